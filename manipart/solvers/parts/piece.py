"""One connected piece of a shape, solved for any number of parts."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.creases import Shape
from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.runtime.threads import Workers
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import solve_connected
from manipart.solvers.pieces.solving import one_closed_cell
from manipart.solvers.starts import SPARE_EIGENVECTORS, START_EIGENVECTOR_TOLERANCE, spectral_start
from manipart.solvers.state import State

# With more parts in a piece, the eigenvectors would cost more than the descents. Its starts are
# then Voronoi cells, and no more parts are chosen unasked.
MOST_SPECTRAL_PARTS = 60
# What a part earns, less the toll for each length of its border. docs/parts.md says how they were
# chosen. Without the toll, the inside of a cup would be a part.
PART_PRICE = 1.9
_BORDER_TOLL = 0.5
# All cuts are cheaper on a rough shape than on a smooth one. So both numbers are multiplied by the
# root of a high eigenvalue over its usual value, within these limits.
REFERENCE_EIGENVALUE = 20
_USUAL_EIGENVALUE = 4.5
_PRICE_FACTORS = (0.5, 1.6)
# A cell earns its price only if the mean curvature of the creases along its border is above this.
_LEAST_BORDER_CREASE = 0.3
# With k given, a part whose eigenvalue is this many times the price is noted as forced.
_FORCED_PRICES = 2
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


class Piece:
    """The patches ``vertices`` of a shape, of which some may have ``fixed`` labels.

    Attributes
    ----------
    marks : the distinct fixed labels. They are the first cells of any state.
    least, most : the numbers of parts that it can have.
    """

    def __init__(
        self, shape: Shape, vertices: np.ndarray, fixed: np.ndarray, seed: int, workers: Workers
    ) -> None:
        fixed = fixed[vertices]
        alone = shape.laplacian.restrict(vertices)
        self.vertices = vertices
        self.mass = alone.mass
        self.area = float(alone.mass.sum())
        self.marks = np.unique(fixed[fixed >= 0])
        self.least = max(1, len(self.marks))
        self.most = len(self.marks) + int((fixed < 0).sum())
        self._fixed = np.where(fixed >= 0, np.searchsorted(self.marks, fixed), -1).astype(np.int32)
        self._laplacian = _with_marks(alone, self._fixed)
        self._shape = shape
        self._seed = seed
        self._workers = workers
        self._values = np.zeros(1)
        self._vectors = np.ones((alone.n, 1))

    def eigenvalues(self, count: int) -> np.ndarray:
        """The lowest ``count`` of the whole piece; the j-th part adds about the j-th to the energy.

        It also finds the eigenvectors that the starts need. High ones are guessed by Weyl's law.
        """
        exact = min(count, MOST_SPECTRAL_PARTS) + SPARE_EIGENVECTORS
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
            return one_closed_cell(self._laplacian.mass, keep_frames=False)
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
        return solve_connected(
            [Level(self._laplacian)], count, self._fixed, plan, rng, self._workers
        )

    @cached_property
    def price_factor(self) -> float:
        """By how much its smoothness raises the price of a part, or its roughness lowers it."""
        high = self.eigenvalues(REFERENCE_EIGENVALUE)[-1]
        return float(np.clip(np.sqrt(high / _USUAL_EIGENVALUE), *_PRICE_FACTORS))

    def score(self, state: State) -> float:
        """What the parts of ``state`` earn, beyond what one would, less their tolls and energy."""
        natural, length = self._borders(state)
        earned = PART_PRICE * max(0, natural.sum() - 1) - _BORDER_TOLL * length
        return float(self.price_factor * earned - state.energy)

    def forced(self, state: State) -> int:
        """How many cells of ``state`` the shape gives no reason for."""
        if len(state.eigenvalues) == 1:
            return 0
        dear = state.eigenvalues > _FORCED_PRICES * PART_PRICE
        return int((dear | ~self._borders(state)[0]).sum())

    def _borders(self, state: State) -> tuple[np.ndarray, float]:
        """(k,) whether each cell may count as a part; and the sum of the cells' border lengths.

        A cell must be marked, or else have an inside and a border that follows creases. That rules
        out a crumb within a deep crease, and the halves of a rod.
        """
        shape = self._shape
        count = len(state.eigenvalues)
        labels = np.full(shape.laplacian.n, -1)
        labels[self.vertices] = state.labels
        border = labels[shape.pairs[:, 0]] != labels[shape.pairs[:, 1]]
        cells = labels[shape.pairs[border]].ravel()
        length = np.bincount(cells, shape.width[border].repeat(2), count)
        crease = np.bincount(cells, (shape.width * shape.crease)[border].repeat(2), count)
        labels[shape.pairs[border]] = -1
        has_inside = np.bincount(labels[labels >= 0], minlength=count) > 0
        natural = has_inside & (crease > _LEAST_BORDER_CREASE * length)
        natural[: len(self.marks)] = True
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
