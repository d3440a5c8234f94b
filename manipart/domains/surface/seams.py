"""Making several vertices of a surface one, and one several."""

from dataclasses import replace

import numpy as np

from manipart.domains.gluing import Gluing
from manipart.domains.groups import connected_pieces
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import kd_tree, norms

_ROUNDING = 1e-9  # in a tile of about unit size
_SAME_PLACE = 1e-3  # a vertex's copies in two tiles are further apart than this


def glued(tile: Surface, gluing: Gluing) -> Surface:
    """The surface in which those vertices of the ``tile`` are one that the ``gluing`` joins."""
    pairs = kd_tree(gluing.copies(tile.points)).query_pairs(_ROUNDING, output_type="ndarray")
    vertex = connected_pieces(tile.n, pairs % tile.n)[1]
    points = tile.points[np.unique(vertex, return_index=True)[1]]
    return Surface(points, vertex[tile.faces], gluing=gluing)


def opened_out(surface: Surface) -> tuple[Surface, np.ndarray]:
    """Its tile, with copies of the seams' vertices at the end; and the vertex that each copies."""
    corners = surface.corners()
    own = surface.points[surface.faces]
    is_moved = norms(corners - own) > surface.gluing.reach / 2
    vertex = surface.faces[is_moved]
    places = np.rint(corners[is_moved] / _SAME_PLACE + np.e)  # no round number is near a step
    keys = np.column_stack([vertex, places])
    _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    faces = surface.faces.copy()
    faces[is_moved] = surface.n + number.ravel()
    points = np.vstack([surface.points, corners[is_moved][first]])
    return Surface(points, faces), np.append(np.arange(surface.n), vertex[first])


def unpinched(surface: Surface) -> tuple[Surface, np.ndarray]:
    """``surface`` with a vertex for each fan of faces, and the old vertex that each copies."""
    corners = surface.faces.ravel()
    starts = surface.shared_sides
    stops = starts - starts % 3 + (starts + 1) % 3
    is_along = (corners[starts[:, 0]] == corners[starts[:, 1]])[:, None]
    pairs = [
        np.where(is_along, one, np.column_stack([one[:, 0], other[:, 1]]))
        for one, other in ((starts, stops), (stops, starts))
    ]
    count, fan = connected_pieces(len(corners), np.vstack(pairs))
    old = np.empty(count, int)
    old[fan] = corners
    return replace(surface, points=surface.points[old], faces=fan.reshape(-1, 3)), old
