"""While a command works: a progress bar and, on first use, a word that kernels are compiled.

A second process then helps to compile them; see `warming`.
"""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from numba.core import event

from manipart.runtime import compiling
from manipart.runtime.processes import start_module
from manipart.runtime.threads import Progress

_DELAY = 0.7  # seconds of work before a bar appears
_PATIENCE = 10  # seconds; several times what the helper needs for the renderer's kernels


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
        console = Console(stderr=True)
        bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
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


class _Listener(event.Listener):
    def __init__(self, helper_words: list[str] | None) -> None:
        self._helper_words = helper_words
        self._has_begun = False
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self._has_begun or not compiling.is_cached:
            return
        self._has_begun = True
        print("manipart: compiling kernels for this kind of run, once only", file=sys.stderr)
        if self._helper_words is not None:
            with suppress(OSError):  # no process can be started
                self.helper = start_module("manipart.cli.warming", self._helper_words)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def watching_compilation(*, may_help: bool, pictures: bool) -> Iterator[None]:
    """If anything is compiled in the block, say so once, and start `warming` if it ``may_help``.

    That ends with the block. If ``pictures`` follow, it may first finish their kernels.
    """
    words = ["--pictures"] if pictures else []
    listener = _Listener(words if may_help else None)
    try:
        with event.install_listener("numba:compile", listener):
            yield
        if listener.helper is not None and pictures:
            with suppress(subprocess.TimeoutExpired):
                listener.helper.wait(_PATIENCE)
    finally:
        if listener.helper is not None:
            listener.helper.kill()
            listener.helper.wait()
