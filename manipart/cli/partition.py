"""``manipart partition``: split a surface, a solid or a graph into k cells."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import TYPE_CHECKING

from manipart.cli.outputs import add_output_options, solve_and_write, wants_iterations
from manipart.cli.picture_options import add_picture_options
from manipart.cli.solve_options import (
    ONLY_FOR_SEGMENT,
    SEARCH_FLAGS,
    SOURCE_HELP,
    add_solve_options,
    solve_options,
)
from manipart.cli.terminal import (
    boundary_text,
    print_cells,
    print_figures,
    time_text,
    vertices_text,
)

if TYPE_CHECKING:
    from manipart.pipeline.sources import Source
    from manipart.result import Partition


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE -k K [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart partition model.obj -k 8 -o parts.ply -o parts.png"
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("-k", type=int, required=True, help="the number of cells")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add_output_options(parser)
    add_solve_options(parser, list(SEARCH_FLAGS), ONLY_FOR_SEGMENT)
    add_picture_options(parser)


def run(arguments: Namespace) -> None:
    from manipart.api import partition

    options = solve_options(arguments)
    if arguments.choices:
        raise ValueError("--choices shows how segment chose k, and partition is given it; drop it")
    if wants_iterations(arguments):
        options["record"] = True
    solve_and_write(arguments, partition, options, _print)


def _print(result: "Partition", source: "Source") -> None:
    from manipart.analysis.figures import figure, rounded_up

    settings = result.settings
    support = result._support
    vertices = vertices_text(result.labels)
    print(f"{settings['source']}: {vertices}, {settings['laplacian']} Laplacian\n")
    print_cells(result.cells, support.names)
    kind = result.energy_kind
    if settings["objective"] != "sum":
        kind += (
            ", the largest"
            if settings["objective"] == "max"
            else f", {settings['objective']:g}-norm"
        )
    if result.energy_kind == "relaxed":
        kind += f", alpha = {result.alpha:.6g}"
    figures = {"energy": f"{result.energy:#.8g} ({kind})"}
    if result.extrapolated is not None:
        error = result.extrapolation_error
        limit = f"{figure(result.extrapolated, error)} +/- {rounded_up(error, 2)}"
        figures["extrapolated"] = f"{limit} (for {result.limit_domain})"
    if result.upper_bound is not None:
        figures["upper bound"] = f"{rounded_up(result.upper_bound, 10)} (for {result.bound_domain})"
    figures["Dirichlet energy"] = f"{result.dirichlet_energy:#.8g}"
    figures |= support.figures()
    figures["boundary"] = boundary_text(settings["boundary"], support.has_rim)
    sides = sorted(Counter(cell.sides for cell in result.cells).items())
    figures["sides"] = ", ".join(f"{count} with {number}" for number, count in sides)
    if wrapping := [str(c) for c, cell in enumerate(result.cells) if cell.get("wraps")]:
        figures["wrapping cells"] = ", ".join(wrapping)
    figures["time"] = time_text(result.seconds, result.method, result.converged)
    print_figures(figures)
