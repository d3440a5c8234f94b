"""The flags of a problem and of its search, which the solving commands share.

A command takes every flag of the problem, but for those that it refuses with a reason. So a new
one reaches them all.
"""

from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from manipart.domains import shapes

SOURCE_HELP = (
    "a mesh, point cloud, mask of voxels, weight matrix, network or table; or NAME:SIZE, as in "
    f"torus:120 or annulus:200,inner=0.3, where NAME is one of {', '.join(shapes.kinds())}"
)

# One for each field of `manipart.pipeline.problem.Options`.
PROBLEM_FLAGS: dict[str, dict[str, Any]] = {
    "--laplacian": {
        "choices": ["cotangent", "kernel", "graph"],
        "help": "(default: cotangent on a surface, otherwise graph)",
    },
    "-r": {"type": float, "help": "mass = degree^R, 0 to 1, for kernel and graph (default: 0)"},
    "--sigma2": {"type": float, "metavar": "S", "help": "the kernel's weights are exp(-d^2 / S)"},
    "--neighbours": {
        "type": int,
        "metavar": "N",
        "help": "join each row of a table to its N nearest (default: log2 of the rows, up to 10)",
    },
    "--alpha": {
        "type": float,
        "help": "the penalty outside a cell (default: k times the second eigenvalue)",
    },
    "--boundary": {
        "choices": ["dirichlet", "neumann"],
        "help": "(default: dirichlet on named domains with one, such as disk:200; else neumann)",
    },
    "--method": {
        "choices": ["auto", "rearrange", "sharp"],
        "help": "auto rearranges, then sharpens if the Laplacian is cotangent (default: auto)",
    },
    "--objective": {
        "metavar": "{sum,max,P}",
        "help": "minimise the eigenvalues' sum, largest or P-norm (default: sum)",
    },
    "--init": {"metavar": "{voronoi,random,FILE}", "help": "the start (default: voronoi)"},
    "--fixed": {"metavar": "FILE", "help": "labels to keep, with -1 where they are free"},
    "--mask": {
        "metavar": "FILE|NAME",
        "help": "1 for each vertex to split, 0 for the others: a file, or an array of the source",
    },
    "--density": {
        "metavar": "FILE|NAME",
        "help": "a positive number for each vertex; cells are smaller where it is large",
    },
    "--equal-area": {"action": "store_true", "help": "give all cells the same area or volume"},
    "--solid": {
        "action": "store_true",
        "help": "split the inside of a volume mesh or of a closed surface",
    },
    "--spacing": {
        "metavar": "STEP",
        "help": "the step of the grid that fills the inside, in the mesh's units; or the size of "
        "an array's voxels, as in 1x1x2.5",
    },
    "--creases": {
        "choices": ["concave", "all"],
        "help": "all also cuts along convex edges, for a CAD model's faces (default: concave)",
    },
    "--weld": {
        "type": float,
        "metavar": "DISTANCE",
        "help": "close gaps between open edges up to this, in the mesh's units (default: a "
        "millionth of its size)",
    },
}
SEARCH_FLAGS: dict[str, dict[str, Any]] = {
    "--restarts": {
        "type": int,
        "metavar": "N",
        "help": "starts to try before merging and splitting; 1 is one plain descent (default: 8)",
    },
    "--jobs": {
        "type": int,
        "metavar": "N",
        "help": "threads; -2 is all cores but one (default: all)",
    },
    "--extrapolate": {"action": "store_true", "help": "add the continuum energy and its error"},
    "--bound": {"action": "store_true", "help": "add an upper bound on the optimal energy"},
    "--record": {"action": "store_true", "help": "keep the iterations in the .npz, for a GIF"},
}
ONLY_FOR_SEGMENT = {"--creases": "they shape only the natural parts that segment finds"}


class _Refusal(Action):
    """A flag that another command takes. ``const`` is the reason why this one does not."""

    def __call__(self, parser: ArgumentParser, *_: Any) -> NoReturn:  # type: ignore[override]
        command = parser.prog.split()[-1]
        raise ValueError(f"{command} takes no {self.option_strings[0]}: {self.const}")


def add_solve_options(
    parser: ArgumentParser, search: Sequence[str], refused: dict[str, str]
) -> None:
    """Add the problem's flags and those of the ``search``. ``refused`` has a reason for each."""
    group = parser.add_argument_group("model and solver")
    taken = {flag: how for flag, how in PROBLEM_FLAGS.items() if flag not in refused}
    taken |= {flag: SEARCH_FLAGS[flag] for flag in search}
    actions = [group.add_argument(flag, default=None, **how) for flag, how in taken.items()]
    parser.set_defaults(solve_keywords=[action.dest for action in actions])
    for flag, reason in refused.items():
        group.add_argument(flag, action=_Refusal, nargs="?", const=reason, help=SUPPRESS)


def solve_options(arguments: Namespace) -> dict[str, Any]:
    """Those of `add_solve_options` that were given, as keywords of the function that solves."""
    given = {name: getattr(arguments, name) for name in arguments.solve_keywords}
    return {name: value for name, value in given.items() if value is not None}
