"""Arithmetic on arrays of vectors, which lie along the last axis."""

import numpy as np
from scipy.sparse import csr_array


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The dot product of each vector of ``a`` with its fellow in ``b``."""
    return np.einsum("...x,...x->...", a, b)


def norms(vectors: np.ndarray) -> np.ndarray:
    """The length of each vector."""
    return np.sqrt(dots(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """``vectors`` scaled to length 1; zero stays zero."""
    length = norms(vectors)[..., None]
    return vectors / np.where(length > 0, length, 1)


def differences(vectors: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The vector at the second of each of ``pairs`` (e, 2), less that at the first."""
    return vectors.take(pairs[:, 1], axis=0) - vectors.take(pairs[:, 0], axis=0)


def totals(group: np.ndarray, values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """The sum of the rows of ``values``, each times its ``weight``, in each ``group`` but -1."""
    count = group.max(initial=-1) + 1
    entries = np.ones(len(group)) if weight is None else weight
    membership = csr_array((entries, group + 1, np.arange(len(group) + 1)), (len(group), count + 1))
    return (membership.T @ values)[1:]
