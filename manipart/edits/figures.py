"""The last step of every edit: from a draft to a whole result, with its figures measured afresh.

A cell that did not change keeps its eigenvalue and its ground state. Each other one has the lowest
eigenpair of the problem's Laplacian between the borders as they stand, which `cells` describes.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from manipart.analysis.cells import Vertices, cell_masses, counted_problem, dirichlet_energy
from manipart.analysis.figures import Deferred, JsonObject
from manipart.checks import flag
from manipart.domains.surface.surface import in_a_face
from manipart.domains.vectors import kd_tree
from manipart.edits.cells import apart, cells_apart, solved_cells, with_cells
from manipart.edits.draft import Draft, unmeasured
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.creases import shape_laplacian
from manipart.laplacian.discretisation import discretise
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.pipeline.builder import Outcome, build_partition
from manipart.pipeline.scores import GUESS_ROUNDS, counted_vertices, relaxed_on_pieces
from manipart.pipeline.sources import SolvedCells
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, thread_count
from manipart.solvers.labels import cell_components, majority, near_borders
from manipart.solvers.sharp.amplitudes import ground_states, rough_ground_states
from manipart.solvers.state import State, Subproblem
from manipart.supports.surface import CloudSupport, CutSurfaceSupport, Patches

# Of a cell that did not change. Measuring these again could only move them within their errors: a
# box is only nearly the least, and a result keeps a solid's cells as they are drawn on its skin.
_KEPT = ("representative", "extent")
_KEPT_IN_SOLIDS = ("volume", "area", "mass")
_BORDER_RINGS = 4  # of vertices, over which a natural part's lead rises, as it does in `segment`
_NEAREST_PATCHES = 5  # from which a vertex takes its amplitude; the last has no weight


def edited(
    edit: Callable[[Workers], Draft],
    jobs: int | None = None,
    progress: Progress | None = None,
    structure: Any = False,
) -> Partition:
    """The result of the draft that ``edit`` makes, with its time. Its new notes are raised."""
    began = time.perf_counter()
    with Workers(thread_count(jobs), progress) as workers:
        draft = edit(workers)
        draft.problem.check_figures(structure=flag("structure", structure))
        result = finished(draft, workers)
    for note in result.notes:
        if note not in draft.repairs:
            warnings.warn(note, stacklevel=3)
    result = amended(result, seconds=time.perf_counter() - began)
    return result.with_structure(jobs=jobs) if structure else result


def finished(draft: Draft, workers: Workers) -> Partition:
    """The result. Its ``seconds`` are 0, and its notes are the repairs and the draft's own."""
    workers.report("measuring the cells")
    outcome = (_on_patches if draft.is_shape else _on_vertices)(draft, workers)
    result = build_partition(outcome)
    parents = {"parent": None} if any("parent" in cell for cell in draft.cells) else {}
    is_solid = draft.support.geometry.is_solid
    cells = []
    for before, cell in zip(draft.cells, result.cells, strict=True):
        kept = {key: before[key] for key in _KEPT + _KEPT_IN_SOLIDS * is_solid if key in before}
        cells.append(JsonObject(cell | parents | unmeasured(before) | kept))
    if is_solid and draft.changed.any():  # the new cells fill just what the others leave
        volumes = np.array([cell.volume for cell in cells])
        left = sum(cell.volume for cell in result.cells) - volumes[~draft.changed].sum()
        for new in np.flatnonzero(draft.changed):
            cells[new]["volume"] *= float(left / volumes[draft.changed].sum())
    confidence = result.confidence
    if draft.confidence is not None:
        is_new = np.append(draft.changed, False)[draft.labels]
        confidence = np.where(is_new, confidence.ravel(), draft.confidence)
    return amended(
        result,
        cells=cells,
        confidence=confidence.reshape(result.labels.shape),
        energy_kind=draft.energy_kind,
        settings=dict(draft.settings),
    )


def _outcome(draft: Draft, eigenvalues: np.ndarray, labels: np.ndarray, **found: Any) -> Outcome:
    """``labels`` are on the domain's vertices. What was ``found`` are further fields."""
    problem = draft.problem
    none = np.zeros(0)
    energy = problem.objective.of(eigenvalues)
    return Outcome(
        problem=problem,
        state=State(
            labels=labels,
            amplitude=none,
            margin=none,
            eigenvalues=eigenvalues,
            energy=energy,
            history=[],
        ),
        support=draft.support,
        labels=labels,
        listed=draft.labels,
        notes=list(dict.fromkeys([*draft.repairs, *draft.notes])),
        alpha=problem.alpha,
        **found,
    )


def _kept_eigenvalues(draft: Draft) -> np.ndarray:
    """(k,) with infinity for the cells that have changed."""
    return np.array([cell.get("eigenvalue", np.inf) for cell in draft.cells])


# ---- Compact cells and communities, on the vertices of the domain


