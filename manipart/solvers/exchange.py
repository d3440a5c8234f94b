"""The exchange, which lowers a graph's Dirichlet energy by moving one vertex at a time.

In a small world, a vertex's own penalty holds it back in the rearrangement, and in the sharp solver
the many edges to other cells drown those of its own. The exchange has neither trouble. A pass
costs one visit to each edge, whatever the number of cells, and cannot raise the energy.

A cell has the norm N = Σ m u² and the energy Q = Σ d u² - Σ w u u, so its quotient is λ = Q / N.
A vertex outside it feels the pull p = Σ w u from its neighbours inside. If it joins with the best
amplitude, the new quotient is the lower eigenvalue of [[λ, -s], [-s, d / m]], with s = p / √(N m).
"""

import numpy as np

from manipart.runtime.compiling import kernel
from manipart.solvers.labels import absorb_islands
from manipart.solvers.method import Method, Start
from manipart.solvers.sharp.amplitudes import DIRICHLET, GUESS_PASSES, SETTLING_DAMPING, Amplitudes
from manipart.solvers.state import State, Subproblem

# Passes with the labels held, in which a start's amplitudes lose their flat tops.
_OPENING_PASSES = 2
# A rough descent ends when a pass lowers the energy by less than this, relatively,
_ROUGH_TOLERANCE = 1e-4
_MOST_ROUGH_PASSES = 60
# and a final one when a round does, and moves no vertex. Among wide cells, borders creep for long.
_EXCHANGE_TOLERANCE = 1e-7
_MOST_EXCHANGE_ROUNDS = 300
# On a huge graph either stops after visiting this many weights, about a second, but not before
# this many passes or rounds.
_MOST_WORK = 5e7
_LEAST_STEPS = 20
_HANDICAP = 1 + 1e-9  # a rival must offer this many times the gain, so that ties cannot cycle
# A vertex that holds, or would hold, all but this fraction of a cell's norm stays where it is.
# The rest of the cell would be lost in rounding.
_LEAST_REST = 1e-8


class Exchange(Method[State]):
    """The method. Its margins run from 0 to 1, and it keeps no frames of its own."""

    def descend(self, problem: Subproblem, start: Start, *, final: bool) -> State:
        """No cell of ``start`` may be empty."""
        descent = _Descent(problem, start.labels, np.ones(len(start.labels)), [])
        descent.measure()
        for _ in range(_OPENING_PASSES):
            descent.one_pass(moving=False)
        for _ in range(_affordable(problem, _MOST_ROUGH_PASSES)):
            descent.one_pass(moving=True)
            if descent.fall < _ROUGH_TOLERANCE:
                break
        descent.measure()
        rough = descent.state(converged=False)
        return self.finish(problem, rough) if final else rough

    def finish(self, problem: Subproblem, state: State) -> State:
        """Go on until the ground states settle, no vertex gains by moving, and no island is left.

        An island stays if it holds a fixed label.
        """
        descent = _Descent(problem, state.labels, state.amplitude, list(state.history))
        for _ in range(_affordable(problem, _MOST_EXCHANGE_ROUNDS)):
            descent.over_relax()
            moved = descent.one_pass(moving=True)
            if descent.fall > _EXCHANGE_TOLERANCE or moved:
                continue
            if not descent.absorb_islands():
                descent.measure()
                return descent.state(converged=True)
        descent.absorb_islands()
        descent.measure()
        descent.record()
        return descent.state(converged=False)


EXCHANGE = Exchange()


def _affordable(problem: Subproblem, most: int) -> int:
    steps = _MOST_WORK / (1 + problem.laplacian.weights.nnz)
    return int(np.clip(steps, _LEAST_STEPS, most))


