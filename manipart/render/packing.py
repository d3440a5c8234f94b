"""The shape of a result as the small arrays that a page's script draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.domain import check_size
from manipart.domains.groups import first_equal_row
from manipart.render.options import Options
from manipart.render.solid import subject_of
from manipart.render.triangles import Triangles, bounds, can_thicken, thickened, triangles_of
from manipart.result import Partition, has_faces, in_solid, on_surface

_PLACES = 2**14 - 1  # steps across the shape: about a pixel when the page is zoomed in fully
_NORMAL_STEPS = 63  # to a unit normal: under a degree, which the shading does not show
_MOST_ELEMENTS = 8_000_000  # a page with more would near the longest string that browsers hold


class Packed(NamedTuple):
    """A shape for a page. Nothing in it is exploded, since the script does that.

    Attributes
    ----------
    arrays : by name. For each of n vertices ``place`` and ``normal`` (3, n) and its ``patch``;
        for each patch its ``cell`` (-1 for none), ``wall`` and ``drift`` (3, patches); and the
        ``corners`` of the triangles, each counted back from the first vertex not yet used.
    vertex : (n,) where each vertex finds its height among those of a `Paint`.
    low, step : a vertex lies at low + step · place.
    inner : how many of the first corners are of triangles that show only once the cells part.
    cell_area : the mean area within an outline.
    dot_radius : 0, or the radius of a cloud's dots, which have no ``corners``.
    """

    arrays: dict[str, np.ndarray]
    vertex: np.ndarray
    low: list[float]
    step: float
    inner: int
    cell_area: float
    dot_radius: float


def can_explode(result: Partition, options: Options) -> bool:
    """Not on a flat torus, where the cells that wrap around have no centre."""
    return (
        in_solid(result) is not None
        or options.ring
        or not on_surface(result).labelling.surface.period
    )


def packed(result: Partition, options: Options, camera: np.ndarray) -> Packed:
    """The cells of a surface, a cloud or a solid. A cut-away opens towards ``camera``."""
    whole = replace(options, explode=0.0)
    if in_solid(result) is not None:
        # A cut shows the eigenfunctions, which need finer triangles.
        colour = "eigenfunction" if options.cutaway else options.colour
        triangles, cell_area = subject_of(result, replace(whole, colour=colour), camera)
        return _of_triangles(triangles, result.k, 0, cell_area)
    if not has_faces(result):
        return _of_cloud(result, whole)
    skin = triangles = triangles_of(result, whole)
    if can_thicken(result, options) and can_explode(result, options):
        triangles = thickened(skin, on_surface(result).cut)
    inner = 3 * (len(triangles.cell) - len(skin.cell))
    return _of_triangles(triangles, result.k, inner, skin.area() / result.k)


def _of_triangles(triangles: Triangles, k: int, inner: int, cell_area: float) -> Packed:
    check_size(len(triangles.cell), _MOST_ELEMENTS, "triangles", "the page")
    _, first_face, patch = np.unique(triangles.patch, return_index=True, return_inverse=True)
    places, low, step = _places(triangles.corners.reshape(-1, 3))
    # Neighbours in the list are made neighbours in space, so that their differences are small.
    is_skin = np.arange(len(patch)) >= inner // 3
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
        "drift": triangles.drift[first_face].T,
    }
    return Packed(arrays, vertex[kept], low, step, inner, cell_area, 0)


def _of_cloud(result: Partition, options: Options) -> Packed:
    from manipart.render.scatter import dots_of

    dots = dots_of(result, options)
    check_size(len(dots.points), _MOST_ELEMENTS, "points", "the page")
    low, high = bounds(dots.points)
    size = float((high - low).max()) or 1.0
    labels = on_surface(result).labelling.labels[dots.vertex]
    cells, first, patch = np.unique(labels, return_index=True, return_inverse=True)
    places, corner, step = _places((dots.points - (low + high) / 2) / size)
    order = np.lexsort([_z_order(places), patch])
    arrays = {
        "place": places[order].T,
        "normal": _bytes(dots.normals[order]).T,
        "patch": patch[order].astype(np.int32),
        "corners": np.zeros(0, np.int32),
        "cell": cells.astype(np.int32),
        "wall": np.zeros(len(cells), np.uint8),
        "drift": (dots.drift[first].T / size).astype(np.float32),
    }
    return Packed(arrays, dots.vertex[order], corner, step, 0, 0, dots.radius / size)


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
