"""The connected pieces of anything that is joined by pairs."""

import numpy as np

from manipart.compiling import kernel


def connected_pieces(n: int, pairs: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of connected pieces of ``n`` items joined by ``pairs`` (e, 2), and each item's.

    Pieces are numbered by their first item. Unlike SciPy's routine, this builds no matrix, which
    would cost several times the search on a large mesh.
    """
    piece = np.arange(n, dtype=np.int32)
    return _union_find(np.require(pairs, np.int32, ["C", "W"]), piece), piece


@kernel()
def _union_find(pairs: np.ndarray, root: np.ndarray) -> int:
    for e in range(len(pairs)):
        a, b = pairs[e, 0], pairs[e, 1]
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        root[max(a, b)] = min(a, b)
    count = 0
    for i in range(len(root)):
        if root[i] == i:
            root[i] = count
            count += 1
        else:
            root[i] = root[root[i]]  # a lower item, which already holds its piece's number
    return count
