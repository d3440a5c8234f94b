"""``manipart segment``: the natural parts of a mesh, or the communities of a network."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from manipart.cli.outputs import add_output_options, solve_and_write, wants_iterations
from manipart.cli.picture_options import add_picture_options
from manipart.cli.solve_options import add_solve_options, solve_options
from manipart.cli.terminal import print_cells, print_figures, time_text, vertices_text

if TYPE_CHECKING:
    from manipart.pipeline.sources import Source
    from manipart.result import Partition

_REFUSED = {
    **dict.fromkeys(["--solid", "--spacing"], "parts lie on a surface; add --closed to fill them"),
    **dict.fromkeys(
        ["--laplacian", "-r", "--sigma2", "--boundary"],
        "it makes a Laplacian of its own; use partition",
    ),
    **dict.fromkeys(
        ["--density", "--equal-area", "--objective"],
        "natural parts have the sizes that they have; use partition",
    ),
    **dict.fromkeys(
        ["--method", "--alpha", "--init"], "it has its own solver and starts; steer it with --fixed"
    ),
}
_SHOWN_CHOICES = 7  # the best ones; more would push the table off the screen
_BAR = 40  # characters for the best score


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE [-k K] [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart segment model.obj --cut -o parts/ -o parts.png"
    parser.add_argument("source", metavar="SOURCE", help="a mesh, point cloud, network or table")
    parser.add_argument("-k", type=int, help="the number of parts (default: chosen for you)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add_output_options(parser)
    add_solve_options(parser, ["--restarts", "--jobs"], _REFUSED)
    add_picture_options(parser)


def run(arguments: Namespace) -> None:
    from manipart.api import segment

    if wants_iterations(arguments):
        raise ValueError("segment keeps no iterations for a .gif; add --turntable, or use .png")
    if arguments.choices and arguments.k is not None:
        raise ValueError("--choices shows how k was chosen; drop it, or drop -k")
    solve_and_write(arguments, segment, solve_options(arguments), _print)


def _print(result: "Partition", source: "Source") -> None:

    if source.surface is not None:
        one, many = "part", "parts"
        figures = {"energy": f"{result.energy:#.5g} (with the shape's weights, at area 1)"}
        figures["creases"] = result.settings["creases"]
    else:
        one, many = ("cluster", "clusters") if source.samples else ("community", "communities")
        leak = result.settings["leak"]
        figures = {"energy": f"{result.energy:#.5g} (Dirichlet, with a leak of {leak:.3g})"}
    figures["time"] = time_text(result.seconds, result.method, result.converged)
    vertices = vertices_text(result.labels)
    print(f"{source.name}: {vertices}, {result.k} {one if result.k == 1 else many}\n")
    print_cells(result.cells, result._support.names)
    if result.choices and len(result.choices) > 1:
        _print_choices(result)
    print_figures(figures)


def _print_choices(result: "Partition") -> None:
    """A bar for each of the best numbers of parts, from the lowest score among them."""
    assert result.choices is not None
    shown = result.choices[:_SHOWN_CHOICES]
    lowest = shown[-1].score
    spread = shown[0].score - lowest or 1.0
    print("\n   k    score")
    for choice in sorted(shown, key=lambda each: each.k):
        bar = "#" * (1 + round((_BAR - 1) * (choice.score - lowest) / spread))
        print(f"{choice.k:>4} {choice.score:>8.2f}  {bar}" + " chosen" * (choice.k == result.k))
