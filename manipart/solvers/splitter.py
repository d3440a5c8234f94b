"""One connected piece of a shape, split into any number of natural parts, and their score.

The least energy may spend a part on a crumb, or cut one knee and the other ankle. Such a state is
*flawed*. It is mended, and a flawed state is given only if a k that was asked for leaves no other.
"""

from dataclasses import replace
from functools import cached_property
from itertools import chain, product, starmap

import numpy as np

from manipart.laplacian.creases import Shape
from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.runtime.threads import Workers
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import solve_connected
from manipart.solvers.pieces import Piece, one_closed_cell
from manipart.solvers.sharp.sharpening import Sharpening
from manipart.solvers.starts import (
    SPARE_EIGENVECTORS,
    START_EIGENVECTOR_TOLERANCE,
    spectral_start,
    voronoi_start,
)
from manipart.solvers.state import State, Subproblem
from manipart.solvers.twins import heights, lone_parts, made_alike, with_twins

# docs/parts.md says how the numbers of the score were chosen.
# All cuts are cheaper on a rough shape than on a smooth one. So a part's price is a multiple of a
# power of a high eigenvalue, within limits.
_REFERENCE_EIGENVALUE = 20
_PRICE_FACTOR = 0.7
_PRICE_POWER = 0.7
_PRICES = (0.4, 7.0)
# A model's creases are all designed, so their number says less about what a cut should cost.
_CAD_PRICES = (0.95, 3.0)
# In prices, for each length of a part's border. Without it, a palm would be cut along its lines.
_BORDER_TOLL = 0.2
# A part that fills less of the area than this earns in proportion, so a claw must be clearer than
# a leg. A ground state *fills* a patch by the square of its height there.
_FULL_AREA = 0.015
# A cell earns its price only if the mean of κ + ρ along its border is above this.
_LEAST_BORDER_CREASE = 0.3
# With k given, a part whose eigenvalue is above this, twice a usual price, is noted as forced.
_FORCED_EIGENVALUE = 4.0

# A crumb has less of the area than this, which is four patches;
_LEAST_AREA = 0.003
# or fills less than this, if it is a hollow, or a collar around a limb's root, with no lower ρ.
_LEAST_DOUBTFUL_AREA = 0.05
_FAINT_ROOT = 0.3
# Mending may cause a new flaw, but seldom again and again.
_MOST_MENDS = 3
# For k sound parts, states with up to this many more are mended. With more flaws, k is too high.
_SPARE_PARTS = 3

# A part adds about twice its eigenvalue of the whole to the energy. If that eigenvalue is under
# the first of these fractions of its price, it is sure to pay; and if under the second, it may.
_CERTAIN_PRICES = 0.12
_PAYING_PRICES = 0.5
# Numbers of parts are tried up to this many beyond those that can pay, to show the score falling,
_FURTHER_COUNTS = 2
# unless a further part would cost this many times its price.
_HOPELESS_PRICES = 5
# Each number gets this many restarts. This many leaders then get all, as does the next finer one.
_SURVEY_RESTARTS = 2
_LEADERS = 2
# The first start is the same for any seed, and much the same on a finer mesh. So a random one wins
# only by this many prices.
_CLEAR_LEAD = 0.3

# With more parts in a piece, the eigenvectors would cost more than the descents. Its starts are
# then Voronoi cells, and no more parts are chosen unasked.
_MOST_SPECTRAL_PARTS = 60
# The borders are placed anew afterwards, so a descent may stop early and need hardly go on.
_PART_TOLERANCE = 1e-3
_CHEAP_PART_WORK = 1e5
# A part whose second eigenvalue were far below this would be worth splitting.
_PART_GAP = 4.0


def measured_parts(laplacian: Laplacian, labels: np.ndarray, workers: Workers) -> State:
    """The state with just these ``labels`` (n,), which count two parts or more from 0."""
    problem = Subproblem(laplacian, int(labels.max()) + 1, labels, workers, gap=_PART_GAP)
    state = Sharpening().descend_from(problem, labels, final=True)
    return replace(state, margin=state.amplitude)


def _filled(state: State, values: np.ndarray) -> np.ndarray:
    """(k,) the sum of ``values`` (n,) over each part, as far as its ground state fills it."""
    return np.bincount(state.labels, heights(state) ** 2 * values, len(state.eigenvalues))


