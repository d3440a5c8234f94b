"""The search for the least energy on one connected Laplacian.

Restarts descend on the coarsest level, where that is cheap. Merging and splitting improves the best
of them, and the lowest few, the *candidates*, are lifted to ever finer levels, and ranked again.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import SMALLEST_COARSE_CELL, Level
from manipart.runtime.threads import Workers
from manipart.solvers.labels import carry
from manipart.solvers.method import MOST_PAYING_RESTARTS, MultilevelMethod, Plan, Start
from manipart.solvers.rearrange.descent import Rearrangement, alpha_on_each_level
from manipart.solvers.rearrange.ground_states import rough_labels
from manipart.solvers.search import merge_and_split
from manipart.solvers.sharp.shares import EQUAL_AREAS, area_error
from manipart.solvers.sharp.sharpening import Sharpening, shaken, sharpened_start
from manipart.solvers.starts import complete, random_start, voronoi_start
from manipart.solvers.state import SAME_MINIMUM, Frame, State, Subproblem

# Restarts on a rough level lose 0.3% of the energy. So many candidates and trials on the finest
# level win most of it back.
_FINEST_CANDIDATES = 2
_FINEST_TRIALS_PER_RESTART = 1.5
# One Voronoi start in this many has uniform generators, and one in this many is neither shaken nor
# prepared for a long way. Both add variety.
_UNIFORM_START_PERIOD = 3
_PLAIN_START_PERIOD = 4
# With this many cells a pattern has room for defects, so a start on a surface is shaken.
_SHAKEN_FROM_CELLS = 12
# A state whose energy is over this multiple of the lowest will not catch up on a finer level.
_HOPELESS_ENERGY_RATIO = 1.03
# Coarse levels misjudge close candidates, so this many are kept, or one for each few restarts.
_LEAST_CANDIDATES = 3
_RESTARTS_PER_CANDIDATE = 3
# Each restart pays for this many vertices of candidates on a level, so fine ones carry just one.
_CANDIDATE_VERTICES_PER_RESTART = 10_000
# For each restart the search descends on about this many weights, which keeps it a minor cost,
_SEARCH_WEIGHTS_PER_RESTART = 300_000
_MOST_TRIALS_PER_RESTART = 4
# and on fewer below this many cells, which have few minima.
_FULL_SEARCH_CELLS = 8
# Unequal areas are tried again from up to this many other starts, with this many cells in all.
# Only large cells hold whole limbs, so many small ones would fare no better.
_MOST_AREA_RETRIES = 6
_RETRIED_CELLS = 300
# A graph gets one spectral start for each this many restarts.
_RESTARTS_PER_SPECTRAL_START = 3
# Up to this many weights times cells, a descent takes a second at most, so all those descend.
_CHEAP_DESCENT = 4e6
# Above it, the best of them descends only if its exchange ends below this multiple of where that
# of the other restarts' result does.
_NEAR_RIVAL = 1.001


def solve_connected(
    levels: list[Level],
    k: int,
    fixed: np.ndarray,
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
) -> State:
    """The lowest state found on ``levels[0]``. Its energy is infinite if all starts lost a cell."""
    finest = Subproblem(
        levels[0].laplacian,
        k,
        fixed,
        workers,
        keep_frames=plan.keep_frames,
        gap=plan.gap,
        true_areas=plan.true_areas,
    )
    hierarchy = _Hierarchy(finest, levels[1:])
    method = _method_for(plan, hierarchy.problems)
    search = _Search(hierarchy, method, plan, workers)
    if isinstance(plan.init, np.ndarray) and plan.trials:
        state = search.search_from(complete(finest, plan.init), rng)
    elif isinstance(plan.init, np.ndarray):
        state = search.from_given(complete(finest, plan.init))
    elif plan.start_is_given(fixed, k):
        state = search.from_given(voronoi_start(finest, rng, spread=False))
    else:
        state = search.from_restarts(rng)
        if finest.laplacian.is_graph and plan.init == "voronoi" and plan.restarts > 1 and k > 1:
            state = search.from_spectrum(state, rng)
            if np.isfinite(state.energy):
                state = method.move_single_vertices(finest, state)
    state = method.connect(finest, state)
    if plan.true_areas is not None and not plan.start_is_given(fixed, k):
        state = search.most_equal(state, rng)
    return replace(state, frames=hierarchy.finest_frames(state) if plan.keep_frames else ())


def _method_for(plan: Plan, problems: list[Subproblem]) -> MultilevelMethod[Any]:
    """The method that ``plan`` names. Each of the two prepares the other's starts."""
    cheap_work = plan.cheap_work * min(plan.restarts, MOST_PAYING_RESTARTS)
    equal_areas = plan.true_areas is not None
    sharpening = Sharpening(plan.objective, plan.tolerance, cheap_work, equal_areas=equal_areas)
    if plan.method == "sharp":
        return sharpening
    alphas = alpha_on_each_level(plan.alpha, [problem.laplacian for problem in problems])
    if plan.method == "auto":
        return replace(sharpening, opening=partial(rough_labels, alphas))
    return Rearrangement(alphas, sharpened_start)


