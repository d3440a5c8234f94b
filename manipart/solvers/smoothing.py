"""Making borders short and smooth, and drawing them into the creases nearby.

Each vertex has a height from 0 to 1, and an edge between two cells costs w (u_i + u_j)², as in the
sharp solver. But here the heights grow until they meet the ceiling, and are not normalised. That
is a phase field, whose energy is the length of the borders, and less where the weights are low.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.solvers import tuning
from manipart.solvers.transfer import carry


def averaging(weights: csr_array) -> csr_array:
    """(n, n) the matrix that mixes each vertex's value with those of its neighbours."""
    degree = weights.sum(axis=1)
    own = np.where(degree > 0, tuning.BORDER_INERTIA, 1.0)
    return csr_array(
        diags_array((1 - own) / np.maximum(degree, 1e-300)) @ weights + diags_array(own)
    )


def near_borders(pairs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(n,) whether each vertex is paired with one of another cell."""
    near = np.zeros(len(labels), bool)
    near[pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]] = True
    return near


def smoothed(
    average: csr_array, labels: np.ndarray, height: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The labels and the heights after some passes of ``average`` over the ``free`` (n,) vertices."""
    labels = labels.astype(np.int32)
    height = height.copy()
    moving = np.flatnonzero(free)
    rows = csr_array(tuning.BORDER_GROWTH * average[moving])
    for _ in range(tuning.BORDER_PASSES if len(moving) else 0):
        labels[moving], lead = carry(rows, labels, height)
        height[moving] = np.clip(lead, tuning.LEAST_BORDER_HEIGHT, 1)
    return labels, height
