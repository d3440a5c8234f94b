"""What ``-o`` and `Sweep.save` write, chosen by the name and checked beforehand."""

import os
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from manipart.analysis.figures import JsonObject
from manipart.domains.description import assignments, written
from manipart.explore.request import Setup
from manipart.explore.tables import Findings, as_csv, energy_text, sides_text, sweep_table
from manipart.io.files import atomic
from manipart.io.latex import as_latex
from manipart.io.outputs import check_outputs, check_place

_Path = str | os.PathLike[str]
_Files = dict[str, list[int]]  # from each name to the k of each row that goes into it
_EACH_K = "{k}"
_EACH_MINIMUM = "{minimum}"
_EACH_MEMBER = "{member}"
FIGURES = (".png", ".svg", ".pdf")
_MOST_PANELS = 8  # values of k in one figure, which is then a metre tall
_TABLES = (".csv", ".tex", ".html")


def check_export(path: _Path, setup: Setup, counts: Sequence[int], store: _Path | None) -> None:
    """Raise ValueError if `export` could not write ``path``."""
    keep = [*setup.files, store]
    if _is_table(path):
        check_place(path, keep)
        return
    ending = Path(path).suffix.lower()
    if ending == ".gif":
        raise ValueError(f"cannot write {path}: a sweep keeps no iterations to animate; use .png")
    files = _files(_numbered(path, 0, 0), setup, counts)
    if not _is_figure(path, setup):
        _check_partitions(path, setup, files, keep)
    elif any(len(set(shown)) > _MOST_PANELS for shown in files.values()):
        raise ValueError(
            f"cannot draw {path}: a figure holds at most {_MOST_PANELS} values of k; put "
            f"{_EACH_K} in the name for one each"
        )
    for name in files if ending else []:
        check_place(name, keep)


def _check_partitions(path: _Path, setup: Setup, files: _Files, keep: list[_Path | None]) -> None:
    variation = setup.variation
    is_shared = any(len(rows) > 1 for rows in files.values())
    if is_shared or (os.fspath(path) in files and Path(path).suffix.lower() != ".npz"):
        marks = [_EACH_K] if variation is None else [_EACH_K, f"{{{variation.name}}}"]
        figure = "" if variation is None else " .png, .svg or .pdf for the figure,"
        raise ValueError(
            f"cannot write {path}: use .csv, .tex or .html for the table,{figure} or put "
            f"{' and '.join(marks)} in the name for each best partition, as in "
            f"best-{'-'.join(marks)}.npz"
        )
    check_outputs(files, setup.problem.source.geometry, keep)


def export(path: _Path, found: Findings) -> None:
    """Write the table, the figure, or each best partition. Each file is whole or not there."""
    setup = found.setup
    ending = Path(path).suffix.lower()
    files = _files(path, setup, sorted({row.k for row in found.rows}))
    if _is_figure(path, setup):
        from manipart.explore.figures import branch_figure

        for name, counts in files.items():
            write_bytes(name, branch_figure(ending, found, sorted(set(counts))))
    elif not _is_table(path):
        for place, (name, row) in enumerate(zip(files, found.rows, strict=True)):
            for rank, minimum in enumerate(row.minima if _EACH_MINIMUM in name else row.minima[:1]):
                for member in range(minimum.members if _EACH_MEMBER in name else 1):
                    found.minimum(place, rank, member).save(_numbered(name, rank, member))
    elif ending == ".html":
        write_bytes(path, _page(found).encode())
    elif ending == ".csv":
        write_bytes(path, as_csv(setup, found.rows).encode())
    else:
        write_bytes(path, as_latex(sweep_table(setup, found.rows, found.changes)).encode())


