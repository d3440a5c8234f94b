"""A Laplacian's rows, padded so that most have one length.

A loop over each vertex's own number of neighbours ends where the processor does not expect it, and
that costs more than the arithmetic. So a short row is filled up with edges of no weight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.operator import Laplacian
from manipart.runtime.compiling import kernel
from manipart.runtime.threads import Workers

# Rows are padded until at most this fraction is longer. Each of those costs some ten weights.
_LONG_ROW_FRACTION = 0.2
# A block has about this many weights, and there are few blocks, since each has its own sums.
_WEIGHTS_PER_BLOCK = 60_000
_MOST_BLOCKS = 32
# From this many weights, the sharp solver has four blocks in any case.
_LEAST_SHARED_WEIGHTS = 70_000
# Below this work, handing over to a thread takes longer than doing it.
_LEAST_THREAD_WORK = 100_000
# Frames thin out as the cells slow down: this many each time the steps grow by the factor e.
_FRAMES_PER_E_FOLD = 6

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
    fitting = (each for each in WIDTHS if np.mean(lengths > each) <= _LONG_ROW_FRACTION)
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


# MERGED: Dividing one pass among threads, with a result that does not depend on their number.


def phases(laplacian: Laplacian, least_blocks: int = 0) -> list[np.ndarray]:
    """Runs of consecutive vertices as rows (number, begin, end), in groups that share no edge.

    The blocks of one phase can be updated in any order, or at once, with the same result. They
    depend on the Laplacian alone. A small graph, or one with no locality, is a single block.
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


# MERGED: What the solvers have in common: one level's problem, and a solution on it.


# The areas (k,) of the cells that labels and margins describe.
Areas = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Split ``laplacian`` into ``k`` cells, keeping the labels in ``fixed`` that are not -1.

    ``depth`` is 0 on the finest level. With ``keep_frames``, solvers keep those of an animation.
    ``gap`` is about the least distance between a cell's first two eigenvalues, if that is known.
    ``true_areas`` measures the cells as the result will, which the Laplacian alone cannot.
    """

    laplacian: Laplacian
    k: int
    fixed: np.ndarray
    workers: Workers
    depth: int = 0
    keep_frames: bool = False
    gap: float = 0.0
    true_areas: Areas | None = None

    @classmethod
    def unconstrained(cls, laplacian: Laplacian, k: int, workers: Workers) -> "Subproblem":
        """The problem with no fixed label."""
        return cls(laplacian, k, np.full(laplacian.n, -1, np.int32), workers)

    @property
    def has_fixed(self) -> bool:
        return bool(self.fixed.max() >= 0)

    @cached_property
    def phases(self) -> list[np.ndarray]:
        return phases(self.laplacian)

    @cached_property
    def blocks(self) -> np.ndarray:
        return np.vstack(self.phases)

    @cached_property
    def sharp_phases(self) -> list[np.ndarray]:
        """Threads hand sharp passes over in compiled code, so smaller blocks pay there."""
        if len(self.blocks) > 1 or self.laplacian.weights.nnz < _LEAST_SHARED_WEIGHTS:
            return self.phases
        return phases(self.laplacian, least_blocks=4)

    @cached_property
    def rows(self) -> PaddedRows:
        return padded_rows(self.laplacian)

    def wants_frame(self, step: int) -> bool:
        """Whether to keep a frame of this step. Frames thin out as the cells slow down."""
        if not self.keep_frames:
            return False
        now, then = _FRAMES_PER_E_FOLD * np.log1p([step, step + 1])
        return int(now) != int(then)


class Frame(NamedTuple):
    depth: int
    labels: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """A labelling with its ground states. Each method's subclass adds what it needs to go on.

    Attributes
    ----------
    labels : (n,) int32.
    amplitude : (n,) the ground state of each vertex's own cell, with Σ m u² = 1.
    margin : (n,) by how much the own cell wins; interfaces are its zeros.
    energy : the objective of ``eigenvalues`` (k,), or infinity if a cell was lost.
    history : the eigenvalues after each iteration on this level, as they were measured.
    converged : whether the descent met its tolerance. If not, it used up its budget.
    undone : if it did not, an estimate of the energy that it left; 0 if there is none.
    revived : how many lost cells were restarted on the way.
    """

    labels: np.ndarray
    amplitude: np.ndarray
    margin: np.ndarray
    eigenvalues: np.ndarray
    energy: float
    history: list[np.ndarray]
    converged: bool = True
    undone: float = 0.0
    frames: tuple[Frame, ...] = ()
    revived: int = 0

    def ground_states(self) -> csr_array:
        """(n, k) each cell's ground state."""
        n = len(self.labels)
        entries = self.amplitude, self.labels, np.arange(n + 1)
        return csr_array(entries, shape=(n, len(self.eigenvalues)))


def objective(eigenvalues: np.ndarray, p: float) -> float:
    """The p-norm of ``eigenvalues``: their sum for p = 1, the largest for p = ∞."""
    top = float(eigenvalues.max())
    if p == 1 or top == 0:
        return float(eigenvalues.sum())
    return top * float(np.linalg.norm(eigenvalues / top, p))
