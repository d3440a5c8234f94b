"""Steering the cells' shares towards the p-norm's optimum, where s ∝ λ^(p-1)."""

import numpy as np

from manipart.solvers.amplitudes import Amplitudes
from manipart.solvers.state import objective

_GAIN, _CREEP = 4.0, 0.5  # the change in log s for a change in the error, and for the error itself
_PATIENCE = 15  # rounds in which the error should shrink


class Balance:
    """An augmented Lagrangian method, written as a controller of the shares.

    An optimum of the p-norm can be a saddle of Σ s λ, around which slowly changing shares circle
    for ever. Shares that also answer a change of λ at once make it a minimum.
    """

    def __init__(self, states: Amplitudes, p: float) -> None:
        self._states, self._p, self._give = states, p, 1 / (p - 1)
        self._last = self._error()
        self._damping, self._creep = 2.0, _CREEP
        self._spreads: list[float] = []
        self._best = np.inf, states.labels, states.u, states.shares
        self._idle = 0

    def _error(self) -> np.ndarray:
        values = np.maximum(self._states.eigenvalues, 1e-300)
        error = np.log(values) - self._give * np.log(self._states.shares)
        return error - error.mean()

    def advance(self, sweeps: int) -> tuple[float, np.ndarray]:
        """Make about ``sweeps`` sweeps; return the relative unrest, and the eigenvalues."""
        states = self._states
        before, each = states.eigenvalues.copy(), max(2, int(0.3 * states.width()))
        for _ in range(-(-sweeps // each)):
            states.relax(each, states.omega(self._damping))
            states.measure()
            change = _GAIN * (self._error() - self._last) + self._creep * self._error()
            change /= 1 + (_GAIN + self._creep) * self._give
            shares = states.shares * np.exp(np.clip(change, -0.3, 0.3))
            states.reshare(np.maximum(shares / shares.mean(), 1e-8))
            self._last = self._error()
        values, spread = states.measure(), float(np.ptp(self._last))
        self._idle += 1
        if (energy := objective(values, self._p)) < self._best[0]:
            self._best = energy, states.labels.copy(), states.u.copy(), states.shares
            self._idle = 0
        self._spreads.append(spread)
        if len(self._spreads) == 2 * _PATIENCE:
            earlier, self._spreads = max(self._spreads[:_PATIENCE]), self._spreads[_PATIENCE:]
            if max(self._spreads) > max(0.7 * earlier, 1e-3):  # it circles: take the momentum out
                self._damping, self._creep = (
                    min(1.3 * self._damping, 6),
                    max(0.7 * self._creep, 0.1),
                )
        fall = abs(1 - (states.shares @ values) / (states.shares @ before))
        return max(fall, (10 * spread) ** 2), values

    @property
    def stalled(self) -> bool:
        """Whether it should give up, as on a graph whose cells can only change in jumps."""
        return self._idle > 8 * _PATIENCE

    def retreat(self) -> np.ndarray:
        """Go back to the lowest state seen, and return its eigenvalues."""
        _, labels, u, self._states.shares = self._best
        self._states.restore(labels, u)
        return self._states.measure()
