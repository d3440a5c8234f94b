"""Steering the cells' shares until the cells have equal areas.

An area here is a sum of masses, so with a density it is the cell's mass.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import diags_array

from manipart.compiling import kernel
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.solvers import tuning
from manipart.solvers.sharp.amplitudes import Amplitudes
from manipart.solvers.sharp.balancing import Snapshot, Steering
from manipart.solvers.state import Problem, State


def cell_areas(laplacian: Laplacian, labels: np.ndarray, u: np.ndarray, k: int) -> np.ndarray:
    """(k,) each cell's mass up to its interfaces, which changes smoothly as they move.

    A vertex spreads its mass along the near halves of its edges, in proportion to their weights.
    An interface crosses edge ij at the fraction u_i / (u_i + u_j), and what lies beyond it goes to
    the other cell. A graph has nothing between its vertices, so there they count whole.
    """
    areas = np.bincount(labels, laplacian.mass, k)
    if not laplacian.is_graph:
        _shift(*laplacian.arrays, laplacian.degree, laplacian.mass, labels, u, areas)
    return areas


def area_error(problem: Problem, state: State) -> float:
    """How far the area that is furthest from the mean is from it, relatively."""
    assert problem.true_areas is not None
    areas = problem.true_areas(state.labels, state.margin)
    return float(np.abs(areas / areas.mean() - 1).max())


class AreaBalance(Steering):
    """Gives more to the cells that are too small. An area grows about as the root of its share.

    A cell grows only at its neighbours' cost, so a limb full of small cells needs shares that rise
    all along it. Solving Poisson's equation on the graph of the cells finds that slope at once,
    where each cell's own error would build it slowly, and overshoot.
    """

    most_idle_rounds = tuning.MOST_IDLE_AREA_ROUNDS
    least_progress = tuning.LEAST_AREA_PROGRESS

    def __init__(self, cells: Amplitudes, lowest: Snapshot | None) -> None:
        super().__init__(cells, lowest)
        self._damping = tuning.AREA_DAMPING
        self._calibration = np.ones(len(cells.shares))
        self._gain = np.ones(len(cells.shares))
        self._last_change = np.zeros(len(cells.shares))
        self._review()

    def imbalance(self) -> float:
        """Nothing: unequal cells may well have the lower energy."""
        return 0.0

    def _estimates(self) -> np.ndarray:
        cells = self._cells
        areas = cell_areas(cells.problem.laplacian, cells.labels, cells.u, len(cells.shares))
        return np.maximum(areas, 1e-300)

    def _error(self) -> np.ndarray:
        """(k,) by how much each log(area) is too low."""
        error = -np.log(self._calibration * self._estimates())
        return error - error.mean()

    def _step(self, error: np.ndarray, change: np.ndarray) -> np.ndarray:
        self._adapt_gains(error, change)
        for_change, for_error = tuning.OWN_AREA_GAINS
        spread = self._poisson(tuning.SPREAD_AREA_GAINS @ np.array([change, error]))
        lasting = for_error * error + spread
        return self._gain * for_change * change + np.minimum(self._gain, 1) * lasting

    def _adapt_gains(self, error: np.ndarray, change: np.ndarray) -> None:
        """Steer a cell more gently while its area swings to and fro, and else more firmly.

        Where its amplitude is faint, as on the body of a limb's cell, a border moves far for a
        small change of the shares, and rings. Where it would slip past a neck, it circles slowly.
        """
        swung = change * self._last_change < -(tuning.RINGING_SWING**2)
        unequal = np.abs(error) > tuning.SETTLED_AREAS
        self._gain[swung] *= tuning.RINGING_GAIN_FACTOR
        self._gain[unequal & ~swung] *= tuning.CALM_GAIN_FACTOR
        self._gain = np.clip(self._gain, *tuning.AREA_GAIN_RANGE)
        self._last_change = change

    def _merit(self) -> float:
        return float(np.abs(self._last_error).max())

    def _review(self) -> float:
        """The estimates miss a Dirichlet rim's strip and a junction's shape, which change slowly.

        So the true areas, which cost more, correct them once in each round.
        """
        cells = self._cells
        if cells.problem.true_areas is not None:
            areas = cells.problem.true_areas(cells.labels, cells.u)
            self._calibration = np.maximum(areas, 1e-300) / self._estimates()
        self._last_error = self._error()
        self._poisson = _poisson_solver(cells)
        return tuning.AREA_TOLERANCE * (self._merit() / tuning.SETTLED_AREAS) ** 2


def _poisson_solver(cells: Amplitudes) -> Callable[[np.ndarray], np.ndarray]:
    """On the graph whose weights count the edges between two cells. Its mean degree is 1."""
    from scipy.sparse.linalg import splu

    k = len(cells.shares)
    ends = cells.labels[cells.problem.laplacian.pairs]
    ends = ends[ends[:, 0] != ends[:, 1]]
    weights = symmetric_matrix(k, ends, np.full(len(ends), k / max(2 * len(ends), 1)))
    degree = weights.sum(axis=1) + tuning.POISSON_LEAK / k
    return splu((diags_array(degree) - weights).tocsc()).solve


@kernel(error_model="numpy")
def _shift(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    areas: np.ndarray,
) -> None:
    for i in range(len(labels)):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if labels[j] != labels[i] and u[j] > u[i]:
                beyond = (u[j] - u[i]) / (u[j] + u[i])
                shifted = beyond * mass[i] * data[e] / degree[i]
                areas[labels[i]] -= shifted
                areas[labels[j]] += shifted
