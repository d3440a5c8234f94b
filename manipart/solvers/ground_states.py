"""The k ground states of L + α M (1 - χ_c), relaxed together."""

import numpy as np

from manipart.solvers import rearrange_kernels as kernels
from manipart.solvers.blocks import share
from manipart.solvers.lanes import WIDTH, aligned_zeros
from manipart.solvers.state import Problem
from manipart.solvers.windows import Windows, touching_cells

_TIE = 1 + 1e-10  # a vertex stays with its cell on a tie
_WEIGHTS_PER_CALL = 100_000_000  # so that Ctrl-C is seen between calls


class GroundStates:
    """Working arrays of one descent. It changes ``labels`` and ``psi`` in place.

    Attributes
    ----------
    eigenvalues : (k,) the Rayleigh quotients. Neither `relax` nor `relabel` raises their sum.
    errors : (k,) each residual's norm over its eigenvalue, at the last `relax`.
    sizes : (k,) the number of vertices in each cell.
    """

    def __init__(
        self, problem: Problem, alpha: float, labels: np.ndarray, psi: np.ndarray, windows: Windows
    ) -> None:
        self.problem, self.alpha = problem, alpha
        self.labels, self.psi, self.windows = labels, psi, windows
        k, laplacian = problem.k, problem.laplacian
        self.eigenvalues: np.ndarray = np.zeros(k)
        self.errors: np.ndarray = np.full(k, np.inf)
        self.sizes = np.bincount(labels, minlength=k).astype(float)
        # The gap above each ground state is a fair part of α, which sets the best ω.
        self.omega = 2 / (1 + min(1.0, 1.25 * np.sqrt(alpha * problem.laplacian.grain)))
        self._pinned = problem.fixed >= 0
        potential = alpha * (windows.owner != np.arange(k)[:, None])
        self._arrays = (*laplacian.arrays, laplacian.degree, laplacian.mass, labels, psi, potential)
        self._phases = [self._tasks(blocks) for blocks in problem.phases]
        self._everything = self._tasks(problem.blocks)
        self._work = laplacian.weights.nnz * len(psi)
        self._floor = 1e-9 / problem.laplacian.grain
        self._scale: np.ndarray = np.ones(k)

    @staticmethod
    def plant(amplitude: np.ndarray, labels: np.ndarray, windows: Windows) -> np.ndarray:
        """ψ that is ``amplitude`` inside each cell and zero outside."""
        psi = aligned_zeros(len(windows.owner), len(labels))
        group, lane = np.divmod(windows.channel[labels], WIDTH)
        psi[group, np.arange(len(labels)), lane] = amplitude
        return psi

    def _tasks(self, blocks: np.ndarray) -> np.ndarray:
        groups = len(self.psi)
        return np.column_stack(
            [np.tile(blocks, (groups, 1)), np.arange(groups).repeat(len(blocks))]
        )

    def _table(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, 0.0)[self.windows.owner]

    def relax(self, sweeps: int, omega: float | None = None) -> None:
        """Sweep, then measure. ψ is left for `relabel` or `normalise` to scale."""
        problem, k = self.problem, self.problem.k
        # A rough ψ has a quotient above α, which no ground state has; it would blow the tails up.
        shift = np.minimum(self.eigenvalues, self.alpha)
        arrays = (*self._arrays, self._table(shift))
        together = len(problem.blocks) == 1 and self._work * sweeps < _WEIGHTS_PER_CALL
        repeats = sweeps if together and sweeps else 1
        for _ in range(sweeps // repeats):
            problem.workers.checkpoint()
            for tasks in self._phases:
                work = self._work * repeats / len(self._phases)
                options = omega or self.omega, repeats
                share(kernels.sweep, tasks, work, problem.workers, *arrays, *options)
        sums = np.zeros((len(problem.blocks), 3, *self.windows.owner.shape))
        share(kernels.measure, self._everything, self._work, problem.workers, *arrays, sums)
        self._sums = sums.sum(axis=0)
        norm, slope, square = (
            np.bincount(self.windows.owner.ravel(), each.ravel(), k + 1)[:k] for each in self._sums
        )
        norm = np.maximum(norm, 1e-300)
        self.eigenvalues = np.maximum(shift + slope / norm, 0)
        residual = np.sqrt(np.maximum(square / norm - (slope / norm) ** 2, 0))
        self.errors = residual / (np.minimum(self.eigenvalues, self.alpha) + self._floor)
        self._scale = norm**-0.5

    def normalise(self) -> None:
        self._relabel(np.inf)

    def relabel(self) -> int:
        """Normalise, give each free vertex to the largest ψ, and return how many moved."""
        return self._relabel(_TIE)

    def _relabel(self, handicap: float) -> int:
        problem, windows = self.problem, self.windows
        changes = np.zeros((len(problem.blocks), 3, problem.k))
        arrays = problem.laplacian.mass, self.labels, self._pinned, self.psi
        layout = self._table(self._scale), windows.channel, windows.owner
        work = self.psi.size / 2
        share(
            kernels.relabel,
            problem.blocks,
            work,
            problem.workers,
            *arrays,
            *layout,
            handicap,
            changes,
        )
        gain, growth, departures = changes.sum(axis=0)
        self.eigenvalues = np.maximum(self.eigenvalues - self.alpha * gain, 0)
        self.sizes += growth
        self._scale = np.ones(problem.k)
        return int(departures.sum())

    def contest(self) -> tuple[np.ndarray, np.ndarray]:
        """(n,) each vertex's own ground state, and the largest other."""
        own, rival = np.empty(len(self.labels)), np.empty(len(self.labels))
        kernels.contest(self.labels, self.psi, self.windows.channel, own, rival)
        return own, rival

    def spill(self) -> float:
        """The largest part of any Σ m ψ² that lies in the cells where its window ends."""
        if not self.windows.reach:
            return 0.0
        k, owner = self.problem.k, self.windows.owner
        ends = self.windows.frontier(touching_cells(self.problem.laplacian, self.labels, k))
        outer = np.bincount(owner[ends], self._sums[0][ends], k + 1)[:k]
        total = np.bincount(owner.ravel(), self._sums[0].ravel(), k + 1)[:k]
        return float((outer / np.maximum(total, 1e-300)).max())

    def solve_directly(self, tolerance: float) -> None:
        """Replace each ψ whose error exceeds ``tolerance``, for the few that sweeps are slow on."""
        from manipart.laplacian.spectrum import lowest_eigenpairs

        for cell in np.flatnonzero(self.errors > tolerance):
            self.problem.workers.checkpoint()
            group, lane = divmod(self.windows.channel[cell], WIDTH)
            window = np.flatnonzero(self.windows.owner[group, self.labels, lane] == cell)
            values, vectors = lowest_eigenpairs(
                self.problem.laplacian.restrict(window),
                1,
                self.alpha * (self.labels[window] != cell),
                np.abs(self.psi[group, window, lane]),
            )
            self.psi[group, window, lane] = np.abs(vectors[:, 0])
            self.eigenvalues[cell] = values[0]
