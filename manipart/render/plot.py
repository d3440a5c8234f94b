"""`plot`: choose the right kind of picture for a result, and deliver it."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from PIL import Image

from manipart.domains.surface.surface import Surface
from manipart.io.files import atomic
from manipart.io.outputs import PICTURE_ENDINGS
from manipart.render.notebook import in_notebook, show_inline
from manipart.render.options import Options, checked
from manipart.render.sheet import figure_of, raster
from manipart.render.stills import draw_still
from manipart.result import Partition, in_solid, solved_surface

# With no date in it, a file changes only when its picture does.
_VECTOR: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: list[Any] = ["default", {"svg.hashsalt": "manipart", "pdf.fonttype": 42}]
_SCREEN_SIZE = 640  # the default for animations, notebooks and the still in a page
_NOT_IN_A_PAGE = "views representatives history choices"
_MOST_INLINE_VERTICES = 300_000  # a larger page would make the notebook slow to save and to open
_SOLID_EXPLOSION = 0.3  # the default for a solid, whose inner faces would not show otherwise


def plot(result: Partition, path: str | PathLike[str] | None = None, **options: Any) -> Axes | None:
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
    ring : wrap a flat torus on a ring.
    camera : (azimuth, elevation) in degrees; by default, a view that shows most.
    up : "x", "y" or "z", the axis that points up.
    views : show a shape from this many sides, up to 6.
    explode : move each cell outwards by this multiple of its distance from the centre. By
        default only a solid's cells move, by 0.3.
    cutaway : take out the eighth of a solid that faces the camera.
    tile : repeat the cells of the 3-torus this many times along each axis, up to 6.
    relief : raise the eigenfunctions as hills on a named domain.
    representatives : number each cell at its representative.
    transparent : leave the background transparent.
    history : plot the energy at each iteration instead of the cells.
    choices : plot the score of each k that `segment` tried instead of the cells.
    """
    chosen = check_options(path, **options)
    ending = _ending(path)
    if (solid := in_solid(result)) is None:
        check_fit(solved_surface(result), chosen, path)
    else:
        check_fit_to_solid(solid.foam.grid.wraps, chosen)
        if options.get("explode") is None and not chosen.cutaway and chosen.tile == 1:
            chosen = replace(chosen, explode=_SOLID_EXPLOSION)
    if chosen.ax is not None:
        return draw_still(result, chosen)
    if path is None and not in_notebook():
        from manipart.render.viewer import view

        view(result, chosen)
        return None
    if ending in (".gif", ".html", None) and options.get("size") is None:
        chosen = replace(chosen, size=_SCREEN_SIZE)
    with matplotlib.style.context(_STYLE):
        if path is None:
            show_inline(_picture(result, chosen), _inline_page(result, chosen))
        else:
            with atomic(path) as scratch:
                _write(result, chosen, scratch, ending)
    return None


def _write(result: Partition, options: Options, path: Path, ending: str | None) -> None:
    if ending == ".gif":
        from manipart.render.animation import animate

        animate(result, options, path)
    elif ending == ".html":
        from manipart.render.page import page

        path.write_bytes(page(result, options, _picture(result, options)).encode())
    elif ending in _VECTOR:
        figure = figure_of(draw_still(result, options))
        figure.savefig(path, metadata=_VECTOR[ending], transparent=options.transparent)
    else:
        _picture(result, options).save(path)


def _picture(result: Partition, options: Options) -> Image.Image:
    return raster(draw_still(result, options), options.transparent)


def _inline_page(result: Partition, options: Options) -> str | None:
    """The page for a notebook; None if only a still can show what was asked for."""
    surface = solved_surface(result)
    is_graph = in_solid(result) is None and surface is None
    if is_graph or options.changes(f"{_NOT_IN_A_PAGE} transparent"):
        return None
    if surface is None or surface.n <= _MOST_INLINE_VERTICES:
        from manipart.render.page import page

        return page(result, options, None)
    warnings.warn(
        "this is too large to turn in a notebook; result.plot('cells.html') writes a page",
        stacklevel=1,
    )
    return None


def check_options(path: str | PathLike[str] | None, **options: Any) -> Options:
    """The options, parsed. Raise ValueError for any fault that shows without the result."""
    chosen = checked(options)
    ending = _ending(path)
    if ending not in (None, *PICTURE_ENDINGS):
        raise ValueError(f"cannot draw {path}: the name must end in {', '.join(PICTURE_ENDINGS)}")
    if path is not None and chosen.ax is not None:
        raise ValueError("give a path or ax, not both; save your own figure with its savefig")
    if chosen.turntable and ending != ".gif":
        raise ValueError("a turntable is an animation; draw it to a name that ends in .gif")
    if chosen.turntable:
        chosen.refuse("views transparent history choices", "a turntable")
    elif ending == ".gif":
        stills = "values colour relief representatives explode transparent history choices"
        chosen.refuse(stills, "an animation of the iterations")
    elif ending == ".html":
        chosen.refuse(_NOT_IN_A_PAGE, "a page")
    of_cells = "values colour palette ring camera up views explode cutaway tile relief"
    of_cells += " representatives"
    if chosen.history:
        chosen.refuse(f"{of_cells} choices", "the history")
    if chosen.choices:
        chosen.refuse(of_cells, "the choices")
    return chosen


def _ending(path: str | PathLike[str] | None) -> str | None:
    return None if path is None else Path(path).suffix.lower()


def check_fit(surface: Surface | None, options: Options, path: str | PathLike[str] | None) -> None:
    """Raise ValueError for an option that does not suit ``surface``, which is None for a graph."""
    if surface is None and _ending(path) == ".html":
        raise ValueError(
            f"cannot draw {path}: a graph has no shape to turn; use .png, .svg or .pdf"
        )
    options.refuse("cutaway tile", "anything but a solid")
    if options.ring and (surface is None or surface.period is None):
        raise ValueError("ring wraps a flat torus, which this result is not; leave it out")
    if surface is None:
        options.refuse("camera up views explode relief turntable", "a graph")
    elif not len(surface.faces):
        options.refuse("views relief line_width", "a point cloud")
    elif surface.domain is None:
        options.refuse("relief", "a mesh, only to named domains such as torus:120")
    elif surface.period is not None and not options.ring:
        options.refuse("explode", "a flat torus unless it is on a ring")


def check_fit_to_solid(wraps: bool, options: Options) -> None:
    """The same for a solid, which ``wraps`` if it is the 3-torus."""
    options.refuse("ring relief representatives", "a solid")
    if not wraps:
        options.refuse("tile", "a solid with a boundary, only to torus3")
