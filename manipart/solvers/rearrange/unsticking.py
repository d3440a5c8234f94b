"""Moves that lower the relaxed energy, and that the rearrangement does not see.

It compares the ground states as they are. But a vertex that changes cells takes its penalty off
the new one's ψ, and puts it on the old one's. On a graph that changes both by a large factor.
"""

import numpy as np

from manipart.solvers.state import Problem, State

_LEAST_DIVISOR = 1e-3  # of d / m; a vertex that is nearly a cell on its own would make it 0


def hidden_moves(problem: Problem, alpha: float, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The free vertices that gain by moving alone, the greatest gain first, and their new cells."""
    laplacian = problem.laplacian
    mass = laplacian.mass[:, None]
    rate = laplacian.degree[:, None] / mass
    own = state.labels[:, None] == np.arange(problem.k)

    # At a vertex in a cell, ψ is its neighbours' pull over d / m - λ, less what they give back of
    # its own pull on them. Outside the cell, α is added to that divisor.
    divisor = np.maximum(rate - state.eigenvalues, _LEAST_DIVISOR * rate)
    given_back = laplacian.weights.power(2) @ (1 / (mass * (divisor + alpha * ~own))) / mass
    rise = 1 + alpha / np.maximum(divisor - given_back, _LEAST_DIVISOR * rate)
    worth = mass * state.ground_states().toarray() ** 2 * np.where(own, 1 / rise, rise)

    gain = worth.max(axis=1) - worth[own]
    gaining = np.flatnonzero((gain > 0) & (problem.fixed < 0))
    gaining = gaining[np.argsort(-gain[gaining], kind="stable")]
    return gaining, worth[gaining].argmax(axis=1)
