"""The labels of a solid as a volume: PyVista's grid, its file format VTU, and NIfTI."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.analysis.foams import sample
from manipart.domains.solid.filled import affine_of, in_millimetres
from manipart.domains.solid.solid import Foam
from manipart.domains.surface.attributes import Place, unused_name
from manipart.domains.surface.mesh import Mesh
from manipart.io.images import NIFTI, encode_nifti
from manipart.io.meshes.formats.vtk import add_cell_names, xml_file
from manipart.io.names import names_of
from manipart.result import Partition
from manipart.supports.solid import SolidSupport

if TYPE_CHECKING:
    import pyvista

_HEXAHEDRON = np.array(  # its corners, in VTK's order
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)


def as_grid(result: Partition) -> "pyvista.UnstructuredGrid":
    """A volume mesh's own elements, or else the voxels, with the labels in ``cell``."""
    support = _solid(result)
    if support.mesh is not None and support.mesh.elements is not None:
        grid = _elements(support.mesh, support.foam, result)
    else:
        grid = _voxels(support.foam)
    add_cell_names(grid, names_of(result.cells))
    return grid


def write_volume(path: Path, kind: str, result: Partition, *, packed: bool) -> None:
    """Write a ``.vtu`` file, or a ``.nii`` file which may be ``packed``."""
    if kind == NIFTI:
        path.write_bytes(_nifti(_solid(result), result.labels, packed=packed))
    else:
        path.write_bytes(xml_file(as_grid(result), kind))


def _solid(result: Partition) -> SolidSupport:
    assert isinstance(result._support, SolidSupport)  # no other is offered these forms
    return result._support


def _nifti(support: SolidSupport, labels: np.ndarray, *, packed: bool) -> bytes:
    """A mask's ``labels`` in its own shape and frame, or else those of the grid's voxels."""
    foam = support.foam
    grid = foam.grid
    image = support.image
    if image is None:
        labels = np.full(grid.shape, -1)
        shown = _shown(foam)
        labels.ravel()[foam.voxels[shown]] = foam.labels[shown]
    affine = affine_of(grid, image.first if image else (0, 0, 0))
    affine = in_millimetres(affine, support.attributes.space)
    return encode_nifti(labels, affine, image.header if image else b"", packed=packed)


def _shown(foam: Foam) -> np.ndarray:
    """The vertices whose voxels stand for the solid: the fullest, up to its volume."""
    order = np.argsort(-foam.filled, kind="stable")
    return np.sort(order[: max(1, round(foam.filled.sum()))])


def _voxels(foam: Foam) -> "pyvista.UnstructuredGrid":
    import pyvista as pv

    grid = foam.grid
    shown = _shown(foam)
    shape = np.add(grid.shape, 1)
    offsets = np.ravel_multi_index(tuple(_HEXAHEDRON.T), shape)
    if np.linalg.det(grid.steps) < 0:
        offsets = np.roll(offsets, 4)
    first_corner = np.ravel_multi_index(tuple(grid.indices(foam.voxels[shown]).T), shape)
    corners = first_corner[:, None] + offsets
    is_used = np.zeros(shape.prod(), bool)
    is_used[corners] = True
    points = grid.points(np.argwhere(is_used.reshape(shape)))
    cells: Any = {pv.CellType.HEXAHEDRON: (np.cumsum(is_used) - 1)[corners]}
    voxels = pv.UnstructuredGrid(cells, points)
    voxels.cell_data["cell"] = foam.labels[shown].astype(np.int32)
    voxels.cell_data["eigenfunction"] = foam.amplitude[shown].astype(np.float32)
    return voxels


def _elements(mesh: Mesh, foam: Foam, result: Partition) -> "pyvista.UnstructuredGrid":
    """Each node has its label, and each element the cell at the mean of its nodes."""
    from manipart.io.meshes.formats.grids import upright_grid

    assert mesh.elements is not None
    _, nodes, offsets, _, of_elements = mesh.elements
    sizes = np.diff(offsets)
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(mesh.points):
        raise ValueError("an element names a node that is not there")
    grid = upright_grid(mesh.points, mesh.elements)
    element = np.arange(len(sizes)).repeat(sizes)
    sums = [np.bincount(element, axis, len(sizes)) for axis in mesh.points[nodes].T]
    middles = np.column_stack(sums) / np.maximum(sizes, 1)[:, None]
    grid.point_data["cell"] = result.labels.astype(np.int32)
    grid.point_data.set_array(result.eigenfunction, "eigenfunction")
    grid.cell_data["cell"] = sample(foam, middles)[0]
    arrays = mesh.attributes.arrays
    of_nodes = {name: each.values for name, each in arrays.items() if each.place == Place.VERTEX}
    for held, own in ((grid.point_data, of_nodes), (grid.cell_data, of_elements)):
        for name, values in own.items():
            is_ours = name in ("cell", "eigenfunction")
            free_name = unused_name(f"source_{name}", own) if is_ours else name
            held.set_array(values.copy(), free_name)
    return grid
