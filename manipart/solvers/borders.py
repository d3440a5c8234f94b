"""Borders made short and smooth, and drawn into the creases nearby.

Each vertex has a height from 0 to 1, and an edge between two cells costs w (u_i + u_j)², as in the
sharp solver. But here the heights grow until they meet the ceiling, and are not normalised. That
is a phase field, whose energy is the length of the borders, and less where the weights are low.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.solvers.labels import carry

# On finer levels only tiles this near are updated, since the passes reach no further.
FINE_BORDER_REACH = 7
# The weight of a tile's own height in a pass. With none, neighbours would swap heights for ever.
_BORDER_INERTIA = 0.25
# The rate at which heights grow, which keeps a border some eight tiles wide.
_BORDER_GROWTH = 0.12
# They stay above this, so that every tile has a say where three cells meet.
LEAST_BORDER_HEIGHT = 1e-3


def smoothed(
    weights: csr_array,
    mass: np.ndarray,
    labels: np.ndarray,
    height: np.ndarray,
    free: np.ndarray,
    passes: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The labels and the heights after that many ``passes`` over the ``free`` (n,) vertices."""
    labels = labels.astype(np.int32)
    height = height.copy()
    moving = np.flatnonzero(free)
    if not len(moving):
        return labels, height
    # Growth in proportion to the mass makes a border's cost its length, however uneven the tiles.
    degree = np.maximum(weights.sum(axis=1)[moving], 1e-300)
    growth = _BORDER_GROWTH * mass[moving] / mass[moving].mean() / degree
    rows = csr_array(diags_array(1 + np.minimum(growth, 1)) @ averaging(weights)[moving])
    for _ in range(passes):
        labels[moving], lead = carry(rows, labels, height)
        height[moving] = np.clip(lead, LEAST_BORDER_HEIGHT, 1)
    return labels, height


def averaging(weights: csr_array) -> csr_array:
    """(n, n) the matrix that mixes each vertex's value with those of its neighbours."""
    degree = weights.sum(axis=1)
    own = np.where(degree > 0, _BORDER_INERTIA, 1.0)
    return csr_array(
        diags_array((1 - own) / np.maximum(degree, 1e-300)) @ weights + diags_array(own)
    )


def near_borders(pairs: np.ndarray, labels: np.ndarray, reach: int) -> np.ndarray:
    """(n,) whether each vertex is within ``reach`` of the edges ``pairs`` from another cell."""
    near = np.zeros(len(labels), bool)
    near[pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]] = True
    for _ in range(reach - 1):
        near[pairs[near[pairs[:, 0]] | near[pairs[:, 1]]]] = True
    return near
