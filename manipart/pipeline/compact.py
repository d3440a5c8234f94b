"""The job of `partition`: compact cells, on the plain Laplacian of any domain."""

from typing import Any

import numpy as np

from manipart.analysis.cells import Vertices, cell_masses, dirichlet_energy
from manipart.domains.vectors import nearest_from_afar
from manipart.pipeline.builder import Outcome, carry_back
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import SolvedCells
from manipart.pipeline.task import Task, prepare
from manipart.runtime.threads import Workers
from manipart.solvers.balance import balanced_labels
from manipart.solvers.driver import Solution
from manipart.solvers.method import MOST_PAYING_RESTARTS, NORMAL_TOLERANCE, TIGHT_TOLERANCE
from manipart.solvers.sharp.shares import EQUAL_AREAS
from manipart.solvers.state import State

# A vertex with this fraction of its cell's greatest amplitude is too far inside to change sides.
_CORE = 0.5


def find_cells(
    problem: Problem,
    k: Any,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
    *,
    extrapolate: bool,
    bound: bool,
    record: bool,
) -> Outcome:
    """The k cells of least energy. The keywords are those of `partition`."""
    task = prepare(problem, k, workers)
    tolerance = TIGHT_TOLERANCE if extrapolate or bound else NORMAL_TOLERANCE
    solution = task.solve(workers, rng, restarts=restarts, tolerance=tolerance, keep_frames=record)
    return outcome_of(task, solution, workers, extrapolate=extrapolate, bound=bound)


def outcome_of(
    task: Task,
    solution: Solution,
    workers: Workers,
    *,
    extrapolate: bool = False,
    bound: bool = False,
) -> Outcome:
    """Carry ``solution`` to the given vertices, and find its further energies."""
    workers.report("measuring the cells")
    problem = task.problem
    given = task.given
    solved = task.solved
    k = task.k
    n = given.whole.n  # the given vertices are the first of those that were solved
    notes = task.notes + solution.notes + _notes_on_stopping(problem, solution.state)

    cells = task.cells(solution)
    labels = cells.labels
    if solved.surface is not None and problem.method != "rearrange":
        labels, missed = carry_back(
            cells.labelling(), given.edges, given.whole.mass, given.holders(k), task.fixed, k
        )
        notes += _notes_on_missed_cells(missed, k - int(np.count_nonzero(np.bincount(labels))))

    masses = None
    if problem.equal_area or problem.density is not None:
        masses = cell_masses(solved, cells.labels, cells.margin, k)
        notes += _notes_on_unequal_areas(problem, masses)
        if problem.equal_area and _borders_pass_between_labels(problem):
            labels, remarks = _with_equal_labels(task, cells, labels, masses)
            notes += remarks

    counted = solved.spread(solution.counted)
    if len(given.free) >= k:
        dirichlet = dirichlet_energy(given, k, labels, counted[:n], cells.amplitude[:n], workers)
    else:
        dirichlet = dirichlet_energy(solved, k, cells.labels, counted, cells.amplitude, workers)
        few = "too few vertices are off the boundary" if k <= n else "k is above the vertex count"
        notes.append(f"{few}, so all energies are the split mesh's")

    height = np.where(labels == cells.labels[:n], cells.amplitude[:n], 0)
    if given.whole.is_graph:
        from manipart.analysis.clusters import notes_on_poor_cells

        notes += notes_on_poor_cells(given.whole, labels, task.fixed, k)
        if problem.model.r:
            height *= np.sqrt(given.whole.mass)  # ψ alone peaks at outliers, whose mass is least

    on_request: dict[str, Any] = {}
    if extrapolate or bound:
        from manipart.pipeline import continuum

        if bound:
            on_request |= continuum.upper_bound(task, solution, cells)
        if extrapolate:
            limit, remarks = continuum.limit(task, solution, workers)
            on_request |= limit
            notes += remarks
    return Outcome(
        problem=problem,
        state=solution.state,
        support=problem.source.support(cells),
        vertices=Vertices.of(given),
        labels=labels,
        height=height,
        lead=cells.margin[:n] * (height > 0),
        dirichlet_energy=dirichlet,
        notes=notes,
        alpha=None if problem.method == "sharp" else float(solution.alpha),
        masses=None if problem.density is None else masses,
        on_request=on_request,
    )


