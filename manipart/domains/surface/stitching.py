"""Closing T-junctions: a vertex that lies on another face's open edge becomes a corner there."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import MOST_OF_RIM_EDGE, OF_EDGE, usual_weld
from manipart.domains.vectors import differences, dots, norms, unit

_PARALLEL = 0.9  # the cosine between two open edges that run side by side
# A vertex on an edge was rounded apart from the edge's ends, so a file with few digits leaves it
# further off than a doubled vertex. Such gaps close up to this many times the usual tolerance.
_MOST_ROUNDING = 100
_ROUNDING_STEPS = 2  # the vertex and the edge are each off by up to half a step on three axes
# A wider gap, up to this fraction of the edge, is reported. It is what a coarse circle of eight
# edges leaves beside a fine one.
_NEAR_MISS = 0.1
_ON_TOP = 0.9999  # the cosine between two faces that lie on each other, and so share no seam
_BEHIND = 0.5  # the cosine between the ways to a face's far corner and to a vertex behind its rim
_NEAREST = 4  # an edge's own two ends, and two more
_SHORTEST = 1e-6  # of its reach; no shorter piece of an edge is halved again
_MOST_RIM_EDGES = 8  # that are looked at around a vertex; two is usual, and four at a seam's end


class Stitched(NamedTuple):
    """A surface on the same vertices, whose first faces stand for the old ones.

    Attributes
    ----------
    split_from : the old face of each further one.
    junctions : how many vertices were stitched in.
    gaps : for each vertex that is left close beside another rim, how far off it is.
    """

    surface: Surface
    split_from: np.ndarray = np.arange(0)
    junctions: int = 0
    gaps: np.ndarray = np.empty(0)


class _Contacts(NamedTuple):
    """Vertices beside open sides: the fraction of the way ``along``, and the ``gap``."""

    side: np.ndarray
    vertex: np.ndarray
    along: np.ndarray
    gap: np.ndarray

    def only(self, kept: np.ndarray) -> "_Contacts":
        return _Contacts(*(each[kept] for each in self))


def stitch(surface: Surface, weld: float = 0.0) -> Stitched:
    """Split each open edge at the vertices of another rim that lie on it, or within ``weld``."""
    edges = surface.edges
    if edges.uses.min() > 1:
        return Stitched(surface)
    sides = np.flatnonzero((edges.uses == 1)[edges.of_face.ravel()])
    ends = _ends(surface, sides)
    lengths = surface.side_lengths.ravel()[sides]
    rim = surface.points[np.unique(ends)]
    fine = usual_weld(surface.points, surface.faces)
    rounding = np.clip(_ROUNDING_STEPS * _last_digit(rim), fine, _MOST_ROUNDING * fine)
    tolerance = np.minimum(rounding, OF_EDGE * lengths)
    tolerance = np.maximum(tolerance, np.minimum(weld, MOST_OF_RIM_EDGE * lengths))

    near = _contacts(surface, sides, np.maximum(tolerance, _NEAR_MISS * lengths))
    least = np.full(surface.n, np.inf)
    np.minimum.at(least, near.vertex, near.gap)
    near = near.only(near.gap <= least[near.vertex] + rounding)  # where several sheets meet, all
    is_close = near.gap <= tolerance[near.side]
    from_an_end = np.minimum(near.along, 1 - near.along) * lengths[near.side]
    joined = near.only(is_close & (from_an_end > np.maximum(near.gap / 2, fine / 100)))
    missed = near.only(~is_close)
    missed = missed.only(~_is_behind(surface, sides[missed.side], missed.vertex))
    gaps = least[np.setdiff1d(missed.vertex, joined.vertex)]
    if not len(joined.side):
        return Stitched(surface, gaps=gaps)
    faces, split_from = _split(surface, joined._replace(side=sides[joined.side]))
    return Stitched(Surface(surface.points, faces), split_from, len(np.unique(joined.vertex)), gaps)


def _ends(surface: Surface, sides: np.ndarray) -> np.ndarray:
    """(s, 2) the vertices at the start and the end of each side."""
    face, corner = np.divmod(sides, 3)
    return np.column_stack([surface.faces[face, corner], surface.faces[face, (corner + 1) % 3]])


def _last_digit(points: np.ndarray) -> float:
    """The step that the largest coordinates were rounded to: in decimals, or single precision."""
    sizes = np.abs(points).ravel()
    largest = sizes.max()
    sizes = sizes[sizes > largest / 10]
    for digits in range(3, 8):
        step = 10 ** (np.ceil(np.log10(largest)) - digits)
        # The slack is for decimals that have been through single precision.
        if np.abs(sizes / step - np.round(sizes / step)).max() < 0.1:
            return float(step)
    return float(largest * np.finfo(np.float32).eps / 2)


def _contacts(surface: Surface, sides: np.ndarray, reach: np.ndarray) -> _Contacts:
    """The vertices within ``reach`` of each open side, whose own rim runs along it."""
    points = surface.points
    ends = _ends(surface, sides)
    side, vertex = _candidates(points, ends, reach)
    foreign = (surface.faces[sides[side] // 3] != vertex[:, None]).all(axis=1)
    side = side[foreign]
    vertex = vertex[foreign]
    start = points[ends[side, 0]]
    step = points[ends[side, 1]] - start
    offset = points[vertex] - start
    along = np.clip(dots(offset, step) / np.maximum(dots(step, step), 1e-300), 0, 1)
    found = _Contacts(side, vertex, along, norms(offset - along[:, None] * step))
    found = found.only(found.gap <= reach[side])
    return found.only(_runs_along(surface, sides, found))


def _candidates(
    points: np.ndarray, ends: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an edge and a vertex of any edge, among which are all those within its ``reach``.

    Each edge is covered by a ball. One that may hold more than a few vertices is replaced by those
    of its two halves, so a long edge costs only as much as there is detail beside it.
    """
    from scipy.spatial import KDTree

    rim = np.unique(ends)
    tree = KDTree(points[rim])
    edge = np.arange(len(ends))
    half = (points[ends[:, 1]] - points[ends[:, 0]]) / 2
    middle = points[ends[:, 0]] + half
    found = []
    while len(edge):
        length = norms(half)
        distance, nearest = tree.query(middle, _NEAREST)
        inside = distance <= np.hypot(length, reach[edge])[:, None]
        row, column = np.nonzero(inside)
        found.append(edge[row] * len(points) + rim[nearest[row, column]])
        # Halving a piece that is far shorter than the way to any vertex would find few more.
        is_long = length > np.maximum(distance[:, 0], _SHORTEST * reach[edge]) / 2
        crowded = inside[:, -1] & is_long
        half = half[crowded] / 2
        middle = np.vstack([middle[crowded] - half, middle[crowded] + half])
        half = np.vstack([half, half])
        edge = np.tile(edge[crowded], 2)
    return np.divmod(np.unique(np.concatenate(found)), len(points))


