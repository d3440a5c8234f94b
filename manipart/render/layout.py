"""Positions in the plane for the vertices of a graph that has none."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

# Up to this many vertices the edges can be told apart, and a dense layout is quick.
SMALL = 500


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
    """A sunflower of each cell's vertices, surest in the middle; well-joined cells lie close."""
    _, cell, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    radii = np.sqrt(sizes)
    if len(sizes) > SMALL:
        columns = int(np.sqrt(len(sizes))) + 1
        centres = np.column_stack(np.divmod(np.arange(len(sizes)), columns)) * 2.2 * radii.max()
    else:
        member = csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
        ties = (member.T @ weights @ member).toarray() * (1 - np.eye(len(sizes)))
        touching = radii[:, None] + radii + 0.15 * radii.mean()
        strength = np.sqrt(ties / (ties.max() or 1))
        centres = _packed(_stress(shortest_path(touching * (2 - strength))), touching)
    order = np.lexsort([-confidence, cell])
    rank = np.empty(len(cell))
    rank[order] = np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell[order]]
    spiral = np.sqrt(rank + 0.5) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * rank)
    return centres[cell] + np.column_stack([spiral.real, spiral.imag])


def _packed(centres: np.ndarray, least: np.ndarray) -> np.ndarray:
    """``centres`` drawn together, but no two closer than ``least`` (k, k)."""
    least = least * (1 - np.eye(len(least)))
    for squeeze in np.linspace(0.02, 0, 200):
        overlap = np.maximum(least / np.maximum(cdist(centres, centres), 1e-9) - 1, 0)
        push = overlap.sum(axis=1, keepdims=True) * centres - overlap @ centres
        centres = centres * (1 - squeeze * np.array([0.5, 1])) + 0.4 * push
    return centres * (least / np.maximum(cdist(centres, centres), 1e-9)).max()
