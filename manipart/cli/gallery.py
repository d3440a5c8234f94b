"""``manipart gallery``: draw the gallery."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from manipart.cli.picture_options import add_jobs_option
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
    add_jobs_option(parser)


def run(arguments: Namespace) -> None:
    from manipart.runtime.threads import limited_to

    names = list(dict.fromkeys(arguments.only or SCENES))

    def started(name: str) -> None:
        print(f"[{names.index(name) + 1}/{len(names)}] {name}", file=sys.stderr)

    with limited_to(arguments.jobs):
        print(build(arguments.folder, names, started))
