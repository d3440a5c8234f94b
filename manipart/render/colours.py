"""Which colour goes where: the user's palette, the colourings of cells, and their shades."""

import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, to_rgba

from manipart.analysis.colouring import PALETTE, cell_colours, fewest_clashes, palette
from manipart.io.fields import CellValues
from manipart.result import Partition

Colour = tuple[int, int, int]

COLOURINGS = ("cell", "sides", "eigenvalue", "eigenfunction")
WHITE = (255, 255, 255)
INK = np.array([0x1C, 0x22, 0x38], np.uint8)
NO_CELL = np.array([200, 200, 205], np.uint8)
_CHALK = np.array([0xF2, 0xF2, 0xF5], np.uint8)  # in place of ink, on a dark background
_LUMA = np.array([0.299, 0.587, 0.114])  # how bright red, green and blue look

_BLUE, _SAFFRON, _VERMILION, _TEAL, _CREAM, _PLUM, _SKY = PALETTE
# By the number of sides. The usual number is pale, so that defects stand out.
_SIDES = np.array([_SKY, [0xEE, 0xA7, 0xB8], _SAFFRON, _VERMILION, _CREAM, _BLUE, _TEAL, _PLUM])
_PALE = 4  # its place among those colours
# The stops of the default scale. Lightness falls steadily along it, so it reads in grey as well.
_RAMP = (_CREAM, _SAFFRON, _VERMILION, (0xA8, 0x3E, 0x68), (0x4A, 0x2C, 0x6B))
SIGNED_RAMP = ((0x1F, 0x3F, 0x7A), _SKY, _CREAM, (0xF0, 0x9A, 0x62), (0xA8, 0x2A, 0x2E))
_ROUNDING = 1e-3  # of its peak; a ground state that dips no further has one sign
_SCALE_STEPS = 65  # the eye cannot tell more apart
# Of a scale, over the mean, so that equal eigenvalues look equal despite the solver's error.
_LEAST_RANGE = 0.01
_BANDS = 12  # of an eigenfunction; few enough to read as contours

_MOST_COLOURS = 1000  # a page holds each in a row of a texture, which may have as few as 2048
_MOST_LISTED = 20  # Matplotlib's sets of separate colours have no more; its scales have 256


@dataclass(frozen=True)
class Palette:
    """Separate ``colours``, or the stops of a continuous scale."""

    colours: tuple[Colour, ...]
    is_scale: bool = False

    def ramp(self, count: int) -> np.ndarray:
        """(count, 3) uint8: even steps from the first colour to the last, through the others."""
        at = np.linspace(0, 1, count)
        stops = np.linspace(0, 1, len(self.colours))
        channels = [np.interp(at, stops, channel) for channel in np.transpose(self.colours)]
        return np.column_stack(channels).astype(np.uint8)

    def separate(self, count: int) -> np.ndarray:
        """(c, 3) uint8: all the separate colours, or ``count`` steps of a scale."""
        return self.ramp(count) if self.is_scale else np.array(self.colours, np.uint8)


class Key(NamedTuple):
    """What the colours (c, 3) mean: a label for each, and for a scale the values at its ends.

    A key with no title lists the names of cells.
    """

    title: str
    colours: np.ndarray
    labels: list[str]
    span: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Paint:
    """The colours of one picture."""

    # (c, 3) uint8, one for each cell or, if there are heights, for each band of them.
    colours: np.ndarray
    # None, or the eigenfunction at each vertex drawn, scaled to run from 0 to below c.
    heights: np.ndarray | None = None
    key: Key | None = None

    def of_vertices(self, labels: np.ndarray) -> np.ndarray:
        """(n, 3) the colour of each vertex, given their cells."""
        index = labels if self.heights is None else self.heights.astype(int)
        return np.where(labels[:, None] < 0, NO_CELL, self.colours[index])


def paint(
    result: Partition,
    by: str = "cell",
    own: Palette | None = None,
    values: CellValues | None = None,
) -> Paint:
    """The colours that show the quantity ``by``: one of the `COLOURINGS`, or else "values"."""
    scale = own or Palette(_RAMP, is_scale=True)
    if by == "values":
        assert values is not None
        return _on_scale(values.title, values.for_cells(result.k), 0, scale)
    if by == "eigenvalue":
        eigenvalues = result.eigenvalues
        return _on_scale("eigenvalue", eigenvalues, _LEAST_RANGE * eigenvalues.mean(), scale)
    if by == "eigenfunction":
        return _by_height(result._support.amplitudes(result.labels), own)
    return _by_sides(result, own) if by == "sides" else _by_cell(result, own)


def _by_cell(result: Partition, own: Palette | None) -> Paint:
    k = result.k
    support = result._support
    if support.has_regions:
        touching = support.touching_cells(result.cells)
        if own is None:
            return Paint(cell_colours(k, touching))
        colours = own.separate(min(k, len(PALETTE)))
        index = fewest_clashes(k, touching, len(colours))
        a, b = touching.T
        has_clash = bool(((index[a] == index[b]) & (a != b)).any())
    else:
        # A cluster need not look connected, so only a colour of its own identifies it.
        if own is None:
            return Paint(palette(k))
        colours = own.separate(k)
        index = np.arange(k) % len(colours)
        has_clash = k > len(colours)
    if has_clash and len(colours) > 1:
        cells = "cells that touch" if support.has_regions else "cells"
        warnings.warn(
            f"the palette has {len(colours)} colours, so some {cells} share one; give more "
            "colours to tell them apart",
            stacklevel=1,
        )
    return Paint(colours[index])


