"""A closed mesh for each cell: its interfaces, and its part of the domain's own skin.

The cells of a closed surface are first extended through its inside. Each cell's lead over the
others is given on the skin, and continued harmonically. So an interface spans its border much as a
soap film would.
"""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.foams import LAYERS, continued, sample
from manipart.domains.groups import connected_pieces
from manipart.domains.solid.enclosure import Enclosure
from manipart.domains.solid.filled import default_spacing, inside_of
from manipart.domains.solid.isosurface import Shell, shell
from manipart.domains.solid.manifolds import as_manifold, from_manifold
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, face_normals, kd_tree, norms, unit
from manipart.laplacian.voxels import neumann_laplacian
from manipart.solvers.labels import majority
from manipart.solvers.sharp.amplitudes import continue_inwards

SKIN = -1
# Over the volume of a cell's main body: a smaller one is a crumb, or only a rounding error.
_CRUMB = 0.02
_NOTHING = 1e-9
_SKIN_SPACING = 0.5  # in steps, between the points that stand for the skin


class Part(NamedTuple):
    """A closed ``surface`` that faces outwards. It has no faces if its cell is empty.

    ``across`` (m,) is the cell beyond each face, or `SKIN`. On a torus, a copy of a cell that lies
    some periods away has another number, which is the cell's modulo k.
    """

    surface: Surface
    across: np.ndarray


def side_by_side(parts: list[Part]) -> Part:
    """``parts`` as one mesh, in which they share no vertex."""
    points = [np.zeros((0, 3))]
    faces = [np.zeros((0, 3), np.int64)]
    for part in parts:
        faces.append(part.surface.faces + sum(map(len, points)))
        points.append(part.surface.points)
    across = np.concatenate([np.arange(0), *(part.across for part in parts)])
    return Part(Surface(np.vstack(points), np.vstack(faces)), across)


# ---- The cells of a solid


def closed_cells(foam: Foam, skin: Surface | None, k: int) -> list[Part]:
    """The k cells. They fill ``skin`` and do not overlap; on a torus, their copies fill space."""
    if skin is None:
        return [_in_space(foam, each) for each in _periodic_shells(foam, k)]
    # With an id for each face, Manifold merges none, and two cells keep the same triangles.
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    across = [np.full(len(skin.faces), SKIN)]
    blocks = []
    for each in _shells(foam, k):
        cutter = _in_space(foam, each)
        ids = sum(map(len, across)) + np.arange(len(cutter.across))
        blocks.append(whole ^ as_manifold(cutter.surface, ids))
        across.append(cutter.across)
    across_id = np.concatenate(across)
    blocks = _without_crumbs(blocks, across_id)
    return [Part(surface, across_id[ids]) for surface, ids in map(from_manifold, blocks)]


def points_on_cells(foam: Foam, skin: Surface | None) -> tuple[np.ndarray, np.ndarray]:
    """Points all over the `closed_cells`, and the cell of each, for a fraction of their work.

    They are on the skin, and where the interfaces cross the edges between full voxels.
    """
    grid = foam.grid
    full = np.flatnonzero(foam.filled > 1 - _NOTHING)
    rows = grid.padded_lookup(foam.voxels, 1)
    shifts = foam.period_shifts
    points = []
    labels = []
    for axis, way in product(range(3), (-1, 1)):
        beyond = np.roll(rows, -way, axis)[1:-1, 1:-1, 1:-1].ravel()[foam.voxels[full]]
        is_other = foam.labels[full] != foam.labels[beyond]
        # A cell that wraps around a torus also ends where it meets itself.
        is_seam = way * (beyond - full) < 0
        meets_itself = grid.wraps and shifts[beyond, axis] - shifts[full, axis] != way * is_seam
        ends = (beyond >= 0) & (is_other | meets_itself)
        own = full[ends]
        rise = (foam.margin[own] + foam.margin[beyond[ends]]) * is_other[ends]
        places = grid.indices(foam.voxels[own]) + shifts[own] * np.array(grid.shape) + 0.5
        along = np.divide(foam.margin[own], rise, np.full(len(own), 0.5), where=rise > 0)
        places[:, axis] += way * along
        points.append(grid.points(places))
        labels.append(foam.labels[own])
    if skin is not None:
        spacing = _SKIN_SPACING * grid.spacing.min()
        points.append(np.vstack([skin.points[np.unique(skin.faces)], _samples(skin, spacing)[0]]))
        labels.append(sample(foam, points[-1])[0])
    return np.vstack(points), np.concatenate(labels)


