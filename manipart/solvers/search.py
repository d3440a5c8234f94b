"""A search beyond restarts: merge two cells, split a third, descend, and keep what is lower."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.solvers.sharp.amplitudes import (
    DIRICHLET,
    GUESS_PASSES,
    Amplitudes,
    rough_ground_states,
)
from manipart.solvers.starts import DISTANCE_JITTER
from manipart.solvers.state import State, Subproblem

# Trials made from one state. It is fixed, so that the number of threads changes nothing.
_TRIALS_PER_BATCH = 4
# Among many cells, moves far apart do not interact, so a trial makes one for each this many.
_CELLS_PER_MOVE = 60
# A smaller relative gain is the noise of a rough descent.
_LEAST_TRIAL_GAIN = 1e-5
# Rounds spent on the first and the second eigenvectors. They only rank the moves.
_FIRST_STATE_ROUNDS = 4
_SECOND_STATE_ROUNDS = 6
# After each failure, moves come from this much further down their ranking, on average.
_RANK_PER_FAILURE = 0.5
# After a failure, the chance of splitting the merged cell anew, which turns a border.
_RESPLIT_CHANCE = 0.25
# After this many failures, half of the splits are random, since the eigenvectors' have failed.
_FAILURES_TO_RANDOM_SPLITS = 20
_SECOND_STATE_DAMPING = 2.5  # the second eigenvector has a shorter wave


def merge_and_split(
    problem: Subproblem,
    best: State,
    descend: Callable[[State, np.ndarray], State],
    trials: int,
    rng: np.random.Generator,
) -> list[State]:
    """The states that improved on ``best`` in turn, within ``trials`` descents."""
    found: list[State] = []
    moves = None
    failures = 0
    for done in range(0, trials, _TRIALS_PER_BATCH):
        problem.workers.report("merging and splitting", done, trials)
        moves = moves or _Moves(problem, best.labels, rng)
        starts = [moves.draw(failures + trial, rng) for trial in range(_TRIALS_PER_BATCH)]
        starts = [labels for labels in starts if moves.is_new(labels)]
        parent = best
        failures += _TRIALS_PER_BATCH
        for state in problem.workers.map(partial(descend, parent), starts):
            if state.energy < best.energy * (1 - _LEAST_TRIAL_GAIN):
                best = state
        if best is not parent:
            found.append(best)
            moves = None
            failures = 0
    return found


class _Moves:
    """Merges and splits of one labelling, each ranked by an estimate of its effect on the energy.

    A merge is judged on the span of the two Dirichlet ground states. A split follows the sign of
    the cell's second eigenvector, whose two halves each have about the second eigenvalue.
    """

    def __init__(self, problem: Subproblem, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.problem = problem
        self.labels = labels
        self._tried: set[bytes] = set()
        k = problem.k
        laplacian = problem.laplacian
        ground = rough_ground_states(problem, labels, _FIRST_STATE_ROUNDS)
        first = ground.eigenvalues
        self.u = ground.u
        columns = csr_array((self.u + 1e-12, labels, np.arange(len(labels) + 1)), (len(labels), k))
        coupling = (columns.T @ (laplacian.weights @ columns)).tocoo()
        a, b = coupling.coords
        merged = (first[a] + first[b]) / 2 - np.hypot((first[a] - first[b]) / 2, coupling.data)
        saving = (first[a] + first[b] - merged)[a < b]
        self.merges = np.column_stack([a, b])[a < b][np.argsort(-saving, kind="stable")]
        self.second, values = self._second_states(rng)
        self.splits = np.argsort(2 * values - first, kind="stable")

    def is_new(self, labels: np.ndarray) -> bool:
        """Whether this is the first time of asking. The same labels would descend the same way."""
        moved = np.flatnonzero(labels != self.labels)
        move = moved.tobytes() + labels[moved].tobytes()
        is_new = move not in self._tried
        self._tried.add(move)
        return is_new

    def _second_states(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Roughly, each cell's second eigenvector (n,) and its eigenvalue (k,)."""
        problem = self.problem
        labels = self.labels
        mass = problem.laplacian.mass
        v = rng.standard_normal(len(labels))
        cells = Amplitudes(problem, labels, v, np.ones(problem.k), DIRICHLET)
        for step in range(_SECOND_STATE_ROUNDS + 1):
            v -= self.u * np.bincount(labels, mass * self.u * v, problem.k)[labels]
            values = cells.measure()
            if step < _SECOND_STATE_ROUNDS:
                cells.make_round(GUESS_PASSES, _SECOND_STATE_DAMPING)
        return v, np.where(np.bincount(labels, minlength=problem.k) > 1, values, np.inf)

    def draw(self, failures: int, rng: np.random.Generator) -> np.ndarray:
        """New labels. The best move comes first; after failures, moves from further down."""
        labels = self.labels.copy()
        busy: set[int] = set()
        random_split_chance = failures / (failures + _FAILURES_TO_RANDOM_SPLITS)
        for _ in range(1 + self.problem.k // _CELLS_PER_MOVE):
            merges = [pair for pair in self.merges.tolist() if busy.isdisjoint(pair)]
            kept, freed = merges[_rank(len(merges), failures, rng)]
            labels[self.labels == freed] = kept
            busy |= {kept, freed}
            splits = [cell for cell in self.splits.tolist() if cell not in busy]
            if not splits or (failures and rng.random() < _RESPLIT_CHANCE):
                half = self._random_half(np.flatnonzero(labels == kept), rng)
            else:
                split = splits[_rank(len(splits), failures, rng)]
                busy.add(split)
                inside = np.flatnonzero(labels == split)
                half = inside[self.second[inside] > 0]
                if not 0 < len(half) < len(inside) or rng.random() < random_split_chance:
                    half = self._random_half(inside, rng)
            labels[half] = freed
        return labels

    def _random_half(self, inside: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if len(inside) < 2:
            return inside[:0]
        lengths = self.problem.laplacian.lengths[inside][:, inside]
        distance = dijkstra(lengths, indices=rng.choice(len(inside), 2, replace=False))
        lead = np.subtract(*np.minimum(distance, 1e200))
        lead *= rng.uniform(1, DISTANCE_JITTER, len(inside))
        return inside[np.argsort(lead, kind="stable")[: len(inside) // 2]]


def _rank(count: int, failures: int, rng: np.random.Generator) -> int:
    return int(rng.exponential(_RANK_PER_FAILURE * failures)) % count
