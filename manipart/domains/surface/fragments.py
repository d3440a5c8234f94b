"""The faces of a cut surface as fragments of the listed triangles, whose attributes they take."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.attributes import (
    COLOURS,
    CORNER,
    FACE,
    MATERIAL,
    NORMAL,
    VERTEX,
    Array,
    Attributes,
)
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.edges import in_a_face
from manipart.domains.surface.mesh import Cleaned, left_out
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import barycentric, dots

_ROUNDING = 1e-6  # a smaller barycentric weight means that the point is on the far edge
_TIE = 1e-4  # weights this close are equal, as at an edge's middle


class Fragments(NamedTuple):
    """A cut surface, and after it the triangles that a mask left out.

    Attributes
    ----------
    labels : (m,) the cell of each face, or -1.
    triangle : (m,) the listed triangle that each face lies in.
    nodes : (m, 3) the vertices of ``surface`` at the corners of that triangle.
    source_vertex : (n,) the listed vertex, or -1 for one that was added.
    """

    surface: Surface
    labels: np.ndarray
    triangle: np.ndarray
    nodes: np.ndarray
    source_vertex: np.ndarray


def fragments_of(origin: Cleaned, cut: Cut, attributes: Attributes) -> Fragments:
    """Where ``attributes`` tell a face's front from its back, the source's sides are restored.

    Faces that were turned over are then turned back, and those listed once for each side are
    there twice again.
    """
    listed = origin.mesh
    kept = origin.listed_triangle
    piece = np.arange(len(cut.face_labels))
    triangle = kept[cut.parent_face]
    if attributes.named(MATERIAL):
        piece, triangle = _with_repeats(origin, triangle)
    faces = cut.surface.faces[piece]
    nodes = origin.vertex_map[listed.triangles[triangle]]
    if attributes.named(MATERIAL, NORMAL):
        turned = dots(_normals(cut.surface, faces), _normals(cut.surface, nodes)) < 0
        faces = np.where(turned[:, None], faces[:, ::-1], faces)

    solved = in_a_face(listed.triangles[kept], len(listed.points))
    source_vertex = np.full(cut.surface.n, -1)
    last_first = np.flatnonzero(solved)[::-1]
    source_vertex[origin.vertex_map[last_first]] = last_first

    outside = np.flatnonzero(left_out(origin))
    added = in_a_face(listed.triangles[outside], len(listed.points)) & ~solved
    number = np.where(added, cut.surface.n + np.cumsum(added) - 1, origin.vertex_map)
    rest = number[listed.triangles[outside]]
    points = np.vstack([cut.surface.points, listed.points[added]])
    return Fragments(
        Surface(points, np.vstack([faces, rest]), cut.surface.period),
        np.concatenate([cut.face_labels[piece], np.full(len(outside), -1)]),
        np.concatenate([triangle, outside]),
        np.vstack([nodes, rest]),
        np.concatenate([source_vertex, np.flatnonzero(added)]),
    )


def carried(attributes: Attributes, origin: Cleaned, fragments: Fragments) -> Attributes:
    """The listed mesh's ``attributes`` on ``fragments``: of faces, or else interpolated to corners.

    Whole numbers are names, such as a region's, so they are taken from the nearest corner.
    """
    listed = origin.mesh
    arrays = {}
    weights = None
    for name, array in attributes.arrays.items():
        if array.place == FACE:
            arrays[name] = array._replace(
                values=array.values[listed.face_index[fragments.triangle]]
            )
            continue
        weights = _weights(fragments) if weights is None else weights
        if array.place == VERTEX:
            values = array.values[listed.triangles[fragments.triangle]]
        else:
            values = array.values[fragments.triangle]
        if array.role in COLOURS and values.dtype == np.uint8:
            values = values / np.float32(255)
        blend = _blended if values.dtype.kind == "f" else _nearest
        arrays[name] = Array(CORNER, blend(values, weights, fragments.nodes), array.role)
    return replace(attributes, arrays=arrays)


def _with_repeats(origin: Cleaned, triangle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cut's faces and their listed ``triangle``, and both again for each repeat of one."""
    twin = first_equal_row(np.sort(origin.vertex_map[origin.mesh.triangles], axis=1))
    repeats = np.flatnonzero((origin.triangle_map < 0) & (origin.triangle_map[twin] >= 0))
    pieces = [np.arange(len(triangle))]
    triangles = [triangle]
    while len(repeats):  # once, unless a face is listed three times
        twins, first = np.unique(twin[repeats], return_index=True)
        pieces.append(np.flatnonzero(np.isin(triangle, twins)))
        triangles.append(repeats[first][np.searchsorted(twins, triangle[pieces[-1]])])
        repeats = np.delete(repeats, first)
    return np.concatenate(pieces), np.concatenate(triangles)


def _normals(surface: Surface, faces: np.ndarray) -> np.ndarray:
    a, b, c = surface.corners(faces).transpose(1, 0, 2)
    return np.cross(b - a, c - a)


def _weights(fragments: Fragments) -> np.ndarray:
    """(m, 3, 3) for each corner of each fragment, the weights of its triangle's corners."""
    surface = fragments.surface
    weights = (surface.faces[:, :, None] == fragments.nodes[:, None, :]).astype(float)
    face, corner = np.nonzero(weights.sum(axis=2) != 1)
    points = surface.points[surface.faces[face, corner], None]
    inside = barycentric(surface.corners(fragments.nodes[face]), points, surface.period)[:, 0]
    inside[inside < _ROUNDING] = 0
    weights[face, corner] = inside / inside.sum(axis=1, keepdims=True)
    return weights


def _blended(values: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A corner of no weight has no say, even if its value is NaN."""
    rows = values.reshape(len(values), 1, 3, -1)
    blend = np.zeros((len(values), 3, rows.shape[-1]))
    with np.errstate(invalid="ignore"):
        for corner in range(3):
            weight = weights[:, :, corner, None]
            blend += np.where(weight > 0, weight * rows[:, :, corner], 0)
    return blend.reshape(values.shape).astype(values.dtype)


def _nearest(values: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Of equally near corners the last vertex wins, so that the two faces at an edge agree."""
    contenders = weights >= weights.max(axis=2, keepdims=True) - _TIE
    corner = np.where(contenders, nodes[:, None, :], -1).argmax(axis=2)
    return values[np.arange(len(values))[:, None], corner]
