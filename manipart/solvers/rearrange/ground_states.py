"""The k ground states of L + α M (1 - χ_c), over-relaxed together, each in its window."""

import math
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import SMALLEST_COARSE_CELL, Level
from manipart.runtime.compiling import Fallback
from manipart.solvers.blocks import in_threads
from manipart.solvers.labels import carry
from manipart.solvers.rearrange.windows import (
    WIDTH,
    Windows,
    aligned_zeros,
    lay_out,
    touching_cells,
    wider,
)
from manipart.solvers.state import Subproblem

# Iterations of the rearrangement before sharpening: enough to round the cells, and no more.
_ROUGH_ITERATIONS = 8
# Relative residuals at which an eigensolve counts as done:
_OPENING_RESIDUAL = 0.5  # before the rough iterations, whose labels sharpening will redo
STARTING_RESIDUAL = 0.1  # before a first relabelling, so that errors do not decide it
ROUGH_RESIDUAL = 2e-2  # for ranking states
ACCURATE_RESIDUAL = 1e-5  # for the result; an eigenvalue errs by under its square
# When scoring, the residual is this times n², since on a fine mesh an eigenvalue errs far less.
_SCORING_RESIDUAL_FACTOR = 3e-14
# A vertex stays with its cell unless a rival's ψ² is this many times its own, so ties cannot cycle.
_TIE_HANDICAP = 1 + 1e-10
# Passes between relabellings: few while labels move, and more once only the eigensolve is left.
LEAST_PASSES = 2
MOST_PASSES = 8
# Plain passes after interpolating ground states that are then held fixed.
_SCORING_SMOOTHING_PASSES = 6
# The gap above each ground state is at most this part of α. In a space it is a little over the
# eigenvalue, if that is less. Behind a neck an eigenvalue is far below its gap, hence the floor.
_GAP_OVER_ALPHA = 0.78
_GAP_OVER_EIGENVALUE = 1.3
_LEAST_GAP = 0.1
# The first guess of an eigenvalue, over α. It is low, since a high one would blow the tails up.
_FIRST_EIGENVALUE_GUESS = 0.3
# Patience is greater than this on a large Laplacian, where a direct solver costs n^1.5.
_LEAST_QUIET_ITERATIONS = 60
# Cells in one channel start this many cells apart: ψ decays within a cell's width or two.
_FIRST_REACH = 4
# The fraction of Σ m ψ² allowed in a window's outermost cells. The energy errs by far less.
MOST_SPILL = 3e-4
# The most work in one compiled call, so that Ctrl-C is seen within a fraction of a second.
_WORK_PER_CALL = 100_000_000

FALLBACK = Fallback("vector kernels", "the rearrangement uses plain loops")


def _run(name: str, *arguments: object) -> None:
    """Call that one of `vector_kernels` or, if they do not import or compile, `plain_kernels`."""

    def call(module: str) -> None:
        getattr(import_module(f"{__package__}.{module}"), name)(*arguments)

    if not FALLBACK.succeeds(partial(call, "vector_kernels")):
        call("plain_kernels")


