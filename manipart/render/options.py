"""The options of a picture, and the checks that they suit each other, the file and the source.

None of the checks needs a result, so a command makes them before it solves.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from manipart.checks import choice, count, flag
from manipart.domains.gluing import UNGLUED, Antipodal
from manipart.domains.surface.surface import Surface
from manipart.io.fields import CellValues, cell_values
from manipart.io.outputs import PICTURE_ENDINGS
from manipart.render.colours import (
    COLOURINGS,
    WHITE,
    Colour,
    Paint,
    Palette,
    as_colour,
    as_palette,
    fractions,
    legible_on,
    paint,
)
from manipart.render.glued import can_bend
from manipart.result import Partition

NOT_IN_A_PAGE = "views representatives lowering history choices"
_SMALLEST = 32  # pixels; fewer leave no room inside the margins
_LARGEST = 8000  # pixels; a larger image would take gigabytes to shade
_WIDEST_LINE = 30  # pixels; the time to ink a shape grows as the square


@dataclass(frozen=True)
class Options:
    """What to draw. `manipart.render.plot.plot` describes each field."""

    size: int | tuple[int, int] = 1200
    camera: tuple[float, float] | None = None
    up: str | None = None
    ring: bool = False
    views: int = 1
    colour: str = "cell"
    representatives: bool = False
    lowering: bool = False
    explode: float = 0.0
    cutaway: bool = False
    tile: int = 1
    relief: bool = False
    transparent: bool = False
    history: bool = False
    choices: bool = False
    turntable: bool = False
    values: CellValues | None = None
    palette: Palette | None = None
    background: Colour | None = None
    line_width: float | None = None
    ax: Axes | None = None

    def refuse(self, names: str, what: str) -> None:
        """Raise ValueError if any option in ``names``, which ``what`` cannot use, was changed."""
        if changed := self.changes(names):
            raise ValueError(f"the option {changed[0]} does not apply to {what}; leave it out")

    def changes(self, names: str) -> list[str]:
        """Those of the options in ``names`` that differ from their defaults."""
        return [name for name in names.split() if getattr(self, name) != getattr(Options, name)]

    def colourings(self, result: Partition) -> list[str]:
        """What the cells of ``result`` can be coloured by."""
        has_sides = result._support.sides is not None
        names = [name for name in COLOURINGS if name != "sides" or has_sides]
        return names if self.values is None else [*names, "values"]

    def paint(self, result: Partition, by: str | None = None) -> Paint:
        """The chosen colouring, or else that ``by``. The palette is for the chosen one alone."""
        by = by or self.colour
        return paint(result, by, self.palette if by == self.colour else None, self.values)

    @property
    def text_colour(self) -> tuple[float, float, float]:
        """The colour of text and lines that lie on the background."""
        if self.background is None and self.ax is not None:
            return legible_on(to_rgb(self.ax.get_facecolor()))
        return legible_on(fractions(self.background or WHITE))


def check_options(path: str | PathLike[str] | None, **options: Any) -> Options:
    """The options, parsed. Raise ValueError for any fault that shows without the result."""
    chosen = _parsed(options)
    ending = ending_of(path)
    if ending not in (None, *PICTURE_ENDINGS):
        raise ValueError(f"cannot draw {path}: the name must end in {', '.join(PICTURE_ENDINGS)}")
    if path is not None and chosen.ax is not None:
        raise ValueError("give a path or ax, not both; save your own figure with its savefig")
    if chosen.turntable and ending != ".gif":
        raise ValueError("a turntable is an animation; draw it to a name that ends in .gif")
    if chosen.turntable:
        chosen.refuse("views transparent history choices", "a turntable")
    elif ending == ".gif":
        stills = "values colour relief representatives explode transparent history choices"
        chosen.refuse(f"{stills} lowering", "an animation of the iterations")
    elif ending == ".html":
        chosen.refuse(NOT_IN_A_PAGE, "a page")
    if chosen.lowering:
        chosen.refuse("ring relief explode history choices", "a picture of the lowering direction")
    of_cells = "values colour palette ring camera up views explode cutaway tile relief"
    of_cells += " representatives"
    if chosen.history:
        chosen.refuse(f"{of_cells} choices", "the history")
    if chosen.choices:
        chosen.refuse(of_cells, "the choices")
    return chosen


def check_fit(surface: Surface | None, options: Options, path: str | PathLike[str] | None) -> None:
    """Raise ValueError for an option that does not suit ``surface``, which is None for a graph."""
    if surface is None and ending_of(path) == ".html":
        raise ValueError(
            f"cannot draw {path}: a graph has no shape to turn; use .png, .svg or .pdf"
        )
    options.refuse("cutaway", "anything but a solid")
    gluing = UNGLUED if surface is None else surface.gluing
    if not gluing:
        options.refuse("tile", "anything but a glued domain, such as torus, klein, bolza or torus3")
    if options.ring and not can_bend(gluing):
        raise ValueError(
            "ring wraps a flat torus, cylinder, Möbius band or Klein bottle, which this result is "
            "not; leave it out"
        )
    if isinstance(gluing, Antipodal) and options.tile > 2:
        raise ValueError("two tiles of the projective plane make the whole sphere; give tile 2")
    if options.tile > 1:
        options.refuse("ring explode lowering", "a tiled picture")
    if surface is None:
        options.refuse("camera up views explode relief turntable", "a graph")
    elif not len(surface.faces):
        options.refuse("views relief line_width", "a point cloud")
    elif surface.domain is None:
        options.refuse("relief", "a mesh, only to named domains such as torus:120")
    if gluing and not options.ring:
        options.refuse("explode", "a glued domain unless it is on a ring")


def check_fit_to_solid(wraps: bool, options: Options) -> None:
    """The same for a solid, which ``wraps`` if it is the 3-torus."""
    options.refuse("ring relief representatives", "a solid")
    if not wraps:
        options.refuse("tile", "a solid with a boundary, only to torus3")


def ending_of(path: str | PathLike[str] | None) -> str | None:
    """That of the picture's file, in lower case; None if it goes to no file."""
    return None if path is None else Path(path).suffix.lower()


