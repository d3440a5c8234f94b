"""The shape of a partition, and the search for isometries that lay one partition on another.

A partition is known by points on its borders. The centres of its cells suggest a few motions, and
each is judged by its *misfit*: how far it lays a cell's border from the other partition's borders,
on average, for the cell that fits worst. Among many cells no point is far from a border, so the
misfit is also at least half the way from any cell's centre to the nearest of the other's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.isometries import Isometries, frames, periods_of, turns
from manipart.domains.period import in_periods, moved, shortest
from manipart.domains.vectors import differences, dots, kd_tree, norms, onto_segments
from manipart.laplacian.discretisation import Discretisation

_SAMPLES = 32  # on the border of each cell
_MOST_SAMPLED = 32  # cells. The others count by their centres, or a crystal would take minutes.
# Most motions are thrown out at once, by so many samples from all the cells. Their mean may miss by
# so many times what a cell's may.
_SCREENS = ((2, 4.0), (16, 2.0))
_FAR = 8.0  # a gap counts for no more than this many times that
# A cell's centre fixes a turn if it is this far from the axis, beside the furthest border.
_LEAST_LEVER = 0.25
# A cell has no centre on a torus if its mean phase along a period is this short: it wraps around.
_LEAST_PHASE = 0.15
_CRUMB = 0.02  # of its cell's largest component; the rim can cut off a few vertices at a junction
_MOST_IMAGES = 100  # of a first anchor that is no cell's centre
_BETWEEN_POINTS = 0.25  # edges from a point of a solid's face to the line between two others
_HALFWAY = 0.04  # of an edge, either way; smoothing moves a border between two rows by less
# The best motion is among so many that pass the first screen, and so many that pass the last.
_MOST_SCREENED = 600
_MOST_TRIED = 4
_BLOCK = 200_000  # points that are moved and looked up at once


class Motions(NamedTuple):
    """x → matrix x + shift, about the domain's centre. Only a torus has shifts."""

    matrices: np.ndarray  # (m, d, d), where d is 3 but on Bolza's surface
    shifts: np.ndarray  # (m, d)

    @classmethod
    def about_centre(cls, matrices: np.ndarray) -> "Motions":
        return cls(matrices, np.zeros(matrices.shape[:2]))

    def only(self, chosen: Any) -> "Motions":
        return Motions(self.matrices[chosen], self.shifts[chosen])

    def applied(self, points: np.ndarray) -> np.ndarray:
        """(m, p, 3) the images of ``points`` (p, 3)."""
        return points @ self.matrices.transpose(0, 2, 1) + self.shifts[:, None]


class Nearest:
    """Finds the nearest of some ``points``, across the seams of a torus too."""

    def __init__(self, points: np.ndarray, isometries: Isometries) -> None:
        self.points = points
        self._period = isometries.period
        if self._period is None:
            self._tree = kd_tree(points)
            return
        from scipy.spatial import KDTree

        # On a sheared torus this distorts lengths a little, so they are measured again.
        self._box = norms(periods_of(self._period))
        self._tree = KDTree(self._places(points), boxsize=self._box, balanced_tree=False)

    def _places(self, points: np.ndarray) -> np.ndarray:
        if self._period is None:
            return points
        return in_periods(points, self._period) % 1 * self._box % self._box

    def find(
        self, places: np.ndarray, count: int = 1, reach: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ``count`` nearest (..., count) to ``places`` (..., 3), and the vectors to them.

        A search beyond ``reach`` would be slow, so there some other point stands in.
        """
        found = self._tree.query(self._places(places), [*range(1, count + 1)], 0, 2, reach)[1]
        found = np.where(found < len(self.points), found, found[..., :1]) % len(self.points)
        return found, shortest(self.points[found] - places[..., None, :], self._period)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Cells, as points about the centre of their domain. Each component counts as a cell."""

    isometries: Isometries
    borders: np.ndarray  # (b, 3) on the borders; or on all the edges, if there are no borders
    samples: np.ndarray  # (cells, samples, 3) some of those, on the borders of some cells
    centres: np.ndarray  # (c, 3) of the cells, but for any that wrap around a torus
    spacing: float  # the length of the edges that the borders cross
    width: float  # that of a typical cell
    dimension: int
    # The greatest share of a cell's border that is halfway along the edges. Labels cannot place a
    # border that runs between two rows of vertices, and leave it there.
    halfway: float

    def tolerance(self, edges: float, widths: float) -> float:
        """The misfit of borders that are off by so many edges, and so many cells' widths more."""
        between = _BETWEEN_POINTS * (self.dimension - 2)
        return (edges + between) * self.spacing + widths * self.width

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.borders, self.isometries)

    @cached_property
    def _nearest_centre(self) -> Nearest:
        return Nearest(self.centres, self.isometries)

    def to_centres(self, places: np.ndarray) -> np.ndarray:
        """The vectors from ``places`` (..., 3) to the nearest centres."""
        return self._nearest_centre.find(places)[1][..., 0, :]

    def gaps(self, places: np.ndarray, most: float = np.inf) -> np.ndarray:
        """How far ``places`` (..., 3) are from the lines between their two nearest, at ``most``."""
        ends = self._nearest.find(places.reshape(-1, places.shape[-1]), 2, most)[1]
        gaps = onto_segments(np.zeros(places.shape[-1]), ends)[1]
        return np.minimum(gaps, most).reshape(places.shape[:-1])


