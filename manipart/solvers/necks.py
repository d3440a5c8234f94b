"""The necks at which marks divide a shape: between two labels, or around a lone one.

The least energy is no guide here, since it gives a mark a dot and ignores it. Instead a field rises
from the marks on one side to those on the other, and each of its level sets is a possible border.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit, softmax

from manipart.domains.groups import connected_pieces
from manipart.laplacian.creases import Shape
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.spectrum import inverse
from manipart.solvers.labels import absorb_islands
from manipart.solvers.starts import flood

# These numbers were chosen on the half of the benchmark that docs/parts.md names.

# A crease that turns by one radian counts as this length: in the starts, which come to different
# borders and then vote; in the two fields; and in the cost of a border.
_START_CREASES = (2.0, 0.3, 20.0)
_HARMONIC_CREASE = 5.0
_DISTANCE_CREASE = 1.0
_BORDER_CREASE = 3.0
# A side scores the logarithms of its area, of its marks' depth, and of that over the greatest depth
# in it, less those of its outline's length and cost; by these weights.
_AREA = 4.8
_DEPTH = 4.0
_CENTRALITY = 8.0
_LENGTH = 3.7
_COST = 1.9
# The border itself scores the mean of log(1 + κ) along it, by this weight.
_CREASE = 5.35

_LEVELS = 40  # of each field; more would only repeat each other
_FINALISTS = 24  # get their greatest depth measured, which takes a search each
_SWEEPS = 2  # over all borders; a third changes little
_TINY = 1e-12
_FAR = 1e3  # stands for the distance to another piece, on a shape of area 1


class _Region(NamedTuple):
    """Some n patches of a shape, the e links among them, and the r links that leave them."""

    area: np.ndarray  # (n,)
    pairs: np.ndarray  # (e, 2)
    width: np.ndarray  # (e,) and likewise the next three, as in `Shape`
    gap: np.ndarray
    crease: np.ndarray
    obstacle: np.ndarray
    rim: np.ndarray  # (r,) the patch that each leaves from
    rim_width: np.ndarray  # (r,)
    rim_obstacle: np.ndarray  # (r,)

    @classmethod
    def of(cls, shape: Shape, inside: np.ndarray) -> "_Region":
        place = np.cumsum(inside) - 1
        first, second = inside[shape.pairs].T
        within = first & second
        leaving = first != second
        rim = place[np.where(first, *shape.pairs.T)[leaving]]
        return cls(
            area=shape.area[inside],
            pairs=place[shape.pairs[within]],
            width=shape.width[within],
            gap=shape.gap[within],
            crease=shape.crease[within],
            obstacle=shape.obstacle[within],
            rim=rim,
            rim_width=shape.width[leaving],
            rim_obstacle=shape.obstacle[leaving],
        )

    def lengths(self, crease: float = 0.0) -> csr_array:
        return symmetric_matrix(len(self.area), self.pairs, self.gap * (1 + crease * self.obstacle))

    def harmonic(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(n,) the field that is 0 where ``low`` (n,), 1 where ``high``, and changes at creases."""
        conductance = self.width / self.gap / (1 + _HARMONIC_CREASE * self.obstacle)
        weights = symmetric_matrix(len(low), self.pairs, conductance)
        field = high.astype(float)
        free = ~low & ~high
        if free.any():
            stiffness = diags_array(weights.sum(axis=1) + _TINY) - weights
            field[free] = inverse(csr_array(stiffness)[free][:, free]) @ (weights @ field)[free]
        return field

    def crossed(self, sides: np.ndarray) -> np.ndarray:
        """(c, e) whether each link crosses the border of each of the ``sides`` (c, n)."""
        return sides[:, self.pairs[:, 0]] != sides[:, self.pairs[:, 1]]


def _distance(lengths: csr_array, sources: np.ndarray) -> np.ndarray:
    return np.minimum(dijkstra(lengths, indices=sources, min_only=True), _FAR)


