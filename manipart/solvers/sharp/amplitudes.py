"""One amplitude for each vertex, over-relaxed towards its cell's ground state."""

from collections.abc import Callable
from functools import partial

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.blocks import in_threads
from manipart.solvers.sharp import kernels
from manipart.solvers.sharp.atomics import GIVE_WAY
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
        self._signed = np.zeros(len(problem.rows.indices))
        self._arrays = self._signed, laplacian.degree, laplacian.mass, labels, u
        self._blocks = np.vstack(problem.sharp_phases)
        self._steps = kernels.pass_steps(problem.sharp_phases)
        self.restore(labels, u)
        self._pinned = problem.fixed >= 0
        self._peaks = np.zeros(0, int)

    def restore(self, labels: np.ndarray, u: np.ndarray) -> None:
        """Go back to an earlier state."""
        self.labels[:] = labels
        self.u[:] = u
        weights = self.problem.laplacian.arrays
        kernels.sign(*weights, self.problem.rows.indptr, self.labels, self._cross, self._signed)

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
        sums = np.zeros((len(self._blocks), k, 4))
        self._pinned[self._peaks] = True  # a cell that keeps its peak cannot vanish
        moving = self._cross == SHARP
        relaxing = moving, self._pinned, self.eigenvalues, awake, omega, sums
        arguments = *problem.rows, *self._arrays, *relaxing, self.shares, skip_tolerance, scale
        threads = min(problem.workers.free, max(map(len, problem.sharp_phases)))
        per_call = max(1, tuning.SHARP_WORK_PER_CALL // (1 + problem.laplacian.weights.nnz))
        if after_pass is not None:
            per_call = 1
        for done in range(0, passes, per_call):
            problem.workers.checkpoint()
            count = min(per_call, passes - done)
            job = partial(kernels.passes, self._steps, count, np.zeros(2, np.int64), GIVE_WAY)
            problem.workers.together([partial(job, *arguments)] * threads)
            if after_pass is not None:
                after_pass(done + 1)
        self._pinned[self._peaks] = problem.fixed[self._peaks] >= 0

    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(k,) each cell's Σ m u², its energy, and the vertex of its peak."""
        blocks = self._blocks
        k = len(self.shares)
        sums = np.zeros((len(blocks), k, 4))
        indptr, indices, _, width = self.problem.rows
        arguments = indptr, indices, width, *self._arrays, sums
        in_threads(kernels.measure, blocks, len(indices), self.problem.workers, *arguments)
        peaks = sums[sums[:, :, 2].argmax(axis=0), np.arange(k), 3].astype(int)
        norm, quotient = sums[:, :, :2].sum(axis=0).T
        return np.maximum(norm, 1e-300), quotient, peaks

    def _rescale(self, scale: np.ndarray) -> None:
        self.u *= scale.take(self.labels)
