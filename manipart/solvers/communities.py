"""The communities of a network and the clusters of a table, which `segment` finds.

It solves (D + τ - W) u = λ (D + τ) u, so a Laplacian's masses are volumes here. With the *leak* τ,
a dangling tree is no longer a better cell than a community. Too much of it draws each ground state
onto a few hubs.

The number of cells and the leak are found with a seed of their own, so that the energies of
different runs can be compared. Each piece is then solved by exchanges from several starts.
"""

from dataclasses import replace
from functools import partial
from itertools import repeat
from math import lgamma

import numpy as np
from scipy.special import entr, gammaln, rel_entr

from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Job, Policy, Solution, furthest_short_of, hand_out
from manipart.solvers.exchange import EXCHANGE
from manipart.solvers.graph_starts import (
    GraphStarts,
    Merges,
    diffused_start,
    groups,
    matched,
    merges_for,
    pairing,
)
from manipart.solvers.labels import majority
from manipart.solvers.pieces import Piece, SolvedPiece, local_labels, one_closed_cell
from manipart.solvers.rearrange.descent import NEGLIGIBLE_PIECE
from manipart.solvers.starts import voronoi_start
from manipart.solvers.state import SAME_MINIMUM, State, Subproblem

# A network's eigenvectors are taken with this leak over its mean degree, as by Qin and Rohe. With
# less, the lowest may lie on small cliques at its fringe.
_SPECTRAL_LEAK = 1.0


class Communities(Policy):
    """Solves each piece with that many ``restarts``, and numbers the cells by their vertices.

    The job has features if it is a table's. Its states have margins that run from 0 to 1.
    """

    def __init__(self, job: Job, restarts: int) -> None:
        super().__init__(job)
        self._restarts = restarts
        self._spatial = job.features is not None
        self._pieces = sorted(job.pieces, key=lambda piece: -piece.total_mass * (piece.n > 1))
        with_edges = [piece for piece in self._pieces if piece.n > 1]
        self._large = _large_pieces(with_edges, job.k, spatial=self._spatial)
        self._main = self._large[0].laplacian  # that of the large pieces together
        if len(self._large) > 1:
            self._main = job.laplacian.restrict(_vertices(self._large))
        self._leak = 0.0
        self._first_starts: dict[Piece, np.ndarray] = {}

    def scores(self) -> dict[int, float]:
        scores = _table_scores if self._spatial else _network_scores
        return scores(self._main, np.random.default_rng(0), self.job.workers)

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """Tight groups, merged down to k, show how many cells each piece has, and set the leak."""
        job = self.job
        large = self._large
        job.workers.report("finding tight groups")
        rough = merges_for(self._main, k, np.random.default_rng(0), spatial=self._spatial).labels(k)
        self._leak = _leak_for(self._main, rough)
        sizes = [piece.n for piece in large]
        for piece, labels in zip(large, np.split(rough, np.cumsum(sizes)[:-1]), strict=True):
            self._first_starts[piece] = np.unique(labels, return_inverse=True)[1]

        if job.features is not None and len(large) > k and not len(job.fixed_cells):
            shared = _nearest_together([piece.vertices for piece in large], job.features, k)
            cells = [*shared[:, None], *[np.zeros(0, int)] * (len(self._pieces) - len(large))]
        else:
            piece_of_cell = majority(rough, np.arange(len(large)).repeat(sizes), self._main.mass)
            wanted = np.full(len(self._pieces), -k)
            wanted[: len(large)] = np.bincount(piece_of_cell, minlength=len(large))
            cells = _cells_as_wanted(self._pieces, wanted, k)
        return dict(zip(self._pieces, cells, strict=True))

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        plain = piece.laplacian
        k = len(cells)
        rng = self.job.rng
        workers = self.job.workers
        if k == 1 and (self._leak == 0 or piece.n == 1):
            return replace(one_closed_cell(plain.mass), margin=np.ones(piece.n))
        leaky = plain.leaking(self._leak)
        problem = Subproblem(leaky, k, local_labels(piece.fixed, cells), workers)
        if k == 1:
            return EXCHANGE.descend_from(problem, np.zeros(piece.n), final=True)

        least_leak = 0.0 if self._spatial else _SPECTRAL_LEAK * float(plain.mass.mean())
        starts = GraphStarts(plain, k, max(self._leak, least_leak), workers, self._spatial)
        first = self._first_starts.get(piece)
        if first is not None and first.max() + 1 != k:
            first = None
        free = Subproblem.unconstrained(leaky, k, workers)
        best = _best_restart(free, starts, first, self._restarts, rng)
        if problem.has_fixed:
            best = _with_fixed(problem, best.labels, rng)
        workers.report("settling")
        return EXCHANGE.finish(problem, best)

    def cell_sizes(self, solved: SolvedPiece) -> np.ndarray:
        return np.bincount(solved.state.labels, minlength=len(solved.cells))

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        return replace(solution, leak=self._leak)