def _sublevels(field: np.ndarray, low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """(c, n) ever larger sets that hold ``low`` and not ``high``. Small parts get finer steps."""
    field = np.where(low, -np.inf, np.where(high, np.inf, field))
    rank = np.argsort(np.argsort(field, kind="stable"))
    free = np.count_nonzero(~low & ~high)
    steps = np.sinh(np.linspace(-1.5, 1.5, count)) / np.sinh(1.5)
    sizes = low.sum() + np.unique((free * expit(steps * np.log(1 + free))).round())
    return rank < sizes[:, None]


# ---- Between marks


def between_marks(shape: Shape, inside: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """(n,) the label among ``marks`` that claims each patch ``inside``; -1 where none reaches."""
    if not (marks[inside] >= 0).any():
        return np.full(len(marks), -1, np.int32)
    marks = np.where(inside, marks, -1)
    region = _Region.of(shape, inside)
    votes: list[np.ndarray] = []
    for crease in _START_CREASES:
        labels = np.full(len(marks), -1, np.int32)
        labels[inside] = flood(region.lengths(crease), marks[inside])
        votes.append(_settled(shape, labels, marks, backwards=bool(votes)))
    first, second, third = votes
    labels = _connected(shape, np.where(second == third, second, first), marks)
    return _settled(shape, labels, marks, backwards=False)


def _connected(shape: Shape, labels: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """``labels`` without the components that hold no mark."""
    pairs = shape.pairs[(labels[shape.pairs] >= 0).all(axis=1)]
    return absorb_islands(pairs, labels + 1, (marks >= 0).astype(float), marks) - 1


def _settled(shape: Shape, labels: np.ndarray, marks: np.ndarray, *, backwards: bool) -> np.ndarray:
    """``labels``, after each border between two components has been moved to its best place."""
    for _ in range(_SWEEPS):
        _, component = connected_pieces(len(labels), shape.pairs, labels)
        label_of = np.empty(component.max() + 1, np.int32)
        label_of[component] = labels
        ends = np.sort(component[shape.pairs[(labels[shape.pairs] >= 0).all(axis=1)]])
        touching = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
        for a, b in touching[::-1] if backwards else touching:
            inside = (component == a) | (component == b)
            is_a = component[inside] == a
            held = marks[inside] >= 0
            region = _Region.of(shape, inside)
            if not held.all() and region.crossed(is_a[None]).any():
                is_a = _best_side(region, is_a, held & is_a, held & ~is_a)
                component[inside] = np.where(is_a, a, b)
        labels = _connected(shape, label_of[component], marks)
    return labels


def _best_side(region: _Region, now: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(n,) the side of the marks ``low``: the patches that the good borders mostly give it."""
    resisting = region.lengths(_DISTANCE_CREASE)
    marks = np.flatnonzero(low), np.flatnonzero(high)
    lead = _distance(resisting, marks[0]) - _distance(resisting, marks[1])
    levels = (_sublevels(each, low, high, _LEVELS) for each in (region.harmonic(low, high), lead))
    sides = np.vstack([now, *levels])
    lengths = region.lengths()
    crossed = region.crossed(sides)
    score = _scores(region, sides, crossed, [_distance(lengths, each) for each in marks])
    finalists = np.argsort(-score, kind="stable")[:_FINALISTS]
    half_step = region.gap.mean() / 2
    for each in finalists:
        outline = np.unique(np.append(region.rim, region.pairs[crossed[each]]))
        depth = _distance(lengths, outline) + half_step
        for side, own in (sides[each], low), (~sides[each], high):
            score[each] += _CENTRALITY * np.log(depth[own].max() / depth[side].max())
    return softmax(score[finalists]) @ sides[finalists] > 0.5


def _scores(
    region: _Region, sides: np.ndarray, crossed: np.ndarray, distances: list[np.ndarray]
) -> np.ndarray:
    """(c,) those of ``sides`` (c, n), but for centrality. The ``distances`` are from the marks."""
    n = len(region.area)
    length = crossed @ region.width + _TINY
    cost = crossed @ (region.width / (1 + _BORDER_CREASE * region.obstacle)) + _TINY
    rim_length = np.bincount(region.rim, region.rim_width, n)
    rim_cost = region.rim_width / (1 + _BORDER_CREASE * region.rim_obstacle)
    rim_cost = np.bincount(region.rim, rim_cost, n)
    score = _CREASE * (crossed @ (region.width * np.log1p(region.crease))) / length
    for side, distance in zip((sides, ~sides), distances, strict=True):
        to_rim = distance[region.rim].min(initial=_FAR) + region.gap.mean()
        depth = np.minimum(np.where(side, _FAR, distance).min(axis=1), to_rim)
        score += _AREA * np.log(side @ region.area) + _DEPTH * np.log(depth)
        score -= _LENGTH * np.log(length + side @ rim_length)
        score -= _COST * np.log(cost + side @ rim_cost)
    return score


# ---- Around a lone mark

_LONE_LEVELS = 120  # fine enough to see a neck that is one patch long
_LONE_CREASE = 0.05  # low, since a palm is full of creases, and a wrist has none
_PAINTED = 10  # from this many patches, marks have an outline of their own, which may be a neck
# A neck is cheaper by this factor than borders on both sides of it, as a wrist is.
_NECK_RATIO = 1.25
# Or it is so by this factor than the border around twice the area, as the root of a finger is. On
# a cone or a plane the factor is √2.
_FLARE_RATIO = 1.9
# The outline of what lies behind a neck, over the root of its area, is below this. That of a disc
# is 3.5, that of a hemisphere 2.5, and that of a hand about 1. Old borders count by half.
_WIDEST_MOUTH = 1.6
_LARGEST_SHARE = 0.45  # of a part; any more is the part itself, less an end
# Of several necks, the one with the least outline over this power of the area wins. With a half,
# a mark on a finger could as well give the hand.
_AREA_POWER = 0.4
# The part itself wins over more than this share of it, if its outline is better by this factor.
_RIVAL_SHARE = 0.25
_RIM_ALLOWANCE = 1.4


def around_marks(shape: Shape, inside: np.ndarray, held: np.ndarray, *, forced: bool) -> np.ndarray:
    """(n,) the patches ``inside`` up to the neck behind the marks ``held`` (n,).

    With no such neck that is all of them or, if a cut is ``forced``, those within the cheapest.
    """
    region = _Region.of(shape, inside)
    low = held[inside]
    distance = _distance(region.lengths(), np.flatnonzero(low))
    high = np.arange(len(low)) == np.where(distance < _FAR, distance, 0).argmax()
    if (low & high).any():
        return inside
    sides = _sublevels(region.harmonic(low, high), low, high, _LONE_LEVELS)
    cost = region.crossed(sides) @ (region.width / (1 + _LONE_CREASE * region.obstacle)) + _TINY
    cost = grey_opening(cost, 3, mode="nearest")  # a border between two rows of patches is ragged
    share = sides @ (region.area * ~low) / (region.area @ ~low)
    mouth = _mouths(region, sides, cost, share, is_painted=bool(low.sum() >= _PAINTED))
    if np.isfinite(mouth).any():
        best = mouth.argmin()
    elif forced:
        best = (share * (1 - share) / cost).argmax()
    else:
        return inside
    claimed = np.zeros_like(inside)
    claimed[inside] = sides[best]
    return claimed


def _mouths(
    region: _Region, sides: np.ndarray, cost: np.ndarray, share: np.ndarray, *, is_painted: bool
) -> np.ndarray:
    """(c,) how wide each of the ever larger ``sides`` opens; infinite if it ends at no neck."""
    area = sides @ region.area
    before = np.inf if is_painted else np.maximum.accumulate(cost)
    after = np.maximum.accumulate(cost[::-1])[::-1]
    is_neck = np.minimum(before, after) > _NECK_RATIO * cost
    is_neck |= np.interp(2 * area, area, cost) > _FLARE_RATIO * cost
    outline = cost + sides[:, region.rim] @ region.rim_width / 2
    is_neck &= (outline < _WIDEST_MOUTH * np.sqrt(area)) & (share < _LARGEST_SHARE)
    mouth = outline / area**_AREA_POWER
    if len(region.rim):
        whole = region.rim_width.sum() / region.area.sum() ** _AREA_POWER
        is_neck &= (share < _RIVAL_SHARE) | (mouth < _RIM_ALLOWANCE * whole)
    return np.where(is_neck, mouth, np.inf)
