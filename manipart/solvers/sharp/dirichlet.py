"""Dirichlet eigenproblems of all cells at once, with zero on every vertex outside a cell."""

from dataclasses import replace

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.connecting import cell_components
from manipart.solvers.sharp.amplitudes import DIRICHLET, Amplitudes
from manipart.solvers.state import Problem


def rough_ground_states(problem: Problem, labels: np.ndarray, rounds: int) -> Amplitudes:
    """The cells' ground states after a few rounds of passes from a constant."""
    u = np.ones(len(labels))
    cells = Amplitudes(problem, labels.astype(np.int32), u, np.ones(problem.k), DIRICHLET)
    cells.measure()
    for _ in range(rounds):
        cells.over_relax(cells.passes(tuning.GUESS_PASSES), cells.omega(tuning.GUESS_DAMPING))
        cells.measure()
    np.abs(u, out=u)
    return cells


def dirichlet_eigenvalues(
    problem: Problem, labels: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """(k,) each cell's first Dirichlet eigenvalue: the least among its components.

    ``guess`` (n,) is near the ground states. A cell with no vertex has an infinite eigenvalue.
    """
    laplacian = problem.laplacian
    component, cell = cell_components(laplacian.pairs, labels)
    size = np.bincount(component)
    member = np.empty(len(cell), int)
    member[component] = np.arange(len(component))

    # A component that nothing borders has eigenvalue 0, and a lone vertex has d / m.
    piece = laplacian.pieces[1]
    fills_its_piece = size == np.bincount(piece)[piece[member]]
    closed = fills_its_piece & (np.bincount(component, laplacian.leak) == 0)
    lone = size == 1
    values = np.zeros(len(cell))
    values[lone] = (laplacian.degree / laplacian.mass)[member[lone]]

    unknown = ~closed & ~lone
    if unknown.any():
        if not closed.any() and lone.sum() <= tuning.MOST_LONE_VERTICES:
            unknown[:] = True
        keep = np.flatnonzero(unknown[component])
        inner = replace(problem, laplacian=laplacian.restrict(keep), fixed=problem.fixed[keep])
        number = (np.cumsum(unknown, dtype=np.int32) - 1)[component[keep]]
        u = np.ones(len(keep)) if guess is None else guess[keep] + 1e-6 * guess.mean()
        values[unknown] = _solve(Amplitudes(inner, number, u, np.ones(unknown.sum()), DIRICHLET))
    eigenvalues = np.full(problem.k, np.inf)
    np.minimum.at(eigenvalues, cell, values)
    return eigenvalues


def _solve(cells: Amplitudes) -> np.ndarray:
    """Over-relax until the eigenvalues stand still; solve directly for any that is slow."""
    values = cells.measure()
    cells.over_relax(2, 1.0)
    fall = np.full(len(values), np.inf)
    large = len(cells.u) > tuning.LARGE_LAPLACIAN
    tolerance = tuning.LARGE_DIRICHLET_TOLERANCE if large else tuning.DIRICHLET_TOLERANCE
    for _ in range(tuning.MOST_DIRICHLET_ROUNDS):
        previous_values = values
        previous_fall = fall
        passes = cells.passes(tuning.ROUND_PASSES)
        skip_tolerance = tuning.RESTING_FRACTION * tolerance / passes
        cells.over_relax(passes, cells.omega(tuning.SETTLING_DAMPING), skip_tolerance)
        values = cells.measure()
        fall = np.abs(previous_values - values)
        # If the falls shrink geometrically, what remains is the rest of their series.
        ratio = np.minimum(fall / np.maximum(previous_fall, 1e-300), tuning.SLOWEST_RATIO)
        remaining = fall * np.maximum(ratio / (1 - ratio), tuning.LEAST_REMAINDER)
        slow = remaining > tolerance * values
        if not slow.any():
            return values
    from manipart.laplacian.spectrum import lowest_eigenpairs

    for cell in np.flatnonzero(slow):
        cells.problem.workers.checkpoint()
        inside = np.flatnonzero(cells.labels == cell)
        alone = cells.problem.laplacian.restrict(inside)
        values[cell] = lowest_eigenpairs(alone, 1, guess=np.abs(cells.u[inside]))[0][0]
    return values
