"""``manipart gallery``: draw the gallery."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from manipart.gallery.build import SCENES, build


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = f"scenes: {', '.join(SCENES)}"
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        type=Path,
        default=Path("gallery"),
        help="where the pictures, their scripts and an index page go (default: gallery)",
    )
    parser.add_argument(
        "--only", metavar="SCENE", action="append", help="draw just this scene; may be repeated"
    )


def run(arguments: Namespace) -> None:
    names = list(dict.fromkeys(arguments.only or SCENES))

    def started(name: str) -> None:
        print(f"[{names.index(name) + 1}/{len(names)}] {name}", file=sys.stderr)

    print(build(arguments.folder, names, started))
