"""How a pass goes through a Laplacian: in blocks that threads can share, and by padded rows.

The blocks depend on the Laplacian alone, so no result depends on the number of threads.

A loop over each vertex's own number of neighbours ends where the processor does not expect it, and
that costs more than the arithmetic. So a short row is filled up with edges of no weight.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.runtime.compiling import kernel
from manipart.runtime.threads import Workers

# A block has about this many weights, and there are few blocks, since each has its own sums.
_WEIGHTS_PER_BLOCK = 60_000
_MOST_BLOCKS = 32
# Below this work, handing over to a thread takes longer than doing it.
_LEAST_THREAD_WORK = 100_000
# Rows are padded until at most this fraction is longer. Each of those costs some ten weights.
_LONG_ROW_FRACTION = 0.2
_WIDTHS = (4, 6, 7)  # those that the sharp kernels spell out: of squares, cubes and triangles


def phases(laplacian: Laplacian, least_blocks: int = 0) -> list[np.ndarray]:
    """Runs of consecutive vertices as rows (number, begin, end), in groups that share no edge.

    The blocks of one phase can be updated in any order, or at once, with the same result. A
    small graph, or one with no locality, is a single block.
    """
    w = laplacian.weights
    n = laplacian.n
    whole = [np.array([[0, 0, n]])]
    count = min(w.nnz // _WEIGHTS_PER_BLOCK, _MOST_BLOCKS)
    count -= count % 4  # so that two phases divide evenly between two threads
    count = max(count, least_blocks)
    if count < 4:
        return whole
    size = math.ceil(n / count)
    bounds = np.minimum(size * np.arange(count + 1), n)
    colour = np.full(count, -1)
    for block in range(count):
        ends = w.indices[w.indptr[bounds[block]] : w.indptr[bounds[block + 1]]]
        taken = set(colour[np.unique(ends[ends < bounds[block]] // size)])
        colour[block] = min(set(range(count)) - taken)
    if colour.max() >= count // 2:
        return whole
    blocks = np.column_stack([np.arange(count), bounds[:-1], bounds[1:]])
    return [blocks[colour == c] for c in range(colour.max() + 1)]


def in_threads(
    kernel: Callable[..., object],
    tasks: np.ndarray,
    work: float,
    workers: Workers,
    *arguments: object,
) -> None:
    """Call ``kernel(rows, *arguments)`` on all rows of ``tasks``, which visit ``work`` weights."""
    threads = int(min(workers.free, len(tasks), work // _LEAST_THREAD_WORK))
    if threads <= 1:
        kernel(tasks, *arguments)
    else:
        bounds = [len(tasks) * each // threads for each in range(threads + 1)]
        workers.together([partial(kernel, tasks[a:b], *arguments) for a, b in pairwise(bounds)])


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
    fitting = (each for each in _WIDTHS if np.mean(lengths > each) <= _LONG_ROW_FRACTION)
    width = next(fitting, _WIDTHS[-1])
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
