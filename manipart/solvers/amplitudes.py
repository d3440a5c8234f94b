"""One amplitude for each vertex, relaxed towards its cell's ground state."""

import numpy as np

from manipart.solvers import sharp_kernels as kernels
from manipart.solvers.blocks import share
from manipart.solvers.state import Problem

SHARP, DIRICHLET = -1.0, 0.0
_WEIGHTS_PER_CALL = 50_000_000  # so that Ctrl-C is seen between calls


class Amplitudes:
    """Working arrays of one descent. It changes ``labels`` and ``u`` in place.

    ``cross`` is SHARP or DIRICHLET. Cell c is kept at Σ m u² = ``shares[c]``. Call `measure` first.
    """

    def __init__(
        self, problem: Problem, labels: np.ndarray, u: np.ndarray, shares: np.ndarray, cross: float
    ) -> None:
        laplacian = problem.laplacian
        self.problem, self.labels, self.u, self.shares = problem, labels, u, shares
        self.eigenvalues = np.zeros(len(shares))
        self._cross, self._signed = cross, np.empty(laplacian.weights.nnz)
        indptr, indices, _ = laplacian.arrays
        self._arrays = indptr, indices, self._signed, laplacian.degree, laplacian.mass, labels, u
        self.restore(labels, u)
        self._pinned = problem.fixed >= 0
        self._peaks = np.zeros(0, int)

    def restore(self, labels: np.ndarray, u: np.ndarray) -> None:
        """Go back to an earlier state."""
        self.labels[:], self.u[:] = labels, u
        kernels.sign(*self.problem.laplacian.arrays, self.labels, self._cross, self._signed)

    def reshare(self, shares: np.ndarray) -> None:
        """Keep the cells at new ``shares`` from now on."""
        scale, self.shares = np.sqrt(shares / self.shares), shares
        self._share(kernels.rescale, self.problem.blocks, 0.2, self.labels, self.u, scale)

    def measure(self) -> np.ndarray:
        """Normalise, and return the cells' eigenvalues (k,) as exact quotients."""
        norm, quotient, self._peaks = self._sums()
        scale = np.sqrt(self.shares / norm)
        if np.abs(scale - 1).max() > 1e-12:
            self._share(kernels.rescale, self.problem.blocks, 0.2, self.labels, self.u, scale)
            norm, quotient, self._peaks = self._sums()
        self.eigenvalues = np.maximum(quotient / norm, 0)
        return self.eigenvalues.copy()

    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        blocks, k = self.problem.blocks, len(self.shares)
        sums = np.zeros((len(blocks), k, 4))
        self._share(kernels.measure, blocks, 1, *self._arrays, sums)
        peaks = sums[sums[:, :, 2].argmax(axis=0), np.arange(k), 3].astype(int)
        norm, quotient = sums[:, :, :2].sum(axis=0).T
        return np.maximum(norm, 1e-300), quotient, peaks

    def _share(self, kernel: object, blocks: np.ndarray, cost: float, *arguments: object) -> None:
        assert callable(kernel)
        work = cost * self.problem.laplacian.weights.nnz * len(blocks) / len(self.problem.blocks)
        share(kernel, blocks, work, self.problem.workers, *arguments)

    def width(self) -> float:
        """About how many edges lie between a cell's peak and its border."""
        typical = np.sort(self.eigenvalues)[len(self.eigenvalues) // 2]
        return float(1 / np.sqrt(max(typical * self.problem.laplacian.grain, 1e-6)))

    def omega(self, damping: float) -> float:
        """Over-relaxation for these cells. A damping of 1.4 settles a cell's interior fastest."""
        return 2 / (1 + min(1.0, damping / self.width()))

    def relax(self, sweeps: int, omega: float, calm: float = 0.0) -> None:
        """Sweep. A cell whose energy falls by under ``calm`` in a sweep rests for the others."""
        problem, k = self.problem, len(self.shares)
        awake, scale = np.ones(k, bool), np.empty(k)
        sums = np.zeros((len(problem.blocks), k, 3))
        self._pinned[self._peaks] = True  # a cell that keeps its peak cannot vanish
        moving = self._cross == SHARP
        arguments = (*self._arrays, moving, self._pinned, self.eigenvalues, awake, omega, sums)
        if len(problem.blocks) == 1 or problem.workers.free == 1:
            most = max(1, _WEIGHTS_PER_CALL // (1 + problem.laplacian.weights.nnz))
            for done in range(0, sweeps, most):
                problem.workers.checkpoint()
                repeats = min(most, sweeps - done)
                kernels.relax(problem.blocks, *arguments, self.shares, calm, scale, repeats)
        else:
            for _ in range(sweeps):
                for blocks in problem.phases:
                    self._share(kernels.sweep, blocks, 1, *arguments)
                kernels.update(sums, self.shares, omega, calm, self.eigenvalues, awake, scale)
                self._share(kernels.rescale, problem.blocks, 0.2, self.labels, self.u, scale)
        self._pinned[self._peaks] = problem.fixed[self._peaks] >= 0
