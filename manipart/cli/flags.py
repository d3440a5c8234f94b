"""The arguments of every command, and their help. It loads no NumPy, so ``--help`` is instant.

A command takes every flag of the problem, but for those that it refuses with a reason. So a new
one reaches them all.
"""

from argparse import SUPPRESS, Action, ArgumentParser, Namespace, _ArgumentGroup
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

_Flags = dict[str, dict[str, Any]]  # from a flag's spellings to its keywords of `add_argument`

# The titles of two groups of flags.
SOLVER = "model and solver"
PICTURE = "picture"

_RANGE_HELP = "the numbers of cells, as in 7, 2-20 or 4,6,12-14"
_STORE_HELP = "keep each finished run here, and resume from it"

# One for each field of `manipart.pipeline.problem.Options`.
_PROBLEM_FLAGS: _Flags = {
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
        "metavar": "CONDITION",
        "help": "dirichlet, neumann, held sides as in dirichlet:left,top, or a file with 1 for "
        "each held vertex (default: dirichlet on named domains with a rim; else neumann)",
    },
    "--method": {
        "choices": ["auto", "rearrange", "sharp"],
        "help": "auto rearranges, then sharpens if the Laplacian is cotangent (default: auto)",
    },
    "--objective": {
        "metavar": "{sum,max,P}",
        "help": "minimise the eigenvalues' sum, largest or P-norm (default: sum)",
    },
    "--init": {
        "metavar": "{voronoi,random,FILE}",
        "help": "the start: labels, or a result of any size (default: voronoi)",
    },
    "--fixed": {
        "metavar": "MARKS",
        "help": "marks, as in 1234=3,88=4 (vertex=cell); or a file with rows vertex,cell or "
        "x,y,z,cell, or with a label for each vertex and -1 where it is free",
    },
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
        "metavar": "{concave,all,ANGLE}",
        "help": "all also cuts along convex edges, for a CAD model's faces; edges are then sharp "
        "from 33 degrees, or from ANGLE (default: concave)",
    },
    "--weld": {
        "type": float,
        "metavar": "DISTANCE",
        "help": "close gaps between open edges up to this, in the mesh's units (default: a "
        "millionth of its size)",
    },
}
_SEARCH_FLAGS: _Flags = {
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
    "--extrapolate": {"action": "store_true", "help": "add the continuum's limit and its error"},
    "--bound": {"action": "store_true", "help": "add an upper bound on the optimal energy"},
    "--structure": {
        "action": "store_true",
        "help": "add the symmetry group, the nodal test and the spectral bound",
    },
    "--polish": {
        "action": "store_true",
        "help": "go on to true curves for borders, ten digits, and a test of stability; for "
        "planar domains, flat tori and the sphere",
    },
    "--record": {"action": "store_true", "help": "keep the iterations in the .npz, for a GIF"},
}

# Why a command refuses a flag of the problem.
_ONLY_FOR_SEGMENT = {"--creases": "they shape only the natural parts that segment finds"}
_NOT_FOR_SEGMENT = {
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
    **dict.fromkeys(["--structure", "--polish"], "it concerns the compact cells of partition"),
}
_NOT_FOR_ENERGY = {
    "--structure": "use 'manipart edit SOURCE --labels FILE --structure'",
    "--polish": "use 'manipart edit SOURCE --labels FILE --polish'",
    **_ONLY_FOR_SEGMENT,
    "--objective": "it reports the sum, and each cell's eigenvalue",
    **dict.fromkeys(
        ["--method", "--init", "--fixed", "--equal-area"],
        "it scores the labels as they are; to move them, use partition --init",
    ),
}
_NOT_FOR_SPECTRUM = {
    **_ONLY_FOR_SEGMENT,
    **dict.fromkeys(
        ["--method", "--alpha", "--objective", "--init", "--fixed", "--equal-area", "--structure"],
        "it concerns cells, and a spectrum is that of the whole domain",
    ),
    "--polish": "it moves the borders of cells; --extrapolate gives the eigenvalues' limits",
    **dict.fromkeys(
        ["--history", "--choices", "--values", "--lowering"], "it belongs to one partition"
    ),
    "-k": "give the number of eigenvalues with -n",
}
_NOT_FOR_EDIT = {
    **dict.fromkeys(
        ["--method", "--init"],
        "a cell is split in the way that its result was made; to move all cells, use partition",
    ),
    "-k": "give the number of pieces with the cell, as in --split 3:5",
}

