"""The natural parts of a shape, which `segment` finds: how many each piece has, and where they lie.

The shape has area 1. Each natural part earns a price, and the *score* is the earnings less the
energy. A piece that is one part has no energy, so it is charged in inverse proportion to its area,
like a part behind a crease. Otherwise every crumb would be a perfect part.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from manipart.laplacian.creases import Shape
from manipart.laplacian.levels import Level
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.runtime.threads import Workers
from manipart.solvers.driver import MOST_CHOICES, Job, Policy, Solution
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import solve_connected
from manipart.solvers.pieces import Piece, SolvedPiece, local_labels, one_closed_cell
from manipart.solvers.sharp.sharpening import Sharpening
from manipart.solvers.starts import SPARE_EIGENVECTORS, START_EIGENVECTOR_TOLERANCE, spectral_start
from manipart.solvers.state import State, Subproblem

# What a part earns, less the toll for each length of its border. docs/parts.md says how they were
# chosen. Without the toll, the inside of a cup would be a part.
_PART_PRICE = 1.9
_BORDER_TOLL = 0.5
# All cuts are cheaper on a rough shape than on a smooth one. So both numbers are multiplied by the
# root of a high eigenvalue over its usual value, within these limits.
_REFERENCE_EIGENVALUE = 20
_USUAL_EIGENVALUE = 4.5
_PRICE_FACTORS = (0.5, 1.6)
# A cell earns its price only if the mean curvature of the creases along its border is above this.
_LEAST_BORDER_CREASE = 0.3
# With k given, a part whose eigenvalue is this many times the price is noted as forced.
_FORCED_PRICES = 2

# A part that adds under this fraction of its price is sure to pay, so fewer are not tried.
_CERTAIN_PRICES = 0.25
# Numbers of parts are tried up to this many beyond those that can pay, to show the score falling,
_FURTHER_COUNTS = 2
# unless a further part would cost this many times its price.
_HOPELESS_PRICES = 5
# Each number gets this many restarts, and this many leaders then get all, and the search.
_SURVEY_RESTARTS = 2
_LEADERS = 2

# With more parts in a piece, the eigenvectors would cost more than the descents. Its starts are
# then Voronoi cells, and no more parts are chosen unasked.
_MOST_SPECTRAL_PARTS = 60
# Spectral starts are good, so merging and splitting needs few trials,
_PART_TRIALS_PER_RESTART = 1
# and the borders are placed anew afterwards, so a descent may stop early and need hardly go on.
_PART_TOLERANCE = 2e-4
_CHEAP_PART_WORK = 5e5
# A part whose second eigenvalue were far below this would be worth splitting.
_PART_GAP = 4.0


class NaturalParts(Policy):
    """Splits ``shape``, whose Laplacian is the job's, and numbers its parts by area.

    A piece with the fraction ``crumb`` of the largest one's area is only just worth a part. The
    job has no fixed labels; `solvers.marks` revises its parts for those.
    """

    joins_loose_pieces = False  # the faces tell better than the patches which part they touch

    def __init__(self, job: Job, shape: Shape, crumb: float, restarts: int) -> None:
        super().__init__(job)
        self._restarts = restarts
        self._splitters = {
            piece: _Splitter(shape, piece, seed, job.workers)
            for piece, seed in job.draw_seeds().items()
        }
        largest = job.pieces[0].total_mass
        self._charges = {
            piece: _PART_PRICE * crumb * largest / piece.total_mass for piece in job.pieces
        }
        self._best_k: int | None = None
        self._best_states: dict[Piece, State] = {}

    def scores(self) -> dict[int, float]:
        """The best that the pieces can score together, for each total number of parts."""
        totals = {0: 0.0}
        for piece, splitter in self._splitters.items():
            alone = len(self._splitters) == 1
            states = splitter.best_of_each_count(self._restarts, self.job.fewest if alone else 1)
            scores = {count: splitter.score(state) for count, state in states.items()}
            self._best_states[piece] = states[max(scores, key=scores.__getitem__)]
            totals = _best_sums(totals, self._gains(piece, scores))
        self._best_k = next(iter(totals))
        return totals

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """A piece has the number of parts that scored best, or else its share of the cheapest."""
        pieces = self.job.pieces
        if k == self._best_k:
            shares = [len(self._best_states[piece].eigenvalues) for piece in pieces]
        else:
            self._best_states = {}
            shares = self._cheapest_shares(k).tolist()
        return dict(zip(pieces, np.split(np.arange(k), np.cumsum(shares)[:-1]), strict=True))

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        if piece in self._best_states:
            return self._best_states[piece]
        return self._splitters[piece].solve(len(cells), self._restarts)

    def cell_sizes(self, solved: SolvedPiece) -> np.ndarray:
        areas = np.bincount(solved.state.labels, solved.piece.laplacian.mass, len(solved.cells))
        return areas.round(6)  # so that rounding does not order equal parts

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        forced = sum(self._splitters[piece].forced(state) for piece, _, state in solved)
        return replace(solution, forced_parts=forced)

    def _gains(self, piece: Piece, scores: dict[int, float]) -> dict[int, float]:
        """What ``piece``, with these ``scores``, adds with each number of parts."""
        if piece is self.job.pieces[0]:
            return scores
        first_part = _PART_PRICE - self._charges[piece]
        return {count: score + first_part for count, score in scores.items()} | {0: 0.0}

    def _cheapest_shares(self, k: int) -> np.ndarray:
        """How many of k parts each piece gets, if the cheapest are taken."""
        costs = [
            np.maximum(splitter.eigenvalues(min(k, piece.n)), self._charges[piece])
            for piece, splitter in self._splitters.items()
        ]
        owner = np.arange(len(costs)).repeat([len(each) for each in costs])
        if len(owner) < k:
            raise ValueError("the surface has no room for so many parts; lower k")
        cheapest = np.argsort(np.concatenate(costs), kind="stable")[:k]
        return np.bincount(owner[cheapest], minlength=len(costs))


def _best_sums(totals: dict[int, float], gains: dict[int, float]) -> dict[int, float]:
    """The best score for each number of parts with one more piece, the highest few first."""
    sums: dict[int, float] = {}
    for k, so_far in totals.items():
        for more, gain in gains.items():
            sums[k + more] = max(sums.get(k + more, -np.inf), so_far + gain)
    return dict(sorted(sums.items(), key=lambda each: -each[1])[:MOST_CHOICES])


class _Splitter:
    """Splits one ``piece`` into any number of parts, and scores them."""

    def __init__(self, shape: Shape, piece: Piece, seed: int, workers: Workers) -> None:
        self.piece = piece
        self._laplacian = piece.laplacian
        self._shape = shape
        self._seed = seed
        self._workers = workers
        self._values = np.zeros(1)
        self._vectors = np.ones((piece.n, 1))

    def eigenvalues(self, count: int) -> np.ndarray:
        """The lowest ``count`` of the whole piece; the j-th part adds about the j-th to the energy.

        It also finds the eigenvectors that the starts need. High ones are guessed by Weyl's law.
        """
        exact = min(count, _MOST_SPECTRAL_PARTS) + SPARE_EIGENVECTORS
        exact = min(exact, self._laplacian.n)
        if count > 1 and exact > len(self._values):
            self._values, self._vectors = lowest_eigenpairs(
                self._laplacian, exact, tolerance=START_EIGENVECTOR_TOLERANCE
            )
        known = len(self._values)
        continued = self._values[-1] * np.arange(known + 1, count + 1) / known
        return np.concatenate([self._values[:count], continued])

    def solve(self, count: int, restarts: int, trials: int | None = None) -> State:
        """The lowest state found with ``count`` parts. Call `eigenvalues` for as many first."""
        if count == 1:
            return one_closed_cell(self._laplacian.mass)
        if trials is None:
            trials = 0 if restarts == 1 else _PART_TRIALS_PER_RESTART * restarts
        plan = Plan(
            "sharp",
            1.0,
            restarts=restarts,
            trials=trials,
            tolerance=_PART_TOLERANCE,
            cheap_work=_CHEAP_PART_WORK,
            gap=_PART_GAP,
        )
        if count <= self._vectors.shape[1]:
            plan = replace(plan, init=partial(spectral_start, self._vectors))
        rng = np.random.default_rng([self._seed, count])
        levels = [Level(self._laplacian)]
        return solve_connected(levels, count, self.piece.fixed, plan, rng, self._workers)

    def best_of_each_count(self, restarts: int, fewest: int = 1) -> dict[int, State]:
        """The lowest state found for each count from ``fewest`` up that might score best."""
        states: dict[int, State] = {}

        def attempt(counts: list[int], restarts: int, trials: int | None) -> None:
            solved = self._workers.map(lambda count: self.solve(count, restarts, trials), counts)
            for done, (count, state) in enumerate(zip(counts, solved, strict=True), 1):
                self._workers.report("choosing the number of parts", done, len(counts))
                if count not in states or state.energy < states[count].energy:
                    states[count] = state

        attempt(self._likely_counts(fewest), min(restarts, _SURVEY_RESTARTS), 0)
        if fewest > 1 and restarts <= _SURVEY_RESTARTS:  # one part, which the survey settles
            return states
        leaders = sorted(states, key=lambda count: self.score(states[count]), reverse=True)
        attempt(leaders[:_LEADERS], restarts, None)
        return states

    @cached_property
    def _price_factor(self) -> float:
        """By how much its smoothness raises the price of a part, or its roughness lowers it."""
        high = self.eigenvalues(_REFERENCE_EIGENVALUE)[-1]
        return float(np.clip(np.sqrt(high / _USUAL_EIGENVALUE), *_PRICE_FACTORS))

    def score(self, state: State) -> float:
        """What the parts of ``state`` earn, beyond what one would, less their tolls and energy."""
        natural, length = self._borders(state)
        earned = _PART_PRICE * max(0, natural.sum() - 1) - _BORDER_TOLL * length
        return float(self._price_factor * earned - state.energy)

    def forced(self, state: State) -> int:
        """How many cells of ``state`` the shape gives no reason for."""
        if len(state.eigenvalues) == 1:
            return 0
        dear = state.eigenvalues > _FORCED_PRICES * _PART_PRICE
        return int((dear | ~self._borders(state)[0]).sum())

    def _likely_counts(self, fewest: int) -> list[int]:
        """The counts that the eigenvalues leave in doubt, the least, and a few for show."""
        price = _PART_PRICE * self._price_factor
        least = min(fewest, self.piece.n)
        most = min(self.piece.n, max(least, _MOST_SPECTRAL_PARTS))
        values = self.eigenvalues(min(_REFERENCE_EIGENVALUE, most))
        if values[-1] < price:
            values = self.eigenvalues(most)
        limits = price * np.array([_CERTAIN_PRICES, 1, _HOPELESS_PRICES])
        certain, paying, hopeful = np.searchsorted(values, limits).tolist()
        highest = max(least, min(paying + _FURTHER_COUNTS, hopeful))
        lowest = max(least + 1, min(certain, highest - 2 * _FURTHER_COUNTS))
        self.eigenvalues(highest)
        return [least, *range(lowest, highest + 1)]

    def _borders(self, state: State) -> tuple[np.ndarray, float]:
        """(k,) whether each cell may count as a part; and the sum of the cells' border lengths.

        A cell must have an inside, and a border that follows creases. That rules out
        a crumb within a deep crease, and the halves of a rod.
        """
        shape = self._shape
        count = len(state.eigenvalues)
        labels = np.full(shape.laplacian.n, -1)
        labels[self.piece.vertices] = state.labels
        border = labels[shape.pairs[:, 0]] != labels[shape.pairs[:, 1]]
        cells = labels[shape.pairs[border]].ravel()
        length = np.bincount(cells, shape.width[border].repeat(2), count)
        crease = np.bincount(cells, (shape.width * shape.crease)[border].repeat(2), count)
        labels[shape.pairs[border]] = -1
        has_inside = np.bincount(labels[labels >= 0], minlength=count) > 0
        natural = has_inside & (crease > _LEAST_BORDER_CREASE * length)
        return natural, float(length.sum())


class GivenParts(Policy):
    """Measures the parts that the job's fixed labels give. A piece has all of those, or none."""

    joins_loose_pieces = False

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        return {piece: piece.fixed_cells for piece in self.job.pieces}

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        if len(cells) == 1:
            return one_closed_cell(piece.laplacian.mass)
        labels = local_labels(piece.fixed, cells)
        problem = Subproblem(piece.laplacian, len(cells), labels, self.job.workers, gap=_PART_GAP)
        state = Sharpening().descend_from(problem, labels, final=True)
        return replace(state, margin=state.amplitude)

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        return solution
