"""The Laplacian of `segment` on a graph: (D + τ - W) u = λ (D + τ) u.

With the leak τ, a dangling tree is no longer a better cell than a community. Too much of it draws
each ground state onto a few hubs. The functions here take the Laplacian with τ = 0.
"""

import numpy as np

from manipart.laplacian.operator import Laplacian


def inner_shares(laplacian: Laplacian, labels: np.ndarray) -> tuple[float, float]:
    """The fraction of the weight that lies inside cells, and what chance would put there."""
    weights = laplacian.weights
    crossing = labels.repeat(np.diff(weights.indptr)) != labels[weights.indices]
    total = laplacian.mass.sum()
    volumes = np.bincount(labels, laplacian.mass) / total
    return max(1 - float(weights.data[crossing].sum() / total), 0.0), float(volumes @ volumes)


def leak_for(laplacian: Laplacian, labels: np.ndarray) -> float:
    """The τ that suits communities about as distinct as the cells ``labels``.

    It is ζ² - 1 typical weights, where 1 / ζ is the cells' assortativity. That follows Dall'Amico,
    Couillet and Tremblay, "Optimal Laplacian regularization for sparse spectral community
    detection". Cells that are hardly better than chance get the mean degree.
    """
    inside, expected = inner_shares(laplacian, labels)
    if inside == 1:
        return 0.0
    zeta = (1 - expected) / (inside - expected) if inside > expected else np.inf
    leak = (zeta**2 - 1) * np.median(laplacian.weights.data)
    return float(min(leak, laplacian.mass.mean()))


def regularised(laplacian: Laplacian, labels: np.ndarray) -> Laplacian:
    """``laplacian`` with the `leak_for` these labels."""
    return laplacian.leaking(leak_for(laplacian, labels))
