"""What the terminal shows on standard error while a command works."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from manipart.cli.first_use import watching_compilation
from manipart.runtime.threads import Progress

_DELAY = 0.7  # seconds of work before a bar appears


@contextmanager
def working(*, may_help: bool = False, pictures: bool = False) -> Iterator[Progress | None]:
    """Announce any compilation and, on a terminal, yield a callback that draws a progress bar."""
    with watching_compilation(may_help=may_help, pictures=pictures):
        if not sys.stderr.isatty():
            yield None
            return
        from rich import progress as bars
        from rich.console import Console

        columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TimeElapsedColumn()
        bar = bars.Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        task = bar.add_task("reading", total=None)

        def report(stage: str, done: int, total: int | None) -> None:
            bar.tasks[0].total = total  # update() cannot go back to an unknown total
            count = f" {done}/{total}" if total else ""
            bar.update(task, description=stage + count, completed=done)
            bar.tasks[0].finished_time = None

        timer = threading.Timer(_DELAY, bar.start)
        timer.start()
        try:
            yield report
        finally:
            timer.cancel()
            timer.join()
            if bar.live.is_started:
                bar.stop()
