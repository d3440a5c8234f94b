"""The last step of every job: from the cells that it found to the `Partition` that users get."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from manipart.analysis.cells import Vertices, cell_figures, confidence
from manipart.analysis.figures import JsonObject
from manipart.domains.mixed_boundary import Mixed
from manipart.domains.surface.cut import Labelling
from manipart.pipeline.fixed import notes_on_unheeded
from manipart.pipeline.problem import Problem
from manipart.result import Partition
from manipart.solvers.labels import absorb_islands
from manipart.solvers.state import State
from manipart.supports.support import Support

_ENERGY_KINDS = {"rearrange": "relaxed", "auto": "sharp", "sharp": "sharp", "exchange": "dirichlet"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What a job has found. Its arrays are on the ``vertices`` of the problem's domain."""

    problem: Problem
    state: State  # the solver's, for the eigenvalues and their history
    support: Support
    vertices: Vertices
    labels: np.ndarray
    height: np.ndarray  # each cell's representative is where this peaks
    lead: np.ndarray  # by how much each vertex's own cell wins, in any unit
    dirichlet_energy: Any  # a number, or a `Deferred`
    notes: list[str]
    listed: np.ndarray | None = None  # the labels of the listed vertices, if those are settled
    alpha: float | None = None
    masses: np.ndarray | None = None  # (k,) with a density
    # The score of each k that was tried, the best first, if k was chosen.
    choices: dict[int, float] | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # any that the job chose itself
    # The fields of `Partition` that only some options fill.
    on_request: dict[str, Any] = field(default_factory=dict)


def build_partition(outcome: Outcome, **settings: Any) -> Partition:
    """Measure the cells, and map them back to the source. ``settings`` are those of the search.

    ``seconds`` is left at 0.
    """
    problem = outcome.problem
    source = problem.source
    state = outcome.state
    k = len(state.eigenvalues)
    measures = outcome.support.measures(outcome.vertices, outcome.labels, k)
    support = outcome.support.continued_to_rim(problem.model.boundary)
    if problem.density is not None:
        support = replace(support, density=problem.density_on_domain())
    is_mixed = isinstance(problem.model.boundary, Mixed)
    held = problem.model.boundary.held(source.domain) if is_mixed else None
    if held is not None or support.held is not None:
        support = replace(support, held=held)
    fixed = None if problem.fixed is None else problem.fixed.values
    labels = outcome.listed
    if labels is None:
        labels = source.listed_labels(outcome.labels, support, fixed)
    height = source.on_listed(outcome.height)
    sureness = source.on_listed(confidence(outcome.labels, outcome.lead, k))
    choices = [JsonObject(k=each, score=score) for each, score in (outcome.choices or {}).items()]
    notes = outcome.notes
    if problem.fixed is not None:
        notes = notes + notes_on_unheeded(problem.fixed, source, outcome.vertices, outcome.labels)
    return Partition(
        labels=labels.reshape(source.label_shape),
        confidence=sureness.reshape(source.label_shape),
        cells=cell_figures(labels, height, state.eigenvalues, measures, outcome.masses),
        junctions=[JsonObject(junction._asdict()) for junction in measures.junctions],
        method=problem.method,
        energy=state.energy,
        energy_kind=_ENERGY_KINDS[problem.method],
        dirichlet_energy=outcome.dirichlet_energy,
        alpha=outcome.alpha,
        iterations=len(state.history),
        converged=state.converged,
        history=[problem.objective.of(eigenvalues) for eigenvalues in state.history],
        seconds=0.0,
        notes=notes,
        settings=problem.settings | outcome.settings | settings,
        choices=choices or None,
        _support=support,
        **outcome.on_request,
    )


def note_on_choice(choices: Iterable[int]) -> str:
    """What to say of the numbers of cells that were tried, the best first."""
    best, *others = choices
    runners_up = " and ".join(map(str, others[:2]))
    return f"chose k={best}" + (f"; next best: {runners_up}" if runners_up else "")


def carry_back(
    solved: Labelling,
    edges: np.ndarray,
    mass: np.ndarray,
    holders: np.ndarray,
    fixed: np.ndarray,
    k: int,
) -> tuple[np.ndarray, int]:
    """Labels for the given vertices, with no cell empty or split; and how many were empty at first.

    The given vertices are the first of ``solved``, and have these ``edges``, ``mass`` and ``fixed``
    labels. A coarse mesh can miss a cell, or see it in two components. A cell that it misses takes
    the nearest of the vertices ``holders``, while there is one to spare.
    """
    n = len(mass)
    surface = solved.surface
    own = solved.labels[:n].copy()
    weight = mass * solved.amplitude[:n] ** 2
    free = np.zeros(n, bool)
    free[holders] = True
    missed = np.flatnonzero(np.bincount(own[free], minlength=k) == 0)
    for cell in missed:
        has_company = np.bincount(own[free], minlength=k)[own] > 1
        movable = np.flatnonzero(free & (fixed < 0) & has_company)
        if not len(movable):
            break
        peak = surface.points[np.where(solved.labels == cell, solved.amplitude, -1).argmax()]
        distance = np.linalg.norm(surface.gluing.steps(peak, surface.points[movable]), axis=1)
        taken = movable[distance.argmin()]
        own[taken] = cell
        weight[taken] = 1.0
    # A component with a free vertex outranks any without, so that each cell keeps one.
    return absorb_islands(edges, own, weight + 1e-30 * free, fixed), len(missed)
