"""The last step of `segment`: from the parts' borders to the `Partition` that users get."""

from dataclasses import replace

import numpy as np

from manipart.analysis.cells import cell_figures, confidence, touching
from manipart.analysis.figures import JsonObject
from manipart.analysis.topology import Junction, topology_along_edges
from manipart.domains.surface.cut import Cut, Labelling, along_edges
from manipart.domains.surface.inner_pieces import inner_note
from manipart.laplacian.creases import Shape
from manipart.pipeline.carrying import carry_back
from manipart.pipeline.load import Source
from manipart.pipeline.segmenting.borders import cut_into_parts, without_islands
from manipart.pipeline.segmenting.layers import Layers
from manipart.pipeline.segmenting.lifting import onto_elements
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.labels import cell_components, majority
from manipart.solvers.parts.choosing import Parts
from manipart.solvers.sharp.amplitudes import dirichlet_eigenvalues
from manipart.solvers.state import State, Subproblem
from manipart.supports.surface import FaceLabels, SurfaceSupport


def finish_parts(
    source: Source, layers: Layers, shape: Shape, parts: Parts, fixed: np.ndarray, workers: Workers
) -> Partition:
    """Place the borders, measure the parts, and map them back. ``seconds`` is left at 0."""
    assert source.origin is not None
    given = source.origin.surface
    state = parts.state
    k = len(state.eigenvalues)
    notes = source.notes + _notes(source, layers, parts)
    workers.report("smoothing the borders")
    elements = onto_elements(layers, shape, state)

    junctions: list[Junction] = []
    if source.has_faces:
        labelling, cut = cut_into_parts(layers, elements, fixed)
        labels, missed = carry_back(
            labelling, given.edges.ends, np.ones(given.n), np.arange(given.n), fixed, k
        )
        if missed:
            notes.append(
                f"the mesh has no vertex inside {missed} of the parts, so labels of vertices are "
                "crude; --per face and --cut give the true parts"
            )
        support = _support(source, labelling, cut, fixed)
        split = support.cut
        sides, junctions = topology_along_edges(split)
        areas = np.bincount(split.face_labels, split.surface.face_areas, k)
        _, cell_of_component = cell_components(split.surface.shared_sides // 3, split.face_labels)
    else:
        labels = elements.labels
        labelling = Labelling(
            given, labels, elements.amplitude, elements.height, layers.parent_face
        )
        support = SurfaceSupport(source.origin, labelling)
        sides = touching(labels[layers.elements.pairs], k)
        areas = np.bincount(labels, layers.area * layers.elements.area, k)
        _, cell_of_component = cell_components(layers.elements.pairs, labels)

    margin = labelling.margin[: given.n] * (labels == labelling.labels[: given.n])
    lead = margin * labelling.amplitude[: given.n]
    vertex_map = source.vertex_map
    cells = cell_figures(
        vertex_map, labels, lead, state.eigenvalues, areas, sides, cell_of_component
    )
    return Partition(
        labels=np.append(labels, -1).astype(np.int64)[vertex_map],
        confidence=np.append(confidence(labels, lead, k), 0)[vertex_map],
        cells=cells,
        junctions=[JsonObject(junction._asdict()) for junction in junctions],
        method="sharp",
        energy=state.energy,
        energy_kind="sharp",
        dirichlet_energy=_dirichlet_energy(shape, state, workers),
        alpha=None,
        iterations=len(state.history),
        converged=state.converged,
        history=[float(eigenvalues.sum()) for eigenvalues in state.history],
        seconds=0.0,
        notes=notes,
        settings={
            "source": source.name,
            "path": source.path,
            "laplacian": "shape",
            "creases": "all" if layers.convex else "concave",
            "boundary": "neumann",
            "objective": "sum",
        },
        choices=[JsonObject(choice._asdict()) for choice in parts.choices or []] or None,
        _support=support,
    )


def _support(source: Source, labelling: Labelling, cut: Cut, fixed: np.ndarray) -> SurfaceSupport:
    """The parts on the cut surface or, if no border crosses a face, on the source's own."""
    assert source.origin is not None
    given = source.origin.surface
    of_source = majority(cut.parent_face, cut.face_labels, cut.surface.face_areas)
    if (of_source[cut.parent_face] == cut.face_labels).all():
        cut = along_edges(given, of_source, np.arange(len(of_source)), cut.amplitude[: given.n])
    else:
        of_source = without_islands(given, _with_every_part(cut, of_source), fixed)
    surface = replace(cut.surface, domain=given.domain)
    labels = np.empty(surface.n, np.int32)
    labels[surface.faces] = cut.face_labels[:, None]
    margin = np.zeros(surface.n)
    known = min(surface.n, labelling.surface.n)
    labels[:known] = labelling.labels[:known]
    margin[:known] = labelling.margin[:known]
    on_vertices = Labelling(surface, labels, cut.amplitude, margin, cut.parent_face)
    return SurfaceSupport(source.origin, on_vertices, faces=FaceLabels(cut.face_labels, of_source))


def _with_every_part(cut: Cut, of_source: np.ndarray) -> np.ndarray:
    """``of_source``, in which a part that wins no face takes one that its holder can spare."""
    labels = of_source.copy()
    for part in np.setdiff1d(cut.face_labels, labels):
        own = cut.face_labels == part
        area = np.bincount(cut.parent_face[own], cut.surface.face_areas[own], len(labels))
        area[np.bincount(labels)[labels] == 1] = 0
        if area.any():
            labels[area.argmax()] = part
    return labels


def _dirichlet_energy(shape: Shape, state: State, workers: Workers) -> float:
    solved = np.flatnonzero(state.labels >= 0)
    k = len(state.eigenvalues)
    problem = Subproblem.unconstrained(shape.laplacian.restrict(solved), k, workers)
    return float(
        dirichlet_eigenvalues(problem, state.labels[solved], state.amplitude[solved]).sum()
    )


def _notes(source: Source, layers: Layers, parts: Parts) -> list[str]:
    notes = []
    state = parts.state
    if not source.has_faces:
        notes.append("the normals were estimated from the points; a mesh would give surer parts")
    if layers.hidden.any():
        notes.append(inner_note(layers.surface, layers.hidden))
    with_a_part = np.append(state.labels, -1)[layers.patch] >= 0
    if crumbs := len(np.unique(layers.piece[~with_a_part & ~layers.is_inner])):
        what = "faces between sharp edges" if layers.convex else "loose pieces"
        notes.append(f"small {what} that join a part beside them: {crumbs:,}")
    if not state.converged:
        notes.append("the solver used up its work budget before it had converged")
    if parts.choices is None:
        if parts.forced:
            notes.append(
                f"the shape has fewer natural parts than this (arbitrary cuts or crumbs: "
                f"{parts.forced}); lower k, or use partition for compact cells"
            )
        return notes
    if parts.choices[0].k == 1:
        notes.append(
            "no crease or neck divides this shape, so it is one part; for compact cells, use "
            "partition with a k"
        )
    else:
        notes.append(chosen_note([choice.k for choice in parts.choices]))
    return notes


def chosen_note(counts: list[int]) -> str:
    """What to say of the numbers of cells that were tried, which come the best first."""
    runners_up = " and ".join(map(str, counts[1:3]))
    return f"chose k={counts[0]}" + (f"; next best: {runners_up}" if runners_up else "")
