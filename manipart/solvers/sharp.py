"""The sharp-interface solver.

Each vertex has a label and an amplitude u ≥ 0. An edge costs w (u_i - u_j)² inside a cell and
w (u_i + u_j)² between two, so an interface is the zero of a signed function and falls between
vertices. With Σ m u² = s_c on cell c, the energy is Σ s_c λ_c, and the eigenvalues converge to the
continuum's at second order. The sum has s_c = 1, the p-norm s_c ∝ λ_c^(p-1), and the maximum
those s_c that make the eigenvalues equal.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.solvers.amplitudes import SHARP, Amplitudes
from manipart.solvers.balancing import Balance
from manipart.solvers.dirichlet import rough_ground_states
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, Problem, State, objective
from manipart.solvers.transfer import carry

# A descent has converged when a round of sweeps lowers the energy by less than its tolerance,
# relatively. While it has work to spare, it goes on to a goal: TIGHT if final, else _ROUGH.
NORMAL, _ROUGH, TIGHT = 2e-5, 3e-6, 1e-10
# On a sphere, the whole partition turns for ever towards the orientation that the mesh flatters.
# A fall below this times λ h² / 4, which sets the size of the mesh's error, is only that.
_MESH_DRIFT = 3e-6
# Among hundreds of cells some always creep, and on a ring all can slide. After this many times its
# spare work, or this many rounds, a descent grows less patient.
_CREEPING, _SLIDING = 25, 300
_MOST_ROUNDS = 3000
# Less damping than a lone cell wants: whole cells have to drift, and momentum helps them.
_SHAKEN, _FAR, _NEAR = 0.3, 0.4, 0.9


@dataclass(frozen=True)
class Sharpening:
    """The method, for the p-norm of the eigenvalues.

    ``tolerance`` is that of a final descent. ``spare`` is in weights visited.
    """

    p: float = 1.0
    tolerance: float = NORMAL
    spare: float = 4e7

    def start(self, problem: Problem, labels: np.ndarray, *, final: bool) -> State:
        """Descend from ``labels``."""
        seed = rough_ground_states(problem, labels, 2)
        return self._descend(problem, seed.labels, seed.u, np.ones(problem.k), final, (), _FAR)

    def lift(self, problem: Problem, state: State, lift: csr_array, *, final: bool) -> State:
        """Interpolate ``state`` from another level, and descend from there."""
        labels, u = carry(lift, state.labels, state.margin, problem.fixed)
        labels = complete(problem, labels)
        shares = np.ones(problem.k) if state.shares is None else state.shares
        return self._descend(problem, labels, u + 1e-6 * u.mean(), shares, final, state.frames)

    def finish(self, problem: Problem, state: State) -> State:
        """Go on from ``state`` to the final tolerance."""
        shares = np.ones(problem.k) if state.shares is None else state.shares
        u = state.margin + 1e-12 * state.margin.mean()
        return self._descend(problem, state.labels.copy(), u, shares, True, state.frames)

    def _descend(
        self,
        problem: Problem,
        labels: np.ndarray,
        u: np.ndarray,
        shares: np.ndarray,
        final: bool,
        frames: tuple[Frame, ...],
        damping: float = _NEAR,
    ) -> State:
        states = Amplitudes(problem, labels, u, shares.copy(), SHARP)
        states.measure()
        states.relax(3, 1.0)  # interpolation leaves rough errors, which a large ω damps slowly
        values = states.measure()
        history, work, converged = [objective(values, self.p)], 0, False
        balance = None if self.p == 1 or problem.k == 1 else Balance(states, self.p)
        for step in range(_MOST_ROUNDS if final else _MOST_ROUNDS // 10):
            if problem.wants_frame(step):
                frames += (Frame(problem.depth, labels.copy(), u.copy()),)
            width = states.width()
            goal = max(TIGHT, _MESH_DRIFT / width**2) if final else _ROUGH
            tolerance = max(self.tolerance if final else NORMAL, goal)
            sweeps = int(8 + width)
            if problem.record and damping == _FAR:
                sweeps = min(sweeps, 1 + 2 * step)
            if balance is not None:
                fall, values = balance.advance(sweeps)
            else:
                before, saved = values, (labels.copy(), u.copy())
                states.relax(sweeps, states.omega(damping), 0.01 * min(goal, 1e-7) / sweeps)
                values = states.measure()
                fall = 1 - values.sum() / max(before.sum(), 1e-300)
                if not fall > -1e-13:  # overshot: step back, and be more careful
                    states.restore(*saved)
                    values, converged, damping = states.measure(), damping > width, 1.5 * damping
                    if converged:  # not even plain sweeps lower the energy
                        break
                    continue
            history.append(min(objective(values, self.p), history[-1]))
            work += sweeps * problem.laplacian.weights.nnz
            if final and balance is None:
                tolerance *= 1 + (work / (_CREEPING * self.spare)) ** 2 + (step / _SLIDING) ** 4
            converged = fall <= tolerance
            if converged and (fall <= goal or work > self.spare):
                break
            if balance is not None and balance.stalled:
                break
        if balance is not None and not converged:
            values = balance.retreat()
        amplitude = u / np.sqrt(states.shares)[labels]
        energy = objective(values, self.p)
        history = [max(past, energy) for past in history[:-1]] + [energy]
        found = State(labels, amplitude, u, values, energy, history, bool(converged), frames)
        return replace(found, shares=states.shares)


def shaken(problem: Problem, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``labels`` after the cells have drifted under random, slowly fading changes of their shares.

    As in a shaken foam, cells slip past each other, and defects of the pattern meet and cancel.
    """
    seed = rough_ground_states(problem, labels, 2)
    states = Amplitudes(problem, seed.labels, seed.u, np.ones(problem.k), SHARP)
    for strength in [*np.linspace(0.55, 0.25, min(2 * problem.k, 120)), 0.1, 0.0]:
        states.reshare(np.exp(strength * rng.standard_normal(problem.k)))
        states.measure()
        states.relax(int(8 + states.width()), states.omega(_SHAKEN))
    return states.labels