def _leak_for(laplacian: Laplacian, labels: np.ndarray) -> float:
    """The τ that suits communities about as distinct as the cells ``labels``.

    It is ζ² - 1 typical weights, where 1 / ζ is the cells' assortativity. That follows Dall'Amico,
    Couillet and Tremblay, "Optimal Laplacian regularization for sparse spectral community
    detection". Cells that are hardly better than chance get the mean degree.
    """
    inside, expected = _inner_shares(laplacian, labels)
    if inside == 1:
        return 0.0
    zeta = (1 - expected) / (inside - expected) if inside > expected else np.inf
    leak = (zeta**2 - 1) * np.median(laplacian.weights.data)
    return float(min(leak, laplacian.mass.mean()))


def _inner_shares(laplacian: Laplacian, labels: np.ndarray) -> tuple[float, float]:
    """The fraction of the weight that lies inside cells, and what chance would put there."""
    weights = laplacian.weights
    crossing = labels.repeat(np.diff(weights.indptr)) != labels[weights.indices]
    total = laplacian.mass.sum()
    volumes = np.bincount(labels, laplacian.mass) / total
    return max(1 - float(weights.data[crossing].sum() / total), 0.0), float(volumes @ volumes)


# ---- Choosing k

# A network's groups first form at each of these multiples of the resolution. The first suits a few
# communities, and the second dozens.
_OPENINGS = (1.0, 4.0)
# Numbers of communities are tried downwards by this factor, until this fraction of the best.
_COUNT_STEP = 0.8
_LOWEST_FRACTION = 0.5
# Whoever asks for communities expects some, so one cell wins only by this many nats: 150 to 1.
_BENEFIT_OF_DOUBT = 5.0
# A table's cuts are the least of this many merges, since each is only greedy.
_TABLE_MERGES = 4
# A normalised cut of this size is a few stray edges, and no better than none.
_CUT_NOISE = 0.003


def _network_scores(
    laplacian: Laplacian, rng: np.random.Generator, workers: Workers
) -> dict[int, float]:
    """The `_evidence` for each number of communities that was worth trying."""
    # The number of equal edges that have as much entropy. The weights list each edge twice.
    weights = laplacian.weights.data
    edges = float(np.exp(entr(weights / weights.sum()).sum()) / 2)
    scores = {1: -_BENEFIT_OF_DOUBT}
    resolution = 1.0
    while True:
        before = _best(scores)
        jobs = zip(repeat(resolution), rng.spawn(len(_OPENINGS)), _OPENINGS)
        groupings = workers.map(lambda job: groups(laplacian, *job), jobs)
        merges = [Merges(laplacian, group, spatial=False) for group in groupings]
        most = _try_counts(laplacian, edges, merges, scores, workers)
        if _best(scores) == before or _best(scores) < _COUNT_STEP * most:
            return scores
        resolution *= 2


def _try_counts(
    laplacian: Laplacian,
    edges: float,
    merges: list[Merges],
    scores: dict[int, float],
    workers: Workers,
) -> int:
    """Raise ``scores`` by rough descents from ``merges``, and return the highest count tried."""
    most = max(each.most for each in merges)
    leaky = laplacian.leaking(_leak_for(laplacian, merges[0].labels(most)))
    tried = {1}

    def evidence(problem: Subproblem, start: np.ndarray) -> float:
        return _evidence(laplacian, EXCHANGE.descend_from(problem, start).labels, edges)

    def attempt(k: int) -> None:
        if k in tried or not 1 < k <= most:
            return
        workers.report("choosing the number of communities", len(tried))
        tried.add(k)
        problem = Subproblem.unconstrained(leaky, k, workers)
        starts = [each.labels(k) for each in merges if each.most >= k]
        score = max(workers.map(partial(evidence, problem), starts))
        scores[k] = max(score, scores.get(k, -np.inf))

    k = most
    while k > 1 and (_best(scores) == 1 or k > _best(scores) * _LOWEST_FRACTION):
        attempt(k)
        k = int(k * _COUNT_STEP)
    step = max(1, int(_best(scores) * (1 - _COUNT_STEP) / 2))
    while step:
        centre = _best(scores)
        attempt(centre - step)
        attempt(centre + step)
        if _best(scores) == centre:
            step //= 2
    return most


