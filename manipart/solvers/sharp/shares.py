"""The cells' shares, steered towards an objective's optimum or towards equal areas.

A share is a cell's Σ m u², and so its weight in the sharp energy: a cell with a larger one pushes
its neighbours back. An area here is a sum of masses, so with a density it is the cell's mass.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.runtime.compiling import kernel
from manipart.solvers.objective import Objective
from manipart.solvers.sharp.amplitudes import Amplitudes
from manipart.solvers.state import State, Subproblem

# Borders lag behind their shares, so log(share) changes by at most this in a step.
_LARGEST_SHARE_STEP = 0.3
# A share stays above this, so that its cell's amplitudes do not underflow.
_LEAST_SHARE = 1e-8
# Passes between two steps, over the cell's width: time for the borders to answer.
_STEERING_INTERVAL = 0.3
# The shares supply momentum of their own, so the passes start with more damping.
_STEERING_DAMPING = 2.0
# Rounds without a new lowest energy before giving up. On a graph, cells change only in jumps.
_MOST_IDLE_ROUNDS = 120


class Snapshot(NamedTuple):
    """All that is needed to go back to an earlier state of the cells. A low ``merit`` is good."""

    merit: float
    labels: np.ndarray
    u: np.ndarray
    shares: np.ndarray


class Steering(ABC):
    """An augmented Lagrangian method, written as a controller of the shares.

    The state that is sought can be a saddle of Σ s λ, around which slowly changing shares circle
    for ever. Shares that also answer a change of the error at once make it a minimum.

    It stalls after ``most_idle_rounds`` in which the merit has not fallen by ``least_progress``,
    relatively.
    """

    most_idle_rounds = _MOST_IDLE_ROUNDS
    least_progress = 0.0

    def __init__(self, cells: Amplitudes, lowest: Snapshot | None) -> None:
        """``lowest`` is that of an earlier descent, which this one continues."""
        self.lowest = lowest
        self._cells = cells
        self._last_error = np.zeros(len(cells.shares))
        self._damping = _STEERING_DAMPING
        self._idle_rounds = 0
        self._merit_to_beat = math.inf if lowest is None else lowest.merit

    @abstractmethod
    def imbalance(self) -> float:
        """What the energy would fall by if the errors were removed."""

    @abstractmethod
    def _error(self) -> np.ndarray:
        """(k,) with mean 0, and positive for a cell that needs a larger share."""

    @abstractmethod
    def _step(self, error: np.ndarray, change: np.ndarray) -> np.ndarray:
        """(k,) the rise of each log(share), for this ``error`` and its latest ``change``."""

    @abstractmethod
    def _merit(self) -> float:
        """What decides which of two states is kept, if the descent does not converge."""

    @abstractmethod
    def _review(self) -> float:
        """Take stock after a round. Return the relative fall that the errors left count as."""

    def begin(self) -> None:
        """Start from the cells as they were just measured."""
        self._last_error = self._error()
        self._keep_if_lowest()

    def advance(self, passes: int) -> float:
        """Make about that many passes, and measure. Return how far from settled the cells are."""
        cells = self._cells
        before = cells.eigenvalues.copy()
        interval = max(2, int(_STEERING_INTERVAL * cells.width()))
        for _ in range(math.ceil(passes / interval)):
            cells.over_relax(interval, cells.omega(self._damping))
            cells.measure()
            self._steer()
        values = cells.measure()
        unsettled = self._review()
        self._idle_rounds += 1
        self._keep_if_lowest()
        fall = abs(1 - (cells.shares @ values) / (cells.shares @ before))
        return max(fall, unsettled)

    @property
    def stalled(self) -> bool:
        """Whether it should give up, as on a graph whose cells can only change in jumps."""
        return self._idle_rounds > self.most_idle_rounds

    def retreat(self) -> np.ndarray:
        """Go back to the best state seen, and return its eigenvalues."""
        assert self.lowest is not None
        self._cells.shares = self.lowest.shares
        self._cells.restore(self.lowest.labels, self.lowest.u)
        return self._cells.measure()

    def _keep_if_lowest(self) -> None:
        cells = self._cells
        merit = self._merit()
        if self.lowest is None or merit < self.lowest.merit:
            self.lowest = Snapshot(merit, cells.labels.copy(), cells.u.copy(), cells.shares)
        if merit < self._merit_to_beat:
            self._merit_to_beat = (1 - self.least_progress) * merit
            self._idle_rounds = 0

    def _steer(self) -> None:
        """Give more to the cells whose errors are high, or are rising."""
        error = self._error()
        step = self._step(error, error - self._last_error)
        step = np.clip(step, -_LARGEST_SHARE_STEP, _LARGEST_SHARE_STEP)
        shares = self._cells.shares * np.exp(step)
        self._cells.set_shares(np.maximum(shares / shares.mean(), _LEAST_SHARE))
        self._last_error = self._error()


# ---- Towards an objective's optimum

# The change in log(share) for a change in the error, which turns a saddle into a minimum,
_PROPORTIONAL_GAIN = 4.0
# and for the error itself, which removes it.
_INTEGRAL_GAIN = 0.5
# In this many rounds the spread of the errors should shrink by this factor, unless it is already
# this small. Otherwise the shares are circling.
_CIRCLING_ROUNDS = 15
_LEAST_SHRINKAGE = 0.7
_HARMLESS_SPREAD = 1e-3
# Circling is met with more damping and less integral gain, within limits that keep cells moving.
_CIRCLING_DAMPING_FACTOR = 1.3
_MOST_STEERING_DAMPING = 6
_CIRCLING_GAIN_FACTOR = 0.7
_LEAST_INTEGRAL_GAIN = 0.1
# The square of this times the spread counts as a fall, so that convergence needs balance too.
_SPREAD_WEIGHT = 10


class ObjectiveBalance(Steering):
    """Steers towards the optimum of an ``objective``, such as a p-norm or the maximum."""

    def __init__(self, cells: Amplitudes, objective: Objective, lowest: Snapshot | None) -> None:
        super().__init__(cells, lowest)
        self._objective = objective
        self._integral_gain = _INTEGRAL_GAIN
        self._spreads: list[float] = []

    def imbalance(self) -> float:
        cells = self._cells
        return abs(self._merit() - self._objective.balanced(cells.eigenvalues, cells.shares))

    def _error(self) -> np.ndarray:
        error = self._objective.share_errors(self._cells.eigenvalues, self._cells.shares)
        return error - error.mean()

    def _merit(self) -> float:
        return self._objective.of(self._cells.eigenvalues)

    def _step(self, error: np.ndarray, change: np.ndarray) -> np.ndarray:
        """A step lowers the error by itself too, so it is shortened by as much."""
        step = _PROPORTIONAL_GAIN * change + self._integral_gain * error
        gain = _PROPORTIONAL_GAIN + self._integral_gain
        return step / (1 + gain * self._objective.share_exponent)

    def _review(self) -> float:
        spread = float(np.ptp(self._last_error))
        self._damp_circling(spread)
        return (_SPREAD_WEIGHT * spread) ** 2

    def _damp_circling(self, spread: float) -> None:
        """Take the momentum out if the ``spread`` of the errors has not shrunk for a while."""
        self._spreads.append(spread)
        if len(self._spreads) < 2 * _CIRCLING_ROUNDS:
            return
        earlier = max(self._spreads[:_CIRCLING_ROUNDS])
        del self._spreads[:_CIRCLING_ROUNDS]
        if max(self._spreads) > max(_LEAST_SHRINKAGE * earlier, _HARMLESS_SPREAD):
            damping = _CIRCLING_DAMPING_FACTOR * self._damping
            self._damping = min(damping, _MOST_STEERING_DAMPING)
            gain = _CIRCLING_GAIN_FACTOR * self._integral_gain
            self._integral_gain = max(gain, _LEAST_INTEGRAL_GAIN)


# ---- Towards equal areas

# Areas count as equal if each is within this of their mean, relatively. Otherwise there is a note.
EQUAL_AREAS = 0.02
# A descent has converged when they are within this, and a round changes the energy by less than
# its tolerance. Vertices at junctions flicker, so on cells a few edges wide less is not reached.
SETTLED_AREAS = 0.01
AREA_TOLERANCE = 1e-4
# The change in log(share) for a change in a cell's own error, and for that error. Twice as much
# makes narrow cells ring.
_OWN_AREA_GAINS = (0.7, 0.12)
# The same for the solution of Poisson's equation, whose source is all the errors.
_SPREAD_AREA_GAINS = (0.9, 0.05)
# Over k, that equation's leak. It bounds the gain on a chain of cells, and spares a compact shape,
# whose second eigenvalue is larger.
_POISSON_LEAK = 2.0
# With less damping, large cells circle. Small ones settle as fast with half of it.
_AREA_DAMPING = 2.5
# An area that goes up and then down by this much, relatively, is ringing. Flicker is smaller.
_RINGING_SWING = 0.01
# Each swing lowers the cell's gains by this factor, and other steps raise them slowly.
_RINGING_GAIN_FACTOR = 0.8
_CALM_GAIN_FACTOR = 1.03
# The range of that factor. Below it, a cell would hardly be steered. Above 1 it raises only the
# answer to a change in the cell's own error, which is what stops circling.
_AREA_GAIN_RANGE = (0.15, 8.0)
# Steering gives up after this many rounds in which the worst error has not shrunk by this share.
_MOST_IDLE_AREA_ROUNDS = 40
_LEAST_AREA_PROGRESS = 0.05


class AreaBalance(Steering):
    """Gives more to the cells that are too small. An area grows about as the root of its share.

    A cell grows only at its neighbours' cost, so a limb full of small cells needs shares that rise
    all along it. Solving Poisson's equation on the graph of the cells finds that slope at once,
    where each cell's own error would build it slowly, and overshoot.
    """

    most_idle_rounds = _MOST_IDLE_AREA_ROUNDS
    least_progress = _LEAST_AREA_PROGRESS

    def __init__(self, cells: Amplitudes, lowest: Snapshot | None) -> None:
        super().__init__(cells, lowest)
        self._damping = _AREA_DAMPING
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
        for_change, for_error = _OWN_AREA_GAINS
        spread = self._poisson(_SPREAD_AREA_GAINS @ np.array([change, error]))
        lasting = for_error * error + spread
        return self._gain * for_change * change + np.minimum(self._gain, 1) * lasting

    def _adapt_gains(self, error: np.ndarray, change: np.ndarray) -> None:
        """Steer a cell more gently while its area swings to and fro, and else more firmly.

        Where its amplitude is faint, as on the body of a limb's cell, a border moves far for a
        small change of the shares, and rings. Where it would slip past a neck, it circles slowly.
        """
        swung = change * self._last_change < -(_RINGING_SWING**2)
        unequal = np.abs(error) > SETTLED_AREAS
        self._gain[swung] *= _RINGING_GAIN_FACTOR
        self._gain[unequal & ~swung] *= _CALM_GAIN_FACTOR
        self._gain = np.clip(self._gain, *_AREA_GAIN_RANGE)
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
        return AREA_TOLERANCE * (self._merit() / SETTLED_AREAS) ** 2


def area_error(problem: Subproblem, state: State) -> float:
    """How far the area that is furthest from the mean is from it, relatively."""
    assert problem.true_areas is not None
    areas = problem.true_areas(state.labels, state.margin)
    return float(np.abs(areas / areas.mean() - 1).max())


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


def _poisson_solver(cells: Amplitudes) -> Callable[[np.ndarray], np.ndarray]:
    """On the graph whose weights count the edges between two cells. Its mean degree is 1."""
    k = len(cells.shares)
    ends = cells.labels[cells.problem.laplacian.pairs]
    ends = ends[ends[:, 0] != ends[:, 1]]
    weights = symmetric_matrix(k, ends, np.full(len(ends), k / max(2 * len(ends), 1)))
    degree = weights.sum(axis=1) + _POISSON_LEAK / k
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
