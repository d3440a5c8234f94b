"""PyVista's data sets."""

from typing import Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    DATA,
    FACE,
    NORMAL,
    UV,
    VERTEX,
    Array,
    Attributes,
    unused_name,
)
from manipart.domains.surface.mesh import Elements
from manipart.io.meshes.formats.curved import Curved, curved_cells, through_all_nodes
from manipart.io.meshes.formats.volumes import cell_nodes, faces_of, grid_surface, twins_in_faces
from manipart.io.meshes.listing import Listing, check_claim

_COLOUR_NAMES = ("rgb", "rgba", "color", "colors", "colour", "colours")


def from_dataset(dataset: Any) -> Listing:
    """The faces of a data set, and the boundary of its solids, on its own points."""
    import pyvista as pv

    dataset = pv.wrap(dataset)
    if isinstance(dataset, pv.MultiBlock):
        dataset = dataset.combine()
    check_claim(dataset.n_points)
    points = np.asarray(dataset.points)
    if isinstance(dataset, pv.PolyData):
        corners, counts, cells = faces_of(dataset)
        return Listing(points, corners, counts, attributes=_attributes(dataset, cells))
    if isinstance(dataset, pv.PointSet) or not dataset.n_cells:
        return Listing(points, attributes=_attributes(dataset, np.arange(0)))
    grid = dataset.cast_to_unstructured_grid()
    return from_grid(grid, list(curved_cells(grid)))


def from_grid(grid: Any, curved: list[Curved]) -> Listing:
    """The surface of an UnstructuredGrid, of whose cells some may be ``curved``."""
    faces, is_solid = grid_surface(grid)
    corners, counts, _ = faces
    element = None
    if curved:
        corners, counts, element = through_all_nodes(faces, curved)
    points = np.asarray(grid.points)
    of_solid = is_solid[faces.cells if element is None else faces.cells[element]]
    if of_solid.any() and not of_solid.all():  # a sheet is attached where it repeats their points
        corners = twins_in_faces(points, corners[of_solid.repeat(counts)])[corners]
    return Listing(
        points,
        corners,
        counts,
        attributes=_attributes(grid, faces.cells),
        element=element,
        twins=twins_in_faces(points, corners) if of_solid.any() else None,
        elements=_elements(grid, is_solid[faces.cells]) if of_solid.any() else None,
    )


def _elements(grid: Any, bounding: np.ndarray) -> Elements:
    """A polyhedron is kept as the hull of its nodes."""
    import pyvista as pv

    types = np.array(grid.celltypes)
    types[types == pv.CellType.POLYHEDRON] = pv.CellType.CONVEX_POINT_SET
    nodes, offsets = cell_nodes(grid)
    arrays = {name: np.array(values) for name, values in grid.cell_data.items()}
    arrays = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
    return Elements(types, nodes.copy(), offsets.copy(), bounding, arrays)


def _attributes(dataset: Any, cells: np.ndarray) -> Attributes:
    """The arrays of the points, and of the ``cells`` that the faces come from."""
    arrays: dict[str, Array] = {}
    unkept = []
    places = [(VERTEX, dataset.point_data, dataset.n_points)]
    if len(cells):
        places.append((FACE, dataset.cell_data, dataset.n_cells))
    for place, held, count in places:
        for name in held.keys():  # noqa: SIM118 (it is no mapping)
            values = np.asarray(held[name])
            if values.dtype.kind not in "biuf" or len(values) != count:
                unkept.append(f"the array {name!r}")
                continue
            role = _role(name, values, held.VTKObject)
            values = values if place == VERTEX else values[cells]
            arrays[unused_name(name, arrays)] = Array(place, values, role)
    return Attributes(arrays, unkept=tuple(unkept))


def _role(name: str, values: np.ndarray, held: Any) -> str:
    def is_(active: Any) -> bool:
        return active is not None and active.GetName() == name

    width = values.shape[1] if values.ndim == 2 else 0
    is_real = values.dtype.kind == "f"
    if is_real and width == 3 and (is_(held.GetNormals()) or name.lower() == "normals"):
        return NORMAL
    if is_real and width == 2 and is_(held.GetTCoords()):
        return UV
    named = name.lower() in _COLOUR_NAMES
    if width in (3, 4) and values.dtype == np.uint8 and (named or is_(held.GetScalars())):
        return COLOUR
    if width in (3, 4) and is_real and named and 0 <= values.min() <= values.max() <= 1:
        return COLOUR
    return DATA
