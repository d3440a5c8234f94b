"""Which triangle each pixel shows, by a depth buffer.

OpenGL would do the same, but it takes longer to start than this takes to draw, and a server may
have none.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manipart.runtime.compiling import helper, kernel
from manipart.runtime.threads import Workers, all_cores

_BANDS_PER_CORE = 4  # so that the cores stay busy, though the middle of a picture has most work


class Raster(NamedTuple):
    """(height, width) the nearest triangle at each pixel's centre, or -1; and its z there.

    Row 0 is the lowest.
    """

    faces: np.ndarray
    depth: np.ndarray


def rasterise(corners: np.ndarray, width: int, height: int) -> Raster:
    """Draw triangles whose ``corners`` (m, 3, 3) are in pixels, with z towards the camera.

    Of two at the same depth, the later one shows.
    """
    corners = np.ascontiguousarray(corners, np.float32)
    faces = np.empty((height, width), np.int32)
    depth = np.zeros((height, width), np.float32)

    def draw(begin: int, end: int) -> None:
        faces[begin:end] = -1
        _draw(begin, end, corners, faces, depth)

    in_bands(draw, height)
    return Raster(faces, depth)


def in_bands(work: Callable[[int, int], None], height: int) -> None:
    """Call ``work(begin, end)`` on all cores, for bands that cover that many rows."""
    cores = all_cores()
    bounds = np.linspace(0, height, _BANDS_PER_CORE * cores + 1).astype(int).tolist()
    with Workers(cores) as workers:
        list(workers.map(lambda band: work(*band), pairwise(bounds)))


@helper()
def _first_centre(position: float, least: int, most: int) -> int:
    """The first pixel whose centre is at ``position`` or beyond, within limits."""
    pixel = np.ceil(position - 0.5)
    return int(pixel) if least < pixel < most else most if pixel >= most else least


@helper(error_model="numpy")
def _crossing(corners: np.ndarray, f: int, low: int, high: int, y: float) -> tuple[float, float]:
    """The x and z at which a side passes ``y``: the same for both its faces, so none leaks."""
    along = (y - corners[f, low, 1]) / (corners[f, high, 1] - corners[f, low, 1])
    x = corners[f, low, 0] + along * (corners[f, high, 0] - corners[f, low, 0])
    z = corners[f, low, 2] + along * (corners[f, high, 2] - corners[f, low, 2])
    return x, z


@kernel(error_model="numpy")
def _draw(begin: int, end: int, corners: np.ndarray, faces: np.ndarray, depth: np.ndarray) -> None:
    for f in range(len(corners)):
        low, middle, high = np.int64(0), np.int64(1), np.int64(2)
        if corners[f, low, 1] > corners[f, middle, 1]:
            low, middle = middle, low
        if corners[f, middle, 1] > corners[f, high, 1]:
            middle, high = high, middle
        if corners[f, low, 1] > corners[f, middle, 1]:
            low, middle = middle, low
        first = _first_centre(np.float64(corners[f, low, 1]), begin, end)
        for row in range(first, _first_centre(np.float64(corners[f, high, 1]), begin, end)):
            y = row + 0.5
            left, left_z = _crossing(corners, f, low, high, y)
            if y < corners[f, middle, 1]:
                right, right_z = _crossing(corners, f, low, middle, y)
            else:
                right, right_z = _crossing(corners, f, middle, high, y)
            if left > right:
                left, right = right, left
                left_z, right_z = right_z, left_z
            slope = (right_z - left_z) / (right - left)
            start = _first_centre(left, np.int64(0), faces.shape[1])
            for column in range(start, _first_centre(right, start, faces.shape[1])):
                z = np.float32(left_z + slope * (column + 0.5 - left))
                if faces[row, column] < 0 or z >= depth[row, column]:
                    faces[row, column] = f
                    depth[row, column] = z
