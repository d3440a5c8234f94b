"""Shaking a start, so that the defects of its pattern meet and cancel."""

import numpy as np

from manipart.solvers import tuning
from manipart.solvers.sharp.amplitudes import SHARP, Amplitudes
from manipart.solvers.sharp.dirichlet import rough_ground_states
from manipart.solvers.state import Problem


def shaken(problem: Problem, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``labels`` after the cells have drifted under random, slowly fading changes of their shares.

    As in a shaken foam, cells slip past each other.
    """
    guess = rough_ground_states(problem, labels, tuning.GUESS_ROUNDS)
    cells = Amplitudes(problem, guess.labels, guess.u, np.ones(problem.k), SHARP)
    shakes = min(round(tuning.SHAKES_PER_ROOT_CELL * problem.k**0.5), tuning.MOST_SHAKES)
    strength = 1.0
    if problem.laplacian.dimension == 3 and problem.laplacian.period is not None:
        shakes *= tuning.FOAM_SHAKING_TIME
        strength = tuning.FOAM_SHAKING_STRENGTH
    fading = strength * np.linspace(tuning.FIRST_SHAKE, tuning.LAST_SHAKE, shakes)
    for spread in [*fading, *tuning.CALMING_SHAKES]:
        cells.set_shares(np.exp(spread * rng.standard_normal(problem.k)))
        cells.measure()
        least = tuning.ROUND_PASSES if spread in tuning.CALMING_SHAKES else tuning.SHAKE_PASSES
        cells.over_relax(cells.passes(least), cells.omega(tuning.SHAKING_DAMPING))
    return cells.labels
