"""The commands that find or score cells: ``partition``, ``segment`` and ``energy``."""

import json
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from manipart.api import energy, partition, segment
from manipart.cli.batch import for_each_source
from manipart.cli.flags import SOLVER, keywords
from manipart.cli.progress import working
from manipart.cli.reports import print_result, print_scores
from manipart.cli.results import Work, deliver, wants_iterations
from manipart.pipeline.inputs import load
from manipart.result import Partition


def run_partition(arguments: Namespace) -> None:
    if arguments.choices:
        raise ValueError("--choices shows how segment chose k, and partition is given it; drop it")
    if wants_iterations(arguments):
        arguments.record = True
    for_each_source(arguments, partial(_solve_and_write, partition))


def run_segment(arguments: Namespace) -> None:
    if wants_iterations(arguments):
        raise ValueError("segment keeps no iterations for a .gif; add --turntable, or use .png")
    if arguments.choices and arguments.k is not None:
        raise ValueError("--choices shows how k was chosen; drop it, or drop -k")
    for_each_source(arguments, partial(_solve_and_write, segment))


def run_energy(arguments: Namespace) -> None:
    with working():
        source = load(arguments.source, weld=arguments.weld)
        scores = energy(source, arguments.labels, **keywords(arguments, SOLVER))
    if arguments.json:
        print(json.dumps(scores))
    else:
        print_scores(scores, source.vertex_names)


def _solve_and_write(solve: Callable[..., Partition], arguments: Namespace) -> None:
    """Call ``solve`` with one source, k and the options, and deliver its result."""

    def prepare() -> Work:
        source = load(arguments.source, arguments.truth or None, arguments.weld)
        given = keywords(arguments, SOLVER) | {"rng": arguments.seed}
        work = partial(solve, source, arguments.k, **given)
        return Work(source, lambda progress: work(progress=progress), arguments.sources)

    deliver(arguments, prepare, print_result)
