"""The options of a picture, checked once."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from manipart.io.fields import CellValues, cell_values
from manipart.render.colours import Colour, Palette, as_colour, as_palette

COLOURINGS = ("cell", "sides", "eigenvalue", "eigenfunction")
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


def checked(given: dict[str, Any]) -> Options:
    """The options in ``given``, which may be spelled as on the command line. None means default."""
    given = {"colour" if name == "color" else name: value for name, value in given.items()}
    known = [field.name for field in fields(Options)]
    for name in given:
        if name not in known:
            raise ValueError(f"a picture has no option {name!r}; choose from {', '.join(known)}")
    options = Options(
        **{
            name: _CHECKS.get(name, _flag)(name, value)
            for name, value in given.items()
            if value is not None
        }
    )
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
    sides = _items(sides)
    if len(sides) not in (1, 2) or not all(
        isinstance(side, Integral) and _SMALLEST <= int(side) <= _LARGEST for side in sides
    ):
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


def _up_to_six(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= 6:
        raise ValueError(f"{name} must be a whole number from 1 to 6, not {value!r}")
    return int(value)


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


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return value

    return check


def _items(value: Any) -> list[Any]:
    return list(np.ravel(value)) if isinstance(value, np.ndarray | tuple | list) else [value]


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "size": _size,
    "camera": _camera,
    "up": _one_of("x", "y", "z"),
    "views": _up_to_six,
    "tile": _up_to_six,
    "colour": _one_of(*COLOURINGS),
    "explode": _number(10, 0.3),
    "values": lambda _, value: cell_values(value),
    "palette": as_palette,
    "background": as_colour,
    "line_width": _number(_WIDEST_LINE, 2),
    "ax": _axes,
}
