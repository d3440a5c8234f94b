"""Where the lines through the voxels' centres enter and leave a closed surface."""

from typing import NamedTuple

import numpy as np

from manipart.compiling import kernel
from manipart.domains.solid.grid import Grid
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, unit

_FACING = -0.9  # the cosine between the normals of a wall's two sides is below this


class Chords(NamedTuple):
    """The stretches of the lines along one axis that are inside, in order.

    Attributes
    ----------
    line : (c,) as `_lines` numbers them.
    ends : (c, 2) the places along the axis at which each enters and leaves.
    faces : (c, 2) the faces there.
    """

    line: np.ndarray
    ends: np.ndarray
    faces: np.ndarray


def chords(skin: Surface, grid: Grid, axis: int) -> Chords:
    """Those of the outward ``skin`` along ``axis``. The grid is not mirrored."""
    turned = np.roll(np.arange(3), -axis)
    places = np.ascontiguousarray(grid.places(skin.points)[:, turned])
    _, rows, columns = np.take(grid.shape, turned)
    hits = np.empty((0, 4))
    while (count := _pierce(places, skin.faces, rows, columns, hits)) > len(hits):
        hits = np.empty((count, 4))
    line, at, entering, face = hits[np.lexsort([-hits[:, 2], hits[:, 1], hits[:, 0]])].T
    depth = np.cumsum(entering)
    bounds = np.column_stack(
        [
            np.flatnonzero((entering > 0) & (depth == 1)),
            np.flatnonzero((entering < 0) & (depth == 0)),
        ]
    )
    return Chords(line[bounds[:, 0]].astype(np.int64), at[bounds], face[bounds].astype(np.int64))


def clearances(skin: Surface, grid: Grid, voxels: np.ndarray) -> np.ndarray:
    """(n, 3, 2) the steps from each centre to ``skin``, back and on along each axis; 0 outside."""
    indices = grid.indices(voxels)
    found = np.zeros((len(voxels), 3, 2))
    for axis in range(3):
        line, ends, _ = chords(skin, grid, axis)
        if not len(line):
            continue
        own_line = _lines(grid, indices, axis)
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
    a, b, c = skin.corners().transpose(1, 0, 2)
    normals = unit(np.cross(b - a, c - a))
    area = 0.0
    thicknesses = []
    for axis, step in enumerate(grid.spacing):
        _, ends, faces = chords(skin, grid, axis)
        slant = np.abs(normals[faces, axis])
        thickness = step * (ends[:, 1] - ends[:, 0]) * slant.min(axis=1)
        is_wall = dots(normals[faces[:, 0]], normals[faces[:, 1]]) < _FACING
        # A line that runs along a wall would measure its length, so only square ones count.
        thin = is_wall & (slant.min(axis=1) > 0.5) & (thickness < step * (1 - 1e-6))
        area += slant[thin].mean(axis=1).sum() * grid.voxel_volume / step
        thicknesses.append(thickness[thin])
    return area, float(np.median(np.concatenate(thicknesses))) if area else np.inf


def _lines(grid: Grid, indices: np.ndarray, axis: int) -> np.ndarray:
    """(n,) the line along ``axis`` through each voxel."""
    row, column = (axis + 1) % 3, (axis + 2) % 3
    return indices[:, row] * grid.shape[column] + indices[:, column]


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
