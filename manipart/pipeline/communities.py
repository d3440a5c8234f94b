"""The job of `segment` on a network or a table: its communities, or its clusters."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.analysis.cells import Vertices, dirichlet_energy
from manipart.laplacian.discretisation import discretise
from manipart.laplacian.features import clumped
from manipart.pipeline.builder import Outcome, note_on_choice
from manipart.pipeline.problem import Problem, table_neighbours
from manipart.pipeline.sources import GraphSource, SolvedCells, Source
from manipart.pipeline.task import check_fixed, check_k
from manipart.runtime.threads import Workers
from manipart.solvers.communities import Communities
from manipart.solvers.driver import Job, Solution, solve

# If one more cut costs under this many times as much, the clusters are not distinct.
_DISTINCT_CLUSTERS = 2.0


def find_communities(
    problem: Problem,
    k: Any,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
    fewest: int = 1,
) -> Outcome:
    """The k communities or clusters of a graph, or with no k the best number from ``fewest`` up."""
    workers.report("building the Laplacian")
    listed = problem.source
    problem = as_solved(problem, k if isinstance(k, Integral) else 1)
    source = problem.source
    given = discretise(source.domain, problem.model)
    joined = np.count_nonzero(given.whole.degree)
    if not joined:
        raise ValueError(f"{source.subject} has no edge between two vertices; add some")
    if k is not None:
        k = check_k(k, source, given, refinable=False)
    fixed = problem.fixed_on_domain(k or int(joined), given.whole.n)
    if problem.fixed is not None:
        check_fixed(fixed, given, k or fixed.max() + 1)

    features = None if source.samples is None else source.samples.points[given.free]
    job = Job(given.laplacian, k, fixed[given.free], rng, workers, features, fewest=fewest)
    found = solve(Communities(job, restarts))

    workers.report("measuring the cells")
    state = found.state
    k = len(state.eigenvalues)
    labels, amplitude, margin = map(given.spread, (state.labels, state.amplitude, state.margin))
    leaky = replace(given, laplacian=given.laplacian.leaking(found.leak))
    counted = given.spread(found.counted)
    choices = found.choices
    return Outcome(
        problem=problem,
        state=state,
        support=source.support(SolvedCells(given, labels, amplitude, margin)),
        vertices=Vertices.of(given),
        labels=labels,
        height=amplitude * np.sqrt(given.whole.mass),  # ψ alone peaks at outliers
        lead=amplitude * margin,
        dirichlet_energy=dirichlet_energy(leaky, k, labels, counted, amplitude, workers),
        notes=listed.notes + _notes(listed, source, found) + _notes_on_k(source, choices),
        choices=choices,
        settings={"leak": found.leak},
    )


def as_solved(problem: Problem, k: Any) -> Problem:
    """A network without its loops, or a table with one vertex for rows that nearly repeat."""
    assert isinstance(problem.source, GraphSource)
    graph = problem.source.graph
    if graph.samples is not None:
        graph = replace(graph, solved_as=clumped(graph.samples, k))
    else:
        assert graph.weights is not None
        loops = diags_array(graph.weights.diagonal())
        graph = replace(graph, weights=csr_array(graph.weights - loops))
    source = problem.source.solved_as(graph)
    model = replace(problem.model, neighbours=table_neighbours(source, problem.model.neighbours))
    return replace(problem, source=source, model=model)


def _notes(source: Source, solved: Source, found: Solution) -> list[str]:
    notes = []
    if source.samples is not None and solved.samples is not None:
        points = len(solved.samples.points)
        if points < len(source.samples.points):
            notes.append(f"rows that nearly repeat each other share a label: {points:,} clumps")
    labels = found.state.labels
    if isolated := np.count_nonzero(labels < 0):
        notes.append(f"vertices with no edge get label -1: {isolated} of {len(labels)}")
    if found.loose_pieces:
        host = "smallest" if source.samples is None else "nearest"
        notes.append(
            f"loose pieces with no cell of their own: {found.loose_pieces:,}; each joins the "
            f"{host} cell, or that of its fixed labels, with confidence 0"
        )
    if not found.state.converged:
        notes.append("the solver used up its budget of iterations before it had converged")
    return notes


def _notes_on_k(source: Source, choices: dict[int, float] | None) -> list[str]:
    if choices is None:
        return []
    best = next(iter(choices))
    if best == 1:
        return ["nothing divides it better than chance would, so it is one cell; give a k for more"]
    note = note_on_choice(choices)
    if source.samples is not None and choices[best] < _DISTINCT_CLUSTERS:
        note += "; no number of clusters stands out, so give k if you know it"
    return [note]
