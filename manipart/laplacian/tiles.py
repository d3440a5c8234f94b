"""A surface as small linked tiles: its faces or points, and the patches that unite those.

Patches are compact, and seldom straddle a crease. They come from Ward's clustering of positions and
normals, done in rounds. Each round unites disjoint pairs of neighbours, the cheapest first, so the
work is about linear in the number of tiles.

Lengths are those of a surface scaled to area 1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, dots, norms, unit
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.runtime.compiling import kernel

# An edge that turns by more is sharp. So a prism with twelve sides or more counts as round.
_SHARP_DEGREES = 33
SHARP_ANGLE = math.radians(_SHARP_DEGREES)
# An angle that is asked for is lowered by this fraction: rounding blunts half a box's edges.
_ANGLE_ROUNDING = 1e-4
# A link that doubles back on itself, as around the tip of a limb, still conducts this much.
_LEAST_STRAIGHTNESS = 0.2
# Two faces at this angle lie on each other. Rounding would decide which way they turn, and which
# way their edge is crossed; so it is a ridge, with no direction.
_FOLDED = math.pi - 1e-6
_TINY = 1e-12  # a length that stands in for zero, on a surface of area 1


def sharp_angle_of(creases: str | float | None) -> float | None:
    """The angle in radians from which any edge divides parts; None if only concave creases do."""
    if creases in ("all", _SHARP_DEGREES):
        return SHARP_ANGLE
    return math.radians(creases) * (1 - _ANGLE_ROUNDING) if isinstance(creases, float) else None


@dataclass(frozen=True, eq=False)
class Tiles:
    """n tiles that cover a surface of area 1, and e links between those that touch."""

    area: np.ndarray  # (n,) positive
    centre: np.ndarray  # (n, 3) the mean over each tile
    normal: np.ndarray  # (n, 3) likewise; it points out of the shape
    pairs: np.ndarray  # (e, 2) the tiles of each link
    length: np.ndarray  # (e,) of their common border
    # (e, 3) the sum over that border of its length times the direction across it.
    crossing: np.ndarray
    # (e,) by which the surface turns across the link; negative where it is concave.
    angle: np.ndarray

    @property
    def n(self) -> int:
        return len(self.area)

    @cached_property
    def gap(self) -> np.ndarray:
        """(e,) the distance between the centres of each link's tiles."""
        return np.maximum(norms(differences(self.centre, self.pairs)), _TINY)

    @property
    def direction(self) -> np.ndarray:
        """(e, 3) the unit vector from the first of those centres to the second."""
        return differences(self.centre, self.pairs) / self.gap[:, None]

    @cached_property
    def width(self) -> np.ndarray:
        """(e,) the extent of each link across its direction, without the zigzag of its border."""
        straight = np.abs(dots(self.crossing, self.direction))
        return np.maximum(straight, _LEAST_STRAIGHTNESS * self.length + _TINY)

    @property
    def conductance(self) -> np.ndarray:
        """(e,) the weights of the plain Laplacian, by finite volumes."""
        return self.width / self.gap

    @cached_property
    def usual_angle(self) -> float:
        """The concave angle that a quarter of the links exceed: a scan's noise, or else about 0."""
        return max(-float(np.quantile(self.angle, 0.25)), 0.0) if len(self.angle) else 0.0

    def linked(self, kept: np.ndarray) -> "Tiles":
        """The same tiles with only the links that are ``kept`` (e,)."""
        if kept.all():
            return self
        return replace(
            self,
            pairs=self.pairs[kept],
            length=self.length[kept],
            crossing=self.crossing[kept],
            angle=self.angle[kept],
        )

    def merged(self, parent: np.ndarray) -> "Tiles":
        """The tiles made by uniting those with the same ``parent`` (n,); -1 leaves a tile out."""
        area = totals(parent, self.area)
        centre = totals(parent, self.centre, self.area) / area[:, None]
        normal = totals(parent, self.normal, self.area) / area[:, None]
        ends = parent[self.pairs]
        pairs, link = _distinct_pairs(ends, len(area))
        towards_higher = np.where(ends[:, 0] < ends[:, 1], 1.0, -1.0)
        return Tiles(
            area=area,
            centre=centre,
            normal=normal,
            pairs=pairs,
            length=totals(link, self.length),
            crossing=totals(link, self.crossing, towards_higher),
            angle=_turning_angles(centre, unit(normal), pairs),
        )


