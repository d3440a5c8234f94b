"""``manipart partition``: split a surface or a graph into k cells."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import TYPE_CHECKING, Any

from manipart.cli.picture_options import add_picture_options, picture_options
from manipart.cli.solve_options import ALL, SOURCE_HELP, add_solve_options, solve_options
from manipart.cli.tables import boundary_text, print_agreement, print_cells, print_figures

if TYPE_CHECKING:
    from manipart.result import Partition


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE -k K [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart partition model.obj -k 8 -o parts.ply -o parts.png"
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("-k", type=int, required=True, help="the number of cells")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        action="append",
        default=[],
        help="labels (.txt .csv .npy .gii), the whole result (.npz), a mesh (.ply .vtp .glb .obj), "
        "a folder with a mesh for each cell, or a picture (.png .svg .pdf .gif); may be repeated",
    )
    output.add_argument(
        "--per",
        choices=["vertex", "face"],
        default="vertex",
        help="what is labelled (default: vertex)",
    )
    output.add_argument("--cut", action="store_true", help="split triangles along the interfaces")
    output.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    output.add_argument(
        "--truth", metavar="FILE", help="known classes, for the purity and the confusion matrix"
    )
    add_solve_options(parser, ALL)
    add_picture_options(parser)


def run(arguments: Namespace) -> None:
    from manipart.api import partition
    from manipart.cli.progress import working
    from manipart.io.classes import read_classes
    from manipart.io.outputs import PICTURE_ENDINGS, check_outputs
    from manipart.pipeline.load import load

    options = solve_options(arguments, ALL)
    look = picture_options(arguments)
    pictures = [path for path in arguments.output if path.lower().endswith(PICTURE_ENDINGS)]
    if look and not pictures:
        raise ValueError(f"--{next(iter(look))} shapes a picture; add -o with a .png, .svg or .pdf")
    if pictures:
        from manipart.render.plot import check_fit, check_options

        for path in pictures:
            chosen = check_options(path, **look)
            if path.lower().endswith(".gif"):
                options["record"] = True
    with working() as progress:
        source = load(arguments.source)
        check_outputs(
            arguments.output,
            inputs=[source.path, arguments.init, arguments.fixed, arguments.truth],
            has_faces=source.has_faces,
            has_points=source.surface is not None,
            per=arguments.per,
            cut=arguments.cut,
        )
        if pictures:
            check_fit(source.surface, chosen)
        truth = arguments.truth and read_classes(arguments.truth, len(source.vertex_map))
        result = partition(source, arguments.k, rng=arguments.seed, progress=progress, **options)
    # Files come before the report, whose reader may hang up, and pictures last, which may fail.
    for path in arguments.output:
        if path not in pictures:
            per = "vertex" if path.lower().endswith(".npz") else arguments.per
            result.save(path, per=per, cut=arguments.cut)
    try:
        agreement = _agreement(result, truth) if arguments.truth else {}
        if arguments.json:
            print(json.dumps(result.to_dict() | agreement), flush=True)
        else:
            _print(result, source.has_boundary)
            if agreement:
                print_agreement(**agreement)
    finally:
        for path in pictures:
            result.plot(path, **look)
    if arguments.output and not arguments.json:
        sys.stdout.flush()
        print(f"wrote {', '.join(arguments.output)}", file=sys.stderr)


def _agreement(result: "Partition", truth: Any) -> dict[str, Any]:
    from manipart.analysis.purity import confusion, known_classes, purity

    counts = confusion(result.labels, truth).T.tolist()
    return {
        "purity": purity(result.labels, truth),
        "confusion": dict(zip(map(str, known_classes(truth)), counts, strict=True)),
    }


def _print(result: "Partition", has_boundary: bool) -> None:
    from manipart.result import vertex_names

    settings = result.settings
    print(f"{settings['source']}: {result.n:,} vertices, {settings['laplacian']} Laplacian\n")
    print_cells(result.cells, vertex_names(result))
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
        figures["extrapolated"] = f"{result.extrapolated:#.8g} +/- {result.extrapolation_error:.2g}"
    if result.upper_bound is not None:
        figures["upper bound"] = f"{result.upper_bound:#.10g} (for {result.bound_domain})"
    figures["Dirichlet energy"] = f"{result.dirichlet_energy:#.8g}"
    figures["boundary"] = boundary_text(settings["boundary"], has_boundary)
    sides = sorted(Counter(cell.sides for cell in result.cells).items())
    figures["sides"] = ", ".join(f"{count} with {number}" for number, count in sides)
    ending = "converged" if result.converged else "not converged: stopped at its budget"
    figures["time"] = f"{result.seconds:.2f} s ({result.method}, {ending})"
    print_figures(figures)
