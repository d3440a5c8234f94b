"""The method that a plan names. This is the one place that knows them all."""

from dataclasses import replace
from functools import partial
from typing import Any

from manipart.solvers import tuning
from manipart.solvers.method import Method
from manipart.solvers.plan import Plan
from manipart.solvers.rearrange.descent import Rearrangement
from manipart.solvers.rearrange.eigensolving import rough_labels
from manipart.solvers.rearrange.penalty import alpha_on_each_level
from manipart.solvers.sharp.descent import Sharpening, drift
from manipart.solvers.state import Problem


def method_for(plan: Plan, problems: list[Problem]) -> Method[Any]:
    """The method for the levels ``problems``. Each of the two prepares the other's starts."""
    cheap_work = plan.cheap_work * min(plan.restarts, tuning.MOST_PAYING_RESTARTS)
    equal_areas = plan.true_areas is not None
    sharpening = Sharpening(plan.p, plan.tolerance, cheap_work, equal_areas=equal_areas)
    if plan.method == "sharp":
        return sharpening
    alphas = alpha_on_each_level(plan.alpha, [problem.laplacian for problem in problems])
    if plan.method == "auto":
        return replace(sharpening, opening=partial(rough_labels, alphas))
    return Rearrangement(alphas, drift)
