"""Point clouds: from the points that a file lists to the sample that is solved.

Repeated and stray points are set aside, scan lines are thinned, and noise is smoothed away. Each is
judged by the shape of the patch of nearest points around a point.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.groups import first_equal_row, merged
from manipart.domains.surface.mesh import Cleaned, Mesh, sentences
from manipart.domains.surface.surface import Surface
from manipart.domains.thin_walls import LAPLACIAN_PATCH, depths
from manipart.domains.vectors import dots, kd_tree, norms

_PROBES = 1000  # points; enough to tell what holds for a tenth of a cloud


class Sample(NamedTuple):
    """The indices of the points to keep, and their places. ``is_rough``: they are still noisy."""

    kept: np.ndarray
    places: np.ndarray
    is_smoothed: bool = False
    is_rough: bool = False


def resampled(points: np.ndarray) -> Sample:
    """``points`` thinned, and then without their noise."""
    tree = kd_tree(points)
    kept = _thinned(points, tree)
    if len(kept) < len(points):
        points = points[kept]
        tree = kd_tree(points)
    sample = _denoised(points, tree)
    kept = kept[sample.kept]
    if not sample.is_smoothed:
        return sample._replace(kept=kept)
    again = _thinned(sample.places, kd_tree(sample.places))  # the noise may have hidden the lines
    return sample._replace(kept=kept[again], places=sample.places[again])


def clean_cloud(mesh: Mesh, sampler: Callable[[np.ndarray], Sample] = resampled) -> Cleaned:
    """The surface of what ``sampler`` keeps of the distinct points that are no strays.

    Each point that is dropped is mapped to the nearest kept one, and a missing one to -1.
    """
    is_present = np.isfinite(mesh.points).all(axis=1)
    listed = mesh.points[is_present]
    points, of_listed = merged(listed, first_equal_row(listed))
    is_stray = _strays(points)
    sample = sampler(points[~is_stray])

    kept = np.flatnonzero(~is_stray)[sample.kept]
    number = np.full(len(points), -1)
    number[kept] = np.arange(len(kept))
    if len(kept) < len(points):
        number[number < 0] = kd_tree(sample.places).query(points[number < 0])[1]
    vertex_map = np.full(len(mesh.points), -1)
    vertex_map[is_present] = number[of_listed]
    repairs = sentences(
        (len(listed), "Found no faces, and took the {} point{s} as a point cloud."),
        ((~is_present).sum(), "Left out {} point{s} with no position (NaN; label -1)."),
        (len(listed) - len(points), "Welded {} repeated point{s}."),
        (is_stray.sum(), "Set aside {} stray point{s}, labelled as the nearest kept one."),
        (
            (~is_stray).sum() - len(kept),
            "Thinned out {} point{s} on scan lines or in noise, labelled as the nearest kept one.",
        ),
        (len(kept) * sample.is_smoothed, "Solved on a smoothed copy of {} noisy point{s}."),
        (len(kept) * sample.is_rough, "Found no surface through the {} points; areas are unsure."),
    )
    return Cleaned(mesh, Surface(sample.places, mesh.triangles), vertex_map, np.arange(0), repairs)


# ---- Stray points

# A point of a cloud is a stray if it needs this many times the radius that its neighbours need to
# reach as many points. The corner of an evenly sampled sheet needs up to twice. In a haze, where
# the neighbours are strays too, the measure is the radius that does for nine points in ten.
_STRAY = 3.0
_STRAY_PATCH = 16


def _strays(points: np.ndarray) -> np.ndarray:
    """(n,) whether each point lies far off the surface. It would weigh enough to take a cell."""
    n = len(points)
    stray = np.zeros(n, bool)
    stale = np.full(n, n > _STRAY_PATCH)
    radius = np.empty(n)
    neighbours = np.empty((n, _STRAY_PATCH), np.int32)
    while stale.any():  # strays can hide one another, so look again around those that have gone
        kept = np.flatnonzero(~stray)
        gaps, others = kd_tree(points[kept]).query(points[stale], _STRAY_PATCH + 1)
        radius[stale] = gaps[:, -1]
        neighbours[stale] = kept[others[:, 1:]]
        usual = np.minimum(np.median(radius[neighbours], axis=1), _STRAY * np.quantile(radius, 0.9))
        stray |= radius > _STRAY * usual
        stale = ~stray & stray[neighbours].any(axis=1)
    return stray


# ---- Scan lines

# A point is on a line if a patch of one of these sizes has under that fraction of its length's
# variance across it. The larger patch sees through noise of a few spacings.
_SMALL = 12
_SMALL_NARROW = 0.1
_LARGE = 48
_LARGE_NARROW = 0.06
_CROWDED = 0.16  # its nearest must also be within this fraction of the large patch's radius
_LEAST_SHARE_ON_LINES = 0.1  # fewer points on lines are wires and chance, and are left as they are
# More noise along the beam widens a line to a flat ribbon, which only a far larger patch shows.
_RIBBON = 200
_RIBBON_FLAT = 0.3  # its thickness's variance over its width's; a thin limb is round
_FEW_PROBES = 100  # points that are judged by the larger patches, where only a majority counts
_RIBBON_STEP = 4  # one point in this many is kept, which leaves a plain line
_REACH = 1.25  # a point's patch must reach this much further than any small patch that it is in
_PARALLEL = 0.95  # the cosine between neighbouring scan lines
_BESIDE = 0.4  # of a patch's radius; a point this far off a line is on another
_JITTER = 0.3  # decides between evenly spaced points, but is too small to doom a line's end
_MEASURED_AT_ONCE = 50_000  # points, to bound the memory
_MOST_THINNING_ROUNDS = 30  # enough for lines that are 10,000 spacings apart

# Given some points' indices, and the distances and positions of their large patches.
_Test = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def _thinned(points: np.ndarray, tree: Any) -> np.ndarray:
    """The indices of the points to keep. That is all of them, unless they lie on scan lines.

    The Laplacian joins a point only to its nearest, so it would take each dense line for a surface.
    Lines are thinned until each point has neighbours on the next. ``tree`` is that of ``points``.
    """
    everything = np.arange(len(points))
    if len(points) <= _LARGE:
        return everything
    probes = probes_of(points)
    kept = everything
    few = probes[:_FEW_PROBES]
    is_wide = ~_narrow(points[tree.query(few, _LARGE + 1)[1]], _LARGE_NARROW)
    has_enough = len(points) > _RIBBON * _RIBBON_STEP
    if has_enough and np.mean(is_wide & _on_ribbons(points, tree, few)) > 0.5:
        kept = np.sort(_shuffled(len(points))[::_RIBBON_STEP])
    elif is_wide.mean() > 0.5:
        on_line = _narrow(points[tree.query(probes, _SMALL + 1)[1]], _SMALL_NARROW)
        if on_line.mean() < _LEAST_SHARE_ON_LINES:
            return everything
    kept = kept[_thin(points[kept], _on_lines)]
    kept = kept[_thin(points[kept], partial(_out_of_reach, _needed_reach(points[kept])))]
    is_sheet = len(kept) > _LARGE and _are_parallel(points, tree, points[kept])
    return kept if is_sheet else everything


def _thin(points: np.ndarray, is_too_dense: _Test) -> np.ndarray:
    """Each round drops about a third of the points that are too dense, the most crowded first."""
    jitter = 1 + _JITTER * _shuffled(len(points)) / len(points)
    kept = np.arange(len(points))
    stale = np.ones(len(points), bool)
    nearest = np.empty((len(points), _SMALL + 1), np.int32)
    room = np.empty(len(points))  # infinite for a point that may stay
    for _ in range(_MOST_THINNING_ROUNDS):
        if len(kept) <= _LARGE or not stale[kept].any():
            break
        tree = kd_tree(points[kept])
        for block in np.array_split(kept[stale[kept]], 1 + stale[kept].sum() // _MEASURED_AT_ONCE):
            distances, found = tree.query(points[block], _LARGE + 1)
            nearest[block] = kept[found[:, : _SMALL + 1]]
            is_crowded = distances[:, 1] < _CROWDED * distances[:, _LARGE]
            may_go = is_crowded & is_too_dense(block, distances, points[kept[found]])
            room[block] = np.where(may_go, distances[:, 1:3].sum(axis=1) * jitter[block], np.inf)
        dropped = np.zeros(len(points), bool)
        dropped[kept] = (room[kept] < np.inf) & (room[kept] <= room[nearest[kept, 1:3]].min(axis=1))
        kept = kept[~dropped[kept]]
        stale[kept] = (room[kept] < np.inf) | dropped[nearest[kept]].any(axis=1)
    return kept


def _on_lines(_: np.ndarray, distances: np.ndarray, patches: np.ndarray) -> np.ndarray:
    return _narrow(patches[:, : _SMALL + 1], _SMALL_NARROW) | _narrow(patches, _LARGE_NARROW)


def _needed_reach(points: np.ndarray) -> np.ndarray:
    """(n,) the radius of the widest small patch that each point is in, and a margin.

    A line with a near neighbour on one side must still reach the far one on its other side.
    """
    distances, nearest = kd_tree(points).query(points, _SMALL + 1)
    needed = np.zeros(len(points))
    np.maximum.at(needed, nearest, _REACH * distances[:, -1:])
    return needed


def _out_of_reach(
    needed: np.ndarray, asked: np.ndarray, distances: np.ndarray, _: np.ndarray
) -> np.ndarray:
    return distances[:, LAPLACIAN_PATCH] < needed[asked]


def _are_parallel(points: np.ndarray, tree: Any, kept: np.ndarray) -> bool:
    """Whether the lines in ``points`` mostly have another beside them, among the ``kept`` points.

    Scan lines do. One curve does not, and nor do the thin limbs of a shape.
    """
    probes = probes_of(kept)
    is_line, direction = _line_at(points, tree, probes)
    steps = kept[kd_tree(kept).query(probes, _SMALL + 1)[1]] - probes[:, None]
    is_flat = ~_narrow(steps, _SMALL_NARROW)
    aside = norms(np.cross(steps, direction[:, None]))
    beside = probes + steps[np.arange(len(probes)), aside.argmax(axis=1)]
    is_beside = aside.max(axis=1) > _BESIDE * norms(steps[:, -1])
    is_parallel = np.abs(dots(direction, _line_at(points, tree, beside)[1])) > _PARALLEL
    return bool(2 * (is_line & is_flat & is_beside & is_parallel).sum() > is_line.sum())


def _line_at(points: np.ndarray, tree: Any, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each of ``asked`` is on a line, and the long axis of its narrowest patch."""
    _, nearest = tree.query(asked, min(_RIBBON, len(points)))
    sizes = _SMALL + 1, _LARGE + 1, _RIBBON
    fits = [_principal_axes(points[nearest[:, :size]]) for size in sizes]
    widths = np.array([variances[:, 1] / variances[:, 2] for variances, _ in fits])
    long_axes = np.array([axes[:, :, 2] for _, axes in fits])
    direction = long_axes[widths.argmin(axis=0), np.arange(len(asked))]
    return widths.min(axis=0) < _SMALL_NARROW, direction


