"""Sharing one sweep among threads, with a result that does not depend on their number."""

from collections.abc import Callable

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.solvers.workers import Workers

_WEIGHTS_PER_BLOCK = 60_000
_MOST_BLOCKS = 32
_WORTH_A_THREAD = 100_000  # weights visited; below this, handing over takes longer than the work


def phases(laplacian: Laplacian) -> list[np.ndarray]:
    """Runs of consecutive vertices as rows (number, begin, end), in groups that share no edge.

    The blocks of one phase can be swept in any order, or at once, with the same result. They
    depend on the Laplacian alone. A small graph, or one with no locality, is a single block.
    """
    w, n = laplacian.weights, laplacian.n
    whole = [np.array([[0, 0, n]])]
    count = min(w.nnz // _WEIGHTS_PER_BLOCK, _MOST_BLOCKS) // 4 * 4
    if count < 4:
        return whole
    size = -(-n // count)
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


def share(
    kernel: Callable[..., object],
    tasks: np.ndarray,
    work: float,
    workers: Workers,
    *arguments: object,
) -> None:
    """Call ``kernel(rows, *arguments)`` on all rows of ``tasks``, which visit ``work`` weights."""
    threads = int(min(workers.free, len(tasks), work // _WORTH_A_THREAD))
    if threads <= 1:
        kernel(tasks, *arguments)
    else:
        list(workers.map(lambda rows: kernel(rows, *arguments), np.array_split(tasks, threads)))
