"""What `partition` and `segment` share: their output options, and the order of their work."""

import json
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

from manipart.cli.picture_options import draw, flag, is_gif, options_by_picture, picture_options
from manipart.cli.terminal import print_agreement, say_written

if TYPE_CHECKING:
    from manipart.pipeline.sources import Source
    from manipart.result import Partition

_FILE_OPTIONS = ("init", "fixed", "mask", "density")


def add_output_options(parser: ArgumentParser) -> None:
    """Add the options as a group."""
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        action="append",
        default=[],
        help="labels (.txt .csv .npy .gii .annot, or - to print them), the whole result (.npz), a "
        "mesh (.ply .vtp .glb .obj .stl .3mf), a mesh for each cell (a folder, or as in "
        "'parts/{cell}.stl'), a solid's volume (.vtu .nii .nii.gz), "
        "a picture (.png .svg .pdf .gif), or a page to turn (.html); may be repeated",
    )
    output.add_argument(
        "--per",
        choices=["vertex", "face"],
        default="vertex",
        help="what is labelled (default: vertex)",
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
    output.add_argument(
        "--truth",
        metavar="FILE|NAME",
        help="known classes, for the purity and the confusion matrix: a file, or a column or node "
        "attribute of the source",
    )


def wants_iterations(arguments: Namespace) -> bool:
    """Whether some output is a GIF of the iterations, and not a turntable."""
    return any(map(is_gif, arguments.output)) and not arguments.turntable


def solve_and_write(
    arguments: Namespace,
    solve: Callable[..., "Partition"],
    options: dict[str, Any],
    report: Callable[["Partition", "Source"], None],
) -> None:
    """Check the outputs, call ``solve`` with the source, k and ``options``, and write them all."""
    from manipart.cli.progress import working
    from manipart.io.outputs import PICTURE_ENDINGS, STANDARD_OUTPUT, check_outputs, is_mesh
    from manipart.pipeline.inputs import load
    from manipart.runtime.threads import thread_count

    is_piped = STANDARD_OUTPUT in arguments.output
    if is_piped and arguments.json:
        raise ValueError("-o - and --json both print to standard output; drop one of them")
    style = picture_options(arguments)
    pictures = [path for path in arguments.output if path.lower().endswith(PICTURE_ENDINGS)]
    if style and not pictures:
        endings = ".gif" if arguments.turntable else ".png, .svg, .pdf or .html"
        raise ValueError(f"{flag(next(iter(style)))} shapes a picture; add -o with a {endings}")
    styles = options_by_picture(arguments, pictures)
    chosen = {}
    if pictures:
        from manipart.render.options import check_fit, check_fit_to_solid, check_options

        chosen = {path: check_options(path, **styles[path]) for path in pictures}
    has_second_core = thread_count(options.get("jobs")) > 1
    with working(may_help=has_second_core, pictures=bool(pictures)) as progress:
        source = load(arguments.source, arguments.truth or None, arguments.weld)
        is_solid = source.solid is not None or bool(options.get("solid"))
        if arguments.closed and source.has_faces and not is_solid:
            _check_closed(source, options.get("mask"))
        check_outputs(
            arguments.output,
            inputs=[
                source.path,
                arguments.truth,
                arguments.values,
                *map(options.get, _FILE_OPTIONS),
            ],
            has_faces=source.has_faces,
            has_points=source.surface is not None,
            per=arguments.per,
            cut=arguments.cut,
            look=arguments.look,
            closed=arguments.closed,
            is_solid=is_solid,
        )
        for path, asked in chosen.items():
            if is_solid:
                check_fit_to_solid(source.solid is not None and source.solid.grid.wraps, asked)
            else:
                check_fit(source.surface, asked, path)
            if asked.values is not None and arguments.k is not None and arguments.k > 0:
                asked.values.check_count(arguments.k)
        truth = arguments.truth and _classes(arguments.truth, source)
        result = solve(source, arguments.k, rng=arguments.seed, progress=progress, **options)
    # Files come before the report, whose reader may hang up, and pictures last, which may fail.
    for path in arguments.output:
        if path not in pictures and path != STANDARD_OUTPUT:
            per = "vertex" if path.lower().endswith(".npz") else arguments.per
            look = arguments.look or "source"
            result.save(path, per=per, cut=arguments.cut, look=look, closed=arguments.closed)
    has_look = source.mesh is not None and source.mesh.attributes.has_look
    has_look = has_look and not (arguments.closed or is_solid)
    if has_look and arguments.look is None and any(map(is_mesh, arguments.output)):
        warnings.warn("meshes keep the source's look; --look cells colours the cells", stacklevel=1)
    try:
        agreement = _agreement(result, truth) if arguments.truth else {}
        if arguments.json:
            print(json.dumps(result.to_dict() | agreement), flush=True)
        else:
            if is_piped:
                result.save(STANDARD_OUTPUT, per=arguments.per)
            with redirect_stdout(sys.stderr if is_piped else sys.stdout):
                report(result, source)
                if agreement:
                    print_agreement(**agreement)
    finally:
        draw(result, styles, options.get("jobs"))
    if not arguments.json:
        say_written([path for path in arguments.output if path != STANDARD_OUTPUT])


def _check_closed(source: "Source", mask: Any) -> None:
    """Refuse a surface that has no inside, before any time is spent on it."""
    from manipart.domains.solid.enclosure import enclosure
    from manipart.pipeline.problem import Options, describe

    kept = describe(source, Options(mask=mask)).source
    assert kept.surface is not None
    enclosure(kept.surface, kept.subject, "--closed")


def _classes(truth: str, source: "Source") -> Any:
    from manipart.io.fields import as_classes, read_classes

    if source.classes is not None:
        return as_classes(source.classes, truth)
    return read_classes(truth, source.label_shape)


def _agreement(result: "Partition", truth: Any) -> dict[str, Any]:
    import numpy as np

    from manipart.analysis.purity import confusion, known_classes, purity

    known = (truth != "") & (truth != -1)
    classes = known_classes(truth[known])
    numbers = np.where(known, np.searchsorted(classes, truth), -1)
    labels = result.labels.ravel()
    counts = confusion(labels, numbers).T.tolist()
    return {
        "purity": purity(labels, numbers),
        "confusion": dict(zip(map(str, classes), counts, strict=True)),
    }
