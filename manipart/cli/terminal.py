"""What a command prints: tables on standard output, and notes and errors on standard error."""

import errno
import io
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from manipart.io.files import Diverted
from manipart.io.latex import Table

OUT_OF_MEMORY = "out of memory; use a smaller source or fewer --jobs"
_WIDEST = 100  # columns of a terminal that a table should fit
_unwritten: list[str] = []
_errors: list[str] = []
_subjects: list[str] = []  # the one of several sources that is being done, if any


def say(kind: str, message: object) -> None:
    """Print one line. After an "error", the command ends with status 2."""
    if kind == "error":
        _errors.append(str(message))
    for subject in _subjects:
        if not re.search(rf"(?<!\S){re.escape(subject)}(?![^\s:;,])", str(message)):
            message = f"{subject}: {message}"
    print(f"manipart: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def say_unwritten(path: str, message: object) -> None:
    """Report an output that is not in its place. The command goes on, and ends with status 2."""
    _unwritten.append(path)
    say("error", message)


def say_written(paths: Sequence[str], remark: str = "") -> None:
    """Name the outputs, except those that are not in their place."""
    if written := [path for path in paths if path not in _unwritten]:
        sys.stdout.flush()
        print(f"wrote {', '.join(written)}{remark}", file=sys.stderr)


class _Guarded:
    """A standard stream whose failure, as on a full disk, does not stop the command's work."""

    def __init__(self, stream: TextIO | None, *, ends_on_hang_up: bool) -> None:
        self._stream = stream or io.StringIO()  # None if the shell closed it
        self._ends_on_hang_up = ends_on_hang_up
        self.failure: str | None = None

    def write(self, text: str) -> int:
        with self._guarding():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarding():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still in its buffer would fail again, when Python exits.
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if not _is_broken_pipe(error):
                self.failure = error.strerror or str(error)
            elif self._ends_on_hang_up:
                raise HungUp from error


class HungUp(Exception):
    """The reader of standard output has gone, as with ``| head``."""


def _is_broken_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    is_invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or is_invalid


@contextmanager
def guarded_streams() -> Iterator[list[str]]:
    """Yield a list that ends up with the cause of each standard stream's failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, it has a code page that lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    output: Any = _Guarded(sys.stdout, ends_on_hang_up=True)
    errors: Any = _Guarded(sys.stderr, ends_on_hang_up=False)
    failed: list[str] = []
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            with suppress(HungUp):
                yield failed
        finally:
            with suppress(HungUp):
                output.flush()
            if output.failure:
                say(
                    "error", f"cannot print to standard output: {output.failure}; send it elsewhere"
                )
            errors.flush()
            failed += [each.failure for each in (output, errors) if each.failure]


@contextmanager
def speaking() -> Iterator[list[str]]:
    """Print each warning as a line, and yield a list that ends up with the errors."""
    _unwritten.clear()
    _errors.clear()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", Diverted)
        yield _errors


@contextmanager
def speaking_of(source: str) -> Iterator[list[str]]:
    """Within `speaking`, name ``source`` in each line. The list ends up with its errors."""
    errors: list[str] = []
    earlier = len(_errors)
    _subjects.append(source)
    try:
        with warnings.catch_warnings():  # or a note that an earlier source had would not show
            yield errors
    finally:
        _subjects.pop()
        errors += _errors[earlier:]


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if isinstance(message, Diverted):
        say_unwritten(message.asked, message)
    else:
        say("note", message)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], spare: Sequence[str] = ()
) -> None:
    """Print right-aligned columns. The text is never read as markup, wrapped or cut short.

    A wide table that has ``spare`` columns closes up, and then leaves them out in turn.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as RichTable

    columns = list(zip(headings, *rows, strict=True))

    def is_wide(gap: int) -> bool:
        return sum(max(map(cell_len, column)) + gap for column in columns) - gap > _WIDEST

    is_tight = bool(spare) and is_wide(3)
    for heading in spare:
        if is_wide(2):
            columns = [column for column in columns if column[0] != heading]
    padding = (0, 0, 0, 1) if is_tight else (0, 1)
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding)
    for heading, *_ in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def print_with_notes(table: Table) -> None:
    print(f"{table.title}\n")
    print_table(table.headings, table.rows)
    print("", *table.notes, sep="\n", flush=True)
