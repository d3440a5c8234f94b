"""What ``-o`` and `Sweep.save` write, chosen by the name and checked beforehand."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from manipart.analysis.json_object import JsonObject
from manipart.explore.page import page
from manipart.explore.request import Setup
from manipart.explore.tables import printable, sides_text, sweep_table
from manipart.io.atomic import atomic
from manipart.io.outputs import check_outputs, place_problem, write_errors
from manipart.result import Partition

_Path = str | os.PathLike[str]
_EACH_K = "{k}"
_TABLES = (".csv", ".tex", ".html")
_CSV_KEYS = ("k", "energy", "error", "upper_bound", "published", "reference", "runs", "hits")
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "ë": r"\"e"}
)


def check_place(path: _Path, keep: Iterable[_Path | None]) -> None:
    """Raise ValueError if the file ``path`` cannot be written, or would replace one in ``keep``."""
    target = Path(os.path.realpath(path))
    kept = [each for each in keep if each]
    with write_errors(path):
        problem = place_problem(target, target.suffix, list(kept))
    if not problem and any(target == Path(os.path.realpath(each)) for each in kept):
        problem = "it would overwrite the store; use another name"
    if problem:
        raise ValueError(f"cannot write {path}: {problem}")


def check_export(path: _Path, setup: Setup, counts: Sequence[int], store: _Path | None) -> None:
    """Raise ValueError if `export` could not write ``path``."""
    keep = [setup.source.path, store]
    if _is_table(path):
        check_place(path, keep)
        return
    ending = Path(path).suffix.lower()
    if ending == ".gif":
        raise ValueError(f"cannot write {path}: a sweep keeps no iterations to animate; use .png")
    if _EACH_K not in os.fspath(path) and (ending != ".npz" or len(counts) > 1):
        raise ValueError(
            f"cannot write {path}: use .csv, .tex or .html for the table, or put {_EACH_K} in the "
            f"name for each best partition, as in best-{_EACH_K}.npz"
        )
    names = [_name(path, k) for k in counts]
    has_points = setup.source.surface is not None
    check_outputs(names, inputs=keep, has_faces=setup.source.has_faces, has_points=has_points)
    for name in names if ending else []:
        check_place(name, keep)


def export(
    path: _Path, setup: Setup, rows: Sequence[JsonObject], best: Callable[[int], Partition]
) -> None:
    """Write the table, or each best partition. Each file is written whole or not at all."""
    if not _is_table(path):
        for row in rows:
            best(row.k).save(_name(path, row.k))
    elif (ending := Path(path).suffix.lower()) == ".html":
        write_text(path, page(setup, rows, best))
    else:
        write_text(path, (_csv if ending == ".csv" else _latex)(setup, rows))


def write_text(path: _Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode())


def _is_table(path: _Path) -> bool:
    return Path(path).suffix.lower() in _TABLES and _EACH_K not in os.fspath(path)


def _name(path: _Path, k: int) -> str:
    return os.fspath(path).replace(_EACH_K, str(k))


def _csv(setup: Setup, rows: Sequence[JsonObject]) -> str:
    name = printable(setup.source.name)
    if name.lstrip().startswith(("=", "+", "-", "@")):
        name = f"'{name}"  # a spreadsheet would run it as a formula
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_CSV_KEYS, "minima", "sides", "objective", "source", "boundary"])
    for row in rows:
        sides = sides_text(row.sides)
        problem = setup.objective, name, setup.model.boundary
        writer.writerow([*map(row.get, _CSV_KEYS), len(row.minima), sides, *problem])
    return text.getvalue()


def _latex(setup: Setup, rows: Sequence[JsonObject]) -> str:
    """A ``table`` environment that needs no package."""

    def text(words: str) -> str:
        return re.sub(r'"([^"]*)"(?=,)', r"``\1''", words).translate(_LATEX)

    def line(cells: list[str]) -> str:
        signed = (re.sub(r"^([+-])", r"$\1$", text(cell)) for cell in cells)
        return "    " + " & ".join(signed) + r" \\"

    table = sweep_table(setup, rows)
    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"  \caption{{{table.title.translate(_LATEX)}}}",
            rf"  \begin{{tabular}}{{{'r' * len(table.headings)}}}",
            r"    \hline",
            line(table.headings),
            r"    \hline",
            *map(line, table.rows),
            r"    \hline",
            r"  \end{tabular}",
            r"  \par\smallskip\raggedright",
            *(rf"  {text(note)}\par" for note in table.notes),
            "\\end{table}\n",
        ]
    )
