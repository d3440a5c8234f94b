"""Light and ink: from the triangle that each pixel shows to the finished image.

Outlines are traced in the image, so they have one width and never sink into the surface, and a
pixel takes the colour of exactly one cell.
"""

from functools import cache

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from manipart.domains.vectors import unit
from manipart.render.paint import INK, NO_CELL, Paint, shades
from manipart.render.raster import Raster, in_bands
from manipart.render.triangles import Triangles
from manipart.runtime.compiling import kernel

_LEVELS = 200  # the 8-bit level of light that shows a colour as it is
_TABLE = 512
_OPEN = 255  # the 8-bit level at which nothing shades a pixel
_KEY, _FILL = unit(np.array([[-0.45, 0.62, 0.66], [0.75, -0.25, 0.35]]))


def lighting(normals: np.ndarray) -> np.ndarray:
    """The light on unit ``normals`` (..., 3) that face the camera along z: a studio soft box."""
    key = ((1 + normals @ _KEY) / 2) ** 2.2
    fill = np.clip(normals @ _FILL, 0, 1) ** 2
    gloss = np.clip(normals @ unit(_KEY + np.eye(3)[2]), 0, 1)
    return 0.16 + 0.84 * key * (1.5 - 0.5 * key**2) + 0.22 * fill * (1 - key) + 0.2 * gloss**26


def shade(triangles: Triangles, raster: Raster, colours: Paint, pen: float) -> Image.Image:
    """The RGBA image of ``triangles``, which are placed in pixels and drawn in ``raster``."""
    faces, depth = raster
    heights = np.empty((0, 3), np.float32)
    if colours.heights is not None:
        heights = colours.heights[triangles.vertex].astype(np.float32)
    distinct, which = np.unique(np.vstack([colours.colours, NO_CELL]), axis=0, return_inverse=True)
    lit = shade_table(distinct)
    is_outside = triangles.vertex[:, 0] < 0
    cell = np.where(is_outside, -1, triangles.cell).astype(np.int32)
    vectors = (np.ascontiguousarray(v, np.float32) for v in (triangles.corners, triangles.normals))
    shape = *vectors, heights, cell, np.ascontiguousarray(triangles.wall)
    light = light_table(_TABLE), _openness(raster), which.ravel(), lit.view(np.uint32)[..., 0]
    pixels = np.zeros(faces.shape, np.uint32)
    rising = pixels[::-1]  # an image's first row is its top
    in_bands(lambda *rows: _colour(*rows, faces, *shape, *light, rising), len(faces))

    patch = np.append(triangles.patch, -1).astype(np.int32)
    cliffs = _cliffs(triangles, max(faces.shape)).astype(float)
    ink = np.append(INK, np.uint8(255)).view(np.uint32)[0]
    lines = faces, patch, depth, cliffs, float(pen / 2), ink, rising
    in_bands(lambda *rows: _ink(*rows, *lines), len(faces) - 1)
    return Image.fromarray(pixels[..., None].view(np.uint8))


def shade_table(colours: np.ndarray) -> np.ndarray:
    """(c, 256, 4) uint8: each of ``colours`` under each level of light, as RGBA."""
    lit = np.full((len(colours), 256, 4), 255, np.uint8)
    lit[..., :3] = shades(colours[:, None], np.arange(256) / _LEVELS).round()
    return lit


@cache
def light_table(side: int) -> np.ndarray:
    """(side, side) uint8: the level of light for each y and x of a normal."""
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, side)])
    normals = unit(np.stack([x, y, np.sqrt(np.clip(1 - x * x - y * y, 0, 1))], axis=-1))
    return np.round(_LEVELS * lighting(normals)).astype(np.uint8)


def _cliffs(triangles: Triangles, size: int) -> np.ndarray:
    """(m,) the least step in depth beside each triangle that is a silhouette and not a slope."""
    x, y, z = triangles.area_vectors().T
    slope = np.hypot(x, y) / np.maximum(abs(z), 1e-9)
    return np.where(
        triangles.wall, np.inf, 0.004 * size + np.minimum(2.5 * slope, 0.015 * size + 20)
    )


