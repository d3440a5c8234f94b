"""A result in Jupyter."""

import sys
from html import escape
from io import BytesIO

from PIL import Image

from manipart.render.paint import paint
from manipart.result import Partition, vertex_names

_SIZES = ["size", "volume", "area", "mass"]
_FIGURES = ["eigenvalue", *_SIZES, "sides", "wraps", "components", "representative"]
_MOST_ROWS = 40  # about a screenful


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel, and not a script or IPython in a terminal."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


def show_inline(image: Image.Image) -> None:
    """Show an image in the output of the running notebook cell."""
    from IPython import display

    png = BytesIO()
    image.save(png, "png")
    display.display(display.Image(png.getvalue()))


def figures(result: Partition, cell: int) -> dict[str, str]:
    """What was measured on a cell, as plain text."""
    values = {key: result.cells[cell].get(key) for key in _FIGURES}
    if (names := vertex_names(result)) is not None:
        values["representative"] = names[result.cells[cell].representative]
    return {
        key: f"{value:.7g}" if isinstance(value, float) else str(value)
        for key, value in values.items()
        if value is not None
    }


def html_table(result: Partition) -> str:
    """The cells as an HTML table, each beside its colour in the default picture."""
    columns = list(figures(result, 0))
    rows = []
    for c, colour in enumerate(paint(result).colours[:_MOST_ROWS]):
        entries = [f'<span style="color:#{bytes(colour).hex()}">■</span> {c}']
        entries += map(escape, figures(result, c).values())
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
    # The classes keep MathJax from reading a name with dollars in it as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(summary)}</b></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
    )
