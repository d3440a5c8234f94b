"""An interactive page in one file: a shape as small arrays, and the script in ``web/``.

The script has no colours or lights of its own. It looks both up in tables that are made here by
the code that shades the stills, so a page looks like its picture.
"""

import json
import zlib
from base64 import b64encode
from html import escape
from importlib.resources import files
from io import BytesIO
from string import Template
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex
from PIL import Image, features

from manipart.domains.domain import check_size
from manipart.domains.groups import first_equal_row
from manipart.render.captions import figures_and_value, summary
from manipart.render.colours import INK, NO_CELL, WHITE, Paint, fractions
from manipart.render.drawings import SpatialDrawing
from manipart.render.shading import light_table, shade_table
from manipart.render.sheet import PEN, PEN_RANGE
from manipart.render.triangles import Model, bounds

if TYPE_CHECKING:
    from manipart.render.scatter import Dots

_SCRIPTS = ("model.js", "shaders.js", "scene.js", "view.js", "gestures.js", "main.js")
# The script interpolates in the tables of light and shade, so every few entries are enough.
_LIGHT_SIDE = 96
_SHADE_STRIDE = 5
_HEIGHT_STEPS = 2**9 - 1  # about 40 to a band, which keeps its edges smooth
_SMOOTH = ("place", "normal", "height", "patch")  # the arrays that are stored as differences
_PLACES = 2**14 - 1  # steps across the shape: about a pixel when the page is zoomed in fully
_NORMAL_STEPS = 63  # to a unit normal: under a degree, which the shading does not show
_MOST_ELEMENTS = 8_000_000  # a page with more would near the longest string that browsers hold
_PAGE_HEIGHT = 560  # pixels, in Jupyter; it fits on a laptop's screen with the code above it


class _Packed(NamedTuple):
    """A shape for a page. Nothing in it is exploded, since the script does that."""

    # By name. For each of n vertices ``place`` and ``normal`` (3, n) and its ``patch``; for each
    # patch its ``cell`` (-1 for none), ``wall`` and ``explodeOffset`` (3, patches); and the
    # ``corners`` of the triangles, each counted back from the first vertex not yet used.
    arrays: dict[str, np.ndarray]
    vertex: np.ndarray  # (n,) where each vertex finds its height among those of a `Paint`
    low: list[float]  # a vertex lies at low + step · place
    step: float
    inner: int  # how many of the first corners are of triangles that show only once the cells part
    cell_area: float  # the mean area within an outline
    dot_radius: float  # 0, or the radius of a cloud's dots, which have no ``corners``


