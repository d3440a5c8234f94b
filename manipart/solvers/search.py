"""A search beyond restarts: merge two cells, split a third, descend, and keep what is lower."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.solvers.amplitudes import DIRICHLET, Amplitudes
from manipart.solvers.dirichlet import rough_ground_states
from manipart.solvers.state import Problem, State

_BATCH = 4  # trials made from one state; fixed, so that the number of threads changes nothing
_CELLS_PER_MOVE = 60  # with many cells, a trial makes several moves at once


def merge_and_split(
    problem: Problem,
    best: State,
    descend: Callable[[np.ndarray, State], State],
    trials: int,
    rng: np.random.Generator,
) -> list[State]:
    """The states that improved on ``best`` in turn, within ``trials`` descents."""
    found: list[State] = []
    moves, failures = _Moves(problem, best.labels, rng), 0
    for done in range(0, trials, _BATCH):
        problem.workers.report("merging and splitting", done, trials)
        starts = [moves.draw(failures + trial, rng) for trial in range(_BATCH)]
        parent, failures = best, failures + _BATCH
        for state in problem.workers.map(lambda labels, s=parent: descend(labels, s), starts):  # type: ignore[misc]
            if state.energy < best.energy * (1 - 1e-5):
                best = state
        if best is not parent:
            found.append(best)
            moves, failures = _Moves(problem, best.labels, rng), 0
    return found


class _Moves:
    """Merges and splits of one labelling, each ranked by an estimate of its effect on the energy.

    A merge is judged on the span of the two Dirichlet ground states. A split follows the sign of
    the cell's second eigenvector, whose two halves each have about the second eigenvalue.
    """

    def __init__(self, problem: Problem, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.problem, self.labels = problem, labels
        k, laplacian = problem.k, problem.laplacian
        ground = rough_ground_states(problem, labels, 4)
        first, self.u = ground.eigenvalues, ground.u
        columns = csr_array((self.u + 1e-12, labels, np.arange(len(labels) + 1)), (len(labels), k))
        coupling = (columns.T @ (laplacian.weights @ columns)).tocoo()
        a, b = coupling.coords
        merged = (first[a] + first[b]) / 2 - np.hypot((first[a] - first[b]) / 2, coupling.data)
        saving = (first[a] + first[b] - merged)[a < b]
        self.merges = np.column_stack([a, b])[a < b][np.argsort(-saving, kind="stable")]
        self.second, values = self._second_states(rng, 6)
        self.splits = np.argsort(2 * values - first, kind="stable")

    def _second_states(
        self, rng: np.random.Generator, rounds: int
    ) -> tuple[np.ndarray, np.ndarray]:
        problem, labels, mass = self.problem, self.labels, self.problem.laplacian.mass
        v = rng.standard_normal(len(labels))
        states = Amplitudes(problem, labels, v, np.ones(problem.k), DIRICHLET)
        for step in range(rounds + 1):
            v -= self.u * np.bincount(labels, mass * self.u * v, problem.k)[labels]
            values = states.measure()
            if step < rounds:
                states.relax(int(3 + states.width()), states.omega(2.5))
        return v, np.where(np.bincount(labels, minlength=problem.k) > 1, values, np.inf)

    def draw(self, failures: int, rng: np.random.Generator) -> np.ndarray:
        """New labels. The best move comes first; after failures, moves from further down."""
        labels, busy = self.labels.copy(), set[int]()
        for _ in range(1 + self.problem.k // _CELLS_PER_MOVE):
            merges = [pair for pair in self.merges.tolist() if busy.isdisjoint(pair)]
            a, b = merges[_rank(len(merges), failures, rng)]
            splits = [c for c in self.splits.tolist() if c not in busy and c not in (a, b)]
            labels[self.labels == b] = a
            # Now and then split the merged cell itself another way, which turns their border.
            if not splits or (failures and rng.random() < 0.25):
                inside = np.flatnonzero(labels == a)
                part = self._random_half(inside, rng)
                busy |= {a, b}
            else:
                c = splits[_rank(len(splits), failures, rng)]
                inside = np.flatnonzero(labels == c)
                part = inside[self.second[inside] > 0]
                if not 0 < len(part) < len(inside) or rng.random() < failures / (failures + 20):
                    part = self._random_half(inside, rng)
                busy |= {a, b, c}
            labels[part] = b
        return labels

    def _random_half(self, inside: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if len(inside) < 2:
            return inside[:0]
        lengths = self.problem.laplacian.lengths[inside][:, inside]
        distance = dijkstra(lengths, indices=rng.choice(len(inside), 2, replace=False))
        lead = np.subtract(*np.minimum(distance, 1e200)) * rng.uniform(1, 1.01, len(inside))
        return inside[np.argsort(lead, kind="stable")[: len(inside) // 2]]


def _rank(count: int, failures: int, rng: np.random.Generator) -> int:
    return int(rng.exponential(0.5 * failures)) % count