class Splitter:
    """Splits one ``piece`` of a ``shape``, whose symmetries have the ``images`` of `twins`."""

    def __init__(
        self, shape: Shape, images: np.ndarray, piece: Piece, seed: int, workers: Workers
    ) -> None:
        self.piece = piece
        self._laplacian = piece.laplacian
        self._shape = shape
        self._seed = seed
        self._workers = workers
        self._values = np.zeros(1)
        self._vectors = np.ones((piece.n, 1))
        place = np.full(shape.laplacian.n + 1, -1)
        place[piece.vertices] = np.arange(piece.n)
        self._images = place[images[:, piece.vertices]]
        self._minima: dict[tuple[int, int], State] = {}

    # ---- Solving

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

    def best(self, count: int, restarts: int) -> State:
        """The sound state with ``count`` parts that scores best, or else the best flawed one."""
        if count == 1:
            return one_closed_cell(self._laplacian.mass)
        self.eigenvalues(max(count, _REFERENCE_EIGENVALUE))
        leader = self._leader(count, restarts)
        if not 0 < self._flaws(leader).sum() <= _SPARE_PARTS:
            return leader
        finer = range(count + 1, min(count + _SPARE_PARTS, self._vectors.shape[1]) + 1)
        starts = product(finer, range(min(restarts, _SURVEY_RESTARTS)))
        for state in chain([leader], starmap(self._minimum, starts)):
            if fitting := [each for each in self._sound(state) if len(each.eigenvalues) == count]:
                return max(fitting, key=self.score)
        return leader

    def best_of_each_count(self, restarts: int, fewest: int = 1) -> dict[int, State]:
        """The best sound state found for each count from ``fewest`` up that might score best."""
        counts = self._likely_counts(fewest)
        found = []
        surveys = self._workers.map(lambda count: self._survey(count, restarts), counts)
        for done, sound in enumerate(surveys, 1):
            self._workers.report("choosing the number of parts", done, len(counts))
            found += [each for each in sound if len(each.eigenvalues) >= counts[0]]
        found = found or [self.best(counts[0], restarts)]
        states: dict[int, State] = {}
        for state in sorted(found, key=self.score, reverse=True):
            states.setdefault(len(state.eigenvalues), state)
        if fewest > 1 and restarts <= _SURVEY_RESTARTS:  # one part, which the survey settles
            return states
        leaders = list(states)[:_LEADERS]
        for count in {*leaders, min(leaders[0] + 1, counts[-1])}:
            if not self._flaws(state := self.best(count, restarts)).any():
                states[count] = state
        return dict(sorted(states.items()))

    def evened(self, state: State) -> State:
        """``state``, in which twins have mirrored borders."""
        if not len(self._images) or len(state.eigenvalues) == 1:
            return state
        labels = made_alike(state, self._laplacian.mass, self._images)
        if (labels == state.labels).all():
            return state
        return measured_parts(self._laplacian, labels, self._workers)

    def _survey(self, count: int, restarts: int) -> list[State]:
        """The sound states that a few starts with ``count`` parts lead to."""
        return self._sound(self._leader(count, min(restarts, _SURVEY_RESTARTS)))

    def _leader(self, count: int, restarts: int) -> State:
        """Of the minima from so many starts, the one that scores best when flaws earn nothing."""
        numbers = range(restarts if count > 1 else 1)
        first, *others = self._workers.map(lambda number: self._minimum(count, number), numbers)
        best = max(others, key=self.score, default=first)
        return best if self.score(best) > self.score(first) + _CLEAR_LEAD * self._price else first

    def _minimum(self, count: int, number: int) -> State:
        """The minimum of the energy from the start with that ``number``."""
        if (count, number) not in self._minima:
            rng = np.random.default_rng([self._seed, count, number])
            problem = Subproblem.unconstrained(self._laplacian, count, self._workers)
            if count <= self._vectors.shape[1]:
                start = spectral_start(self._vectors, problem, number, rng)
            else:
                start = voronoi_start(problem, rng, spread=True)
            self._minima[count, number] = self._descended(start)
        return self._minima[count, number]

    def _descended(self, start: np.ndarray) -> State:
        """The minimum from the labels ``start``, whose parts fill in where it is -1."""
        parts = np.unique(start[start >= 0])
        if len(parts) < 2:
            return one_closed_cell(self._laplacian.mass)
        plan = Plan(
            "sharp",
            1.0,
            init=np.where(start < 0, -1, np.searchsorted(parts, start)),
            trials=0,
            tolerance=_PART_TOLERANCE,
            cheap_work=_CHEAP_PART_WORK,
            gap=_PART_GAP,
        )
        levels = [Level(self._laplacian)]
        rng = np.random.default_rng(self._seed)
        return solve_connected(levels, len(parts), self.piece.fixed, plan, rng, self._workers)

    def _likely_counts(self, fewest: int) -> list[int]:
        """The least count, those that the eigenvalues leave in doubt, and a few for show."""
        price = self._price
        least = min(fewest, self.piece.n)
        most = min(self.piece.n, max(least, _MOST_SPECTRAL_PARTS))
        values = self.eigenvalues(min(_REFERENCE_EIGENVALUE, most))
        if values[-1] < _PAYING_PRICES * price:
            values = self.eigenvalues(most)
        limits = price * np.array([_CERTAIN_PRICES, _PAYING_PRICES, _HOPELESS_PRICES])
        certain, paying, hopeful = np.searchsorted(values, limits).tolist()
        highest = max(least, min(paying + _FURTHER_COUNTS, hopeful))
        lowest = max(least + 1, min(certain, highest - 2 * _FURTHER_COUNTS))
        self.eigenvalues(highest)
        return [least, *range(lowest, highest + 1)]

    # ---- Flaws

    def _sound(self, state: State, mends: int = _MOST_MENDS) -> list[State]:
        """``state`` if it has no flaw, or else the sound states that mending makes of it.

        Crumbs are given up. So are parts that lack a twin, and at first these also get one.
        """
        crumbs = self._crumbs(state)
        lone = self._lone(state)
        dropped = crumbs if crumbs.any() else lone
        if not dropped.any():
            return [state]
        starts = [np.where(dropped[state.labels], -1, state.labels)] if mends else []
        if (lone & ~crumbs).any() and mends == _MOST_MENDS:
            labels = with_twins(state, self._laplacian.mass, self._images, lone & ~crumbs)
            starts.append(np.where(np.isin(labels, np.flatnonzero(crumbs)), -1, labels))
        return [each for start in starts for each in self._sound(self._descended(start), mends - 1)]

    def _flaws(self, state: State) -> np.ndarray:
        return self._crumbs(state) | self._lone(state)

    def _lone(self, state: State) -> np.ndarray:
        return lone_parts(state, self._laplacian.mass, self._images)

    def _crumbs(self, state: State) -> np.ndarray:
        """(k,) whether each cell is a speck, a sliver with no inside, a hollow or a collar."""
        count = len(state.eigenvalues)
        bulge = self._shape.bulge
        if count == 1:
            return np.zeros(1, bool)
        labels, border = self._border(state)
        owner = labels[self._shape.pairs[:, 0]]
        labels[self._shape.pairs[border]] = -1
        is_sliver = np.bincount(labels[labels >= 0], minlength=count) == 0
        if bulge is None:
            return is_sliver
        bulge = bulge[self.piece.vertices]
        is_hollow = np.bincount(state.labels, bulge, count) < 0
        is_hollow |= _filled(state, bulge) < 0
        beyond_roots = (owner >= 0) & ~border & (self._shape.root < _FAINT_ROOT)
        is_collar = np.bincount(owner[beyond_roots], minlength=count) == 0
        is_speck = np.bincount(state.labels, self._laplacian.mass, count) < _LEAST_AREA
        is_small = _filled(state, self._laplacian.mass) < _LEAST_DOUBTFUL_AREA
        return is_sliver | is_speck | (is_small & (is_hollow | is_collar))

    # ---- The score

    def score(self, state: State) -> float:
        """What the parts of ``state`` earn, beyond what one would, less their tolls and energy."""
        natural, length = self._natural(state)
        worth = (natural & ~self._lone(state)).astype(float)
        if self._shape.bulge is not None:
            worth *= np.minimum(_filled(state, self._laplacian.mass) / _FULL_AREA, 1)
        earned = worth.sum() - worth.max() - _BORDER_TOLL * length
        return float(self._price * earned - state.energy)

    def forced(self, state: State) -> int:
        """How many cells of ``state`` the shape gives no reason for."""
        if len(state.eigenvalues) == 1:
            return 0
        dear = state.eigenvalues > _FORCED_EIGENVALUE
        return int((dear | ~self._natural(state)[0]).sum())

    @cached_property
    def _price(self) -> float:
        high = self.eigenvalues(_REFERENCE_EIGENVALUE)[-1]
        limits = _CAD_PRICES if self._shape.bulge is None else _PRICES
        return float(np.clip(_PRICE_FACTOR * high**_PRICE_POWER, *limits))

    def _natural(self, state: State) -> tuple[np.ndarray, float]:
        """(k,) whether each cell may count as a part; and the sum of the cells' border lengths.

        A cell must be no crumb, and have a border that follows creases or the root of a limb. That
        rules out the halves of a rod.
        """
        shape = self._shape
        count = len(state.eigenvalues)
        labels, border = self._border(state)
        cells = labels[shape.pairs[border]].ravel()
        length = np.bincount(cells, shape.width[border].repeat(2), count)
        turn = (shape.width * (shape.crease + shape.root))[border]
        is_marked = np.bincount(cells, turn.repeat(2), count) > _LEAST_BORDER_CREASE * length
        return is_marked & ~self._crumbs(state), float(length.sum())

    def _border(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The labels of all the shape's patches, -1 off this piece; and which links they cut."""
        pairs = self._shape.pairs
        labels = np.full(self._shape.laplacian.n, -1)
        labels[self.piece.vertices] = state.labels
        return labels, labels[pairs[:, 0]] != labels[pairs[:, 1]]