_NOT_FOR_POLISH = {
    **dict.fromkeys([*_PROBLEM_FLAGS, "-k"], "a saved result keeps the options it was made with"),
    **dict.fromkeys(["--extrapolate", "--bound"], "it gives the limit and a bound by itself"),
    "--labels": "use 'manipart edit SOURCE --labels FILE --polish'",
}

_WINDOW_FLAGS: _Flags = {
    "--size": {"metavar": "PIXELS", "help": "the longer side, or WIDTHxHEIGHT (default: 1200)"},
    "--colour --color": {
        "choices": ["cell", "sides", "eigenvalue", "eigenfunction"],
        "help": "what the colours show (default: cell)",
    },
    "--values": {"metavar": "FILE", "help": "colour by your own number for each cell"},
    "--palette": {
        "metavar": "COLOURS",
        "help": "a Matplotlib colormap such as tab10, or colours as in 'navy,gold,#e63946'",
    },
    "--background": {"metavar": "COLOUR", "help": "a name or a code, as in black or '#101828'"},
    "--line-width": {"type": float, "metavar": "PIXELS", "help": "of the outlines; 0 for none"},
    "--ring": {
        "action": "store_true",
        "help": "bend a flat torus, band or Klein bottle into space",
    },
    "--camera": {
        "metavar": "AZ,EL",
        "help": "azimuth (0 to 360) and elevation in degrees, as in 30,20 (default: automatic)",
    },
    "--up": {
        "choices": ["x", "y", "z"],
        "help": "the axis that points up (default: as the source states, else mostly y)",
    },
    "--explode": {"type": float, "metavar": "AMOUNT", "help": "move the cells apart; try 0.3"},
    "--cutaway": {"action": "store_true", "help": "cut a corner out of a solid, to see inside"},
    "--tile": {"type": int, "metavar": "N", "help": "repeat a glued domain N times each way"},
    "--relief": {"action": "store_true", "help": "raise the eigenfunctions on a named domain"},
    "--representatives": {"action": "store_true", "help": "number each cell at its representative"},
}
_PICTURE_FLAGS: _Flags = _WINDOW_FLAGS | {
    "--turntable": {
        "action": "store_true",
        "help": "make the .gif circle the shape; recorded cells form as it turns",
    },
    "--views": {"type": int, "metavar": "N", "help": "show a shape from N sides, up to 6"},
    "--transparent": {"action": "store_true", "help": "leave the background transparent"},
    "--lowering": {
        "action": "store_true",
        "help": "on a polished saddle, draw arrows along which the energy falls",
    },
    "--history": {"action": "store_true", "help": "plot the energy at each iteration instead"},
    "--choices": {"action": "store_true", "help": "plot how segment chose k instead"},
}


# ---- The commands


