"""Labels for new points, by interpolating the ground states of a clustered table."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.io.graphs import as_features
from manipart.laplacian.features import default_neighbours, distinct, nearest
from manipart.result import Partition


def predict(result: Partition, points: Any) -> np.ndarray:
    """(m,) the cell whose interpolated ground state is largest at each of ``points``."""
    if result._features is None:
        raise ValueError(
            "only a partition of a table of features can label new points, and "
            f"{result.settings['source']} is not one"
        )
    points, d = as_features(points), result._features.shape[1]
    if points.shape[1] != d:
        raise ValueError(
            f"the new points have {points.shape[1]} features, and the partition was made from "
            f"{d}; give the same columns in the same order"
        )
    return strongest(result, interpolation(result, points))


def interpolation(result: Partition, points: np.ndarray) -> csr_array:
    """(m, n) the share of each labelled row of the table in the value at each of ``points``.

    These are Shepard's weights (1/d - 1/R)² on the nearest rows, where R is the distance to the
    next one. They are continuous in the point, and exact at a row of the table.
    """
    assert result._features is not None
    labelled = np.flatnonzero(result.labels >= 0)
    samples = distinct(result._features[labelled])
    rows = labelled[np.unique(samples.of_row, return_index=True)[1]]
    distance, index = nearest(samples.points, points, default_neighbours(samples) + 1)
    distance = np.maximum(distance, np.finfo(float).tiny)
    closeness = distance[:, :1] / distance
    shares = (closeness - (1 - 1e-9) * closeness[:, -1:]) ** 2
    shares[shares < 1e-30] = 0
    shares /= shares.sum(axis=1, keepdims=True)
    which, rank = shares.nonzero()
    return csr_array(
        (shares[which, rank], (which, rows[index[which, rank]])), (len(points), result.n)
    )


def strongest(result: Partition, affinities: csr_array) -> np.ndarray:
    """(m,) the cell with the largest sum of its ground state times ``affinities`` (m, n).

    A point with no affinity to any labelled vertex gets -1.
    """
    sums = affinities @ _states(result)
    return np.where(sums.sum(axis=1) > 0, sums.argmax(axis=1), -1).astype(np.int64)


def _states(result: Partition) -> csr_array:
    """The ground states, with each vertex's own made the largest there.

    It is so already, except at a fixed label and on a piece that only joins a cell.
    """
    assert result._states is not None
    states, rows = result._states, np.flatnonzero(result.labels >= 0)
    cells, top = result.labels[rows], states.max(axis=1).toarray().ravel()[rows]
    top[top == 0] = top.mean()
    lift = top * (1 + 1e-9) - states[rows, cells]
    return csr_array(states + csr_array((lift, (rows, cells)), states.shape))
