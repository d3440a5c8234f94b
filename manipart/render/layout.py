"""Positions in the plane for the vertices of a graph that has none."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

# Up to this many vertices the edges can be told apart, and a dense layout is quick.
SMALL = 500
_GAP = 0.9  # between disks, over their mean radius: room for the links
_FACING_STEPS = 3  # edges over which a vertex takes its direction from its neighbours


def layout(weights: csr_array, labels: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """(n, 2) positions: by distance along the edges if n is small, else a disk for each cell."""
    if len(labels) > SMALL:
        return _disks(weights, labels, confidence)
    lengths = (weights.toarray() > 0) * np.where(labels[:, None] == labels, 1.0, 2.0)
    return _stress(shortest_path(lengths, directed=False))


def principal(points: np.ndarray) -> np.ndarray:
    """(n, 2) the first two principal components of ``points`` (n, d), d ≥ 2."""
    centred = points - points.mean(axis=0)
    left, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, :2] * lengths[:2]


def _stress(distance: np.ndarray) -> np.ndarray:
    """Positions that minimise Σ (|x_i - x_j| / d_ij - 1)², by majorisation (Gansner et al.)."""
    n = len(distance)
    if n == 1:
        return np.zeros((1, 2))
    joined = np.isfinite(distance)
    distance = np.where(joined, distance, 1.2 * distance[joined].max() + 1)
    weight = 1 / (distance + np.diag(np.full(n, np.inf))) ** 2
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / n)
    # Start near classical scaling; the noise parts vertices that it would put in one place.
    xy = principal(distance**2 - (distance**2).mean(axis=1, keepdims=True))
    xy = xy / xy.std() + np.random.default_rng(0).normal(0, 0.05, xy.shape)
    for _ in range(150):
        pull = weight * distance / np.maximum(cdist(xy, xy), 1e-9)
        xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return principal(xy)


def _disks(weights: csr_array, labels: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """A disk of each cell's vertices, surest in the middle; well-joined cells lie close."""
    _, cell, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    radii = np.sqrt(sizes)
    if len(sizes) > SMALL:
        columns = int(np.sqrt(len(sizes))) + 1
        centres = np.column_stack(np.divmod(np.arange(len(sizes)), columns)) * 2.2 * radii.max()
    else:
        member = csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
        ties = (member.T @ weights @ member).toarray() * (1 - np.eye(len(sizes)))
        touching = radii[:, None] + radii + _GAP * radii.mean()
        strength = np.sqrt(ties / (ties.max() or 1))
        centres = _packed(_stress(shortest_path(touching * (2 - strength))), touching)
    return centres[cell] + _in_rings(cell, confidence, _facing(weights, cell, centres))


def _facing(weights: csr_array, cell: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(n,) the angle at which each vertex sees the other cells that it is linked to."""
    places = (centres @ [1, 1j])[cell]
    degree = np.maximum(weights.sum(axis=1), 1e-300)
    own_pull = weights @ places / degree - places
    pull = own_pull
    for _ in range(_FACING_STEPS):
        pull = own_pull + 0.1 * (weights @ pull) / degree
    return np.angle(pull)


def _in_rings(cell: np.ndarray, confidence: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """(n, 2) places around each cell's centre: rings by confidence, each in the order of ``angle``.

    A disk of s vertices has about the radius √s.
    """
    sizes = np.bincount(cell)
    rank = _ranks(cell, -confidence)
    rings = np.maximum(np.round(np.sqrt(sizes / np.pi)), 1)[cell]
    ring = (np.sqrt((rank + 0.5) / sizes[cell]) * rings).astype(int)
    _, circle, counts = np.unique(cell * len(cell) + ring, return_inverse=True, return_counts=True)
    evenly = 2 * np.pi * (_ranks(circle, angle) + 0.5) / counts[circle]
    # Each ring is turned as a whole, to bring its vertices nearest their own angles.
    turn = np.zeros(len(counts), complex)
    np.add.at(turn, circle, np.exp(1j * (angle - evenly)))
    radius = (ring + 0.5) / rings * np.sqrt(sizes[cell]) * (counts[circle] > 1)
    places = radius * np.exp(1j * (evenly + np.angle(turn)[circle]))
    return np.column_stack([places.real, places.imag])


def _ranks(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n,) each value's place within its group, from 0 for the lowest."""
    sizes = np.bincount(group)
    order = np.lexsort([values, group])
    rank = np.empty(len(group))
    rank[order] = np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group[order]]
    return rank


def _packed(centres: np.ndarray, least: np.ndarray) -> np.ndarray:
    """``centres`` drawn together, but no two closer than ``least`` (k, k)."""
    least = least * (1 - np.eye(len(least)))
    for squeeze in np.linspace(0.02, 0, 200):
        overlap = np.maximum(least / np.maximum(cdist(centres, centres), 1e-9) - 1, 0)
        push = overlap.sum(axis=1, keepdims=True) * centres - overlap @ centres
        centres = centres * (1 - squeeze * np.array([0.5, 1])) + 0.4 * push
    return centres * (least / np.maximum(cdist(centres, centres), 1e-9)).max()
