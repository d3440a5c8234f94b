"""``manipart records``: write the page of best values beside the published ones."""

import shlex
from argparse import ArgumentParser, Namespace

from manipart.cli.explore import RANGE_HELP, add_sweep_options, sweep_options
from manipart.cli.terminal import say_written


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FOLDER -o PAGE.md [options]"
    parser.epilog = "example: manipart records out/records -o docs/records.md"
    parser.add_argument(
        "folder", metavar="FOLDER", help="keep the stores and the best partitions here"
    )
    parser.add_argument("-o", "--output", required=True, metavar="PAGE.md", help="the page")
    parser.add_argument("-k", metavar="RANGE", help=f"only some of {RANGE_HELP}")
    add_sweep_options(parser, "24")


def run(arguments: Namespace) -> None:
    from manipart.cli.progress import working
    from manipart.explore.exports import check_place, write_text
    from manipart.explore.records import DEFAULT_RESTARTS, make_sweeps, records_page

    if not arguments.output.lower().endswith(".md"):
        raise ValueError(f"cannot write {arguments.output}: the page is Markdown; end it in .md")
    check_place(arguments.output, [])
    options = sweep_options(arguments) | {"rng": arguments.seed}
    if options["restarts"] is None:
        options["restarts"] = DEFAULT_RESTARTS
    with working() as progress:
        sweeps, studies = make_sweeps(arguments.folder, arguments.k, progress, **options)
    # The places of the files are left out, so that the page is the same wherever it is made.
    command = ["manipart", "records", "out/records", "-o", "docs/records.md"]
    command += ["--restarts", str(options["restarts"]), "--seed", str(arguments.seed)]
    command += [] if arguments.k is None else ["-k", arguments.k]
    write_text(arguments.output, records_page(sweeps, studies, shlex.join(command)))
    computed = sum(found.computed for found in sweeps.values())
    say_written([arguments.output], f" ({computed} runs computed)")
