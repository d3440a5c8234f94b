"""The option ``fixed``: a label for each listed vertex, or a few marks that stand for those."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.analysis.cells import Vertices
from manipart.checks import whatever_the_source
from manipart.domains.groups import connected_pieces
from manipart.domains.vectors import kd_tree
from manipart.io.fields import is_text_of_labels
from manipart.io.files import read_text
from manipart.pipeline.inputs import LARGEST_LABEL, VertexValues, fit_labels, load_labels
from manipart.pipeline.sources import Source
from manipart.solvers.labels import near_borders

if TYPE_CHECKING:
    from manipart.io.tables.marks import Marks

# A point may lie this fraction of the shape's diagonal off it: enough for one that was read off a
# picture or another copy of the mesh, and too little for one in other units or axes.
_FURTHEST_POINT = 0.05
_MOST_NAMED = 5  # marks in one note

_MOST_MARKS = 100  # more are a painted region or known classes, and not looked at one by one
_DOT = 0.005  # of the mean cell's vertices; a finger has ten times as many
# Where the mean cell has this many vertices, a mark is on a thread unless some vertex that is off
# the borders lies within these edges of it.
_FINE_CELL = 200
_THREAD_REACH = 2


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


def notes_on_unheeded(
    fixed: VertexValues, source: Source, vertices: Vertices, labels: np.ndarray
) -> list[str]:
    """On the marks that have won no region among the ``labels`` of the domain's ``vertices``."""
    listed = np.flatnonzero((fixed.values >= 0) & (source.vertex_map >= 0))
    if not 0 < len(listed) <= min(_MOST_MARKS, len(labels) / 2):
        return []
    at = source.vertex_map[listed]
    edges = vertices.edges
    _, component = connected_pieces(len(labels), edges, labels)
    size = np.bincount(component)
    largest = np.zeros(labels.max() + 2)
    np.maximum.at(largest, labels, size[component])
    is_apart = size[component[at]] < largest[labels[at]]

    usual = len(labels) / (labels.max() + 1)
    is_hemmed_in = np.isin(component[at], component[edges[np.not_equal(*labels[edges].T)]])
    is_dot = is_hemmed_in & (size[component[at]] <= max(1, _DOT * usual))
    if source.geometry.has_points and usual >= _FINE_CELL:
        near_core = ~near_borders(edges, labels, 1)
        inner = edges[np.equal(*labels[edges].T)]
        for _ in range(_THREAD_REACH):
            near_core[inner[near_core[inner].any(axis=1)]] = True
        is_dot |= ~near_core[at]

    notes = []
    if is_dot.any():
        notes.append(
            f"only a dot or a thread was won by the marks at {marks_at(listed[is_dot], source)}; "
            "add more marks around them, or move them away from the others"
        )
    if (is_apart := is_apart & ~is_dot).any():
        notes.append(
            f"what the marks at {marks_at(listed[is_apart], source)} claim does not touch the rest "
            "of their cell; mark what lies between too, or give them another label"
        )
    return notes


def _marks(given: Any, file: str | None) -> "Marks | None":
    from manipart.io.tables import marks

    if file is None:
        return marks.marks_in_object(given)
    if not os.path.lexists(file):
        with whatever_the_source():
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
    if source.surface is not None and source.has_faces and (gaps > limit).any():
        from manipart.domains.surface.nearest import TriangleTree

        faces = TriangleTree(source.surface.points[source.surface.faces])
        gaps = np.minimum(gaps, faces.nearest(points).distance)
    if (far := np.flatnonzero(gaps > limit)).size:
        where = ", ".join(f"{each:.6g}" for each in points[far[0]])
        what = source.name if source.has_faces else f"the nearest vertex of {source.name}"
        raise ValueError(
            f"{name} has a mark at ({where}), which is {gaps[far[0]]:.3g} from {what}; move it to "
            f"within {limit:.3g}, and check its units and axes"
        )
    return used[nearest]
