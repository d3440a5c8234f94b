"""`plot`: choose the right kind of picture for a result, and deliver it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from manipart.domains.surface.surface import Surface
from manipart.io.atomic import atomic
from manipart.render.camera import aim, face_on
from manipart.render.charts import draw_choices, draw_history
from manipart.render.flat import draw_flat
from manipart.render.notebook import in_notebook, show_inline
from manipart.render.options import Options, checked
from manipart.render.paint import Paint, paint
from manipart.render.sheet import raster
from manipart.render.solid import draw_solid
from manipart.result import Partition, has_faces, in_solid, solved_surface

# With no date in it, a file changes only when its picture does.
_VECTOR: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: list[Any] = ["default", {"svg.hashsalt": "manipart", "pdf.fonttype": 42}]
_SCREEN_SIZE = 640  # the default for animations and notebooks
_SOLID_EXPLOSION = 0.3  # the default for a solid, whose inner faces would not show otherwise


def plot(result: Partition, path: str | PathLike[str] | None = None, **options: Any) -> None:
    """Draw ``result``: to the file ``path``, else inline in Jupyter, else in a window.

    Parameters
    ----------
    path : a .png, .svg or .pdf file, or a .gif of the iterations if they were recorded.
    size : the longer side in pixels, or (width, height).
    colour : "cell", "sides", "eigenvalue" or "eigenfunction".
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
    if (solid := in_solid(result)) is None:
        check_fit(solved_surface(result), chosen)
    else:
        check_fit_to_solid(solid.foam.grid.wraps, chosen)
        if options.get("explode") is None and not chosen.cutaway and chosen.tile == 1:
            chosen = replace(chosen, explode=_SOLID_EXPLOSION)
    if path is None and not in_notebook():
        from manipart.render.viewer import view

        view(result, chosen)
        return
    ending = _ending(path)
    if ending in (".gif", None) and options.get("size") is None:
        chosen = replace(chosen, size=_SCREEN_SIZE)
    with matplotlib.style.context(_STYLE):
        if path is None:
            show_inline(raster(_still(result, chosen), chosen.transparent))
            return
        with atomic(path) as scratch:
            if ending == ".gif":
                _animate(result, chosen, scratch)
            elif ending in _VECTOR:
                figure = _still(result, chosen)
                figure.savefig(scratch, metadata=_VECTOR[ending], transparent=chosen.transparent)
            else:
                raster(_still(result, chosen), chosen.transparent).save(scratch)


def check_options(path: str | PathLike[str] | None, **options: Any) -> Options:
    """The options, parsed. Raise ValueError for any fault that shows without the result."""
    chosen = checked(options)
    ending = _ending(path)
    if ending == ".gif":
        stills = "colour relief representatives explode transparent history choices"
        chosen.refuse(stills, "an animation")
    elif ending not in (None, ".png", *_VECTOR):
        raise ValueError(f"cannot draw {path}: the name must end in .png, .svg, .pdf or .gif")
    of_cells = "colour ring camera up views explode cutaway tile relief representatives"
    if chosen.history:
        chosen.refuse(f"{of_cells} choices", "the history")
    if chosen.choices:
        chosen.refuse(of_cells, "the choices")
    return chosen


def _ending(path: str | PathLike[str] | None) -> str | None:
    return None if path is None else Path(path).suffix.lower()


def check_fit(surface: Surface | None, options: Options) -> None:
    """Raise ValueError for an option that does not suit ``surface``, which is None for a graph."""
    options.refuse("cutaway tile", "anything but a solid")
    if options.ring and (surface is None or surface.period is None):
        raise ValueError("ring wraps a flat torus, which this result is not; leave it out")
    if surface is None:
        options.refuse("camera up views explode relief", "a graph")
    elif not len(surface.faces):
        options.refuse("views relief", "a point cloud")
    elif surface.domain is None:
        options.refuse("relief", "a mesh, only to named domains such as torus:120")
    elif surface.period is not None and not options.ring:
        options.refuse("explode", "a flat torus unless it is on a ring")


def check_fit_to_solid(wraps: bool, options: Options) -> None:
    """The same for a solid, which ``wraps`` if it is the 3-torus."""
    options.refuse("ring relief representatives", "a solid")
    if not wraps:
        options.refuse("tile", "a solid with a boundary, only to torus3")


def _still(result: Partition, options: Options) -> Figure:
    if options.history:
        return draw_history(result, options)
    if options.choices:
        return draw_choices(result, options)
    return _artist(result, options)(result, paint(result, options.colour), options)


def _animate(result: Partition, options: Options, path: Path) -> None:
    from manipart.render.animation import stages, write_gif

    artist = _artist(result, options)
    colours = paint(result)
    write_gif((artist(stage, colours, options) for stage in stages(result)), path)


def _artist(result: Partition, options: Options) -> Callable[[Partition, Paint, Options], Figure]:
    """What draws this kind of result, with its layout or its cameras chosen once."""
    if in_solid(result) is not None:
        return partial(draw_solid, cameras=aim(result, options))
    if solved_surface(result) is None:
        from manipart.render.scatter import draw_graph, graph_positions

        return partial(draw_graph, xy=graph_positions(result))
    cameras = aim(result, options)
    if not has_faces(result):
        from manipart.render.scatter import draw_cloud

        return partial(draw_cloud, camera=cameras[0])
    if face_on(result, options):
        return partial(draw_flat, camera=cameras[0])
    return partial(draw_solid, cameras=cameras)