def _by_sides(result: Partition, own: Palette | None) -> Paint:
    if (kind := result._support.sides) is None:
        raise ValueError(
            "only the cells of a surface or a solid have sides; colour by cell or eigenvalue"
        )
    fewest = kind.usual - _PALE
    most = fewest + len(_SIDES) - 1
    sides = np.clip([cell.sides for cell in result.cells], fewest, most)
    present, index = np.unique(sides, return_inverse=True)
    labels = [{fewest: "≤", most: "≥"}.get(count, "") + str(count) for count in present.tolist()]
    if own is None:
        colours = _SIDES[present - fewest]
    elif len(own.colours) < len(present):
        colours = own.ramp(len(present))
    else:
        colours = own.separate(len(present))[: len(present)]
    return Paint(colours[index], key=Key(kind.name, colours, labels))


def _on_scale(title: str, values: np.ndarray, least_range: float, scale: Palette) -> Paint:
    """A colour for each of ``values``; grey for NaN."""
    low = np.nanmin(values)
    high = np.nanmax(values)
    if low == high == 0:
        high = 1
    elif low == high:
        least_range = _LEAST_RANGE * abs(low)
    padding = max(least_range - (high - low), 0) / 2
    steps = np.linspace(low - padding, high + padding, _SCALE_STEPS)
    colours = scale.ramp(len(steps))
    index = np.abs(values[:, None] - steps).argmin(axis=1)
    digits = next(d for d in range(5, 18) if d == 17 or f"{steps[0]:.{d}g}" != f"{steps[-1]:.{d}g}")
    key = Key(title, colours, [f"{step:.{digits}g}" for step in steps], (steps[0], steps[-1]))
    return Paint(np.where(np.isnan(values)[:, None], NO_CELL, colours[index]), key=key)


def _by_height(values: np.ndarray, own: Palette | None) -> Paint:
    """A function that changes sign has 0 in the middle of its scale."""
    top = float(np.abs(values).max()) or 1.0
    bottom = -top if values.min() < -_ROUNDING * top else 0
    colours = (own or Palette(SIGNED_RAMP if bottom else _RAMP)).ramp(_BANDS)
    labels = [f"{value:.3g}" for value in np.linspace(bottom, top, _BANDS)]
    heights = np.clip((values - bottom) / (top - bottom), 0, 0.9999) * _BANDS
    return Paint(colours, heights, Key("eigenfunction", colours, labels, (bottom, top)))


def shades(colours: np.ndarray, light: np.ndarray) -> np.ndarray:
    """``colours`` (..., 3), from 0 to 255, under ``light`` (...): 0 is shadow, 1 the true colour.

    Shadows deepen the hue. Pale colours grow warmer more than darker, or they would turn to mud.
    Light above 1 is a highlight.
    """
    dark = np.clip(1 - light, 0, 1)[..., None]
    rgb = colours / 255
    hue = rgb / np.maximum(rgb.max(axis=-1, keepdims=True), 1e-9)
    pale = hue.min(axis=-1, keepdims=True) ** 3
    loss = (1 - pale) * [0.36, 0.45, 0.4] + pale * [0.15, 0.27, 0.25]
    loss = np.where(pale == 1, loss.mean(axis=-1, keepdims=True), loss)  # white stays neutral
    rgb = rgb * hue ** ((0.3 + 2.2 * pale) * dark) * (1 - dark * loss)
    return 255 * (rgb + (1 - rgb) * np.clip(light - 1, 0, 1)[..., None])


def legible_on(background: tuple[float, float, float]) -> tuple[float, float, float]:
    """The colour for text and lines on that ``background``, both as `fractions`."""
    return fractions(INK if _LUMA @ background > 0.5 else _CHALK)


def fractions(colour: Colour | np.ndarray) -> tuple[float, float, float]:
    """``colour`` as Matplotlib takes it, from 0 to 1."""
    red, green, blue = np.divide(colour, 255).tolist()
    return red, green, blue


def as_palette(name: str, value: Any) -> Palette:
    """The option ``name``: a Matplotlib colormap or its name, or colours in a list or a string."""
    if isinstance(value, str):
        alike = [each for each in colormaps if each.lower() == value.lower()]
        value = colormaps[value if value in alike else alike[0]] if alike else value
    if isinstance(value, Colormap):
        is_scale = not isinstance(value, ListedColormap) or value.N > _MOST_LISTED
        stops = value(np.linspace(0, 1, _SCALE_STEPS) if is_scale else np.arange(value.N))
        return Palette(tuple(as_colour(name, stop[:3]) for stop in stops), is_scale)
    items = value.replace(",", " ").split() if isinstance(value, str) else value
    try:
        colours = tuple(map(_parsed, items))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a Matplotlib colormap such as tab10 or viridis, or colours as in "
            f"'navy,gold,#e63946'; {error}"
        ) from None
    if not 1 <= len(colours) <= _MOST_COLOURS:
        raise ValueError(f"{name} must have 1 to {_MOST_COLOURS} colours, not {len(colours)}")
    return Palette(colours)


def as_colour(name: str, value: Any) -> Colour:
    """The option ``name``: one opaque colour."""
    try:
        return _parsed(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a colour, as in black or '#101828'; {error}") from None


def _parsed(value: Any) -> Colour:
    """Whatever Matplotlib takes, and also hexadecimal with no #, and three numbers up to 255."""
    try:
        if isinstance(value, str):
            rgba = to_rgba(re.sub(r"(?i)^(?=[0-9a-f]{6}$)", "#", value.strip()))
        else:
            numbers = np.asarray(value)
            is_bytes = numbers.dtype == np.uint8 or numbers.max() > 1
            rgba = to_rgba(tuple(numbers / (255 if is_bytes else 1)))
        red, green, blue, alpha = (round(255 * channel) for channel in rgba)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r} is not a colour") from None
    if alpha < 255:
        raise ValueError(f"{value!r} is not opaque (for no background, use the option transparent)")
    return red, green, blue
