"""Rows of a table that nearly repeat each other, as repeated measurements do.

Such rows would use up each other's neighbours, and the graph would fall into crumbs.
"""

import numpy as np

from manipart.domains.connectivity import connected_pieces
from manipart.domains.graph import Samples
from manipart.laplacian.features import nearest

_LARGEST_CLUMP = 50  # rows; more are a cluster of their own
_GAP = 5  # a clump's next neighbour is this many times as far as its own farthest row
# Chance makes some close pairs in any table, so clumps count only if this share of its rows
_LEAST_SHARE = 0.25
_LEAST_MATES = 2  # have this many others in theirs.
_PROBES = 500  # rows that decide this, so that an ordinary table is not searched twice
# With fewer clumps than this, in all or for each cell, they are the clusters themselves.
_FEWEST_CLUMPS = 20
_CLUMPS_PER_CELL = 4


def clumped(samples: Samples, k: int) -> Samples:
    """``samples`` with one point for each clump, sorted so that the rows' order changes nothing."""
    order = np.lexsort(samples.points.T[::-1])
    points = samples.points[order]
    clump = _clumps(points, max(_FEWEST_CLUMPS, _CLUMPS_PER_CELL * k))
    first = np.unique(clump, return_index=True)[1]
    return Samples(points[first], clump[np.argsort(order)][samples.of_row])


def _clumps(points: np.ndarray, fewest: int) -> np.ndarray:
    """(m,) each point's clump. Each is alone if clumps are rare, or fewer than ``fewest``."""
    alone = np.arange(len(points))
    if len(points) <= fewest:
        return alone
    mates, _ = _mates(points, points[:: 1 + len(points) // _PROBES])
    if np.mean(mates >= _LEAST_MATES) < _LEAST_SHARE:
        return alone
    mates, index = _mates(points, points)
    point, rank = np.nonzero(np.arange(index.shape[1]) < mates[:, None])
    count, clump = connected_pieces(len(points), np.column_stack([point, index[point, rank]]))
    return clump if count >= fewest else alone


def _mates(points: np.ndarray, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many neighbours of each query come before its last wide gap, and its neighbours."""
    distance, index = nearest(points, queries, min(_LARGEST_CLUMP + 1, len(points)))
    gaps = distance[:, 2:] > _GAP * distance[:, 1:-1]
    return (gaps * np.arange(1, gaps.shape[1] + 1)).max(axis=1, initial=0), index[:, 1:]
