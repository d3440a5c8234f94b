"""`plot`: choose the right kind of picture for a result, and deliver it."""

from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from manipart.io.atomic import atomic
from manipart.render.flat import draw_flat, plane_axes
from manipart.render.options import Options, checked
from manipart.render.paint import Paint, paint
from manipart.render.scatter import draw_cloud, draw_graph
from manipart.render.solid import draw_solid
from manipart.result import Partition

# With no date in it, a file changes only when its picture does.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def plot(result: Partition, path: str | PathLike[str] | None = None, **options: Any) -> None:
    """Draw ``result`` to the file ``path``."""
    chosen = check_options(path, **options)
    assert path is not None
    with matplotlib.style.context(["default", {"svg.hashsalt": "manipart"}]):
        figure = _draw(result, paint(result), chosen)
        with atomic(path) as scratch:
            figure.savefig(scratch, metadata=_METADATA[scratch.suffix])


def check_options(path: str | PathLike[str] | None, **options: Any) -> Options:
    """Raise ValueError for anything wrong that can be told without the result."""
    if path is not None and Path(path).suffix.lower() not in _METADATA:
        raise ValueError(f"cannot draw {path}: a picture's name must end in .png, .svg or .pdf")
    return checked(options)


def _draw(result: Partition, colours: Paint, options: Options) -> Figure:
    surface = result._labelling.surface if result._labelling else None
    if options.ring and (surface is None or surface.period is None):
        raise ValueError("ring wraps a flat torus, which this result is not; leave it out")
    if surface is None:
        return draw_graph(result, colours, options)
    if not len(surface.faces):
        return draw_cloud(result, colours, options)
    if options.ring or options.camera or plane_axes(surface.points) is None:
        return draw_solid(result, colours, options)
    return draw_flat(result, colours, options)