def add_segment(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE... [-k K] [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart segment model.obj --cut -o parts/ -o parts.png"
    _add_sources(parser, "a mesh, point cloud, network or table")
    parser.add_argument("-k", type=int, help="the number of parts (default: chosen for you)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    _add_outputs(parser)
    _add_problem(parser, ["--restarts", "--jobs"], _NOT_FOR_SEGMENT)
    _add_keywords(parser, PICTURE, _PICTURE_FLAGS)


def add_partition(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE... -k K [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart partition model.obj -k 8 -o parts.ply -o parts.png"
    _add_sources(parser, _any_source())
    parser.add_argument("-k", type=int, required=True, help="the number of cells")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    _add_outputs(parser)
    _add_problem(parser, _SEARCH_FLAGS, _ONLY_FOR_SEGMENT)
    _add_keywords(parser, PICTURE, _PICTURE_FLAGS)


def add_edit(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s RESULT.npz [operations] [options] [-o OUT]... [--json]\n"
        "       %(prog)s SOURCE --labels FILE [operations] [options] [-o OUT]... [--json]"
    )
    parser.epilog = (
        "example: manipart edit parts.npz --merge 4,8 --name 0=body -o 'parts/{name}.stl' --closed"
    )
    parser.add_argument(
        "source", metavar="RESULT.npz|SOURCE", help="a saved result, or what the labels lie on"
    )
    parser.add_argument(
        "--labels", metavar="FILE", help="your own cells: a label for each vertex or each face"
    )
    group = parser.add_argument_group(
        "operations",
        "They are done in this order. A cell goes by its number or its name in the input. With no "
        "operation, the result is only exported.",
    )
    group.add_argument("--fixed", **_PROBLEM_FLAGS["--fixed"])
    for flag, metavar, usage in (
        ("--merge", "CELLS", "join these cells, as in 4,8"),
        ("--split", "CELL[:K]", "split a cell, or all, into K pieces (default: chosen, or 2)"),
        ("--name", "CELL=NAME", "name a cell, as in 0=body; 0= clears its name"),
    ):
        usage += "; may be repeated"
        group.add_argument(flag, metavar=metavar, action="append", default=[], help=usage)
    group.add_argument("--onto", metavar="MESH", help="carry the cells to this mesh or cloud")
    group.add_argument("--seed", type=int, metavar="N", help="of splits and marks (default: 0)")
    group.add_argument(
        "--restarts",
        type=int,
        metavar="N",
        help="starts for each (default: 4, or 2 for natural parts)",
    )
    group.add_argument("--polish", **_SEARCH_FLAGS["--polish"])
    group.add_argument("--structure", **_SEARCH_FLAGS["--structure"])
    group.add_argument("--jobs", **_SEARCH_FLAGS["--jobs"])
    _add_outputs(parser)
    _add_problem(parser, [], _NOT_FOR_EDIT, own=["--fixed"], about="These go with --labels.")
    _add_keywords(parser, PICTURE, _PICTURE_FLAGS)


def add_polish(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT.npz [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart polish sphere.npz -o polished.npz -o polished.png"
    parser.add_argument(
        "source", metavar="RESULT.npz", help="of a planar domain, a flat torus or the sphere"
    )
    _add_outputs(parser)
    _add_problem(parser, ["--structure", "--jobs"], _NOT_FOR_POLISH)
    _add_keywords(parser, PICTURE, _PICTURE_FLAGS)


def add_energy(parser: ArgumentParser) -> None:
    parser.epilog = "example: manipart energy model.obj --labels parts.txt"
    _add_source(parser)
    parser.add_argument(
        "--labels", metavar="FILE", required=True, help="a label for each vertex; -1 for none"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    _add_problem(parser, ["--jobs"], _NOT_FOR_ENERGY)


def add_spectrum(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE [-n N] [--extrapolate] [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart spectrum disk:200 -n 12 --extrapolate -o modes.png"
    _add_source(parser)
    parser.add_argument("-n", type=int, default=10, help="the number of eigenvalues (default: 10)")
    output = _output_group(
        parser,
        "the table (.csv .tex), the eigenvectors (.npy), or a sheet of the eigenfunctions (.png "
        ".svg .pdf); with {j} in the name, a picture of each, or its nodal domains as any other "
        "output of 'partition'",
    )
    _add_shaping(output)
    _add_problem(parser, ["--jobs", "--extrapolate"], _NOT_FOR_SPECTRUM)
    pictures = {flag: how for flag, how in _PICTURE_FLAGS.items() if flag not in _NOT_FOR_SPECTRUM}
    colour = "--colour --color"
    usage = "what the colours show; cell is the nodal domains (default: eigenfunction)"
    _add_keywords(parser, PICTURE, pictures | {colour: pictures[colour] | {"help": usage}})


def add_inspect(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a mesh file, or a name such as torus:120")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--weld", **_PROBLEM_FLAGS["--weld"])


def add_render(parser: ArgumentParser) -> None:
    parser.epilog = "example: manipart render torus.npz -o ring.png --ring"
    parser.add_argument(
        "result", metavar="RESULT.npz", help="as saved by partition, segment or edit"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="PICTURE",
        action="append",
        required=True,
        help="a .png, .svg or .pdf picture, an .html page, or a .gif of a turntable or of "
        "recorded iterations; may be repeated",
    )
    _add_jobs(parser)
    _add_keywords(parser, PICTURE, _PICTURE_FLAGS)


def add_view(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Drag to turn, click a cell for its figures, c for the next colouring, q to quit. "
        "With --edit, the window lists its keys, and closing it saves."
    )
    parser.add_argument("result", metavar="RESULT.npz", help="as saved by 'manipart partition -o'")
    editing = parser.add_argument_group("editing")
    editing.add_argument(
        "--edit", action="store_true", help="merge, split and mark cells by clicks and keys"
    )
    editing.add_argument(
        "-o", "--output", metavar="OUT.npz", help="where to save (default: a new RESULT-edited.npz)"
    )
    editing.add_argument("--seed", type=int, metavar="N", help="of splits and marks (default: 0)")
    _add_jobs(parser)
    _add_keywords(parser, PICTURE, _WINDOW_FLAGS)


def add_explore(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE -k RANGE [--store FILE] [options] [-o OUT]... [--json]"
    parser.epilog = "example: manipart explore disk:200 -k 2-10 --store disk.db -o disk.html"
    _add_source(parser)
    parser.add_argument("-k", required=True, metavar="RANGE", help=_RANGE_HELP)
    parser.add_argument(
        "--vary",
        metavar="NAME=FROM:TO:STEP",
        help="sweep a parameter of a named domain too, ends included, as in aspect=1:2:0.1, and "
        "find where the best pattern changes",
    )
    parser.add_argument(
        "--extrapolate",
        action="store_true",
        help="extrapolate on a mesh file, to its polyhedron's limit; a named domain always is",
    )
    parser.add_argument("--polish", **_SEARCH_FLAGS["--polish"])
    parser.add_argument("--structure", **_SEARCH_FLAGS["--structure"])
    parser.add_argument("--store", metavar="FILE", help=_STORE_HELP)
    output = _output_group(
        parser,
        "the table (.csv .tex), a page with pictures (.html), or each best partition "
        "(best-{k}.npz, or any other output of 'partition' with {k} in its name); {minimum} gives "
        "every minimum, and {member} each of a family; with --vary, a .png, .svg or "
        ".pdf is the figure of the branches",
    )
    output.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    _add_runs(parser, "12, or all in the store if that is more")
    _add_problem(parser, [], _ONLY_FOR_SEGMENT)


def add_conjecture(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s NAME [options] [-o FIGURE] [--json]"
    parser.epilog = "example: manipart conjecture sectors -o sectors.pdf"
    parser.add_argument(
        "name",
        metavar="NAME",
        help="bishop (45/4 on the sphere), courant (which of the first k eigenvalues are "
        "Courant-sharp), honeycomb (hexagons as k grows), kelvin (foams in space), platonic (4, 6 "
        "and 12 cells on the sphere), pentagons (twelve on the sphere) or sectors (on the disk)",
    )
    parser.add_argument("-k", metavar="RANGE", help=f"{_RANGE_HELP} (default: the study's)")
    parser.add_argument(
        "--size",
        type=int,
        metavar="N",
        help="the domain's resolution, as in icosphere:N, torus:N, disk:N (default: the study's)",
    )
    parser.add_argument(
        "--domain",
        metavar="SOURCE",
        help="for courant: a surface or a solid, as in disk or lshape:128 (default: square)",
    )
    parser.add_argument("--boundary", metavar="CONDITION", help="for courant; as in partition")
    parser.add_argument("--store", metavar="FILE", help=_STORE_HELP)
    parser.add_argument("-o", "--output", metavar="FIGURE", help="the figure: a .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    _add_runs(parser, "the study's")
    _add_refusals(parser, {"--polish": "a study extrapolates; use explore --polish on its domain"})


def add_records(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FOLDER -o PAGE.md [options]"
    parser.epilog = "example: manipart records out/records -o docs/records.md"
    parser.add_argument(
        "folder", metavar="FOLDER", help="keep the stores and the best partitions here"
    )
    parser.add_argument("-o", "--output", required=True, metavar="PAGE.md", help="the page")
    parser.add_argument("-k", metavar="RANGE", help=f"only some of {_RANGE_HELP}")
    _add_runs(parser, "24")


def add_gallery(parser: ArgumentParser) -> None:
    from manipart.gallery.build import SCENES

    parser.epilog = f"scenes: {', '.join(SCENES)}"
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        type=Path,
        default=Path("gallery"),
        help="where the pictures, their scripts and an index page go (default: gallery)",
    )
    parser.add_argument(
        "--only", metavar="SCENE", action="append", help="draw just this scene; may be repeated"
    )
    _add_jobs(parser)


# ---- What several of them share


def _add_source(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=_any_source())


def _add_sources(parser: ArgumentParser, kinds: str) -> None:
    several = (
        "With several, put {source} in each output's name, as in -o 'parts/{source}.ply'; --json "
        "then prints a line for each"
    )
    parser.add_argument("sources", metavar="SOURCE", nargs="+", help=f"{kinds}. {several}")


def _any_source() -> str:
    from manipart.domains.shapes import kinds

    return (
        "a mesh, point cloud, mask of voxels, weight matrix, network or table; or NAME:SIZE, "
        f"as in torus:120 or annulus:200,inner=0.3, where NAME is one of {', '.join(kinds())}"
    )


def _add_jobs(parser: ArgumentParser) -> None:
    """For a command that has no options for the solver."""
    parser.add_argument("--jobs", type=int, metavar="N", help="threads (default: all cores)")


def _output_group(parser: ArgumentParser, formats: str) -> _ArgumentGroup:
    """A group that begins with ``-o``."""
    group = parser.add_argument_group("output")
    usage = f"{formats}; may be repeated"
    group.add_argument("-o", "--output", metavar="OUT", action="append", default=[], help=usage)
    return group


def _add_outputs(parser: ArgumentParser) -> None:
    """Those of a partition."""
    output = _output_group(
        parser,
        "labels (.txt .csv .npy .gii .annot, or - to print them), the whole result (.npz), a "
        "mesh (.ply .vtp .glb .obj .stl .3mf), a mesh for each cell (a folder, or as in "
        "'parts/{cell}.stl' or '{name}.stl'), a solid's volume (.vtu .nii .nii.gz), "
        "a picture (.png .svg .pdf .gif), or a page to turn (.html)",
    )
    _add_shaping(output)
    output.add_argument(
        "--truth",
        metavar="FILE|NAME",
        help="known classes, for the purity and the confusion matrix: a file, or a column or node "
        "attribute of the source",
    )


def _add_shaping(output: _ArgumentGroup) -> None:
    """The flags that shape the files and the report of a partition."""
    output.add_argument(
        "--per",
        choices=["vertex", "face", "border"],
        help="what is labelled; border writes the borders as curves, to .csv, .json, .obj or .vtp "
        "(default: vertex)",
    )
    output.add_argument("--cut", action="store_true", help="split triangles along the interfaces")
    output.add_argument(
        "--closed", action="store_true", help="write watertight parts that fit together"
    )
    output.add_argument(
        "--look",
        choices=["source", "cells"],
        help="what a written mesh shows (default: the source's colours and textures, if any)",
    )
    output.add_argument("--json", action="store_true", help="print one JSON object, not a table")


def _add_runs(parser: ArgumentParser, restarts: str) -> None:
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


class _Refusal(Action):
    """A flag that another command takes. ``const`` is the reason why this one does not."""

    def __call__(self, parser: ArgumentParser, *_: Any) -> NoReturn:  # type: ignore[override]
        command = parser.prog.split()[-1]
        raise ValueError(f"{command} takes no {self.option_strings[0]}: {self.const}")


def _add_problem(
    parser: ArgumentParser,
    search: Iterable[str],
    refused: dict[str, str],
    own: Iterable[str] = (),
    about: str | None = None,
) -> None:
    """Add the problem's flags and those of the ``search``. ``refused`` has a reason for each.

    The command adds its ``own`` itself. The help says ``about`` of the others.
    """
    taken = {flag: how for flag, how in _PROBLEM_FLAGS.items() if flag not in [*refused, *own]}
    _add_keywords(parser, SOLVER, taken | {flag: _SEARCH_FLAGS[flag] for flag in search}, about)
    _add_refusals(parser, refused)


def _add_refusals(parser: ArgumentParser, refused: dict[str, str]) -> None:
    for flag, reason in refused.items():
        parser.add_argument(flag, action=_Refusal, nargs="?", const=reason, help=SUPPRESS)


def _add_keywords(
    parser: ArgumentParser, title: str, flags: _Flags, about: str | None = None
) -> None:
    """Add a group of ``flags``, which are keywords of one function. `keywords` collects them."""
    group = parser.add_argument_group(title, about)
    added = [group.add_argument(*flag.split(), default=None, **how) for flag, how in flags.items()]
    parser.set_defaults(**{title: [action.dest for action in added]})


def keywords(arguments: Namespace, title: str) -> dict[str, Any]:
    """Those that were given of the group with that ``title``, `SOLVER` or `PICTURE`."""
    given = vars(arguments)
    return {name: given[name] for name in given[title] if given[name] is not None}
