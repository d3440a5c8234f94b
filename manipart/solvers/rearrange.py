"""The rearrangement algorithm: Algorithm 1 of Osting, White and Oudet (2014).

Cell c has the ground state ψ_c of L + α M (1 - χ_c), and each vertex takes the label of the
largest ψ_c. Relabelling lowers the sum of the Rayleigh quotients for any ψ, converged or not, so
it is done every few sweeps. Only the last eigensolve, which moves no label, has to be accurate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level
from manipart.solvers.ground_states import GroundStates
from manipart.solvers.lanes import aligned_zeros
from manipart.solvers.starts import revive
from manipart.solvers.state import Frame, Problem, State
from manipart.solvers.transfer import carry
from manipart.solvers.windows import FIRST_REACH, Windows, lay_out

# Relative residuals at which an eigensolve counts as done.
ROUGH, ACCURATE, _FINEST = 2e-2, 1e-5, 1e-9
_MOST_ITERATIONS = 5000
# The part of Σ m ψ² in the outermost cells of a window. The energy errs by far less than that.
_MOST_SPILL = 3e-4
_REVIVALS = 3


@dataclass(frozen=True)
class Rearrangement:
    """The method, with α for each level of a hierarchy."""

    alphas: tuple[float, ...]

    def start(self, problem: Problem, labels: np.ndarray, *, final: bool) -> State:
        """Descend from ``labels``; to a true fixed point if ``final``."""
        return self._descend(self._solved(problem, labels, final), final, ())

    def lift(self, problem: Problem, state: State, lift: csr_array, *, final: bool) -> State:
        """Interpolate ``state`` from the next coarser level, and descend from there."""
        assert state.psi is not None and state.windows is not None
        labels, _ = carry(lift, state.labels, state.margin, problem.fixed)
        states = self._lifted(problem, labels, lift, state.psi, state.windows)
        states.eigenvalues = state.eigenvalues * states.alpha / self.alphas[problem.depth + 1]
        states.relax(2, omega=1.0)
        states.normalise()
        found = self._descend(states, final, state.frames)
        return replace(found, revived=found.revived + state.revived)

    def finish(self, problem: Problem, state: State) -> State:
        """Go on from a rough descent to a true fixed point."""
        assert state.psi is not None and state.windows is not None
        alpha = self.alphas[problem.depth]
        states = GroundStates(problem, alpha, state.labels, state.psi, state.windows)
        states.eigenvalues = state.eigenvalues
        found = self._descend(states, True, state.frames, list(state.history))
        return replace(found, revived=found.revived + state.revived)

    def rough_labels(self, problem: Problem, labels: np.ndarray, iterations: int) -> np.ndarray:
        """``labels`` after a few iterations, stopping short of losing a cell."""
        states = self._planted(problem, labels, None, FIRST_REACH)
        _settle(states, 0.5)
        for _ in range(iterations):
            labels = states.labels.copy()
            states.relax(2)
            if not states.relabel() or not states.sizes.all():
                break
        return labels

    def probe(self, problem: Problem, labels: np.ndarray) -> tuple[float, float]:
        """Roughly, the energy of ``labels`` and the part of them that one iteration would move."""
        states = self._solved(problem, labels, False)
        return float(states.eigenvalues.sum()), states.relabel() / len(labels)

    def eigenvalues(
        self, problem: Problem, labels: np.ndarray, coarser: Sequence[Level] = ()
    ) -> np.ndarray:
        """(k,) the relaxed eigenvalues of ``labels``. The ``coarser`` levels give a first guess."""
        # An eigenvalue errs by under the square of its residual, and on a fine mesh by far less.
        tolerance = float(np.clip(3e-14 * len(labels) ** 2, ACCURATE, ROUGH))
        return self._held(problem, labels, coarser, tolerance).eigenvalues

    def _held(
        self, problem: Problem, labels: np.ndarray, coarser: Sequence[Level], tolerance: float
    ) -> GroundStates:
        """The ground states of ``labels``, in windows that are wide enough."""
        states = None
        if coarser and (lift := coarser[0].lift) is not None:
            below = np.maximum(carry(csr_array(lift.T), labels, np.ones(len(labels)))[0], 0)
            if np.bincount(below, minlength=problem.k).min() >= 5:
                coarse = replace(
                    problem, laplacian=coarser[0].laplacian, fixed=np.full_like(below, -1)
                )
                guess = self._held(coarse, below, coarser[1:], ROUGH)
                states = self._lifted(problem, labels, lift, guess.psi, guess.windows)
                states.eigenvalues = guess.eigenvalues
                states.relax(6, omega=1.0)
                states.normalise()
        states = states or self._planted(problem, labels, None, FIRST_REACH)
        while True:
            for step in (5 * ROUGH, tolerance):
                _settle(states, step)
                if states.spill() > _MOST_SPILL:
                    break
            else:
                return states
            reach = states.windows.reach
            states = self._planted(problem, labels, states.contest()[0], reach + reach // 3)

    def _lifted(
        self,
        problem: Problem,
        labels: np.ndarray,
        lift: csr_array,
        psi: np.ndarray,
        windows: Windows,
    ) -> GroundStates:
        finer = aligned_zeros(len(psi), len(labels))
        for group, coarse in enumerate(psi):
            finer[group] = lift @ coarse
        alpha = self.alphas[problem.depth]
        return GroundStates(problem, alpha, labels.astype(np.int32), finer, windows)

    def _planted(
        self, problem: Problem, labels: np.ndarray, amplitude: np.ndarray | None, reach: int
    ) -> GroundStates:
        windows = lay_out(problem.laplacian, labels, problem.k, reach)
        psi = GroundStates.plant(
            np.ones(len(labels)) if amplitude is None else amplitude, labels, windows
        )
        alpha = self.alphas[problem.depth]
        states = GroundStates(problem, alpha, labels.astype(np.int32), psi, windows)
        states.eigenvalues = np.full(problem.k, 0.3 * min(alpha, 1 / problem.laplacian.grain))
        states.relax(2, omega=1.0)
        states.normalise()
        return states

    def _solved(
        self,
        problem: Problem,
        labels: np.ndarray,
        final: bool,
        amplitude: np.ndarray | None = None,
        reach: int = FIRST_REACH,
    ) -> GroundStates:
        """Ground states good enough that the first relabelling is not decided by their errors."""
        states = self._planted(problem, labels, amplitude, reach)
        _settle(states, 5 * ROUGH)
        if final:
            own, rival = states.contest()
            if not ((rival > 1.2 * own) & (problem.fixed < 0)).any():  # it may be a fixed point
                _settle(states, ACCURATE / 100)
        return states

    def _descend(
        self,
        states: GroundStates,
        final: bool,
        frames: tuple[Frame, ...],
        history: list[float] | None = None,
    ) -> State:
        problem, history = states.problem, history or []
        tolerance = ACCURATE if final else ROUGH
        quiet = revived = moved_since_layout = 0
        converged = False
        for iteration in range(_MOST_ITERATIONS):
            if problem.wants_frame(iteration):
                own, rival = states.contest()
                frames += (Frame(problem.depth, states.labels.copy(), np.abs(own - rival)),)
            states.relax(min(2 + 2 * quiet, 8))
            moved = states.relabel()
            quiet, moved_since_layout = 0 if moved else quiet + 1, moved_since_layout + moved
            if quiet > 1 or not history:
                history[-1:] = [float(states.eigenvalues.sum())]
            else:
                history.append(float(states.eigenvalues.sum()))
            stalled = quiet > _patience(problem)
            settled = quiet > 0 and (states.errors.max() <= tolerance or stalled)
            if stalled and final and quiet == _patience(problem) + 1:
                states.solve_directly(tolerance)
                continue
            shared = states.windows.reach > 0
            if (settled or shared) and not states.sizes.all():
                if revived >= _REVIVALS * (1 + problem.k // 50):
                    break
                labels = revive(problem, states.labels, np.random.default_rng(revived))
                states, revived = self._solved(problem, labels, False), revived + 1
                history, quiet = [], 0
            elif (settled or iteration % 10 == 9) and states.spill() > _allowed(settled and final):
                # Cells that have moved need new windows; cells that have not need wider ones.
                reach = states.windows.reach
                if moved_since_layout < 0.01 * len(states.labels):
                    reach += reach // 3
                states = self._solved(problem, states.labels, False, states.contest()[0], reach)
                history, quiet, moved_since_layout = [], 0, 0
            elif settled:
                needed = _needed_accuracy(states) if final and not stalled else np.inf
                converged = bool(states.errors.max() <= needed)
                if converged:
                    break
                tolerance = needed
        own, rival = states.contest()
        energy = float(states.eigenvalues.sum()) if states.sizes.all() else np.inf
        margin = np.maximum(own - rival, 0)
        found = State(
            states.labels, own, margin, states.eigenvalues, energy, history, converged, frames
        )
        return replace(found, psi=states.psi, windows=states.windows, revived=revived)


def _patience(problem: Problem) -> int:
    """Quiet rounds before a slow ground state is handed to a direct solver, which costs n^1.5."""
    return max(60, int(problem.laplacian.n**0.5 / 2))


def _allowed(accurate: bool) -> float:
    return _MOST_SPILL if accurate else 30 * _MOST_SPILL


def _settle(states: GroundStates, tolerance: float) -> None:
    """Solve for the ground states without moving a label."""
    for step in range(_patience(states.problem)):
        states.relax(min(3 + step, 8))
        states.normalise()
        if states.errors.max() <= tolerance:
            return
    if tolerance < ROUGH:
        states.solve_directly(tolerance)


def _needed_accuracy(states: GroundStates) -> float:
    """A residual well below the closest contest at any free vertex."""
    own, rival = states.contest()
    lead = (own - rival)[states.problem.fixed < 0].min(initial=np.inf) / own.mean()
    return float(np.clip(0.02 * lead, _FINEST, ACCURATE))
