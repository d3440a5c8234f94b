"""Closing the cracks between the faces of a mesh.

Vertices that a seam or a crack has doubled are welded. A T-junction, which is a vertex that lies on
another face's open edge, is stitched: it becomes a corner of that face.
"""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces, first_equal_row
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import differences, dots, kd_tree, norms, onto_segments, unit

# A gap closes if it is below both: a fraction of the mesh's size, and one of the longest edge at
# either end. The second spares fine detail on a large mesh.
_OF_SIZE = 1e-6
_OF_EDGE = 1e-2
# A tolerance that the user gives holds up to this fraction of the open edges there. Beyond a half,
# a rim would be welded to itself.
_MOST_OF_RIM_EDGE = 0.45
# A grid's cell, in widest gaps. Few doubled vertices then fall in two cells, and a mesh spans under
# 2^17 of them along each axis, so that floats hold the cells' numbers exactly.
_CELL = 4.0
_CELL_NUMBERS = 2.0 ** np.array([0, 17, 34])
_SLANT = unit(np.sqrt([2.0, 3.0, 5.0]))  # along which no two points of a lattice are level


# ---- Doubled vertices


def weld_targets(surface: Surface, weld: float = 0.0) -> np.ndarray:
    """(n,) the vertex that each one is welded to: the first of its group.

    Vertices are joined across a gap between open edges, and along an edge of no length. Closed
    pieces that merely touch stay apart. ``weld`` is a wider tolerance for the gaps.
    """
    target = np.arange(surface.n)
    if not len(surface.faces):
        return target
    points = surface.points
    lengths = surface.side_lengths
    rim = np.flatnonzero(surface.on_boundary)
    if not len(rim) and lengths.min() > widest_weld(points):
        return target

    tolerance = _usual_weld(surface)
    reach = _reach(surface, tolerance)
    sides = np.flatnonzero(lengths <= tolerance)
    short = _ends(surface, sides)
    short = short[lengths.ravel()[sides] <= reach[short].max(axis=1)]
    if weld:
        ends = surface.edges.rim
        allowed = np.minimum(weld, _MOST_OF_RIM_EDGE * norms(differences(points, ends)))
        np.maximum.at(reach, ends, allowed[:, None])
    return _gathered(points, rim, reach, short)


def first_at_place(surface: Surface) -> np.ndarray | None:
    """(n,) the first vertex at the place of each, on a rim or not; None if none seem to share one.

    Most meshes have none, so a sort first looks for two vertices in one cell of a fine grid.
    """
    used = np.flatnonzero(in_a_face(surface.faces, surface.n))
    if not len(used):
        return None
    points = surface.points if len(used) == surface.n else surface.points[used]
    widest = widest_weld(points)
    if not widest:
        return None
    cells = np.rint((points - points[0]) / (_CELL * widest)) @ _CELL_NUMBERS
    if np.diff(np.sort(cells)).all():
        return None
    tolerance = _usual_weld(surface)
    depth = (points - points[0]) @ _SLANT
    order = np.argsort(depth)
    is_close = np.diff(depth[order]) <= tolerance
    suspects = np.sort(used[order[np.r_[is_close, False] | np.r_[False, is_close]]])
    return _gathered(surface.points, suspects, _reach(surface, tolerance), np.empty((0, 2), int))


def widest_weld(points: np.ndarray) -> float:
    """A quick upper bound on the gaps that `weld_targets` closes among any of ``points``."""
    extents = [np.ptp(axis) for axis in points.T]
    if not np.isfinite(extents).all():  # some points are missing
        extents = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0)
    return 2 * _OF_SIZE * float(np.linalg.norm(extents))


def longest_sides(surface: Surface) -> np.ndarray:
    """(m,) the length of each face's longest side."""
    a, b, c = surface.side_lengths.T
    return np.maximum(np.maximum(a, b), c)


def _usual_weld(surface: Surface) -> float:
    """The widest gap that closes unasked in this mesh."""
    used = in_a_face(surface.faces, surface.n)
    points = surface.points if used.all() else surface.points[used]
    # Its size is twice the radius about the centroid: unlike a bounding box, the same in any pose.
    offsets = points - np.einsum("ij->j", points) / len(points)
    return 2 * _OF_SIZE * float(np.sqrt(dots(offsets, offsets).max()))


