"""The communities of one connected piece: exchanges from several starts."""

import numpy as np

from manipart.solvers.communities.starts import GraphStarts, diffused_start, matched, pairing
from manipart.solvers.exchange import exchange, finish_exchange
from manipart.solvers.multilevel import SAME_MINIMUM
from manipart.solvers.starts import voronoi_start
from manipart.solvers.state import State, Subproblem

# Above this many weights, restarts end once one in this many has found the best cells,
_LARGE_NETWORK = 200_000
_RESTARTS_PER_CONFIRMATION = 4
# to within this fraction of the vertices.
_SAME_CELLS = 0.98
# They also end once their passes have visited this many weights for each restart that was asked.
_WORK_PER_RESTART = 1e7


def solve_piece(
    problem: Subproblem,
    starts: GraphStarts,
    first: np.ndarray | None,
    restarts: int,
    rng: np.random.Generator,
) -> State:
    """The best state that the restarts find. ``first`` serves as the first of them, if given."""
    if problem.k == 1:
        return finish_exchange(problem, exchange(problem, np.zeros(problem.laplacian.n)))
    free = Subproblem.unconstrained(problem.laplacian, problem.k, problem.workers)
    best = _lowest(free, starts, first, restarts, rng)
    if problem.has_fixed:
        best = _with_fixed(problem, best.labels, rng)
    problem.workers.report("settling")
    return finish_exchange(problem, best)


def _lowest(
    problem: Subproblem,
    starts: GraphStarts,
    first: np.ndarray | None,
    restarts: int,
    rng: np.random.Generator,
) -> State:
    """Restarts come in pairs: from merged groups and from eigenvectors in turn.

    On a large graph they end once enough of them have found the same cells, or used up the work.
    """
    generators = rng.spawn(restarts)
    large = problem.laplacian.weights.nnz > _LARGE_NETWORK
    enough = max(2, restarts // _RESTARTS_PER_CONFIRMATION) if large else np.inf

    def attempt(job: tuple[int, bool]) -> State:
        number, spectral = job
        if spectral:
            earlier = number // 4 * 2 + number % 2
            return exchange(problem, starts.spectral(earlier, generators[number]))
        if number == 0 and first is not None:
            return exchange(problem, first)
        return exchange(problem, starts.grouped(generators[number]))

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
    states = problem.workers.map(lambda labels: exchange(problem, labels), both)
    return min(states, key=lambda state: (np.sum(state.margin[held] == 0), state.energy))
