"""What a sharp partition says of the continuum: a limit from three resolutions, and a bound."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.continuum import (
    Extrapolation,
    bounded_domain,
    bounding_eigenvalues,
    missed_in_voxels,
    missed_on_faces,
    richardson,
)
from manipart.domains.description import Named
from manipart.domains.mixed_boundary import worst_corner
from manipart.laplacian.discretisation import (
    Discretisation,
    Resolution,
    check_finer,
    coarser_resolutions,
    finer_resolution,
)
from manipart.laplacian.operator import Laplacian
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import SolvedCells
from manipart.pipeline.task import Task
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Solution
from manipart.solvers.method import TIGHT_TOLERANCE
from manipart.solvers.sharp.sharpening import Sharpening
from manipart.solvers.state import State, Subproblem

_FEWEST_VERTICES_PER_CELL = 12  # on the coarsest of the three; with fewer, h² no longer leads
# What interpolating a density misses is taken this many times. That allows for its higher
# derivatives, and for a jump anywhere between two vertices.
_DENSITY_CAUTION = 2.0
_SMOOTH_FALL = 12.0  # over two halvings it falls 16 times for a smooth density, and 4 at a jump


def upper_bound(task: Task, solution: Solution, cells: SolvedCells) -> dict[str, Any]:
    """The fields of `Partition` that the option ``bound`` fills."""
    problem = task.problem
    boundary = problem.model.boundary
    u = task.solved.spread(solution.state.margin) * task.solved.spread(solution.counted)
    quotients = bounding_eigenvalues(cells.labelling(), u, task.k, boundary)
    return {
        "upper_bound": problem.objective.of(quotients),
        "bound_domain": bounded_domain(problem.source.named, boundary),
    }


def limit(task: Task, solution: Solution, workers: Workers) -> tuple[dict[str, Any], list[str]]:
    """The fields of `Partition` that the option ``extrapolate`` fills, and notes on them."""
    found, notes = _extrapolate(task, solution, workers)
    problem = task.problem
    of_density = 0.0
    if problem.model.density_at is None:
        of_density = _density_error(task, task.given, task.solved, task.parent_face, solution.state)
    if of_density > found.error:
        notes.append(
            "the limit is for the interpolated density, and most of its error allows for the "
            "function that the density samples; more samples of that would narrow it"
        )
    figures = {
        "extrapolated": found.value,
        "extrapolation_error": found.error + of_density,
        "limit_domain": limit_domain(problem, problem.source.named),
    }
    return figures, notes


def limit_domain(problem: Problem, named: Named | None) -> str:
    """In words, what an extrapolation tends to, if the domain of ``problem`` is ``named``."""
    source = problem.source
    if named is not None:
        domain = f"the {named.noun}"
    elif source.mask is not None:
        domain = "the polyhedron that the mask leaves, not any smooth shape that it samples"
    else:
        domain = "the polyhedron, not any smooth shape that it samples"
    if problem.density is None or problem.model.density_at is not None:
        return domain
    places = "vertices" if source.solid is None else "voxels"
    return f"{domain}, with the density interpolated between the {places}"


def _density_error(
    task: Task,
    given: Discretisation,
    solved: Discretisation,
    parent_face: np.ndarray | None,
    state: State,
) -> float:
    """How far the energy may be from that with the function which the density samples.

    No finer mesh shows this, since each interpolates the same samples. To first order, a change
    of the masses by d changes an eigenvalue by the fraction Σ d u² / Σ m u².
    """
    density = given.whole.density
    if density is None:
        return 0.0
    if given.surface is None or solved.surface is None:
        doubt = missed_in_voxels(given.edges, density) * given.whole.mass / density
    else:
        missed = missed_on_faces(given.surface, density)
        missed = missed if parent_face is None else missed[parent_face]
        thirds = (missed * solved.surface.face_areas / 3).repeat(3)
        doubt = np.bincount(solved.surface.faces.ravel(), thirds, solved.whole.n)
    squares = state.amplitude**2
    changes = np.bincount(state.labels, doubt[solved.free] * squares, task.k)
    shares = np.bincount(state.labels, solved.laplacian.mass * squares, task.k)
    raised = state.eigenvalues * (1 + _DENSITY_CAUTION * changes / shares)
    objective = task.problem.objective
    return float(objective.of(raised) - objective.of(state.eigenvalues))


def _extrapolate(
    task: Task, solution: Solution, workers: Workers
) -> tuple[Extrapolation, list[str]]:
    """Follow the minimum ``solution`` to two more resolutions, and extrapolate its energy.

    A named domain or a solid is the finest of the three if it has coarser copies with enough
    vertices. Any other domain is the coarsest, and is subdivided twice.
    """
    if not solution.state.eigenvalues.any():
        return Extrapolation(0.0, 0.0, None), []
    solved = task.solved
    fewest = solved.laplacian.scaled_count(_FEWEST_VERTICES_PER_CELL) * task.k
    has_copies = task.levels or (solved.solid is not None and solved.whole.density is None)
    coarser = []
    if has_copies and solution.counted.all():
        coarser = coarser_resolutions(solved, task.problem.model, fewest, 2)
    notes = []
    finest = solved
    if len(coarser) == 2:
        spacings, states = _follow_down(task, solution.state, coarser, workers)
    else:
        spacings, states, finest = _follow_up(task, solution, workers)
        has_own = task.problem.source.named is not None and solved.whole.density is None
        if has_own and task.problem.model.boundary.suits_any_mesh:
            notes.append("the domain is too coarse to extrapolate from, so it was subdivided twice")
    noise = task.problem.objective.solver_error
    energies = [state.energy for state in states]
    undone = [state.undone for state in states]
    corner = worst_corner(solved.surface, task.problem.model.boundary)
    found = richardson(spacings, energies, noise, undone, corner)
    if task.problem.model.density_at is not None and len(states[0].labels) == len(finest.free):
        # Of what the samples miss, the limit removes the part that falls as h². A jump's does not.
        fine = _density_error(task, finest, finest, None, states[0])
        coarse = _density_error(task, solved, solved, None, solution.state)
        found = found._replace(error=found.error + max(fine - coarse / _SMOOTH_FALL, 0))
    if not all(state.converged for state in states):
        notes.append(
            "a descent behind the extrapolation used up its budget, so the error estimate "
            "includes what it may have left undone"
        )
    return found, [*notes, found.note] if found.note else notes


def _follow_down(
    task: Task, state: State, coarser: list[Resolution], workers: Workers
) -> tuple[list[float], list[State]]:
    """The spacings and the states of ``state`` and its two ``coarser`` copies, finest first."""
    spacings = [1.0]
    states = [state]
    for done, (coarse, lift, spacing) in enumerate(coarser):
        workers.report("extrapolating", done, 2)
        states.append(_follow(task, states[-1], coarse.laplacian, csr_array(lift.T), workers))
        spacings.append(spacings[-1] * spacing)
    return spacings, states


def _follow_up(
    task: Task, solution: Solution, workers: Workers
) -> tuple[list[float], list[State], Discretisation]:
    """The same for two finer copies, and the finest. Pieces that only join a cell are left out."""
    coarse = task.solved
    check_finer(coarse, 2)
    state = solution.state
    counted = solution.counted
    spacings = [1.0]
    states = [replace(state, labels=state.labels[counted], margin=state.margin[counted])]
    for done in range(2):
        workers.report("extrapolating", done, 2)
        fine, lift, spacing = finer_resolution(coarse, task.problem.model)
        lift = lift[:, np.flatnonzero(counted)]
        piece = fine.laplacian.pieces[1]
        counted = np.isin(piece, piece[lift.sum(axis=1) > 0])
        kept = np.flatnonzero(counted)
        states.append(_follow(task, states[-1], fine.laplacian.restrict(kept), lift[kept], workers))
        spacings.append(spacings[-1] * spacing)
        coarse = fine
    return spacings[::-1], states[::-1], coarse


def _follow(
    task: Task, state: State, laplacian: Laplacian, transfer: csr_array, workers: Workers
) -> State:
    """The minimum on ``laplacian`` that ``state`` leads to, once ``transfer`` has carried it."""
    problem = Subproblem.unconstrained(laplacian, task.k, workers)
    method = Sharpening(task.problem.objective, TIGHT_TOLERANCE)
    return method.lift(problem, state, transfer, final=True)
