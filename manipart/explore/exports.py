"""What ``-o`` and `Sweep.save` write, chosen by the name and checked beforehand."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from manipart.analysis.figures import JsonObject, rounded_up
from manipart.domains.description import written
from manipart.explore.page import page
from manipart.explore.pictures import Partitions
from manipart.explore.request import Setup
from manipart.explore.rows import cell_sides
from manipart.explore.tables import Table, energy_text, printable, sides_text, sweep_table
from manipart.io.files import atomic
from manipart.io.outputs import check_outputs, place_problem, write_errors

_Path = str | os.PathLike[str]
_EACH_K = "{k}"
FIGURES = (".png", ".svg", ".pdf")
MOST_PANELS = 8  # values of k in one figure, which is then a metre tall
_TABLES = (".csv", ".tex", ".html")
_CSV_KEYS = ("upper_bound", "published", "reference", "runs", "hits")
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
    if _is_figure(path, setup):
        for name, shown in _figures(path, counts).items():
            if len(shown) > MOST_PANELS:
                raise ValueError(
                    f"cannot draw {path}: a figure holds at most {MOST_PANELS} values of k; put "
                    f"{_EACH_K} in the name for one each"
                )
            check_place(name, keep)
        return
    variation = setup.variation
    values = [None] if variation is None else variation.values
    names = [_name(path, setup, k, value) for k in counts for value in values]
    is_pattern = names[0] != os.fspath(path)
    if len(set(names)) < len(names) or not (is_pattern or ending == ".npz"):
        marks = [_EACH_K] if variation is None else [_EACH_K, f"{{{variation.name}}}"]
        figure = "" if variation is None else " .png, .svg or .pdf for the figure,"
        raise ValueError(
            f"cannot write {path}: use .csv, .tex or .html for the table,{figure} or put "
            f"{' and '.join(marks)} in the name for each best partition, as in "
            f"best-{'-'.join(marks)}.npz"
        )
    source = setup.source
    check_outputs(
        names,
        inputs=keep,
        has_faces=source.has_faces,
        has_points=source.surface is not None,
        is_solid=source.solid is not None,
    )
    for name in names if ending else []:
        check_place(name, keep)


def export(
    path: _Path,
    setup: Setup,
    rows: Sequence[JsonObject],
    changes: Sequence[JsonObject],
    partitions: Partitions,
) -> None:
    """Write the table, the figure, or each best partition. Each file is whole or not there."""
    ending = Path(path).suffix.lower()
    if _is_figure(path, setup):
        from manipart.explore.branch_figure import branch_figure

        for name, counts in _figures(path, sorted({row.k for row in rows})).items():
            write_bytes(name, branch_figure(ending, setup, rows, changes, partitions, counts))
    elif not _is_table(path):
        for place, row in enumerate(rows):
            value = None if setup.variation is None else row[setup.variation.name]
            partitions(place, 0).save(_name(path, setup, row.k, value))
    elif ending == ".html":
        write_text(path, page(setup, rows, changes, partitions))
    elif ending == ".csv":
        write_text(path, _csv(setup, rows))
    else:
        write_text(path, _latex(sweep_table(setup, rows, changes)))


def write_bytes(path: _Path, data: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: _Path, text: str) -> None:
    write_bytes(path, text.encode())


def _is_table(path: _Path) -> bool:
    return Path(path).suffix.lower() in _TABLES and _EACH_K not in os.fspath(path)


def _is_figure(path: _Path, setup: Setup) -> bool:
    """Whether it is a picture of a sweep over a parameter, and not one for each value."""
    if setup.variation is None or Path(path).suffix.lower() not in FIGURES:
        return False
    return f"{{{setup.variation.name}}}" not in os.fspath(path)


def _figures(path: _Path, counts: Sequence[int]) -> dict[str, list[int]]:
    """The name of each figure, and the k that it shows."""
    figures: dict[str, list[int]] = {}
    for k in counts:
        figures.setdefault(os.fspath(path).replace(_EACH_K, str(k)), []).append(k)
    return figures


def _name(path: _Path, setup: Setup, k: int, value: Any) -> str:
    name = os.fspath(path).replace(_EACH_K, str(k))
    if setup.variation is None:
        return name
    return name.replace(f"{{{setup.variation.name}}}", written(value))


def _csv(setup: Setup, rows: Sequence[JsonObject]) -> str:
    name = printable(setup.source.name)
    if name.lstrip().startswith(("=", "+", "-", "@")):
        name = f"'{name}"  # a spreadsheet would run it as a formula
    lines = [
        {
            "k": row.k,
            "energy": energy_text(row) if row.error or row.upper_bound else row.energy,
            "error": rounded_up(row.error, 2),
            **{key: row[key] for key in _CSV_KEYS},
            "minima": len(row.minima),
            "sides": sides_text(cell_sides(row)),
            "objective": setup.objective,
            "source": name,
            "boundary": setup.model.boundary.name,
            "limit_domain": row.limit_domain,
            "bound_domain": row.bound_domain,
        }
        for row in rows
    ]
    if (variation := setup.variation) is not None:
        for line, row in zip(lines, rows, strict=True):
            if "cell_sides" in row:
                line["cell_sides"] = line["sides"]
            line |= {variation.name: written(row[variation.name]), "branch": row.branch}
    text = io.StringIO()
    writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _latex(table: Table) -> str:
    """A ``table`` environment that needs no package."""

    def text(words: str) -> str:
        return re.sub(r'"([^"]*)"(?=,)', r"``\1''", words).translate(_LATEX)

    def line(cells: list[str]) -> str:
        signed = (re.sub(r"^([+-])", r"$\1$", text(cell)) for cell in cells)
        return "    " + " & ".join(signed) + r" \\"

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