def _parsed(given: dict[str, Any]) -> Options:
    """The options in ``given``, which may be spelled as on the command line. None means default."""
    given = {"colour" if name == "color" else name: value for name, value in given.items()}
    known = [field.name for field in fields(Options)]
    for name in given:
        if name not in known:
            raise ValueError(f"a picture has no option {name!r}; choose from {', '.join(known)}")
    given = {name: value for name, value in given.items() if value is not None}
    options = Options(**{name: _CHECKS.get(name, flag)(name, given[name]) for name in given})
    if options.background is not None and options.transparent:
        raise ValueError("a picture cannot both have a background and be transparent; drop one")
    if options.values is None:
        return options
    options.refuse("colour", "cells that are coloured by your values")
    return replace(options, colour="values")


def _size(name: str, value: Any) -> int | tuple[int, int]:
    sides = value
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(x[0-9]{1,9})?", value.lower()):
        sides = [int(side) for side in value.lower().split("x")]
    sides = list(np.ravel(sides)) if isinstance(sides, np.ndarray | tuple | list) else [sides]
    fit = all(isinstance(side, Integral) and _SMALLEST <= int(side) <= _LARGEST for side in sides)
    if len(sides) not in (1, 2) or not fit:
        raise ValueError(
            f"{name} must be the longer side, or the width and height, in pixels from {_SMALLEST} "
            f"to {_LARGEST}, as in 1600 or 1600x900, not {value!r}"
        )
    return int(sides[0]) if len(sides) == 1 else (int(sides[0]), int(sides[1]))


def _camera(name: str, value: Any) -> tuple[float, float]:
    try:
        azimuth, elevation = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        azimuth = elevation = np.nan
    if not (np.isfinite(azimuth) and abs(elevation) <= 90):
        raise ValueError(
            f"{name} must be an azimuth and an elevation (-90 to 90) in degrees, as in 30,20, "
            f"not {value!r}"
        )
    return azimuth, elevation


def _number(most: float, example: float) -> Callable[[str, Any], float]:
    def check(name: str, value: Any) -> float:
        if not isinstance(value, Real) or not 0 <= float(value) <= most:
            raise ValueError(
                f"{name} must be a number from 0 to {most}, such as {example}, not {value!r}"
            )
        return float(value)

    return check


def _axes(name: str, value: Any) -> Axes:
    if not isinstance(value, Axes) or value.name != "rectilinear":
        raise ValueError(
            f"{name} must be one plain Matplotlib Axes, as from plt.subplots(), and not "
            f"{type(value).__name__}; shapes in space are drawn in plain axes too"
        )
    return value


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "size": _size,
    "camera": _camera,
    "up": lambda name, value: choice(name, value, "x", "y", "z"),
    "views": partial(count, most=6),
    "tile": partial(count, most=6),
    "colour": lambda name, value: choice(name, value, *COLOURINGS),
    "explode": _number(10, 0.3),
    "values": lambda _, value: cell_values(value),
    "palette": as_palette,
    "background": as_colour,
    "line_width": _number(_WIDEST_LINE, 2),
    "ax": _axes,
}