# ---- The problem on each level, and labels carried between them

# A level with a smaller fraction of free vertices would leave the cells no room to move.
_LEAST_FREE_FRACTION = 0.7
# A result keeps at most this many frames, since each is as large as its labels.
_MOST_FRAMES = 60


class _Hierarchy:
    """``finest``, and the same problem on as many ``coarser`` levels as its fixed labels allow.

    Attributes
    ----------
    problems : the problem at each depth, finest first.
    lifts : the interpolation onto each depth from the next coarser one.
    """

    def __init__(self, finest: Subproblem, coarser: list[Level]) -> None:
        self.finest = finest
        self.problems = [finest]
        self.lifts = [level.lift for level in coarser if level.lift is not None]
        base = replace(finest, true_areas=None)
        for depth, level in enumerate(coarser, 1):
            fixed = self._fixed_at(depth, level.laplacian.n)
            if fixed is None:
                break
            self.problems.append(replace(base, laplacian=level.laplacian, fixed=fixed, depth=depth))
        self.coarsest = self.problems[-1]
        self.coarser = coarser

    def _fixed_at(self, depth: int, n: int) -> np.ndarray | None:
        """The fixed labels at ``depth``; None if that level is too coarse for them."""
        if not self.finest.has_fixed:
            return np.full(n, -1, np.int32)
        above = self.problems[depth - 1].fixed
        fixed = self._vote(above, depth, voters=above >= 0)
        loses_a_cell = len(np.unique(fixed[fixed >= 0])) < len(np.unique(above[above >= 0]))
        if loses_a_cell or (fixed < 0).mean() < _LEAST_FREE_FRACTION:
            return None
        return fixed

    def _vote(self, labels: np.ndarray, depth: int, voters: np.ndarray | None = None) -> np.ndarray:
        """The labels at ``depth`` by a vote on the level before; -1 where there is no voter.

        All its vertices vote, unless the mask ``voters`` chooses some.
        """
        gather = csr_array(self.lifts[depth - 1].T)
        votes = np.ones(len(labels)) if voters is None else voters.astype(float)
        coarse, _ = carry(gather, labels, votes)
        return np.where(gather @ votes > 0, coarse, -1).astype(np.int32)

    def to_coarsest(self, labels: np.ndarray) -> np.ndarray:
        """``labels`` of the finest level, carried down to the coarsest."""
        for problem in self.problems[1:]:
            labels = complete(problem, self._vote(labels, problem.depth))
        return labels

    def down_to(self, labels: np.ndarray, vertices_per_cell: int) -> tuple[Subproblem, np.ndarray]:
        """The coarsest level that is so fine and keeps each cell of ``labels``, and them on it."""
        reached = self.finest
        least = reached.laplacian.scaled_count(vertices_per_cell) * reached.k
        for problem in self.problems[1:]:
            coarse = self._vote(labels, problem.depth)
            smallest = np.bincount(coarse[coarse >= 0], minlength=problem.k).min()
            if smallest < SMALLEST_COARSE_CELL or problem.laplacian.n < least:
                break
            reached = problem
            labels = complete(problem, coarse)
        return reached, labels

    def finest_frames(self, state: State) -> tuple[Frame, ...]:
        """Some of the frames of ``state``, carried to the finest level, and ending with itself."""
        frames = [*state.frames, Frame(0, state.labels, state.margin)]
        numbers = np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int)
        chosen = []
        for number in np.unique(numbers):
            depth, labels, margin = frames[number]
            for lift in reversed(self.lifts[:depth]):
                labels, margin = carry(lift, np.maximum(labels, 0), margin)
            chosen.append(Frame(0, np.maximum(labels, 0), margin))
        return tuple(chosen)


# ---- The search


