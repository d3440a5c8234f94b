"""Finding the pieces that lie wholly inside another, such as the inner wall of a hollow model."""

from itertools import chain
from typing import Any

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, kd_tree, norms

# A piece encloses others if its holes, taken as discs, are below this fraction of its area. So a
# scan with a few gaps does, and a jar with no lid does not.
_MOST_HOLES = 0.01
_PROBES = 64  # random vertices of a piece that must be inside, beside its six outermost
# Rays leave each probe both ways along three axes, which no edge of a model is likely to lie along.
_AXES = np.linalg.qr([[0.83, 0.37, 0.41], [-0.29, 0.91, 0.23], [0.19, -0.47, 0.77]])[0]
_BLOCK = 5000  # faces at once, so that their candidates stay in the cache
_LEAST_RAYS = 4  # of the six, that must find it inside; the others may leave through a hole


def inner_vertices(surface: Surface, marked: np.ndarray | None = None) -> np.ndarray:
    """(n,) whether each vertex is on a piece that lies inside another, and has none ``marked``."""
    none = np.zeros(surface.n, bool)
    if not len(surface.faces) or not surface.is_embedded or surface.domain is not None:
        return none
    count, piece = connected_pieces(surface.n, surface.edges.ends)
    if count == 1:
        return none

    vertices, starts = _grouped(piece, count)
    coordinates = _AXES @ (surface.points.take(vertices, axis=0) - surface.points[0]).T
    low = np.minimum.reduceat(coordinates, starts[:-1], axis=1).T
    high = np.maximum.reduceat(coordinates, starts[:-1], axis=1).T
    # Only a piece whose box holds another's is looked at, and the largest first.
    centres = (low + high) / 2
    radii = (high - low).max(axis=1) / 2
    tree = kd_tree(centres, balanced=True)
    has_company = tree.query(centres, 2, p=np.inf)[0][:, 1] <= radii
    if not has_company.any():
        return none
    shells = np.flatnonzero(has_company & _is_nearly_closed(surface, piece, count))
    faces, face_starts = _grouped(piece[surface.faces[:, 0]], count)
    in_piece = np.empty(surface.n, np.int64)  # each vertex's number within its piece
    in_piece[vertices] = np.arange(surface.n) - starts[:-1].repeat(np.diff(starts))

    def points_of(each: int) -> np.ndarray:
        return coordinates[:, starts[each] : starts[each + 1]].T

    is_inner = np.zeros(count, bool)
    for shell in shells[np.argsort(-radii[shells], kind="stable")]:
        if is_inner[shell]:
            continue
        in_box = tree.query_ball_point(centres[shell], radii[shell], p=np.inf, return_sorted=False)
        held = np.array(in_box, int)
        fits = (low[held] > low[shell]).all(axis=1) & (high[held] < high[shell]).all(axis=1)
        held = held[fits & ~is_inner[held]]
        if len(held):
            own = surface.faces.take(faces[face_starts[shell] : face_starts[shell + 1]], axis=0)
            probes = [_probes(points_of(each)) for each in held]
            is_inner[held] = _encloses(points_of(shell), in_piece[own], probes)
    if marked is not None:
        is_inner[piece[marked]] = False
    return is_inner[piece]


def inner_note(surface: Surface, is_inner: np.ndarray) -> str:
    """What to say of the vertices that `inner_vertices` finds."""
    _, piece = connected_pieces(surface.n, surface.edges.ends)
    return (
        "pieces inside another share its cells, and stay out of the energy: "
        f"{len(np.unique(piece[is_inner])):,}; to split them instead, mask out the outer one"
    )


def _grouped(group: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The items in the order of their groups, and where each group starts and the last one ends."""
    starts = np.r_[0, np.cumsum(np.bincount(group, minlength=count))]
    return np.argsort(group, kind="stable"), starts


def _is_nearly_closed(surface: Surface, piece: np.ndarray, count: int) -> np.ndarray:
    rim = surface.edges.rim
    _, loop = connected_pieces(surface.n, rim)
    lengths = norms(differences(surface.points, rim))
    around = np.bincount(loop[rim[:, 0]], lengths)[loop[rim[:, 0]]]
    holes = np.bincount(piece[rim[:, 0]], lengths * around / (4 * np.pi), count)
    return holes <= _MOST_HOLES * np.bincount(piece[surface.faces[:, 0]], surface.face_areas, count)


def _probes(points: np.ndarray) -> np.ndarray:
    if len(points) <= _PROBES:
        return points
    chosen = np.random.default_rng(0).integers(len(points), size=_PROBES)
    return points[np.r_[points.argmin(axis=0), points.argmax(axis=0), chosen]]


def _encloses(points: np.ndarray, faces: np.ndarray, probes: list[np.ndarray]) -> np.ndarray:
    """Whether the mesh encloses all of each array of ``probes``."""
    owner = np.arange(len(probes)).repeat(list(map(len, probes)))
    places = np.vstack(probes)
    misses = np.zeros(len(places), int)
    inside = np.ones(len(probes), bool)
    for axis in range(3):
        asked = np.flatnonzero(inside[owner])
        if len(asked):
            turned = np.roll(np.arange(3), axis)
            windings = _windings(points[:, turned], faces, places[asked][:, turned])
            misses[asked] += (windings == 0).sum(axis=0)
            inside[owner[misses > 6 - _LEAST_RAYS]] = False
    return inside


def _windings(points: np.ndarray, faces: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(2, p) the signed count of the faces above each place along z, and of those below."""
    near = faces
    for axis in range(2):  # a face is skipped if no place lies between its corners
        a, b, c = np.searchsorted(np.sort(places[:, axis]), points[:, axis])[near].T
        near = near[(a != b) | (b != c)]
    order = kd_tree(places[:, :2]).indices  # neighbours together, for the cache
    places = places[order]
    tree = kd_tree(places[:, :2])
    blocks = np.array_split(near, 1 + len(near) // _BLOCK)
    hits = [_hits(points[block], places, tree) for block in blocks]
    place, facing, is_above = map(np.concatenate, zip(*hits, strict=True))
    sides = is_above, ~is_above
    return np.array([np.bincount(order[place], facing * on, len(places)) for on in sides])


def _hits(corners: np.ndarray, places: np.ndarray, tree: Any) -> tuple[np.ndarray, ...]:
    """Each place whose line along z meets a triangle, the way that faces, and if it is above."""
    a, b, c = corners[:, 0, :2], corners[:, 1, :2], corners[:, 2, :2]
    low = np.minimum(np.minimum(a, b), c)
    high = np.maximum(np.maximum(a, b), c)
    radii = np.maximum(*(high - low).T) / 2
    found = tree.query_ball_point((low + high) / 2, radii, p=np.inf, return_sorted=False)
    place = np.fromiter(chain.from_iterable(found), np.int64)
    spokes = corners.repeat(list(map(len, found)), axis=0) - places[place, None]
    x, y, z = np.moveaxis(spokes, 2, 0)
    # Twice the signed area opposite each corner. All three agree where the line meets the triangle.
    opposite = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    facing = (opposite > 0).all(axis=1).astype(int) - (opposite < 0).all(axis=1)
    is_above = facing * (opposite * z).sum(axis=1) > 0
    return place[facing != 0], facing[facing != 0], is_above[facing != 0]
