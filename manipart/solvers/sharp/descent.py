"""The sharp-interface solver.

Each vertex has a label and an amplitude u ≥ 0. An edge costs w (u_i - u_j)² inside a cell and
w (u_i + u_j)² between two, so an interface is the zero of a signed function and falls between
vertices. With Σ m u² = s_c on cell c, the energy is Σ s_c λ_c, and the eigenvalues converge to the
continuum's at second order. The sum has s_c = 1, the p-norm s_c ∝ λ_c^(p-1), and the maximum
those s_c that make the eigenvalues equal. Other s_c make the areas equal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level
from manipart.solvers import tuning
from manipart.solvers.connecting import absorb_islands, islands, tether_islands
from manipart.solvers.method import Start
from manipart.solvers.sharp.amplitudes import SHARP, Amplitudes
from manipart.solvers.sharp.areas import AreaBalance
from manipart.solvers.sharp.balancing import Balance, Snapshot, Steering
from manipart.solvers.sharp.dirichlet import rough_ground_states
from manipart.solvers.sharp.rounds import Descent, Stopping, fall_to_come
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, Problem, State, objective
from manipart.solvers.transfer import carry


@dataclass(frozen=True, eq=False, kw_only=True)
class SharpState(State):
    """A state of the sharp solver.

    Attributes
    ----------
    shares : (k,) each cell's Σ m margin².
    lowest : if the shares are steered, the best state seen on this level.
    """

    shares: np.ndarray
    lowest: Snapshot | None


@dataclass(frozen=True)
class Sharpening:
    """The `Method`, for the p-norm of the eigenvalues.

    Attributes
    ----------
    tolerance : that of a final descent, and of any other if it is looser than the normal one.
    cheap_work : the work up to which a converged descent goes on to its goal. The budget of a
        final descent is a multiple of it.
    opening : what raw labels go through first, if anything.
    equal_areas : whether the cells must have equal areas.
    area_rounds : the most rounds of a final descent towards them.
    """

    p: float = 1.0
    tolerance: float = tuning.NORMAL_TOLERANCE
    cheap_work: float = tuning.CHEAP_WORK
    opening: Callable[[Problem, np.ndarray], np.ndarray] | None = None
    equal_areas: bool = False
    area_rounds: int = tuning.MOST_FINAL_ROUNDS

    @property
    def travel_vertices_per_cell(self) -> int:
        return tuning.SHARP_TRAVEL_VERTICES_PER_CELL

    def prepare(self, problem: Problem, labels: np.ndarray, *, far: bool) -> Start:
        return Start(labels if self.opening is None else self.opening(problem, labels))

    def descend(self, problem: Problem, start: Start, *, final: bool) -> SharpState:
        guess = rough_ground_states(problem, start.labels, tuning.GUESS_ROUNDS)
        cells = Amplitudes(problem, guess.labels, guess.u, np.ones(problem.k), SHARP)
        # Evening every start's areas would cost several times as much, and rank them no better.
        method = self if final else replace(self, equal_areas=False)
        return method._run(cells, start.frames, final=final, from_start=True, to_beat=start.to_beat)

    def lift(self, problem: Problem, state: State, lift: csr_array, *, final: bool) -> SharpState:
        labels, u = carry(lift, state.labels, state.margin, problem.fixed)
        u += 1e-6 * u.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, complete(problem, labels), u, _shares(state), SHARP)
        return self._run(cells, state.frames, final=final)

    def finish(self, problem: Problem, state: SharpState) -> SharpState:
        u = state.margin + 1e-12 * state.margin.mean()  # so that no cell is zero throughout
        cells = Amplitudes(problem, state.labels.copy(), u, _shares(state), SHARP)
        return self._run(cells, state.frames, final=True, continued=state)

    def travel_ceiling(self, problem: Problem, labels: np.ndarray, coarser: list[Level]) -> float:
        return np.inf

    def unstick(self, problem: Problem, state: SharpState) -> SharpState:
        """``state`` as it is: a pass already weighs each vertex's move."""
        return state

    def connect(self, problem: Problem, state: SharpState) -> SharpState:
        """Absorb the islands, tie those with fixed labels on, and descend again; not on a graph."""
        laplacian = problem.laplacian
        if laplacian.is_graph:
            return state
        tethered = problem
        for number in range(tuning.MOST_RECONNECTIONS):
            weight = laplacian.mass * state.amplitude**2
            labels = absorb_islands(laplacian.pairs, state.labels, weight, problem.fixed)
            fixed = tethered.fixed
            if problem.has_fixed:
                island = islands(laplacian.pairs, labels, weight)
                fixed = tether_islands(laplacian.lengths, island, labels, weight, fixed)
                labels = np.where(fixed >= 0, fixed, labels)
            moved = labels != state.labels
            state = replace(state, labels=labels, margin=np.where(moved, 0, state.margin))
            negligible = weight[moved].sum() < tuning.NEGLIGIBLE_ISLAND
            if self.equal_areas and number < tuning.MOST_AREA_RECONNECTIONS:
                cells_worth = problem.k * laplacian.mass[moved].sum() / laplacian.mass.sum()
                negligible &= cells_worth < tuning.SETTLED_AREAS
            if negligible and (fixed == tethered.fixed).all():
                break
            tethered = replace(problem, fixed=fixed)
            method = self
            if number >= tuning.MOST_AREA_RECONNECTIONS and not state.converged:
                method = replace(self, area_rounds=tuning.HOPELESS_AREA_ROUNDS)
            state = method.finish(tethered, replace(state, lowest=None))  # that one has islands
        return state

    def _steering(self, cells: Amplitudes, lowest: Snapshot | None) -> Steering | None:
        if cells.problem.k == 1:
            return None
        if self.equal_areas:
            return AreaBalance(cells, lowest)
        return None if self.p == 1 else Balance(cells, self.p, lowest)

    def _stopping(self, final: bool) -> Stopping:
        if self.equal_areas:
            return Stopping(
                tolerance=tuning.AREA_TOLERANCE,
                goal=0.0,
                mesh_bias=0.0,
                cheap_work=0.0,
                most_work=np.inf,
                most_rounds=self.area_rounds if final else tuning.MOST_ROUGH_AREA_ROUNDS,
            )
        if not final:
            return Stopping(
                tolerance=max(self.tolerance, tuning.NORMAL_TOLERANCE),
                goal=tuning.ROUGH_GOAL,
                mesh_bias=0.0,
                cheap_work=self.cheap_work,
                most_work=np.inf,
                most_rounds=tuning.MOST_ROUGH_ROUNDS,
            )
        budget = tuning.WORK_BUDGET_FACTOR * self.cheap_work
        if self.tolerance < tuning.NORMAL_TOLERANCE:
            budget *= tuning.TIGHT_BUDGET_FACTOR
        # Cutting a norm's steering short would leave the eigenvalues unbalanced, not just high.
        steered = self.p != 1
        return Stopping(
            tolerance=self.tolerance,
            goal=tuning.TIGHT_TOLERANCE,
            mesh_bias=tuning.MESH_BIAS,
            cheap_work=self.cheap_work,
            most_work=np.inf if steered else budget,
            most_rounds=tuning.MOST_STEERED_ROUNDS if steered else tuning.MOST_FINAL_ROUNDS,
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
        descent = Descent(cells, balance, from_start=from_start)
        converged = descent.run(self._stopping(final), to_beat)
        energies = [objective(values, self.p) for values in descent.history]
        undone = 0.0
        if not converged:
            undone = fall_to_come(energies) + (0.0 if balance is None else balance.imbalance())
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
