"""What a closed surface encloses: whether it has an inside, and how that lies in a grid.

The shares of the voxels are exact, by the divergence theorem. Each triangle is cut into the
polygons that lie in one voxel. Along a row of voxels, the polygons' projected areas add up to the
open part of each wall. With their first moments they give volumes.

Distances come from the chords: the inner stretches of the lines through the voxels' centres.
"""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.holes import closed
from manipart.domains.solid.manifolds import as_manifold, from_manifold
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, face_normals, unit
from manipart.runtime.compiling import kernel

_FLAT = 1e-12  # a volume over the cube of the size
_LINES = 128  # squared; they find an overlap whose shadow is about 1 / 10,000 of the surface's
_TOUCHING = 1e-7  # of the volume; a smaller overlap is that of faces which touch, up to rounding
_CUT = "The surface passes through itself; only its outside bounds the solid."
_NOT_CUT = (
    "The surface passes through itself, and its outside was not found, so areas and closed parts "
    "count the overlap twice; unite it in a mesh editor."
)


def enclosed_volume(surface: Surface) -> float:
    """That of a closed ``surface``; negative if it faces inwards."""
    return float(_cones(surface).sum())


class Enclosure(NamedTuple):
    """The ``skin`` of a solid, which faces outwards, and ``notes`` on how it was mended."""

    skin: Surface
    notes: tuple[str, ...]


def enclosure(surface: Surface, name: str, purpose: str) -> Enclosure:
    """``surface`` with small holes filled, and without what it or another piece encloses.

    A piece inside another is a cavity if it faces the other way. ``purpose`` is the option that
    needs the inside, for a message.
    """
    needs = f"{purpose} needs a closed surface, and {name}"
    if not len(surface.faces):
        raise ValueError(f"{needs} has no faces; make a mesh of it first")
    if surface.period is not None:
        raise ValueError(f"{needs} is a flat torus, which has no inside; try torus3 or ring")
    if not surface.is_embedded:
        raise ValueError(f"{needs} does not lie in space, and so has no inside")
    surface, notes = closed(surface, needs)
    count, piece = connected_pieces(surface.n, surface.edges.ends)
    of_face = piece[surface.faces[:, 0]]
    volumes = np.bincount(of_face, _cones(surface), count)
    if np.abs(volumes).max() <= _FLAT * np.ptp(surface.points, axis=0).max() ** 3:
        raise ValueError(f"{purpose} needs an inside, and {name} encloses no volume")
    is_inner = np.bincount(piece, inner_vertices(surface), count) > 0
    is_inside_out = volumes[np.abs(volumes).argmax()] < 0
    turned = np.where(is_inner, is_inside_out, volumes < 0)[of_face]
    faces = np.where(turned[:, None], surface.faces[:, ::-1], surface.faces)
    outward = Surface(surface.points, faces)
    overlaps = _overlaps(outward)
    if count == 1 and not overlaps:
        return Enclosure(outward, notes)
    skin, further = _united(outward, overlaps)
    return Enclosure(skin, notes + further)


def _united(surface: Surface, overlaps: bool) -> Enclosure:
    """The union of its bodies. If it ``overlaps``, each of them may also pass through itself."""
    from manifold3d import Manifold, OpType

    from manipart.domains.solid.overlaps import outside

    bodies = as_manifold(surface, np.arange(len(surface.faces))).decompose()
    notes = []
    for number, body in enumerate(bodies):
        if overlaps and _overlaps(own := from_manifold(body)[0]):
            skin = outside(own)
            notes.append(_NOT_CUT if skin is None else _CUT)
            if skin is not None:
                bodies[number] = as_manifold(skin, np.arange(len(skin.faces)))
    union = from_manifold(Manifold.batch_boolean(bodies, OpType.Add))[0]
    return Enclosure(union, tuple(dict.fromkeys(notes)))


def _overlaps(surface: Surface) -> bool:
    """Whether a sample of lines finds places that it encloses twice, or inside out."""
    low = surface.points.min(axis=0)
    extent = np.ptp(surface.points, axis=0)
    if not extent.all():
        return False
    _, at, entering, _ = _hits(surface, Grid((_LINES,) * 3, low, np.diag(extent / _LINES)), 0)
    depth = np.cumsum(entering)[:-1]
    lengths = np.diff(at)
    return bool(lengths[(depth < 0) | (depth > 1)].sum() > _TOUCHING * lengths[depth > 0].sum())


def _cones(surface: Surface) -> np.ndarray:
    """(m,) the signed volume between each face and the middle of the surface."""
    a, b, c = (surface.points - surface.points.mean(axis=0))[surface.faces].transpose(1, 0, 2)
    return dots(a, np.cross(b, c)) / 6


# ---- What it encloses of each voxel

_MOST_CORNERS = 12  # a triangle between three pairs of planes has nine at most
_FACING = -0.9  # the cosine between the normals of a wall's two sides is below this


