"""Elements of higher order, whose faces become flat triangles through all their nodes."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from manipart.io.meshes.formats.volumes import Faces, cell_nodes, set_keys
from manipart.io.meshes.listing import runs


class Template(NamedTuple):
    """One face of a kind of element: its corners, and its triangles, as places among the nodes."""

    corners: list[int]
    triangles: np.ndarray


class Curved(NamedTuple):
    """The ``cells``, in rising order, that are of one kind, and their ``nodes`` (c, size)."""

    cells: np.ndarray
    nodes: np.ndarray
    templates: list[Template]


def through_all_nodes(faces: Faces, kinds: Iterable[Curved]) -> tuple[np.ndarray, ...]:
    """Corners and counts with each curved face replaced in place; and the face of each polygon."""
    keys = set_keys(faces.corners, faces.counts)
    straight = np.ones(len(keys), bool)
    triangles = [np.empty((0, 3), np.int64)]
    owners = []
    for cells, nodes, templates in kinds:
        of_kind = np.flatnonzero(np.isin(faces.cells, cells))
        own = nodes[np.searchsorted(cells, faces.cells[of_kind])]
        for corners, pattern in templates:
            counts = np.full(len(own), len(corners))
            match = straight[of_kind] & (set_keys(own[:, corners].ravel(), counts) == keys[of_kind])
            straight[of_kind[match]] = False
            triangles.append(own[match][:, pattern].reshape(-1, 3))
            owners.append(of_kind[match].repeat(len(pattern)))
    kept = faces.only(straight)
    added = np.vstack(triangles)
    corners = np.r_[kept.corners, added.ravel()]
    counts = np.r_[kept.counts, np.full(len(added), 3)]
    owner = np.concatenate([np.flatnonzero(straight), *owners])
    order = np.argsort(owner, kind="stable")
    starts = np.cumsum(counts) - counts
    return corners[runs(starts[order], counts[order])], counts[order], owner[order]


def curved_cells(grid: Any) -> Iterator[Curved]:
    """Each kind of curved face and solid in an UnstructuredGrid, as VTK itself divides it."""
    import pyvista as pv

    nodes, offsets = cell_nodes(grid)
    sizes = np.diff(offsets)
    for kind in np.unique(grid.celltypes):
        of_kind = grid.celltypes == kind
        sample = grid.GetCell(int(of_kind.argmax()))
        # A Bézier cell does not pass through its nodes.
        if sample.IsLinear() or sample.GetCellDimension() < 2 or "BEZIER" in pv.CellType(kind).name:
            continue
        for size in np.unique(sizes[of_kind]):
            cells = np.flatnonzero(of_kind & (sizes == size))
            table = nodes[offsets[cells, None] + np.arange(size)]
            yield Curved(cells, table, _templates(grid.GetCell(int(cells[0]))))


def _templates(cell: Any) -> list[Template]:
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

    for place in range(cell.GetNumberOfPoints()):
        cell.GetPointIds().SetId(place, place)
    templates = []
    for number in range(max(cell.GetNumberOfFaces(), 1)):
        face = cell.GetFace(number) if cell.GetCellDimension() == 3 else cell
        corners = [face.GetPointId(corner) for corner in range(face.GetNumberOfEdges())]
        found = vtkIdList()
        face.Triangulate(0, found, vtkPoints())
        triangles = np.array([found.GetId(at) for at in range(found.GetNumberOfIds())], np.int64)
        if len(triangles):
            templates.append(Template(corners, triangles.reshape(-1, 3)))
    return templates
