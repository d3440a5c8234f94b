"""``manipart conjecture``: test a conjecture and give a verdict."""

import json
from argparse import ArgumentParser, Namespace

from manipart.cli.explore import (
    RANGE_HELP,
    STORE_HELP,
    add_sweep_options,
    print_with_notes,
    sweep_options,
)
from manipart.cli.terminal import say_written


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s NAME [options] [-o FIGURE] [--json]"
    parser.epilog = "example: manipart conjecture sectors -o sectors.pdf"
    parser.add_argument(
        "name",
        metavar="NAME",
        help="bishop (45/4 on the sphere), honeycomb (hexagons as k grows), kelvin (foams in "
        "space), platonic (4, 6 and 12 cells on the sphere), pentagons (twelve on the sphere) or "
        "sectors (on the disk)",
    )
    parser.add_argument("-k", metavar="RANGE", help=f"{RANGE_HELP} (default: the study's)")
    parser.add_argument(
        "--size",
        type=int,
        metavar="N",
        help="the domain's resolution, as in icosphere:N, torus:N, disk:N (default: the study's)",
    )
    parser.add_argument("--store", metavar="FILE", help=STORE_HELP)
    parser.add_argument(
        "-o", "--output", metavar="FIGURE", help="a .png, .svg or .pdf (default: NAME.png)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    add_sweep_options(parser, "the study's")


def run(arguments: Namespace) -> None:
    from manipart.cli.progress import working
    from manipart.explore.conjectures import check_figure, conjecture, study_table

    path = f"{arguments.name}.png" if arguments.output is None else arguments.output
    check_figure(path, arguments.store)
    asked = {"size": arguments.size, "store": arguments.store, "rng": arguments.seed}
    options = sweep_options(arguments) | asked
    with working() as progress:
        study = conjecture(arguments.name, arguments.k, progress=progress, **options)
    try:
        if arguments.json:
            print(json.dumps(study.to_dict()), flush=True)
        else:
            print_with_notes(study_table(study))
    finally:
        study.plot(path)
    if not arguments.json:
        say_written([path])