def _openness(raster: Raster) -> np.ndarray:
    """`_OPEN` in the open, and less in the soft shadow of nearer parts: ambient occlusion."""
    faces, depth = raster
    step = max(1, max(depth.shape) // 400)
    z = depth[::step, ::step] / step
    inside = faces[::step, ::step] >= 0
    size = max(z.shape)
    reach = max(2, size // 14)
    around = np.pad(np.where(inside, z, -4 * size), reach, constant_values=-4 * size)

    def slope(dx: int, dy: int) -> np.ndarray:
        there = around[reach + dy :, reach + dx :][: len(z), : z.shape[1]]
        return (there - z) / np.float32(np.hypot(dx, dy))

    # Opposite directions cancel on a plane, however steep. Points of a spiral sample the disk.
    count = 48
    radii = 1 + (reach - 1) * ((np.arange(count) + 0.5) / count)
    spiral = np.round(radii * np.exp(2.39996j * np.arange(count)))
    hidden = np.zeros_like(z)
    for dx, dy in zip(spiral.real.astype(int), spiral.imag.astype(int), strict=True):
        ahead = slope(dx, dy)
        behind = slope(-dx, -dy)
        # Angles are slow to find, so only hollows get one: the sum of the two slopes' angles.
        hollow = inside & (ahead + behind > 0)
        ahead = ahead[hollow]
        behind = behind[hollow]
        hidden[hollow] += np.minimum(np.arctan2(ahead + behind, 1 - ahead * behind), 1.6)
    weight = gaussian_filter(inside.astype(np.float32), size / 250)
    hidden = gaussian_filter(hidden, size / 250) / np.maximum(weight, 1e-6) / count
    coarse = Image.fromarray((_OPEN * np.maximum(1 - 0.9 * hidden, 0)).round().astype(np.uint8))
    box = (0, 0, depth.shape[1] / step, len(depth) / step)
    return np.asarray(coarse.resize(depth.shape[::-1], Image.Resampling.BILINEAR, box))


@kernel(error_model="numpy")
def _colour(
    begin: int,
    end: int,
    faces: np.ndarray,
    corners: np.ndarray,
    normals: np.ndarray,
    heights: np.ndarray,
    cell: np.ndarray,
    wall: np.ndarray,
    table: np.ndarray,
    openness: np.ndarray,
    which: np.ndarray,
    lit: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """``which`` is the row of ``lit`` for each cell or band, and last for no cell."""
    half = (len(table) - 1) / 2
    for row in range(begin, end):
        for column in range(faces.shape[1]):
            if faces[row, column] < 0:
                continue
            f = np.uint32(faces[row, column])
            ax, ay = corners[f, 0, 0] - column - 0.5, corners[f, 0, 1] - row - 0.5
            bx, by = corners[f, 1, 0] - column - 0.5, corners[f, 1, 1] - row - 0.5
            cx, cy = corners[f, 2, 0] - column - 0.5, corners[f, 2, 1] - row - 0.5
            a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            side = 1.0 if a + b + c >= 0 else -1.0  # either side of a face may be the visible one
            a, b, c = abs(a) + 1e-9, abs(b) + 1e-9, abs(c) + 1e-9
            total = a + b + c
            colour = int(cell[f])
            if len(heights) and colour >= 0:
                colour = int((a * heights[f, 0] + b * heights[f, 1] + c * heights[f, 2]) / total)
            x = a * normals[f, 0, 0] + b * normals[f, 1, 0] + c * normals[f, 2, 0]
            y = a * normals[f, 0, 1] + b * normals[f, 1, 1] + c * normals[f, 2, 1]
            z = a * normals[f, 0, 2] + b * normals[f, 1, 2] + c * normals[f, 2, 2]
            scale = side * half / (np.sqrt(x * x + y * y + z * z) + 1e-9 * total)
            light = np.int64(table[int(half + scale * y + 0.5), int(half + scale * x + 0.5)])
            light = light * openness[row, column] // _OPEN
            if wall[f]:
                light -= light // 3
            pixels[row, column] = lit[which[colour], light]


@kernel()
def _ink(
    begin: int,
    end: int,
    faces: np.ndarray,
    patch: np.ndarray,
    depth: np.ndarray,
    cliffs: np.ndarray,
    radius: float,
    ink: int,
    pixels: np.ndarray,
) -> None:
    """Stamp a disk wherever the patch of surface changes or the depth jumps.

    Disks reach into other bands, where any other thread writes the same ink.
    """
    height, width = faces.shape
    reach = int(radius) + 1
    for row in range(begin, end):
        for column in range(width - 1):
            for dy in range(2):
                dx = 1 - dy
                f = faces[row, column]
                g = faces[row + dy, column + dx]
                if f == g:
                    continue
                jump = abs(depth[row + dy, column + dx] - depth[row, column])
                weight = 1.0
                if patch[f] == patch[g]:
                    if jump < max(cliffs[f], cliffs[g]):
                        continue
                    # A silhouette tapers away as its step shrinks.
                    weight = min(1.0, jump / (0.04 * max(height, width)))
                for i in range(max(0, row - reach), min(height, row + reach + 1)):
                    for j in range(max(0, column - reach), min(width, column + reach + 1)):
                        square = (i - row - dy / 2) ** 2 + (j - column - dx / 2) ** 2
                        if square <= (weight * radius) ** 2:
                            pixels[i, j] = ink
