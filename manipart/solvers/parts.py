"""The natural parts of a shape, which `segment` finds: how many each piece has, and where they lie.

The shape has area 1. Each natural part earns a price, and the *score* is the earnings less the
energy. A piece that is one part has no energy, so it is charged in inverse proportion to its area,
like a part behind a crease. Otherwise every crumb would be a perfect part.

A *mark* is a fixed label.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.creases import Shape
from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.runtime.threads import Workers
from manipart.solvers.driver import MOST_CHOICES, Job, Policy, Solution
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import solve_connected
from manipart.solvers.pieces import Piece, SolvedPiece, local_labels, one_closed_cell
from manipart.solvers.starts import SPARE_EIGENVECTORS, START_EIGENVECTOR_TOLERANCE, spectral_start
from manipart.solvers.state import State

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
# The marks of one label weigh this many times their piece. Their cell's ground state then peaks at
# them, since no other place could give it so low an eigenvalue.
_MARK_MASS = 20.0
# They are chained with this weight times their number, so that parting them costs more than a part.
_MARK_WEIGHT = 10.0


class NaturalParts(Policy):
    """Splits ``shape``, whose Laplacian is the job's, and numbers its parts by area.

    A piece with the fraction ``crumb`` of the largest one's area is only just worth a part. With
    no k, there must be no smaller piece, unless it is marked.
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
        totals = {len(self.job.fixed_cells): 0.0}
        for piece, splitter in self._splitters.items():
            alone = len(self._splitters) == 1
            states = splitter.best_of_each_count(self._restarts, self.job.fewest if alone else 1)
            scores = {count: splitter.score(state) for count, state in states.items()}
            self._best_states[piece] = states[max(scores, key=scores.__getitem__)]
            totals = _best_sums(totals, self._gains(piece, scores))
        self._best_k = next(iter(totals))
        return totals

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """A piece has the parts of its marks, and its share of those that have none."""
        pieces = self.job.pieces
        unmarked = np.setdiff1d(np.arange(k), self.job.fixed_cells)
        if k == self._best_k:
            counts = [len(self._best_states[piece].eigenvalues) for piece in pieces]
            shares = np.subtract(counts, [len(piece.fixed_cells) for piece in pieces])
        else:  # k was given, or the highest mark demands more
            self._best_states = {}
            shares = self._cheapest_shares(len(unmarked))
        own = np.split(unmarked, np.cumsum(shares)[:-1])
        return {
            piece: np.concatenate([piece.fixed_cells, cells])
            for piece, cells in zip(pieces, own, strict=True)
        }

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
        """What ``piece``, with these ``scores``, adds with each number of unmarked parts."""
        marks = len(piece.fixed_cells)
        if marks or piece is self.job.pieces[0]:
            return {count - marks: score for count, score in scores.items()}
        first_part = _PART_PRICE - self._charges[piece]
        return {count: score + first_part for count, score in scores.items()} | {0: 0.0}

    def _cheapest_shares(self, unmarked: int) -> np.ndarray:
        """How many of the ``unmarked`` parts each piece gets, if the cheapest are taken."""
        costs = []
        for piece, splitter in self._splitters.items():
            marks = len(piece.fixed_cells)
            values = splitter.eigenvalues(min(marks + unmarked, piece.capacity))
            costs.append(values[marks:] if marks else np.maximum(values, self._charges[piece]))
        owner = np.arange(len(costs)).repeat([len(each) for each in costs])
        if len(owner) < unmarked:
            raise ValueError(
                "the surface has no room for so many parts; lower k, or fix fewer labels"
            )
        cheapest = np.argsort(np.concatenate(costs), kind="stable")[:unmarked]
        return np.bincount(owner[cheapest], minlength=len(costs))


def _best_sums(totals: dict[int, float], gains: dict[int, float]) -> dict[int, float]:
    """The best score for each number of parts with one more piece, the highest few first."""
    sums: dict[int, float] = {}
    for k, so_far in totals.items():
        for more, gain in gains.items():
            sums[k + more] = max(sums.get(k + more, -np.inf), so_far + gain)
    return dict(sorted(sums.items(), key=lambda each: -each[1])[:MOST_CHOICES])


class _Splitter:
    """Splits one ``piece`` into any number of parts, and scores them. Marked parts come first."""

    def __init__(self, shape: Shape, piece: Piece, seed: int, workers: Workers) -> None:
        self.piece = piece
        self._fixed = local_labels(piece.fixed, piece.fixed_cells)
        self._laplacian = _with_marks(piece.laplacian, self._fixed)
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
        return solve_connected(levels, count, self._fixed, plan, rng, self._workers)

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
        marks = len(self.piece.fixed_cells)
        least = max(min(fewest, self.piece.capacity), marks)
        most = min(self.piece.capacity, max(least, _MOST_SPECTRAL_PARTS))
        values = self.eigenvalues(min(_REFERENCE_EIGENVALUE, most))
        if values[-1] < price:
            values = self.eigenvalues(most)
        limits = price * np.array([_CERTAIN_PRICES, 1, _HOPELESS_PRICES])
        certain, paying, hopeful = np.searchsorted(values, limits).tolist()
        if marks:  # some low eigenvalues are then the marks' own
            certain = 0
        highest = max(least, min(paying + _FURTHER_COUNTS, hopeful))
        lowest = max(least + 1, min(certain, highest - 2 * _FURTHER_COUNTS))
        self.eigenvalues(highest)
        return [least, *range(lowest, highest + 1)]

    def _borders(self, state: State) -> tuple[np.ndarray, float]:
        """(k,) whether each cell may count as a part; and the sum of the cells' border lengths.

        A cell must be marked, or else have an inside and a border that follows creases. That rules
        out a crumb within a deep crease, and the halves of a rod.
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
        natural[: len(self.piece.fixed_cells)] = True
        return natural, float(length.sum())


def _with_marks(laplacian: Laplacian, fixed: np.ndarray) -> Laplacian:
    """``laplacian``, changed so that a few fixed vertices speak for the regions around them.

    Left as it is, the least energy would give a mark a tiny island and ignore it. So each label's
    marks get a large mass, and are linked, which makes one ground state peak at all.
    """
    held = np.flatnonzero(fixed >= 0)
    if not len(held):
        return laplacian
    held = held[np.argsort(fixed[held], kind="stable")]
    label = fixed[held]
    mass = laplacian.mass.copy()
    fellows = np.bincount(label)[label]
    mass[held] += _MARK_MASS * mass.sum() / fellows
    same = label[:-1] == label[1:]
    chain = np.column_stack([held[:-1], held[1:]])[same]
    links = symmetric_matrix(laplacian.n, chain, _MARK_WEIGHT * fellows[1:][same])
    return replace(laplacian, weights=csr_array(laplacian.weights + links), mass=mass)
