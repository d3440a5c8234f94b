"""Labels for new points, by interpolating the ground states of a clustered table."""

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.graph import distinct
from manipart.laplacian.features import default_neighbours, nearest


def interpolation(features: np.ndarray, labels: np.ndarray, points: np.ndarray) -> csr_array:
    """(m, n) the weight of each labelled row of ``features`` in the value at each of ``points``.

    These are Shepard's weights (1/d - 1/R)² on the nearest rows, where R is the distance to the
    next one. They are continuous in the point, and exact at a row of the table.
    """
    if points.shape[1] != features.shape[1]:
        raise ValueError(
            f"the new points have {points.shape[1]} features, and the partition was made from "
            f"{features.shape[1]}; give the same columns in the same order"
        )
    labelled = np.flatnonzero(labels >= 0)
    samples = distinct(features[labelled])
    rows = labelled[np.unique(samples.of_row, return_index=True)[1]]
    distance, index = nearest(samples.points, points, default_neighbours(samples) + 1)
    distance = np.maximum(distance, np.finfo(float).tiny)
    closeness = distance[:, :1] / distance
    weights = (closeness - (1 - 1e-9) * closeness[:, -1:]) ** 2
    weights[weights < 1e-30] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    point, rank = weights.nonzero()
    places = point, rows[index[point, rank]]
    return csr_array((weights[point, rank], places), (len(points), len(labels)))


def strongest(ground_states: csr_array, labels: np.ndarray, affinities: csr_array) -> np.ndarray:
    """(m,) the cell with the largest sum of its ground state times ``affinities`` (m, n).

    A point with no affinity to any labelled vertex gets -1.
    """
    sums = affinities @ _own_on_top(ground_states, labels)
    return np.where(sums.sum(axis=1) > 0, sums.argmax(axis=1), -1).astype(np.int64)


def _own_on_top(states: csr_array, labels: np.ndarray) -> csr_array:
    """The ground states, with each vertex's own made the largest there.

    It is so already, except at a fixed label and on a piece that only joins a cell.
    """
    rows = np.flatnonzero(labels >= 0)
    cells = labels[rows]
    top = states.max(axis=1).toarray().ravel()[rows]
    top[top == 0] = top.mean()
    rise = top * (1 + 1e-9) - states[rows, cells]
    return csr_array(states + csr_array((rise, (rows, cells)), states.shape))
