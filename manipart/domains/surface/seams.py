"""Doubling the vertices at which an array's corners disagree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.attributes import VERTEX, Array, Attributes, at_corners, on_vertices

# Two faces that interpolate one value agree to this fraction of the array's range, or of its size.
_OF_RANGE = 1e-5
_OF_SIZE = 1e-6


class Opened(NamedTuple):
    """A mesh that keeps its vertices in their order, and has the copies after them.

    ``original`` is the vertex that each one stands for.
    """

    faces: np.ndarray
    original: np.ndarray
    attributes: Attributes


def opened_at_seams(faces: np.ndarray, n: int, attributes: Attributes, names: list[str]) -> Opened:
    """The mesh on which the arrays ``names``, of faces or corners, are arrays of vertices."""
    moving = {
        name: at_corners(attributes.arrays[name], faces)
        for name in names
        if attributes.arrays[name].place != VERTEX
    }
    if not moving:
        return Opened(faces, np.arange(n), attributes)
    vertex = faces.ravel()
    leader = _first_alike(vertex, n, [each.reshape(faces.size, -1) for each in moving.values()])
    first_corner = on_vertices(np.arange(faces.size).reshape(-1, 3), faces, n)
    is_copy = leader != first_corner[vertex]
    copied, copy = np.unique(leader[is_copy], return_inverse=True)
    new_faces = faces.copy()
    new_faces[is_copy.reshape(-1, 3)] = n + copy
    original = np.concatenate([np.arange(n), vertex[copied]])
    arrays = dict(attributes.taken(original, slice(None)).arrays)
    for name, values in moving.items():
        arrays[name] = Array(
            VERTEX, on_vertices(values, new_faces, len(original)), arrays[name].role
        )
    return Opened(new_faces, original, replace(attributes, arrays=arrays))


def _first_alike(vertex: np.ndarray, n: int, tables: list[np.ndarray]) -> np.ndarray:
    """For each corner, the first at its ``vertex`` that has the same row in all the ``tables``."""
    ranges = list(map(_range, tables))
    leader = np.empty(len(vertex), np.int64)
    first = np.empty(n, np.int64)
    waiting = np.arange(len(vertex))
    while len(waiting):
        first[vertex[waiting[::-1]]] = waiting[::-1]
        candidate = first[vertex[waiting]]
        alike = np.ones(len(waiting), bool)
        for table, extent in zip(tables, ranges, strict=True):
            alike &= _agree(table[waiting], table[candidate], extent).all(axis=1)
        leader[waiting[alike]] = candidate[alike]
        waiting = waiting[~alike]
    return leader


def _agree(a: np.ndarray, b: np.ndarray, extent: float) -> np.ndarray:
    if a.dtype.kind != "f":
        return a == b
    return np.isclose(a, b, _OF_SIZE, _OF_RANGE * extent, equal_nan=True)


def _range(table: np.ndarray) -> float:
    finite = table[np.isfinite(table)].astype(float)
    return float(np.ptp(finite)) if finite.size else 0.0
