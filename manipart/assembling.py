"""From a solver's solution to the `Partition` that users get."""

from typing import Any

import numpy as np

from manipart import continuum
from manipart.analysis.bound import bounded_domain, bounding_eigenvalues
from manipart.carrying import carry_back
from manipart.geometry.cutting import Labelling
from manipart.report import describe, paper_eigenvalues
from manipart.result import Partition
from manipart.solvers.pieces import Solution
from manipart.solvers.state import objective
from manipart.solvers.workers import Workers
from manipart.task import Task


def assemble(
    task: Task,
    solution: Solution,
    workers: Workers,
    *,
    extrapolate: bool = False,
    bound: bool = False,
) -> Partition:
    """Measure the cells, and map them back to the source. ``seconds`` is left at 0."""
    workers.report("measuring the cells")
    source, given, solved, k, state = task.source, task.given, task.solved, task.k, solution.state
    n, notes, extras = given.whole.n, task.notes + solution.notes, _kept_arrays(task, solution)
    if not state.converged and task.p != 1:
        notes.append("the cells' eigenvalues did not settle, so the lowest state seen was kept")
    elif not state.converged:
        notes.append("the solver stopped at its limit of iterations, before it had converged")
    everywhere, margin = solved.extend(state.labels, state.margin)
    everywhere[:n] = np.where(task.fixed >= 0, task.fixed, everywhere[:n])
    amplitude, labels, labelling = solved.spread(state.amplitude), everywhere, None
    if (surface := solved.surface) is not None:
        parents = np.arange(len(surface.faces)) if task.parent_face is None else task.parent_face
        labelling = Labelling(surface, everywhere, amplitude, margin, parents)
        if task.method != "rearrange":
            labels, remarks = carry_back(given, surface, everywhere, amplitude, task.fixed, k)
            notes += remarks
    counted = solved.spread(solution.counted)
    if len(given.free) >= k:
        paper = paper_eigenvalues(given, k, labels, counted[:n], workers, amplitude[:n])
    else:
        paper = paper_eigenvalues(solved, k, everywhere, counted, workers, amplitude)
        notes.append("too few vertices are off the boundary, so all energies are the split mesh's")
    height = np.where(labels == everywhere[:n], amplitude[:n], 0)
    if given.surface is None and task.model.r:
        height *= np.sqrt(given.whole.mass)  # ψ alone peaks at outliers, where the mass is least
    cells, junctions = describe(
        given, source.vertex_map, labels, height, state.eigenvalues, labelling
    )
    if bound and labelling is not None:
        quotients = bounding_eigenvalues(labelling, solved.spread(state.margin), k)
        extras["upper_bound"] = objective(quotients, task.p)
        extras["bound_domain"] = bounded_domain(labelling.surface, task.model.boundary)
    if extrapolate:
        limit, remarks = continuum.extrapolate(task, solution, workers)
        extras |= {"extrapolated": limit.value, "extrapolation_error": limit.error}
        notes += remarks
    confidence = _confidence(labels, margin[:n] * (height > 0), k)
    return Partition(
        labels=np.append(labels, -1).astype(np.int64)[source.vertex_map],
        confidence=np.append(confidence, 0)[source.vertex_map],
        cells=cells,
        junctions=junctions,
        method=task.method,
        energy=state.energy,
        energy_kind="relaxed" if task.method == "rearrange" else "sharp",
        dirichlet_energy=float(paper.sum()),
        alpha=None if task.method == "sharp" else float(solution.alpha),
        iterations=len(state.history),
        converged=state.converged,
        history=state.history,
        seconds=0.0,
        notes=notes,
        settings={
            "source": source.name,
            "path": source.path and str(source.path),
            **vars(task.model),
            "objective": {1: "sum", np.inf: "max"}.get(task.p, task.p),
        },
        _origin=source.origin,
        _labelling=labelling,
        **extras,
    )


def _kept_arrays(task: Task, solution: Solution) -> dict[str, Any]:
    """The frames of an animation, and what a result keeps of a graph."""
    kept: dict[str, Any] = {}
    if frames := [task.solved.extend(each.labels, each.margin) for each in solution.state.frames]:
        rows = slice(None) if task.source.samples is None else task.source.vertex_map
        kept["_frame_labels"] = np.array([labels[rows] for labels, _ in frames])
        kept["_frame_margins"] = np.array([margin[rows] for _, margin in frames], np.float32)
    if (graph := task.source.graph) is not None and solution.ground_states is not None:
        solved = np.argsort(task.given.free)[task.source.vertex_map]
        kept["_states"] = solution.ground_states[solved]
        kept |= {"_weights": graph.weights, "_features": graph.features, "_names": graph.names}
    return kept


def _confidence(labels: np.ndarray, lead: np.ndarray, k: int) -> np.ndarray:
    """Each vertex's lead over the other cells, as a part of the greatest lead in its cell."""
    best = np.full(k + 1, 1e-300)
    np.maximum.at(best, labels, lead)
    return lead / best[labels]
