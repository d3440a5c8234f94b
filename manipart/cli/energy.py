"""``manipart energy``: score a labelling made elsewhere."""

import json
from argparse import ArgumentParser, Namespace

from manipart.cli.solve_options import (
    MODEL,
    SOURCE_HELP,
    add_solve_options,
    add_weld_option,
    solve_options,
)
from manipart.cli.tables import boundary_text, print_cells, print_figures


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "example: manipart energy model.obj --labels parts.txt"
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument(
        "--labels", metavar="FILE", required=True, help="a label for each vertex; -1 for none"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    add_weld_option(parser)
    add_solve_options(parser, MODEL)


def run(arguments: Namespace) -> None:
    from manipart.api import energy
    from manipart.cli.progress import working
    from manipart.pipeline.load import load

    with working():
        source = load(arguments.source, weld=arguments.weld)
        scores = energy(source, arguments.labels, **solve_options(arguments, MODEL))
    if arguments.json:
        print(json.dumps(scores))
        return
    print_cells(scores.cells, source.graph.names if source.graph else None)
    print_figures(
        {
            "Dirichlet energy": f"{scores.dirichlet_energy:#.8g}",
            "relaxed energy": f"{scores.relaxed_energy:#.8g} (alpha = {scores.alpha:.8g})",
            "boundary": boundary_text(scores.boundary, source.has_boundary),
        }
    )
