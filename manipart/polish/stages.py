"""Polishing from start to end: a `Run` at rising degrees, until the energy has settled.

The energy's error is quadratic in that of the borders, so the long moves are made at low degrees.
All that a stage changes is the error of the one before it, and is taken to bound its own.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from manipart.polish.changes import excesses, opened_junctions
from manipart.polish.evaluation import Evaluation, Stage, evaluate, power_in
from manipart.polish.geometry import MOST_DEGREE
from manipart.polish.mesher import Tangled
from manipart.polish.network import Network
from manipart.polish.newton import MILD, Model
from manipart.polish.run import Goal, Run
from manipart.polish.sketch import GRADING, Sketch
from manipart.runtime.threads import Workers, one_blas_thread
from manipart.solvers.objective import Objective

# Only the first two guide the angles. From the third on, the energy alone decides them. Each has
# higher degrees than the last in both respects, or it could not show that one's error.
_STAGES = (
    Stage(4, 4, 1e-5, 3e-4, guide=1.0, is_rough=True),
    Stage(6, 7, 1e-7, 1e-5, guide=0.01),
    Stage(8, 10, 1e-10, 1e-7),
    Stage(10, 12, 1e-12, 1e-9),
    Stage(12, 14, 1e-13, 1e-10),
    Stage(14, MOST_DEGREE, 1e-14, 1e-10),
)
_MOST_ROUGH_STEPS = 300  # random Voronoi cells take up to about a hundred
_MOST_STEPS = 60
_STEPS_AFTER_FAILURE = 4
_MOST_OPENINGS = 8  # that are tried; enough for four junctions of four cells
# Eigenvalues that differ by this factor give no sound weights for the maximum. They are first drawn
# together by a gentler objective.
_UNBALANCED = 1.5
_GENTLE = Objective(2.0)

_GOAL = 1e-10  # relative error of the energy
_GOOD_ENOUGH = 1e-9  # to count as converged, once the stages have run out
_ROUNDING = 1e-12  # more than it leaves in the points of the curves, and so in an eigenvalue
_DISTRUST = 10.0  # far from a stationary point, Newton's estimate was seen to be 5 times too low
_ANGLE_GOAL = np.radians(0.006)  # where an angle is further off, the borders get more joints
_BRIGHT = 2.1  # where u grows as a higher power, the energy hardly feels the angles
# A second variation that is nearer zero counts as neutral. In families of equal energy it comes
# out under a fifth of this.
_NEUTRAL = 1e-5


class Stability(NamedTuple):
    unstable: int
    neutral: int
    lowering: np.ndarray | None  # a move along the most unstable mode


@dataclass(frozen=True, eq=False)
class Polished:
    last: Evaluation
    first: Network  # as it was read
    earlier: Network  # before the last stage, or since the pattern last changed
    energy: float
    error: float
    upper_bound: float
    value_errors: np.ndarray  # (k,)
    area_errors: np.ndarray
    doubt: float  # the relative error of any figure, beyond what the last stage changed in it
    history: list[float]
    stability: Stability | None  # None if no stationary point was found
    trouble: str | None  # why it has not converged
    unopened: float | None = None  # the energy with its junctions closed, if that is higher


def polished(sketch: Sketch, guesses: np.ndarray, goal: Goal, workers: Workers) -> Polished:
    """The partition of that ``goal`` near ``sketch``, whose eigenvalues are about the ``guesses``.

    For a minimum, each crowded junction is opened on trial too. A new side changes the energy by
    its length to the fourth, which no second variation shows.
    """
    # The matrices are small, so the cells share the threads better than the BLAS would.
    with one_blas_thread():
        try:
            lowest = found = _through_the_stages(sketch, guesses, goal, workers)
        except Tangled:
            raise ValueError(
                "the borders cross, or they and the rim have too many fine details to be polished; "
                "solve on a finer mesh, or on a simpler outline"
            ) from None
        openings = opened_junctions(found.last.network)
        for opened in islice(openings, _MOST_OPENINGS if goal.is_minimum else 0):
            with suppress(Tangled):  # there is no room for that side
                tried = _through_the_stages(opened, found.last.values, goal, workers)
                if tried.trouble is None and tried.upper_bound < lowest.energy - lowest.error:
                    lowest = replace(tried, first=found.first, unopened=found.energy)
    return lowest


def _through_the_stages(
    sketch: Sketch, guesses: np.ndarray, goal: Goal, workers: Workers
) -> Polished:
    stages = [stage for stage in _STAGES if not (stage.guide and sketch.is_polished)]
    run = Run(sketch, guesses, stages[0], goal, workers)
    first = run.network
    before = run.values, run.at.areas
    if goal.objective.p > MILD and run.values.max() > _UNBALANCED * run.values.min():
        run.aim_at(goal._replace(objective=_GENTLE))
        run.converge(_MOST_ROUGH_STEPS)
        run.aim_at(goal)
    is_stationary = run.converge(_MOST_ROUGH_STEPS if run.stage.is_rough else _MOST_STEPS)
    limit = "the highest degree was not enough"
    for stage in stages[1:]:
        splits = {}
        if not run.stage.guide:
            splits = _unsettled(run)
            is_done = _error(run, is_stationary) <= _GOAL * goal.objective.of(run.values)
            if (is_done and not splits) or not is_stationary:
                break
        reached = run.values, run.at.areas
        try:
            run.enter(stage, splits)
        except Tangled:
            limit = f"degree {stage.degree} would take too much memory"
            break
        before = reached
        is_stationary = run.converge(_MOST_STEPS if is_stationary else _STEPS_AFTER_FAILURE)
    return _finished(run, first, before, limit if is_stationary else None)


def _unsettled(run: Run) -> dict[int, float]:
    """The arcs at those nodes whose angles are still off, and where to split each."""
    network = run.network
    splits: dict[int, float] = {}
    for node, wedges in enumerate(network.wedges):
        if network.nodes[node].is_corner or network.is_joint(node):
            continue
        is_bright = max(power_in(network, wedge) for wedge in wedges) < _BRIGHT
        if is_bright and np.abs(excesses(network, node)).max() > _ANGLE_GOAL:
            for arc, arrives in (divmod(arm, 2) for arm in network.arms[node]):
                splits[arc] = 0.5 if arc in splits else 1 - GRADING if arrives else GRADING
    return splits


def _error(run: Run, is_stationary: bool) -> float:
    """An estimate of that of the energy."""
    remaining = 0.0 if run.model is None else run.model.remaining
    noise = max(run.stage.noise, _ROUNDING) * run.goal.objective.of(run.values)
    return run.travel + noise + remaining * (1 if is_stationary else _DISTRUST)


def _finished(
    run: Run, first: Network, before: tuple[np.ndarray, np.ndarray], limit: str | None
) -> Polished:
    """Measured once more with finer quadrature, whose effect counts as an error too.

    The eigenvalues and the areas were those ``before`` the last stage. The ``limit`` is to blame
    if the error is still large, and is None if the run is not stationary.
    """
    objective = run.goal.objective
    is_stationary = limit is not None
    last = evaluate(run.network, run.at.basis, run.values, run.workers, is_last=True)
    energy = objective.of(last.values)
    slack = run.change(last.values, run.values) + _ROUNDING * energy
    imbalance = 0.0
    if run.model is not None and not objective.is_sum:
        imbalance = abs(energy - objective.balanced(last.values, run.model.weights))
    error = min(_error(run, is_stationary) + slack + imbalance, energy)
    trouble = None if error <= _GOOD_ENOUGH * energy else limit
    # An eigenvalue is off in proportion to the borders, and the energy only by their square.
    relative = error / energy if energy else 0.0
    doubt = max(relative if is_stationary else relative**0.5, _ROUNDING)
    values, areas = before
    return Polished(
        last=last,
        first=first,
        earlier=run.earlier,
        energy=energy,
        error=error,
        upper_bound=energy + slack,
        value_errors=np.abs(last.values - values) + doubt * last.values,
        area_errors=np.abs(last.areas - areas) + doubt * last.areas,
        doubt=doubt,
        history=[*map(objective.of, run.history), energy],
        stability=_stability(run.model) if is_stationary and not run.stage.guide else None,
        trouble=trouble if is_stationary else "no stationary partition was reached",
    )


def _stability(model: Model | None) -> Stability:
    if model is None:
        return Stability(0, 0, None)
    stiffnesses, modes = model.stiffnesses()
    unstable = int((stiffnesses < -_NEUTRAL).sum())
    neutral = int((np.abs(stiffnesses) <= _NEUTRAL).sum())
    return Stability(unstable, neutral, modes[:, 0] if unstable else None)
