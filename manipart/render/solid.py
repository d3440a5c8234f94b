"""Surfaces in space and solids, as a shaded image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from manipart.domains.domain import check_size
from manipart.domains.vectors import norms
from manipart.render.blocks import blocks
from manipart.render.options import Options
from manipart.render.paint import Paint
from manipart.render.raster import rasterise
from manipart.render.shading import shade
from manipart.render.sheet import sheet
from manipart.render.triangles import (
    MOST_TRIANGLES,
    Frame,
    Triangles,
    bounds,
    can_thicken,
    joined,
    representatives,
    thickened,
    triangles_of,
)
from manipart.result import Partition, in_solid, on_surface

# In pixels. No two of these and the unshifted one share a row or a column.
_SHIFTS = np.array([[0.5, 0.25, 0], [0.25, -0.25, 0], [-0.25, 0.5, 0]], np.float32)


class Subject(NamedTuple):
    """What is drawn, and the mean area within an outline."""

    triangles: Triangles
    cell_area: float


def draw_solid(
    result: Partition,
    colours: Paint,
    options: Options,
    cameras: list[np.ndarray],
    subject: Subject | None = None,
    frame: Frame | None = None,
) -> Axes:
    """The cells of a surface or a solid, in parallel projection from each of the ``cameras``.

    An animation gives the ``subject``, and the ``frame`` that holds it throughout.
    """
    subject = subject or subject_of(result, options, cameras[0])
    triangles = placed(subject, cameras)
    page = sheet(*(frame or bounds(triangles.corners[..., :2])), options, colours.key)

    # Draw several times too large and shrink, which smooths every edge. Motion needs less of it.
    is_light = max(page.pixels) <= 2000 and not options.turntable
    factor = 3 if is_light else 8000 // max(*page.pixels, 4000)
    origin = np.array([*page.origin, 0], np.float32)
    in_pixels = (triangles.corners - origin) * (factor * page.scale)
    triangles = replace(triangles, corners=in_pixels)
    width, height = (factor * side for side in page.pixels)
    pen = factor * page.pen(subject.cell_area)
    raster = rasterise(in_pixels, width, height)
    faces = raster.faces
    image = shade(triangles, raster, colours, pen)
    if factor == 1:
        image = _with_shifted_copies(image, triangles, colours, pen)
    page.fill(image.resize(page.pixels, Image.Resampling.HAMMING))
    if options.representatives:
        for view in np.split(np.arange(len(triangles.cell)), options.views):
            cells, at = representatives(result, triangles.vertex[view].ravel())
            points = in_pixels[view].reshape(-1, 3)[at]
            front = faces[points[:, 1].astype(int), points[:, 0].astype(int)]
            seen = in_pixels[front, :, 2].min(axis=1) < points[:, 2] + 0.01 * max(faces.shape)
            xy = page.origin + points[seen, :2] / (factor * page.scale)
            page.mark(xy, cells[seen], result.k * options.views)
    return page.axes


def subject_of(result: Partition, options: Options, camera: np.ndarray) -> Subject:
    """The cells, shaped as ``options`` ask. A cut-away opens towards ``camera``."""
    if (solid := in_solid(result)) is not None:
        triangles = blocks(solid, options, camera)
        return Subject(triangles, triangles.area() / (triangles.patch.max() + 1))
    triangles = triangles_of(result, options)
    cell_area = float(norms(triangles.area_vectors())[triangles.cell < result.k].sum()) / result.k
    if options.explode and can_thicken(result, options):
        triangles = thickened(triangles, on_surface(result).cut)
    return Subject(triangles, cell_area)


def placed(subject: Subject, cameras: list[np.ndarray]) -> Triangles:
    """The subject as each of the ``cameras`` sees it, side by side."""
    count = len(cameras) * len(subject.triangles.cell)
    check_size(count, MOST_TRIANGLES, "triangles to draw", "the picture")
    return _side_by_side([subject.triangles.turned(camera) for camera in cameras])


def _with_shifted_copies(
    image: Image.Image, triangles: Triangles, colours: Paint, pen: float
) -> Image.Image:
    """The mean of ``image`` and its `_SHIFTS`. Drawing it larger would take too much memory."""
    total = np.asarray(image).astype(np.uint16)
    for shift in _SHIFTS:
        moved = replace(triangles, corners=triangles.corners + shift)
        total += np.asarray(shade(moved, rasterise(moved.corners, *image.size), colours, pen))
    total //= len(_SHIFTS) + 1
    # The background is zero in every channel, so the mean is already multiplied by its alpha.
    return Image.frombytes("RGBa", image.size, total.astype(np.uint8).tobytes()).convert("RGBA")


def _side_by_side(views: list[Triangles]) -> Triangles:
    """The views in one row, or two if there are more than three."""
    if len(views) == 1:
        return views[0]
    boxes = np.array([bounds(view.corners) for view in views])
    step = (boxes[:, 1] - boxes[:, 0]).max(axis=0) + 0.1
    columns = len(views) if len(views) <= 3 else (len(views) + 1) // 2
    row, column = np.divmod(np.arange(len(views)), columns)
    shifts = step * np.column_stack([column, -row, 0 * row]) - boxes.mean(axis=1)
    moves = zip(views, shifts.astype(np.float32), strict=True)
    return joined([replace(view, corners=view.corners + shift) for view, shift in moves])
