"""Thinning scan lines until each point has neighbours on the next line.

The Laplacian joins a point only to its nearest, so it would take each dense line for a surface.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from manipart.domains.cloud.patches import (
    LAPLACIAN_PATCH,
    principal_axes,
    sample_of,
    shuffled,
    tree_of,
)
from manipart.domains.vectors import dots, norms

# A point is on a line if a patch of one of these sizes has under that fraction of its length's
# variance across it. The larger patch sees through noise of a few spacings.
_SMALL = 12
_SMALL_NARROW = 0.1
_LARGE = 48
_LARGE_NARROW = 0.06
_CROWDED = 0.16  # its nearest must also be within this fraction of the large patch's radius
_LEAST_SHARE = 0.1  # of points on lines. Fewer are wires and chance, which are left as they are
# More noise along the beam widens a line to a flat ribbon, which only a far larger patch shows.
_RIBBON = 200
_RIBBON_FLAT = 0.3  # its thickness's variance over its width's; a thin limb is round
_FEW = 100  # points that are judged by the larger patches, where only a majority counts
_RIBBON_STEP = 4  # one point in this many is kept, which leaves a plain line
_REACH = 1.25  # a point's patch must reach this much further than any small patch that it is in
_PARALLEL = 0.95  # the cosine between neighbouring scan lines
_BESIDE = 0.4  # of a patch's radius; a point this far off a line is on another
_JITTER = 0.3  # decides between evenly spaced points, but is too small to doom a line's end
_BLOCK = 50_000  # points measured at once, to bound the memory
_MOST_ROUNDS = 30  # enough for lines that are 10,000 spacings apart

# Given some points' indices, and the distances and positions of their large patches.
_Test = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def thinned(points: np.ndarray, tree: Any) -> np.ndarray:
    """The indices of the points to keep. That is all of them, unless they lie on scan lines.

    ``tree`` is that of ``points``.
    """
    everything = np.arange(len(points))
    if len(points) <= _LARGE:
        return everything
    sample = sample_of(points)
    kept = everything
    few = sample[:_FEW]
    is_wide = ~_narrow(points[tree.query(few, _LARGE + 1)[1]], _LARGE_NARROW)
    if (
        len(points) > _RIBBON * _RIBBON_STEP
        and np.mean(is_wide & _on_ribbons(points, tree, few)) > 0.5
    ):
        kept = np.sort(shuffled(len(points))[::_RIBBON_STEP])
    elif is_wide.mean() > 0.5:
        on_line = _narrow(points[tree.query(sample, _SMALL + 1)[1]], _SMALL_NARROW)
        if on_line.mean() < _LEAST_SHARE:
            return everything
    kept = kept[_thin(points[kept], _on_lines)]
    kept = kept[_thin(points[kept], partial(_out_of_reach, _needed_reach(points[kept])))]
    is_sheet = len(kept) > _LARGE and _are_parallel(points, tree, points[kept])
    return kept if is_sheet else everything


def _are_parallel(points: np.ndarray, tree: Any, kept: np.ndarray) -> bool:
    """Whether the lines in ``points`` mostly have another beside them, among the ``kept`` points.

    Scan lines do. One curve does not, and nor do the thin limbs of a shape.
    """
    sample = sample_of(kept)
    is_line, direction = _line_at(points, tree, sample)
    steps = kept[tree_of(kept).query(sample, _SMALL + 1)[1]] - sample[:, None]
    is_flat = ~_narrow(steps, _SMALL_NARROW)
    aside = norms(np.cross(steps, direction[:, None]))
    beside = sample + steps[np.arange(len(sample)), aside.argmax(axis=1)]
    is_beside = aside.max(axis=1) > _BESIDE * norms(steps[:, -1])
    is_parallel = np.abs(dots(direction, _line_at(points, tree, beside)[1])) > _PARALLEL
    return bool(2 * (is_line & is_flat & is_beside & is_parallel).sum() > is_line.sum())


def _line_at(points: np.ndarray, tree: Any, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each of ``asked`` is on a line, and the long axis of its narrowest patch."""
    _, nearest = tree.query(asked, min(_RIBBON, len(points)))
    fits = [principal_axes(points[nearest[:, :size]]) for size in (_SMALL + 1, _LARGE + 1, _RIBBON)]
    widths = np.array([variances[:, 1] / variances[:, 2] for variances, _ in fits])
    long_axes = np.array([axes[:, :, 2] for _, axes in fits])
    direction = long_axes[widths.argmin(axis=0), np.arange(len(asked))]
    return widths.min(axis=0) < _SMALL_NARROW, direction


def _thin(points: np.ndarray, is_too_dense: _Test) -> np.ndarray:
    """Each round drops about a third of the points that are too dense, the most crowded first."""
    jitter = 1 + _JITTER * shuffled(len(points)) / len(points)
    kept = np.arange(len(points))
    stale = np.ones(len(points), bool)
    nearest = np.empty((len(points), _SMALL + 1), np.int32)
    room = np.empty(len(points))  # infinite for a point that may stay
    for _ in range(_MOST_ROUNDS):
        if len(kept) <= _LARGE or not stale[kept].any():
            break
        tree = tree_of(points[kept])
        for block in np.array_split(kept[stale[kept]], 1 + stale[kept].sum() // _BLOCK):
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
    distances, nearest = tree_of(points).query(points, _SMALL + 1)
    needed = np.zeros(len(points))
    np.maximum.at(needed, nearest, _REACH * distances[:, -1:])
    return needed


def _out_of_reach(
    needed: np.ndarray, asked: np.ndarray, distances: np.ndarray, _: np.ndarray
) -> np.ndarray:
    return distances[:, LAPLACIAN_PATCH] < needed[asked]


def _narrow(patches: np.ndarray, limit: float) -> np.ndarray:
    _, width, length = principal_axes(patches)[0].T
    return width < limit * length


def _on_ribbons(points: np.ndarray, tree: Any, asked: np.ndarray) -> np.ndarray:
    thickness, width, length = principal_axes(points[tree.query(asked, _RIBBON)[1]])[0].T
    return (width < _LARGE_NARROW * length) & (thickness < _RIBBON_FLAT * width)