def are_equal(masses: np.ndarray) -> bool:
    """Whether cells with these ``masses`` (k,) count as having equal areas."""
    return bool(np.abs(masses / masses.mean() - 1).max() <= EQUAL_AREAS)


def _borders_pass_between_labels(problem: Problem) -> bool:
    """Whether the labels only sample the cells: those of a mesh's vertices, or of voxels."""
    source = problem.source
    return source.has_faces or (source.solid is not None and source.mesh is None)


def _with_equal_labels(
    task: Task, cells: SolvedCells, labels: np.ndarray, masses: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """``labels``, made as equal as the cells' ``masses`` (k,); and a note if they cannot be."""
    given = task.given
    n = given.whole.n
    mass = given.whole.mass
    if (surface := given.surface) is not None:  # a third of its own faces, as other tools count it
        mass = surface.vertex_areas
        mass = mass if given.whole.density is None else mass * given.whole.density
    peaks = np.zeros(task.k)
    np.maximum.at(peaks, labels, cells.amplitude[:n])
    movable = (task.fixed < 0) & (cells.amplitude[:n] < _CORE * peaks[labels])
    aims = np.full(task.k, mass.sum() / task.k) if are_equal(masses) else masses
    # A piece inside another changes sides only with the vertices around it.
    is_inner = task.problem.source.inner_vertices(given, np.flatnonzero(task.fixed >= 0))
    leader = np.arange(n)
    if surface is not None and is_inner.any():
        inner, outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
        nearest = outer[nearest_from_afar(surface.points[outer], surface.points[inner])]
        leader[inner] = np.where(labels[nearest] == labels[inner], nearest, inner)
    mass = np.bincount(leader, mass, n)
    movable &= ~is_inner
    labels = balanced_labels(given.edges, labels, cells.margin[:n], mass, aims, movable)[leader]
    reached = np.bincount(labels, mass, task.k)
    if np.abs(reached - aims).max() <= EQUAL_AREAS * aims.mean():
        return labels, []
    whole, cure = ("voxels", "grid") if surface is None else ("vertices", "mesh, or --cut,")
    return labels, [
        f"whole {whole} only approximate the cells: the {_sizes(task.problem)} of the labels "
        f"{_range(reached)}; a finer {cure} does better"
    ]


def _notes_on_unequal_areas(problem: Problem, masses: np.ndarray) -> list[str]:
    if not problem.equal_area or are_equal(masses):
        return []
    return [f"the {_sizes(problem)} could not be made equal: they {_range(masses)}"]


def _sizes(problem: Problem) -> str:
    if problem.density is not None:
        return "masses"
    return "areas" if problem.source.solid is None else "volumes"


def _range(masses: np.ndarray) -> str:
    ratios = masses / masses.mean()
    return f"run from {ratios.min():.3f} to {ratios.max():.3f} of their mean"


def _notes_on_missed_cells(missed: int, unlabelled: int) -> list[str]:
    if unlabelled:
        return [
            f"the mesh has too few vertices to label {unlabelled} of the cells; "
            "--cut or a picture shows them all"
        ]
    note = (
        f"the mesh has no vertex inside {missed} of the cells, so each took the nearest one; "
        "labels and the Dirichlet energy are crude, and --cut or a picture shows the true cells"
    )
    return [note] if missed else []


def _notes_on_stopping(problem: Problem, state: State) -> list[str]:
    if state.converged:
        return []
    if problem.equal_area:
        return ["the cells did not settle within the solver's budget, so the most equal were kept"]
    if problem.method == "rearrange":
        return ["the solver used up its budget of iterations before it had converged"]
    percent = float(f"{100 * state.undone / state.energy:.2g}")
    left = f"the energy may be too high by up to about {percent:g}%"
    if not problem.objective.is_sum:
        return [
            "the cells' eigenvalues did not settle within the solver's budget, so the lowest "
            f"state seen was kept; {left}"
        ]
    return [
        f"the solver used up its work budget before it had converged; {left}. The budget grows "
        f"with the restarts, up to {MOST_PAYING_RESTARTS}"
    ]
