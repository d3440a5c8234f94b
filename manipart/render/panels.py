"""A sheet of several results side by side, each under its caption."""

import math
from collections.abc import Iterable
from os import PathLike
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from manipart.io.files import atomic
from manipart.render.colours import WHITE, fractions
from manipart.render.options import Options, check_options, ending_of
from manipart.render.plot import STYLE, VECTOR, drawing_of
from manipart.result import Partition

_MOST_COLUMNS = 6
_INCHES = 2.2  # of a panel, whose text then has a size that suits a page
_PIXELS = 400  # of a panel, unless the size of the whole is given

Panel = tuple[str, Partition, dict[str, Any]]  # its caption, its result, and the options to draw it


def check_panels(path: str | PathLike[str], **options: Any) -> Options:
    """The options of the whole sheet, parsed."""
    chosen = check_options(path, **options)
    chosen.refuse("history choices", "a sheet of several pictures")
    return chosen


def draw_panels(
    path: str | PathLike[str], count: int, panels: Iterable[Panel], options: dict[str, Any]
) -> None:
    """Write ``count`` panels to a .png, .svg or .pdf. ``options`` are those of the whole sheet."""
    chosen = check_panels(path, **options)
    rows = math.ceil(count / min(_MOST_COLUMNS, math.ceil(math.sqrt(2 * count))))
    columns = math.ceil(count / rows)
    pixels = columns * _PIXELS, rows * _PIXELS
    if isinstance(chosen.size, tuple):
        pixels = chosen.size
    elif options.get("size") is not None:
        pixels = (
            columns * chosen.size // max(rows, columns),
            rows * chosen.size // max(rows, columns),
        )
    dpi = pixels[0] / columns / _INCHES
    inches = (pixels[0] + 0.01) / dpi, (pixels[1] + 0.01) / dpi  # rounding must not lose a pixel
    colour = fractions(chosen.background or WHITE)
    with matplotlib.style.context([*STYLE, {"font.size": 8}]), atomic(path) as scratch:
        figure = Figure(inches, dpi, facecolor=colour, layout="constrained")
        for place, (caption, result, own) in enumerate(panels, 1):
            if place == 1:
                camera = drawing_of(result, path, own).camera_option
            own = own | {"camera": camera, "size": max(2 * pixels[0] // columns, _PIXELS)}
            axes = figure.add_subplot(rows, columns, place)
            axes.set_title(caption, color=chosen.text_colour)
            result.plot(None, ax=axes, **own)
            for key in figure.axes[place:] if chosen.colour != "eigenvalue" else []:
                key.remove()  # the scale of an eigenfunction says nothing that its colours do not
        metadata = VECTOR.get(ending_of(path) or "")
        figure.savefig(scratch, metadata=metadata, transparent=chosen.transparent)
