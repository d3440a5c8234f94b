"""What every command that makes a result does around its work: check, write, report and draw."""

import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from manipart.cli.files import check_outputs, check_places, picture_styles, write_files
from manipart.cli.pictures import check_pictures, draw, is_gif
from manipart.cli.progress import working
from manipart.cli.reports import print_agreement
from manipart.cli.terminal import say_written
from manipart.io.names import names_of
from manipart.io.outputs import STANDARD_OUTPUT
from manipart.pipeline.inputs import load_classes
from manipart.pipeline.sources import Source
from manipart.result import Partition
from manipart.runtime.threads import Progress, thread_count


class Work(NamedTuple):
    """A command that has read its input, and has yet to make its result."""

    source: Source  # that the result will lie on
    solve: Callable[[Progress | None], Partition]
    inputs: Sequence[object] = ()  # any further files that must not be overwritten


def wants_iterations(arguments: Namespace) -> bool:
    """Whether some output is a GIF of the iterations, and not a turntable."""
    return any(map(is_gif, arguments.output)) and not arguments.turntable


def deliver(
    arguments: Namespace,
    prepare: Callable[[], Work],
    report: Callable[[Partition], None],
    last: Sequence[str] = (),
) -> None:
    """Check the outputs, do the work, and write them all. Those ``last`` wait for the pictures."""
    is_piped = STANDARD_OUTPUT in arguments.output
    if is_piped and arguments.json:
        raise ValueError("-o - and --json both print to standard output; drop one of them")
    styles = picture_styles(arguments)
    checked = check_pictures(styles)
    has_second_core = thread_count(arguments.jobs) > 1
    with working(may_help=has_second_core, pictures=bool(styles)) as progress:
        source, solve, inputs = prepare()
        notes = check_outputs(arguments, source, inputs, checked)
        truth = arguments.truth and load_classes(arguments.truth, source)
        result = solve(progress)
    if any(names := names_of(result.cells)):
        check_places(arguments, source, inputs, names)
    # Files come before the report, whose reader may hang up, and pictures last, which may fail.
    write_files(result, arguments, [path for path in arguments.output if path not in last])
    for note in notes:
        warnings.warn(note, stacklevel=1)
    try:
        agreement = _agreement(result, truth) if arguments.truth else {}
        if arguments.json:
            print(json.dumps(result.to_dict() | agreement), flush=True)
        else:
            if is_piped:
                result.save(STANDARD_OUTPUT, per=arguments.per or "vertex")
            with redirect_stdout(sys.stderr if is_piped else sys.stdout):
                report(result)
                if agreement:
                    print_agreement(**agreement)
    finally:
        draw(result, styles, arguments.jobs)
        write_files(result, arguments, last)
    if not arguments.json:
        say_written([path for path in arguments.output if path != STANDARD_OUTPUT])


def _agreement(result: Partition, truth: Any) -> dict[str, Any]:
    from manipart.analysis.purity import confusion, known_classes, purity

    known = (truth != "") & (truth != -1)
    classes = known_classes(truth[known])
    numbers = np.where(known, np.searchsorted(classes, truth), -1)
    labels = result.labels.ravel()
    counts = confusion(labels, numbers).T.tolist()
    by_class = dict(zip(map(str, classes), counts, strict=True))
    return {"purity": purity(labels, numbers), "confusion": by_class}
