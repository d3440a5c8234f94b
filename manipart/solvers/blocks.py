"""Dividing one pass among threads, with a result that does not depend on their number."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.solvers import tuning
from manipart.solvers.workers import Workers


def phases(laplacian: Laplacian, least_blocks: int = 0) -> list[np.ndarray]:
    """Runs of consecutive vertices as rows (number, begin, end), in groups that share no edge.

    The blocks of one phase can be updated in any order, or at once, with the same result. They
    depend on the Laplacian alone. A small graph, or one with no locality, is a single block.
    """
    w = laplacian.weights
    n = laplacian.n
    whole = [np.array([[0, 0, n]])]
    count = min(w.nnz // tuning.WEIGHTS_PER_BLOCK, tuning.MOST_BLOCKS)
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
    threads = int(min(workers.free, len(tasks), work // tuning.LEAST_THREAD_WORK))
    if threads <= 1:
        kernel(tasks, *arguments)
    else:
        bounds = [len(tasks) * each // threads for each in range(threads + 1)]
        workers.together([partial(kernel, tasks[a:b], *arguments) for a, b in pairwise(bounds)])
