"""One amplitude for each vertex, over-relaxed towards its cell's ground state.

The factor of over-relaxation is ω = 2 / (1 + damping / width), for cells that are so many edges
wide. The same passes serve the sharp descent, and two problems whose solutions follow here.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from manipart.laplacian.operator import Laplacian
from manipart.solvers.blocks import in_threads, padded_rows
from manipart.solvers.labels import cell_components
from manipart.solvers.sharp import kernels
from manipart.solvers.state import Subproblem

# A round has these passes plus one for each edge from a cell's peak to its border, so that news
# crosses the cell. Rounds that only guess a ground state have fewer.
ROUND_PASSES = 8
GUESS_PASSES = 3
# A cell rests for a round once a pass gains only this fraction of what would matter.
RESTING_FRACTION = 0.01
SETTLING_DAMPING = 1.4  # settles the inside of a fixed cell fastest
# The most work in one compiled call, so that Ctrl-C is seen within a fraction of a second.
_WORK_PER_CALL = 50_000_000

# What an edge between two cells counts for, beside one inside a cell.
SHARP = -1.0
DIRICHLET = 0.0


class Amplitudes:
    """Working arrays of one descent. It changes ``labels`` and ``u`` in place.

    ``cross`` is SHARP or DIRICHLET. Cell c is kept at Σ m u² = ``shares[c]``. Call `measure` first.
    """

    def __init__(
        self,
        problem: Subproblem,
        labels: np.ndarray,
        u: np.ndarray,
        shares: np.ndarray,
        cross: float,
    ) -> None:
        laplacian = problem.laplacian
        self.problem = problem
        self.labels = labels
        self.u = u
        self.shares = shares
        self.eigenvalues = np.zeros(len(shares))
        self._cross = cross
        self._signed = np.zeros(len(problem.rows.indices))
        self._arrays = self._signed, laplacian.degree, laplacian.mass, labels, u
        self._blocks = np.vstack(problem.sharp_phases)
        self._steps = kernels.pass_steps(problem.sharp_phases)
        self.restore(labels, u)
        self._pinned = problem.fixed >= 0
        self._peaks = np.zeros(0, int)

    def restore(self, labels: np.ndarray, u: np.ndarray) -> None:
        """Go back to an earlier state."""
        self.labels[:] = labels
        self.u[:] = u
        weights = self.problem.laplacian.arrays
        kernels.sign(*weights, self.problem.rows.indptr, self.labels, self._cross, self._signed)

    def set_shares(self, shares: np.ndarray) -> None:
        """Keep the cells at new ``shares`` from now on."""
        self._rescale(np.sqrt(shares / self.shares))
        self.shares = shares

    def measure(self) -> np.ndarray:
        """Normalise, and return the cells' eigenvalues (k,) as exact quotients."""
        norm, quotient, self._peaks = self._sums()
        scale = np.sqrt(self.shares / norm)
        if np.abs(scale - 1).max() > 1e-12:  # more than rounding
            self._rescale(scale)
            norm, quotient, self._peaks = self._sums()
        self.eigenvalues = np.maximum(quotient / norm, 0)
        return self.eigenvalues.copy()

    def width(self) -> float:
        """About how many edges lie between a cell's peak and its border; at most a thousand."""
        typical = np.sort(self.eigenvalues)[len(self.eigenvalues) // 2]
        typical = max(typical, self.problem.gap)  # behind walls, an eigenvalue overstates the width
        return float(1 / np.sqrt(max(typical * self.problem.laplacian.mass_over_degree, 1e-6)))

    def passes(self, least: int) -> int:
        """The passes in which news crosses a cell, and ``least`` more."""
        return int(least + self.width())

    def omega(self, damping: float) -> float:
        """The factor of over-relaxation for these cells."""
        return 2 / (1 + min(1.0, damping / self.width()))

    def make_round(self, least_passes: int, damping: float, negligible: float = 0.0) -> None:
        """Over-relax for as long as suits the cells. One that would gain ``negligible`` rests."""
        passes = self.passes(least_passes)
        self.over_relax(passes, self.omega(damping), negligible / passes)

    def over_relax(
        self,
        passes: int,
        omega: float,
        skip_tolerance: float = 0.0,
        after_pass: Callable[[int], None] | None = None,
    ) -> None:
        """Update every vertex, ``passes`` times.

        A cell whose energy falls by under ``skip_tolerance`` in a pass is skipped in the others.
        ``after_pass`` is called with the number of passes done, and changes no result.
        """
        problem = self.problem
        k = len(self.shares)
        awake = np.ones(k, bool)
        scale = np.empty(k)
        sums = np.zeros((len(self._blocks), k, 4))
        self._pinned[self._peaks] = True  # a cell that keeps its peak cannot vanish
        moving = self._cross == SHARP
        relaxing = moving, self._pinned, self.eigenvalues, awake, omega, sums
        arguments = *problem.rows, *self._arrays, *relaxing, self.shares, skip_tolerance, scale
        threads = min(problem.workers.free, max(map(len, problem.sharp_phases)))
        per_call = max(1, _WORK_PER_CALL // (1 + problem.laplacian.weights.nnz))
        if after_pass is not None:
            per_call = 1
        for done in range(0, passes, per_call):
            problem.workers.checkpoint()
            count = min(per_call, passes - done)
            kernels.passes(self._steps, count, *arguments, workers=problem.workers, threads=threads)
            if after_pass is not None:
                after_pass(done + 1)
        self._pinned[self._peaks] = problem.fixed[self._peaks] >= 0

    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(k,) each cell's Σ m u², its energy, and the vertex of its peak."""
        blocks = self._blocks
        k = len(self.shares)
        sums = np.zeros((len(blocks), k, 4))
        indptr, indices, _, width = self.problem.rows
        arguments = indptr, indices, width, *self._arrays, sums
        in_threads(kernels.measure, blocks, len(indices), self.problem.workers, *arguments)
        peaks = sums[sums[:, :, 2].argmax(axis=0), np.arange(k), 3].astype(int)
        norm, quotient = sums[:, :, :2].sum(axis=0).T
        return np.maximum(norm, 1e-300), quotient, peaks

    def _rescale(self, scale: np.ndarray) -> None:
        self.u *= scale.take(self.labels)


# ---- Dirichlet eigenproblems of all cells at once, with zero on every vertex outside a cell

_GUESS_DAMPING = 2.0  # safe from a constant, whose quotient is far too high
# An eigenvalue's relative error. On a large Laplacian the last digits cost as much as a descent.
_DIRICHLET_TOLERANCE = 1e-10
_LARGE_DIRICHLET_TOLERANCE = 2e-7
_LARGE_LAPLACIAN = 30_000
# Rounds before a slow cell, such as a dumb-bell, goes to a direct solver.
_MOST_DIRICHLET_ROUNDS = 40
# The error left is taken as the rest of a geometric series, with at most this ratio,
_SLOWEST_RATIO = 0.99
# and as at least this fraction of the last fall, since two falls give only a rough ratio.
_LEAST_REMAINDER = 0.1
# Up to this many lone vertices stay in the solve, since leaving them out copies the matrix.
_MOST_LONE_VERTICES = 100


def rough_ground_states(problem: Subproblem, labels: np.ndarray, rounds: int) -> Amplitudes:
    """The cells' ground states after a few rounds of passes from a constant."""
    u = np.ones(len(labels))
    cells = Amplitudes(problem, labels.astype(np.int32), u, np.ones(problem.k), DIRICHLET)
    cells.measure()
    for _ in range(rounds):
        cells.make_round(GUESS_PASSES, _GUESS_DAMPING)
        cells.measure()
    np.abs(u, out=u)
    return cells


def dirichlet_eigenvalues(
    problem: Subproblem, labels: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """(k,) each cell's first Dirichlet eigenvalue: the least among its components.

    ``guess`` (n,) is near the ground states. A cell with no vertex has an infinite eigenvalue.
    """
    component, cell = cell_components(problem.laplacian.pairs, labels)
    eigenvalues = np.full(problem.k, np.inf)
    np.minimum.at(eigenvalues, cell, ground_states(problem, component, guess)[0])
    return eigenvalues


def ground_states(
    problem: Subproblem, component: np.ndarray, guess: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each connected ``component``'s first Dirichlet eigenvalue, and their ground states (n,)."""
    laplacian = problem.laplacian
    size = np.bincount(component)
    member = np.empty(len(size), int)
    member[component] = np.arange(len(component))

    # A component that nothing borders has eigenvalue 0, and a lone vertex has d / m.
    piece = laplacian.pieces[1]
    fills_its_piece = size == np.bincount(piece)[piece[member]]
    closed = fills_its_piece & (np.bincount(component, laplacian.leak) == 0)
    lone = size == 1
    values = np.zeros(len(size))
    states = np.bincount(component, laplacian.mass)[component] ** -0.5
    values[lone] = (laplacian.degree / laplacian.mass)[member[lone]]

    unknown = ~closed & ~lone
    if unknown.any():
        if not closed.any() and lone.sum() <= _MOST_LONE_VERTICES:
            unknown[:] = True
        keep = np.flatnonzero(unknown[component])
        inner = replace(problem, laplacian=laplacian.restrict(keep), fixed=problem.fixed[keep])
        number = (np.cumsum(unknown, dtype=np.int32) - 1)[component[keep]]
        u = np.ones(len(keep)) if guess is None else guess[keep] + 1e-6 * guess.mean()
        values[unknown] = _solve(Amplitudes(inner, number, u, np.ones(unknown.sum()), DIRICHLET))
        states[keep] = np.abs(u)
    return values, states


def _solve(cells: Amplitudes) -> np.ndarray:
    """Over-relax until the eigenvalues stand still; solve directly for any that is slow."""
    values = cells.measure()
    cells.over_relax(2, 1.0)
    fall = np.full(len(values), np.inf)
    large = len(cells.u) > _LARGE_LAPLACIAN
    tolerance = _LARGE_DIRICHLET_TOLERANCE if large else _DIRICHLET_TOLERANCE
    for _ in range(_MOST_DIRICHLET_ROUNDS):
        previous_values = values
        previous_fall = fall
        cells.make_round(ROUND_PASSES, SETTLING_DAMPING, RESTING_FRACTION * tolerance)
        values = cells.measure()
        fall = np.abs(previous_values - values)
        # If the falls shrink geometrically, what remains is the rest of their series.
        ratio = np.minimum(fall / np.maximum(previous_fall, 1e-300), _SLOWEST_RATIO)
        remaining = fall * np.maximum(ratio / (1 - ratio), _LEAST_REMAINDER)
        slow = remaining > tolerance * values
        if not slow.any():
            return values
    from manipart.laplacian.spectrum import lowest_eigenpairs

    for cell in np.flatnonzero(slow):
        cells.problem.workers.checkpoint()
        inside = np.flatnonzero(cells.labels == cell)
        alone = cells.problem.laplacian.restrict(inside)
        value, vector = lowest_eigenpairs(alone, 1, guess=np.abs(cells.u[inside]))
        values[cell] = value[0]
        cells.u[inside] = vector[:, 0]
    return values


# ---- The least sharp energy for labels and amplitudes that are given on some vertices

# Passes for each edge from the surface to the deepest vertex, after which the labels stand still.
_HARMONIC_PASSES = 5
_HARMONIC_DAMPING = 1.8  # about π / √3, which is the best for a ball


def continue_inwards(
    laplacian: Laplacian, given: np.ndarray, labels: np.ndarray, margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ``labels`` and ``margin`` of the vertices ``given``, which rise, continued to all.

    Each cell is harmonic on the others. Every piece must have a given vertex. The passes are
    those of a sharp descent in which every eigenvalue is 0.
    """
    depths, _, nearest = dijkstra(
        laplacian.weights, indices=given, min_only=True, unweighted=True, return_predecessors=True
    )
    width = max(1.0, depths[depths < np.inf].max())
    order = np.argsort(depths == 0, kind="stable")
    inner = np.array([[kernels.RELAX, 0, 0, laplacian.n - len(given), 0]])
    ordered = laplacian.restrict(order)
    source = np.searchsorted(given, nearest[order])
    cells = labels[source].astype(np.int32)
    u = margin[source]
    rows = padded_rows(ordered)
    signed = np.zeros(len(rows.indices))
    kernels.sign(*ordered.arrays, rows.indptr, cells, SHARP, signed)
    k = cells.max() + 1
    arrays = *rows, signed, ordered.degree, ordered.mass, cells, u
    states = np.zeros(len(u), bool), np.zeros(k), np.ones(k, bool)
    omega = 2 / (1 + min(1.0, _HARMONIC_DAMPING / width))
    unused = np.zeros((1, k, 4)), np.ones(k), 0.0, np.ones(k)  # since no cell is rescaled
    for _ in range(int(_HARMONIC_PASSES * width)):
        kernels.passes(inner, 1, *arrays, True, *states, omega, *unused)
    back = np.argsort(order)
    return cells[back], u[back]
