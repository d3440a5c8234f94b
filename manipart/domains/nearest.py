"""The nearest point of a surface, from places that may be far from it.

A k-d tree alone would take quadratic time: seen from deep inside a ball, all of its surface is
almost equally near.
"""

from typing import Any

import numpy as np

from manipart.domains.vectors import norms

_THINNING = 4  # each level has this many times fewer points, and twice the spacing
_FEWEST = 256  # points on a level that is searched whole
_REACH = 8  # spacings; a search within them visits a bounded number of points
_NEIGHBOURS = 12  # that one step downhill chooses from
_STEPS = 2  # on each level
_BLOCK = 50_000  # places at once, to bound the memory


def nearest_from_afar(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each of ``places``, the nearest of ``points``, or one almost as near if that is far."""
    from scipy.spatial import KDTree

    # Each level is the start of one random order, so a point has the same index on all of them.
    order = np.random.default_rng(0).permutation(len(points))
    points = points[order]
    found = np.full(len(places), -1)
    trees: list[Any] = []
    found_on = []
    count = len(points)
    while len(waiting := np.flatnonzero(found < 0)):
        tree = KDTree(points[:count], balanced_tree=False)
        spacing = np.median(tree.query(points[: min(count, _FEWEST)], 2)[0][:, 1])
        reach = np.inf if count <= _FEWEST else _REACH * spacing
        gaps, nearest = tree.query(places[waiting], distance_upper_bound=reach)
        found[waiting] = np.where(gaps < np.inf, nearest, -1)
        trees.append(tree)
        found_on.append(waiting[gaps < np.inf])
        count //= _THINNING
    for level in reversed(range(len(trees) - 1)):
        coarser = np.concatenate(found_on[level + 1 :])
        for _ in range(_STEPS):
            found[coarser] = _downhill(trees[level], found[coarser], places[coarser])
    return order[found]


def _downhill(tree: Any, starts: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each of ``places``, the nearest among the neighbours of its start."""
    distinct, start = np.unique(starts, return_inverse=True)
    _, neighbours = tree.query(tree.data[distinct], _NEIGHBOURS)
    best = np.empty_like(starts)
    for first in range(0, len(starts), _BLOCK):
        block = slice(first, first + _BLOCK)
        choices = neighbours[start[block]]
        choice = norms(tree.data[choices] - places[block, None]).argmin(axis=1)
        best[block] = choices[np.arange(len(choices)), choice]
    return best