def _reach(surface: Surface, tolerance: float) -> np.ndarray:
    """(n,) the widest gap that closes at each vertex: ``tolerance``, or less among short edges."""
    reach = np.zeros(surface.n)
    longest = longest_sides(surface)
    for corner in range(3):
        np.maximum.at(reach, surface.faces[:, corner], longest)
    return np.minimum(_OF_EDGE * reach, tolerance)


def _gathered(
    points: np.ndarray, among: np.ndarray, reach: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """(n,) the first of each group. ``pairs`` are joined, and those ``among`` within ``reach``."""
    twin = among[first_equal_row(points[among])]
    np.maximum.at(reach, twin, reach[among])
    target = first_of_group(len(points), np.vstack([pairs, np.stack([among, twin], axis=1)]))
    # A few neighbours at a time, so that a crowd of close points cannot cost its square.
    while len(close := _close_pairs(points, np.unique(target[among]), reach)):
        target = first_of_group(len(points), close)[target]
    return target


def first_of_group(n: int, pairs: np.ndarray) -> np.ndarray:
    """(n,) for each of n items, the first of those that ``pairs`` (p, 2) connect it with."""
    group = connected_pieces(n, pairs)[1]
    return np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))[group]


def _close_pairs(points: np.ndarray, among: np.ndarray, reach: np.ndarray) -> np.ndarray:
    if len(among) < 2:
        return np.empty((0, 2), np.int64)
    own = points[among]
    tree = kd_tree(own, balanced=True)
    gaps, others = tree.query(own, k=4, distance_upper_bound=reach[among].max())
    row, column = np.nonzero(np.isfinite(gaps) & (others != np.arange(len(own))[:, None]))
    pairs = among[np.stack([row, others[row, column]], axis=1)]
    return pairs[gaps[row, column] <= reach[pairs].min(axis=1)]


# ---- T-junctions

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
_OVERLAP = 1.05  # of the balls along an edge, so that rounding hides no vertex between two
_SHORTEST = 1e-6  # of its reach; no shorter piece of an edge is halved again
_MOST_RIM_EDGES = 8  # that are looked at around a vertex; two is usual, and four at a seam's end


class Stitched(NamedTuple):
    """A surface on the same vertices, whose first faces stand for the old ones."""

    surface: Surface
    split_from: np.ndarray = np.arange(0)  # the old face of each further one
    junctions: int = 0  # how many vertices were stitched in
    # For each vertex that is left close beside another rim, how far off it is.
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
    rim = surface.points[in_a_face(ends, surface.n)]
    fine = _usual_weld(surface)
    rounding = np.clip(_ROUNDING_STEPS * _last_digit(rim), fine, _MOST_ROUNDING * fine)
    tolerance = np.minimum(rounding, _OF_EDGE * lengths)
    tolerance = np.maximum(tolerance, np.minimum(weld, _MOST_OF_RIM_EDGE * lengths))

    near = _contacts(surface, sides, tolerance, np.maximum(tolerance, _NEAR_MISS * lengths))
    least = np.full(surface.n, np.inf)
    np.minimum.at(least, near.vertex, near.gap)
    near = near.only(near.gap <= least[near.vertex] + rounding)  # where several sheets meet, all
    is_close = near.gap <= tolerance[near.side]
    from_an_end = np.minimum(near.along, 1 - near.along) * lengths[near.side]
    joined = near.only(is_close & (from_an_end > np.maximum(near.gap / 2, fine / 100)))
    missed = near.only(~is_close)
    missed = missed.only(~_is_behind(surface, sides[missed.side], missed.vertex))
    is_joined = in_a_face(joined.vertex, surface.n)
    gaps = least[in_a_face(missed.vertex, surface.n) & ~is_joined]
    if not len(joined.side):
        return Stitched(surface, gaps=gaps)
    faces, split_from = split_sides(surface.faces, sides[joined.side], joined.vertex, joined.along)
    return Stitched(Surface(surface.points, faces), split_from, int(is_joined.sum()), gaps)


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