def write_bytes(path: _Path, data: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def _is_table(path: _Path) -> bool:
    return Path(path).suffix.lower() in _TABLES and not _names_minima(path, _EACH_K)


def _names_minima(path: _Path, *marks: str) -> bool:
    """Whether it stands for each minimum or member, or has one of the further ``marks``."""
    return any(mark in os.fspath(path) for mark in (_EACH_MINIMUM, _EACH_MEMBER, *marks))


def _numbered(path: _Path, rank: int, member: int) -> str:
    return os.fspath(path).replace(_EACH_MINIMUM, str(rank)).replace(_EACH_MEMBER, str(member))


def _is_figure(path: _Path, setup: Setup) -> bool:
    """Whether it is a picture of a sweep over a parameter, and not one for each value."""
    if setup.variation is None or Path(path).suffix.lower() not in FIGURES:
        return False
    return not _names_minima(path, f"{{{setup.variation.name}}}")


def _files(path: _Path, setup: Setup, counts: Sequence[int]) -> _Files:
    """The names that ``path`` stands for, in the order of the rows."""
    files: _Files = {}
    for k, parameters in setup.cases(counts):
        name = os.fspath(path).replace(_EACH_K, str(k))
        for parameter, value in assignments(parameters).items():
            name = name.replace(f"{{{parameter}}}", value)
        files.setdefault(name, []).append(k)
    return files


# ---- One HTML page that needs no other file

_PIXELS = 640
_MINIMA_SHOWN = 5
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2238; background: #fff;
  max-width: 72em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.4em; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid }
tbody tr:nth-child(even) { background: #f3f4f7 }
.wide { overflow-x: auto }
ul, figure table { font-size: .85em }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(20em, 1fr)); gap: 2em }
figure { margin: 0 }
figure table { margin: auto }
figcaption { text-align: center; font-weight: 600 }
img { width: 100% }
"""


def _page(found: Findings) -> str:
    """The table, its notes, any branches, and for each row a picture and the lowest minima."""
    from manipart.explore.figures import branch_figure, png

    setup, rows, changes, partition, _ = found
    table = sweep_table(setup, rows, changes)
    figures = []
    if setup.variation is not None:
        for k in sorted({row.k for row in rows}):
            figures.append(_image(f"The branches for {k} cells", branch_figure(".png", found, [k])))
    named = setup.problem.source.named
    closed = named is not None and not named.planar
    look: dict[str, Any] = {"size": _PIXELS, "colour": "sides" if closed else "cell"}
    if named is not None and named.spherical:
        look |= {"size": (_PIXELS, round(0.56 * _PIXELS)), "views": 2}
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(table.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(table.title)}</h1>",
            f'<div class="wide">{_html_table(table.headings, table.rows)}</div>',
            f"<ul>{_each('li', table.notes)}</ul>",
            *figures,
            "<main>",
            *(_card(setup, row, png(partition(at, 0), **look)) for at, row in enumerate(rows)),
            "</main>\n</body>\n</html>\n",
        ]
    )


def _card(setup: Setup, row: JsonObject, picture: bytes) -> str:
    lowest = row.minima[0].energy
    minima = []
    for each in row.minima[:_MINIMA_SHOWN]:
        above = f"{each.energy / lowest - 1 if lowest else 0:+.2%}"
        caution = "" if each.get("equal_area", True) else " (not equal)"
        caution += " (a family)" * each.family
        minima.append([above + caution, sides_text(each.sides), str(each.runs)])
    if rest := row.minima[_MINIMA_SHOWN:]:
        minima.append([f"{len(rest)} higher", "", str(sum(minimum.runs for minimum in rest))])
    case = f"k = {row.k}"
    if setup.variation is not None:
        case += f", {setup.variation.name} = {written(row[setup.variation.name])}"
    return (
        f"<figure><figcaption>{case}: {energy_text(row)}</figcaption>"
        f"{_image(f'The best partition into {row.k} cells', picture)}"
        f"{_html_table(['minimum, above the best', 'sides:cells', 'runs'], minima)}</figure>"
    )


def _image(description: str, picture: bytes) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{b64encode(picture).decode()}">'


def _html_table(headings: list[str], rows: list[list[str]]) -> str:
    body = "\n".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{_each('th', headings)}</tr></thead><tbody>\n{body}</tbody></table>"


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
