"""PyVista's data sets."""

from typing import Any

import numpy as np

from manipart.domains.surface.polygons import unstrip
from manipart.io.meshes.listing import Listing, check_claim


def from_dataset(dataset: Any) -> Listing:
    """The polygons and strips of a data set, or the boundary of its solids, on its own points."""
    import pyvista as pv

    dataset = pv.wrap(dataset)
    if isinstance(dataset, pv.MultiBlock):
        dataset = dataset.combine()
    check_claim(dataset.n_points)
    points = np.asarray(dataset.points)
    if isinstance(dataset, pv.PolyData):
        return Listing(points, *_faces(dataset))
    if isinstance(dataset, pv.PointSet) or not dataset.n_cells:
        return Listing(points)

    grid = dataset.cast_to_unstructured_grid()
    nodes = grid.cell_connectivity
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(points):
        raise ValueError(f"a cell has a vertex index out of range; there are {len(points)} points")
    bare = pv.UnstructuredGrid()
    bare.CopyStructure(grid)
    bare.point_data["listed"] = np.arange(len(points))
    # Beside solids, faces only tag parts of the boundary or of inner walls.
    solid = [kind for kind in np.unique(bare.celltypes) if pv.CellType(kind).dimension == 3]
    if solid:
        bare = bare.extract_cells(np.flatnonzero(np.isin(bare.celltypes, solid)).tolist())
    skin = bare.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=0)
    corners, counts = _faces(skin)
    return Listing(points, np.asarray(skin["listed"])[corners] if len(counts) else corners, counts)


def _faces(surface: Any) -> tuple[np.ndarray, np.ndarray]:
    """The corners and counts of the polygons, then of each triangle of the strips."""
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
    triangles = np.vstack([unstrip(strip) for strip in np.split(strips, ends[1:-1])])
    return np.r_[corners, triangles.ravel()], np.r_[np.diff(offsets), np.full(len(triangles), 3)]
