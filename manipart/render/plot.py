"""`plot`: draw a result, and deliver the picture to a file, to axes, to Jupyter or to a window."""

import sys
import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from PIL import Image

from manipart.io.files import atomic
from manipart.render.drawings import Drawing, SpatialDrawing, drawing_class
from manipart.render.options import NOT_IN_A_PAGE, check_options, ending_of
from manipart.render.sheet import figure_of, raster
from manipart.result import Partition
from manipart.runtime.threads import limited_to

# With no date in it, a file changes only when its picture does.
VECTOR: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
STYLE: list[Any] = ["default", {"svg.hashsalt": "manipart", "pdf.fonttype": 42}]
_SCREEN_SIZE = 640  # the default for animations, notebooks and the still in a page
_MOST_INLINE_VERTICES = 300_000  # a larger page would make the notebook slow to save and to open


def plot(
    result: Partition,
    path: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    **options: Any,
) -> Axes | None:
    """Draw ``result``: to the file ``path``, else inline in Jupyter, else in a window.

    Parameters
    ----------
    path : a .png, .svg or .pdf picture, an .html page, or a .gif.
    ax : Matplotlib axes to draw in instead, which are returned.
    size : the longer side in pixels, or (width, height).
    colour : "cell", "sides", "eigenvalue" or "eigenfunction".
    values : your own number for each cell, to colour by: a sequence, a dict or a file.
    palette : a Matplotlib colormap or its name, or a list of colours.
    background : a colour.
    line_width : in pixels, or with ``ax`` in points; 0 for no lines.
    turntable : make a .gif that circles the shape, and not one of the recorded iterations alone.
    ring : bend a flat torus, cylinder, Möbius band or Klein bottle into space, closing its seams.
    camera : (azimuth, elevation) in degrees; by default, a view that shows most.
    up : "x", "y" or "z", the axis that points up.
    views : show a shape from this many sides, up to 6.
    explode : move each cell outwards by this multiple of its distance from the centre. By
        default only a solid's cells move, by 0.3.
    cutaway : take out the eighth of a solid that faces the camera.
    tile : repeat a glued domain over its cover, this many times each way, up to 6.
    relief : raise the eigenfunctions as hills on a named domain.
    representatives : number each cell at its representative.
    lowering : on a polished saddle, draw arrows along which the energy falls.
    transparent : leave the background transparent.
    history : plot the energy at each iteration instead of the cells.
    choices : plot the score of each k that `segment` tried instead of the cells.
    jobs : the most threads to draw with; by default, all the cores.
    """
    is_inline = path is None and options.get("ax") is None and _in_notebook()
    if options.get("size") is None and (is_inline or ending_of(path) in (".gif", ".html")):
        options["size"] = _SCREEN_SIZE
    drawing = drawing_of(result, path, options)

    with limited_to(jobs):
        if drawing.options.ax is not None:
            return drawing.still()
        if path is not None:
            with matplotlib.style.context(STYLE), atomic(path) as scratch:
                _write(drawing, scratch, ending_of(path))
        elif is_inline:
            with matplotlib.style.context(STYLE):
                _show_inline(drawing)
        else:
            from manipart.render.viewer import view

            view(drawing)
    return None


def drawing_of(
    result: Partition, path: str | PathLike[str] | None, options: dict[str, Any]
) -> Drawing:
    """The drawing that the ``options`` of `plot` ask for, once they are checked."""
    chosen = check_options(path, **options)
    kind = drawing_class(result._support)
    if options.get("explode") is None and not chosen.cutaway and chosen.tile == 1:
        chosen = replace(chosen, explode=kind.default_explode)
    drawing = kind(result, chosen)
    drawing.check(path)
    if chosen.lowering and not result.unstable:
        state = "not polished" if result.energy_error is None else "no saddle"
        raise ValueError(f"lowering shows how a polished saddle gives way, and this is {state}")
    return drawing


def _write(drawing: Drawing, path: Path, ending: str | None) -> None:
    if ending == ".gif":
        from manipart.render.animation import animate

        animate(drawing, path)
    elif ending == ".html":
        from manipart.render.page import page

        assert isinstance(drawing, SpatialDrawing)  # the check of any other refuses a page
        path.write_bytes(page(drawing, _picture(drawing)).encode())
    elif ending in VECTOR:
        figure = figure_of(drawing.still())
        figure.savefig(path, metadata=VECTOR[ending], transparent=drawing.options.transparent)
    else:
        _picture(drawing).save(path)


def _picture(drawing: Drawing) -> Image.Image:
    return raster(drawing.still(), drawing.options.transparent)


def _show_inline(drawing: Drawing) -> None:
    """Show the still and, if a page can show what was asked for, the page over it."""
    from manipart.render.page import page, show_inline

    still = _picture(drawing)
    html = None
    needs_a_still = drawing.options.changes(f"{NOT_IN_A_PAGE} transparent")
    if isinstance(drawing, SpatialDrawing) and not needs_a_still:
        if drawing.page_vertices <= _MOST_INLINE_VERTICES:
            html = page(drawing, None)
        else:
            warnings.warn(
                "this is too large to turn in a notebook; result.plot('cells.html') writes a page",
                stacklevel=1,
            )
    show_inline(still, html)


def _in_notebook() -> bool:
    """Whether this is a Jupyter kernel, and not a script or IPython in a terminal."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None
