"""The steps of `segment` on a network or a table."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.analysis.cells import confidence, dirichlet_energy, measure_cells
from manipart.analysis.figures import JsonObject
from manipart.laplacian.discretisation import Discretisation
from manipart.laplacian.features import clumped
from manipart.pipeline import check
from manipart.pipeline.discretise import discretise
from manipart.pipeline.load import Source, load_fixed
from manipart.pipeline.segmenting.finish import chosen_note
from manipart.pipeline.solve import check_fixed, check_k
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.communities.solving import Communities, solve_communities
from manipart.solvers.parts.choosing import MOST_CHOICES
from manipart.supports.graph import GraphSupport

# If one more cut costs under this many times as much, the clusters are not distinct.
_DISTINCT_CLUSTERS = 2.0


def find_communities(
    source: Source,
    k: Any,
    neighbours: int | None,
    fixed: Any,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Partition:
    """The communities or clusters of ``source``. It checks ``k`` and ``fixed``."""
    workers.report("building the Laplacian")
    solved = _as_solved(source, k if isinstance(k, Integral) else 1)
    model = check.model_for(solved, "graph", 1.0, None, None, neighbours)
    model = replace(model, laplacian="community")
    given = discretise(solved.domain, model)
    joined = np.count_nonzero(given.whole.degree)
    if not joined:
        raise ValueError(f"{source.subject} has no edge between two vertices; add some")
    if k is not None:
        k = check_k(k, solved, given, refinable=False)
    pins = np.full(given.whole.n, -1, np.int32)
    if fixed is not None:
        pins, _, ignored = load_fixed(fixed, solved, k or int(joined))
        source = source.with_remarks(ignored)
        check_fixed(pins, given, k or pins.max() + 1)

    features = None if solved.samples is None else solved.samples.points[given.free]
    found = solve_communities(
        given.laplacian, features, k, pins[given.free], restarts, rng, workers
    )
    workers.report("measuring the cells")
    return _finish(source, solved, model, given, found, workers)


def _as_solved(source: Source, k: Any) -> Source:
    """A network without its loops, or a table with one vertex for rows that nearly repeat."""
    graph = source.graph
    assert graph is not None
    if graph.samples is not None:
        return replace(source, graph=replace(graph, solved_as=clumped(graph.samples, k)))
    assert graph.weights is not None
    loops = diags_array(graph.weights.diagonal())
    return replace(source, graph=replace(graph, weights=csr_array(graph.weights - loops)))


def _finish(
    source: Source,
    solved: Source,
    model: check.Model,
    given: Discretisation,
    found: Communities,
    workers: Workers,
) -> Partition:
    """Measure the cells, and map them back to the source. ``seconds`` is left at 0."""
    state = found.state
    k = len(state.eigenvalues)
    vertex_map = solved.vertex_map
    labels = given.spread(state.labels)
    amplitude = given.spread(state.amplitude)
    height = amplitude * np.sqrt(given.whole.mass)  # ψ alone peaks at outliers
    cells, _ = measure_cells(given, vertex_map, labels, height, state.eigenvalues, None)
    leaky = replace(given, laplacian=given.laplacian.leaking(found.leak))
    counted = given.spread(found.counted)
    row_labels = np.append(labels, -1)[vertex_map].astype(np.int64)
    row_amplitude = np.append(amplitude, 0)[vertex_map]
    entries = row_amplitude, np.maximum(row_labels, 0), np.arange(len(vertex_map) + 1)
    lead = confidence(labels, amplitude * given.spread(state.margin), k)
    choices = _choices(found.scores)
    return Partition(
        labels=row_labels,
        confidence=np.append(lead, 0)[vertex_map],
        cells=cells,
        method="exchange",
        energy=state.energy,
        energy_kind="dirichlet",
        dirichlet_energy=dirichlet_energy(leaky, k, labels, counted, amplitude, workers),
        alpha=None,
        iterations=len(state.history),
        converged=state.converged,
        history=[float(eigenvalues.sum()) for eigenvalues in state.history],
        seconds=0.0,
        notes=source.notes + _notes(source, solved, found) + _notes_on_k(source, choices),
        settings={
            "source": source.name,
            "path": source.path,
            **model.settings,
            "leak": found.leak,
            "objective": "sum",
        },
        choices=choices,
        _support=GraphSupport(source.listed_graph, csr_array(entries, shape=(len(vertex_map), k))),
    )


def _choices(scores: dict[int, float] | None) -> list[JsonObject] | None:
    if scores is None:
        return None
    best = sorted(scores, key=scores.__getitem__, reverse=True)[:MOST_CHOICES]
    return [JsonObject(k=k, score=scores[k]) for k in best]


def _notes(source: Source, solved: Source, found: Communities) -> list[str]:
    notes = []
    if source.samples is not None and solved.samples is not None:
        points = len(solved.samples.points)
        if points < len(source.samples.points):
            notes.append(f"rows that nearly repeat each other share a label: {points:,} clumps")
    labels = found.state.labels
    if isolated := np.count_nonzero(labels < 0):
        notes.append(f"vertices with no edge get label -1: {isolated} of {len(labels)}")
    if found.guests:
        host = "smallest" if source.samples is None else "nearest"
        notes.append(
            f"loose pieces with no cell of their own: {found.guests:,}; each joins the {host} "
            "cell, or that of its fixed labels, with confidence 0"
        )
    if not found.state.converged:
        notes.append("the solver used up its budget of iterations before it had converged")
    return notes


def _notes_on_k(source: Source, choices: list[JsonObject] | None) -> list[str]:
    if choices is None:
        return []
    if choices[0].k == 1:
        return ["nothing divides it better than chance would, so it is one cell; give a k for more"]
    note = chosen_note([choice.k for choice in choices])
    if source.samples is not None and choices[0].score < _DISTINCT_CLUSTERS:
        note += "; no number of clusters stands out, so give k if you know it"
    return [note]
