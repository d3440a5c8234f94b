"""The relaxed ground states of labels that stay as they are."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.coarsening import Level
from manipart.solvers import tuning
from manipart.solvers.rearrange.ground_states import GroundStates
from manipart.solvers.rearrange.windows import Windows, aligned_zeros, lay_out, wider
from manipart.solvers.state import Problem
from manipart.solvers.transfer import carry


def planted(
    problem: Problem,
    alpha: float,
    labels: np.ndarray,
    amplitude: np.ndarray | None = None,
    reach: int | None = None,
) -> GroundStates:
    """A first guess in new windows: ``amplitude``, or else 1, inside each cell."""
    laplacian = problem.laplacian
    windows = lay_out(laplacian, labels, problem.k, tuning.FIRST_REACH if reach is None else reach)
    psi = windows.plant(np.ones(len(labels)) if amplitude is None else amplitude, labels)
    states = GroundStates(problem, alpha, labels.astype(np.int32), psi, windows)
    guess = tuning.FIRST_EIGENVALUE_GUESS * min(alpha, 1 / laplacian.mass_over_degree)
    states.smooth(np.full(problem.k, guess), tuning.LEAST_PASSES)
    return states


def interpolated(
    problem: Problem,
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


def patience(problem: Problem) -> int:
    """Iterations without a move before a slow ground state is handed to a direct solver."""
    laplacian = problem.laplacian
    edges_across = laplacian.n ** (1 / (laplacian.dimension or 2))  # a graph counts as a surface
    return max(tuning.LEAST_QUIET_ITERATIONS, int(edges_across / 2))


def settle(states: GroundStates, residual: float) -> None:
    """Solve for the ground states, to that relative ``residual``, without moving a label."""
    for step in range(1, patience(states.problem) + 1):
        states.over_relax(min(tuning.LEAST_PASSES + step, tuning.MOST_PASSES))
        states.normalise()
        if states.residuals.max() <= residual:
            return
    if residual < tuning.ROUGH_RESIDUAL:
        states.solve_directly(residual)


def rough_labels(alphas: Sequence[float], problem: Problem, labels: np.ndarray) -> np.ndarray:
    """``labels`` after a few rearrangements with their level's α, short of losing a cell."""
    states = planted(problem, alphas[problem.depth], labels)
    settle(states, tuning.OPENING_RESIDUAL)
    for _ in range(tuning.ROUGH_ITERATIONS):
        labels = states.labels.copy()
        states.over_relax(tuning.LEAST_PASSES)
        if not states.relabel() or not states.sizes.all():
            break
    return labels


def relaxed_eigenvalues(
    problem: Problem, alpha: float, labels: np.ndarray, coarser: Sequence[Level] = ()
) -> np.ndarray:
    """(k,) the relaxed eigenvalues of ``labels``. The ``coarser`` levels give a first guess."""
    residual = tuning.SCORING_RESIDUAL_FACTOR * len(labels) ** 2
    residual = float(np.clip(residual, tuning.ACCURATE_RESIDUAL, tuning.ROUGH_RESIDUAL))
    return _solved(problem, alpha, labels, coarser, residual).eigenvalues


def first_guess(
    problem: Problem, alpha: float, labels: np.ndarray, coarser: Sequence[Level]
) -> GroundStates:
    """Rough ground states of ``labels``: from the ``coarser`` levels, if they keep every cell."""
    return _coarse_guess(problem, alpha, labels, coarser) or planted(problem, alpha, labels)


def _solved(
    problem: Problem, alpha: float, labels: np.ndarray, coarser: Sequence[Level], residual: float
) -> GroundStates:
    """The ground states of ``labels``, in windows that are wide enough."""
    states = first_guess(problem, alpha, labels, coarser)
    while not _settles_within_windows(states, residual):
        own, _ = states.contest()
        states = planted(problem, alpha, labels, own, wider(states.windows.reach))
    return states


def _settles_within_windows(states: GroundStates, residual: float) -> bool:
    """Settle ``states``, but give up at the first sign that the windows are too narrow."""
    for step in (tuning.STARTING_RESIDUAL, residual):
        settle(states, step)
        if states.spill() > tuning.MOST_SPILL:
            return False
    return True


def _coarse_guess(
    problem: Problem, alpha: float, labels: np.ndarray, coarser: Sequence[Level]
) -> GroundStates | None:
    """Ground states from the next coarser level; None if there is none that keeps every cell."""
    if not coarser:
        return None
    laplacian, lift = coarser[0]
    assert lift is not None
    coarse_labels = np.maximum(carry(csr_array(lift.T), labels, np.ones(len(labels)))[0], 0)
    if np.bincount(coarse_labels, minlength=problem.k).min() < tuning.SMALLEST_COARSE_CELL:
        return None
    coarse = Problem.unconstrained(laplacian, problem.k, problem.workers)
    guess = _solved(coarse, alpha, coarse_labels, coarser[1:], tuning.ROUGH_RESIDUAL)
    states = interpolated(problem, alpha, labels, lift, guess.psi, guess.windows)
    states.smooth(guess.eigenvalues, tuning.SCORING_SMOOTHING_PASSES)
    return states
