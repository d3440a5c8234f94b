"""On a command's first use: saying that it compiles, and having a second process help."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from numba.core import event

from manipart.runtime import compiling
from manipart.runtime.processes import start_module

_PATIENCE = 10  # seconds; several times what the helper needs for the renderer's kernels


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
