"""The exchange's descent.

In a small world, a vertex's own penalty holds it back in the rearrangement, and in the sharp solver
the many edges to other cells drown those of its own. The exchange has neither trouble. A pass
costs one visit to each edge, whatever the number of cells, and cannot raise the energy.
"""

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.connecting import absorb_islands
from manipart.solvers.exchange import kernels
from manipart.solvers.sharp.amplitudes import DIRICHLET, Amplitudes
from manipart.solvers.state import Problem, State


def exchange(problem: Problem, labels: np.ndarray) -> State:
    """A rough descent from ``labels``, with no cell empty. Its margins run from 0 to 1."""
    descent = _Descent(problem, labels, np.ones(len(labels)), [])
    descent.measure()
    for _ in range(tuning.EXCHANGE_OPENING_PASSES):
        descent.one_pass(moving=False)
    for _ in range(_affordable(problem, tuning.MOST_ROUGH_EXCHANGE_PASSES)):
        descent.one_pass(moving=True)
        if descent.fall < tuning.ROUGH_EXCHANGE_TOLERANCE:
            break
    descent.measure()
    return descent.state(converged=False)


def finish_exchange(problem: Problem, rough: State) -> State:
    """Go on until the ground states are settled, no vertex gains by moving, and no island is left.

    An island stays if it holds a fixed label.
    """
    descent = _Descent(problem, rough.labels, rough.amplitude, list(rough.history))
    for _ in range(_affordable(problem, tuning.MOST_EXCHANGE_ROUNDS)):
        descent.over_relax()
        moved = descent.one_pass(moving=True)
        if descent.fall > tuning.EXCHANGE_TOLERANCE or moved:
            continue
        if not descent.absorb_islands():
            descent.measure()
            return descent.state(converged=True)
    descent.absorb_islands()
    descent.measure()
    descent.record()
    return descent.state(converged=False)


def _affordable(problem: Problem, most: int) -> int:
    steps = tuning.EXCHANGE_WORK / (1 + problem.laplacian.weights.nnz)
    return int(np.clip(steps, tuning.LEAST_EXCHANGE_STEPS, most))


class _Descent:
    """Working arrays of one descent.

    Attributes
    ----------
    fall : by how much the energy fell between the last two records, relatively.
    """

    def __init__(
        self, problem: Problem, labels: np.ndarray, u: np.ndarray, history: list[np.ndarray]
    ) -> None:
        self.problem = problem
        self.labels = labels.astype(np.int32)
        self.u = u.copy()
        self.history = history
        self.fall = np.inf
        self._lead = np.zeros(len(labels))
        self._norm = np.ones(problem.k)
        self._energy = np.zeros(problem.k)

    def measure(self) -> Amplitudes:
        """Normalise the cells, and find their quotients anew."""
        cells = Amplitudes(self.problem, self.labels, self.u, np.ones(self.problem.k), DIRICHLET)
        self._energy = cells.measure()
        self._norm[:] = 1
        return cells

    def over_relax(self) -> None:
        """Improve the ground states with the labels held, which wide cells need."""
        cells = self.measure()
        before = self.u.copy()
        omega = cells.omega(tuning.SETTLING_DAMPING)
        cells.over_relax(cells.passes(tuning.GUESS_PASSES), omega)
        np.abs(self.u, out=self.u)
        overshot = (cells.measure() > self._energy)[self.labels]
        self._energy = np.minimum(self._energy, cells.eigenvalues)
        self.u[overshot] = before[overshot]

    def one_pass(self, *, moving: bool) -> int:
        """Update every vertex, record the eigenvalues, and return how many vertices moved."""
        problem = self.problem
        laplacian = problem.laplacian
        problem.workers.checkpoint()
        pinned = (problem.fixed >= 0) | (not moving)
        arrays = *laplacian.arrays, laplacian.degree, laplacian.mass, self.labels, self.u
        moved = kernels.one_pass(*arrays, pinned, self._norm, self._energy, self._lead)
        self.u /= np.sqrt(self._norm)[self.labels]
        self._energy /= self._norm
        self._norm[:] = 1
        self.record()
        return moved

    def record(self) -> None:
        eigenvalues = np.maximum(self._energy, 0)
        if self.history:
            self.fall = 1 - eigenvalues.sum() / (self.history[-1].sum() or 1.0)
        self.history.append(eigenvalues)

    def absorb_islands(self) -> bool:
        """Give each island to the cells around it, and return whether there was one."""
        laplacian = self.problem.laplacian
        weight = laplacian.mass * self.u**2
        labels = absorb_islands(laplacian.pairs, self.labels, weight, self.problem.fixed)
        moved = labels != self.labels
        self.labels[:] = labels
        self.u[moved] = 0
        self._lead[moved] = 0
        return bool(moved.any())

    def state(self, *, converged: bool) -> State:
        return State(
            labels=self.labels,
            amplitude=self.u,
            margin=self._lead,
            eigenvalues=self.history[-1],
            energy=float(self.history[-1].sum()),
            history=self.history,
            converged=converged,
        )