def _narrow(patches: np.ndarray, limit: float) -> np.ndarray:
    _, width, length = _principal_axes(patches)[0].T
    return width < limit * length


def _on_ribbons(points: np.ndarray, tree: Any, asked: np.ndarray) -> np.ndarray:
    thickness, width, length = _principal_axes(points[tree.query(asked, _RIBBON)[1]])[0].T
    return (width < _LARGE_NARROW * length) & (thickness < _RIBBON_FLAT * width)


# ---- Noise

_TEST_PATCH = 16  # small, so that creases and thin limbs spoil few of the fits
# A cloud is noisy if the usual point is further off its fit than this fraction of the spacing.
# That much adds about a twentieth to the area.
_NOISY = 0.12
_FITTED_PATCH = 48  # eight points for each coefficient of a fit
_THICK = 0.2  # a patch with more variance through it than this, over that along it, has no normal
_LIMB = 0.4  # a patch with less variance across it than this, over that along it, is round a limb
_TWO_SIDES = 2.0  # a kurtosis. That of noise is near 3, and that of a thin wall's two sides near 1
# Thin walls and limbs spoil the fits as noise does, but their points are on the outside of their
# patches. The usual point's depth is then under half the roughness, and in noise above all of it.
_SHALLOW = 0.7
_FEWEST_TO_FIT = 3 * _FITTED_PATCH  # with fewer points, a patch would span the whole shape
_KEPT_PER_ANCHOR = 4  # more points would add no detail to the fit
_FITTING_ROUNDS = 3  # each fits to the patch around where the last has put the point
_FITTED_AT_ONCE = 20_000  # points, to bound the memory
_RIDGE = 1e-6  # keeps the fit of a degenerate patch solvable


