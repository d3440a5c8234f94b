"""The options of a picture, shared by the commands that draw one."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from manipart.result import Partition

_OPTIONS: dict[str, dict[str, Any]] = {
    "size": {"metavar": "PIXELS", "help": "the longer side, or WIDTHxHEIGHT (default: 1200)"},
    "colour": {
        "choices": ["cell", "sides", "eigenvalue", "eigenfunction"],
        "help": "what the colours show (default: cell)",
    },
    "values": {"metavar": "FILE", "help": "colour by your own number for each cell"},
    "palette": {
        "metavar": "COLOURS",
        "help": "a Matplotlib colormap such as tab10, or colours as in 'navy,gold,#e63946'",
    },
    "background": {"metavar": "COLOUR", "help": "a name or a code, as in black or '#101828'"},
    "line_width": {"type": float, "metavar": "PIXELS", "help": "of the outlines; 0 for none"},
    "ring": {"action": "store_true", "help": "wrap a flat torus on a ring"},
    "camera": {
        "metavar": "AZ,EL",
        "help": "azimuth (0 to 360) and elevation in degrees, as in 30,20 (default: automatic)",
    },
    "up": {
        "choices": ["x", "y", "z"],
        "help": "the axis that points up (default: y in most files)",
    },
    "explode": {"type": float, "metavar": "AMOUNT", "help": "move the cells apart; try 0.3"},
    "cutaway": {"action": "store_true", "help": "cut a corner out of a solid, to see inside"},
    "tile": {"type": int, "metavar": "N", "help": "repeat the 3-torus N times along each axis"},
    "relief": {"action": "store_true", "help": "raise the eigenfunctions on a named domain"},
    "representatives": {"action": "store_true", "help": "number each cell at its representative"},
}
_FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "turntable": {
        "action": "store_true",
        "help": "make the .gif circle the shape; recorded cells form as it turns",
    },
    "views": {"type": int, "metavar": "N", "help": "show a shape from N sides, up to 6"},
    "transparent": {"action": "store_true", "help": "leave the background transparent"},
    "history": {"action": "store_true", "help": "plot the energy at each iteration instead"},
    "choices": {"action": "store_true", "help": "plot how segment chose k instead"},
}


def add_picture_options(parser: ArgumentParser, *, window: bool = False) -> None:
    """Add the options to ``parser`` as a group; for a ``window``, only those that it can use."""
    group = parser.add_argument_group("picture")
    for name, settings in (_OPTIONS if window else _OPTIONS | _FILE_OPTIONS).items():
        flags = ["--colour", "--color"] if name == "colour" else [flag(name)]
        group.add_argument(*flags, default=None, **settings)


def add_jobs_option(parser: ArgumentParser) -> None:
    """Add ``--jobs`` to a command that has no options for the solver."""
    parser.add_argument("--jobs", type=int, metavar="N", help="threads (default: all cores)")


def flag(name: str) -> str:
    """The keyword ``name`` as it is spelled on the command line."""
    return f"--{name.replace('_', '-')}"


def picture_options(arguments: Namespace) -> dict[str, Any]:
    """The options that were given, as keywords of `manipart.render.plot.plot`."""
    given = {name: getattr(arguments, name, None) for name in _OPTIONS | _FILE_OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def is_gif(path: str) -> bool:
    return path.lower().endswith(".gif")


def options_by_picture(arguments: Namespace, paths: list[str]) -> dict[str, dict[str, Any]]:
    """The options for each of ``paths``. Only a GIF turns, so stills may be asked for beside it."""
    options = picture_options(arguments)
    if "values" in options:
        from manipart.io.fields import cell_values

        options["values"] = cell_values(options["values"])  # once, since it may be a pipe
    if not any(map(is_gif, paths)):
        return dict.fromkeys(paths, options)
    return {path: options if is_gif(path) else options | {"turntable": None} for path in paths}


def draw(result: "Partition", styles: dict[str, dict[str, Any]], jobs: int | None) -> None:
    """Draw to each path with its options. A GIF takes long enough to get a progress bar."""
    from manipart.cli.progress import working

    for path, options in styles.items():
        with working() if is_gif(path) else nullcontext() as progress:
            if progress is not None:
                progress("drawing the frames", 0, None)
            result.plot(path, jobs=jobs, **options)
