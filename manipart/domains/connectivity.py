"""The connected pieces of anything that is joined by pairs."""

import numpy as np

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
