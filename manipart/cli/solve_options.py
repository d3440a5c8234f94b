"""Arguments that the solving commands share."""

from argparse import ArgumentParser, Namespace
from typing import Any

from manipart.domains import shapes

SOURCE_HELP = (
    "a mesh, point cloud, mask of voxels, weight matrix, network or table; or NAME:SIZE, as in "
    f"torus:120 or annulus:200,inner=0.3, where NAME is one of {', '.join(shapes.kinds())}"
)

_OPTIONS: dict[str, dict[str, Any]] = {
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
    "--jobs": {
        "type": int,
        "metavar": "N",
        "help": "threads; -2 is all cores but one (default: all)",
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
    "--restarts": {
        "type": int,
        "metavar": "N",
        "help": "starts to try before merging and splitting; 1 is one plain descent (default: 8)",
    },
    "--extrapolate": {"action": "store_true", "help": "add the continuum energy and its error"},
    "--bound": {"action": "store_true", "help": "add an upper bound on the optimal energy"},
    "--record": {"action": "store_true", "help": "keep the iterations in the .npz, for a GIF"},
    "--creases": {
        "choices": ["concave", "all"],
        "help": "all also cuts along convex edges, for a CAD model's faces (default: concave)",
    },
}
MODEL = ("--laplacian", "-r", "--sigma2", "--neighbours", "--alpha", "--boundary", "--jobs")
PARTITION = tuple(flag for flag in _OPTIONS if flag != "--creases")


def add_solve_options(parser: ArgumentParser, flags: tuple[str, ...]) -> None:
    """Add the options named in ``flags``."""
    group = parser.add_argument_group("model and solver")
    for flag in flags:
        group.add_argument(flag, default=None, **_OPTIONS[flag])


def add_weld_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--weld",
        type=float,
        metavar="DISTANCE",
        help="close gaps between open edges up to this, in the mesh's units (default: a millionth "
        "of its size)",
    )


def solve_options(arguments: Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    """Those of ``flags`` that were given, as keywords of the function that solves."""
    names = [flag.lstrip("-").replace("-", "_") for flag in flags]
    given = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in given.items() if value is not None}
