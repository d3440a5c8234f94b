"""From a place on the shape in a window, back to a vertex that the source lists.

A window may show the cells cut along their borders, pulled apart, wrapped or tiled, so the way back
starts from the triangle or the dot that was hit, and not from its coordinates alone.
"""

from functools import singledispatch

import numpy as np

from manipart.domains.period import shortest
from manipart.domains.vectors import norms
from manipart.render.drawings import CloudDrawing, Drawing, SolidDrawing, SurfaceDrawing
from manipart.render.scatter import Dots
from manipart.render.triangles import Outlined


@singledispatch
def vertex_at(
    drawing: Drawing, shape: Outlined | Dots, item: int, place: np.ndarray
) -> tuple[int, np.ndarray]:
    """The listed vertex that stands for ``place``, on that ``item`` of the window's ``shape``.

    Also returns where that vertex is drawn. In a graph, each dot is a vertex.
    """
    return item, place


@vertex_at.register
def _in_cloud(
    drawing: CloudDrawing, shape: Dots, item: int, place: np.ndarray
) -> tuple[int, np.ndarray]:
    return int(np.argmax(drawing.support.origin.vertex_map == shape.vertex[item])), place


@vertex_at.register
def _on_surface(
    drawing: SurfaceDrawing, shape: Outlined, item: int, place: np.ndarray
) -> tuple[int, np.ndarray]:
    """One of the same cell, and if possible of the same face: a nearer one may be across a gap."""
    support = drawing.support
    origin = support.origin
    triangles = shape.triangles
    vertex = triangles.vertex.ravel()
    corners = np.flatnonzero((vertex >= 0) & (vertex < origin.surface.n))
    vertex = vertex[corners]
    places = triangles.corners.reshape(-1, 3)[corners]
    solved, first = np.unique(origin.vertex_map, return_index=True)
    listed = first[solved >= 0][vertex]
    is_elsewhere = drawing.result.labels[listed] != triangles.cell[item]
    face = support.cut.parent_face.take(item, mode="wrap")  # each tile has all the faces
    is_beyond = ~np.isin(vertex, origin.surface.faces[face])
    best = np.lexsort([norms(places - place), is_beyond, is_elsewhere])[0]
    return int(listed[best]), places[best]


@vertex_at.register
def _in_solid(
    drawing: SolidDrawing, shape: Outlined, item: int, place: np.ndarray
) -> tuple[int, np.ndarray]:
    """The nearest one of the same cell: a voxel or, if the source is a mesh, a vertex of that."""
    from manipart.render.blocks import centre_and_side

    support = drawing.support
    grid = support.foam.grid
    voxels = support.foam.voxels
    centre, side = centre_and_side(support, drawing.options)
    point = centre + side * (place - drawing.options.explode * shape.triangles.explode_offset[item])
    cell = shape.triangles.cell[item]
    if support.mesh is not None:
        labels = drawing.result.labels
        steps = support.mesh.points - point
        best = np.lexsort([norms(steps), labels != cell, labels < 0])[0]
        return int(best), place + steps[best] / side
    own = np.flatnonzero(support.foam.labels == cell)
    best = own[norms(shortest(grid.centres(voxels[own]) - point, grid.period)).argmin()]
    return int(best if support.image is None else support.image.entries(grid, voxels[best])), place