def _best(scores: dict[int, float]) -> int:
    return max(scores, key=scores.__getitem__)


def _evidence(laplacian: Laplacian, labels: np.ndarray, edges: float) -> float:
    """The nats that knowing the cells saves in writing down the ``edges``, less their own cost.

    It is the log-likelihood of a planted partition with the graph's degrees, over that of none.
    The cells cost the logarithm of the number of ways to choose their sizes and then their members.
    """
    inside, expected = _inner_shares(laplacian, labels)
    saved = 0.0
    if inside > expected:
        saved = rel_entr(inside, expected) + rel_entr(1 - inside, 1 - expected)
    sizes = np.bincount(labels)
    n = len(labels)
    k = len(sizes)
    ways_to_size = lgamma(n) - lgamma(k) - lgamma(n - k + 1)
    ways_to_fill = lgamma(n + 1) - gammaln(sizes + 1).sum() - lgamma(k + 1)
    return float(edges * saved - ways_to_size - ways_to_fill)


def _table_scores(
    laplacian: Laplacian, rng: np.random.Generator, workers: Workers
) -> dict[int, float]:
    """For each number of clusters, how many times dearer one more cut is than those before it.

    The `_evidence` would not do, because near rows are always joined, within a cluster too.
    """
    workers.report("choosing the number of clusters")
    # No cluster is smaller than a tight group, and the cuts beyond the last cluster count too.
    most = min(2 * int(groups(laplacian, 1.0, rng).max() + 1), laplacian.n)

    def normalised_cuts(generator: np.random.Generator) -> dict[int, float]:
        merges = merges_for(laplacian, most, generator, spatial=True)
        return dict(enumerate([0.0, *np.cumsum(merges.gains[::-1]).tolist()], merges.fewest))

    attempts = list(workers.map(normalised_cuts, rng.spawn(_TABLE_MERGES)))
    counts = range(min(attempts[0]), most + 1)
    cuts = {k: min(each[k] for each in attempts) for k in counts}
    scores = {}
    for k in counts[:-1]:
        if k > 1:
            last = cuts[k] - cuts.get(k - 1, 0.0)
            so_far = (last + cuts[k] / (k - 1)) / 2
            further = min(cuts[more + 1] - cuts[more] for more in range(k, counts[-1]))
            scores[k] = (further + _CUT_NOISE) / (so_far + _CUT_NOISE)
    return scores or {counts[0]: 1.0}


# ---- Allotting the cells

# A network's piece with under this fraction of a cell's volume takes no cell. A table's needs only
# `NEGLIGIBLE_PIECE`, since it takes a real gap to part its rows from all others.
_SMALL_NETWORK_PIECE = 1 / 5


def _large_pieces(pieces: list[Piece], k: int | None, *, spatial: bool) -> list[Piece]:
    """Those of ``pieces``, which come largest first, that may have a cell of their own.

    They must not be much smaller than a cell. With no k, a tight group stands in for the cell.
    """
    if len(pieces) == 1:
        return pieces
    volumes = np.array([piece.total_mass for piece in pieces])
    if k is None:
        joined = pieces[0].whole.restrict(np.sort(_vertices(pieces)))
        sizes = np.bincount(groups(joined, 1.0, np.random.default_rng(0)), joined.mass)
        usual = np.average(sizes, weights=sizes)
    else:
        usual = min(volumes.sum() / k, volumes[0])
    least = NEGLIGIBLE_PIECE if spatial else _SMALL_NETWORK_PIECE
    count = np.count_nonzero(volumes >= least * usual)
    with_room = np.searchsorted(np.cumsum([piece.n for piece in pieces]), k or 1) + 1
    return pieces[: int(max(count, with_room))]


def _vertices(pieces: list[Piece]) -> np.ndarray:
    return np.concatenate([piece.vertices for piece in pieces])


def _cells_as_wanted(pieces: list[Piece], wanted: np.ndarray, k: int) -> list[np.ndarray]:
    """The cells of each piece: those of its fixed labels, and others until it has those ``wanted``.

    A piece for which none are wanted is loose, unless it is the first to have one of its cells.
    """
    cells = [piece.fixed_cells for piece in pieces]
    hand_out(pieces, cells, k, furthest_short_of(wanted))
    placed = np.zeros(k, bool)
    for number, own in enumerate(cells):
        if wanted[number] <= 0 and placed[own].all():
            cells[number] = own[:0]
        placed[own] = True
    return cells


