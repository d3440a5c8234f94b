"""Graphs on rows of features: nearest neighbours and the Gaussian kernel, by Euclidean distance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.spatial import KDTree

from manipart.domains.domain import MAX_WEIGHTS
from manipart.domains.graph import Samples
from manipart.domains.groups import connected_pieces
from manipart.laplacian.graph import graph_laplacian
from manipart.laplacian.kernel import SMALLEST_WEIGHT
from manipart.laplacian.operator import Laplacian

_TREE_DIMENSIONS = 12  # above this a k-d tree visits most points, and matrix products are faster
_AT_ONCE = 4_000_000  # distances held in memory
_PROBES = 1000  # points that stand for all, in a median or a quantile
_CANDIDATES = 3  # for each neighbour; scaling seldom brings a further point to the front
# Half the power of Zelnik-Manor and Perona's local scaling. All of it would hide the thin places
# between clusters, by which their number is chosen.
_SPACING_POWER = 0.25


def default_neighbours(samples: Samples) -> int:
    """⌊log₂ m⌋ and at most 10: few enough for a small table, enough to hold a cluster together."""
    return min(int(np.log2(len(samples.points))), 10)


def default_sigma2(samples: Samples) -> float:
    """σ² at which, for nine points in ten, the weight falls by at most e over their neighbours.

    The fall is measured from the nearest neighbour and not from 0, because in many dimensions all
    distances are much alike. The nearest must stay within the kernel's reach as well.
    """
    points = samples.points
    probes = points[:: 1 + len(points) // _PROBES]
    squares = nearest(points, probes, default_neighbours(samples) + 1)[0] ** 2
    fall = np.quantile(squares[:, -1] - squares[:, 1], 0.9)
    return float(max(fall, np.quantile(squares[:, 1], 0.99, method="lower") / 10, 1e-300))


def feature_laplacian(
    samples: Samples, neighbours: int | None, sigma2: float | None, r: float
) -> Laplacian:
    """The Laplacian of the graph on all rows, for functions that agree on equal rows.

    Two points are joined if either is among the other's ``neighbours`` nearest, or, with None,
    if their weight is at least ``SMALLEST_WEIGHT``. The weight is exp(-d² / sigma2), or 1 with
    None. Each row is joined to its own copies, and to all copies of its neighbours.
    """
    if neighbours is None:
        assert sigma2 is not None
        weights = _within_reach(samples.points, sigma2)
    else:
        weights = _to_neighbours(samples.points, neighbours)
    if sigma2 is None:
        weights.data[:] = 1
    else:
        weights.data = np.exp(-(weights.data**2) / sigma2)
        weights.data[weights.data < SMALLEST_WEIGHT] = 0
    weights = weights.maximum(weights.T)
    weights = weights - diags_array(weights.diagonal())
    if not weights.count_nonzero():
        raise ValueError(
            f"sigma2={sigma2:g} is so small that no two rows are joined; "
            f"try about {default_sigma2(samples):.2g}"
        )
    return _with_copies(weights, samples, r)


def ranked_laplacian(samples: Samples, neighbours: int) -> Laplacian:
    """The Laplacian on which `segment` clusters a table, with r = 1.

    A dense cluster would draw in the rim of a sparse one. So each point ranks the others by their
    distance over a power of their own spacing. The weights fall evenly with the rank, and a pair
    gets the mean of its two.
    """
    points = samples.points
    m = len(points)
    count = min(neighbours, m - 1)
    _check_neighbours(m, count)
    distance, index = nearest(points, points, min(_CANDIDATES * count + 1, m))
    spacing = distance[:, 1 : count + 1].mean(axis=1) + np.finfo(float).tiny
    scaled = distance / spacing[index] ** _SPACING_POWER
    scaled[index == np.arange(m)[:, None]] = np.inf
    chosen = np.take_along_axis(index, np.argsort(scaled, axis=1, kind="stable")[:, :count], 1)
    falling = np.tile(1 - np.arange(count) / count, m)
    weights = csr_array((falling, (np.arange(m).repeat(count), chosen.ravel())), (m, m))
    return _with_copies((weights + weights.T) / 2, samples, 1.0)


def _with_copies(weights: csr_array, samples: Samples, r: float) -> Laplacian:
    copies = samples.copies.astype(float)
    if copies.max() > 1:
        weights = diags_array(copies) @ weights @ diags_array(copies)
        weights = weights + diags_array(copies * (copies - 1))
    merged = graph_laplacian(csr_array(weights), r)
    return replace(merged, mass=merged.mass * copies ** (1 - r))


def nearest(points: np.ndarray, queries: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(q, count) the distances from each query to its nearest points, rising, and those points."""
    if points.shape[1] <= _TREE_DIMENSIONS:
        return KDTree(points).query(queries, range(1, count + 1))
    blocks = _squared_distances(points, queries)
    index = np.vstack([np.argpartition(block, count - 1)[:, :count].copy() for block in blocks])
    # The products lose the digits of short distances, so those that are kept are measured again.
    distance = np.column_stack([np.linalg.norm(points[at] - queries, axis=1) for at in index.T])
    order = np.lexsort((index, distance))
    return np.take_along_axis(distance, order, 1), np.take_along_axis(index, order, 1)


