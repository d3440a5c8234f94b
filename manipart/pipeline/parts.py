"""The job of `segment` on a mesh or a point cloud: its natural parts.

They are solved on the patches of `layers`, and `part_borders` carries them back to the faces.
"""

from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.analysis.cells import Vertices
from manipart.checks import count
from manipart.domains.groups import totals
from manipart.domains.surface.cut import Cut, Labelling, along_edges
from manipart.domains.surface.inner_pieces import inner_note
from manipart.domains.surface.mesh import Cleaned
from manipart.laplacian.creases import Shape, shape_laplacian
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.symmetry import images_of
from manipart.pipeline.builder import Outcome, carry_back, note_on_choice
from manipart.pipeline.layers import MOST_PARTS, PATCHES, Layers, layers_of
from manipart.pipeline.marked_parts import cut_around_marks, marked_parts, notes_on_strips
from manipart.pipeline.part_borders import cut_into_parts, onto_elements, without_islands
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import Source, SurfaceSource
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Job, Solution, solve
from manipart.solvers.labels import majority
from manipart.solvers.parts import NaturalParts
from manipart.solvers.sharp.amplitudes import dirichlet_eigenvalues
from manipart.solvers.state import State, Subproblem
from manipart.supports.surface import CloudSupport, CutSurfaceSupport, FaceLabels, Patches

# Within this distance of an old border, on a part of area 1, a patch's mass falls to this fraction
# of its area. At 0.2 fewer of people's parts are found again, and two patches leave slivers.
_RIM_DEPTH = 0.12
_RIM_MASS = 0.02
# Of a plain surface's, between the patches of a part. Thrice as much moves cuts off the necks.
_LEAST_WEIGHT = 0.003
# Marks can ask for parts as small as an eye. If all have one, there are so many times more patches.
_FINER_PATCHES = 2.3


def find_parts(
    problem: Problem,
    k: Any,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
    fewest: int = 1,
    patches: int = PATCHES,
    rim: np.ndarray | None = None,
) -> Outcome:
    """The k natural parts of a shape, or with no k as many as score best, from ``fewest`` up.

    If the shape is one part of a larger one, ``rim`` (n,) is True on the borders that it has.
    """
    surface = problem.source.surface
    assert surface is not None
    if not surface.is_embedded:
        raise ValueError(
            f"{problem.source.name} has no shape in space, and so no parts; use partition with a k"
        )
    if k is not None:
        k = count("k", k, MOST_PARTS)
    fixed = problem.fixed_on_domain(k or MOST_PARTS, surface.n)
    labels = np.unique(fixed[fixed >= 0])
    unmarked = 0 if k is None else k - len(labels)
    if problem.fixed is not None and unmarked > (fixed < 0).sum():
        raise ValueError(f"the fixed labels leave no room for {k} parts; fix fewer, or lower k")

    workers.report("measuring the shape")
    if len(labels) == k:
        patches = round(_FINER_PATCHES * patches)
    layers = layers_of(surface, k, fixed, sharp_angle=problem.model.sharp_angle, patches=patches)
    shape = shape_laplacian(
        layers.tiles[0], layers.patch, layers.tiles[-1], sharp_angle=layers.sharp_angle
    )
    if rim is not None and not len(labels):
        shape = _without_crumbs(layers, shape, rim)

    images = cache(partial(images_of, layers.tiles[-1]))

    def without_marks(count: int | None, rng: np.random.Generator) -> Solution:
        free = np.full(shape.laplacian.n, -1, np.int32)
        job = Job(shape.laplacian, count, free, rng, workers, fewest=fewest)
        return solve(NaturalParts(job, shape, images(), layers.crumb, restarts))

    if not len(labels):
        parts = without_marks(k, rng)
    elif fewest == k == 2 and len(labels) == 1:
        parts = cut_around_marks(layers, shape, workers)
    else:
        parts = marked_parts(
            layers, shape, fixed, k, lambda count: without_marks(count, deepcopy(rng)), workers
        )
    workers.report("smoothing the borders")
    outcome = _outcome(problem, layers, shape, parts, fixed, workers)
    outcome.notes.extend(_notes_on_k(parts, chosen=k is None, fewest=fewest))
    if len(labels):
        outcome.notes.extend(notes_on_strips(problem, shape, parts.state.labels))
    return outcome


def _without_crumbs(layers: Layers, shape: Shape, rim: np.ndarray) -> Shape:
    """``shape``, which is one part with borders at the vertices ``rim`` (n,), made fit to split.

    An old border lies in a crease, whose near bank would make a cheap piece, so there the mass is
    low. The floor of a deep crease would make another, so no crease is a perfect wall.
    """
    surface = layers.surface
    patches = layers.tiles[-1]
    laplacian = shape.laplacian
    if len(surface.faces):  # whose rim may have been refined
        rim = np.pad(rim, (0, surface.n - len(rim)))
        beside = layers.parent_face[rim[surface.faces].any(axis=1)]
        rim = surface.on_boundary[surface.faces].any(axis=1) & np.isin(layers.parent_face, beside)
    mass = laplacian.mass
    if len(on_rim := np.setdiff1d(layers.patch[rim], -1)):
        depth = dijkstra(laplacian.lengths, indices=on_rim, min_only=True)
        mass = mass * np.clip((depth / _RIM_DEPTH) ** 2, _RIM_MASS, 1)
        mass *= laplacian.mass.sum() / mass.sum()
    plain = symmetric_matrix(patches.n, patches.pairs, _LEAST_WEIGHT * patches.conductance)
    weights = csr_array(laplacian.weights + plain)
    return shape._replace(laplacian=replace(laplacian, weights=weights, mass=mass))