def _nearest_together(members: list[np.ndarray], features: np.ndarray, k: int) -> np.ndarray:
    """One of k cells for each piece, by Ward's merging of the pieces' ``features``."""
    sizes = np.array([len(each) for each in members], float)
    centres = np.array([features[each].mean(axis=0) for each in members])
    cell = np.arange(len(members))
    alive = np.ones(len(members), bool)

    def costs(a: int) -> np.ndarray:
        squares = ((centres - centres[a]) ** 2).sum(axis=1)
        cost = np.where(alive, squares * sizes * sizes[a] / (sizes + sizes[a]), np.inf)
        cost[a] = np.inf
        return cost

    # A merge brings no piece nearer to a third, so only those that chose the pair choose again.
    partner = np.zeros(len(members), int)
    least = np.zeros(len(members))
    choosing = alive.copy()
    for _ in range(len(members) - k):
        for a in np.flatnonzero(choosing).tolist():
            cost = costs(a)
            partner[a] = cost.argmin()
            least[a] = cost.min()
        kept = least.argmin()
        freed = partner[kept]
        centres[kept] = np.average(centres[[kept, freed]], axis=0, weights=sizes[[kept, freed]])
        sizes[kept] += sizes[freed]
        alive[freed] = False
        least[freed] = np.inf
        cell[cell == freed] = kept
        choosing = alive & np.isin(partner, [kept, freed])
    return np.unique(cell, return_inverse=True)[1]


# ---- The restarts on one piece

# Above this many weights, restarts end once one in this many has found the best cells,
_LARGE_NETWORK = 200_000
_RESTARTS_PER_CONFIRMATION = 4
# to within this fraction of the vertices.
_SAME_CELLS = 0.98
# They also end once their passes have visited this many weights for each restart that was asked.
_WORK_PER_RESTART = 1e7


def _best_restart(
    problem: Subproblem,
    starts: GraphStarts,
    first: np.ndarray | None,
    restarts: int,
    rng: np.random.Generator,
) -> State:
    """Restarts come in pairs: from merged groups and from eigenvectors in turn.

    ``first`` serves as the first start, if it is given. On a large graph the restarts end once
    enough of them have found the same cells, or used up the work.
    """
    generators = rng.spawn(restarts)
    large = problem.laplacian.weights.nnz > _LARGE_NETWORK
    enough = max(2, restarts // _RESTARTS_PER_CONFIRMATION) if large else np.inf

    def attempt(job: tuple[int, bool]) -> State:
        number, spectral = job
        if spectral:
            earlier = number // 4 * 2 + number % 2
            return EXCHANGE.descend_from(problem, starts.spectral(earlier, generators[number]))
        if number == 0 and first is not None:
            return EXCHANGE.descend_from(problem, first)
        return EXCHANGE.descend_from(problem, starts.grouped(generators[number]))

    best = None
    times_found = 0
    work_left = restarts * _WORK_PER_RESTART
    for done in range(0, restarts, 2):
        problem.workers.report("restarts", done, restarts)
        spectral = done % 4 == 2 and starts.directions is not None
        jobs = [(number, spectral) for number in range(done, min(done + 2, restarts))]
        for state in problem.workers.map(attempt, jobs):
            work_left -= len(state.history) * problem.laplacian.weights.nnz
            same = large and best is not None and _same_cells(state, best, problem.k)
            times_found += same
            if best is None or state.energy < best.energy * (1 - SAME_MINIMUM):
                best = state
                times_found = times_found if same else 1
        if times_found >= enough or (large and work_left < 0):
            break
    assert best is not None
    return best


def _same_cells(one: State, other: State, k: int) -> bool:
    renumbered = pairing(one.labels, other.labels, k)[one.labels]
    return bool(np.mean(renumbered == other.labels) > _SAME_CELLS)


def _with_fixed(problem: Subproblem, free_labels: np.ndarray, rng: np.random.Generator) -> State:
    """The better of the cells found without the fixed labels, and of cells grown from those.

    A few fixed vertices hardly change the energy, even in the wrong cell. So the state in which
    fewer of them would rather leave wins, and the energy only decides a tie.
    """
    held = problem.fixed >= 0
    if len(np.unique(problem.fixed[held])) == problem.k:
        grown = diffused_start(problem)
    else:
        grown = voronoi_start(problem, rng, spread=True)
    both = [matched(problem, free_labels), grown]
    states = problem.workers.map(partial(EXCHANGE.descend_from, problem), both)
    return min(states, key=lambda state: (np.sum(state.margin[held] == 0), state.energy))