class _Descent:
    """Working arrays of one descent.

    Attributes
    ----------
    fall : by how much the energy fell between the last two records, relatively.
    """

    def __init__(
        self, problem: Subproblem, labels: np.ndarray, u: np.ndarray, history: list[np.ndarray]
    ) -> None:
        self.problem = problem
        self.labels = labels.astype(np.int32)
        self.u = u.copy()
        self.history = history
        self.fall = np.inf
        self._lead = np.zeros(len(labels))
        self._norm = np.ones(problem.k)
        self._energy = np.zeros(problem.k)

    def measure(self) -> Amplitudes:
        """Normalise the cells, and find their quotients anew."""
        cells = Amplitudes(self.problem, self.labels, self.u, np.ones(self.problem.k), DIRICHLET)
        self._energy = cells.measure()
        self._norm[:] = 1
        return cells

    def over_relax(self) -> None:
        """Improve the ground states with the labels held, which wide cells need."""
        cells = self.measure()
        before = self.u.copy()
        cells.make_round(GUESS_PASSES, SETTLING_DAMPING)
        np.abs(self.u, out=self.u)
        overshot = (cells.measure() > self._energy)[self.labels]
        self._energy = np.minimum(self._energy, cells.eigenvalues)
        self.u[overshot] = before[overshot]

    def one_pass(self, *, moving: bool) -> int:
        """Update every vertex, record the eigenvalues, and return how many vertices moved."""
        problem = self.problem
        laplacian = problem.laplacian
        problem.workers.checkpoint()
        pinned = (problem.fixed >= 0) | (not moving)
        arrays = *laplacian.arrays, laplacian.degree, laplacian.mass, self.labels, self.u
        moved = _exchange_pass(*arrays, pinned, self._norm, self._energy, self._lead)
        self.u /= np.sqrt(self._norm)[self.labels]
        self._energy /= self._norm
        self._norm[:] = 1
        self.record()
        return moved

    def record(self) -> None:
        eigenvalues = np.maximum(self._energy, 0)
        if self.history:
            self.fall = 1 - eigenvalues.sum() / (self.history[-1].sum() or 1.0)
        self.history.append(eigenvalues)

    def absorb_islands(self) -> bool:
        """Give each island to the cells around it, and return whether there was one."""
        laplacian = self.problem.laplacian
        weight = laplacian.mass * self.u**2
        labels = absorb_islands(laplacian.pairs, self.labels, weight, self.problem.fixed)
        moved = labels != self.labels
        self.labels[:] = labels
        self.u[moved] = 0
        self._lead[moved] = 0
        return bool(moved.any())

    def state(self, *, converged: bool) -> State:
        return State(
            labels=self.labels,
            amplitude=self.u,
            margin=self._lead,
            eigenvalues=self.history[-1],
            energy=float(self.history[-1].sum()),
            history=self.history,
            converged=converged,
        )


@kernel(error_model="numpy")
def _exchange_pass(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    pinned: np.ndarray,
    norm: np.ndarray,
    energy: np.ndarray,
    lead: np.ndarray,
) -> int:
    """Take each vertex out, put it where it lowers a quotient most, and return how many moved.

    ``norm`` and ``energy`` (k,) are kept up to date. ``lead`` (n,) gets 1 - √(rival's gain / own),
    which is 1 where no other cell is near, and 0 at a tie or where only a fixed label holds.
    """
    pull = np.zeros(len(norm))
    near = np.empty(len(norm), np.int32)
    size = np.bincount(labels)
    moved = 0
    for i in range(len(labels)):
        own = labels[i]
        d = degree[i]
        m = mass[i]
        rest = norm[own] - m * u[i] * u[i]
        if size[own] == 1 or rest < _LEAST_REST * norm[own]:
            lead[i] = 1.0
            continue
        count = 0
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            cell = labels[j]
            force = data[e] * u[j]
            if pull[cell] == 0 and force > 0:
                near[count] = cell
                count += 1
            pull[cell] += force
        norm[own] = rest
        energy[own] -= u[i] * (d * u[i] - 2 * pull[own])

        winner = own
        best, height = _joined(norm[own], energy[own], pull[own], d, m)
        if height < 0:
            height = u[i]
        second = 0.0
        for cell in near[:count]:
            if cell == own:
                continue
            gain, offered = _joined(norm[cell], energy[cell], pull[cell], d, m)
            if offered < 0:
                continue
            if gain > _HANDICAP * best and not pinned[i]:
                second = best
                winner = cell
                best = gain
                height = offered
            else:
                second = max(second, gain)

        moved += winner != own
        size[own] -= 1
        size[winner] += 1
        labels[i] = winner
        u[i] = height
        lead[i] = 1 - np.sqrt(second / best) if best > second else 0.0
        norm[winner] += m * height * height
        energy[winner] += height * (d * height - 2 * pull[winner])
        for cell in near[:count]:
            pull[cell] = 0.0
    return moved


@kernel(error_model="numpy", inline="always")
def _joined(norm: float, energy: float, pull: float, d: float, m: float) -> tuple[float, float]:
    """By how much a vertex lowers a cell's quotient, and its amplitude: -1 if that is too large."""
    half_gap = 0.5 * (d / m - energy / norm)
    coupling = pull * pull / (norm * m)
    root = np.sqrt(half_gap * half_gap + coupling)
    if half_gap > 0:
        return coupling / (root + half_gap), pull / (m * (root + half_gap))
    gain = root - half_gap
    if coupling <= _LEAST_REST * gain * gain:
        return gain, -1.0
    return gain, gain * norm / pull
