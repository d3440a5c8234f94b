"""The k ground states of L + α M (1 - χ_c), solved together."""

import math

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.blocks import in_threads
from manipart.solvers.rearrange import kernels
from manipart.solvers.rearrange.windows import WIDTH, Windows, touching_cells
from manipart.solvers.state import Problem


class GroundStates:
    """Working arrays of one descent. It changes ``labels`` and ``psi`` in place.

    Attributes
    ----------
    eigenvalues : (k,) the Rayleigh quotients. Neither a pass nor `relabel` raises their sum.
    residuals : (k,) each residual's norm over its eigenvalue, at the last `over_relax`.
    sizes : (k,) the number of vertices in each cell.
    """

    def __init__(
        self, problem: Problem, alpha: float, labels: np.ndarray, psi: np.ndarray, windows: Windows
    ) -> None:
        self.problem = problem
        self.alpha = alpha
        self.labels = labels
        self.psi = psi
        self.windows = windows
        k = problem.k
        laplacian = problem.laplacian
        self.eigenvalues: np.ndarray = np.zeros(k)
        self.residuals: np.ndarray = np.full(k, np.inf)
        self.sizes = np.bincount(labels, minlength=k).astype(float)
        self._pinned = problem.fixed >= 0
        potential = alpha * (windows.owner != np.arange(k)[:, None])
        self._arrays = (*laplacian.arrays, laplacian.degree, laplacian.mass, labels, psi, potential)
        self._phases = [self._tasks(blocks) for blocks in problem.phases]
        self._all_tasks = self._tasks(problem.blocks)
        self._work = laplacian.weights.nnz * len(psi)
        self._least_eigenvalue = 1e-9 / laplacian.mass_over_degree  # to divide a residual by
        self._scale: np.ndarray = np.ones(k)

    @property
    def energy(self) -> float:
        return float(self.eigenvalues.sum())

    @property
    def omega(self) -> float:
        """The factor of over-relaxation that suits the gap above the ground states."""
        laplacian = self.problem.laplacian
        gap = tuning.GAP_OVER_ALPHA * self.alpha
        if not laplacian.is_graph:
            typical = np.sort(self.eigenvalues)[self.problem.k // 2]
            gap = min(gap, max(tuning.GAP_OVER_EIGENVALUE * typical, tuning.LEAST_GAP * gap))
        return 2 / (1 + min(1.0, math.sqrt(2 * gap * laplacian.mass_over_degree)))

    def _tasks(self, blocks: np.ndarray) -> np.ndarray:
        """A row (block, begin, end, group) for each of ``blocks`` in each group of channels."""
        groups = len(self.psi)
        return np.column_stack(
            [np.tile(blocks, (groups, 1)), np.arange(groups).repeat(len(blocks))]
        )

    def _table(self, values: np.ndarray) -> np.ndarray:
        """The cells' ``values`` (k,), laid out as the windows are."""
        return np.concatenate((values, [0.0])).take(self.windows.owner)

    def over_relax(self, passes: int, omega: float | None = None) -> None:
        """Make that many passes, then measure. ψ is left for `relabel` or `normalise` to scale."""
        problem = self.problem
        k = self.problem.k
        # A rough ψ has a quotient above α, which no ground state has; it would blow the tails up.
        shift = np.minimum(self.eigenvalues, self.alpha)
        arrays = (*self._arrays, self._table(shift))
        omega = omega or self.omega
        sums = np.zeros((len(problem.blocks), 3, *self.windows.owner.shape))
        workers = problem.workers

        def alone(groups: np.ndarray) -> None:
            count = len(problem.blocks)
            tasks = self._all_tasks[groups[0] * count : (groups[-1] + 1) * count]
            is_brief = count == 1 and self._work * passes < tuning.REARRANGE_WORK_PER_CALL
            for at_once in [passes] if is_brief else [1] * passes:
                workers.checkpoint()
                kernels.passes(tasks, *arrays, omega, at_once)
            kernels.measure(tasks, *arrays, sums)

        if len(problem.blocks) == 1 or len(self.psi) % workers.free == 0:
            # Groups do not touch each other, so threads that have whole ones need not meet.
            in_threads(alone, np.arange(len(self.psi)), self._work * (passes + 1), workers)
        else:
            work = self._work / len(self._phases)
            for _ in range(passes):
                workers.checkpoint()
                for tasks in self._phases:
                    in_threads(kernels.passes, tasks, work, workers, *arrays, omega, 1)
            in_threads(kernels.measure, self._all_tasks, self._work, workers, *arrays, sums)
        self._sums = sums.sum(axis=0)
        norm, slope, square = (
            np.bincount(self.windows.owner.ravel(), each.ravel(), k + 1)[:k] for each in self._sums
        )
        norm = np.maximum(norm, 1e-300)
        self.eigenvalues = np.maximum(shift + slope / norm, 0)
        residual = np.sqrt(np.maximum(square / norm - (slope / norm) ** 2, 0))
        size = np.minimum(self.eigenvalues, self.alpha) + self._least_eigenvalue
        self.residuals = residual / size
        self._scale = norm**-0.5

    def smooth(self, eigenvalues: np.ndarray, passes: int) -> None:
        """Plain passes over a fresh guess of ψ, whose ``eigenvalues`` are guessed too."""
        self.eigenvalues = eigenvalues
        self.over_relax(passes, omega=1.0)
        self.normalise()

    def normalise(self) -> None:
        """Scale each ψ to Σ m ψ² = 1."""
        self._relabel(np.inf)

    def relabel(self) -> int:
        """Normalise, give each free vertex to the largest ψ, and return how many moved."""
        return self._relabel(tuning.TIE_HANDICAP)

    def _relabel(self, handicap: float) -> int:
        problem = self.problem
        windows = self.windows
        changes = np.zeros((len(problem.blocks), 3, problem.k))
        arrays = problem.laplacian.mass, self.labels, self._pinned, self.psi
        layout = self._table(self._scale), windows.channel, windows.owner
        work = self.psi.size / 2
        in_threads(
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
        own = np.empty(len(self.labels))
        rival = np.empty(len(self.labels))
        kernels.contest(self.labels, self.psi, self.windows.channel, own, rival)
        return own, rival

    def spill(self) -> float:
        """The largest fraction of any Σ m ψ² that lies in the cells where its window ends."""
        if not self.windows.shared:
            return 0.0
        k = self.problem.k
        owner = self.windows.owner
        ends = self.windows.frontier(touching_cells(self.problem.laplacian, self.labels, k))
        outer = np.bincount(owner[ends], self._sums[0][ends], k + 1)[:k]
        total = np.bincount(owner.ravel(), self._sums[0].ravel(), k + 1)[:k]
        return float((outer / np.maximum(total, 1e-300)).max())

    def solve_directly(self, residual: float) -> None:
        """Replace each ψ whose residual is larger, for the few that passes are slow on."""
        from manipart.laplacian.spectrum import lowest_eigenpairs

        for cell in np.flatnonzero(self.residuals > residual):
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
