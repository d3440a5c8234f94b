"""The Matplotlib figure that every picture is drawn on, framed tightly around its subject."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from manipart.render.options import Options
from manipart.render.paint import INK, Key

# A power of two, so that sizes in inches give back whole pixels exactly.
DPI = 256
POINTS_PER_PIXEL = 72 / DPI
# The border around the subject, and the room for a key, as fractions of the longer side.
_MARGIN = 0.02
_FOOTER = 0.06
_MOST_NUMBERS = 100  # more badges would be too small to read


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

    def mark(self, xy: np.ndarray, cells: np.ndarray, k: int) -> None:
        """A badge at each point, with its cell's number unless the ``k`` cells are too many."""
        size = POINTS_PER_PIXEL * np.sqrt(np.prod(self.pixels)) * min(0.036, 0.28 / np.sqrt(k))
        numbered = k <= _MOST_NUMBERS
        badges = self.axes.scatter(xy[:, 0], xy[:, 1], (size if numbered else size / 2) ** 2)
        badges.set(facecolor="white", edgecolor=INK / 255, linewidth=size / 16, zorder=5)
        for (x, y), c in zip(xy, cells if numbered else [], strict=False):
            text = self.axes.text(x, y, str(c), size=0.52 * size, color=INK / 255, zorder=6)
            text.set(ha="center", va="center_baseline")


def blank(width: int, height: int) -> Figure:
    """An empty figure of exactly that many pixels."""
    return Figure(figsize=(width / DPI, height / DPI), dpi=DPI)


def raster(figure: Figure, transparent: bool = False) -> Image.Image:
    """The pixels of ``figure``, on white or on nothing."""
    figure.patch.set_visible(not transparent)
    for axes in figure.axes:
        axes.patch.set_visible(False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert(
        "RGBA" if transparent else "RGB"
    )


def sheet(low: np.ndarray, high: np.ndarray, options: Options, key: Key | None) -> Sheet:
    """A sheet that holds the rectangle from ``low`` to ``high``, above the ``key`` if any."""
    extent = np.asarray(high - low, float)
    extent = np.maximum(extent, (0.6 if key else 0.1) * extent.max() * np.array([1, 0.1]))
    extent = extent + 2 * _MARGIN * extent.max() if extent.any() else np.ones(2)
    if isinstance(options.size, tuple):
        width, height = options.size
    else:
        whole = extent + np.array([0, _FOOTER * extent.max() if key else 0])
        width, height = (max(2, round(side)) for side in options.size * whole / whole.max())
    footer = round(min(_FOOTER * max(width, height), 0.11 * width, height / 3)) if key else 0
    pixels = np.array([width, height - footer])
    scale = float((pixels / extent).min())
    origin = (low + high - pixels / scale) / 2

    figure = blank(width, height)
    axes = figure.add_axes((0, footer / height, 1, 1 - footer / height), zorder=1)
    xlim, ylim = np.column_stack([origin, origin + pixels / scale])
    axes.set(xlim=xlim, ylim=ylim, autoscale_on=False)
    axes.set_axis_off()
    if key and footer:
        _draw_key(figure.add_axes((0, 0, 1, footer / height)), key, width / footer, footer)
    return Sheet(figure, axes, (int(pixels[0]), int(pixels[1])), origin, scale)


def _draw_key(axes: Axes, key: Key, width: float, pixels: int) -> None:
    """One centred line. Lengths are in units of its height, which is that many ``pixels``."""
    axes.set(xlim=(-width / 2, width / 2), ylim=(-0.6, 0.4))
    axes.set_axis_off()
    unit = pixels * POINTS_PER_PIXEL
    count = len(key.colours)

    def write(x: float, text: str, side: str) -> None:
        axes.text(x, 0, text, size=0.3 * unit, color=INK / 255, ha=side, va="center_baseline")

    if key.scale:
        left = -0.8
        right = 2.9
        edges = np.linspace(left, right, count + 1)
        # Each step runs to the end, under the next, which leaves no seams between them.
        axes.barh(0, right - edges[:-1], 0.26, edges[:-1], color=key.colours / 255, linewidth=0)
        axes.barh(0, right - left, 0.26, left, fill=False, ec=INK / 255, linewidth=unit / 45)
        write(left - 0.15, f"{key.title}    {key.labels[0]}", "right")
        write(right + 0.15, key.labels[-1], "left")
    else:
        xs = 0.95 * (np.arange(count) - count / 2) + 0.8
        axes.scatter(xs, 0 * xs, (0.34 * unit) ** 2, key.colours / 255, ec=INK / 255, lw=unit / 45)
        write(xs[0] - 0.45, key.title, "right")
        for x, label in zip(xs, key.labels, strict=True):
            write(x + 0.26, label, "left")
