"""The sharp-interface solver.

Each vertex has a label and an amplitude u ≥ 0. An edge costs w (u_i - u_j)² inside a cell and
w (u_i + u_j)² between two, so an interface is the zero of a signed function and falls between
vertices. With Σ m u² = s_c on cell c, the energy is Σ s_c λ_c, and the eigenvalues converge to the
continuum's at second order. The sum has s_c = 1, the p-norm s_c ∝ λ_c^(p-1), and the maximum
those s_c that make the eigenvalues equal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.solvers import tuning
from manipart.solvers.connecting import absorb_islands, islands, tether_islands
from manipart.solvers.method import Start
from manipart.solvers.sharp.amplitudes import SHARP, Amplitudes
from manipart.solvers.sharp.balancing import Balance
from manipart.solvers.sharp.dirichlet import rough_ground_states
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, Problem, State, objective
from manipart.solvers.transfer import carry


@dataclass(frozen=True, eq=False, kw_only=True)
class SharpState(State):
    """A state of the sharp solver. ``shares`` (k,) holds each cell's Σ m margin²."""

    shares: np.ndarray


@dataclass(frozen=True)
class Sharpening:
    """The `Method`, for the p-norm of the eigenvalues.

    Attributes
    ----------
    tolerance : that of a final descent.
    cheap_work : the work up to which a converged descent goes on to its goal.
    opening : what raw labels go through first, if anything.
    """

    p: float = 1.0
    tolerance: float = tuning.NORMAL_TOLERANCE
    cheap_work: float = tuning.CHEAP_WORK
    opening: Callable[[Problem, np.ndarray], np.ndarray] | None = None

    @property
    def travel_vertices_per_cell(self) -> int:
        return tuning.SHARP_TRAVEL_VERTICES_PER_CELL

    def prepare(self, problem: Problem, labels: np.ndarray, *, far: bool) -> Start:
        return Start(labels if self.opening is None else self.opening(problem, labels))

    def descend(self, problem: Problem, start: Start, *, final: bool) -> SharpState:
        guess = rough_ground_states(problem, start.labels, tuning.GUESS_ROUNDS)
        cells = Amplitudes(problem, guess.labels, guess.u, np.ones(problem.k), SHARP)
        return self._run(cells, start.frames, tuning.FAR_DAMPING, final=final)

    def lift(self, problem: Problem, state: State, lift: csr_array, *, final: bool) -> SharpState:
        labels, u = carry(lift, state.labels, state.margin, problem.fixed)
        u += 1e-6 * u.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, complete(problem, labels), u, _shares(state), SHARP)
        return self._run(cells, state.frames, tuning.NEAR_DAMPING, final=final)

    def finish(self, problem: Problem, state: SharpState) -> SharpState:
        u = state.margin + 1e-12 * state.margin.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, state.labels.copy(), u, _shares(state), SHARP)
        return self._run(cells, state.frames, tuning.NEAR_DAMPING, final=True)

    def travel_ceiling(self, problem: Problem, labels: np.ndarray) -> float:
        return np.inf

    def connect(self, problem: Problem, state: SharpState) -> SharpState:
        """Absorb the islands, tie those with fixed labels on, and descend again; not on a graph."""
        laplacian = problem.laplacian
        if laplacian.is_graph:
            return state
        tethered = problem
        for _ in range(tuning.MOST_RECONNECTIONS):
            weight = laplacian.mass * state.amplitude**2
            labels = absorb_islands(laplacian.pairs, state.labels, weight, problem.fixed)
            fixed = tethered.fixed
            if problem.has_fixed:
                island = islands(laplacian.pairs, labels, weight)
                fixed = tether_islands(laplacian.lengths, island, labels, weight, fixed)
                labels = np.where(fixed >= 0, fixed, labels)
            moved = labels != state.labels
            state = replace(state, labels=labels, margin=np.where(moved, 0, state.margin))
            if weight[moved].sum() < tuning.NEGLIGIBLE_ISLAND and (fixed == tethered.fixed).all():
                break
            tethered = replace(problem, fixed=fixed)
            state = self.finish(tethered, state)
        return state

    def _run(
        self, cells: Amplitudes, frames: tuple[Frame, ...], damping: float, *, final: bool
    ) -> SharpState:
        problem = cells.problem
        labels = cells.labels
        u = cells.u
        cells.measure()
        cells.over_relax(tuning.SMOOTHING_PASSES, 1.0)
        values = cells.measure()
        history = [objective(values, self.p)]
        work = 0
        converged = False
        balance = None if self.p == 1 or problem.k == 1 else Balance(cells, self.p)
        for step in range(tuning.MOST_FINAL_ROUNDS if final else tuning.MOST_ROUGH_ROUNDS):
            if problem.wants_frame(step):
                frames += (Frame(problem.depth, labels.copy(), u.copy()),)
            width = cells.width()
            goal = tuning.ROUGH_GOAL
            tolerance = tuning.NORMAL_TOLERANCE
            if final:
                goal = max(tuning.TIGHT_TOLERANCE, tuning.MESH_DRIFT / width**2)
                tolerance = max(self.tolerance, goal)
            passes = cells.passes(tuning.ROUND_PASSES)
            if problem.keep_frames and damping == tuning.FAR_DAMPING:
                passes = min(passes, 1 + 2 * step)
            if balance is not None:
                fall, values = balance.advance(passes)
            else:
                before = values
                saved = labels.copy(), u.copy()
                negligible = tuning.RESTING_FRACTION * min(goal, tuning.LOOSEST_RESTING_GOAL)
                cells.over_relax(passes, cells.omega(damping), negligible / passes)
                values = cells.measure()
                fall = 1 - values.sum() / max(before.sum(), 1e-300)
                if not fall > -tuning.ROUNDING_RISE:  # overshot: step back, and be more careful
                    cells.restore(*saved)
                    values = cells.measure()
                    converged = damping > width
                    damping *= tuning.OVERSHOOT_FACTOR
                    if converged:  # not even plain passes lower the energy
                        break
                    continue
            history.append(min(objective(values, self.p), history[-1]))
            work += passes * problem.laplacian.weights.nnz
            if final and balance is None:
                work_budget = tuning.WORK_BUDGET_FACTOR * self.cheap_work
                tolerance *= 1 + (work / work_budget) ** 2 + (step / tuning.SLIDING_ROUNDS) ** 4
            converged = fall <= tolerance
            if converged and (fall <= goal or work > self.cheap_work):
                break
            if balance is not None and balance.stalled:
                break
        if balance is not None and not converged:
            values = balance.retreat()
        energy = objective(values, self.p)
        return SharpState(
            labels=labels,
            amplitude=u / np.sqrt(cells.shares)[labels],
            margin=u,
            eigenvalues=values,
            energy=energy,
            history=[max(past, energy) for past in history[:-1]] + [energy],
            converged=bool(converged),
            frames=frames,
            shares=cells.shares,
        )


def drift(problem: Problem, labels: np.ndarray) -> Start:
    """``labels`` after a rough sharp descent, as a start for the rearrangement.

    That method creeps and then freezes on the grid, long before cells have found their places.
    """
    sharpening = Sharpening(cheap_work=tuning.CHEAP_DRIFT_WORK)
    state = sharpening.descend(problem, Start(labels), final=False)
    if problem.laplacian.mesh_like:
        return Start(state.labels, state.frames)
    # Long edges let sharp cells mingle at their borders, so each vertex follows its neighbours.
    smooth, _ = carry(problem.laplacian.weights, state.labels, state.margin)
    return Start(complete(problem, smooth), state.frames)


def _shares(state: State) -> np.ndarray:
    """A state that was joined from pieces has no shares, and starts with equal ones."""
    return state.shares.copy() if isinstance(state, SharpState) else np.ones(len(state.eigenvalues))
