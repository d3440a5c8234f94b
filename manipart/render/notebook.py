"""A result in Jupyter."""

import sys
from html import escape

from manipart.render.paint import paint
from manipart.result import Partition

FIGURES = ["eigenvalue", "size", "area", "sides", "components", "representative"]
_MOST_ROWS = 40


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel, and not a script or IPython in a terminal."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


def show_inline(png: bytes) -> None:
    """Show an image in the output of the running notebook cell."""
    from IPython.display import Image, display

    display(Image(png))


def html_table(result: Partition) -> str:
    """The cells as an HTML table, each beside its colour in the default picture."""
    columns = [key for key in FIGURES if any(c.get(key) is not None for c in result.cells)]
    rows = []
    for c, (r, g, b) in enumerate(paint(result).colours[:_MOST_ROWS]):
        values = dict(result.cells[c])
        if result._names is not None:
            values["representative"] = result._names[values["representative"]]
        entries = [f'<span style="color:#{r:02x}{g:02x}{b:02x}">■</span> {c}']
        entries += [_text(values.get(key)) for key in columns]
        rows.append("".join(f"<td>{entry}</td>" for entry in entries))
    if result.k > _MOST_ROWS:
        rows.append(f'<td colspan="{len(columns) + 1}">and {result.k - _MOST_ROWS} more</td>')
    head = "".join(f"<th>{key}</th>" for key in ["cell", *columns])
    source = result.settings.get("source")
    summary = (
        f"{f'{source}: ' if source else ''}{result.k} cells on {result.n:,} vertices, "
        f"{result.energy_kind} energy {result.energy:.8g}"
        f"{'' if result.converged else ' (not converged)'}"
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in result.notes)
    return (
        f"<div><p><b>{escape(summary)}</b></p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
    )


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else escape(str(value))
