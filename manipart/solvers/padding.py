"""A Laplacian's rows, padded so that most have one length.

A loop over each vertex's own number of neighbours ends where the processor does not expect it, and
that costs more than the arithmetic. So a short row is filled up with edges of no weight.
"""

from typing import NamedTuple

import numpy as np

from manipart.compiling import kernel
from manipart.laplacian.operator import Laplacian
from manipart.solvers import tuning

WIDTHS = (4, 6, 7)  # those that the sharp kernels spell out: of squares, cubes and triangles


class PaddedRows(NamedTuple):
    """A CSR pattern in which each row has at least ``width`` entries.

    A row's own entries come first, in their order. The others point at the row's vertex.
    ``mirror`` has the entry of the same edge in the other end's row.
    """

    indptr: np.ndarray
    indices: np.ndarray
    mirror: np.ndarray
    width: int


def padded_rows(laplacian: Laplacian) -> PaddedRows:
    """The rows of ``laplacian``, at the least width that few of them exceed."""
    indptr, indices, _ = laplacian.arrays
    lengths = np.diff(indptr.view(np.int32))
    fitting = (each for each in WIDTHS if np.mean(lengths > each) <= tuning.LONG_ROW_FRACTION)
    width = next(fitting, WIDTHS[-1])
    starts = np.zeros(laplacian.n + 1, np.uint32)
    np.cumsum(np.maximum(lengths, width), out=starts[1:], dtype=np.uint32)
    needs_none = starts[-1] == len(indices)
    padded = indices if needs_none else np.empty(starts[-1], np.uint32)
    mirror = np.empty(starts[-1], np.uint32)
    _pad(indptr, indices, starts, starts.copy(), padded, mirror)
    return PaddedRows(starts, padded, mirror, width)


@kernel()
def _pad(
    indptr: np.ndarray,
    indices: np.ndarray,
    starts: np.ndarray,
    cursor: np.ndarray,
    padded: np.ndarray,
    mirror: np.ndarray,
) -> None:
    """The rows are sorted, so a row's entries come in the order in which other rows name it."""
    for i in range(len(indptr) - 1):
        at = np.int64(starts[i])
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            padded[at] = j
            mirror[at] = cursor[j]
            cursor[j] += 1
            at += 1
        for spare in range(at, starts[i + 1]):
            padded[spare] = i
            mirror[spare] = spare
