"""The shape of the patch of points around each point."""

from typing import Any

import numpy as np

LAPLACIAN_PATCH = 30  # the neighbours among which the Laplacian looks for a point's triangles
_SAMPLE = 1000  # points; enough to tell what holds for a tenth of a cloud


def tree_of(points: np.ndarray) -> Any:
    """SciPy's KDTree, built the quick way."""
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def shuffled(n: int) -> np.ndarray:
    """A fixed random order. Every second or tenth point of a scan would lie on a pattern."""
    return np.random.default_rng(0).permutation(n)


def sample_of(points: np.ndarray) -> np.ndarray:
    """Enough of ``points`` to judge them all by."""
    rng = np.random.default_rng(0)
    return points[rng.choice(len(points), min(len(points), _SAMPLE), replace=False)]


def principal_axes(
    patches: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Of ``patches`` (p, c, 3): the variances, rising, and their axes as columns of (p, 3, 3)."""
    weights = np.ones(patches.shape[:2]) if weights is None else weights
    shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    centred = patches - (shares * patches).sum(axis=1, keepdims=True)
    return np.linalg.eigh((shares * centred).transpose(0, 2, 1) @ centred)
