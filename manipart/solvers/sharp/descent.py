"""One sharp descent: its rounds, and when it stops."""

import math
from typing import NamedTuple

import numpy as np

from manipart.solvers.sharp.amplitudes import RESTING_FRACTION, ROUND_PASSES, Amplitudes
from manipart.solvers.sharp.shares import Steering
from manipart.solvers.state import Frame

# A trial is dropped if this many more rounds like its last would not bring it below its parent.
# That halves the search's work, and keeps nine tenths of its gains.
_HOPELESS_TRIAL_ROUNDS = 20
# A huge mesh would spend its budget of work in a round or two, so it always gets this many.
_LEAST_BUDGET_ROUNDS = 10
# What a budget left undone is taken as a multiple of the fall after the descent's first rounds,
# which only smooth it. Less would miss the long plateaus; docs/benchmarks.md measures its errors.
_UNDONE_FACTOR = 4
_OPENING_FRACTION = 1 / 8
# Plain passes after interpolation, whose rough errors a large ω would damp slowly.
_SMOOTHING_PASSES = 3
# A relative rise above this is no rounding: the round overshot. It is undone, and the damping
# grows by the factor.
_ROUNDING_RISE = 1e-13
_OVERSHOOT_FACTOR = 1.5
# A cell that gains more than this never rests, since a resting cell holds its neighbours back.
_LOOSEST_RESTING_GOAL = 1e-7
# Moving cells want less damping than settling ones, since momentum helps them on their way.
_NEAR_DAMPING = 0.9  # after interpolation, with little way to go
_FAR_DAMPING = 0.4  # from a start


class Stopping(NamedTuple):
    """When a descent ends.

    Attributes
    ----------
    tolerance : it has converged when a round lowers the energy by less than this, relatively.
    goal : a smaller fall, which a converged descent goes on to while its work is under
        ``cheap_work``.
    mesh_bias : over the cells' width squared, a fall that is only the mesh's. It meets both.
    most_work, most_rounds : its budget. At either, it ends whether it has converged or not.
    """

    tolerance: float
    goal: float
    mesh_bias: float
    cheap_work: float
    most_work: float
    most_rounds: int


class Descent:
    """Lowers the energy of ``cells`` in place: their sum, or as ``balance`` steers them.

    Attributes
    ----------
    history : the eigenvalues after each round, as they were measured.
    frames : those of an animation, if the problem asks for them. Keeping them changes no step.
    """

    def __init__(self, cells: Amplitudes, balance: Steering | None, *, from_start: bool) -> None:
        """``from_start``: the cells are far from a minimum, and will move fast."""
        self._cells = cells
        self._balance = balance
        self._from_start = from_start
        self._damping = _FAR_DAMPING if from_start else _NEAR_DAMPING
        self._work = 0
        self.history: list[np.ndarray] = []
        self.frames: list[Frame] = []

    def run(self, stopping: Stopping, to_beat: float = np.inf) -> bool:
        """Descend, and return whether it converged. Give up if the sum cannot reach ``to_beat``."""
        cells = self._cells
        balance = self._balance
        cells.measure()
        cells.over_relax(_SMOOTHING_PASSES, 1.0)
        self.history.append(cells.measure())
        if balance is not None:
            balance.begin()
        converged = False
        for number in range(stopping.most_rounds):
            if cells.problem.wants_frame(number):
                self._keep_frame()
            goal = max(stopping.goal, stopping.mesh_bias / cells.width() ** 2)
            passes = cells.passes(ROUND_PASSES)
            if balance is None:
                fall = self._lower_the_sum(passes, goal, watch=self._from_start and number == 0)
            else:
                fall = balance.advance(passes)
            self.history.append(cells.eigenvalues.copy())
            self._work += passes * cells.problem.laplacian.weights.nnz
            converged = bool(fall <= max(stopping.tolerance, goal))
            if converged and (fall <= goal or self._work > stopping.cheap_work):
                break
            if self._work > stopping.most_work and number + 1 >= _LEAST_BUDGET_ROUNDS:
                break
            if balance is not None and balance.stalled:
                break
            excess = 1 - to_beat / max(cells.eigenvalues.sum(), 1e-300)
            if balance is None and excess > _HOPELESS_TRIAL_ROUNDS * fall:
                break
        if balance is not None and not converged:
            self.history.append(balance.retreat())
        return converged

    def _lower_the_sum(self, passes: int, goal: float, *, watch: bool) -> float:
        """Make a round, and return its relative fall. One that overshoots is undone.

        Its fall is then infinite, as it says nothing of convergence; or 0 if the passes were
        plain ones, since not even they lower the energy.
        """
        cells = self._cells
        before = cells.eigenvalues.sum()
        saved = cells.labels.copy(), cells.u.copy()
        was_plain = self._damping > cells.width()
        negligible = RESTING_FRACTION * min(goal, _LOOSEST_RESTING_GOAL)
        after_pass = self._after_pass if watch and cells.problem.keep_frames else None
        cells.over_relax(passes, cells.omega(self._damping), negligible / passes, after_pass)
        fall = 1 - cells.measure().sum() / max(before, 1e-300)
        if fall > -_ROUNDING_RISE:
            return fall
        cells.restore(*saved)
        cells.measure()
        self._damping *= _OVERSHOOT_FACTOR
        return 0.0 if was_plain else np.inf

    def _after_pass(self, done: int) -> None:
        """Borders move as the root of the time, so frames are kept after 1, 4, 9, … passes."""
        if math.isqrt(done) ** 2 == done:
            self._keep_frame()

    def _keep_frame(self) -> None:
        cells = self._cells
        self.frames.append(Frame(cells.problem.depth, cells.labels.copy(), cells.u.copy()))


def fall_to_come(energies: list[float]) -> float:
    """A cautious estimate of how much further a descent cut short after ``energies`` would fall.

    Creeping cells lose energy as a slow power of the time, so each doubling of the rounds gains
    nearly as much as the last. No estimate foresees a cell that suddenly slips past another.
    """
    opening = energies[: max(1, int(_OPENING_FRACTION * len(energies)))]
    return _UNDONE_FACTOR * (min(opening) - min(energies))
