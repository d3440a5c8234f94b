"""The sharp-interface method: its descents, their budgets, its starts, and its connected cells.

Each vertex has a label and an amplitude u ≥ 0. An edge costs w (u_i - u_j)² inside a cell and
w (u_i + u_j)² between two, so an interface is the zero of a signed function and falls between
vertices. With Σ m u² = s_c on cell c, the energy is Σ s_c λ_c, and the eigenvalues converge to the
continuum's at second order. The sum has the *shares* s_c = 1. For another objective, or for equal
areas, they are steered.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.solvers.labels import absorb_islands, carry, islands, tether_islands
from manipart.solvers.method import (
    CHEAP_WORK,
    NORMAL_TOLERANCE,
    TIGHT_TOLERANCE,
    MultilevelMethod,
    Start,
)
from manipart.solvers.objective import SUM, Objective
from manipart.solvers.sharp.amplitudes import (
    RESTING_FRACTION,
    ROUND_PASSES,
    SHARP,
    Amplitudes,
    rough_ground_states,
)
from manipart.solvers.sharp.shares import (
    AREA_TOLERANCE,
    SETTLED_AREAS,
    AreaBalance,
    ObjectiveBalance,
    Snapshot,
    Steering,
)
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, State, Subproblem

# Rounds with the labels held, which guess the ground states that a start's first moves follow.
_GUESS_ROUNDS = 2

# While it is cheap, a converged descent goes on to a goal: the tight tolerance if it is final,
# and otherwise this, at which candidates can be ranked.
_ROUGH_GOAL = 3e-6
# On a sphere, the whole partition turns for ever towards the orientation that the mesh flatters.
# No tolerance is below this times λ h² / 4, which sets the size of the mesh's error.
_MESH_BIAS = 3e-6
# Among hundreds of cells some always creep. A final descent's budget is this many times its cheap
# work: some seconds for each restart.
_WORK_BUDGET_FACTOR = 50
# Whoever asks for the tight tolerance wants digits, and gets this many times as much.
_TIGHT_BUDGET_FACTOR = 4
# On a ring, all cells can slide for ever, so the budget also limits the rounds. Steering a norm
# needs more of them, and a rough descent only has to rank a state.
_MOST_FINAL_ROUNDS = 1000
_MOST_STEERED_ROUNDS = 3000
_MOST_ROUGH_ROUNDS = 300
# Towards equal areas, a level that only prepares the next gets this many rounds.
_MOST_ROUGH_AREA_ROUNDS = 60

# Each reconnection can cut off another island, but seldom more than a few times.
_MOST_RECONNECTIONS = 24
# Islands that hold less Σ m u² than this do not affect the energy, so no descent follows.
_NEGLIGIBLE_ISLAND = 1e-9
# An island can be faint and yet large. The areas are steered again after this many such losses.
_MOST_AREA_RECONNECTIONS = 2
# Cells that have not settled by then only cut off new islands, so later descents are this short.
_HOPELESS_AREA_ROUNDS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class SharpState(State):
    """A state of the sharp solver."""

    shares: np.ndarray  # (k,) each cell's Σ m margin²
    lowest: Snapshot | None  # if the shares are steered, the best state seen on this level


class _Stopping(NamedTuple):
    """When a descent ends."""

    # It has converged when a round lowers the energy by less than this, relatively.
    tolerance: float
    most_rounds: int  # here it ends, whether it has converged or not
    # A smaller fall, which a converged descent goes on to while its work is under ``cheap_work``.
    goal: float = 0.0
    cheap_work: float = 0.0
    # Over the cells' width squared, a fall that is only the mesh's. It meets both.
    mesh_bias: float = 0.0
    most_work: float = np.inf  # and here too


@dataclass(frozen=True)
class Sharpening(MultilevelMethod[SharpState]):
    """The method, for any objective."""

    objective: Objective = SUM
    # That of a final descent, and of any other if it is looser than the normal one.
    tolerance: float = NORMAL_TOLERANCE
    # The work up to which a converged descent goes on to its goal. The budget of a final descent is
    # a multiple of it.
    cheap_work: float = CHEAP_WORK
    # What raw labels go through first, if anything.
    opening: Callable[[Subproblem, np.ndarray], np.ndarray] | None = None
    equal_areas: bool = False  # whether the cells must have equal areas
    area_rounds: int = _MOST_FINAL_ROUNDS  # the most rounds of a final descent towards them

    # More than the rearrangement needs, or a coarse grid would bend the start into another minimum.
    coarse_descent_vertices_per_cell = 200

    def prepare(self, problem: Subproblem, labels: np.ndarray, *, far: bool) -> Start:
        return Start(labels if self.opening is None else self.opening(problem, labels))

    def descend(self, problem: Subproblem, start: Start, *, final: bool) -> SharpState:
        cells = _guessed(problem, start.labels)
        # Evening every start's areas would cost several times as much, and rank them no better.
        method = self if final else replace(self, equal_areas=False)
        return method._run(cells, start.frames, final=final, from_start=True, to_beat=start.to_beat)

    def lift(
        self, problem: Subproblem, state: State, lift: csr_array, *, final: bool
    ) -> SharpState:
        labels, u = carry(lift, state.labels, state.margin, problem.fixed)
        u += 1e-6 * u.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, complete(problem, labels), u, _shares(state), SHARP)
        return self._run(cells, state.frames, final=final)

    def finish(self, problem: Subproblem, state: SharpState) -> SharpState:
        u = state.margin + 1e-12 * state.margin.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, state.labels.copy(), u, _shares(state), SHARP)
        return self._run(cells, state.frames, final=True, continued=state)

    def connect(self, problem: Subproblem, state: SharpState) -> SharpState:
        """Absorb the islands, tie those with fixed labels on, and descend again; not on a graph."""
        laplacian = problem.laplacian
        if laplacian.is_graph:
            return state
        tethered = problem
        for number in range(_MOST_RECONNECTIONS):
            weight = laplacian.mass * state.amplitude**2
            labels = absorb_islands(laplacian.pairs, state.labels, weight, problem.fixed)
            fixed = tethered.fixed
            if problem.has_fixed:
                island = islands(laplacian.pairs, labels, weight)
                fixed = tether_islands(laplacian.lengths, island, labels, weight, fixed)
                labels = np.where(fixed >= 0, fixed, labels)
            moved = labels != state.labels
            state = replace(state, labels=labels, margin=np.where(moved, 0, state.margin))
            negligible = weight[moved].sum() < _NEGLIGIBLE_ISLAND
            if self.equal_areas and number < _MOST_AREA_RECONNECTIONS:
                cells_worth = problem.k * laplacian.mass[moved].sum() / laplacian.mass.sum()
                negligible &= cells_worth < SETTLED_AREAS
            if negligible and (fixed == tethered.fixed).all():
                break
            tethered = replace(problem, fixed=fixed)
            method = self
            if number >= _MOST_AREA_RECONNECTIONS and not state.converged:
                method = replace(self, area_rounds=_HOPELESS_AREA_ROUNDS)
            state = method.finish(tethered, replace(state, lowest=None))  # that one has islands
        return state

    def _steering(self, cells: Amplitudes, lowest: Snapshot | None) -> Steering | None:
        if cells.problem.k == 1:
            return None
        if self.equal_areas:
            return AreaBalance(cells, lowest)
        if not self.objective.is_sum:
            return ObjectiveBalance(cells, self.objective, lowest)
        return None

    def _stopping(self, final: bool) -> _Stopping:
        if self.equal_areas:
            return _Stopping(AREA_TOLERANCE, self.area_rounds if final else _MOST_ROUGH_AREA_ROUNDS)
        if not final:
            tolerance = max(self.tolerance, NORMAL_TOLERANCE)
            return _Stopping(tolerance, _MOST_ROUGH_ROUNDS, _ROUGH_GOAL, self.cheap_work)
        budget = _WORK_BUDGET_FACTOR * self.cheap_work
        if self.tolerance < NORMAL_TOLERANCE:
            budget *= _TIGHT_BUDGET_FACTOR
        # Cutting a norm's steering short would leave the eigenvalues unbalanced, not just high.
        steered = not self.objective.is_sum
        return _Stopping(
            tolerance=self.tolerance,
            goal=TIGHT_TOLERANCE,
            mesh_bias=_MESH_BIAS,
            cheap_work=self.cheap_work,
            most_work=np.inf if steered else budget,
            most_rounds=_MOST_STEERED_ROUNDS if steered else _MOST_FINAL_ROUNDS,
        )

    def _run(
        self,
        cells: Amplitudes,
        frames: tuple[Frame, ...],
        *,
        final: bool,
        from_start: bool = False,
        to_beat: float = np.inf,
        continued: SharpState | None = None,
    ) -> SharpState:
        """Descend from ``cells``, after ``frames`` and any ``continued`` descent on this level."""
        balance = self._steering(cells, None if continued is None else continued.lowest)
        descent = _Descent(cells, balance, from_start=from_start)
        converged = descent.run(self._stopping(final), to_beat)
        energies = [self.objective.of(values) for values in descent.history]
        undone = 0.0
        if not converged:
            undone = _fall_to_come(energies) + (0.0 if balance is None else balance.imbalance())
        return SharpState(
            labels=cells.labels,
            amplitude=cells.u / np.sqrt(cells.shares)[cells.labels],
            margin=cells.u,
            eigenvalues=descent.history[-1],
            energy=energies[-1],
            history=([] if continued is None else continued.history) + descent.history,
            converged=converged,
            undone=undone,
            frames=(*frames, *descent.frames),
            shares=cells.shares,
            lowest=None if balance is None else balance.lowest,
        )


def _guessed(problem: Subproblem, labels: np.ndarray) -> Amplitudes:
    """Sharp cells with equal shares, which begin as rough Dirichlet ground states."""
    guess = rough_ground_states(problem, labels, _GUESS_ROUNDS)
    return Amplitudes(problem, guess.labels, guess.u, np.ones(problem.k), SHARP)


def _shares(state: State) -> np.ndarray:
    """A state that was joined from pieces has no shares, and starts with equal ones."""
    return state.shares.copy() if isinstance(state, SharpState) else np.ones(len(state.eigenvalues))


# ---- One descent: its rounds, and when it stops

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


class _Descent:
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

    def run(self, stopping: _Stopping, to_beat: float = np.inf) -> bool:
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


def _fall_to_come(energies: list[float]) -> float:
    """A cautious estimate of how much further a descent cut short after ``energies`` would fall.

    Creeping cells lose energy as a slow power of the time, so each doubling of the rounds gains
    nearly as much as the last. No estimate foresees a cell that suddenly slips past another.
    """
    opening = energies[: max(1, int(_OPENING_FRACTION * len(energies)))]
    return _UNDONE_FACTOR * (min(opening) - min(energies))


# ---- Starts whose cells have far to go

# A descent that only prepares the rearrangement's start goes on past its tolerance less long.
_CHEAP_START_WORK = 4e6
# The spread of log(share) while shaking: enough at first for cells to slip past each other.
_FIRST_SHAKE = 0.55
_LAST_SHAKE = 0.25
_CALMING_SHAKES = (0.1, 0.0)
# Defects need longer to meet among more cells, but shaking should not outlast the descent.
_SHAKES_PER_ROOT_CELL = 3
_MOST_SHAKES = 56
# Beside the cells' width, the passes of a shake: time to follow it. With fewer they only tremble.
_SHAKE_PASSES = 26
# A foam on the 3-torus freezes into a glass, unless it is shaken this much longer and harder.
_FOAM_SHAKING_TIME = 6
_FOAM_SHAKING_STRENGTH = 1.5
_SHAKING_DAMPING = 0.3  # low, since whole cells have to move, and momentum helps them


def sharpened_start(problem: Subproblem, labels: np.ndarray) -> Start:
    """``labels`` after a rough sharp descent, as a start for the rearrangement.

    That method creeps and then freezes on the grid, long before cells have found their places.
    """
    sharpening = Sharpening(cheap_work=_CHEAP_START_WORK)
    state = sharpening.descend(problem, Start(labels), final=False)
    if problem.laplacian.mesh_like:
        return Start(state.labels, state.frames)
    # Long edges let sharp cells mingle at their borders, so each vertex follows its neighbours.
    smooth, _ = carry(problem.laplacian.weights, state.labels, state.margin)
    return Start(complete(problem, smooth), state.frames)


def shaken(problem: Subproblem, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``labels`` after the cells have moved under random, slowly fading changes of their shares.

    As in a shaken foam, cells slip past each other, and the defects of the pattern meet and cancel.
    """
    cells = _guessed(problem, labels)
    shakes = min(round(_SHAKES_PER_ROOT_CELL * problem.k**0.5), _MOST_SHAKES)
    strength = 1.0
    if problem.laplacian.dimension == 3 and problem.laplacian.period is not None:
        shakes *= _FOAM_SHAKING_TIME
        strength = _FOAM_SHAKING_STRENGTH
    fading = strength * np.linspace(_FIRST_SHAKE, _LAST_SHAKE, shakes)
    for spread in [*fading, *_CALMING_SHAKES]:
        cells.set_shares(np.exp(spread * rng.standard_normal(problem.k)))
        cells.measure()
        least = ROUND_PASSES if spread in _CALMING_SHAKES else _SHAKE_PASSES
        cells.make_round(least, _SHAKING_DAMPING)
    return cells.labels
