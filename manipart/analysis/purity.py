"""How well cells agree with known classes."""

from typing import Any

import numpy as np


def confusion(labels: Any, truth: Any) -> np.ndarray:
    """Count the vertices of each class in each cell.

    Parameters
    ----------
    labels : (n,) int
        Cells from 0; -1 is in none.
    truth : (n,) numbers or names
        The number -1 marks an unknown class.

    Returns
    -------
    (cells, classes) int
        Row c is cell c. The columns are the classes in sorted order.

    Examples
    --------
    >>> confusion([0, 0, 1, 1], ["b", "b", "b", "a"]).tolist()
    [[0, 2], [1, 1]]
    """
    return _counts(labels, truth)[1:]


def purity(labels: Any, truth: Any) -> float:
    """The fraction of the vertices whose class is the commonest in their cell.

    The arguments are those of `confusion`. A vertex of unknown class is left out, and one in no
    cell counts as wrong.

    Examples
    --------
    >>> purity([0, 0, 1, 1], ["b", "b", "b", "a"])
    0.75
    """
    counts = _counts(labels, truth)
    return float(counts[1:].max(axis=1).sum() / counts.sum())


def known_classes(truth: np.ndarray) -> np.ndarray:
    """The classes that head the columns of `confusion`."""
    try:
        classes = np.unique(truth)
    except TypeError:
        raise ValueError("truth mixes names with numbers or gaps; use one kind") from None
    if (classes != classes).any():
        raise ValueError("truth holds NaN; use -1 for an unknown class")
    return classes[classes != -1]


def _counts(labels: Any, truth: Any) -> np.ndarray:
    """The confusion matrix, below a row for the label -1."""
    labels = np.asarray(labels)
    truth = np.asarray(truth)
    if labels.ndim != 1 or labels.shape != truth.shape:
        raise ValueError(
            f"labels has shape {labels.shape} and truth {truth.shape}; give one of each for "
            "every vertex"
        )
    if not len(classes := known_classes(truth)):
        raise ValueError("truth holds no class; give at least one that is not -1")
    if labels.dtype.kind not in "biuf" or not ((labels >= -1) & (labels == labels // 1)).all():
        raise ValueError("labels must be whole numbers from 0, or -1; the classes come second")
    known = truth != -1
    rows = labels.astype(np.int64) + 1
    counts = np.zeros((rows.max() + 1, len(classes)), np.int64)
    np.add.at(counts, (rows[known], np.searchsorted(classes, truth[known])), 1)
    return counts