def _runs_along(surface: Surface, sides: np.ndarray, contacts: _Contacts) -> np.ndarray:
    """Whether an open edge leaves each vertex along the side, with a face that is not on top."""
    points = surface.points
    ends = _ends(surface, sides)
    inward = _across(surface, sides, surface.faces[sides // 3, (sides + 2) % 3])
    order = np.argsort(ends.ravel(), kind="stable")
    first = np.searchsorted(ends.ravel()[order], contacts.vertex)
    last = np.searchsorted(ends.ravel()[order], contacts.vertex, "right") - 1
    direction = unit(differences(points, ends[contacts.side]))
    runs = np.zeros(len(first), bool)
    for number in range(min(_MOST_RIM_EDGES, (last - first).max(initial=0) + 1)):
        edge, end = np.divmod(order[np.minimum(first + number, last)], 2)
        cosine = dots(direction, unit(points[ends[edge, 1 - end]] - points[contacts.vertex]))
        forward = (cosine > _PARALLEL) & (contacts.along < 1)
        backward = (cosine < -_PARALLEL) & (contacts.along > 0)
        runs |= (forward | backward) & (dots(inward[edge], inward[contacts.side]) < _ON_TOP)
    return runs


def _is_behind(surface: Surface, sides: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Whether each vertex is on the face's side of the rim, as across a thin strip."""
    inward = _across(surface, sides, surface.faces[sides // 3, (sides + 2) % 3])
    return dots(inward, _across(surface, sides, vertices)) > _BEHIND


def _across(surface: Surface, sides: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The unit vector from each side to its vertex, at a right angle to the side."""
    ends = _ends(surface, sides)
    direction = unit(differences(surface.points, ends))
    offset = surface.points[vertices] - surface.points[ends[:, 0]]
    return unit(offset - dots(offset, direction)[:, None] * direction)


def _split(surface: Surface, junctions: _Contacts) -> tuple[np.ndarray, np.ndarray]:
    """The faces with each side cut at its ``junctions``, and the old face of each further one."""
    junctions = junctions.only(np.lexsort((junctions.along, junctions.side)))
    face, corner = np.divmod(junctions.side, 3)
    on_sides: dict[int, list[list[int]]] = {}
    for own, side, vertex in zip(
        *(a.tolist() for a in (face, corner, junctions.vertex)), strict=True
    ):
        on_sides.setdefault(own, [[], [], []])[side].append(vertex)
    faces = surface.faces.copy()
    further = []
    split_from = []
    for own, within in on_sides.items():
        first, *rest = _fans(faces[own].tolist(), within)
        faces[own] = first
        further += rest
        split_from += [own] * len(rest)
    return np.vstack([faces, further]), np.array(split_from)


def _fans(corners: list[int], within: list[list[int]]) -> list[list[int]]:
    """A triangle as a fan from the corner opposite a side with vertices ``within`` it.

    The first and the last of the fan inherit the two other sides, and are split in their turn.
    """
    side = max(range(3), key=lambda each: len(within[each]))
    if not within[side]:
        return [corners]
    start, end, apex = corners[side:] + corners[:side]
    base, after, before = within[side:] + within[:side]
    return [
        *_fans([start, base[0], apex], [[], [], before]),
        *([left, right, apex] for left, right in pairwise(base)),
        *_fans([base[-1], end, apex], [[], after, []]),
    ]