@dataclass(frozen=True, eq=False)
class _Search:
    """The ways to a final state on the finest level of ``hierarchy``."""

    hierarchy: _Hierarchy
    method: MultilevelMethod[Any]
    plan: Plan
    workers: Workers

    def from_given(self, labels: np.ndarray) -> State:
        """One descent. On a surface, a start that has far to go begins on a coarse level."""
        self.workers.report("solving")
        state = self._by_coarse_descent(labels)
        return state or self.method.descend_from(self.hierarchy.finest, labels, final=True)

    def from_restarts(self, rng: np.random.Generator) -> State:
        """Descend from many starts on the coarsest level, search from the best, and lift."""
        restarts = self.plan.restarts
        kept = max(_LEAST_CANDIDATES, restarts // _RESTARTS_PER_CANDIDATE)
        candidates: list[State] = []
        self.workers.report("restarts", 0, restarts)
        attempts = self.workers.map(self._restart, enumerate(rng.spawn(restarts)))
        for done, state in enumerate(attempts, 1):
            candidates = _lowest([*candidates, state], kept)
            self.workers.report("restarts", done, restarts)
        candidates = _lowest(candidates + self._searched(candidates[0], rng), kept)
        if self.plan.has_rough_level:
            return self._search_finest(candidates, rng)
        return self._lift_to_finest(candidates, self.hierarchy.coarsest.depth)

    def from_spectrum(self, rival: State, rng: np.random.Generator) -> State:
        """The best of a graph's own starts, or the finished ``rival`` if none of them is lower.

        They descend on the finest level, since aggregates would blur them. An exchange comes
        first, because in a small world the rearrangement hardly moves a label.
        """
        from manipart.solvers.exchange import EXCHANGE
        from manipart.solvers.graph_starts import graph_starts

        finest = self.hierarchy.finest
        self.workers.report("spectral starts")
        count = max(1, self.plan.restarts // _RESTARTS_PER_SPECTRAL_START)
        starts = graph_starts(finest, count, rng)
        exchange = partial(EXCHANGE.descend_from, finest)
        opened = _lowest(list(self.workers.map(exchange, starts)), len(starts))
        cheap = finest.laplacian.weights.nnz * finest.k <= _CHEAP_DESCENT
        if cheap or finest is self.hierarchy.coarsest:
            # The exchange knows no α. At a small one, it can leave equal cells for crumbs whose
            # relaxed energy is higher. So a start of each kind also descends as it is.
            chosen = [state.labels for state in opened] + starts[:2]
        else:
            to_beat = exchange(rival.labels).energy if rival.energy < np.inf else np.inf
            near = opened[0].energy < to_beat * _NEAR_RIVAL
            chosen = [opened[0].labels] if near else []
        states = self.workers.map(partial(self.method.descend_from, finest), chosen)
        best = min(states, key=lambda state: state.energy, default=rival)
        if not best.energy < rival.energy * (1 - SAME_MINIMUM):
            return rival
        if finest is self.hierarchy.coarsest:
            best = [best, *self._searched(best, rng)][-1]
        return min(rival, self._finish([best]), key=lambda state: state.energy)

    def search_from(self, labels: np.ndarray, rng: np.random.Generator) -> State:
        """Merge and split on the coarsest level, and lift what that finds."""
        coarsest = self.hierarchy.coarsest
        start = Start(self.hierarchy.to_coarsest(labels))
        first = self.method.descend(coarsest, start, final=False)
        candidates = _lowest([first, *self._searched(first, rng)], _LEAST_CANDIDATES)
        return self._lift_to_finest(candidates, coarsest.depth)

    def most_equal(self, first: State, rng: np.random.Generator) -> State:
        """``first`` if its areas are equal, or else the most equal of it and a few other starts.

        A limb where no cell has any amplitude changes hands whole, and the areas may jump past
        equality as it does. Another start shares the limbs out differently.
        """
        finest = self.hierarchy.finest
        best = first
        for _ in range(min(_MOST_AREA_RETRIES, _RETRIED_CELLS // finest.k)):
            if area_error(finest, best) <= EQUAL_AREAS:
                break
            state = self.from_given(voronoi_start(finest, rng, spread=False))
            best = min(best, self.method.connect(finest, state), key=partial(area_error, finest))
        return best

    def _by_coarse_descent(self, labels: np.ndarray) -> State | None:
        """Where given ``labels`` end by way of a coarse level; None if that way is no good."""
        finest = self.hierarchy.finest
        if finest.laplacian.is_graph:
            return None
        vertices_per_cell = self.method.coarse_descent_vertices_per_cell
        coarse, coarse_labels = self.hierarchy.down_to(labels, vertices_per_cell)
        if coarse is finest:
            return None
        ceiling = self.method.coarse_descent_ceiling(finest, labels, self.hierarchy.coarser)
        if ceiling is None:
            return None
        rough = self.method.descend_from(coarse, coarse_labels, far=True)
        state = self._lift_to_finest([rough], coarse.depth)
        return state if state.energy < ceiling else None

    def _restart(self, job: tuple[int, np.random.Generator]) -> State:
        """A rough descent from a fresh start. The restart's number decides the kind of start."""
        number, rng = job
        coarsest = self.hierarchy.coarsest
        if self.plan.init == "random":
            return self.method.descend_from(coarsest, random_start(coarsest, rng))
        uniform = (number + 1) % _UNIFORM_START_PERIOD == 0
        is_plain = (number + 1) % _PLAIN_START_PERIOD == 0
        labels = voronoi_start(coarsest, rng, spread=not uniform)
        if coarsest.laplacian.is_graph or is_plain:
            return self.method.descend_from(coarsest, labels)
        if coarsest.k >= _SHAKEN_FROM_CELLS:
            labels = shaken(coarsest, labels, rng)
        return self.method.descend_from(coarsest, labels, far=True)

    def _searched(self, best: State, rng: np.random.Generator) -> list[State]:
        """The states by which merging and splitting improves on ``best``."""
        coarsest = self.hierarchy.coarsest
        trials = self._default_trials() if self.plan.trials is None else self.plan.trials
        loses_cells = best.energy == np.inf or (best.revived and not best.converged)
        if not trials or coarsest.k == 1 or coarsest.has_fixed or loses_cells:
            return []
        return merge_and_split(coarsest, best, partial(self._trial, coarsest), trials, rng)

    def _trial(self, problem: Subproblem, parent: State, labels: np.ndarray) -> State:
        start = Start(complete(problem, labels), parent.frames, parent.energy)
        return self.method.descend(problem, start, final=False)

    def _search_finest(self, candidates: list[State], rng: np.random.Generator) -> State:
        """Lift the best from a rough level, and make the moves that it misjudged."""
        finest = self.hierarchy.finest
        self.workers.report("refining")
        lift = partial(self.method.lift, finest, lift=self.hierarchy.lifts[0], final=False)
        lifted = self.workers.map(lift, candidates[:_FINEST_CANDIDATES])
        best = min(lifted, key=lambda state: state.energy)
        trials = int(_FINEST_TRIALS_PER_RESTART * self.plan.restarts)
        found = merge_and_split(finest, best, partial(self._trial, finest), trials, rng)
        return self.method.finish(finest, [best, *found][-1])

    def _default_trials(self) -> int:
        if self.plan.restarts == 1:
            return 0
        coarsest = self.hierarchy.coarsest
        affordable = _SEARCH_WEIGHTS_PER_RESTART / coarsest.laplacian.weights.nnz
        per_restart = np.clip(affordable, 1, _MOST_TRIALS_PER_RESTART)
        return int(self.plan.restarts * per_restart * min(1, coarsest.k / _FULL_SEARCH_CELLS))

    def _lift_to_finest(self, candidates: list[State], depth: int) -> State:
        """Carry ``candidates`` up from level ``depth``, ranking again and keeping fewer."""
        if self.plan.true_areas is not None and depth > 0:
            # Evening the areas moves cells a long way, which is cheapest here.
            candidates = [self.method.finish(self.hierarchy.problems[depth], candidates[0])]
        for problem in reversed(self.hierarchy.problems[:depth]):
            if not np.isfinite(candidates[0].energy):
                break
            self.workers.report("refining", depth - problem.depth - 1, depth)
            paid_for = _CANDIDATE_VERTICES_PER_RESTART * self.plan.restarts
            # The coarsest level is the worst judge, so two candidates get a second opinion.
            second_opinion = problem.depth == depth - 1 and problem.depth > 0
            kept = max(paid_for // problem.laplacian.n, 2 if second_opinion else 1)
            candidates = _lowest(candidates, kept)
            final = problem.depth == 0 and len(candidates) == 1
            interpolation = self.hierarchy.lifts[problem.depth]
            lift = partial(self.method.lift, problem, lift=interpolation, final=final)
            candidates = _lowest(list(self.workers.map(lift, candidates)), len(candidates))
            if final:
                return candidates[0]
        return self._finish(candidates)

    def _finish(self, candidates: list[State]) -> State:
        """The final descent of the first of ``candidates`` that keeps all its cells."""
        for state in candidates:
            if np.isfinite(state.energy):
                state = self.method.finish(self.hierarchy.finest, state)
            if np.isfinite(state.energy):
                break
        return state


def _lowest(states: list[State], count: int) -> list[State]:
    """The lowest distinct states, without those too far behind to catch up on a finer level."""
    kept: list[State] = []
    for state in states:
        if not any(np.isclose(state.energy, old.energy, SAME_MINIMUM, 0) for old in kept):
            kept.append(state)
    kept.sort(key=lambda state: state.energy)
    ceiling = _HOPELESS_ENERGY_RATIO * kept[0].energy
    return [state for state in kept[:count] if state.energy <= ceiling]