def _without_crumbs(blocks: list[Any], across_id: np.ndarray) -> list[Any]:
    """``blocks`` after each crumb has joined the cell that it rests on most.

    The grid cannot see a gap that is narrower than a step, so a cell may catch a crumb of what
    lies beyond it. A crumb would fall off a print.
    """
    from manifold3d import Manifold, OpType

    bodies = [block.decompose() for block in blocks]
    if max(map(len, bodies)) <= 1:
        return blocks
    kept: list[list[Any]] = [[] for _ in blocks]
    crumbs = []
    for cell, own in enumerate(bodies):
        largest = max((body.volume() for body in own), default=0)
        for body in own:
            if body.volume() >= _CRUMB * largest:
                kept[cell].append(body)
            elif body.volume() > _NOTHING * largest:
                crumbs.append((cell, body))
    for cell, body in crumbs:
        surface, ids = from_manifold(body)
        touched = across_id[ids]
        areas = np.bincount(touched[touched >= 0], surface.face_areas[touched >= 0])
        kept[areas.argmax() if areas.any() else cell].append(body)
    return [Manifold.batch_boolean(own, OpType.Add) for own in kept]


def _in_space(foam: Foam, cell: Shell) -> Part:
    return Part(foam.grid.in_space(Surface(cell.places, cell.faces)), cell.across)


def _shells(foam: Foam, k: int) -> Iterator[Shell]:
    """Each cell, closed a little outside the solid."""
    from scipy.ndimage import find_objects

    labels, margin = continued(foam)
    for cell, box in enumerate(find_objects(labels + 1, k)):
        if box is None:
            yield Shell(np.zeros((0, 3)), np.zeros((0, 3), np.int64), np.arange(0))
            continue
        wider = tuple(slice(side.start - 1, side.stop + 1) for side in box)
        first = np.array([side.start for side in wider]) - LAYERS
        yield shell(labels[wider], margin[wider], cell, first)


def _periodic_shells(foam: Foam, k: int) -> Iterator[Shell]:
    """Each cell unbroken, where its middle is inside the torus's box."""
    grid = foam.grid
    order = np.argsort(foam.labels, kind="stable")
    ends = np.cumsum(np.bincount(foam.labels, minlength=k))
    for cell, own in enumerate(np.split(order, ends[:-1])):
        indices = grid.indices(own) + foam.period_shifts[own].astype(np.int64) * grid.shape
        first = indices.min(axis=0) - 1
        box = np.moveaxis(np.indices(indices.max(axis=0) + 2 - first), 0, -1) + first
        home = (indices.mean(axis=0) + 0.5) // grid.shape * grid.shape
        yield shell(foam.copies(box), foam.margin[grid.numbers(box)], cell, first - home)


# ---- The cells of a closed surface

_LEAST_CELLS = 100  # the grid is sized as for this many, so that it follows the borders closely
_SAMPLE_SPACING = 0.35  # in steps, between the points by which a voxel finds its nearest face
_REACH = 3.0  # in steps; a lead grows with the distance from the border up to this