class _Fit(NamedTuple):
    """For each point: its place on the fit, and figures of its patch."""

    places: np.ndarray
    roughness: np.ndarray  # how far the points are off the fit, in spacings
    kurtosis: np.ndarray  # of those misses
    thickness: np.ndarray  # its least variance over its middle one
    width: np.ndarray  # its middle variance over its greatest


def _denoised(points: np.ndarray, tree: Any) -> Sample:
    """``points`` without their noise, which would count as area. ``tree`` is theirs.

    Each point moves along the normal, onto a quadratic that is fitted to its neighbours. So the
    surface keeps its curvature, and its rim does not shrink.

    Where the noise is above the spacing, the fits use a random few, so that their patches are wide.
    """
    as_given = Sample(np.arange(len(points)), points)
    if len(points) < _FEWEST_TO_FIT:
        return as_given
    probes = probes_of(points)
    roughness = np.median(_fitted(points, tree, probes, _TEST_PATCH).roughness)
    if roughness <= _NOISY or np.median(depths(points, tree, probes)) < _SHALLOW * roughness:
        return as_given
    order = _shuffled(len(points))
    anchors = points
    while True:
        fit = _fitted(anchors, tree, probes, _FITTED_PATCH)
        if np.median(fit.width) < _LIMB:
            return as_given
        if np.median(fit.thickness) <= _THICK:
            break
        if len(anchors) < _FEWEST_TO_FIT:
            return as_given._replace(is_rough=True)
        anchors = points[order[: len(anchors) // 2]]
        tree = kd_tree(anchors)
    if np.median(fit.kurtosis) < _TWO_SIDES:
        return as_given
    kept = np.sort(order[: _KEPT_PER_ANCHOR * len(anchors)])
    places = points[kept]
    for first in range(0, len(places), _FITTED_AT_ONCE):
        block = slice(first, first + _FITTED_AT_ONCE)
        for _ in range(_FITTING_ROUNDS):
            places[block] = _fitted(anchors, tree, places[block], _FITTED_PATCH).places
    return Sample(kept, places, is_smoothed=True)


def _fitted(points: np.ndarray, tree: Any, asked: np.ndarray, size: int) -> _Fit:
    """The quadratic through the ``size`` nearest ``points``, for each of ``asked``."""
    distances, nearest = tree.query(asked, size + 1)
    radius = distances[:, -1:]
    # Weights that fade to zero let the fit vary smoothly from one point to the next.
    weights = 1 - (distances[:, :-1] / radius) ** 4 + _RIDGE
    patches = (points[nearest[:, :-1]] - asked[:, None]) / radius[..., None]
    variances, axes = _principal_axes(patches, weights)
    height, u, v = np.moveaxis(patches @ axes, 2, 0)
    terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2)
    weighted = (weights[..., None] * terms).transpose(0, 2, 1)
    fit = np.linalg.solve(weighted @ terms + _RIDGE * np.eye(6), weighted @ height[..., None])
    misses = height - (terms @ fit)[..., 0]
    second, fourth = (np.average(misses**power, 1, weights) for power in (2, 4))
    spacing = np.sqrt(np.pi / size)
    lift = np.clip(fit[:, 0], -1, 1) * radius
    least, middle, greatest = np.maximum(variances, _RIDGE).T
    return _Fit(
        places=asked + lift * axes[:, :, 0],
        roughness=np.sqrt(second) / spacing,
        kurtosis=fourth / np.maximum(second, _RIDGE**2) ** 2,
        thickness=least / middle,
        width=middle / greatest,
    )


# ---- Points on a grid

_GRID_PATCH = 8  # a point's neighbours on a square grid
# On a grid, a point's nearest neighbour has a mirror image, to within this fraction of their gap.
_MIRRORED = 0.15
_LEAST_SHARE_ON_GRID = 0.2  # of such points. A random sample has about one in fifty
_SHIFT = 0.1  # of the way to the nearest point; more than a patch's curvature distorts it


def without_ties(points: np.ndarray) -> np.ndarray:
    """``points``, each moved a little along the surface if they lie on a grid.

    The four corners of a grid's cell lie on a circle. In the Laplacian, each might then pick the
    diagonal that ends at itself, and the cell would count up to a third too much.
    """
    if len(points) <= _GRID_PATCH:
        return points
    tree = kd_tree(points)
    probes = probes_of(points)
    gaps, nearest = tree.query(probes, 2)
    misses, _ = tree.query(2 * probes - points[nearest[:, 1]])
    if np.mean(misses < _MIRRORED * gaps[:, 1]) < _LEAST_SHARE_ON_GRID:
        return points
    gaps, nearest = tree.query(points, _GRID_PATCH + 1)
    # Each pair has its own pull, so the shift does not depend on the order of equal neighbours.
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, len(points))
    pulls = np.sin(phase[nearest] + 7 * phase[:, None]) * (1 - gaps / gaps[:, -1:])
    shifts = np.einsum("np,npx->nx", pulls, points[nearest] - points[:, None])
    return points + _SHIFT * shifts * (gaps[:, 1] / np.maximum(norms(shifts), gaps[:, 1]))[:, None]


# ---- Patches


def _shuffled(n: int) -> np.ndarray:
    """A fixed random order. Every second or tenth point of a scan would lie on a pattern."""
    return np.random.default_rng(0).permutation(n)


def probes_of(points: np.ndarray) -> np.ndarray:
    """Enough of ``points`` to judge them all by."""
    rng = np.random.default_rng(0)
    return points[rng.choice(len(points), min(len(points), _PROBES), replace=False)]


def _principal_axes(
    patches: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Of ``patches`` (p, c, 3): the variances, rising, and their axes as columns of (p, 3, 3)."""
    weights = np.ones(patches.shape[:2]) if weights is None else weights
    shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    centred = patches - (shares * patches).sum(axis=1, keepdims=True)
    return np.linalg.eigh((shares * centred).transpose(0, 2, 1) @ centred)
