"""Carrying labels and their margins from one level to another."""

import numpy as np
from scipy.sparse import csr_array

from manipart.compiling import kernel
from manipart.laplacian.operator import kernel_arrays


def carry(
    matrix: csr_array, labels: np.ndarray, margin: np.ndarray, fixed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate by the rows of ``matrix``, counting the cells other than the winner negative.

    A vertex whose row is empty gets label -1. Labels in ``fixed`` that are not -1 are kept.
    """
    new_labels = np.empty(matrix.shape[0], np.int32)
    new_margin = np.empty(matrix.shape[0])
    pulls = np.zeros(labels.max() + 2)  # the last is for label -1
    margin = np.require(margin, float, ["C", "W"])  # so that the kernel compiles once
    _carry(*kernel_arrays(matrix), labels.astype(np.int32), margin, pulls, new_labels, new_margin)
    if fixed is not None:
        overruled = (fixed >= 0) & (fixed != new_labels)
        new_labels[overruled] = fixed[overruled]
        new_margin[overruled] = 0.0
    return new_labels, new_margin


def majority(group: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The label with the most weight in each ``group``, numbered from 0; -1 where there is none."""
    members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return carry(members, labels, weights)[0]


@kernel()
def _carry(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    margin: np.ndarray,
    pulls: np.ndarray,
    new_labels: np.ndarray,
    new_margin: np.ndarray,
) -> None:
    for i in range(len(new_labels)):
        winner = -1
        best = -1.0
        total = 0.0
        for e in range(indptr[i], indptr[i + 1]):
            total += data[e] * margin[indices[e]]
            pulls[labels[indices[e]]] += data[e] * margin[indices[e]]
        for e in range(indptr[i], indptr[i + 1]):
            cell = labels[indices[e]]
            if pulls[cell] > best:
                winner = cell
                best = pulls[cell]
            pulls[cell] = 0.0
        new_labels[i] = winner
        new_margin[i] = max(2 * best - total, 0.0)
