"""The Matplotlib figure that every picture is drawn on, framed tightly around its subject."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from manipart.render.options import Options

# A power of two, so that sizes in inches give back whole pixels exactly.
DPI = 256
POINTS_PER_PIXEL = 72 / DPI
_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class Sheet:
    """A figure whose axes show the subject in its own coordinates.

    Attributes
    ----------
    pixels : the width and height of the axes.
    origin : (2,) the coordinates of their lower left corner.
    scale : pixels per unit of length.
    """

    figure: Figure
    axes: Axes
    pixels: tuple[int, int]
    origin: np.ndarray
    scale: float

    def pen(self, cell_area: float) -> float:
        """The width in pixels of the outlines around cells of about that area."""
        width = 0.024 * np.sqrt(cell_area) * self.scale
        return max(0.9, float(np.clip(width, *np.array([0.001, 0.003]) * max(self.pixels))))


def blank(width: int, height: int) -> Figure:
    """An empty figure of exactly that many pixels."""
    return Figure(figsize=(width / DPI, height / DPI), dpi=DPI)


def sheet(low: np.ndarray, high: np.ndarray, options: Options) -> Sheet:
    """A sheet that holds the rectangle from ``low`` to ``high``."""
    extent = np.asarray(high - low, float)
    extent = np.maximum(extent, 0.1 * extent.max() or 1)
    extent += 2 * _MARGIN * extent.max()
    if isinstance(options.size, tuple):
        width, height = options.size
    else:
        width, height = (round(side) for side in options.size * extent / extent.max())
    pixels = np.array([width, height])
    scale = float((pixels / extent).min())
    origin = (low + high - pixels / scale) / 2

    figure = blank(width, height)
    axes = figure.add_axes((0, 0, 1, 1))
    xlim, ylim = np.column_stack([origin, origin + pixels / scale])
    axes.set(xlim=xlim, ylim=ylim, autoscale_on=False)
    axes.set_axis_off()
    return Sheet(figure, axes, (int(pixels[0]), int(pixels[1])), origin, scale)
