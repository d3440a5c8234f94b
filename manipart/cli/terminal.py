"""What a command prints: tables on standard output, and notes and errors on standard error."""

import io
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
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


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print right-aligned columns. The text is never read as markup, wrapped or cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)
