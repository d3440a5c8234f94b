"""Cells drawn on another mesh or cloud that lies on their own, with their borders in place.

A mesh is refined where its faces are too large for the cells. Each vertex then takes the cell that
it lies on, and as its margin the distance to that cell's border. So the border crosses an edge
where it crossed the source. Where it ran along sharp edges, it is drawn through the vertices.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.cut import Labelling, snapped_cut
from manipart.domains.surface.nearest import Feet, TriangleTree
from manipart.domains.surface.refinement import REFINEMENT_VERTICES, refine
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import norms
from manipart.edits.cells import labels_of_corners
from manipart.edits.transfer.locating import Located, Locator, Places, sharp_vertices
from manipart.laplacian.operator import symmetric_matrix
from manipart.solvers.labels import absorb_islands, cell_components, majority
from manipart.solvers.starts import flood
from manipart.supports.surface import FaceLabels

_ACROSS = 5  # edges that a cell needs across it for its borders to keep their shape
_FINEST = 1 / 300  # of the source's size; with shorter edges, a crumb would use up the refinement
_ON_EDGE = 1e-3  # the weight of the far corner, at a border that runs along an edge
_MARGIN_EDGES = 4  # margins rise for this many edges from a border, as those of `segment` do
_COVERED = 0.9  # of a cell that no vertex lies on must be near the target, if it is to get one
_SPECK = 3  # vertices at most, of an island that only a coarse mesh makes

# These are fractions of the longest edge at a vertex of the target.
_SNAP = 0.2  # a vertex of a sharp edge is on a sharp border that is this near
_STANDS_FOR = 0.3  # a vertex stands for one of the source that is this near,
_BEND = 0.1  # and a border bends by up to this much to leave the two in one cell,
_CLEAR = 0.01  # which it then clears by this much


class Projection(NamedTuple):
    """Cells on a target, whose own n vertices are the first of the ``labelling``."""

    labelling: Labelling
    faces: FaceLabels | None  # if the surface is cut already
    labels: np.ndarray  # (n,)
    feet: Feet  # (n,)
    crude: np.ndarray  # the cells that hold none of the n, and were given the nearest


def projected(
    cells: Locator, target: Surface, labels: np.ndarray, known: np.ndarray | None, *, snapped: bool
) -> Projection:
    """The ``cells`` on the ``target``. ``labels`` are those of the source's repaired vertices.

    The target's own vertices may have ``known`` labels. With ``snapped``, a mesh is cut too.
    """
    n = target.n
    snapped &= len(target.faces) > 0
    fine, parent_face = _refined(cells, target)
    places = Places(fine)
    given = places if fine is target else Places(target)
    located = cells.locate(places)
    feet = Feet(*(each[:n] for each in located.feet))

    found = located.labels.astype(np.int32)
    widest = np.maximum(_MARGIN_EDGES * np.median(places.longest), 2 * places.longest)
    border = cells.borders.nearest(cells.points_at(located.feet), widest, group=found)
    margin = np.clip(border.distance, cells.rounding, widest)
    on_border = border.distance < cells.rounding
    if snapped:
        on_border |= _on_sharp_borders(cells, places, border)

    own = known
    if own is None:
        twins = _labels_of_twins(cells, labels, given, feet, margin[:n])
        own = np.where(twins < 0, found[:n], twins)
        own = np.where(on_border[:n], own, _without_specks(cells, given.pairs, own, np.ones(n)))
    may_bend = (margin[:n] < _BEND * given.longest) & ~(
        snapped & cells.is_sharp[border.triangle[:n]]
    )
    bent = np.flatnonzero((may_bend | (known is not None)) & (own != found[:n]))
    found[bent] = own[bent]
    margin[bent] = _CLEAR * places.longest[bent]

    middles = np.full(len(fine.faces), -1)
    if snapped:
        middles = _cells_between_borders(cells, places, located, on_border)
    elif len(target.faces):
        found = _without_slivers(places, found, on_border)
    held = np.append(found[~on_border], middles) if snapped else found
    taken = _give_vertices(found, fine, _homes(cells, places, held, located.reach))
    margin[taken] = places.longest[taken]
    on_border[taken] = False

    labelling = Labelling(fine, found, np.ones(fine.n), margin, parent_face)
    faces = None
    if snapped:
        labelling, faces = _cut(cells, labelling, on_border, middles)
    present = labelling.labels if faces is None else faces.of_cut
    own = np.where(np.isin(own, present), own, labelling.labels[:n])
    missed = np.setdiff1d(present, own)
    if known is None:
        _give_vertices(own, target, {cell: _deepest(labelling, faces, cell) for cell in missed})
    return Projection(labelling, faces, own, feet, missed[np.isin(missed, own)])


def _refined(cells: Locator, target: Surface) -> tuple[Surface, np.ndarray]:
    """The ``target`` with its faces refined along the borders, and the face that each lies in."""
    as_it_is = target, np.arange(len(target.faces))
    if not (len(target.faces) and len(cells.segments)):
        return as_it_is
    lengths = np.maximum(np.sqrt(cells.areas) / _ACROSS, _FINEST * cells.size)
    wanted = lengths[cells.cut.border_cells].min(axis=1)
    middles = cells.cut.surface.corners(cells.cut.borders).mean(axis=1)
    long = target.faces[target.side_lengths.max(axis=1) > wanted.min()]
    face, weights, off = TriangleTree(target.corners(long), target.gluing).nearest(middles, wanted)
    is_on_an_edge = (off < cells.rounding) & (weights.min(axis=1) < _ON_EDGE)
    is_crossed = (face >= 0) & ~is_on_an_edge
    density = np.zeros(target.n)  # with which the length that is wanted counts as 1
    np.maximum.at(density, long[face[is_crossed]], wanted[is_crossed, None] ** -2)
    if not density.any():
        return as_it_is
    fine, parent_face, _ = refine(target, 1.0, target.n + REFINEMENT_VERTICES, density)
    return as_it_is if fine.n == target.n else (fine, parent_face)


# ---- Labels of vertices


def _labels_of_twins(
    cells: Locator, labels: np.ndarray, given: Places, feet: Feet, depth: np.ndarray
) -> np.ndarray:
    """(n,) the label of the source's vertex that each one beside a border stands for, or -1.

    So a coarser copy agrees with the source's ``labels`` even where a border all but ties.
    """
    near = np.flatnonzero(depth < _STANDS_FOR * given.longest)
    feet = Feet(*(each[near] for each in feet))
    corners = cells.corners_at(feet)
    gaps = norms(
        cells.base.gluing.steps(cells.points_at(feet)[:, None], cells.base.points[corners])
    )
    nearest = corners[np.arange(len(near)), gaps.argmin(axis=1)]
    gap = gaps.min(axis=1)
    longest = given.longest[near]
    stands_for = (gap < _STANDS_FOR * longest) & (depth[near] < _BEND * longest)
    stands_for |= gap < cells.rounding
    twins = np.full(len(depth), -1)
    twins[near[stands_for]] = labels[nearest[stands_for]]
    return twins


def _without_specks(
    cells: Locator, pairs: np.ndarray, labels: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """``labels`` without the tiny islands of cells that are connected on the source.

    They are those of vertices or of faces, whose ``sizes`` count a usual vertex as 1.
    """
    component, _ = cell_components(pairs, labels)
    stays = np.bincount(component, sizes)[component] > _SPECK
    stays |= np.bincount(cells.cell)[labels] > 1
    return absorb_islands(pairs, labels, sizes, np.where(stays, labels, -1))


def _without_slivers(places: Places, labels: np.ndarray, on_border: np.ndarray) -> np.ndarray:
    """``labels`` without the cells that only touch the target, as along the rim of one cell."""
    touching = ~np.isin(labels, labels[~on_border])
    if not touching.any():
        return labels
    steps = symmetric_matrix(len(labels), places.pairs, np.ones(len(places.pairs)))
    flooded = flood(steps, np.where(touching, -1, labels))
    return np.where(flooded < 0, labels, flooded)


# ---- Borders along edges


def _on_sharp_borders(cells: Locator, places: Places, border: Feet) -> np.ndarray:
    """(n,) whether each vertex is on a sharp edge that a sharp border is near."""
    is_near = cells.is_sharp[border.triangle] & (border.distance < _SNAP * places.longest)
    if is_near.any():
        is_near &= sharp_vertices(places.surface, places.face_normals, cells.sharp_angle)
    return is_near


def _cells_between_borders(
    cells: Locator, places: Places, located: Located, on_border: np.ndarray
) -> np.ndarray:
    """(m,) the cell at the middle of each face whose corners are all ``on_border``, or else -1."""
    surface = places.surface
    labels = np.full(len(surface.faces), -1)
    between = on_border[surface.faces].all(axis=1)
    faces = surface.faces[between]
    normals = places.face_normals[between] * located.winding[faces[:, :1]]
    labels[between] = cells.cells_at(surface.corners(faces).mean(axis=1), normals, located.reach)
    return labels


def _cut(
    cells: Locator, labelling: Labelling, on_border: np.ndarray, middles: np.ndarray
) -> tuple[Labelling, FaceLabels]:
    """``labelling`` on its own cut, which passes through the vertices ``on_border``."""
    margin = np.where(on_border, 0, labelling.margin)
    split = snapped_cut(replace(labelling, margin=margin), on_border, middles)
    surface = split.surface
    sizes = surface.face_areas / (2 * np.median(labelling.surface.face_areas))
    of_cut = _without_specks(cells, surface.shared_sides // 3, split.face_labels, sizes)
    labels = labels_of_corners(surface, of_cut, labelling.labels)
    margin = np.pad(margin, (0, surface.n - len(margin)))
    of_source = majority(split.parent_face, of_cut, surface.face_areas)
    on_cut = Labelling(surface, labels, split.amplitude, margin, split.parent_face)
    return on_cut, FaceLabels(of_cut, of_source)


# ---- Cells that fall between the vertices


def _homes(cells: Locator, places: Places, held: np.ndarray, reach: float) -> dict[int, np.ndarray]:
    """A point of each cell that is not ``held``, though it is within ``reach`` of the target.

    It must be narrow enough to fall between the vertices. A wider one lies across a gap.
    """
    split = cells.cut
    target = places.surface
    lengths = norms(cells.base.gluing.steps(*split.surface.points[split.borders.T]))
    perimeters = np.bincount(split.border_cells.ravel(), lengths.repeat(2), len(cells.areas))
    spans = np.maximum(perimeters / 2, np.sqrt(cells.areas))
    edge = np.median(places.longest)
    is_narrow = cells.areas < 2 * edge * spans
    missed = np.flatnonzero(is_narrow[split.face_labels] & ~np.isin(split.face_labels, held))
    if not len(missed):
        return {}
    labels = split.face_labels[missed]
    middles = split.surface.corners(split.surface.faces[missed]).mean(axis=1)
    faces = target.faces if len(target.faces) else np.arange(target.n)[:, None].repeat(3, axis=1)
    feet = TriangleTree(target.corners(faces), target.gluing).nearest(middles, reach + edge)
    homes = {}
    for cell in np.flatnonzero(np.bincount(labels, (feet.triangle >= 0) - _COVERED) > 0):
        own = middles[labels == cell]
        homes[int(cell)] = own[norms(own - own.mean(axis=0)).argmin()]
    return homes


def _deepest(labelling: Labelling, faces: FaceLabels | None, cell: int) -> np.ndarray:
    """The point of ``cell`` that is furthest from its border."""
    surface = labelling.surface
    own = labelling.labels == cell
    if faces is not None:
        own = in_a_face(surface.faces[faces.of_cut == cell], surface.n)
    return surface.points[np.where(own, labelling.margin, -1).argmax()]


def _give_vertices(
    labels: np.ndarray, surface: Surface, homes: dict[int, np.ndarray]
) -> np.ndarray:
    """Change ``labels``, so that each cell has the spare vertex nearest its home. Return those."""
    taken = []
    for cell, home in homes.items():
        spare = np.flatnonzero(np.bincount(labels)[labels] > 1)
        if len(spare):
            steps = surface.gluing.steps(home, surface.points[spare])
            taken.append(spare[norms(steps).argmin()])
            labels[taken[-1]] = cell
    return np.array(taken, int)
