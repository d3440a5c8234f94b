"""The rearrangement: Algorithm 1 of Osting, White and Oudet (2014).

Cell c has the ground state ψ_c of L + α M (1 - χ_c), and each vertex takes the label of the
largest ψ_c. Relabelling lowers the sum of the Rayleigh quotients for any ψ, converged or not, so
it is done every few passes. Only the last eigensolve, which moves no label, has to be accurate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian
from manipart.solvers.labels import carry
from manipart.solvers.method import MultilevelMethod, Start
from manipart.solvers.rearrange.ground_states import (
    ACCURATE_RESIDUAL,
    LEAST_PASSES,
    MOST_PASSES,
    MOST_SPILL,
    ROUGH_RESIDUAL,
    STARTING_RESIDUAL,
    GroundStates,
    first_guess,
    interpolated,
    planted,
)
from manipart.solvers.rearrange.windows import Windows, wider
from manipart.solvers.starts import complete, revive
from manipart.solvers.state import Frame, State, Subproblem

# If one rearrangement moves a smaller fraction of a given start, it is nearly a fixed point.
_NEARLY_SETTLED_FRACTION = 0.01
# Relative residuals at which an eigensolve counts as done:
_FIXED_POINT_RESIDUAL = 1e-7  # for a start that may be a fixed point, which must not be left
_FINEST_RESIDUAL = 1e-9  # rounding allows no better
# The last residual is this fraction of the closest contest, which it then cannot overturn.
_CONTEST_SAFETY = 0.02
# A start is no fixed point if some rival's ψ is this many times a vertex's own.
_CLEAR_DEFEAT = 1.2
# Descents end after this many iterations in any case, so that one which cycles cannot hang a run.
_MOST_ITERATIONS = 5000
# Lost cells are restarted this often for each so many cells. More means that α is too small.
_REVIVALS = 3
_CELLS_PER_REVIVALS = 50
# On a graph, so many descents try the moves that the rearrangement misses: a few seconds' worth,
# counted as weights times cells. A smaller relative gain is the error of the eigensolves.
_MOST_MOVE_TRIALS = 12
_MOVE_TRIAL_WORK = 2e7
_LEAST_MOVE_GAIN = 1e-8
_LEAST_DIVISOR = 1e-3  # of d / m; a vertex that is nearly a cell on its own would make it 0
# While labels still move, more of ψ may lie at its window's rim, and that is seldom checked.
_MOST_ROUGH_SPILL = 30 * MOST_SPILL
_SPILL_CHECK_PERIOD = 10
# If a smaller fraction of the labels has moved, the windows are too narrow and not misplaced.
_UNMOVED_FRACTION = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class RelaxedState(State):
    """A state of the rearrangement, with its ground states ``psi`` laid out in ``windows``."""

    psi: np.ndarray
    windows: Windows

    def ground_states(self) -> csr_array:
        return self.windows.matrix(self.psi, self.labels)


@dataclass(frozen=True)
class Rearrangement(MultilevelMethod[RelaxedState]):
    """The method. As in the paper, a cell may end in several components."""

    alphas: tuple[float, ...]  # α for each level of a hierarchy
    # What first moves cells that have far to go.
    bring_near: Callable[[Subproblem, np.ndarray], Start]

    coarse_descent_vertices_per_cell = 50  # as many as the coarsest level keeps for restarts

    def prepare(self, problem: Subproblem, labels: np.ndarray, *, far: bool) -> Start:
        return self.bring_near(problem, labels) if far and problem.k > 1 else Start(labels)

    def descend(self, problem: Subproblem, start: Start, *, final: bool) -> RelaxedState:
        states = planted(problem, self.alphas[problem.depth], start.labels)
        states.settle(STARTING_RESIDUAL)
        if final:
            own, rival = states.contest()
            defeated = (rival > _CLEAR_DEFEAT * own) & (problem.fixed < 0)
            if not defeated.any():
                states.settle(_FIXED_POINT_RESIDUAL)
        return _Descent(states, start.frames, [], final).run()

    def lift(
        self, problem: Subproblem, state: RelaxedState, lift: csr_array, *, final: bool
    ) -> RelaxedState:
        alpha = self.alphas[problem.depth]
        labels, _ = carry(lift, state.labels, state.margin, problem.fixed)
        if labels.min() < 0:  # beside a Dirichlet rim, with no coarse vertex near
            labels = complete(problem, labels)
        states = interpolated(problem, alpha, labels, lift, state.psi, state.windows)
        guess = state.eigenvalues * alpha / self.alphas[problem.depth + 1]
        states.smooth(guess, LEAST_PASSES)
        return _Descent(states, state.frames, [], final).run(state.revived)

    def finish(self, problem: Subproblem, state: RelaxedState) -> RelaxedState:
        alpha = self.alphas[problem.depth]
        states = GroundStates(problem, alpha, state.labels, state.psi, state.windows)
        states.eigenvalues = state.eigenvalues
        return _Descent(states, state.frames, list(state.history), True).run(state.revived)

    def coarse_descent_ceiling(
        self, problem: Subproblem, labels: np.ndarray, coarser: list[Level]
    ) -> float | None:
        """Roughly the energy of ``labels``. Those that are nearly a fixed point stay."""
        states = first_guess(problem, self.alphas[problem.depth], labels, coarser)
        energy = states.settle(STARTING_RESIDUAL).energy
        moved_fraction = states.relabel() / len(labels)
        return energy if moved_fraction > _NEARLY_SETTLED_FRACTION else None

    def move_single_vertices(self, problem: Subproblem, state: RelaxedState) -> RelaxedState:
        """Make the `_missed_moves` and descend; fewer, if together they raise the energy."""
        alpha = self.alphas[problem.depth]
        affordable = _MOVE_TRIAL_WORK / (problem.laplacian.weights.nnz * problem.k)
        if affordable < 1:
            return state
        vertices, cells = _missed_moves(problem, alpha, state)
        for _ in range(int(min(affordable, _MOST_MOVE_TRIALS))):
            if not len(vertices):
                break
            labels = state.labels.copy()
            labels[vertices] = cells
            start = Start(complete(problem, labels), state.frames)
            trial = self.descend(problem, start, final=True)
            if trial.converged and trial.energy < state.energy * (1 - _LEAST_MOVE_GAIN):
                state = trial
                vertices, cells = _missed_moves(problem, alpha, state)
            else:
                vertices = vertices[: len(vertices) // 2]
                cells = cells[: len(vertices)]
        return state


@dataclass(eq=False)
class _Descent:
    """One descent on one level; to a true fixed point if ``final``."""

    states: GroundStates
    frames: tuple[Frame, ...]
    history: list[np.ndarray]
    final: bool
    quiet_iterations: int = 0  # since a label last moved
    moved_in_windows: int = 0  # labels, since the windows were laid out
    revived: int = 0

    def run(self, revived_before: int = 0) -> RelaxedState:
        converged = self._iterate()
        states = self.states
        own, rival = states.contest()
        return RelaxedState(
            labels=states.labels,
            amplitude=own,
            margin=np.maximum(own - rival, 0),
            eigenvalues=states.eigenvalues,
            energy=states.energy if states.sizes.all() else np.inf,
            history=self.history,
            converged=converged,
            frames=self.frames,
            revived=revived_before + self.revived,
            psi=states.psi,
            windows=states.windows,
        )

    def _iterate(self) -> bool:
        """Rearrange until nothing moves, and return whether that happened."""
        problem = self.states.problem
        wanted_residual = ACCURATE_RESIDUAL if self.final else ROUGH_RESIDUAL
        most_quiet = self.states.patience
        most_revivals = _REVIVALS * (1 + problem.k // _CELLS_PER_REVIVALS)
        for iteration in range(_MOST_ITERATIONS):
            self._rearrange(iteration)
            states = self.states
            if self.final and self.quiet_iterations == most_quiet + 1:
                states.solve_directly(wanted_residual)
                continue
            stalled = self.quiet_iterations > most_quiet
            accurate = states.residuals.max() <= wanted_residual
            settled = self.quiet_iterations > 0 and (accurate or stalled)
            # An empty cell may win vertices back, but not from a window, which it has lost too.
            if not states.sizes.all() and (settled or states.windows.shared):
                if self.revived >= most_revivals:
                    return False
                self._revive()
            elif self._spills(iteration, settled):
                self._lay_out_again()
            elif settled:
                if not self.final or stalled:
                    return True
                wanted_residual = _decisive_residual(states)
                if states.residuals.max() <= wanted_residual:
                    return True
        return False

    def _rearrange(self, iteration: int) -> None:
        """One iteration: improve the ground states, and give each vertex to the largest."""
        states = self.states
        if states.problem.wants_frame(iteration):
            own, rival = states.contest()
            self.frames += (Frame(states.problem.depth, states.labels.copy(), np.abs(own - rival)),)
        passes = LEAST_PASSES * (1 + self.quiet_iterations)
        states.over_relax(min(passes, MOST_PASSES))
        moved = states.relabel()
        self.moved_in_windows += moved
        self.quiet_iterations = 0 if moved else self.quiet_iterations + 1
        self.history.append(states.eigenvalues.copy())

    def _revive(self) -> None:
        """Restart the lost cells."""
        states = self.states
        labels = revive(states.problem, states.labels, np.random.default_rng(self.revived))
        self.states = planted(states.problem, states.alpha, labels).settle(STARTING_RESIDUAL)
        self.revived += 1
        self.quiet_iterations = 0

    def _spills(self, iteration: int, settled: bool) -> bool:
        """Whether the ground states have outgrown their windows."""
        if not settled and (iteration + 1) % _SPILL_CHECK_PERIOD:
            return False
        return self.states.spills(MOST_SPILL if settled and self.final else _MOST_ROUGH_SPILL)

    def _lay_out_again(self) -> None:
        """Cells that have moved need new windows; cells that have not need wider ones."""
        states = self.states
        reach = states.windows.reach
        if self.moved_in_windows < _UNMOVED_FRACTION * len(states.labels):
            reach = wider(reach)
        own, _ = states.contest()
        self.states = planted(states.problem, states.alpha, states.labels, own, reach)
        self.states.settle(STARTING_RESIDUAL)
        self.quiet_iterations = 0
        self.moved_in_windows = 0


def _decisive_residual(states: GroundStates) -> float:
    """A residual well below the closest contest at any free vertex."""
    own, rival = states.contest()
    lead = (own - rival)[states.problem.fixed < 0].min(initial=np.inf) / own.mean()
    residual = _CONTEST_SAFETY * lead
    return float(np.clip(residual, _FINEST_RESIDUAL, ACCURATE_RESIDUAL))


def _missed_moves(problem: Subproblem, alpha: float, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The free vertices that gain by moving alone, the greatest gain first, and their new cells.

    The rearrangement compares the ground states as they are. But a vertex that changes cells takes
    its penalty off the new one's ψ, and puts it on the old one's. On a graph that changes both by
    a large factor.
    """
    laplacian = problem.laplacian
    mass = laplacian.mass[:, None]
    rate = laplacian.degree[:, None] / mass
    own = state.labels[:, None] == np.arange(problem.k)

    # At a vertex in a cell, ψ is its neighbours' pull over d / m - λ, less what they give back of
    # its own pull on them. Outside the cell, α is added to that divisor.
    divisor = np.maximum(rate - state.eigenvalues, _LEAST_DIVISOR * rate)
    given_back = laplacian.weights.power(2) @ (1 / (mass * (divisor + alpha * ~own))) / mass
    rise = 1 + alpha / np.maximum(divisor - given_back, _LEAST_DIVISOR * rate)
    worth = mass * state.ground_states().toarray() ** 2 * np.where(own, 1 / rise, rise)

    gain = worth.max(axis=1) - worth[own]
    gaining = np.flatnonzero((gain > 0) & (problem.fixed < 0))
    gaining = gaining[np.argsort(-gain[gaining], kind="stable")]
    return gaining, worth[gaining].argmax(axis=1)