def cover(skin: Surface, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the outward ``skin`` encloses of ``grid``, which holds it and is not mirrored.

    Returns
    -------
    filled : of the grid's shape, the fraction of each voxel that is inside.
    open : (3, ...) the fraction that is inside of its wall with the next voxel along each axis.
    area : that of the surface in it.
    """
    sums = np.zeros((5, *grid.shape))
    places = np.clip(grid.places(skin.points), 0, grid.shape)
    _clip(places, skin.faces, skin.face_areas, sums)
    walls, moment, area = sums[:3], sums[3], sums[4]
    for axis in range(3):
        np.cumsum(walls[axis], axis, out=walls[axis])
    np.negative(walls, out=walls)
    moment += walls[0]
    # A surface that passes through itself encloses some places twice.
    np.clip(sums[:4], 0, 1, out=sums[:4])
    return moment, walls, area


def clearances(skin: Surface, grid: Grid, voxels: np.ndarray) -> np.ndarray:
    """(n, 3, 2) the steps from each centre to ``skin``, back and on along each axis; 0 outside."""
    indices = grid.indices(voxels)
    found = np.zeros((len(voxels), 3, 2))
    for axis in range(3):
        line, ends, _ = _chords(skin, grid, axis)
        if not len(line):
            continue
        row, column = (axis + 1) % 3, (axis + 2) % 3
        own_line = indices[:, row] * grid.shape[column] + indices[:, column]
        at = indices[:, axis] + 0.5
        stride = grid.shape[axis] + 1
        chord = np.searchsorted(line * stride + ends[:, 0], own_line * stride + at) - 1
        room = (ends[chord] - at[:, None]) * [-1, 1]
        found[:, axis] = np.where(line[chord, None] == own_line[:, None], room, 0)
    found[(found <= 0).any(axis=(1, 2))] = 0
    return found


def thin_walls(skin: Surface, grid: Grid) -> tuple[float, float]:
    """The area of the walls that are thinner than a step, and their median thickness.

    A line stands for a voxel's cross-section, and weighs each wall by how squarely it meets it.
    """
    normals = unit(face_normals(skin.corners()))
    area = 0.0
    thicknesses = []
    for axis, step in enumerate(grid.spacing):
        _, ends, faces = _chords(skin, grid, axis)
        slant = np.abs(normals[faces, axis])
        thickness = step * (ends[:, 1] - ends[:, 0]) * slant.min(axis=1)
        is_wall = dots(normals[faces[:, 0]], normals[faces[:, 1]]) < _FACING
        # A line that runs along a wall would measure its length, so only square ones count.
        thin = is_wall & (slant.min(axis=1) > 0.5) & (thickness < step * (1 - 1e-6))
        area += slant[thin].mean(axis=1).sum() * grid.voxel_volume / step
        thicknesses.append(thickness[thin])
    return area, float(np.median(np.concatenate(thicknesses))) if area else np.inf


# ---- Cutting triangles at the walls of the voxels


@kernel()
def _clip(places: np.ndarray, faces: np.ndarray, areas: np.ndarray, sums: np.ndarray) -> None:
    """Gather in ``sums`` each voxel's three projected areas, its moment along x, and its area."""
    polygons = np.empty((4, _MOST_CORNERS, 3))  # the triangle, then its part in a slab, a row, …
    half = np.empty((_MOST_CORNERS, 3))
    triangle, in_slab, in_row, in_voxel = polygons[0], polygons[1], polygons[2], polygons[3]
    for f in range(len(faces)):
        for corner in range(3):
            for axis in range(3):
                triangle[corner, axis] = places[faces[f, corner], axis]
        x, y, z = _area_vector(triangle, 1)
        whole = np.sqrt(x * x + y * y + z * z)
        if whole == 0:
            continue
        for i in _span(triangle, 3, 0, sums.shape[1]):
            a = _between(triangle, 3, 0, i, half, in_slab)
            for j in _span(in_slab, a, 1, sums.shape[2]):
                b = _between(in_slab, a, 1, j, half, in_row)
                for k in _span(in_row, b, 2, sums.shape[3]):
                    c = _between(in_row, b, 2, k, half, in_voxel)
                    for fan in range(1, c - 1):
                        x, y, z = _area_vector(in_voxel, fan)
                        middle = (in_voxel[0, 0] + in_voxel[fan, 0] + in_voxel[fan + 1, 0]) / 3
                        sums[0, i, j, k] += x
                        sums[1, i, j, k] += y
                        sums[2, i, j, k] += z
                        sums[3, i, j, k] += x * (middle - i)
                        sums[4, i, j, k] += areas[f] * np.sqrt(x * x + y * y + z * z) / whole


@kernel()
def _span(polygon: np.ndarray, count: int, axis: int, size: int) -> range:
    """The layers of voxels along ``axis`` that the polygon meets. One on a wall meets just one."""
    if count < 3:
        return range(0, 0)
    low = high = polygon[0, axis]
    for corner in range(1, count):
        low = min(low, polygon[corner, axis])
        high = max(high, polygon[corner, axis])
    first = min(int(low), size - 1)
    return range(first, min(max(int(np.ceil(high)), first + 1), size))


@kernel()
def _between(
    polygon: np.ndarray, count: int, axis: int, layer: int, half: np.ndarray, part: np.ndarray
) -> int:
    """Put the part of ``polygon`` within that layer in ``part``, and count its corners."""
    count = _beyond(polygon, count, axis, layer, 1.0, half)
    return _beyond(half, count, axis, layer + 1, -1.0, part)


@kernel()
def _beyond(
    polygon: np.ndarray, count: int, axis: int, wall: int, side: float, part: np.ndarray
) -> int:
    """The same for the part on one ``side`` of a wall, by Sutherland and Hodgman's method."""
    kept = 0
    for corner in range(count):
        following = (corner + 1) % count
        here = side * (polygon[corner, axis] - wall)
        there = side * (polygon[following, axis] - wall)
        if here >= 0 and kept < len(part):
            for x in range(3):
                part[kept, x] = polygon[corner, x]
            kept += 1
        if here * there < 0 and kept < len(part):
            for x in range(3):
                step = polygon[following, x] - polygon[corner, x]
                part[kept, x] = polygon[corner, x] + step * here / (here - there)
            part[kept, axis] = wall
            kept += 1
    return kept


@kernel()
def _area_vector(polygon: np.ndarray, fan: int) -> tuple[float, float, float]:
    """That of the triangle on the corners 0, ``fan`` and the next."""
    ax = polygon[fan, 0] - polygon[0, 0]
    ay = polygon[fan, 1] - polygon[0, 1]
    az = polygon[fan, 2] - polygon[0, 2]
    bx = polygon[fan + 1, 0] - polygon[0, 0]
    by = polygon[fan + 1, 1] - polygon[0, 1]
    bz = polygon[fan + 1, 2] - polygon[0, 2]
    return (ay * bz - az * by) / 2, (az * bx - ax * bz) / 2, (ax * by - ay * bx) / 2


# ---- Chords


def _chords(skin: Surface, grid: Grid, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stretches of the lines along ``axis`` that are inside the outward ``skin``, in order.

    Returns
    -------
    line : (c,) numbered by the next two axes of ``grid``, which is not mirrored.
    ends : (c, 2) the places along the axis at which each enters and leaves.
    faces : (c, 2) the faces there.
    """
    line, at, entering, face = _hits(skin, grid, axis)
    depth = np.cumsum(entering)
    first = np.flatnonzero((entering > 0) & (depth == 1))
    last = np.flatnonzero((entering < 0) & (depth == 0))
    bounds = np.column_stack([first, last])
    return line[first].astype(np.int64), at[bounds], face[bounds].astype(np.int64)


def _hits(skin: Surface, grid: Grid, axis: int) -> np.ndarray:
    """(4, h) those of `_pierce` for the lines along ``axis``, in order."""
    turned = np.roll(np.arange(3), -axis)
    places = np.ascontiguousarray(grid.places(skin.points)[:, turned])
    _, rows, columns = np.take(grid.shape, turned)
    hits = np.empty((0, 4))
    while (count := _pierce(places, skin.faces, rows, columns, hits)) > len(hits):
        hits = np.empty((count, 4))
    return hits[np.lexsort([-hits[:, 2], hits[:, 1], hits[:, 0]])].T


@kernel()
def _pierce(
    places: np.ndarray, faces: np.ndarray, rows: int, columns: int, hits: np.ndarray
) -> int:
    """Count the hits of the lines along x, and put down those that fit.

    A hit has its line, its x, 1 if it enters or else -1, and its face.
    """
    count = 0
    for f in range(len(faces)):
        a, b, c = places[faces[f, 0]], places[faces[f, 1]], places[faces[f, 2]]
        for row in _centres(a[1], b[1], c[1], rows):
            for column in _centres(a[2], b[2], c[2], columns):
                y, z = row + 0.5, column + 0.5
                p, side = _turn(b, c, y, z)
                q, second_side = _turn(c, a, y, z)
                r, third_side = _turn(a, b, y, z)
                if side == 0 or side != second_side or side != third_side:
                    continue
                if count < len(hits):
                    total = p + q + r
                    hits[count, 0] = row * columns + column
                    hits[count, 1] = (p * a[0] + q * b[0] + r * c[0]) / total if total else a[0]
                    hits[count, 2] = -side
                    hits[count, 3] = f
                count += 1
    return count


@kernel()
def _centres(a: float, b: float, c: float, size: int) -> range:
    """The layers whose middles lie from the least of three places to the greatest."""
    first = int(np.ceil(min(a, b, c) - 0.5))
    return range(max(first, 0), min(int(np.floor(max(a, b, c) - 0.5)) + 1, size))


@kernel()
def _turn(p: np.ndarray, q: np.ndarray, y: float, z: float) -> tuple[float, float]:
    """Twice the area between a line and the edge pq, and on which side of the edge the line is.

    A line that meets the edge counts as moved by (ε, ε²), so exactly one of two faces has it.
    """
    area = (p[1] - y) * (q[2] - z) - (p[2] - z) * (q[1] - y)
    if area != 0:
        return area, np.sign(area)
    return area, np.sign(p[2] - q[2] if p[2] != q[2] else q[1] - p[1])
