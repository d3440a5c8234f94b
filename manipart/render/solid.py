"""Surfaces in space, as a shaded image."""

import warnings
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from manipart.geometry.limits import check_size
from manipart.render import numbering, opengl, painter
from manipart.render.model import Model, bounds, build_model, joined, representatives, thickened
from manipart.render.options import Options
from manipart.render.paint import Paint
from manipart.render.shading import shade
from manipart.render.sheet import sheet
from manipart.result import Partition


def draw_solid(
    result: Partition, colours: Paint, options: Options, cameras: list[np.ndarray]
) -> Figure:
    """The cells of a surface, in parallel projection from each of the ``cameras``."""
    model = build_model(result, options)
    cell_area = model.area() / result.k
    if options.explode and result._cut.surface.domain is not None and not options.relief:
        # Only a generated domain is sure to have an inside, and room there.
        model = thickened(model, result._cut)
    check_size(options.views * len(model.cell), numbering.MOST, "triangles to draw", "the picture")
    model = _side_by_side([model.turned(camera) for camera in cameras])
    page = sheet(*bounds(model.corners[..., :2]), options, colours.key)

    # Draw several times too large and shrink, which smooths every edge.
    factor = 3 if max(page.pixels) <= 2000 else 8000 // max(*page.pixels, 4000)
    in_pixels = (model.corners - np.array([*page.origin, 0], np.float32)) * (factor * page.scale)
    model = replace(model, corners=in_pixels)
    faces = _nearest_faces(in_pixels, *(factor * side for side in page.pixels))
    image = shade(model, faces, colours, factor * page.pen(cell_area))
    image = image.resize(page.pixels, Image.Resampling.HAMMING)
    page.figure.figimage(np.asarray(image), yo=round(page.axes.bbox.y0))
    if options.representatives:
        for view in np.split(np.arange(len(model.cell)), options.views):
            cells, at = representatives(result, model.vertex[view].ravel())
            points = in_pixels[view].reshape(-1, 3)[at]
            front = faces[points[:, 1].astype(int), points[:, 0].astype(int)]
            seen = in_pixels[front, :, 2].min(axis=1) < points[:, 2] + 0.01 * max(faces.shape)
            xy = page.origin + points[seen, :2] / (factor * page.scale)
            page.mark(xy, cells[seen], result.k * options.views)
    return page.figure


def _side_by_side(views: list[Model]) -> Model:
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


def _nearest_faces(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    if opengl.window_class():
        return opengl.nearest_faces(corners, width, height)
    warnings.warn(
        f"no OpenGL here, so Matplotlib draws the picture, more slowly; {opengl.INSTALL}",
        stacklevel=1,
    )
    return painter.nearest_faces(corners, width, height)