# ---- α: its default, and its value on coarse levels

# k·λ₂ is checked against λ_k if it is below this fraction of a vertex's degree over its mass,
_SUSPECT_ALPHA = 1e-3
# and is given up if λ_k is this many times as large, since it could not hold k cells apart.
_HOPELESS_ALPHA_RATIO = 50
# A piece with under this fraction of a cell's fair number of vertices does not set α.
NEGLIGIBLE_PIECE = 1 / 20


def default_alpha(laplacian: Laplacian, k: int) -> float:
    """k·λ₂. In several pieces, λ₂ is the least among the largest, and so is still positive."""
    from manipart.laplacian.spectrum import second_eigenvalue

    pieces = (laplacian.restrict(members) for members in _largest(laplacian, k))
    second = min(map(second_eigenvalue, pieces), default=1.0)
    # Weights that span sixteen orders of magnitude can leave λ₂ to rounding.
    return k * max(second, 1e-13 * float(np.mean(laplacian.degree / laplacian.mass)))


def workable_alpha(laplacian: Laplacian, k: int) -> tuple[float, list[str]]:
    """`default_alpha`, unless it is too small to hold k cells apart; and a note if it is.

    That happens where fewer than k clusters hang together by a thread, so that λ₂ ≪ λ_k.
    """
    from manipart.laplacian.spectrum import rough_eigenvalue

    alpha = default_alpha(laplacian, k)
    suspect = k > 2 and alpha * laplacian.mass_over_degree < _SUSPECT_ALPHA
    if suspect and (members := _largest(laplacian, k)):
        least, likely = rough_eigenvalue(laplacian.restrict(np.sort(np.concatenate(members))), k)
        if least > _HOPELESS_ALPHA_RATIO * alpha:
            return 2 * likely, [
                f"alpha={alpha:.6g} is too small to keep {k} cells apart, because some parts are "
                f"joined very weakly, so it was raised to {2 * likely:.6g}"
            ]
    return alpha, []


def alpha_on_each_level(alpha: float, levels: list[Laplacian]) -> tuple[float, ...]:
    """A graph's coarse levels overstate its eigenvalues, so there α follows λ₂."""
    if len(levels) == 1 or not levels[0].is_graph:
        return (alpha,) * len(levels)
    from manipart.laplacian.spectrum import second_eigenvalue

    second = [second_eigenvalue(level) for level in levels]
    return tuple(alpha * (value / second[0] if second[0] else 1.0) for value in second)


def _largest(laplacian: Laplacian, k: int) -> list[np.ndarray]:
    """The vertices of up to k pieces that are large enough to matter."""
    members = [each for each in laplacian.piece_members() if len(each) > 1]
    least = laplacian.n / k * NEGLIGIBLE_PIECE
    return [each for each in members if len(each) >= least][:k] or members[:1]