def closed_patches(cut: Cut, enclosure: Enclosure, k: int) -> list[Part]:
    """A closed mesh for each of the k cells of ``cut``. ``enclosure`` is of the same surface.

    Each separate body has a grid of its own, so that no cell leaks across a narrow gap.
    """
    skin = enclosure.skin
    for note in enclosure.notes:
        warnings.warn(note, stacklevel=1)
    spacing = default_spacing(skin, max(k, _LEAST_CELLS))
    whole = as_manifold(skin, np.arange(len(skin.faces)))
    bodies = [from_manifold(body)[0] for body in whole.decompose()]
    body_of_face = _body_of_each_face(cut.surface, bodies)
    shares: list[list[Part]] = [[] for _ in range(k)]
    for number, body in enumerate(bodies):
        faces = np.flatnonzero(body_of_face == number)
        cells = np.unique(cut.face_labels[faces])
        if len(cells) == 1:
            shares[cells[0]].append(Part(body, np.full(len(body.faces), SKIN)))
        elif len(cells):
            foam = _foam_inside(cut, faces, inside_of(body, spacing, "the surface"))
            for own, part in zip(shares, closed_cells(foam, body, k), strict=True):
                own.append(part)
    return [side_by_side(own) for own in shares]


def _body_of_each_face(surface: Surface, bodies: list[Surface]) -> np.ndarray:
    """(m,) each piece of ``surface`` belongs to the body that its vertices are nearest to."""
    if len(bodies) == 1:
        return np.zeros(len(surface.faces), int)
    owner = np.arange(len(bodies)).repeat([body.n for body in bodies])
    of_bodies = np.vstack([body.points for body in bodies])
    _, nearest = kd_tree(of_bodies, balanced=True).query(surface.points)
    _, piece = connected_pieces(surface.n, surface.edges.ends)
    return majority(piece, owner[nearest], np.ones(surface.n))[piece[surface.faces[:, 0]]]


def _foam_inside(cut: Cut, faces: np.ndarray, solid: Solid) -> Foam:
    """The cells of those ``faces`` of ``cut``, in the ``solid`` that they enclose."""
    step = float(solid.grid.spacing.max())
    given = np.flatnonzero(solid.skin_areas > 0)
    centres = solid.points[given]
    own = Surface(cut.surface.points, cut.surface.faces[faces])
    points, face = _samples(own, _SAMPLE_SPACING * step)
    nearest = face[kd_tree(points).query(centres)[1]]
    # A voxel stands for its foot on the plane of its nearest face.
    corners = own.corners(own.faces[nearest])
    normals = unit(face_normals(corners))
    feet = centres - normals * dots(normals, centres - corners[:, 0])[:, None]
    labels = cut.face_labels[faces[nearest]]
    leads = _distances(cut, feet, step)
    labels, margin = continue_inwards(neumann_laplacian(solid), given, labels, leads)
    return Foam.of(solid, labels, margin, margin)


def _samples(surface: Surface, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Points about ``spacing`` apart all over ``surface``, and the face of each."""
    by_area = surface.face_areas / spacing**2
    counts = np.ceil(np.maximum(by_area, surface.side_lengths.max(axis=1) / spacing)).astype(int)
    face = np.arange(len(counts)).repeat(counts)
    number = np.arange(len(face)) - (np.cumsum(counts) - counts)[face]
    # A Fibonacci lattice, folded into the triangle. Its first point is near the middle.
    outward = np.sqrt((number + 0.5) / counts[face])
    aside = (0.5 + number * (5**0.5 - 1) / 2) % 1
    weights = np.column_stack([1 - outward, outward * aside, outward * (1 - aside)])
    return np.einsum("sc,scx->sx", weights, surface.corners()[face]), face


def _distances(cut: Cut, points: np.ndarray, step: float) -> np.ndarray:
    """From each of ``points`` to the nearest border, or the reach if that is less."""
    starts, ends = cut.surface.points[cut.borders].transpose(1, 0, 2)
    counts = np.ceil(10 * norms(ends - starts) / step).astype(int)  # ten points to a step
    border = np.arange(len(counts)).repeat(counts)
    along = (np.arange(len(border)) - (np.cumsum(counts) - counts)[border] + 0.5) / counts[border]
    on_borders = starts[border] + along[:, None] * (ends - starts)[border]
    gaps, _ = kd_tree(on_borders, balanced=True).query(points, distance_upper_bound=_REACH * step)
    return np.minimum(gaps, _REACH * step)