class GroundStates:
    """Working arrays of one descent. It changes ``labels`` and ``psi`` in place.

    Attributes
    ----------
    eigenvalues : (k,) the Rayleigh quotients. Neither a pass nor `relabel` raises their sum.
    residuals : (k,) each residual's norm over its eigenvalue, at the last `over_relax`.
    sizes : (k,) the number of vertices in each cell.
    patience : iterations without a move before a slow ground state goes to a direct solver.
    """

    def __init__(
        self,
        problem: Subproblem,
        alpha: float,
        labels: np.ndarray,
        psi: np.ndarray,
        windows: Windows,
    ) -> None:
        self.problem = problem
        self.alpha = alpha
        self.labels = labels
        self.psi = psi
        self.windows = windows
        k = problem.k
        laplacian = problem.laplacian
        self.eigenvalues: np.ndarray = np.zeros(k)
        self.residuals: np.ndarray = np.full(k, np.inf)
        self.sizes = np.bincount(labels, minlength=k).astype(float)
        edges_across = laplacian.n ** (1 / (laplacian.dimension or 2))  # a graph, as a surface
        self.patience = max(_LEAST_QUIET_ITERATIONS, int(edges_across / 2))
        self._pinned = problem.fixed >= 0
        potential = alpha * (windows.owner != np.arange(k)[:, None])
        self._arrays = (*laplacian.arrays, laplacian.degree, laplacian.mass, labels, psi, potential)
        self._phases = [self._tasks(blocks) for blocks in problem.phases]
        self._all_tasks = self._tasks(problem.blocks)
        self._work = laplacian.weights.nnz * len(psi)
        self._least_eigenvalue = 1e-9 / laplacian.mass_over_degree  # to divide a residual by
        self._scale: np.ndarray = np.ones(k)

    @property
    def energy(self) -> float:
        return float(self.eigenvalues.sum())

    @property
    def omega(self) -> float:
        """The factor of over-relaxation that suits the gap above the ground states."""
        laplacian = self.problem.laplacian
        gap = _GAP_OVER_ALPHA * self.alpha
        if not laplacian.is_graph:
            typical = np.sort(self.eigenvalues)[self.problem.k // 2]
            gap = min(gap, max(_GAP_OVER_EIGENVALUE * typical, _LEAST_GAP * gap))
        return 2 / (1 + min(1.0, math.sqrt(2 * gap * laplacian.mass_over_degree)))

    def _tasks(self, blocks: np.ndarray) -> np.ndarray:
        """A row (block, begin, end, group) for each of ``blocks`` in each group of channels."""
        groups = len(self.psi)
        group = np.arange(groups).repeat(len(blocks))
        return np.column_stack([np.tile(blocks, (groups, 1)), group])

    def _table(self, values: np.ndarray) -> np.ndarray:
        """The cells' ``values`` (k,), laid out as the windows are."""
        return np.concatenate((values, [0.0])).take(self.windows.owner)

    def over_relax(self, passes: int, omega: float | None = None) -> None:
        """Make that many passes, then measure. ψ is left for `relabel` or `normalise` to scale."""
        problem = self.problem
        k = self.problem.k
        # A rough ψ has a quotient above α, which no ground state has; it would blow the tails up.
        shift = np.minimum(self.eigenvalues, self.alpha)
        arrays = (*self._arrays, self._table(shift))
        omega = omega or self.omega
        sums = np.zeros((len(problem.blocks), 3, *self.windows.owner.shape))
        workers = problem.workers

        def alone(groups: np.ndarray) -> None:
            count = len(problem.blocks)
            tasks = self._all_tasks[groups[0] * count : (groups[-1] + 1) * count]
            is_brief = count == 1 and self._work * passes < _WORK_PER_CALL
            for at_once in [passes] if is_brief else [1] * passes:
                workers.checkpoint()
                _run("passes", tasks, *arrays, omega, at_once)
            _run("measure", tasks, *arrays, sums)

        if len(problem.blocks) == 1 or len(self.psi) % workers.free == 0:
            # Groups do not touch each other, so threads that have whole ones need not meet.
            in_threads(alone, np.arange(len(self.psi)), self._work * (passes + 1), workers)
        else:
            work = self._work / len(self._phases)
            for _ in range(passes):
                workers.checkpoint()
                for tasks in self._phases:
                    in_threads(partial(_run, "passes"), tasks, work, workers, *arrays, omega, 1)
            measure = partial(_run, "measure")
            in_threads(measure, self._all_tasks, self._work, workers, *arrays, sums)
        self._sums = sums.sum(axis=0)
        owner = self.windows.owner.ravel()
        norm, slope, square = (np.bincount(owner, each.ravel(), k + 1)[:k] for each in self._sums)
        norm = np.maximum(norm, 1e-300)
        self.eigenvalues = np.maximum(shift + slope / norm, 0)
        residual = np.sqrt(np.maximum(square / norm - (slope / norm) ** 2, 0))
        size = np.minimum(self.eigenvalues, self.alpha) + self._least_eigenvalue
        self.residuals = residual / size
        self._scale = norm**-0.5

    def smooth(self, eigenvalues: np.ndarray, passes: int) -> None:
        """Plain passes over a fresh guess of ψ, whose ``eigenvalues`` are guessed too."""
        self.eigenvalues = eigenvalues
        self.over_relax(passes, omega=1.0)
        self.normalise()

    def settle(self, residual: float) -> Self:
        """Solve for the ground states, to that relative ``residual``, without moving a label."""
        for step in range(1, self.patience + 1):
            self.over_relax(min(LEAST_PASSES + step, MOST_PASSES))
            self.normalise()
            if self.residuals.max() <= residual:
                return self
        if residual < ROUGH_RESIDUAL:
            self.solve_directly(residual)
        return self

    def normalise(self) -> None:
        """Scale each ψ to Σ m ψ² = 1."""
        self._relabel(np.inf)

    def relabel(self) -> int:
        """Normalise, give each free vertex to the largest ψ, and return how many moved."""
        return self._relabel(_TIE_HANDICAP)

    def _relabel(self, handicap: float) -> int:
        problem = self.problem
        windows = self.windows
        changes = np.zeros((len(problem.blocks), 3, problem.k))
        arrays = problem.laplacian.mass, self.labels, self._pinned, self.psi
        layout = self._table(self._scale), windows.channel, windows.owner
        arguments = *arrays, *layout, handicap, changes
        work = self.psi.size / 2
        in_threads(partial(_run, "relabel"), problem.blocks, work, problem.workers, *arguments)
        gain, growth, departures = changes.sum(axis=0)
        self.eigenvalues = np.maximum(self.eigenvalues - self.alpha * gain, 0)
        self.sizes += growth
        self._scale = np.ones(problem.k)
        return int(departures.sum())

    def contest(self) -> tuple[np.ndarray, np.ndarray]:
        """(n,) each vertex's own ground state, and the largest other."""
        own = np.empty(len(self.labels))
        rival = np.empty(len(self.labels))
        _run("contest", self.labels, self.psi, self.windows.channel, own, rival)
        return own, rival

    def spills(self, most: float = MOST_SPILL) -> bool:
        """Whether over the fraction ``most`` of any Σ m ψ² lies in cells where its window ends."""
        if not self.windows.shared:
            return False
        k = self.problem.k
        owner = self.windows.owner
        ends = self.windows.frontier(touching_cells(self.problem.laplacian, self.labels, k))
        outer = np.bincount(owner[ends], self._sums[0][ends], k + 1)[:k]
        total = np.bincount(owner.ravel(), self._sums[0].ravel(), k + 1)[:k]
        return bool((outer / np.maximum(total, 1e-300)).max() > most)

    def solve_directly(self, residual: float) -> None:
        """Replace each ψ whose residual is larger, for the few that passes are slow on."""
        from manipart.laplacian.spectrum import lowest_eigenpairs

        for cell in np.flatnonzero(self.residuals > residual):
            self.problem.workers.checkpoint()
            group, lane = divmod(self.windows.channel[cell], WIDTH)
            window = np.flatnonzero(self.windows.owner[group, self.labels, lane] == cell)
            values, vectors = lowest_eigenpairs(
                self.problem.laplacian.restrict(window),
                1,
                self.alpha * (self.labels[window] != cell),
                np.abs(self.psi[group, window, lane]),
            )
            self.psi[group, window, lane] = np.abs(vectors[:, 0])
            self.eigenvalues[cell] = values[0]


# ---- First guesses, and the ground states of labels that stay as they are


def planted(
    problem: Subproblem,
    alpha: float,
    labels: np.ndarray,
    amplitude: np.ndarray | None = None,
    reach: int = _FIRST_REACH,
) -> GroundStates:
    """A first guess in new windows: ``amplitude``, or else 1, inside each cell."""
    laplacian = problem.laplacian
    windows = lay_out(laplacian, labels, problem.k, reach)
    psi = windows.plant(np.ones(len(labels)) if amplitude is None else amplitude, labels)
    states = GroundStates(problem, alpha, labels.astype(np.int32), psi, windows)
    guess = _FIRST_EIGENVALUE_GUESS * min(alpha, 1 / laplacian.mass_over_degree)
    states.smooth(np.full(problem.k, guess), LEAST_PASSES)
    return states


def interpolated(
    problem: Subproblem,
    alpha: float,
    labels: np.ndarray,
    lift: csr_array,
    psi: np.ndarray,
    windows: Windows,
) -> GroundStates:
    """A first guess from ``psi`` on the next coarser level. Smooth it before use."""
    finer = aligned_zeros(len(psi), len(labels))
    for group, coarse in enumerate(psi):
        finer[group] = lift @ coarse
    return GroundStates(problem, alpha, labels.astype(np.int32), finer, windows)


def rough_labels(alphas: Sequence[float], problem: Subproblem, labels: np.ndarray) -> np.ndarray:
    """``labels`` after a few rearrangements with their level's α, short of losing a cell."""
    states = planted(problem, alphas[problem.depth], labels).settle(_OPENING_RESIDUAL)
    for _ in range(_ROUGH_ITERATIONS):
        labels = states.labels.copy()
        states.over_relax(LEAST_PASSES)
        if not states.relabel() or not states.sizes.all():
            break
    return labels


def relaxed_eigenvalues(
    problem: Subproblem, alpha: float, labels: np.ndarray, coarser: Sequence[Level] = ()
) -> np.ndarray:
    """(k,) the relaxed eigenvalues of ``labels``. The ``coarser`` levels give a first guess."""
    residual = _SCORING_RESIDUAL_FACTOR * len(labels) ** 2
    residual = float(np.clip(residual, ACCURATE_RESIDUAL, ROUGH_RESIDUAL))
    return _solved(problem, alpha, labels, coarser, residual).eigenvalues


def first_guess(
    problem: Subproblem, alpha: float, labels: np.ndarray, coarser: Sequence[Level]
) -> GroundStates:
    """Rough ground states of ``labels``: from the ``coarser`` levels, if they keep every cell."""
    if not coarser:
        return planted(problem, alpha, labels)
    laplacian, lift = coarser[0]
    assert lift is not None
    coarse_labels = np.maximum(carry(csr_array(lift.T), labels, np.ones(len(labels)))[0], 0)
    if np.bincount(coarse_labels, minlength=problem.k).min() < SMALLEST_COARSE_CELL:
        return planted(problem, alpha, labels)
    coarse = Subproblem.unconstrained(laplacian, problem.k, problem.workers)
    guess = _solved(coarse, alpha, coarse_labels, coarser[1:], ROUGH_RESIDUAL)
    states = interpolated(problem, alpha, labels, lift, guess.psi, guess.windows)
    states.smooth(guess.eigenvalues, _SCORING_SMOOTHING_PASSES)
    return states


def _solved(
    problem: Subproblem, alpha: float, labels: np.ndarray, coarser: Sequence[Level], residual: float
) -> GroundStates:
    """The ground states of ``labels``, in windows that are wide enough."""
    states = first_guess(problem, alpha, labels, coarser)
    # A rough solve shows most windows that are too narrow, and spares them the accurate one.
    while states.settle(STARTING_RESIDUAL).spills() or states.settle(residual).spills():
        own, _ = states.contest()
        states = planted(problem, alpha, labels, own, wider(states.windows.reach))
    return states
