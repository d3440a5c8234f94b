"""``manipart explore``: find the best partition for each k, and each value of a parameter.

``conjecture`` and ``records`` run sweeps too, and share the options and the table below `run`.
"""

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from manipart.cli.solve_options import (
    ONLY_FOR_SEGMENT,
    SOURCE_HELP,
    add_solve_options,
    solve_options,
)
from manipart.cli.terminal import print_table, say_written

if TYPE_CHECKING:
    from manipart.explore.tables import Table

RANGE_HELP = "the numbers of cells, as in 7, 2-20 or 4,6,12-14"
STORE_HELP = "keep each finished run here, and resume from it"


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE -k RANGE [--store FILE] [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart explore disk:200 -k 2-10 --store disk.db -o disk.html"
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("-k", required=True, metavar="RANGE", help=RANGE_HELP)
    parser.add_argument(
        "--vary",
        metavar="NAME=FROM:TO:STEP",
        help="sweep a parameter of a named domain too, ends included, as in aspect=1:2:0.1",
    )
    parser.add_argument(
        "--extrapolate",
        action="store_true",
        help="extrapolate on a mesh file, to its polyhedron's limit; a named domain always is",
    )
    parser.add_argument("--store", metavar="FILE", help=STORE_HELP)
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        action="append",
        default=[],
        help="the table (.csv .tex), a page with pictures (.html), or each best partition "
        "(best-{k}.npz, or any other output of 'partition' with {k} in its name); with --vary, a "
        ".png, .svg or .pdf is the figure of the branches; may be repeated",
    )
    output.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    add_sweep_options(parser, "12, or all in the store if that is more")
    add_solve_options(parser, [], ONLY_FOR_SEGMENT)


def run(arguments: Namespace) -> None:
    from manipart.cli.progress import working
    from manipart.explore.exports import check_export
    from manipart.explore.request import cell_counts, check_setup
    from manipart.explore.sweeps import sweep_cases
    from manipart.explore.tables import sweep_table

    counts = cell_counts(arguments.k)
    asked = {"vary": arguments.vary, "extrapolate": arguments.extrapolate, "rng": arguments.seed}
    store = arguments.store
    with working() as progress:
        setup = check_setup(arguments.source, counts, **asked, **solve_options(arguments))
        for path in arguments.output:
            check_export(path, setup, counts, store)
        options = sweep_options(arguments)
        found = sweep_cases(setup, setup.cases(counts), store=store, progress=progress, **options)
    # The files are written even if the reader of the table hangs up.
    try:
        if arguments.json:
            print(json.dumps(found.to_dict()), flush=True)
        else:
            print_with_notes(sweep_table(setup, found.rows, found.changes))
            stored = sum(row.runs + row.get("followed", 0) for row in found.rows) - found.computed
            print(f"Runs: {found.computed} computed, {stored} from the store.", flush=True)
    finally:
        for path in arguments.output:
            found.save(path)
    if not arguments.json:
        say_written(arguments.output)


def add_sweep_options(parser: ArgumentParser, restarts: str) -> None:
    """Add the options of the runs. ``restarts`` describes the default number."""
    group = parser.add_argument_group("runs")
    group.add_argument(
        "--restarts", type=int, metavar="N", help=f"runs for each row (default: {restarts})"
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    group.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: all cores)")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on local cores"
    )


def sweep_options(arguments: Namespace) -> dict[str, Any]:
    """How many runs to make and where, as keywords of `manipart.explore.sweep`."""
    return {name: getattr(arguments, name) for name in ("restarts", "jobs", "scheduler")}


def print_with_notes(table: "Table") -> None:
    print(f"{table.title}\n")
    print_table(table.headings, table.rows)
    print("", *table.notes, sep="\n", flush=True)