def pattern_of(
    solved: Discretisation,
    isometries: Isometries,
    labels: np.ndarray,
    margin: np.ndarray | None = None,
) -> Pattern:
    """That of ``labels`` (n,), of which -1 is no cell. With no ``margin``, borders are halfway."""
    period = isometries.period
    dimension = solved.domain.dimension
    points, edges, sizes, labels = covered(solved, isometries, labels)
    component = main_components(edges, labels, sizes)
    tails, heads = component[edges[:, 0]], component[edges[:, 1]]
    crossed = edges[(tails != heads) & (tails >= 0) & (heads >= 0)]
    if not isometries.is_known and (surface := solved.surface) is not None:
        rim = surface.edges.rim  # which must be laid on itself too
        crossed = np.vstack([crossed, rim[(component[rim] >= 0).all(axis=1)]])
    if not len(crossed):
        crossed = edges[(tails >= 0) & (heads >= 0)]
    steps = shortest(differences(points, crossed), period)
    ends = np.ones(crossed.shape) if margin is None else margin[crossed % len(margin)] + 1e-300
    fractions = ends[:, 0] / ends.sum(axis=1)
    borders = points[crossed[:, 0]] + fractions[:, None] * steps

    # Each cell's samples are taken at even steps along its list of points.
    owner = component[crossed].ravel()
    counts = np.bincount(owner)
    counts = counts[counts > 0]
    offsets = counts[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    places = (counts.cumsum() - counts)[:, None] + offsets.astype(int)
    sampled = np.argsort(owner, kind="stable")[places] // 2
    halfway = float((np.abs(fractions[sampled] - 0.5) < _HALFWAY).mean(axis=1).max())
    sampled = sampled[:: 1 + (len(sampled) - 1) // _MOST_SAMPLED]

    # A border along a row of vertices would otherwise give that row whole to one of its cells.
    beyond = np.bincount(crossed.ravel(), np.outer(fractions - 0.5, [1, -1]).ravel(), len(sizes))
    shares = 1 + beyond / np.maximum(np.bincount(crossed.ravel(), minlength=len(sizes)), 1)
    centres = _centres(points, sizes * shares, component, isometries)
    width = float(sizes.sum() / isometries.sheets / (labels.max() + 1)) ** (1 / dimension)
    spacing = float(norms(steps).mean())
    if (surface := solved.surface) is not None and surface.lengths is not None:
        spacing = float(surface.fans.spokes(*crossed.T).length.mean())
    figures = spacing, width, dimension, halfway
    return Pattern(isometries, borders, borders[sampled], centres, *figures)


class Covered(NamedTuple):
    """Vertices where the isometries move them rigidly: each once, or once for each sheet."""

    points: np.ndarray
    edges: np.ndarray
    sizes: np.ndarray  # the area or the volume at each
    labels: np.ndarray


def covered(solved: Discretisation, isometries: Isometries, labels: np.ndarray) -> Covered:
    edges = solved.edges
    if (surface := solved.surface) is None:
        solid = solved.solid
        assert solid is not None
        sizes = solid.filled * solid.grid.voxel_volume
        return Covered(isometries.placed(solid.points), edges, sizes, labels)
    if isometries.sheets > 1:  # an edge across a seam that mirrors leads to the other sheet
        is_across = surface.gluing.mirrors(*surface.points[edges.T])
        edges = edges + surface.n * np.outer(is_across, [0, 1])
        edges = np.vstack([edges, (edges + surface.n) % (2 * surface.n)])
    sizes, labels = (np.tile(each, isometries.sheets) for each in (surface.vertex_areas, labels))
    return Covered(isometries.placed(surface.points), edges, sizes, labels)


def main_components(edges: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(n,) the component of its cell that each vertex is in; -1 in a crumb, or in no cell."""
    count, component = connected_pieces(len(labels), edges, labels)
    cell = np.empty(count, int)
    cell[component] = labels + 1
    size = np.bincount(component, sizes)
    largest = np.zeros(cell.max() + 1)
    np.maximum.at(largest, cell, size)
    is_kept = (cell > 0) & (size >= _CRUMB * largest[cell])
    return np.where(is_kept, is_kept.cumsum() - 1, -1)[component]


def _centres(
    points: np.ndarray, sizes: np.ndarray, cell: np.ndarray, isometries: Isometries
) -> np.ndarray:
    """`Pattern.centres`. On a torus, the most compact cell's is first."""

    def means(values: np.ndarray) -> np.ndarray:
        return totals(cell, values, sizes) / np.bincount(cell + 1, sizes)[1:, None]

    if (period := isometries.period) is None:
        return means(points)
    phases = means(np.exp(2j * np.pi * in_periods(points, period)))
    rough = moved(np.zeros((len(phases), 3)), np.angle(phases) / (2 * np.pi), period)
    centres = rough + means(shortest(points - rough[cell], period))
    compactness = np.abs(phases).min(axis=1)
    return centres[np.argsort(-compactness)[: np.count_nonzero(compactness > _LEAST_PHASE)]]


# ---- Laying one pattern on another


def misfits(one: Pattern, other: Pattern, motions: Motions, reach: float) -> np.ndarray:
    """(m,) that of each of the ``motions``. One that is far above ``reach`` may be too low."""
    found = np.zeros(len(motions.shifts))
    for chosen, images in _images(motions, np.arange(len(found)), np.concatenate(one.samples)):
        gaps = other.gaps(images, _FAR * reach).reshape(len(chosen), -1, _SAMPLES)
        found[chosen] = gaps.mean(axis=2).max(axis=1)
        if len(one.centres) and len(other.centres):
            misses = other.to_centres(motions.only(chosen).applied(one.centres))
            beyond = norms(misses).max(axis=1) - one.spacing  # whole vertices place the centres
            found[chosen] = np.maximum(found[chosen], beyond / 2)
    return found


def screened(
    one: Pattern, other: Pattern, motions: Motions, reach: float, most: int | None = None
) -> np.ndarray:
    """At ``most`` so many ``motions`` that may fit within ``reach``, the likeliest first."""
    samples = np.concatenate(one.samples)
    rng = np.random.default_rng(0)
    alive = np.arange(len(motions.shifts))
    for count, slack in _SCREENS:
        few = rng.choice(samples, count)
        blocks = _images(motions, alive, few)
        gaps = [other.gaps(images, _FAR * reach).mean(axis=1) for _, images in blocks]
        means = np.concatenate([np.zeros(0), *gaps])
        order = np.argsort(means, kind="stable")
        alive = alive[order[means[order] < slack * reach][:most]]
    return alive


def _images(
    motions: Motions, chosen: np.ndarray, points: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some of the ``chosen`` motions at a time, and their images of ``points``."""
    step = 1 + _BLOCK // len(points)
    for first in range(0, len(chosen), step):
        block = chosen[first : first + step]
        yield block, motions.only(block).applied(points)


def candidates(one: Pattern, other: Pattern, reach: float, *, only_best: bool = False) -> Motions:
    """Isometries, among which is any that lays ``one`` within ``reach`` of ``other``."""
    isometries = one.isometries
    if isometries.period is not None:
        motions, by_centres = _on_torus(one, other, reach)
    elif isometries.is_round:
        motions, by_centres = _rotations(one, other, reach)
    elif isometries.axis is not None:
        ends = frames(isometries.axis[None]).repeat(len(isometries.matrices), axis=0)
        starts = isometries.matrices.transpose(0, 2, 1) @ ends
        motions, by_centres = _turned(one, other, starts, ends, reach)
    else:
        motions, by_centres = Motions.about_centre(isometries.matrices), False
    if only_best:
        motions = motions.only(screened(one, other, motions, reach, _MOST_SCREENED)[:_MOST_TRIED])
    elif by_centres:
        motions = motions.only(screened(one, other, motions, reach))
    return _fitted(one, other, motions) if by_centres else motions


def distance(one: Pattern, other: Pattern, reach: float) -> float:
    """The least misfit of an isometry; infinity if that is well above ``reach``."""
    motions = candidates(one, other, reach, only_best=True)
    return float(misfits(one, other, motions, reach).min(initial=np.inf))


# Each of the next three gives rough motions, and whether the cells' centres alone suggested them.
_Guesses = tuple[Motions, bool]


def _on_torus(one: Pattern, other: Pattern, reach: float) -> _Guesses:
    """One point is moved to each that might be its image."""
    by_centres = len(one.centres) > 0 and len(other.centres) > 0
    anchor = one.centres[0] if by_centres else one.samples[0, 0]
    images = other.centres if by_centres else _thinned(other.borders, reach / 2)
    matrices = one.isometries.matrices
    shifts = one.isometries.allowed((images - (matrices @ anchor)[:, None]).reshape(-1, 3))
    return Motions(matrices.repeat(len(images), axis=0), shifts), by_centres


def _rotations(one: Pattern, other: Pattern, reach: float) -> _Guesses:
    """One point is turned to each that might be its image. What is left is a turn about that."""
    by_centres = norms(one.centres).max() > _LEAST_LEVER * norms(one.borders).max()
    own = one.centres if by_centres else one.borders
    images = other.centres if by_centres else _thinned(other.borders, reach / 2)
    anchor = own[norms(own).argmax()]
    misses = np.abs(norms(images) - norms(anchor))
    images = images[np.argsort(misses, kind="stable")[: np.count_nonzero(misses < 2 * reach)]]
    ends = frames(images if by_centres else images[:_MOST_IMAGES]).repeat(2, axis=0)
    starts = np.resize(frames(anchor[None]) * [[[1, 1, 1]], [[1, 1, -1]]], ends.shape)
    motions, turned_by_centres = _turned(one, other, starts, ends, reach)
    return motions, bool(by_centres and turned_by_centres)


def _turned(
    one: Pattern, other: Pattern, starts: np.ndarray, ends: np.ndarray, reach: float
) -> _Guesses:
    """From each frame in ``starts`` to its fellow in ``ends``, and then about its first axis.

    That turn brings one point to each that is like it.
    """
    if not len(starts):
        return Motions.about_centre(starts), False
    points = one.centres, one.samples[0]
    centres, samples = (norms((each @ starts[0])[:, 1:]) for each in points)
    by_centres = centres.max() > _LEAST_LEVER * samples.max()
    anchor = points[0][centres.argmax()] if by_centres else points[1][samples.argmax()]
    own = (anchor @ starts)[:, None]
    images = (other.centres if by_centres else other.borders) @ ends
    own_around, around = (each[..., 1] + 1j * each[..., 2] for each in (own, images))
    misses = np.hypot(images[..., 0] - own[..., 0], np.abs(around) - np.abs(own_around))
    frame, image = np.nonzero(misses < 2 * reach)
    angles = np.angle(around[frame, image]) - np.angle(own_around[frame, 0])
    matrices = ends[frame] @ turns(angles[:, None] * [1, 0, 0]) @ starts[frame].transpose(0, 2, 1)
    return Motions.about_centre(matrices), bool(by_centres)


def _fitted(one: Pattern, other: Pattern, motions: Motions) -> Motions:
    """The ``motions``, corrected so that all the cells' centres meet as well as they can."""
    isometries = one.isometries
    images = motions.applied(one.centres)
    misses = other.to_centres(images)
    if isometries.period is not None:
        return Motions(motions.matrices, isometries.allowed(motions.shifts + misses.mean(axis=1)))
    axes = np.eye(3) if isometries.axis is None else isometries.axis[None]
    rates = np.cross(axes[:, None], images[:, None])  # (motions, axes, cells, 3)
    normal = np.einsum("macx,mbcx->mab", rates, rates)
    pulls = dots(rates, misses[:, None]).sum(axis=2)
    vectors = (np.linalg.pinv(normal, 1e-3) @ pulls[..., None])[..., 0] @ axes
    return Motions.about_centre(turns(vectors) @ motions.matrices)


def _thinned(points: np.ndarray, step: float) -> np.ndarray:
    """One of the ``points`` from each box of that side."""
    return points[np.unique(np.floor(points / step), axis=0, return_index=True)[1]]
