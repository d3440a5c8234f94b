"""Points that lie far off the sampled surface. Each would weigh enough to take a cell."""

import numpy as np

from manipart.domains.cloud.patches import tree_of

# A point of a cloud is a stray if it needs this many times the radius that its neighbours need to
# reach as many points. The corner of an evenly sampled sheet needs up to twice. In a haze, where
# the neighbours are strays too, the measure is the radius that does for nine points in ten.
_STRAY = 3.0
_NEIGHBOURS = 16


def strays(points: np.ndarray) -> np.ndarray:
    """(n,) whether each point is one."""
    n = len(points)
    stray = np.zeros(n, bool)
    stale = np.full(n, n > _NEIGHBOURS)
    radius = np.empty(n)
    neighbours = np.empty((n, _NEIGHBOURS), np.int32)
    while stale.any():  # strays can hide one another, so look again around those that have gone
        kept = np.flatnonzero(~stray)
        gaps, others = tree_of(points[kept]).query(points[stale], _NEIGHBOURS + 1)
        radius[stale] = gaps[:, -1]
        neighbours[stale] = kept[others[:, 1:]]
        usual = np.minimum(np.median(radius[neighbours], axis=1), _STRAY * np.quantile(radius, 0.9))
        stray |= radius > _STRAY * usual
        stale = ~stray & stray[neighbours].any(axis=1)
    return stray
