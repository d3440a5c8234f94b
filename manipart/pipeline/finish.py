"""The last step: from a solver's solution to the `Partition` that users get."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.analysis.cells import (
    cell_masses,
    confidence,
    dirichlet_energy,
    measure_cells,
    measure_solid_cells,
)
from manipart.analysis.clusters import notes_on_poor_cells
from manipart.analysis.figures import JsonObject
from manipart.domains.solid.foam import Foam
from manipart.domains.surface.cut import Labelling
from manipart.pipeline.carrying import carry_back, onto_boundary
from manipart.pipeline.check import objective_name
from manipart.pipeline.solve import Task
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.method import MOST_PAYING_RESTARTS
from manipart.solvers.pieces.solving import Solution
from manipart.solvers.sharp.shares import EQUAL_AREAS
from manipart.solvers.state import State, objective
from manipart.supports.graph import GraphSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Frames, Support
from manipart.supports.surface import SurfaceSupport


def finish(
    task: Task,
    solution: Solution,
    workers: Workers,
    *,
    extrapolate: bool = False,
    bound: bool = False,
) -> Partition:
    """Measure the cells, and map them back to the source. ``seconds`` is left at 0."""
    workers.report("measuring the cells")
    source = task.source
    given = task.given
    solved = task.solved
    state = solution.state
    k = task.k
    n = given.whole.n
    notes = task.notes + solution.notes + _notes_on_stopping(task, state)

    # The cells on every vertex that was solved, and on the first n, which were given.
    solved_labels, margin = onto_boundary(solved, state.labels, state.margin)
    solved_labels[:n] = np.where(task.fixed >= 0, task.fixed, solved_labels[:n])
    amplitude = solved.spread(state.amplitude)
    labels = solved_labels
    labelling = None
    if (surface := solved.surface) is not None:
        parents = np.arange(len(surface.faces)) if task.parent_face is None else task.parent_face
        labelling = Labelling(surface, solved_labels, amplitude, margin, parents)
        if task.method != "rearrange":
            labels, missed = carry_back(
                labelling, given.edges, given.whole.mass, given.holders(k), task.fixed, k
            )
            notes += _notes_on_missed_cells(missed)

    counted = solved.spread(solution.counted)
    if len(given.free) >= k:
        dirichlet = dirichlet_energy(given, k, labels, counted[:n], amplitude[:n], workers)
    else:
        dirichlet = dirichlet_energy(solved, k, solved_labels, counted, amplitude, workers)
        notes.append("too few vertices are off the boundary, so all energies are the split mesh's")
    height = np.where(labels == solved_labels[:n], amplitude[:n], 0)
    if given.whole.is_graph and task.model.r:
        height *= np.sqrt(given.whole.mass)  # ψ alone peaks at outliers, where the mass is least
    if given.whole.is_graph:
        notes += notes_on_poor_cells(given.whole, labels, task.fixed, k)
    vertex_map = source.vertex_map
    lead = confidence(labels, margin[:n] * (height > 0), k)
    listed = np.append(labels, -1).astype(np.int64)[vertex_map]
    junctions: list[JsonObject] = []
    foam = None
    if given.solid is None:
        cells, junctions = measure_cells(
            given, vertex_map, labels, height, state.eigenvalues, labelling
        )
    else:
        from manipart.analysis.foams import with_even_rim

        foam = Foam.of(given.solid, labels, amplitude, margin)
        drawn = with_even_rim(foam) if task.model.boundary.holds_any else foam
        _interpolate_on_mesh(task, drawn, listed)
        cells = measure_solid_cells(given, foam, listed, height[vertex_map], state.eigenvalues)
        foam = drawn
    if task.equal_area or solved.whole.density is not None:
        masses = cell_masses(solved, solved_labels, margin, k)
        notes += _notes_on_unequal_areas(task, masses)
        if solved.whole.density is not None:
            for cell, mass in zip(cells, masses.tolist(), strict=True):
                cell["mass"] = mass

    on_request: dict[str, Any] = {}
    if bound and labelling is not None:
        from manipart.analysis.bound import bounded_domain, bounding_eigenvalues

        boundary = task.model.boundary
        u = solved.spread(state.margin) * counted
        quotients = bounding_eigenvalues(labelling, u, k, boundary)
        on_request["upper_bound"] = objective(quotients, task.p)
        on_request["bound_domain"] = bounded_domain(source.named, boundary)
    if extrapolate:
        from manipart.analysis.extrapolation import limit_domain
        from manipart.pipeline import continuum

        limit, remarks = continuum.extrapolate(task, solution, workers)
        on_request["extrapolated"] = limit.value
        on_request["extrapolation_error"] = limit.error
        on_request["limit_domain"] = limit_domain(source.named)
        notes += remarks
    return Partition(
        labels=listed.reshape(source.label_shape),
        confidence=np.append(lead, 0)[vertex_map].reshape(source.label_shape),
        cells=cells,
        junctions=junctions,
        method=task.method,
        energy=state.energy,
        energy_kind="relaxed" if task.method == "rearrange" else "sharp",
        dirichlet_energy=dirichlet,
        alpha=None if task.method == "sharp" else float(solution.alpha),
        iterations=len(state.history),
        converged=state.converged,
        history=[objective(eigenvalues, task.p) for eigenvalues in state.history],
        seconds=0.0,
        notes=notes,
        settings={
            "source": source.name,
            "path": source.path,
            **task.model.settings,
            "objective": objective_name(task.p),
            **({"equal_area": True} if task.equal_area else {}),
            **({} if foam is None else {"spacing": foam.grid.spacing.tolist()}),
        },
        _support=_support(task, solution, labelling or foam),
        **on_request,
    )


def _interpolate_on_mesh(task: Task, foam: Foam, listed: np.ndarray) -> None:
    """Give a mesh's free vertices the cell that they are in, in place of their voxel's."""
    filled = task.source.filled
    if filled is not None and filled.mesh is not None:
        from manipart.analysis.foams import sample

        listed[filled.is_listed] = sample(foam, filled.mesh.points[filled.is_listed])[0]
        if (pins := task.listed_fixed) is not None:
            listed[pins >= 0] = pins[pins >= 0]


def _notes_on_missed_cells(missed: int) -> list[str]:
    note = (
        f"the mesh has no vertex inside {missed} of the cells, so each took the nearest one; "
        "labels and the Dirichlet energy are crude, and --cut or a picture shows the true cells"
    )
    return [note] if missed else []


def _notes_on_unequal_areas(task: Task, masses: np.ndarray) -> list[str]:
    ratios = masses / masses.mean()
    if not task.equal_area or np.abs(ratios - 1).max() <= EQUAL_AREAS:
        return []
    sizes = "areas" if task.solved.solid is None else "volumes"
    sizes = sizes if task.solved.whole.density is None else "masses"
    return [
        f"the {sizes} could not be made equal: they run from {ratios.min():.3f} to "
        f"{ratios.max():.3f} of their mean"
    ]


def _notes_on_stopping(task: Task, state: State) -> list[str]:
    if state.converged:
        return []
    if task.equal_area:
        return ["the cells did not settle within the solver's budget, so the most equal were kept"]
    if task.method == "rearrange":
        return ["the solver used up its budget of iterations before it had converged"]
    left = f"the energy may be too high by up to about {100 * state.undone / state.energy:.2g}%"
    if task.p != 1:
        return [
            "the cells' eigenvalues did not settle within the solver's budget, so the lowest "
            f"state seen was kept; {left}"
        ]
    return [
        f"the solver used up its work budget before it had converged; {left}. The budget grows "
        f"with the restarts, up to {MOST_PAYING_RESTARTS}"
    ]


def _support(task: Task, solution: Solution, cells: Labelling | Foam | None) -> Support:
    source = task.source
    frames = _frames(task, solution.state)
    if source.graph is not None:
        assert solution.ground_states is not None
        solved_vertex = np.argsort(task.given.free)[source.vertex_map]
        states = solution.ground_states[solved_vertex]
        if source.mask is not None:
            states = csr_array(diags_array(source.mask.astype(float)) @ states)
        return GraphSupport(source.listed_graph, states, frames=frames)
    if (filled := source.filled) is not None:
        assert isinstance(cells, Foam)
        return SolidSupport(cells, filled.solid.skin, filled.mesh, filled.image, frames=frames)
    assert source.origin is not None and isinstance(cells, Labelling)
    return SurfaceSupport(source.origin, cells, frames=frames)


def _frames(task: Task, state: State) -> Frames | None:
    """The frames of an animation: on the solved surface or solid, or on all vertices of a graph."""
    if not state.frames:
        return None
    frames = [onto_boundary(task.solved, each.labels, each.margin) for each in state.frames]
    rows = slice(-1) if task.source.graph is None else task.source.vertex_map
    labels = np.array([np.append(labels, -1)[rows] for labels, _ in frames], np.int32)
    margins = np.array([np.append(margin, 0)[rows] for _, margin in frames], np.float32)
    return Frames(labels, margins)
