"""The options of a picture, shared by the commands that draw one."""

from argparse import ArgumentParser, Namespace
from typing import Any

_OPTIONS: dict[str, dict[str, Any]] = {
    "size": {"metavar": "PIXELS", "help": "the longer side, or WIDTHxHEIGHT (default: 1200)"},
    "ring": {"action": "store_true", "help": "wrap a flat torus on a ring"},
    "camera": {
        "metavar": "AZ,EL",
        "help": "azimuth and elevation in degrees, as in 30,20 (default: a view that shows most)",
    },
    "up": {"choices": ["x", "y", "z"], "help": "the axis that points up (default: y; z for STL)"},
}


def add_picture_options(parser: ArgumentParser) -> None:
    """Add the options to ``parser``, as a group of their own."""
    group = parser.add_argument_group("picture")
    for name, settings in _OPTIONS.items():
        group.add_argument(f"--{name}", default=None, **settings)


def picture_options(arguments: Namespace) -> dict[str, Any]:
    """The options that were given, as keywords of `manipart.render.plot.plot`."""
    given = {name: getattr(arguments, name, None) for name in _OPTIONS}
    return {name: value for name, value in given.items() if value is not None}
