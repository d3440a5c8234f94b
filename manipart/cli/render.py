"""``manipart render``: draw a saved result."""

from argparse import ArgumentParser, Namespace

from manipart.cli.picture_options import (
    add_jobs_option,
    add_picture_options,
    draw,
    options_by_picture,
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "example: manipart render torus.npz -o ring.png --ring"
    parser.add_argument("result", metavar="RESULT.npz", help="as saved by partition or segment")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PICTURE",
        action="append",
        required=True,
        help="a .png, .svg or .pdf picture, an .html page, or a .gif of a turntable or of "
        "recorded iterations; may be repeated",
    )
    add_jobs_option(parser)
    add_picture_options(parser)


def run(arguments: Namespace) -> None:
    from manipart.io.archive import load_result
    from manipart.render.options import check_options

    styles = options_by_picture(arguments, arguments.output)
    for path, options in styles.items():
        check_options(path, **options)
    draw(load_result(arguments.result), styles, arguments.jobs)
