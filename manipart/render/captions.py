"""A result and its cells in words: as plain text, and as a table for Jupyter."""

from html import escape
from pathlib import PureWindowsPath

from manipart.analysis.figures import extent_text
from manipart.io.fields import CellValues
from manipart.io.names import names_of
from manipart.render.colours import paint
from manipart.result import Partition

_SIZES = ["size", "volume", "area", "mass"]
_FIGURES = ["eigenvalue", *_SIZES, "extent", "sides", "wraps", "components", "representative"]
_MOST_ROWS = 40  # about a screenful


def summary(result: Partition) -> str:
    """One line that names the source, and gives the number of cells and their energy.

    It leaves out the folders of a file, since pages and notebooks are passed on to others.
    """
    source = result.settings.get("source")
    if source and result.settings.get("path"):
        source = PureWindowsPath(source).name  # it knows the separators of every system
    return (
        f"{f'{source}: ' if source else ''}{result.k} cells on {result.n:,} vertices, "
        f"{result.energy_kind} energy {result.energy:.8g}"
        f"{'' if result.converged else ' (not converged)'}"
    )


def _figures(result: Partition, cell: int) -> dict[str, str]:
    """What was measured on a cell."""
    values = {key: result.cells[cell].get(key) for key in _FIGURES}
    if values["extent"] is not None:
        values["extent"] = extent_text(values["extent"])
    if (names := result._support.names) is not None:
        values["representative"] = names[result.cells[cell].representative]
    return {
        key: f"{value:.7g}" if isinstance(value, float) else str(value)
        for key, value in values.items()
        if value is not None
    }


def figures_and_value(
    result: Partition, cell: int, values: CellValues | None
) -> list[tuple[str, str]]:
    """The same as pairs, after the user's own value for the cell if there is one."""
    # Whoever is sent a page does not know the key "size"; the command's table says "vertices" too.
    figures = _figures(result, cell)
    pairs = [(key.replace("size", "vertices"), text) for key, text in figures.items()]
    if values is None or cell not in values.known:
        return pairs
    return [(values.title, f"{values.known[cell]:.15g}"), *pairs]


def html_table(result: Partition) -> str:
    """The cells as an HTML table, each beside its colour in the default picture."""
    names = names_of(result.cells)
    columns = ["name"] * any(names) + list(_figures(result, 0))
    rows = []
    for c, colour in enumerate(paint(result).colours[:_MOST_ROWS]):
        entries = [f'<span style="color:#{bytes(colour).hex()}">■</span> {c}']
        entries += [escape(names[c] or "")] * any(names)
        entries += map(escape, _figures(result, c).values())
        rows.append("".join(f"<td>{entry}</td>" for entry in entries))
    if result.k > _MOST_ROWS:
        rows.append(f'<td colspan="{len(columns) + 1}">and {result.k - _MOST_ROWS} more</td>')
    head = "".join(f"<th>{key}</th>" for key in ["cell", *columns])
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in result.notes)
    # The classes keep MathJax from reading a name with dollars in it as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(summary(result))}</b></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
    )
