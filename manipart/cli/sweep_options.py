"""Arguments and output that the commands of the laboratory share."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from manipart.cli.terminal import print_table

if TYPE_CHECKING:
    from manipart.explore.tables import Table

RANGE_HELP = "the numbers of cells, as in 7, 2-20 or 4,6,12-14"
STORE_HELP = "keep each finished run here, and resume from it"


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
    """The options of the runs, as keywords of `manipart.explore.sweep`."""
    given = {name: getattr(arguments, name) for name in ("restarts", "jobs", "scheduler")}
    return given | {"rng": arguments.seed}


def print_with_notes(table: "Table") -> None:
    print(f"{table.title}\n")
    print_table(table.headings, table.rows)
    print("", *table.notes, sep="\n", flush=True)
