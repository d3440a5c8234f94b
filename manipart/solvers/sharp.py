"""The sharp-interface solver.

Each vertex has a label and an amplitude u ≥ 0. An edge costs w (u_i - u_j)² inside a cell and
w (u_i + u_j)² between two, so an interface is the zero of a signed function and falls between
vertices. With Σ m u² = s_c on cell c, the energy is Σ s_c λ_c, and the eigenvalues converge to the
continuum's at second order. The sum has s_c = 1, the p-norm s_c ∝ λ_c^(p-1), and the maximum
those s_c that make the eigenvalues equal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from manipart.solvers.amplitudes import SHARP, Amplitudes
from manipart.solvers.dirichlet import rough_ground_states
from manipart.solvers.starts import complete
from manipart.solvers.state import Frame, Problem, State, objective
from manipart.solvers.transfer import carry

# A descent ends when a round of sweeps lowers the energy by less than this, relatively.
ROUGH, NORMAL, TIGHT = 3e-6, 2e-6, 1e-10
_SPARE_WORK = 3e7  # weights visited; while a final descent has cost less, it goes on to TIGHT
_MOST_ROUNDS = 3000


@dataclass(frozen=True)
class Sharpening:
    """The method, for the p-norm of the eigenvalues, with the tolerance of a final descent."""

    p: float = 1.0
    tolerance: float = NORMAL

    def start(self, problem: Problem, labels: np.ndarray, *, final: bool) -> State:
        """Descend from ``labels``."""
        seed = rough_ground_states(problem, labels, 2)
        return self._descend(problem, seed.labels, seed.u, np.ones(problem.k), final, (), True)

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
        far: bool = False,
    ) -> State:
        states = Amplitudes(problem, labels, u, shares.copy(), SHARP)
        states.measure()
        states.relax(3, 1.0)  # interpolation leaves rough errors, which a large ω damps slowly
        values = states.measure()
        history, tolerance = [objective(values, self.p)], self.tolerance if final else ROUGH
        # Less damping than a lone cell wants: whole cells have to drift, and momentum helps them.
        damping, work, converged = DAMP_FAR if far else DAMP_NEAR, 0, False
        for step in range(_MOST_ROUNDS):
            if problem.wants_frame(step):
                frames += (Frame(problem.depth, labels.copy(), u.copy()),)
            imbalance = self._reweigh(states, values)
            before = states.measure() if self.p != 1 else values
            saved = labels.copy(), u.copy()
            sweeps = int(8 + states.width())
            sweeps = min(sweeps, 1 + 2 * step) if problem.record and far else sweeps
            states.relax(sweeps, states.omega(damping), 0.01 * min(tolerance, 1e-7) / sweeps)
            values = states.measure()
            fall = 1 - (states.shares @ values) / max(states.shares @ before, 1e-300)
            if not fall > -1e-13:  # overshot: step back, and be more careful
                labels[:], u[:] = saved
                values = states.measure()
                if damping > states.width():
                    converged = True  # not even plain sweeps lower the energy
                    break
                damping *= 1.5
                continue
            history.append(objective(values, self.p))
            work += sweeps * problem.laplacian.weights.nnz
            converged = fall <= tolerance and imbalance <= 0.1 * np.sqrt(tolerance)
            polished = fall <= TIGHT and imbalance <= 1e-6
            if converged and (not final or polished or work > _SPARE_WORK):
                break
        amplitude = u / np.sqrt(states.shares)[labels]
        energy = objective(values, self.p)
        history[-1] = energy
        return State(
            labels,
            amplitude,
            u,
            values,
            energy,
            history,
            bool(converged),
            frames,
            shares=states.shares,
        )

    def _reweigh(self, states: Amplitudes, values: np.ndarray) -> float:
        """Move the shares towards s ∝ λ^(p-1); return how far from that they were."""
        if self.p == 1 or not values.all():
            return 0.0
        give = 1 / (self.p - 1)
        step = (np.log(values) - give * np.log(states.shares)) / (1 + give)
        step -= step.mean()
        shares = states.shares * np.exp(np.clip(step, -0.3, 0.3))
        states.shares[:] = np.maximum(shares / shares.mean(), 1e-8)
        return float(np.ptp(step))


DAMP_FAR, DAMP_NEAR = 0.5, 1.0