def _outcome(
    problem: Problem,
    layers: Layers,
    shape: Shape,
    parts: Solution,
    fixed: np.ndarray,
    workers: Workers,
) -> Outcome:
    """Carry the ``parts`` from the patches to the source's own faces or points."""
    source = problem.source
    assert isinstance(source, SurfaceSource)
    given = source.domain
    state = parts.state
    choices = None if parts.choices is None else dict(parts.choices)
    notes = source.notes + _notes(source, layers, parts)
    if layers.sharp_angle != problem.model.sharp_angle:
        notes.append("a point cloud has no edges to measure, so any angle of creases means all")
    elements = onto_elements(layers, shape, state, parts.joined)
    if source.has_faces:
        labelling, cut = cut_into_parts(layers, elements, fixed)
        support = _support(source.origin, labelling, cut, fixed)
        vertices = Vertices(given, given.edges.ends, np.ones(given.n))
        k = len(state.eigenvalues)
        holders = np.arange(given.n)
        labels, missed = carry_back(labelling, vertices.edges, vertices.sizes, holders, fixed, k)
        if missed:
            notes.append(
                f"the mesh has no vertex inside {missed} of the parts, so labels of vertices are "
                "crude; --per face and --cut give the true parts"
            )
    else:
        labels = elements.labels
        labelling = Labelling(
            given, labels, elements.amplitude, elements.height, layers.parent_face
        )
        support = CloudSupport(source.origin, labelling)
        vertices = Vertices(given, layers.elements.pairs, layers.area * layers.elements.area)
    margin = labelling.margin[: given.n] * (labels == labelling.labels[: given.n])
    lead = margin * labelling.amplitude[: given.n]
    return Outcome(
        problem=problem,
        state=state,
        support=replace(support, patches=patches_of(layers, shape, state.labels, state.margin)),
        vertices=vertices,
        labels=labels,
        height=lead,
        lead=lead,
        dirichlet_energy=_dirichlet_energy(shape, state, workers),
        notes=notes,
        choices=choices,
    )


def patches_of(layers: Layers, shape: Shape, labels: np.ndarray, margin: np.ndarray) -> Patches:
    """What a result keeps of the ``shape``, whose patches have these ``labels`` and margins."""
    surface = layers.surface
    places = surface.points
    if len(surface.faces):
        places = places.take(surface.faces.T, axis=0).mean(axis=0)
    points = totals(layers.patch, places, layers.elements.area) / layers.tiles[-1].area[:, None]
    return Patches(replace(shape.laplacian, points=points), labels, margin)


def _support(origin: Cleaned, labelling: Labelling, cut: Cut, fixed: np.ndarray) -> CloudSupport:
    """The parts on the cut surface or, if no border crosses a face, on the source's own."""
    given = origin.surface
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
    return CutSurfaceSupport(origin, on_vertices, faces=FaceLabels(cut.face_labels, of_source))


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
    eigenvalues = dirichlet_eigenvalues(problem, state.labels[solved], state.amplitude[solved])
    return float(eigenvalues.sum())


def _notes(source: Source, layers: Layers, parts: Solution) -> list[str]:
    notes = list(parts.notes)
    state = parts.state
    if not source.has_faces:
        notes.append("the normals were estimated from the points; a mesh would give surer parts")
    if layers.inner.any():
        notes.append(inner_note(layers.surface, layers.inner))
    with_a_part = np.append(state.labels, -1)[layers.patch] >= 0
    if crumbs := len(np.unique(layers.piece[~with_a_part & ~layers.is_inner])):
        what = "faces between sharp edges" if layers.convex else "loose pieces"
        notes.append(f"small {what} that join a part beside them: {crumbs:,}")
    if not state.converged:
        notes.append("the solver used up its work budget before it had converged")
    return notes


def _notes_on_k(parts: Solution, *, chosen: bool, fewest: int) -> list[str]:
    choices = parts.choices
    if chosen and fewest > 1 and parts.forced_parts:
        return ["no clear crease or neck divides it, so it is cut where that costs least"]
    if choices is None:
        forced = (
            f"the shape has fewer natural parts than this (arbitrary cuts or crumbs: "
            f"{parts.forced_parts}); lower k, or use partition for compact cells"
        )
        return [forced] if parts.forced_parts else []
    if next(iter(choices)) == 1:
        return [
            "no crease or neck divides this shape, so it is one part; for compact cells, use "
            "partition with a k"
        ]
    best, *others = choices
    coarser = [k for k in others if k < best]
    finer = [k for k in others if k > best]
    either_side = sorted(coarser[:1] + finer[:1], key=others.index)
    spare = [k for k in others if k > 1 and k not in either_side]
    return [note_on_choice([best, *either_side, *spare])]
