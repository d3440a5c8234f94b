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
from manipart.domains.surface.polygons import unstrip
from manipart.io.meshes.listing import Listing, check_claim

_COLOUR_NAMES = ("rgb", "rgba", "color", "colors", "colour", "colours")


def from_dataset(dataset: Any) -> Listing:
    """The polygons and strips of a data set, or the boundary of its solids, on its own points."""
    import pyvista as pv

    dataset = pv.wrap(dataset)
    if isinstance(dataset, pv.MultiBlock):
        dataset = dataset.combine()
    check_claim(dataset.n_points)
    points = np.asarray(dataset.points)
    if isinstance(dataset, pv.PolyData):
        corners, counts, cells = _faces(dataset)
        return Listing(points, corners, counts, attributes=_attributes(dataset, cells))
    if isinstance(dataset, pv.PointSet) or not dataset.n_cells:
        return Listing(points, attributes=_attributes(dataset, np.arange(0)))

    grid = dataset.cast_to_unstructured_grid()
    nodes = grid.cell_connectivity
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(points):
        raise ValueError(f"a cell has a vertex index out of range; there are {len(points)} points")
    bare = pv.UnstructuredGrid()
    bare.CopyStructure(grid)
    bare.point_data["listed"] = np.arange(len(points))
    bare.cell_data["listed cell"] = np.arange(grid.n_cells)
    # Beside solids, faces only tag parts of the boundary or of inner walls.
    solid = [kind for kind in np.unique(bare.celltypes) if pv.CellType(kind).dimension == 3]
    if solid:
        bare = bare.extract_cells(np.flatnonzero(np.isin(bare.celltypes, solid)).tolist())
    skin = bare.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=0)
    corners, counts, cells = _faces(skin)
    if len(counts):
        corners = np.asarray(skin["listed"])[corners]
        cells = np.asarray(skin["listed cell"])[cells]
    return Listing(points, corners, counts, attributes=_attributes(dataset, cells))


def _faces(surface: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The corners, counts and cells of the polygons, then of each triangle of the strips."""
    from pyvista import convert_array

    (corners, offsets), (strips, ends) = (
        [
            convert_array(array).astype(np.int64)
            for array in (cells.GetConnectivityArray(), cells.GetOffsetsArray())
        ]
        for cells in (surface.GetPolys(), surface.GetStrips())
    )
    if len(offsets) and (offsets[0], offsets[-1]) != (0, len(corners)):
        raise ValueError("its faces' offsets do not match their corners; export it again")
    of_strips = [unstrip(strip) for strip in np.split(strips, ends[1:-1])]
    triangles = np.vstack(of_strips)
    faces_in_cell = np.r_[np.ones_like(offsets[1:]), list(map(len, of_strips))]
    first_cell = surface.GetNumberOfVerts() + surface.GetNumberOfLines()
    return (
        np.r_[corners, triangles.ravel()],
        np.r_[np.diff(offsets), np.full(len(triangles), 3)],
        first_cell + np.arange(len(faces_in_cell)).repeat(faces_in_cell),
    )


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