def _contacts(
    surface: Surface, sides: np.ndarray, tolerance: np.ndarray, reach: np.ndarray
) -> _Contacts:
    """The vertices within ``reach`` of each open side, whose own rim runs along it."""
    points = surface.points
    ends = _ends(surface, sides)
    side, vertex = _candidates(points, ends, tolerance, reach)
    foreign = (surface.faces[sides[side] // 3] != vertex[:, None]).all(axis=1)
    side = side[foreign]
    vertex = vertex[foreign]
    found = _Contacts(side, vertex, *onto_segments(points[vertex], points[ends[side]]))
    found = found.only(found.gap <= reach[side])
    return found.only(_runs_along(surface, sides, found))


def _candidates(
    points: np.ndarray, ends: np.ndarray, tolerance: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an edge and a vertex of any edge that is near it.

    Among them are all of the nearest row within its ``tolerance``, and a sample within ``reach``.
    Each edge is covered by a ball. One that may hold more than a few vertices is replaced by those
    of its two halves, so a long edge costs only as much as there is detail beside it.
    """
    rim = np.flatnonzero(in_a_face(ends, len(points)))
    tree = kd_tree(points[rim])
    edge = np.arange(len(ends))
    half = differences(points, ends) / 2
    middle = points[ends[:, 0]] + half
    found = []
    while len(edge):
        length = _OVERLAP * norms(half)
        distance, nearest = tree.query(middle, _NEAREST)
        gap = distance[:, 0]
        is_crowded = distance[:, -1] <= np.hypot(length, np.minimum(gap, reach[edge]))
        is_needed = (gap <= tolerance[edge]) | (gap < 2 * length)
        halved = is_crowded & is_needed & (length > _SHORTEST * reach[edge])
        is_in_reach = distance <= np.hypot(length, reach[edge])[:, None]
        row, column = np.nonzero(is_in_reach & ~halved[:, None])
        found.append(edge[row] * len(points) + rim[nearest[row, column]])
        half = half[halved] / 2
        middle = np.stack([middle[halved] - half, middle[halved] + half], axis=1).reshape(-1, 3)
        half = half.repeat(2, axis=0)
        edge = edge[halved].repeat(2)
    pairs = np.sort(np.concatenate(found))
    return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(points))


def _runs_along(surface: Surface, sides: np.ndarray, contacts: _Contacts) -> np.ndarray:
    """Whether an open edge leaves each vertex along the side, with a face that is not on top."""
    points = surface.points
    ends = _ends(surface, sides)
    inward = _inward(surface, sides)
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
    return dots(_inward(surface, sides), _across(surface, sides, vertices)) > _BEHIND


def _inward(surface: Surface, sides: np.ndarray) -> np.ndarray:
    """The unit vector from each side into its own face."""
    return _across(surface, sides, surface.faces[sides // 3, (sides + 2) % 3])


def _across(surface: Surface, sides: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The unit vector from each side to its vertex, at a right angle to the side."""
    ends = _ends(surface, sides)
    direction = unit(differences(surface.points, ends))
    offset = surface.points[vertices] - surface.points[ends[:, 0]]
    return unit(offset - dots(offset, direction)[:, None] * direction)


def split_sides(
    faces: np.ndarray, sides: np.ndarray, vertices: np.ndarray, along: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``faces`` with ``sides`` cut at ``vertices``, and the old face of each further one.

    Each of those junctions is the fraction ``along`` of the way from its side's start.

    The three sides take their turns. Each becomes a fan from the opposite corner, with a new
    triangle after each junction. The fan's last triangle inherits the next side.
    """
    junctions = _Contacts(sides, vertices, along, np.zeros(len(sides)))
    junctions = junctions.only(np.lexsort((along, sides)))
    faces = faces.copy()
    holders = np.arange(len(faces)).repeat(3).reshape(-1, 3)  # the triangle that has each old side
    split_from = []
    for side in range(3):
        own = junctions.only(junctions.side % 3 == side)
        face = own.side // 3
        end = (side + 1) % 3
        is_first = np.diff(face, prepend=-1) > 0
        is_last = np.roll(is_first, -1)
        holder = holders[face, side]
        added = faces[holder]
        added[:, side] = own.vertex
        added[~is_last, end] = own.vertex[~is_first]
        faces[holder[is_first], end] = own.vertex[is_first]
        inherits = is_last & (holders[face, end] == holder)
        holders[face[inherits], end] = len(faces) + np.flatnonzero(inherits)
        faces = np.vstack([faces, added])
        split_from.append(face)
    return faces, np.concatenate(split_from)
