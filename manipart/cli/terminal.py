"""What a command prints: tables on standard output, and notes and errors on standard error."""

import io
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from manipart.io.files import Diverted

if TYPE_CHECKING:
    import numpy as np

_MOST_ROWS = 40  # about a screenful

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


def print_cells(cells: Sequence[Mapping[str, Any]], names: Sequence[str] | None = None) -> None:
    """Print a row for each cell; ``names`` are those of the vertices."""
    sizes = [size for size in ("volume", "area", "mass") if size in cells[0]]
    rows = []
    for number, cell in enumerate(cells if len(cells) <= _MOST_ROWS else cells[:10]):
        vertex = cell["representative"]
        name = "-" if vertex is None else _printable(names[vertex]) if names else vertex
        values = number, f"{cell['eigenvalue']:#.7g}", cell["size"]
        measures = [f"{cell[size]:.5g}" for size in sizes]
        rows.append([*map(str, (*values, *measures, cell["sides"], cell["components"], name))])
    print_table(
        ["cell", "eigenvalue", "vertices", *sizes, "sides", "components", "representative"], rows
    )
    if len(rows) < len(cells):
        print(f"... and {len(cells) - len(rows)} more cells; --json lists them all")


def print_agreement(purity: float, confusion: Mapping[str, Sequence[int]]) -> None:
    """Print the purity, and each class's count in each cell if they fit on a screen."""
    print_figures({"purity": f"{purity:.4f}"})
    rows = [[str(c), *map(str, row)] for c, row in enumerate(zip(*confusion.values(), strict=True))]
    if max(len(rows), len(confusion)) <= _MOST_ROWS:
        print()
        print_table(["cell", *map(_printable, confusion)], rows)


def _printable(name: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(filter(str.isprintable, name)).encode(encoding, "replace").decode(encoding)


def vertices_text(labels: "np.ndarray") -> str:
    """How many vertices there are, and how many of them have no label."""
    unlabelled = int((labels < 0).sum())
    return f"{labels.size:,} {'voxels' if labels.ndim == 3 else 'vertices'}" + (
        f" ({unlabelled:,} in no cell)" if unlabelled else ""
    )


def boundary_text(condition: str, has_boundary: bool) -> str:
    """The boundary condition, for `print_figures`."""
    return condition.title() if has_boundary else f"{condition.title()} (there is no rim)"


def time_text(seconds: float, method: str, converged: bool) -> str:
    """The time taken and how the solver ended, for `print_figures`."""
    ending = "converged" if converged else "not converged: stopped at its budget"
    return f"{seconds:.2f} s ({method}, {ending})"


def print_figures(figures: Mapping[str, str]) -> None:
    print()
    for name, value in figures.items():
        print(f"{name:<18}{value}")
