"""Steering the cells' shares: in general, and towards the p-norm's optimum."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.sharp.amplitudes import Amplitudes
from manipart.solvers.state import objective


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

    most_idle_rounds = tuning.MOST_IDLE_ROUNDS
    least_progress = 0.0

    def __init__(self, cells: Amplitudes, lowest: Snapshot | None) -> None:
        """``lowest`` is that of an earlier descent, which this one continues."""
        self.lowest = lowest
        self._cells = cells
        self._last_error = np.zeros(len(cells.shares))
        self._damping = tuning.STEERING_DAMPING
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
        interval = max(2, int(tuning.STEERING_INTERVAL * cells.width()))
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
        step = np.clip(step, -tuning.LARGEST_SHARE_STEP, tuning.LARGEST_SHARE_STEP)
        shares = self._cells.shares * np.exp(step)
        self._cells.set_shares(np.maximum(shares / shares.mean(), tuning.LEAST_SHARE))
        self._last_error = self._error()


class Balance(Steering):
    """Steers towards the optimum of the p-norm, where s ∝ λ^(p-1)."""

    def __init__(self, cells: Amplitudes, p: float, lowest: Snapshot | None = None) -> None:
        super().__init__(cells, lowest)
        self._p = p
        self._exponent = 1 / (p - 1)  # at the optimum, λ ∝ s to this power
        self._integral_gain = tuning.INTEGRAL_GAIN
        self._spreads: list[float] = []

    def imbalance(self) -> float:
        """What the energy would fall by if the shares' weighted sum Σ s λ were spread ideally.

        By Hölder's inequality the p-norm is at least Σ s λ / ‖s‖_q, with equality in balance.
        """
        cells = self._cells
        balanced = cells.shares @ cells.eigenvalues / objective(cells.shares, 1 + self._exponent)
        return abs(self._merit() - float(balanced))

    def _error(self) -> np.ndarray:
        """(k,) by how much each log(λ) is too high for its share."""
        values = np.maximum(self._cells.eigenvalues, 1e-300)
        error = np.log(values) - self._exponent * np.log(self._cells.shares)
        return error - error.mean()

    def _merit(self) -> float:
        return objective(self._cells.eigenvalues, self._p)

    def _step(self, error: np.ndarray, change: np.ndarray) -> np.ndarray:
        step = tuning.PROPORTIONAL_GAIN * change + self._integral_gain * error
        return step / (1 + (tuning.PROPORTIONAL_GAIN + self._integral_gain) * self._exponent)

    def _review(self) -> float:
        spread = float(np.ptp(self._last_error))
        self._damp_circling(spread)
        return (tuning.SPREAD_WEIGHT * spread) ** 2

    def _damp_circling(self, spread: float) -> None:
        """Take the momentum out if the ``spread`` of the errors has not shrunk for a while."""
        self._spreads.append(spread)
        if len(self._spreads) < 2 * tuning.CIRCLING_ROUNDS:
            return
        earlier = max(self._spreads[: tuning.CIRCLING_ROUNDS])
        del self._spreads[: tuning.CIRCLING_ROUNDS]
        if max(self._spreads) > max(tuning.LEAST_SHRINKAGE * earlier, tuning.HARMLESS_SPREAD):
            damping = tuning.CIRCLING_DAMPING_FACTOR * self._damping
            self._damping = min(damping, tuning.MOST_STEERING_DAMPING)
            gain = tuning.CIRCLING_GAIN_FACTOR * self._integral_gain
            self._integral_gain = max(gain, tuning.LEAST_INTEGRAL_GAIN)
