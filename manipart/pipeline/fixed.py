"""The option ``fixed``: a label for each listed vertex, or a few marks that stand for those."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import kd_tree, norms
from manipart.io.fields import is_text_of_labels
from manipart.io.files import read_text
from manipart.pipeline.inputs import LARGEST_LABEL, VertexValues, fit_labels, load_labels
from manipart.pipeline.sources import Source

if TYPE_CHECKING:
    from manipart.io.tables.marks import Marks

# A point may lie this fraction of the shape's diagonal off it: enough for one that was read off a
# picture or another copy of the mesh, and too little for one in other units or axes.
_FURTHEST_POINT = 0.05
_MOST_NAMED = 5  # marks in one note


def load_fixed(
    given: Any, source: Source, cell_named: Callable[[str], int] | None = None
) -> VertexValues:
    """A label or -1 for each listed vertex. Marks may name their cells if ``cell_named`` can tell.

    What can be read as a label for each vertex is never taken for marks.
    """
    file = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            labels = fit_labels(load_labels(given, "fixed", source), source)
    except ValueError:
        if (marks := _marks(given, file)) is None:
            raise
    else:
        for remark in remarks or ():
            warnings.warn(remark.message, stacklevel=1)
        return labels
    name = file if file is not None and os.path.lexists(file) else "fixed"
    return VertexValues(_as_labels(marks, name, source, cell_named), name, file)


def marks_at(vertices: Iterable[int], source: Source) -> str:
    """Such as "vertices 3 and 88", for a note on the marks at these listed ``vertices``."""
    names = source.vertex_names
    words = [str(each) if names is None else repr(names[each]) for each in vertices]
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED:] = [f"{len(words) - _MOST_NAMED:,} more"]
    if len(words) == 1:
        return f"vertex {words[0]}"
    return f"vertices {', '.join(words[:-1])} and {words[-1]}"


def notes_on_ignored(fixed: VertexValues, source: Source) -> list[str]:
    """On the labels of vertices that are not split."""
    ignored = (fixed.values >= 0) & (source.vertex_map < 0)
    masked = ignored & (False if source.mask is None else ~source.mask)
    notes = []
    for reason, lost in (("that the mask leaves out", masked), ("off the shape", ignored ^ masked)):
        if count := np.count_nonzero(lost):
            which = f" ({marks_at(np.flatnonzero(lost), source)})" if count <= _MOST_NAMED else ""
            notes.append(f"fixed labels {reason} are ignored: {count:,}{which}")
    return notes


def _marks(given: Any, file: str | None) -> "Marks | None":
    from manipart.io.tables import marks

    if file is None:
        return marks.marks_in_object(given)
    if not os.path.lexists(file):
        return marks.marks_in_line(file) if "=" in file else None
    return marks.marks_in_text(read_text(file), file) if is_text_of_labels(file) else None


def _as_labels(
    marks: "Marks", name: str, source: Source, cell_named: Callable[[str], int] | None
) -> np.ndarray:
    if isinstance(marks.where, np.ndarray):
        vertices = _nearest_vertices(marks.where, name, source).tolist()
    else:
        vertices = _numbered(marks.where, name, source)
    labels = np.full(len(source.vertex_map), -1)
    for vertex, cell in zip(vertices, marks.cells, strict=True):
        if isinstance(cell, str) and cell_named is not None:
            cell = cell_named(cell)
        if isinstance(cell, str) or not -1 <= cell <= LARGEST_LABEL:
            raise ValueError(
                f"{name} gives {marks_at([vertex], source)} the cell {cell!r}; give the cell's "
                "number, from 0"
            )
        if labels[vertex] not in (-1, cell):
            raise ValueError(
                f"{name} gives {marks_at([vertex], source)} both the cells {labels[vertex]} and "
                f"{cell}; move or remove one of those marks"
            )
        labels[vertex] = cell
    return labels


def _numbered(vertices: list[int | str], name: str, source: Source) -> list[int]:
    """The numbers of ``vertices``. Strings are names if the source has them all."""
    n = len(source.vertex_map)
    named = {word: number for number, word in enumerate(source.vertex_names or ())}
    words = [each for each in vertices if isinstance(each, str)]
    unknown = [each for each in words if each not in named]
    if unknown and all(re.fullmatch("-?[0-9]{1,18}", each) for each in words):
        if named:
            warnings.warn(
                f"{source.name} has no vertex named {unknown[0]}, so those of {name} were taken "
                "for numbers, from 0",
                stacklevel=1,
            )
        named = {each: int(each) for each in words}
    elif unknown:
        word = next((each for each in unknown if not each.isdigit()), unknown[0])
        cure = "check its spelling" if named else "give its number, from 0"
        raise ValueError(f"{name} marks {word!r}, which is no vertex of {source.name}; {cure}")
    numbers = [named[each] if isinstance(each, str) else each for each in vertices]
    for number in numbers:
        if not 0 <= number < n:
            raise ValueError(
                f"{name} marks vertex {number}, but those of {source.name} are 0 to {n - 1}"
            )
    return numbers


def _nearest_vertices(points: np.ndarray, name: str, source: Source) -> np.ndarray:
    """(m,) the listed vertex nearest to each of ``points`` (m, 3), if all lie on the shape."""
    shape = source.surface or source.solid
    if shape is None:
        raise ValueError(
            f"{name} marks points, and the vertices of {source.name} lie nowhere; give rows of "
            "vertex,cell"
        )
    mesh = source.mesh
    places = shape.points[source.vertex_map] if mesh is None else mesh.points
    is_used = source.vertex_map >= 0
    if source.mask is not None:  # a mark there is ignored, and does not jump to the mask's rim
        is_used |= ~source.mask & np.isfinite(places).all(axis=1)
    used = np.flatnonzero(is_used)
    gaps, nearest = kd_tree(places[used]).query(points)
    limit = _FURTHEST_POINT * np.linalg.norm(np.ptp(places[used], axis=0))
    for far in np.flatnonzero(gaps > limit):
        gap = gaps[far]
        if source.has_faces:
            gap = min(gap, _distance_to_faces(points[far], source.surface))
        if gap > limit:
            where = ", ".join(f"{each:.6g}" for each in points[far])
            what = source.name if source.has_faces else f"the nearest vertex of {source.name}"
            raise ValueError(
                f"{name} has a mark at ({where}), which is {gap:.3g} from {what}; move it to "
                f"within {limit:.3g}, and check its units and axes"
            )
    return used[nearest]


def _distance_to_faces(point: np.ndarray, surface: Surface | None) -> float:
    from trimesh.triangles import closest_point

    assert surface is not None
    triangles = surface.points[surface.faces]
    with np.errstate(all="ignore"):  # a face may have no area
        nearest = closest_point(triangles, np.tile(point, (len(triangles), 1)))
    return float(np.nanmin(norms(nearest - point)))