def _on_vertices(draft: Draft, workers: Workers) -> Outcome:
    k = draft.k
    changed = draft.changed
    draft, cells = solved_cells(draft, changed.astype(int))
    solved = cells.solved
    counted = _counted(cells, k)
    is_new = np.append(changed, False)[cells.labels]
    rows = np.flatnonzero((is_new & counted)[solved.free])
    inside = solved.free[rows]
    if (empty := np.setdiff1d(np.flatnonzero(changed), cells.labels[inside])).size:
        raise ValueError(
            f"cell {empty[0]} has no vertex of its own that has an edge and is off the Dirichlet "
            "boundary, so it has no eigenvalue; make it part of another"
        )
    eigenvalues = _kept_eigenvalues(draft)
    amplitude = np.where(is_new, 0, cells.amplitude)
    if len(rows):
        laplacian = cells_apart(draft, cells).restrict(rows)
        cell, values, amplitude[inside] = _ground_states(laplacian, cells.labels[inside], workers)
        np.minimum.at(eigenvalues, cell, values)
    if draft.energy_kind == "relaxed":
        assert draft.problem.alpha is not None
        counting, inside = counted_problem(solved, k, counted, workers)
        eigenvalues = relaxed_on_pieces(counting, draft.problem.alpha, cells.labels[inside], k)

    cells = cells._replace(amplitude=amplitude)
    draft = with_cells(draft, cells)
    source = draft.problem.source
    given = solved
    labels = cells.labels
    if solved.domain is not source.domain:
        given = discretise(source.domain, draft.problem.model, draft.support.density)
    if source.surface is not None:
        labels = source.labels_on_domain(draft.labels)
    n = given.whole.n
    on_given = SolvedCells(given, labels, amplitude[:n], cells.margin[:n])
    if np.bincount(labels[given.free][counted[given.free]], minlength=k).min() == 0:
        on_given = cells  # the given mesh is too coarse for some cell
    dirichlet = dirichlet_energy(
        on_given.solved, k, on_given.labels, _counted(on_given, k), on_given.amplitude, workers
    )
    height = lead = amplitude[:n] * (labels == cells.labels[:n])
    if given.whole.is_graph:
        lead = height * _inner_lead(solved.whole, labels)
        if draft.problem.model.r:
            height = height * np.sqrt(given.whole.mass)  # ψ alone peaks at outliers
    has_density = draft.support.density is not None
    return _outcome(
        draft,
        eigenvalues,
        labels,
        vertices=Vertices.of(given),
        height=height,
        lead=lead,
        dirichlet_energy=dirichlet,
        masses=cell_masses(solved, cells.labels, cells.margin, k) if has_density else None,
    )


def _counted(cells: SolvedCells, k: int) -> np.ndarray:
    """(n,) False on the pieces that only join a cell. Those of a graph have no amplitude."""
    whole = cells.solved.whole
    counted = counted_vertices(whole, cells.labels, k, cells.solved.surface) & (cells.labels >= 0)
    if not whole.is_graph:
        return counted
    piece = whole.pieces[1]
    is_loose = (np.bincount(piece, cells.amplitude) == 0)[piece]
    return counted & ~(is_loose & np.isin(cells.labels, cells.labels[~is_loose]))


