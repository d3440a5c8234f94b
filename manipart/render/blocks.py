"""The cells of a solid as blocks to be drawn: pulled apart, cut open, or tiled."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.closed_parts import SKIN, Part
from manipart.domains.domain import check_size
from manipart.domains.solid.enclosure import as_manifold, from_manifold
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import face_normals
from manipart.render.options import Options
from manipart.render.triangles import MOST_TRIANGLES, Triangles, bounds, corner_normals, joined
from manipart.supports.solid import SolidSupport

_SECTION = -2  # in place of a neighbour, beyond a face that the cut-away has made
_SMOOTHINGS = 24  # of the interfaces and their edges, which zigzag by a part of a step
_FLATNESS = 0.02  # in steps; triangles are merged while the surface moves by less
# Over the solid's size: the side of the box that is cut away, and how far it passes the middle,
# where a symmetric partition would have an interface.
_NOTCH = 0.6
_OFF_CENTRE = 0.04
_MOST_SAMPLES = 100  # of the eigenfunctions, across the whole picture


def blocks(support: SolidSupport, options: Options, camera: np.ndarray) -> Triangles:
    """The cells as ``options`` ask. A cut-away opens towards ``camera``.

    A triangle's ``vertex`` tells which of the support's amplitudes each corner has.
    """
    grid = support.foam.grid
    step = float(grid.spacing.min())
    cells = {c: _plain(part, step) for c, part in enumerate(support.parts) if len(part.across)}
    count = options.tile**3 * sum(block.num_tri() for block in cells.values())
    check_size(count, MOST_TRIANGLES, "triangles to draw", "the picture")
    shifts = np.array(list(product(range(options.tile), repeat=3))) * grid.shape @ grid.steps
    placed = [(cell, block.translate(shift)) for shift in shifts for cell, block in cells.items()]
    low, high = bounds(np.reshape([block.bounding_box() for _, block in placed], (-1, 3)))
    middle = (low + high) / 2
    size = float((high - low).max())
    notch = _manifold(_notch(middle, size, camera[2]))

    batches = []
    patches = 0
    for cell, block in placed:
        explode_offset = _centroid(_part(block).surface) - middle
        if options.cutaway:
            block = block - notch
        if options.colour == "eigenfunction":
            block = block.refine_to_length(max(step, size / _MOST_SAMPLES))
        if not block.is_empty():
            batches.append(_triangles(support, cell, _part(block), patches, explode_offset))
            patches = batches[-1].patch.max() + 1
    triangles = joined(batches)
    centre, side = centre_and_side(support, options)
    corners = ((triangles.corners - centre) / side).astype("f4")
    offsets = (triangles.explode_offset / side).astype("f4")
    return replace(triangles, corners=corners, explode_offset=offsets).exploded(options.explode)


def centre_and_side(support: SolidSupport, options: Options) -> tuple[np.ndarray, float]:
    """The point that is drawn at the origin, and the length that is drawn as 1.

    The grid sets them, since it is the same in every frame of an animation.
    """
    grid = support.foam.grid
    box = options.tile * np.array(grid.shape)
    return grid.points(box / 2), float((box * grid.spacing).max())


def _triangles(
    support: SolidSupport, cell: int, part: Part, first_patch: int, explode_offset: np.ndarray
) -> Triangles:
    surface = part.surface
    corners = surface.corners()
    patch = np.unique(part.across, return_inverse=True)[1]
    own_vertices = np.unique(patch[:, None] * surface.n + surface.faces, return_inverse=True)[1]
    normals = corner_normals(corners, own_vertices.reshape(-1, 3))
    levels = support.amplitude_levels(surface.points)
    levels[surface.faces[part.across >= 0]] = support.zero_level  # as on any interface
    cells = np.full(len(patch), cell)
    offsets = np.tile(explode_offset, (len(patch), 1))
    vertex = levels[surface.faces]
    return Triangles(corners, normals, cells, vertex, cells < 0, first_patch + patch, offsets)


def _plain(part: Part, step: float) -> Any:
    """``part`` as a Manifold with smooth edges, and with few triangles where it is flat."""
    smooth = Surface(_smoothed(part), part.surface.faces)
    return _manifold(Part(smooth, part.across)).simplify(_FLATNESS * step)


def _smoothed(part: Part) -> np.ndarray:
    """The points after each has moved towards its neighbours, along its edge if it is on one.

    The solid's own skin stays as it is, and so do the corners where edges meet.
    """
    surface = part.surface
    edges = surface.edges
    sides = surface.shared_sides
    beyond = part.across[sides // 3]
    on_edges = edges.ends[edges.under(sides)[beyond[:, 0] != beyond[:, 1]]]
    edges_at = np.bincount(on_edges.ravel(), minlength=surface.n)
    on_skin = np.bincount(surface.faces[part.across == SKIN].ravel(), minlength=surface.n) > 0
    pairs = []
    for ends, is_mover in ((edges.ends, edges_at == 0), (on_edges, edges_at == 2)):
        both_ways = np.vstack([ends, ends[:, ::-1]])
        pairs.append(both_ways[(is_mover & ~on_skin)[both_ways[:, 0]]])
    mover, neighbour = np.vstack(pairs).T
    weights = 1 / np.bincount(mover)[mover]
    mean = csr_array((weights, (mover, neighbour)), (surface.n, surface.n))
    moves = mean.sum(axis=1)[:, None]
    points = surface.points.copy()
    for _ in range(_SMOOTHINGS):
        points += 0.7 * (mean @ points - moves * points)
    return points


def _centroid(surface: Surface) -> np.ndarray:
    middles = surface.corners().mean(axis=1)
    return surface.face_areas @ middles / surface.area


def _notch(middle: np.ndarray, size: float, towards: np.ndarray) -> Part:
    """A box around the eighth of the solid that lies ``towards`` the viewer."""
    from manifold3d import Manifold

    centre = middle + np.where(towards < 0, -1, 1) * size * (_NOTCH / 2 - _OFF_CENTRE)
    box, _ = from_manifold(Manifold.cube(np.full(3, _NOTCH * size), center=True).translate(centre))
    return Part(box, _SECTION - np.abs(face_normals(box.corners())).argmax(axis=1))


def _manifold(part: Part) -> Any:
    """Ids cannot be negative, and the lowest `Part.across` is that of a notch's last side."""
    return as_manifold(part.surface, part.across - (_SECTION - 2))


def _part(manifold: Any) -> Part:
    surface, ids = from_manifold(manifold)
    return Part(surface, ids + (_SECTION - 2))
