"""Which colour goes where."""

from dataclasses import dataclass

import numpy as np

from manipart.analysis.colouring import cell_colours, palette
from manipart.result import Partition

INK = np.array([0x1C, 0x22, 0x38], np.uint8)


@dataclass(frozen=True, eq=False)
class Paint:
    """The colours of one picture.

    Attributes
    ----------
    cells : (k, 3) uint8, the colour of each cell.
    """

    cells: np.ndarray


def paint(result: Partition) -> Paint:
    """The colours for ``result``."""
    if result._labelling is None:
        # A cluster need not look connected, so only a colour of its own identifies it.
        return Paint(palette(result.k))
    if len(result._labelling.surface.faces):
        return Paint(cell_colours(result.k, result._cut.border_cells))
    pairs = [(c, other) for c, cell in enumerate(result.cells) for other in cell.neighbours]
    return Paint(cell_colours(result.k, np.array(pairs)))


def shades(colours: np.ndarray, light: np.ndarray) -> np.ndarray:
    """``colours`` (..., 3), from 0 to 255, under ``light`` (...): 0 is shadow, 1 the true colour.

    Shadows deepen the hue and lean to violet, where mere darkening would turn yellow to mud.
    Light above 1 is a highlight.
    """
    dark = np.clip(1 - light, 0, 1)[..., None]
    rgb = (colours / 255) ** (1 + 0.55 * dark) * (1 - dark * [0.46, 0.54, 0.44])
    return 255 * (rgb + (1 - rgb) * np.clip(light - 1, 0, 1)[..., None])
