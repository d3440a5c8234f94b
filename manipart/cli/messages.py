"""What a command says on standard error: notes, errors, and the files that it wrote."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from manipart.io.files import Diverted

_diverted: list[str] = []


def say(kind: str, message: object) -> None:
    print(f"manipart: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def say_written(paths: Sequence[str], remark: str = "") -> None:
    """Name the outputs, except those that could not be replaced."""
    if written := [path for path in paths if path not in _diverted]:
        sys.stdout.flush()
        print(f"wrote {', '.join(written)}{remark}", file=sys.stderr)


@contextmanager
def speaking() -> Iterator[list[str]]:
    """Print each warning as a line, and yield the outputs that turn out not to be replaceable."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, it has a code page that lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    _diverted.clear()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", Diverted)
        yield _diverted


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if isinstance(message, Diverted):
        _diverted.append(message.asked)
    say("error" if isinstance(message, Diverted) else "note", message)
