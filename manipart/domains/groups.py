"""Groups of items: those that pairs connect, those that are equal, and sums over each."""

import numpy as np
from scipy.sparse import csr_array

from manipart.runtime.compiling import kernel


def connected_pieces(
    n: int, pairs: np.ndarray, labels: np.ndarray | None = None
) -> tuple[int, np.ndarray]:
    """The number of connected pieces of ``n`` items joined by ``pairs`` (e, 2), and each item's.

    Pieces are numbered by their first item. Unlike SciPy's routine, this builds no matrix, which
    would cost several times the search on a large mesh. With ``labels`` (n,), a pair joins its
    items only if they have the same one.
    """
    piece = np.arange(n, dtype=np.int32)
    if labels is None:
        labels = np.zeros(0, np.int32)
    pairs, labels = (np.require(each, np.int32, ["C", "W"]) for each in (pairs, labels))
    return _union_find(pairs, labels, piece), piece


def first_equal_row(rows: np.ndarray) -> np.ndarray:
    """(n,) the first row of ``rows`` (n, c) that equals each one.

    Sorting a hash of the rows is about five times faster than ``np.unique(rows, axis=0)``.
    """
    if not len(rows):
        return np.arange(0)
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        keys ^= (column + 0.0).view(np.uint64)  # adding zero clears the sign of -0.0
        for _ in range(2):
            keys ^= keys >> np.uint64(32)
            keys *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    first = np.empty_like(order)
    first[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(order)))
    if not np.array_equal(rows.take(first, axis=0), rows):  # two hashes collided
        _, index, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        first = index[group.ravel()]
    return first


def merged(rows: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each group, and each row's group, given the ``first`` (n,) row of its group."""
    is_first = first == np.arange(len(first))
    return rows[is_first], (np.cumsum(is_first) - 1)[first]


def totals(group: np.ndarray, values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """The sum of the rows of ``values``, each times its ``weight``, in each ``group`` but -1."""
    count = group.max(initial=-1) + 1
    entries = np.ones(len(group)) if weight is None else weight
    membership = csr_array((entries, group + 1, np.arange(len(group) + 1)), (len(group), count + 1))
    return (membership.T @ values)[1:]


@kernel()
def _union_find(pairs: np.ndarray, labels: np.ndarray, root: np.ndarray) -> int:
    for e in range(len(pairs)):
        a, b = pairs[e, 0], pairs[e, 1]
        if root[a] == root[b] or (len(labels) and labels[a] != labels[b]):
            continue
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        if a < b:
            root[b] = a
        else:
            root[a] = b
    count = 0
    for i in range(len(root)):
        if root[i] == i:
            root[i] = count
            count += 1
        else:
            root[i] = root[root[i]]  # a lower item, which already holds its piece's number
    return count


def runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The indices from each of ``starts`` on, ``counts`` of them, one run after another."""
    return np.arange(counts.sum()) + (starts - np.cumsum(counts) + counts).repeat(counts)