def _ground_states(
    laplacian: Laplacian, labels: np.ndarray, workers: Workers
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cell and the eigenvalue of each component, and their ground states (n,).

    The components of a cell share its unit norm equally, so that all of them show in a picture.
    """
    component, cell = cell_components(laplacian.pairs, labels)
    problem = Subproblem.unconstrained(laplacian, len(cell), workers)
    guess = None
    if laplacian.leak.any():
        guess = rough_ground_states(problem, component, GUESS_ROUNDS).u
    values, states = ground_states(problem, component, guess)
    return cell, values, states / np.sqrt(np.bincount(cell)[labels])


def _inner_lead(graph: Laplacian, labels: np.ndarray) -> np.ndarray:
    """(n,) the share of each vertex's weight that stays in its cell, less that which leaves it."""
    leaving = apart(graph, labels, None).leak - graph.leak
    return np.maximum(1 - 2 * leaving / np.maximum(graph.degree, 1e-300), 0)


# ---- Natural parts, on their patches


def _on_patches(draft: Draft, workers: Workers) -> Outcome:
    support = draft.support
    assert isinstance(support, CloudSupport)
    if support.patches is None:
        support = replace(support, patches=_patches(draft, support))
        draft = replace(draft, cells=[unmeasured(cell) for cell in draft.cells])
    patches = support.patches
    assert patches is not None
    labelling = support.labelling
    surface = labelling.surface
    given = support.origin.surface
    if isinstance(support, CutSurfaceSupport):
        vertices = Vertices(given, given.edges.ends, np.ones(given.n))
        edges = surface.edges.ends
    else:
        cloud = cotangent_laplacian(given)
        vertices = Vertices(given, cloud.pairs, cloud.mass)
        edges = cloud.pairs

    eigenvalues = _kept_eigenvalues(draft)
    amplitude = labelling.amplitude.copy()
    laplacian = apart(patches.laplacian, patches.labels, patches.margin)
    counted = counted_vertices(patches.laplacian, patches.labels, draft.k)
    counted_labels = np.where(counted, patches.labels, -1)
    members = [_patches_of_part(support, counted_labels, cell) for cell in range(draft.k)]
    for cell in np.flatnonzero(draft.changed):
        own = laplacian if patches.labels[members[cell][0]] == cell else patches.laplacian
        part = own.restrict(members[cell])
        eigenvalues[cell], state = _lowest(part)
        inside = labelling.labels == cell
        amplitude[inside] = _between_patches(part, state, surface.points[inside], workers)
    is_new = draft.changed[labelling.labels]
    at_new = edges[is_new[edges[:, 0]] | is_new[edges[:, 1]]]
    margin = np.where(is_new, _rising_from_borders(at_new, labelling.labels), labelling.margin)
    if not len(surface.faces):  # where only the margins say how a border runs
        margin = np.where(near_borders(edges, labelling.labels, 1), labelling.margin, margin)
    support = replace(support, labelling=replace(labelling, amplitude=amplitude, margin=margin))
    labels = draft.problem.source.labels_on_domain(draft.labels)
    lead = (amplitude * margin)[: given.n] * (labels == labelling.labels[: given.n])
    return _outcome(
        replace(draft, support=support),
        eigenvalues,
        labels,
        vertices=vertices,
        height=lead,
        lead=lead,
        dirichlet_energy=Deferred(partial(_dirichlet_sum, patches.laplacian, members)),
    )


def _patches(draft: Draft, support: CloudSupport) -> Patches:
    """For parts that have none. Each border is taken to lie halfway between two."""
    from manipart.pipeline.layers import layers_of
    from manipart.pipeline.parts import patches_of

    surface = support.labelling.surface
    unmarked = np.full(surface.n, -1, np.int32)
    layers = layers_of(surface, None, unmarked, sharp_angle=draft.problem.model.sharp_angle)
    shape = shape_laplacian(
        layers.tiles[0], layers.patch, layers.tiles[-1], sharp_angle=layers.sharp_angle
    )
    labels = support.labelling.labels
    if isinstance(support, CutSurfaceSupport):
        labels = support.faces.of_cut[layers.parent_face]
    solved = layers.patch >= 0
    labels = majority(layers.patch[solved], labels[solved], layers.elements.area[solved])
    return patches_of(layers, shape, labels, np.ones(len(labels)))


def _patches_of_part(support: CloudSupport, labels: np.ndarray, cell: int) -> np.ndarray:
    """Those whose ``labels`` are ``cell``. A part that has none is measured by the nearest."""
    assert support.patches is not None
    laplacian = support.patches.laplacian
    if not (labels == cell).any():
        surface = support.labelling.surface
        own = support.labelling.labels == cell
        if isinstance(support, CutSurfaceSupport):
            own = in_a_face(surface.faces[support.faces.of_cut == cell], surface.n)
        middle = surface.points[own].mean(axis=0)
        return np.argsort(np.square(laplacian.points - middle).sum(axis=1))[:1]
    return np.flatnonzero(labels == cell)


def _lowest(part: Laplacian) -> tuple[float, np.ndarray]:
    """The eigenvalue and the ground state of one part, as in `_ground_states`.

    The passes that serve there are slow behind creases, and the patches are few.
    """
    members = part.piece_members()
    values = []
    state = np.empty(part.n)
    for component in members:
        value, vector = lowest_eigenpairs(part.restrict(component), 1)
        values.append(value[0] if part.leak[component].any() else 0.0)
        state[component] = np.abs(vector[:, 0]) / np.sqrt(len(members))
    return float(min(values)), state


def _dirichlet_sum(laplacian: Laplacian, members: list[np.ndarray]) -> float:
    return sum(_lowest(laplacian.restrict(each))[0] for each in members)


def _between_patches(
    part: Laplacian, state: np.ndarray, points: np.ndarray, workers: Workers
) -> np.ndarray:
    """``state`` at ``points``, by Shepard's weights, which fall to zero at the last patch used."""
    assert part.points is not None
    if part.n < _NEAREST_PATCHES:
        return np.full(len(points), state.mean())
    distance, nearest = kd_tree(part.points).query(points, _NEAREST_PATCHES, workers=workers.free)
    weights = np.square(distance[:, -1:] - distance) + 1e-300
    return (weights * state[nearest]).sum(axis=1) / weights.sum(axis=1)


def _rising_from_borders(edges: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(n,) from nearly 0 beside a border to 1 a few ``edges`` away."""
    near = near_borders(edges, labels, _BORDER_RINGS)
    edges = edges[near[edges[:, 0]] | near[edges[:, 1]]]
    rings = np.sum([near_borders(edges, labels, 1 + ring) for ring in range(_BORDER_RINGS)], axis=0)
    return 1 - rings / (_BORDER_RINGS + 0.5)
