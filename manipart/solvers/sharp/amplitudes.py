"""One amplitude for each vertex, over-relaxed towards its cell's ground state."""

from collections.abc import Callable

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.blocks import in_threads
from manipart.solvers.sharp import kernels
from manipart.solvers.state import Problem

# What an edge between two cells counts for, beside one inside a cell.
SHARP = -1.0
DIRICHLET = 0.0


class Amplitudes:
    """Working arrays of one descent. It changes ``labels`` and ``u`` in place.

    ``cross`` is SHARP or DIRICHLET. Cell c is kept at Σ m u² = ``shares[c]``. Call `measure` first.
    """

    def __init__(
        self, problem: Problem, labels: np.ndarray, u: np.ndarray, shares: np.ndarray, cross: float
    ) -> None:
        laplacian = problem.laplacian
        self.problem = problem
        self.labels = labels
        self.u = u
        self.shares = shares
        self.eigenvalues = np.zeros(len(shares))
        self._cross = cross
        self._signed = np.empty(laplacian.weights.nnz)
        indptr, indices, _ = laplacian.arrays
        self._arrays = indptr, indices, self._signed, laplacian.degree, laplacian.mass, labels, u
        self.restore(labels, u)
        self._pinned = problem.fixed >= 0
        self._peaks = np.zeros(0, int)

    def restore(self, labels: np.ndarray, u: np.ndarray) -> None:
        """Go back to an earlier state."""
        self.labels[:] = labels
        self.u[:] = u
        kernels.sign(*self.problem.laplacian.arrays, self.labels, self._cross, self._signed)

    def set_shares(self, shares: np.ndarray) -> None:
        """Keep the cells at new ``shares`` from now on."""
        self._rescale(np.sqrt(shares / self.shares))
        self.shares = shares

    def measure(self) -> np.ndarray:
        """Normalise, and return the cells' eigenvalues (k,) as exact quotients."""
        norm, quotient, self._peaks = self._sums()
        scale = np.sqrt(self.shares / norm)
        if np.abs(scale - 1).max() > 1e-12:  # more than rounding
            self._rescale(scale)
            norm, quotient, self._peaks = self._sums()
        self.eigenvalues = np.maximum(quotient / norm, 0)
        return self.eigenvalues.copy()

    def width(self) -> float:
        """About how many edges lie between a cell's peak and its border; at most a thousand."""
        typical = np.sort(self.eigenvalues)[len(self.eigenvalues) // 2]
        typical = max(typical, self.problem.gap)  # behind walls, an eigenvalue overstates the width
        return float(1 / np.sqrt(max(typical * self.problem.laplacian.mass_over_degree, 1e-6)))

    def passes(self, least: int) -> int:
        """The passes in which news crosses a cell, and ``least`` more."""
        return int(least + self.width())

    def omega(self, damping: float) -> float:
        """The factor of over-relaxation for these cells."""
        return 2 / (1 + min(1.0, damping / self.width()))

    def over_relax(
        self,
        passes: int,
        omega: float,
        skip_tolerance: float = 0.0,
        after_pass: Callable[[int], None] | None = None,
    ) -> None:
        """Update every vertex, ``passes`` times.

        A cell whose energy falls by under ``skip_tolerance`` in a pass is skipped in the others.
        ``after_pass`` is called with the number of passes done, and changes no result.
        """
        problem = self.problem
        k = len(self.shares)
        awake = np.ones(k, bool)
        scale = np.empty(k)
        sums = np.zeros((len(problem.blocks), k, 3))
        self._pinned[self._peaks] = True  # a cell that keeps its peak cannot vanish
        moving = self._cross == SHARP
        arguments = (*self._arrays, moving, self._pinned, self.eigenvalues, awake, omega, sums)
        threaded = len(problem.blocks) > 1 and problem.workers.free > 1
        per_call = max(1, tuning.SHARP_WORK_PER_CALL // (1 + problem.laplacian.weights.nnz))
        if threaded or after_pass is not None:
            per_call = 1
        for done in range(0, passes, per_call):
            problem.workers.checkpoint()
            if threaded:
                for blocks in problem.phases:
                    self._in_threads(kernels.one_pass, blocks, 1, *arguments)
                kernels.update(
                    sums, self.shares, omega, skip_tolerance, self.eigenvalues, awake, scale
                )
                self._rescale(scale)
            else:
                count = min(per_call, passes - done)
                kernels.passes(
                    problem.blocks, *arguments, self.shares, skip_tolerance, scale, count
                )
            if after_pass is not None:
                after_pass(done + 1)
        self._pinned[self._peaks] = problem.fixed[self._peaks] >= 0

    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(k,) each cell's Σ m u², its energy, and the vertex of its peak."""
        blocks = self.problem.blocks
        k = len(self.shares)
        sums = np.zeros((len(blocks), k, 4))
        self._in_threads(kernels.measure, blocks, 1, *self._arrays, sums)
        peaks = sums[sums[:, :, 2].argmax(axis=0), np.arange(k), 3].astype(int)
        norm, quotient = sums[:, :, :2].sum(axis=0).T
        return np.maximum(norm, 1e-300), quotient, peaks

    def _rescale(self, scale: np.ndarray) -> None:
        blocks = self.problem.blocks
        self._in_threads(kernels.rescale, blocks, tuning.RESCALING_COST, self.labels, self.u, scale)

    def _in_threads(
        self, kernel: Callable[..., object], blocks: np.ndarray, cost: float, *arguments: object
    ) -> None:
        """Run ``kernel`` on ``blocks``. It takes ``cost`` times as long as a pass over them."""
        work = cost * self.problem.laplacian.weights.nnz * len(blocks) / len(self.problem.blocks)
        in_threads(kernel, blocks, work, self.problem.workers, *arguments)