def page(drawing: SpatialDrawing, still: Image.Image | None) -> str:
    """The HTML. The ``still`` shows wherever the script cannot run, as in a preview."""
    result = drawing.result
    options = drawing.options
    drawn = drawing.page_shape()
    shape = _packed_model(drawn, result.k) if isinstance(drawn, Model) else _packed_dots(drawn)
    arrays = shape.arrays | {"light": light_table(_LIGHT_SIDE)}
    arrays["height"] = np.zeros(len(shape.vertex), np.uint16)
    described = []
    for name in drawing.page_colourings():
        colours = options.paint(result, name)
        description, arrays[f"shades {name}"] = _colouring(name, colours)
        described.append(description)
        if colours.heights is not None:
            heights = colours.heights[shape.vertex] / len(colours.colours)
            arrays["height"] = np.rint(_HEIGHT_STEPS * heights).astype(np.uint16)
    model = {
        "arrays": [[name, a.dtype.name, a.shape, name in _SMOOTH] for name, a in arrays.items()],
        "heightSteps": _HEIGHT_STEPS,
        "low": shape.low,
        "step": shape.step,
        "inner": shape.inner,
        "dotRadius": shape.dot_radius,
        "pen": PEN * shape.cell_area**0.5,
        "penRange": PEN_RANGE.tolist(),
        "lineWidth": 0 if shape.dot_radius else options.line_width,
        "ink": fractions(INK),
        "camera": drawing.cameras[0].ravel().tolist(),
        "explode": options.explode if drawing.can_explode else None,
        "colouring": options.colour,
        "colourings": described,
        "cells": [figures_and_value(result, c, options.values) for c in range(result.k)],
        "names": [cell.get("name") for cell in result.cells],
    }
    background = to_hex(fractions(options.background or WHITE))
    title = escape(summary(result))
    html = Template(_asset("page.html")).substitute(
        title=title,
        style=_asset("page.css"),
        paper=background,
        background="transparent" if options.transparent else background,
        text=to_hex(options.text_colour),
        still="" if still is None else f'<img id="still" alt="{title}" src="{_data_url(still)}">',
        # With no < in it, no name of the user's can end the element that holds it.
        model=json.dumps(model, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        arrays=_compressed(arrays),
        script="\n".join(map(_asset, _SCRIPTS)),
    )
    return html.encode(errors="replace").decode()  # a file's name may not be Unicode


def show_inline(still: Image.Image, html: str | None) -> None:
    """Show a picture in the output of the running notebook cell, under the page ``html`` if any.

    The picture is what remains where a notebook is shown without its scripts, or printed.
    """
    from IPython import display

    bundle = {"image/png": _encoded(still, "png")}
    if html is not None:
        bundle["text/html"] = (
            f'<div style="position:relative;height:{_PAGE_HEIGHT}px">'
            f'<img src="{_data_url(still)}" alt="The cells" style="max-height:{_PAGE_HEIGHT}px">'
            f'<iframe sandbox="allow-scripts" title="The cells" srcdoc="{escape(html)}" '
            'style="position:absolute;inset:0;width:100%;height:100%;border:0"></iframe></div>'
        )
    display.display(bundle, raw=True)


def _colouring(name: str, colours: Paint) -> tuple[dict[str, Any], np.ndarray]:
    """A description for the script, and the shades of each colour. Row 0 is for no cell."""
    description: dict[str, Any] = {"name": name, "title": name, "rows": None, "key": None}
    distinct = colours.colours
    if colours.heights is None:
        distinct, which = np.unique(colours.colours, axis=0, return_inverse=True)
        description["rows"] = (1 + which.ravel()).tolist()
    if (key := colours.key) is not None:
        description["title"] = key.title
        description["key"] = {
            "colours": [to_hex(fractions(colour)) for colour in key.colours],
            "labels": key.labels if key.span is None else [key.labels[0], key.labels[-1]],
            "isScale": key.span is not None,
        }
    return description, shade_table(np.vstack([NO_CELL, distinct]))[:, ::_SHADE_STRIDE]


def _packed_model(model: Model, k: int) -> _Packed:
    triangles, cell_area, inner = model
    check_size(len(triangles.cell), _MOST_ELEMENTS, "triangles", "the page")
    _, first_face, patch = np.unique(triangles.patch, return_index=True, return_inverse=True)
    places, low, step = _places(triangles.corners.reshape(-1, 3))
    # Neighbours in the list are made neighbours in space, so that their differences are small.
    is_skin = np.arange(len(patch)) >= inner
    faces = np.lexsort([_z_order(places[::3]), patch, is_skin])
    order = (3 * faces[:, None] + np.arange(3)).ravel()
    places = places[order]
    normals = _bytes(triangles.normals.reshape(-1, 3)[order])
    patch = patch[faces].repeat(3)
    vertex = triangles.vertex.ravel()[order]
    # Corners that are alike in every way become one vertex.
    first = first_equal_row(np.column_stack([places, normals, patch, vertex]))
    kept, corners = np.unique(first, return_inverse=True)
    unused = np.append(0, np.maximum.accumulate(corners)[:-1] + 1)
    cell = triangles.cell[first_face]
    arrays = {
        "place": places[kept].T,
        "normal": normals[kept].T,
        "patch": patch[kept].astype(np.int32),
        "corners": (unused - corners).astype(np.int32),
        "cell": np.where(cell < k, cell, -1).astype(np.int32),
        "wall": triangles.wall[first_face].astype(np.uint8),
        "explodeOffset": triangles.explode_offset[first_face].T,
    }
    return _Packed(arrays, vertex[kept], low, step, 3 * inner, cell_area, 0)


def _packed_dots(dots: "Dots") -> _Packed:
    check_size(len(dots.points), _MOST_ELEMENTS, "points", "the page")
    low, high = bounds(dots.points)
    size = float((high - low).max()) or 1.0
    cells, first, patch = np.unique(dots.cell, return_index=True, return_inverse=True)
    places, corner, step = _places((dots.points - (low + high) / 2) / size)
    order = np.lexsort([_z_order(places), patch])
    arrays = {
        "place": places[order].T,
        "normal": _bytes(dots.normals[order]).T,
        "patch": patch[order].astype(np.int32),
        "corners": np.zeros(0, np.int32),
        "cell": cells.astype(np.int32),
        "wall": np.zeros(len(cells), np.uint8),
        "explodeOffset": (dots.explode_offset[first].T / size).astype(np.float32),
    }
    return _Packed(arrays, dots.vertex[order], corner, step, 0, 0, dots.radius / size)


def _places(points: np.ndarray) -> tuple[np.ndarray, list[float], float]:
    low, high = bounds(points)
    step = float((high - low).max() or 1) / _PLACES
    places = np.rint((points - low) / step).clip(0, _PLACES).astype(np.uint16)
    return places, low.tolist(), step


def _z_order(places: np.ndarray) -> np.ndarray:
    """How far each of ``places`` lies along Morton's curve, which fills space."""
    along = np.zeros(len(places), np.int64)
    for bit in reversed(range(_PLACES.bit_length())):
        along = 8 * along + (places >> bit & 1) @ [4, 2, 1]
    return along


def _bytes(normals: np.ndarray) -> np.ndarray:
    return np.rint(_NORMAL_STEPS * normals).astype(np.int8)


def _compressed(arrays: dict[str, np.ndarray]) -> str:
    """All the first bytes of an array's numbers, then all the second ones, which packs tighter."""
    planes = []
    for name, array in arrays.items():
        numbers = _differences(array.ravel()) if name in _SMOOTH else array.ravel()
        numbers = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("<"))
        planes.append(numbers.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
    return b64encode(zlib.compress(b"".join(planes))).decode()


def _differences(numbers: np.ndarray) -> np.ndarray:
    """The steps 0, -1, 1, -2, 2 and so on as 0, 1, 2, 3, 4. They wrap around as the type does."""
    signed = numbers.view(f"i{numbers.itemsize}")
    steps = np.diff(signed, prepend=signed.dtype.type(0))
    return (steps << 1) ^ (steps >> (8 * numbers.itemsize - 1))


def _data_url(image: Image.Image) -> str:
    """``image`` as the source of an img element. As WebP, it adds least to the page."""
    kind = "webp" if features.check("webp") else "png"
    return f"data:image/{kind};base64,{_encoded(image, kind)}"


def _encoded(image: Image.Image, kind: str) -> str:
    """The file of ``image`` in that format, as base 64."""
    file = BytesIO()
    image.save(file, kind)
    return b64encode(file.getvalue()).decode()


def _asset(name: str) -> str:
    return (files("manipart.render") / "web" / name).read_text(encoding="utf-8")
