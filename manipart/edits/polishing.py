"""`Partition.polish`: from a result to the curves of `manipart.polish`, and to a result again."""

import time
import warnings
from dataclasses import replace

import numpy as np

from manipart.analysis.figures import MOST_DIGITS, JsonObject, figure
from manipart.checks import flag
from manipart.domains.boundary import Boundary
from manipart.domains.surface.cut import margins_between
from manipart.edits.draft import Draft, draft_of, unmeasured
from manipart.edits.figures import finished
from manipart.edits.structure import structured
from manipart.laplacian.discretisation import Model
from manipart.polish.changes import differences
from manipart.polish.figures import (
    arrows_of,
    curves_of_network,
    ground_states_at,
    junctions_of_network,
)
from manipart.polish.run import Goal
from manipart.polish.sketch import Sketch, read_sketch
from manipart.polish.spaces import space_of
from manipart.polish.stages import Polished, polished
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, thread_count
from manipart.solvers.labels import absorb_islands
from manipart.supports.polished import Chords, PolishedSupport, nudged
from manipart.supports.surface import CutSurfaceSupport, SurfaceSupport

OPENED = "opening a junction lowered"  # the start of a note
_MOST_CHANGES = 6  # of the pattern, that a note lists
_DISK = 18.17  # the least eigenvalue at area 1, if it has a rim that is held


def polish(
    result: Partition, structure: bool, jobs: int | None, progress: Progress | None
) -> Partition:
    """The polished result, with its time. Its new notes are raised."""
    began = time.perf_counter()
    flag("structure", structure)
    with Workers(thread_count(jobs), progress) as workers:
        smooth = polished_result(result, workers)
    for note in smooth.notes:
        warnings.warn(note, stacklevel=3)
    smooth = amended(smooth, seconds=time.perf_counter() - began)
    return structured(smooth, jobs, progress) if structure else smooth


def polished_result(result: Partition, workers: Workers, *, is_minimum: bool = False) -> Partition:
    """The same with no time. If a minimum is wanted, it leaves any saddle."""
    draft = draft_of(result)
    draft.problem.check_polish(result.k, has_density=draft.support.density is not None)
    draft = _as_continuum(draft)
    support = result._support
    assert isinstance(support, SurfaceSupport)
    sketch, notes = _sketched(support, result.k, draft.problem.model.boundary)
    sketch = replace(sketch, is_polished=result.unstable is not None)
    if "fixed" in result.settings:
        notes.append("polishing moves the borders freely, so the fixed labels may not hold")
    guesses = result.eigenvalues
    if draft.settings != result.settings or result.energy_kind == "relaxed":
        guesses = np.full(result.k, _DISK * result.k / sketch.space.area)
    goal = Goal(draft.problem.objective, is_minimum)
    found = polished(sketch, guesses, goal, workers)
    return _result(draft.noting(*notes, *_notes(found)), found, workers)


def _as_continuum(draft: Draft) -> Draft:
    """``draft`` as an answer to the smooth problem, whichever Laplacian and method made it."""
    before = draft.problem
    method = before.method if before.method in ("auto", "sharp") else "auto"
    model = Model("cotangent", boundary=before.model.boundary)
    problem = replace(before, model=model, method=method, alpha=None)
    dropped = {*before.model.settings, "fixed"} - model.settings.keys()
    settings = {name: value for name, value in draft.settings.items() if name not in dropped}
    settings |= model.settings
    return replace(draft, problem=problem, settings=settings, energy_kind="sharp", notes=())


