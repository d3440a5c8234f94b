"""Surfaces in space, as a shaded image."""

import warnings
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from manipart.geometry.limits import check_size
from manipart.render import numbering, opengl, painter
from manipart.render.camera import aim, rotation, up_axis
from manipart.render.model import bounds, build_model
from manipart.render.options import Options
from manipart.render.paint import Paint
from manipart.render.shading import shade
from manipart.render.sheet import sheet
from manipart.result import Partition


def draw_solid(result: Partition, colours: Paint, options: Options) -> Figure:
    """The cells of a surface, seen in parallel projection."""
    model = build_model(result, options)
    check_size(len(model.cell), numbering.MOST, "triangles to draw", "the surface")
    cell_area = float(np.linalg.norm(model.area_vectors(), axis=1).sum()) / result.k
    model = model.turned(rotation(*aim(result, model, options), up_axis(result, options)))
    page = sheet(*bounds(model.corners[..., :2]), options)

    # Draw several times too large and shrink, which smooths every edge.
    factor = 3 if max(page.pixels) <= 2000 else 8000 // max(*page.pixels, 4000)
    in_pixels = (model.corners - np.array([*page.origin, 0], np.float32)) * (factor * page.scale)
    model = replace(model, corners=in_pixels)
    faces = _nearest_faces(in_pixels, *(factor * side for side in page.pixels))
    image = shade(model, faces, colours, factor * page.pen(cell_area))
    image = image.resize(page.pixels, Image.Resampling.HAMMING)
    page.figure.figimage(np.asarray(image), yo=page.axes.bbox.y0)
    return page.figure


def _nearest_faces(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    if opengl.window_class():
        return opengl.nearest_faces(corners, width, height)
    warnings.warn(
        f"no OpenGL here, so Matplotlib draws the picture, more slowly; {opengl.INSTALL}",
        stacklevel=1,
    )
    return painter.nearest_faces(corners, width, height)