def _squared_distances(points: np.ndarray, queries: np.ndarray) -> Iterator[np.ndarray]:
    """The (q, m) matrix, a block of rows at a time."""
    centre = np.median(points[:: 1 + len(points) // _PROBES], axis=0)
    points = points - centre
    step = 1 + _AT_ONCE // len(points)
    norms = np.einsum("ij,ij->i", points, points)
    for start in range(0, len(queries), step):
        block = queries[start : start + step] - centre
        squares = (-2 * block) @ points.T
        squares += norms
        squares += np.einsum("ij,ij->i", block, block)[:, None]
        yield squares


def _to_neighbours(points: np.ndarray, count: int) -> csr_array:
    """Each point's distances to itself and to its ``count`` nearest."""
    m = len(points)
    count = min(count + 1, len(points))
    _check_neighbours(m, count - 1)
    distance, index = nearest(points, points, count)
    return csr_array((distance.ravel(), (np.arange(m).repeat(count), index.ravel())), (m, m))


def _check_neighbours(m: int, neighbours: int) -> None:
    if (weights := m * (neighbours + 1)) > MAX_WEIGHTS:
        raise ValueError(
            f"neighbours={neighbours} gives {weights:.1e} weights, above the limit of "
            f"{MAX_WEIGHTS:.0e}; use fewer"
        )


def _within_reach(points: np.ndarray, sigma2: float) -> csr_array:
    """The distances at which the kernel is at least ``SMALLEST_WEIGHT``."""
    m = len(points)
    reach = np.sqrt(-sigma2 * np.log(SMALLEST_WEIGHT))
    probes = points[:: 1 + m // 32]
    per_row = sum((s <= reach**2).sum() for s in _squared_distances(points, probes)) / len(probes)
    if per_row * m > MAX_WEIGHTS:
        raise ValueError(
            f"sigma2={sigma2:g} gives about {per_row * m:.1e} weights, above the limit of "
            f"{MAX_WEIGHTS:.0e}; use a smaller sigma2, or set neighbours to keep only the nearest"
        )
    blocks = []
    if points.shape[1] <= _TREE_DIMENSIONS:
        tree = KDTree(points)
        for block in np.array_split(points, 1 + int(per_row * m / _AT_ONCE)):
            near = KDTree(block).sparse_distance_matrix(tree, reach, output_type="ndarray")
            blocks.append(csr_array((near["v"], (near["i"], near["j"])), (len(block), m)))
    else:
        for squares in _squared_distances(points, points):
            at = np.nonzero(squares <= reach**2)
            blocks.append(csr_array((np.sqrt(np.maximum(squares[at], 0)), at), squares.shape))
    return csr_array(vstack(blocks, format="csr"))


# ---- Clumps

_LARGEST_CLUMP = 50  # rows; more are a cluster of their own
_GAP = 5  # a clump's next neighbour is this many times as far as its own farthest row
# Chance makes some close pairs in any table, so clumps count only if this share of its rows have
# this many others in theirs.
_LEAST_SHARE = 0.25
_LEAST_MATES = 2
_CLUMP_PROBES = 500  # rows that decide this, so that an ordinary table is not searched twice
# With fewer clumps than this, in all or for each cell, they are the clusters themselves.
_FEWEST_CLUMPS = 20
_CLUMPS_PER_CELL = 4


def clumped(samples: Samples, k: int) -> Samples:
    """``samples`` with one point for each clump, sorted so that the rows' order changes nothing.

    A clump is rows that nearly repeat each other, as repeated measurements do. They would use up
    each other's neighbours, and the graph would fall into crumbs.
    """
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
    mates, _ = _mates(points, points[:: 1 + len(points) // _CLUMP_PROBES])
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