def _sketched(support: SurfaceSupport, k: int, boundary: Boundary) -> tuple[Sketch, list[str]]:
    """The pattern of the cells, once each is in one piece; and any note on that."""
    labelling = support.labelling
    surface = labelling.surface
    notes = []
    if not isinstance(support, PolishedSupport):
        edges = surface.edges.ends
        labels = absorb_islands(
            edges, labelling.labels, surface.vertex_areas, np.full(surface.n, -1)
        )
        if len(broken := np.unique(labelling.labels[labels != labelling.labels])):
            notes.append(
                f"the smaller components of cell {', '.join(map(str, broken))} went to the cells "
                "around them, since only one component sets an eigenvalue"
            )
        if len(broken) or isinstance(support, CutSurfaceSupport):
            labelling = replace(labelling, labels=labels, margin=margins_between(edges, labels))
            support = SurfaceSupport(support.origin, labelling)
    sketch = read_sketch(space_of(support.origin.surface, boundary), k, support.cut, support.curves)
    bordered = [cell for line in sketch.lines for cell in (line.left, line.right)]
    if k > 1 and len(lost := np.setdiff1d(np.arange(k), bordered)):
        raise ValueError(
            f"cell {lost[0]} is too small for this mesh to show its borders; use a finer mesh, or "
            "merge it with another"
        )
    return sketch, notes


def _notes(found: Polished) -> list[str]:
    notes = []
    changes = differences(found.first, found.last.network)
    if len(changes) > _MOST_CHANGES:
        changes[_MOST_CHANGES - 1 :] = [f"and {len(changes) - _MOST_CHANGES + 1} more"]
    if changes:
        notes.append(f"polishing changed the pattern: {'; '.join(changes)}")
    if found.unopened is not None:
        closed = figure(found.unopened, found.error, MOST_DIGITS)
        gain = 1 - found.energy / found.unopened
        notes.append(f"{OPENED} the energy from {closed}, by {gain:.1e} of it")
    if found.trouble is not None:
        digits = max(int(-np.log10(found.error / found.energy)), 0)
        notes.append(
            f"polishing did not converge, as {found.trouble}; the energy has about {digits} "
            "digits, and the upper bound holds"
        )
    return notes


def _result(draft: Draft, found: Polished, workers: Workers) -> Partition:
    """Its labels are those of the mesh's vertices between the curves."""
    workers.report("placing the vertices")
    assert isinstance(draft.support, SurfaceSupport)
    origin = draft.support.origin
    labelling = draft.support.labelling
    surface = labelling.surface
    network = found.last.network
    curves = curves_of_network(found)
    labels, amplitude = ground_states_at(found.last, nudged(surface.points, network.width))
    amplitude[draft.problem.model.boundary.held(surface)] = 0
    margin = np.ones(surface.n)
    if curves.borders:
        margin = Chords(surface, curves.borders, network.width).nearest(surface.points).distances
    labelling = replace(labelling, labels=labels, amplitude=amplitude, margin=margin)
    values = found.last.values.tolist()
    on_mesh = replace(
        draft,
        support=SurfaceSupport(origin, labelling),
        labels=draft.problem.source.on_listed(labels[: origin.surface.n], -1),
        cells=[unmeasured(cell, eigenvalue=values[c]) for c, cell in enumerate(draft.cells)],
        confidence=None,
        solved=None,
    )
    result = finished(on_mesh, workers)
    stability = found.stability
    move = stability and stability.lowering
    arrows = None if move is None else arrows_of(network, move)
    assert surface.domain is not None
    return amended(
        result,
        cells=[_cell(cell, c, found, curves.borders) for c, cell in enumerate(result.cells)],
        junctions=junctions_of_network(found),
        energy_kind="continuum",
        energy_error=found.error,
        upper_bound=found.upper_bound,
        bound_domain=f"the {surface.domain.noun}",
        unstable=stability and stability.unstable,
        neutral=stability and stability.neutral,
        history=found.history,
        iterations=len(found.history),
        converged=found.trouble is None,
        _support=PolishedSupport(
            origin, labelling, exact=curves, lowering=arrows, held=result._support.held
        ),
    )


def _cell(cell: JsonObject, number: int, found: Polished, borders: list[JsonObject]) -> JsonObject:
    """Its figures on the mesh, with those that the curves give in their places."""
    across = [sum(border.cells) - number for border in borders if number in border.cells]
    return JsonObject(
        cell,
        area=found.last.cells[number].area,
        components=1,
        neighbours=sorted(set(across)),
        sides=len(across),
        eigenvalue_error=float(found.value_errors[number]),
        area_error=float(found.area_errors[number]),
    )