def _turning_angles(points: np.ndarray, normals: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(e,) by how much the unit ``normals`` turn along each of ``pairs``; negative if concave."""
    turn = dots(differences(normals, pairs), unit(differences(points, pairs)))
    return 2 * np.arcsin(np.clip(turn / 2, -1, 1))


def _distinct_pairs(ends: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs among ``ends`` (e, 2), lower first, and the one that each row is.

    A row that holds -1, or the same item twice, is none of them, and gets -1.
    """
    low = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64)
    high = np.maximum(ends[:, 0], ends[:, 1])
    proper = (low >= 0) & (low != high)
    keys, number = np.unique((low * n + high)[proper], return_inverse=True)
    which = np.full(len(ends), -1)
    which[proper] = number
    return np.column_stack(np.divmod(keys, n)), which


# ---- The finest tiles: faces or, in a cloud, points

# If a quarter of a mesh's edges are more concave than this, it is a noisy scan,
_NOISY_ANGLE = math.radians(6)
# and its vertices are smoothed in this many passes for each radian of that angle.
_PASSES_PER_RADIAN = 22
_LEAST_AREA = 1e-14  # what a face with no area counts for, on a surface of area 1
_LEAST_HEIGHT = 2e-6  # of a face there; a lower one's normal is the rounding of its file
_MOST_HOPS = 20  # across such faces, to reach one with a sound normal


def face_tiles(surface: Surface) -> Tiles:
    """A tile for each face. Those of a noisy scan are measured on a smoothed copy."""
    tiles = _measured(surface)
    if tiles.usual_angle < _NOISY_ANGLE:
        return tiles
    edges = symmetric_matrix(surface.n, surface.edges.ends, np.ones(len(surface.edges.ends)))
    degree = edges.sum(axis=1)[:, None]
    points = surface.points
    for _ in range(round(_PASSES_PER_RADIAN * tiles.usual_angle)):
        points = (points + edges @ points / degree) / 2
    return _measured(Surface(points, surface.faces))


def point_tiles(cloud: Laplacian) -> Tiles:
    """A tile for each point of a cloud, from its Laplacian and estimated normals."""
    assert cloud.points is not None
    area = cloud.mass / cloud.mass.sum()
    centre = (cloud.points - cloud.points.mean(axis=0)) / np.sqrt(cloud.mass.sum())
    pairs = cloud.pairs
    steps = differences(centre, pairs)
    normal = _fitted_normals(cloud, steps)
    normal *= _agreeing_signs(normal, pairs, unit(steps))[:, None]
    normal *= _outer_side(area, centre, normal, pairs, np.zeros(cloud.n))[:, None]
    crossing = cloud.weights[pairs[:, 0], pairs[:, 1]][:, None] * steps
    angle = _turning_angles(centre, normal, pairs)
    return Tiles(area, centre, normal, pairs, norms(crossing), crossing, angle)


def _measured(surface: Surface) -> Tiles:
    """The faces as they are. An edge with more than two faces counts as a concave right angle."""
    scale = surface.area**-0.5
    points = (surface.points - surface.points.mean(axis=0)) * scale
    faces = surface.faces
    a, b, c = (points.take(faces[:, corner], axis=0) for corner in range(3))
    centre = (a + b + c) / 3
    area = np.maximum(surface.face_areas * scale**2, _LEAST_AREA)
    sides = surface.shared_sides
    pairs = sides // 3
    flat = 2 * area < _LEAST_HEIGHT * scale * surface.side_lengths.max(axis=1)
    normal = _borrowed(unit(np.cross(b - a, c - a)), flat, pairs)

    tails = faces.ravel()[sides]
    heads = np.roll(faces, -1, axis=1).ravel()[sides[:, 0]]
    along = points.take(heads, axis=0) - points.take(tails[:, 0], axis=0)
    axis = unit(along)
    first = normal.take(pairs[:, 0], axis=0)
    second = normal.take(pairs[:, 1], axis=0)
    second[tails[:, 0] == tails[:, 1]] *= -1  # the two faces are wound opposite ways
    out_of_first = np.cross(axis, first)
    angle = np.arctan2(dots(out_of_first, second), dots(first, second))
    length = norms(along)
    is_folded = np.abs(angle) > _FOLDED
    crossing = unit(out_of_first + np.cross(axis, second)) * np.where(is_folded, 0, length)[:, None]

    edges = surface.edges
    manifold = edges.uses[edges.under(sides)] == 2
    rim = ((edges.uses[edges.of_face] != 2) * surface.side_lengths).sum(axis=1)
    side = _outer_side(area, centre, normal, pairs[manifold], rim)
    angle = np.select([~manifold, is_folded], [-np.pi / 2, np.pi], side[pairs[:, 0]] * angle)
    return Tiles(area, centre, normal * side[:, None], pairs, length, crossing, angle)


