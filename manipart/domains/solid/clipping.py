"""How much of each voxel a closed surface encloses, exactly, by the divergence theorem.

Each triangle is cut into the polygons that lie in one voxel. Along a row of voxels, the polygons'
projected areas add up to the open part of each wall. With their first moments they give volumes.
"""

from typing import NamedTuple

import numpy as np

from manipart.compiling import kernel
from manipart.domains.solid.grid import Grid
from manipart.domains.surface.surface import Surface

_MOST_CORNERS = 12  # a triangle between three pairs of planes has nine at most


class Cover(NamedTuple):
    """Arrays of a grid's shape.

    Attributes
    ----------
    filled : the fraction of each voxel that is inside.
    open : (3, ...) the fraction that is inside of its wall with the next voxel along each axis.
    skin : the area of the surface in it.
    """

    filled: np.ndarray
    open: np.ndarray
    skin: np.ndarray


def cover(skin: Surface, grid: Grid) -> Cover:
    """What the outward ``skin`` encloses of ``grid``, which holds it and is not mirrored."""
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
    return Cover(moment, walls, area)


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
