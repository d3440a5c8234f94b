"""Steering the cells' shares towards the p-norm's optimum, where s ∝ λ^(p-1)."""

import numpy as np

from manipart.solvers.amplitudes import Amplitudes
from manipart.solvers.state import objective

GAIN, CREEP, DAMPING, STEP = 4.0, 0.3, 1.0, 0.5


class Balance:
    """An augmented Lagrangian method, written as a controller of the shares.

    An optimum of the p-norm can be a saddle of Σ s λ, around which slowly changing shares circle
    for ever. Shares that also answer a change of λ at once make it a minimum.
    """

    def __init__(self, states: Amplitudes, p: float) -> None:
        self.states, self.p = states, p
        self.error = self._error()

    def _error(self) -> np.ndarray:
        values = np.maximum(self.states.eigenvalues, 1e-300)
        error = np.log(values) - np.log(self.states.shares) / (self.p - 1)
        return error - error.mean()

    def advance(self, sweeps: int) -> tuple[float, np.ndarray]:
        """Make about ``sweeps`` sweeps. Return a measure of unrest, and the eigenvalues."""
        states = self.states
        before = states.eigenvalues.copy()
        each = max(2, int(STEP * states.width()))
        for _ in range(-(-sweeps // each)):
            states.relax(each, states.omega(DAMPING))
            states.measure()
            change = GAIN * (self._error() - self.error) + CREEP * self._error()
            change /= 1 + (GAIN + CREEP) / (self.p - 1)
            shares = states.shares * np.exp(np.clip(change, -0.3, 0.3))
            states.reshare(np.maximum(shares / shares.mean(), 1e-8))
            self.error = self._error()
        values = states.measure()
        fall = abs(1 - (states.shares @ values) / (states.shares @ before))
        return max(fall, (10 * np.ptp(self.error)) ** 2), values
