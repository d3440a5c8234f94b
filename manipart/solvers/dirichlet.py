"""Dirichlet eigenproblems of all cells at once, with zero on every vertex outside a cell."""

from dataclasses import replace

import numpy as np

from manipart.geometry.edges import connected_pieces
from manipart.solvers.amplitudes import DIRICHLET, Amplitudes
from manipart.solvers.state import Problem

# Relative error of an eigenvalue, on Laplacians with up to and with over _LARGE vertices.
_TOLERANCE, _LARGE_TOLERANCE, _LARGE = 1e-10, 2e-7, 30_000
_PATIENCE = 40


def parts_of_cells(pairs: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's connected part of its cell under the edges ``pairs``, and each part's cell."""
    inside = labels.take(pairs[:, 0]) == labels.take(pairs[:, 1])
    count, part = connected_pieces(len(labels), pairs.compress(inside, axis=0))
    cell = np.empty(count, labels.dtype)
    cell[part] = labels
    return part, cell


def rough_ground_states(problem: Problem, labels: np.ndarray, rounds: int) -> Amplitudes:
    """The cells' ground states after a few rounds of sweeps from a constant."""
    u = np.ones(len(labels))
    states = Amplitudes(problem, labels.astype(np.int32), u, np.ones(problem.k), DIRICHLET)
    states.measure()
    for _ in range(rounds):
        states.relax(int(3 + states.width()), states.omega(2.0))
        states.measure()
    np.abs(u, out=u)
    return states


def dirichlet_eigenvalues(
    problem: Problem, labels: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """(k,) each cell's first Dirichlet eigenvalue: the least among its connected parts.

    ``guess`` (n,) is near the ground states. A cell with no vertex has an infinite eigenvalue.
    """
    laplacian = problem.laplacian
    part, cell = parts_of_cells(laplacian.pairs, labels)
    values = np.zeros(len(cell))
    # A part that nothing borders has eigenvalue 0, and one of a single vertex has d / m.
    piece = laplacian.pieces[1]
    size = np.bincount(part)
    first = np.empty(len(cell), int)
    first[part] = np.arange(len(part))
    closed = (size == np.bincount(piece)[piece[first]]) & (np.bincount(part, laplacian.leak) == 0)
    single = size == 1
    values[single] = (laplacian.degree / laplacian.mass)[first[single]]
    hard = ~closed & ~single
    if hard.any():
        # Leaving out a few single vertices would cost a copy of the matrix.
        solved = hard if closed.any() or single.sum() > 100 else np.ones_like(hard)
        keep = np.flatnonzero(solved[part])
        inner = replace(problem, laplacian=laplacian.restrict(keep), fixed=problem.fixed[keep])
        number = (np.cumsum(solved, dtype=np.int32) - 1)[part[keep]]
        u = np.ones(len(keep)) if guess is None else guess[keep] + 1e-6 * guess.mean()
        values[solved] = _solve(Amplitudes(inner, number, u, np.ones(solved.sum()), DIRICHLET))
    eigenvalues = np.full(problem.k, np.inf)
    np.minimum.at(eigenvalues, cell, values)
    return eigenvalues


def _solve(states: Amplitudes) -> np.ndarray:
    """Sweep until the eigenvalues stand still; solve directly for any part that is slow."""
    values = states.measure()
    states.relax(2, 1.0)
    fall = np.full(len(values), np.inf)
    tolerance = _LARGE_TOLERANCE if len(states.u) > _LARGE else _TOLERANCE
    for _ in range(_PATIENCE):
        sweeps = int(8 + states.width())
        states.relax(sweeps, states.omega(1.4), 1e-2 * tolerance / sweeps)
        previous, values, last_fall = values, states.measure(), fall
        fall = np.abs(previous - values)
        # If the falls shrink geometrically, what remains is the rest of their series.
        ratio = np.minimum(fall / np.maximum(last_fall, 1e-300), 0.99)
        slow = fall * np.maximum(ratio / (1 - ratio), 0.1) > tolerance * values
        if not slow.any():
            return values
    from manipart.laplacian.spectrum import lowest_eigenpairs

    for part in np.flatnonzero(slow):
        states.problem.workers.checkpoint()
        inside = np.flatnonzero(states.labels == part)
        alone = states.problem.laplacian.restrict(inside)
        values[part] = lowest_eigenpairs(alone, 1, guess=np.abs(states.u[inside]))[0][0]
    return values