def _borrowed(normal: np.ndarray, flat: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """``normal``, with a neighbour's on each ``flat`` face, which would leave a gap in a crease."""
    pairs = pairs[flat[pairs[:, 0]] | flat[pairs[:, 1]]]
    taker, giver = np.vstack([pairs, pairs[:, ::-1]]).T
    flat = flat.copy()
    for _ in range(_MOST_HOPS):
        ready = flat[taker] & ~flat[giver]
        normal[taker[ready]] = normal[giver[ready]]
        flat[taker[ready]] = False
    return normal


def _outer_side(
    area: np.ndarray, centre: np.ndarray, normal: np.ndarray, pairs: np.ndarray, rim: np.ndarray
) -> np.ndarray:
    """(n,) 1 where ``normal`` points out of the shape, and -1 where it points in.

    Each sheet that ``pairs`` joins should enclose a positive volume. An open one is first closed by
    a cone from the middle of its rim, of which each tile has the length ``rim``.
    """
    _, sheet = connected_pieces(len(area), pairs)
    weight = rim + _LEAST_AREA * area
    apex = totals(sheet, centre, weight) / totals(sheet, weight)[:, None]
    volume = totals(sheet, dots(normal, centre - apex[sheet]), area)
    return np.where(volume < 0, -1.0, 1.0)[sheet]


def _fitted_normals(cloud: Laplacian, steps: np.ndarray) -> np.ndarray:
    """(n, 3) the direction, up to its sign, in which the ``steps`` near each point spread least."""
    outer = (steps[:, :, None] * steps[:, None, :]).reshape(-1, 9)
    spread = np.zeros((cloud.n, 9))
    for end in cloud.pairs.T:
        np.add.at(spread, end, outer)
    spread += cloud.weights @ spread / np.maximum(cloud.degree, 1e-300)[:, None]
    return np.linalg.eigh(spread.reshape(-1, 3, 3))[1][:, :, 0]


def _agreeing_signs(normal: np.ndarray, pairs: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(n,) signs that put all normals on one side, passed along the surest links (Hoppe et al.).

    On a circular arc through two points, one normal is the mirror image of the other in the plane
    halfway between them. That also holds around a thin limb, where the two are far from parallel.
    """
    n = len(normal)
    first = normal[pairs[:, 0]]
    second = normal[pairs[:, 1]]
    agreement = dots(first, second) - 2 * dots(first, across) * dots(second, across)
    out_of_plane = np.abs(dots(first, across)) + np.abs(dots(second, across))
    doubt = 2 - np.abs(agreement) + out_of_plane  # positive, since a zero would be no link
    tree = minimum_spanning_tree(symmetric_matrix(n, pairs, doubt)).tocoo()
    branches = np.column_stack(tree.coords)
    flips = symmetric_matrix(n, pairs, agreement)[tree.coords] < 0
    # Point i stands for its normal, and n + i for the opposite. Each piece gives two sheets.
    branches[:, 1] += n * flips
    _, sheet = connected_pieces(2 * n, np.vstack([branches, (branches + n) % (2 * n)]))
    return np.where(sheet[:n] < sheet[n:], 1.0, -1.0)


# ---- Patches

# Normals one radian apart count as this distance, about a patch's width.
_NORMAL_LENGTH = 0.03
# A flat facet stays whole if its mean squared radius is below this many times a patch's area.
_WIDEST_FACET = 0.5
# Each level between the faces and the patches has at least this many times the next one's tiles.
_LEVEL_RATIO = 3
_FLAT_ANGLE = 1e-3  # radians; above what the rounding of a file's coordinates can cause
_LAST_COST = 0.25  # over the square of the count: the limit that gives about that many patches
_COST_STEP = 2.5  # between rounds; uniting all tiles in pairs would multiply the costs by 4
_LEAST_ROUNDS = 8  # enough for some 100,000 tiles, so that most meshes get the same limits
_MOST_EXCESS = 2.5  # a crumpled shape gets more patches, up to this many times the count
_TIE = 1e-3  # costs are spread by this much, so that rounding does not decide between equals
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, modulo 1


def patch_levels(tiles: Tiles, kept: np.ndarray, marks: np.ndarray, count: int) -> list[np.ndarray]:
    """Ever coarser levels, down to about ``count`` patches: the parent of each tile of the last.

    Tiles that are not ``kept`` (n,) have no links, and get the parent -1. Tiles with different
    labels in ``marks`` (n,), other than -1, stay apart. There is always one level at least.
    """
    parent = _facets(tiles, kept, marks, count)
    rounds = [parent]
    area = tiles.area
    place = np.hstack([tiles.centre, _NORMAL_LENGTH * tiles.normal])
    pairs = tiles.pairs
    # The limits hardly depend on the tiles, so that a change to a mesh has only local effects.
    needed = 2 * np.log((parent.max() + 1) / count) / np.log(_COST_STEP)
    rounds_left = max(_LEAST_ROUNDS, int(needed))
    while True:
        place = totals(parent, place, area)
        area = totals(parent, area)
        place /= area[:, None]
        marks = merged_marks(parent, marks)
        pairs, _ = _distinct_pairs(parent[pairs], len(area))
        first, second = marks[pairs].T
        pairs = pairs[(first == second) | (first < 0) | (second < 0)]
        if not len(pairs) or (rounds_left < 0 and len(area) <= _MOST_EXCESS * count):
            return _thinned(rounds)
        limit = _LAST_COST / count**2 / _COST_STEP**rounds_left
        parent = _unite_cheapest(area, place, pairs, limit)
        rounds.append(parent)
        rounds_left -= 1


def merged_marks(parent: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The label among ``marks`` of some tile of each ``parent``, or -1."""
    held = (marks >= 0) & (parent >= 0)
    merged = np.full(parent.max() + 1, -1, np.int32)
    merged[parent[held]] = marks[held]
    return merged


def _facets(tiles: Tiles, kept: np.ndarray, marks: np.ndarray, count: int) -> np.ndarray:
    """Each tile's flat facet, if that is no wider than a patch, so its triangles do not matter."""
    flat = tiles.pairs[np.abs(tiles.angle) < _FLAT_ANGLE]
    flat = flat[(marks[flat] < 0).all(axis=1)]
    _, facet = connected_pieces(tiles.n, flat)
    area = totals(facet, tiles.area)
    centre = totals(facet, tiles.centre, tiles.area) / area[:, None]
    offset = tiles.centre - centre[facet]
    spread = totals(facet, dots(offset, offset), tiles.area) / area
    small = spread * count < _WIDEST_FACET
    _, facet = connected_pieces(tiles.n, flat[small[facet[flat[:, 0]]]])
    parent = np.full(tiles.n, -1)
    parent[kept] = np.unique(facet[kept], return_inverse=True)[1]
    return parent


def _unite_cheapest(
    area: np.ndarray, place: np.ndarray, pairs: np.ndarray, limit: float
) -> np.ndarray:
    """The parent of each tile after one round, which unites pairs that cost up to ``limit``."""
    first, second = area[pairs].T
    step = differences(place, pairs)
    joint = first * second / (first + second)
    cost = joint * dots(step, step)
    cost *= 1 + _TIE * (np.arange(len(pairs)) * _GOLDEN % 1)
    cheap = np.flatnonzero(cost <= limit)
    chosen = _disjoint(pairs[cheap[np.argsort(cost[cheap])]], np.zeros(len(area), bool))
    return connected_pieces(len(area), chosen)[1]


def _thinned(rounds: list[np.ndarray]) -> list[np.ndarray]:
    """The parents of ``rounds``, chained so that a level has a few times the tiles of the next."""
    levels = [rounds[-1]]
    for parent in reversed(rounds[:-1]):
        coarser = levels[-1]
        if len(coarser) < _LEVEL_RATIO * (coarser.max() + 1):
            levels[-1] = np.append(coarser, -1)[parent]
        else:
            levels.append(parent)
    return levels[::-1]


@kernel()
def _disjoint(pairs: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Those of ``pairs`` that share no item with one chosen before. It overwrites them."""
    count = 0
    for e in range(len(pairs)):
        a, b = pairs[e, 0], pairs[e, 1]
        if not (taken[a] or taken[b]):
            taken[a] = taken[b] = True
            pairs[count, 0], pairs[count, 1] = a, b
            count += 1
    return pairs[:count]
