"""The cells of a result on another mesh or cloud.

If that is another pose of the source, they go by index, which is the job of `poses`. Otherwise it
must lie on the source, and they go by position, which is the job of `projection`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from manipart.domains.surface.cut import Labelling, cut
from manipart.domains.surface.mesh import Cleaned, as_is, as_listed, left_out
from manipart.domains.surface.nearest import TriangleTree
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms
from manipart.edits.cells import labels_of_corners
from manipart.edits.draft import Draft, draft_of, problem_like, renumbered, unmeasured
from manipart.edits.transfer import poses
from manipart.edits.transfer.alignment import check_gluing, check_lies_on
from manipart.edits.transfer.locating import Locator, Places
from manipart.edits.transfer.projection import projected
from manipart.pipeline.inputs import digest, load
from manipart.pipeline.sources import SurfaceSource
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.supports.support import Support
from manipart.supports.surface import (
    CloudSupport,
    CutSurfaceSupport,
    SurfaceSupport,
    surface_support,
)

_CLEARLY = 0.1  # of the way to the point that stands in for it; noise takes a point further off
_AT_A_CHANGE = 0.25  # of an edge; a vertex this near the held rim is on it
_LISTED = 12  # cells in a note; more would not be read
_OF_THE_SOURCE = ("weld", "fixed", "init", "held")  # settings that say nothing of another mesh


def transferred(result: Partition, target: Any, workers: Workers) -> Draft:
    """The cells of ``result`` on the ``target``, yet to be measured."""
    if not isinstance(result._support, CloudSupport):
        kind = "a solid" if result._support.geometry.is_solid else "a graph or a table"
        raise ValueError(
            f"only cells on a surface or a point cloud can be carried to another mesh, and these "
            f"are those of {kind}; to use their labels, see from_labels"
        )
    workers.report("carrying the cells")
    draft = draft_of(result)
    source, carried = _carried(draft, _loaded(target))
    settings = {key: each for key, each in result.settings.items() if key not in _OF_THE_SOURCE}
    if (density := carried.support.density) is not None:
        settings["density"] = digest([density])
    if source.mask is not None:
        settings["mask"] = digest([source.mask])
    held = _held(draft, source)
    problem = problem_like(result, source, held)
    if not source.has_faces or held is not None:
        settings["boundary"] = problem.model.boundary.name
    if held is not None:
        settings["held"] = digest([held])
    draft = replace(
        carried,
        problem=problem,
        cells=[unmeasured(cell) for cell in draft.cells],
        settings=settings | source.settings,
        confidence=None,
        notes=(*source.notes, *carried.notes),
    )
    return _without_absent_cells(draft)


def _held(draft: Draft, target: SurfaceSource) -> np.ndarray | None:
    """(n,) the ``target``'s vertices that lie where the source's rim is held, if only some is."""
    support = draft.support
    assert isinstance(support, CloudSupport)
    if support.held is None or not target.has_faces:
        return None
    if (same := poses.same_vertices(support.origin, target.origin)) is not None:
        listed = np.append(draft.problem.source.on_listed(support.held), 0)[same]
        return target.values_on_domain(listed) > 0
    surface = support.origin.surface
    rim = surface.edges.rim
    edges = surface.corners(rim[:, [0, 1, 1]])
    is_held = support.held[rim].all(axis=1)
    own = np.flatnonzero(target.domain.on_boundary)
    to_held, to_free = (
        TriangleTree(edges[chosen], surface.gluing).nearest(target.domain.points[own]).distance
        for chosen in (is_held, ~is_held)
    )
    # A vertex at a change is on both. One on a rim of the target's own is on neither.
    spacing = target.domain.side_lengths.mean()
    reach = max(spacing, surface.side_lengths.mean())
    held = np.zeros(target.domain.n, bool)
    held[own] = (to_held < to_free + _AT_A_CHANGE * spacing) & (to_held < reach)
    return held


def _loaded(target: Any) -> SurfaceSource:
    source = load(target)
    if not isinstance(source, SurfaceSource):
        kind = "a solid" if source.solid is not None else "a graph or a table"
        raise ValueError(
            f"cells can be carried only onto a mesh or a point cloud, and {source.name} is {kind}; "
            "give a mesh's file, (vertices, faces), or for a cloud (vertices, None)"
        )
    return source


def _carried(draft: Draft, target: SurfaceSource) -> tuple[SurfaceSource, Draft]:
    """The target as it is repaired and masked, and the draft with a support and labels on that."""
    assert isinstance(draft.support, CloudSupport)
    same = poses.same_vertices(draft.support.origin, target.origin)
    if same is None:
        return _by_position(draft, draft.support, target)
    return _by_index(draft, draft.support, target, same)


# ---- By index


def _by_index(
    draft: Draft, support: CloudSupport, target: SurfaceSource, same: np.ndarray
) -> tuple[SurfaceSource, Draft]:
    """``same`` (n,) is the source's listed vertex for each of the target's."""
    origin = support.origin
    labels = np.append(draft.labels, -1)[same]
    source = _masked(target, labels >= 0)
    carried: Support | None = None
    if isinstance(support, SurfaceSupport) and target.has_faces:
        carried = poses.posed(support, source.origin, same)
        has_lost_faces = len(source.domain.faces) < len(origin.surface.faces)
        if (carried is None or has_lost_faces) and target.origin.repairs:
            weld = draft.settings.get("weld", 0.0)
            alike = poses.repaired_alike(origin, target.mesh, same, weld)
            source = _masked(replace(target, origin=alike), labels >= 0)
            carried = poses.posed(support, source.origin, same)
    labels = np.where(source.vertex_map < 0, -1, labels)
    if carried is None:
        cells = _locator(draft, _moved(support, poses.in_pose(origin, target.mesh, same)))
        carried = _projected(draft, cells, source, source.labels_on_domain(labels)).support
    if support.density is not None:
        density = draft.problem.source.on_listed(support.density)[same]
        carried = replace(carried, density=source.values_on_domain(density))
    if (listed := poses.same_faces(origin.mesh, target.mesh, same)) is not None:
        assert isinstance(carried, SurfaceSupport)
        carried = replace(carried, listed_faces=support.face_labels(draft.labels)[listed])
    return source, replace(draft, support=carried, labels=labels)


def _moved(support: CloudSupport, origin: Cleaned) -> CloudSupport:
    """``support`` on its own ``origin``, whose vertices are in other places."""
    if not isinstance(support, SurfaceSupport):
        return CloudSupport(origin, replace(support.labelling, surface=origin.surface))
    moved = poses.posed(support, origin, np.arange(len(origin.vertex_map)))
    assert moved is not None
    return moved


def _masked(target: SurfaceSource, mask: np.ndarray) -> SurfaceSource:
    if mask[target.vertex_map >= 0].all():
        return target
    try:
        return target.masked(mask, "the mask")
    except ValueError:
        raise ValueError(
            f"{target.name} lies only on what the result's mask left out, so it would have no "
            "cells; give a mesh of the rest"
        ) from None


# ---- By position


def _by_position(
    draft: Draft, support: CloudSupport, target: SurfaceSource
) -> tuple[SurfaceSource, Draft]:
    """Two files may state their units and up axes. If the numbers do not fit, those may."""
    check_gluing(support.origin.surface, target)
    conversion = support.attributes.space.map_to(target.mesh.attributes.space)
    ways = [support]
    if not np.array_equal(conversion, np.eye(3)):
        ways.insert(0, _converted(support, conversion))
    refusals = []
    for support in ways:
        unmasked = _mask_locator(support)
        cells = _locator(draft, support)
        try:
            draft = draft.noting(*check_lies_on(unmasked or cells, target))
        except ValueError as refusal:
            refusals.append(refusal)
            continue
        if unmasked is not None:
            inside = unmasked.locate(Places(target.domain)).labels
            target = _masked(target, target.on_listed(inside) == 1)
        return target, _projected(draft, cells, target, None)
    raise refusals[-1]


def _converted(support: CloudSupport, conversion: np.ndarray) -> CloudSupport:
    origin = support.origin
    mesh = replace(origin.mesh, points=origin.mesh.points @ conversion.T)
    surface = Surface(origin.surface.points @ conversion.T, origin.surface.faces)
    return _moved(support, replace(origin, mesh=mesh, surface=surface))


def _locator(draft: Draft, support: CloudSupport) -> Locator:
    split = support.cut if isinstance(support, SurfaceSupport) else None
    return Locator(
        support.origin.surface, support.labelling, split, draft.problem.model.sharp_angle
    )


def _mask_locator(support: CloudSupport) -> Locator | None:
    """The whole source in two cells: 1 where its mask is, and 0. None if it has no mask.

    Their border runs halfway between the vertices, and a place that is just halfway is left out.
    """
    origin = support.origin
    mesh = origin.mesh
    is_inside = origin.vertex_map >= 0
    if not len(mesh.triangles):
        present = np.isfinite(mesh.points).all(axis=1)
        if is_inside[present].all():
            return None
        whole = Surface(mesh.points[present], mesh.triangles)
        labels = is_inside[present]
    elif left_out(origin).any():
        repaired = clean(mesh) if origin.surface.is_embedded else as_is(as_listed(origin))
        whole = repaired.surface
        labels = np.bincount(repaired.vertex_map + 1, is_inside)[1:] > 0
    else:
        return None
    margin = np.where(labels, 0.99, 1.0)
    labelling = Labelling(
        whole, labels.astype(np.int32), margin, margin, np.arange(len(whole.faces))
    )
    return Locator(whole, labelling, cut(labelling) if len(whole.faces) else None)


def _projected(
    draft: Draft, cells: Locator, target: SurfaceSource, known: np.ndarray | None
) -> Draft:
    support = draft.support
    labels = draft.problem.source.labels_on_domain(draft.labels)
    snapped = isinstance(support, CutSurfaceSupport) or draft.is_shape
    found = projected(cells, target.domain, labels, known, snapped=snapped)
    carried = surface_support(target.origin, found.labelling, found.faces)
    if support.density is not None:
        carried = replace(carried, density=cells.values_at(found.feet, support.density))
    if len(found.crude):
        draft = draft.noting(
            f"cells that hold no vertex of {target.name}, and were given the nearest: "
            + _in_words(draft, np.unique(found.crude))
        )
    listed = target.on_listed(found.labels, -1).astype(np.int64)
    if not target.has_faces:
        _label_points_set_aside(cells, target, listed)
    return replace(draft, support=carried, labels=listed)


def _label_points_set_aside(cells: Locator, cloud: SurfaceSource, labels: np.ndarray) -> None:
    """A point that was thinned out gets the cell that it lies on, if it does so clearly."""
    listed = np.flatnonzero(labels >= 0)
    points = cloud.mesh.points[listed]
    gaps = norms(points - cloud.domain.points[cloud.vertex_map[listed]])
    triangle = cells.tree.nearest(points, _CLEARLY * gaps).triangle
    found = cells.cut.face_labels[triangle]
    is_clear = (triangle >= 0) & np.isin(found, labels)
    labels[listed[is_clear]] = found[is_clear]


# ---- Cells that the target has no room for


def _without_absent_cells(draft: Draft) -> Draft:
    """A result has no empty cell, so the higher ones move down, as after a merge."""
    support = draft.support
    assert isinstance(support, CloudSupport)
    labelling = support.labelling
    kept = np.unique(labelling.labels)
    if isinstance(support, CutSurfaceSupport):
        kept = np.unique(support.faces.of_cut)
        labels = labels_of_corners(labelling.surface, support.faces.of_cut, labelling.labels)
        labelling = replace(labelling, labels=labels)
    if len(kept) == draft.k:
        return draft
    note = f"cells that are not on {draft.settings['source']}, and are left out: " + _in_words(
        draft, np.setdiff1d(np.arange(draft.k), kept)
    )
    if kept[-1] >= len(kept):
        note += f"; cells 0 to {len(kept) - 1} are the former {_in_runs(kept)}"
    nearby = draft.problem.source.on_listed(labelling.labels, -1)
    listed = np.where(np.isin(draft.labels, kept), draft.labels, nearby)
    support = replace(support, labelling=labelling)
    if isinstance(support, SurfaceSupport):
        support = replace(support, listed_faces=support.face_labels(listed))
    number = np.full(draft.k, -1)
    number[kept] = np.arange(len(kept))
    return renumbered(replace(draft, support=support, labels=listed), number, kept).noting(note)


def _in_words(draft: Draft, cells: np.ndarray) -> str:
    names = [draft.cells[cell].get("name") for cell in cells]
    if len(cells) > _LISTED or not any(names):
        return _in_runs(cells)
    return ", ".join(
        f"{c} ({name})" if name else str(c) for c, name in zip(cells, names, strict=True)
    )


def _in_runs(numbers: np.ndarray) -> str:
    """Rising ``numbers``, as in "0 to 3, 5, 6"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)
