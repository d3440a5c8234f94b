"""A sweep as one HTML page that needs no other file."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from manipart.analysis.figures import JsonObject
from manipart.domains.description import written
from manipart.explore.pictures import Partitions, png
from manipart.explore.request import Setup
from manipart.explore.tables import energy_text, sides_text, sweep_table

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


def page(
    setup: Setup, rows: Sequence[JsonObject], changes: Sequence[JsonObject], partitions: Partitions
) -> str:
    """The table, its notes, any branches, and for each row a picture and the lowest minima."""
    table = sweep_table(setup, rows, changes)
    figures = []
    if setup.variation is not None:
        from manipart.explore.branch_figure import branch_figure

        for k in sorted({row.k for row in rows}):
            picture = branch_figure(".png", setup, rows, changes, partitions, [k])
            figures.append(_image(f"The branches for {k} cells", picture))
    closed = setup.domain is not None and not setup.domain.planar
    look: dict[str, Any] = {"size": _PIXELS, "colour": "sides" if closed else "cell"}
    if setup.domain is not None and setup.domain.spherical:
        look |= {"size": (_PIXELS, round(0.56 * _PIXELS)), "views": 2}
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(table.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(table.title)}</h1>",
            f'<div class="wide">{_table(table.headings, table.rows)}</div>',
            f"<ul>{_each('li', table.notes)}</ul>",
            *figures,
            "<main>",
            *(_card(setup, row, png(partitions(at, 0), **look)) for at, row in enumerate(rows)),
            "</main>\n</body>\n</html>\n",
        ]
    )


def _card(setup: Setup, row: JsonObject, picture: bytes) -> str:
    lowest = row.minima[0].energy
    minima = [
        [
            f"{each.energy / lowest - 1 if lowest else 0:+.2%}",
            sides_text(each.sides),
            str(each.runs),
        ]
        for each in row.minima[:_MINIMA_SHOWN]
    ]
    if rest := row.minima[_MINIMA_SHOWN:]:
        minima.append([f"{len(rest)} higher", "", str(sum(minimum.runs for minimum in rest))])
    case = f"k = {row.k}"
    if setup.variation is not None:
        case += f", {setup.variation.name} = {written(row[setup.variation.name])}"
    return (
        f"<figure><figcaption>{case}: {energy_text(row)}</figcaption>"
        f"{_image(f'The best partition into {row.k} cells', picture)}"
        f"{_table(['minimum, above the best', 'sides:cells', 'runs'], minima)}</figure>"
    )


def _image(description: str, picture: bytes) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{b64encode(picture).decode()}">'


def _table(headings: list[str], rows: list[list[str]]) -> str:
    body = "\n".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{_each('th', headings)}</tr></thead><tbody>\n{body}</tbody></table>"


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
