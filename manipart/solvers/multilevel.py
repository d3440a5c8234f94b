"""The driver for a connected Laplacian: search on its coarsest level, and refine the best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level
from manipart.laplacian.operator import Laplacian
from manipart.solvers import sharp
from manipart.solvers.connecting import absorb_islands, islands, tether_islands
from manipart.solvers.rearrange import Rearrangement
from manipart.solvers.search import merge_and_split
from manipart.solvers.sharp import Sharpening
from manipart.solvers.starts import complete, random_start, voronoi_start
from manipart.solvers.state import Frame, Problem, State
from manipart.solvers.transfer import carry
from manipart.solvers.workers import Workers

_ROUGH_ITERATIONS = 8  # of the rearrangement, before sharpening takes over
_MANY = 12  # with this many cells, a start on a surface is shaken
_MOST_RECONNECTIONS = 24
_SAME = 1e-6  # energies this close are one minimum, and the earlier start keeps it
_SPARE_WORK = 4e7  # for each restart, in weights visited; see `Sharpening`
_SEARCH_WORK = 300_000  # for each restart, the search descends on about this many weights


@dataclass(frozen=True, eq=False)
class Plan:
    """How to solve.

    Attributes
    ----------
    method : "rearrange", "sharp", or "auto" for a rough rearrangement and then sharpening.
    alpha : the rearrangement's α; unused by "sharp".
    init : "voronoi", "random", or (n,) labels with -1 where they are to be filled in.
    trials : descents of the merge-and-split search. By default it has a budget in proportion to
        the restarts, and none with one restart or a given start.
    p, tolerance : the sharp solver's norm, and the tolerance of its last descent.
    """

    method: str
    alpha: float
    init: str | np.ndarray = "voronoi"
    restarts: int = 1
    trials: int | None = None
    p: float = 1.0
    tolerance: float = sharp.NORMAL
    record: bool = False

    def starts_given(self, fixed: np.ndarray, k: int) -> bool:
        """Whether there is one start only: ``init``, or the Voronoi cells of ``fixed`` labels."""
        if isinstance(self.init, np.ndarray):
            return True
        return self.init == "voronoi" and len(np.unique(fixed[fixed >= 0])) == k


def fewest_vertices(laplacian: Laplacian, k: int, alpha: float = np.inf) -> int:
    """The size of the coarsest useful level. Coarser ones favour cells that follow the grid."""
    if laplacian.points is None:
        # Where ground states decay over a hundred edges, as on a chain, sweeps need coarser help.
        return max(50 * k, 200) if alpha * laplacian.grain < 1e-4 else max(200 * k, 4000)
    return max(50 * k, 1000 if laplacian.mesh_like else 300)


def solve(
    levels: list[Level],
    k: int,
    fixed: np.ndarray,
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
) -> State:
    """The lowest state found on ``levels[0]``. Its energy is infinite if all starts lost a cell."""
    driver = _Driver(levels, k, fixed, plan, workers)
    finest = driver.problems[0]
    if isinstance(plan.init, np.ndarray) and plan.trials:
        state = driver.search_from(complete(finest, plan.init), rng)
    elif isinstance(plan.init, np.ndarray):
        state = driver.from_given(complete(finest, plan.init))
    elif plan.starts_given(fixed, k):
        state = driver.from_given(voronoi_start(finest, rng, spread=False))
    else:
        state = driver.from_restarts(rng)
    if isinstance(driver.method, Sharpening) and finest.laplacian.points is not None:
        state = _connected(finest, driver.method, state)
    return replace(state, frames=driver.on_finest(state) if plan.record else ())


class _Driver:
    def __init__(
        self, levels: list[Level], k: int, fixed: np.ndarray, plan: Plan, workers: Workers
    ) -> None:
        self.plan, self.workers = plan, workers
        self.lifts = [level.lift for level in levels[1:] if level.lift is not None]
        self.problems = [Problem(levels[0].laplacian, k, fixed, workers, 0, plan.record)]
        for depth, level in enumerate(levels[1:], 1):
            below = np.full(level.laplacian.n, -1, np.int32)
            if fixed.max() >= 0:
                below = self._coarser(fixed, depth, fixed >= 0)
                if len(np.unique(below[below >= 0])) < len(np.unique(fixed[fixed >= 0])):
                    break
                if (below < 0).mean() < 0.7:  # they would leave the cells no room to move
                    break
            fixed = below
            self.problems.append(Problem(level.laplacian, k, fixed, workers, depth, plan.record))
        self.rearrangement = Rearrangement(tuple(plan.alpha * s for s in self._stiffening()))
        self.method: Rearrangement | Sharpening = self.rearrangement
        if plan.method != "rearrange":
            self.method = Sharpening(plan.p, plan.tolerance, _SPARE_WORK * min(plan.restarts, 8))

    def _stiffening(self) -> list[float]:
        """By how much each level overstates the eigenvalues, which α has to follow."""
        if len(self.problems) == 1 or self.problems[0].laplacian.points is not None:
            return [1.0] * len(self.problems)
        from manipart.laplacian.spectrum import second_eigenvalue

        second = [second_eigenvalue(problem.laplacian) for problem in self.problems]
        return [value / second[0] if second[0] else 1.0 for value in second]

    def _coarser(self, labels: np.ndarray, depth: int, votes: np.ndarray) -> np.ndarray:
        """The labels on level ``depth`` by a vote among those on the level before; -1 if none."""
        gather = csr_array(self.lifts[depth - 1].T)
        coarse, _ = carry(gather, labels, votes.astype(float))
        return np.where(gather @ votes.astype(float) > 0, coarse, -1).astype(np.int32)

    def _start(self, problem: Problem, labels: np.ndarray, final: bool) -> State:
        first = (Frame(problem.depth, labels, np.ones(len(labels))),) if problem.record else ()
        if self.plan.method == "auto":
            labels = self.rearrangement.rough_labels(problem, labels, _ROUGH_ITERATIONS)
        state = self.method.start(problem, labels, final=final)
        return replace(state, frames=first + state.frames)

    def _travel(self, problem: Problem, labels: np.ndarray) -> State:
        """A rough descent on a surface. The rearrangement creeps and then freezes on the grid, so
        its cells first drift with sharp interfaces."""
        if self.plan.method != "rearrange" or problem.k == 1:
            return self._start(problem, labels, False)
        drifted = Sharpening(spare=0.1 * _SPARE_WORK).start(problem, labels, final=False)
        labels = drifted.labels
        if not problem.laplacian.mesh_like:  # long edges let sharp cells mingle at their borders
            smooth = carry(problem.laplacian.weights, labels, drifted.margin)[0]
            labels = complete(problem, smooth)
        state = self.method.start(problem, labels, final=False)
        return replace(state, frames=drifted.frames + state.frames)

    def from_given(self, labels: np.ndarray) -> State:
        """One descent. On a surface, a start that has far to go travels on a coarse level."""
        self.workers.report("solving")
        finest, coarse, depth = self.problems[0], labels, 0
        sharpening = isinstance(self.method, Sharpening)
        if finest.laplacian.points is not None:
            for problem in self.problems[1:]:
                below = self._coarser(coarse, problem.depth, np.ones(len(coarse)))
                smallest = np.bincount(below[below >= 0], minlength=problem.k).min()
                if smallest < 5 or problem.laplacian.n < (200 if sharpening else 50) * problem.k:
                    break
                coarse, depth = complete(problem, below), problem.depth
        ceiling = np.inf
        if depth and not sharpening:
            ceiling, unrest = self.rearrangement.probe(finest, labels)
            depth *= unrest > 0.01
        if depth:
            state = self._refine([self._travel(self.problems[depth], coarse)], depth)
            if state.energy < ceiling:
                return state
        return self._start(finest, labels, True)

    def from_restarts(self, rng: np.random.Generator) -> State:
        plan, coarsest = self.plan, self.problems[-1]

        def attempt(task: tuple[int, np.random.Generator]) -> State:
            number, own = task
            if plan.init == "random":
                return self._start(coarsest, random_start(coarsest, own), False)
            labels = voronoi_start(coarsest, own, spread=number % 3 != 2)
            if coarsest.laplacian.points is None or number % 4 == 3:
                return self._start(coarsest, labels, False)
            if coarsest.k >= _MANY:
                labels = sharp.shaken(coarsest, labels, own)
            return self._travel(coarsest, labels)

        pool: list[State] = []
        width = max(3, plan.restarts // 3)
        self.workers.report("restarts", 0, plan.restarts)
        attempts = self.workers.map(attempt, enumerate(rng.spawn(plan.restarts)))
        for done, state in enumerate(attempts, 1):
            pool = _lowest([*pool, state], width)
            self.workers.report("restarts", done, plan.restarts)
        return self._refine(_lowest(pool + self._searched(pool[0], rng), width), coarsest.depth)

    def search_from(self, labels: np.ndarray, rng: np.random.Generator) -> State:
        """Merge and split on the coarsest level, and refine what that finds."""
        for problem in self.problems[1:]:
            labels = complete(problem, self._coarser(labels, problem.depth, np.ones(len(labels))))
        first = self.method.start(self.problems[-1], labels, final=False)
        return self._refine(
            _lowest([first, *self._searched(first, rng)], 3), len(self.problems) - 1
        )

    def _searched(self, best: State, rng: np.random.Generator) -> list[State]:
        plan, coarsest, trials = self.plan, self.problems[-1], self.plan.trials
        if trials is None:
            each = np.clip(_SEARCH_WORK / coarsest.laplacian.weights.nnz, 1, 4)
            trials = int(plan.restarts * each * min(1, coarsest.k / 8)) * (plan.restarts > 1)
        lost = best.energy == np.inf or (best.revived and not best.converged)
        if not trials or coarsest.k == 1 or coarsest.fixed.max() >= 0 or lost:
            return []

        def trial(labels: np.ndarray, parent: State) -> State:
            state = self.method.start(coarsest, complete(coarsest, labels), final=False)
            return replace(state, frames=parent.frames + state.frames)

        return merge_and_split(coarsest, best, trial, trials, rng)

    def _refine(self, pool: list[State], depth: int) -> State:
        """Carry ``pool`` up from level ``depth``, ranking again and keeping fewer on each level."""
        for problem in reversed(self.problems[:depth]):
            if not np.isfinite(pool[0].energy):
                break
            self.workers.report("refining", depth - problem.depth - 1, depth)
            affordable = 10_000 * self.plan.restarts // problem.laplacian.n
            pool = _lowest(pool, max(affordable, 2 if problem.depth == depth - 1 > 0 else 1))
            final = problem.depth == 0 and len(pool) == 1

            def lifted(state: State, problem: Problem = problem, final: bool = final) -> State:
                return self.method.lift(problem, state, self.lifts[problem.depth], final=final)

            pool = _lowest(list(self.workers.map(lifted, pool)), len(pool))
            if final:
                return pool[0]
        for state in pool:
            if np.isfinite(state.energy):
                state = self.method.finish(self.problems[0], state)
            if np.isfinite(state.energy):
                break
        return state

    def on_finest(self, state: State, most: int = 60) -> tuple[Frame, ...]:
        """At most ``most`` of the frames of ``state``, on the finest level, ending with itself."""
        frames = [*state.frames, Frame(0, state.labels, state.margin)]
        chosen = []
        for number in np.unique(np.linspace(0, len(frames) - 1, most).round().astype(int)):
            depth, labels, margin = frames[number]
            for lift in reversed(self.lifts[:depth]):
                labels, margin = carry(lift, np.maximum(labels, 0), margin)
            chosen.append(Frame(0, np.maximum(labels, 0), margin))
        return tuple(chosen)


def _lowest(states: list[State], count: int) -> list[State]:
    """The lowest distinct states, without those too far behind to catch up on a finer level."""
    kept: list[State] = []
    for state in states:
        if not any(np.isclose(state.energy, other.energy, _SAME, 0) for other in kept):
            kept.append(state)
    kept.sort(key=lambda state: state.energy)
    return [state for state in kept[:count] if state.energy <= 1.03 * kept[0].energy]


def _connected(problem: Problem, method: Sharpening, state: State) -> State:
    """Absorb the islands of a sharp state, tie those with fixed labels on, and descend again."""
    laplacian, given = problem.laplacian, problem.fixed
    for _ in range(_MOST_RECONNECTIONS):
        weight = laplacian.mass * state.amplitude**2
        labels = absorb_islands(laplacian.pairs, state.labels, weight, given)
        fixed = problem.fixed
        if given.max() >= 0:
            island = islands(laplacian.pairs, labels, weight)
            fixed = tether_islands(laplacian.lengths, island, labels, weight, fixed)
            labels = np.where(fixed >= 0, fixed, labels)
        moved = labels != state.labels
        state = replace(state, labels=labels, margin=np.where(moved, 0, state.margin))
        if weight[moved].sum() < 1e-9 and (fixed == problem.fixed).all():
            break
        problem = replace(problem, fixed=fixed)
        state = method.finish(problem, state)
    return state
