"""``manipart view``: open a saved result in a window."""

from argparse import ArgumentParser, Namespace

from manipart.cli.picture_options import add_picture_options, picture_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Drag to turn, click a cell for its figures, c for the next colouring, q to quit."
    )
    parser.add_argument("result", metavar="RESULT.npz", help="as saved by 'manipart partition -o'")
    add_picture_options(parser, window=True)


def run(arguments: Namespace) -> None:
    from manipart.io.archive import load_result

    load_result(arguments.result).plot(**picture_options(arguments))
