"""``manipart energy``: score a labelling made elsewhere."""

import json
from argparse import ArgumentParser, Namespace

from manipart.cli.solve_options import (
    ONLY_FOR_SEGMENT,
    SOURCE_HELP,
    add_solve_options,
    solve_options,
)
from manipart.cli.terminal import boundary_text, print_cells, print_figures

_REFUSED = {
    **ONLY_FOR_SEGMENT,
    "--objective": "it reports the sum, and each cell's eigenvalue",
    **dict.fromkeys(
        ["--method", "--init", "--fixed", "--equal-area"],
        "it scores the labels as they are; to move them, use partition --init",
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "example: manipart energy model.obj --labels parts.txt"
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument(
        "--labels", metavar="FILE", required=True, help="a label for each vertex; -1 for none"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    add_solve_options(parser, ["--jobs"], _REFUSED)


def run(arguments: Namespace) -> None:
    from manipart.api import energy
    from manipart.cli.progress import working
    from manipart.pipeline.inputs import load

    with working():
        source = load(arguments.source, weld=arguments.weld)
        scores = energy(source, arguments.labels, **solve_options(arguments))
    if arguments.json:
        print(json.dumps(scores))
        return
    print_cells(scores.cells, source.vertex_names)
    print_figures(
        {
            "Dirichlet energy": f"{scores.dirichlet_energy:#.8g}",
            "relaxed energy": f"{scores.relaxed_energy:#.8g} (alpha = {scores.alpha:.8g})",
            "boundary": boundary_text(scores.boundary, scores._has_rim),
        }
    )
