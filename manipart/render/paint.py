"""Which colour goes where."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manipart.analysis.colouring import PALETTE, cell_colours, palette
from manipart.result import (
    Partition,
    has_faces,
    has_sides,
    in_solid,
    on_graph,
    on_surface,
    solved_surface,
    touching_cells,
)

INK = np.array([0x1C, 0x22, 0x38], np.uint8)
NO_CELL = np.array([200, 200, 205], np.uint8)
_BLUE, _SAFFRON, _VERMILION, _TEAL, _CREAM, _PLUM, _SKY = PALETTE
# From two sides or fewer to nine or more. Hexagons are pale, so that defects stand out. In a solid
# they run from ten faces, and fourteen are pale.
_SIDES = np.array([_SKY, [0xEE, 0xA7, 0xB8], _SAFFRON, _VERMILION, _CREAM, _BLUE, _TEAL, _PLUM])
# Lightness falls steadily along it, so it reads in grey as well.
_RAMP = np.array([_CREAM, _SAFFRON, _VERMILION, [0xA8, 0x3E, 0x68], [0x4A, 0x2C, 0x6B]])
_BANDS = 12
LEVELS = 1000  # of a solid's eigenfunctions, which its triangles hold in place of vertices


class Key(NamedTuple):
    """What the colours (c, 3) mean: a label for each, and whether they form a scale."""

    title: str
    colours: np.ndarray
    labels: list[str]
    scale: bool


@dataclass(frozen=True, eq=False)
class Paint:
    """The colours of one picture.

    Attributes
    ----------
    colours : (c, 3) uint8, one for each cell or, if there are heights, for each band of them.
    heights : None, or the eigenfunction at each vertex drawn, scaled to run from 0 to below c.
    """

    colours: np.ndarray
    heights: np.ndarray | None = None
    key: Key | None = None

    def of_vertices(self, labels: np.ndarray) -> np.ndarray:
        """(n, 3) the colour of each vertex, given their cells."""
        index = labels if self.heights is None else self.heights.astype(int)
        return np.where(labels[:, None] < 0, NO_CELL, self.colours[index])


def paint(result: Partition, by: str = "cell") -> Paint:
    """The colours that show the quantity ``by``, one of `manipart.render.options.COLOURINGS`."""
    painters = {"sides": _by_sides, "eigenvalue": _by_eigenvalue, "eigenfunction": _by_state}
    return painters.get(by, _by_cell)(result)


def _by_cell(result: Partition) -> Paint:
    if solved_surface(result) is None and in_solid(result) is None:
        # A cluster need not look connected, so only a colour of its own identifies it.
        return Paint(palette(result.k))
    return Paint(cell_colours(result.k, touching_cells(result)))


def _by_sides(result: Partition) -> Paint:
    if not has_sides(result):
        raise ValueError(
            "only the cells of a surface or a solid have sides; colour by cell or eigenvalue"
        )
    title, fewest = ("sides", 2) if in_solid(result) is None else ("faces", 10)
    most = fewest + len(_SIDES) - 1
    sides = np.clip([cell.sides for cell in result.cells], fewest, most)
    present = np.unique(sides)
    labels = [{fewest: "≤", most: "≥"}.get(count, "") + str(count) for count in present.tolist()]
    key = Key(title, _SIDES[present - fewest], labels, scale=False)
    return Paint(_SIDES[sides - fewest], key=key)


def _by_eigenvalue(result: Partition) -> Paint:
    values = result.eigenvalues
    # A range of at least 1%, so that equal eigenvalues look equal despite the solver's error.
    padding = max(0.01 * values.mean() - np.ptp(values), 0) / 2
    steps = np.linspace(values.min() - padding, values.max() + padding, 65)
    colours = _ramp(len(steps))
    index = np.abs(values[:, None] - steps).argmin(axis=1)
    labels = [f"{step:.5g}" for step in steps]
    return Paint(colours[index], key=Key("eigenvalue", colours, labels, scale=True))


def _by_state(result: Partition) -> Paint:
    if (solid := in_solid(result)) is not None:
        values = np.linspace(0, solid.foam.amplitude.max(), LEVELS + 1)
    elif has_faces(result):
        values = on_surface(result).cut.amplitude
    elif solved_surface(result) is not None:
        values = on_surface(result).labelling.amplitude
    else:
        values = on_graph(result).ground_states[np.arange(result.n), np.maximum(result.labels, 0)]
    top = float(values.max()) or 1.0
    colours = _ramp(_BANDS)
    labels = [f"{value:.3g}" for value in np.linspace(0, top, _BANDS)]
    heights = np.clip(values / top, 0, 0.9999) * _BANDS
    return Paint(colours, heights, Key("eigenfunction", colours, labels, scale=True))


def _ramp(count: int) -> np.ndarray:
    at = np.linspace(0, 1, count)
    stops = np.linspace(0, 1, len(_RAMP))
    return np.column_stack([np.interp(at, stops, channel) for channel in _RAMP.T]).astype(np.uint8)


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
    rgb = rgb * hue ** ((0.3 + 2.2 * pale) * dark) * (1 - dark * loss)
    return 255 * (rgb + (1 - rgb) * np.clip(light - 1, 0, 1)[..., None])
