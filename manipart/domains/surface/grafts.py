"""Some faces of a surface, taken out as a surface of their own, and put back once they are cut."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.domains.groups import runs
from manipart.domains.surface.cracks import split_sides
from manipart.domains.surface.surface import Division, Surface, in_a_face
from manipart.domains.vectors import onto_segments


class Region(NamedTuple):
    """Those ``faces`` of a larger surface, and its ``vertices`` in them. Both rise."""

    surface: Surface
    faces: np.ndarray
    vertices: np.ndarray


def region_of(whole: Surface, chosen: np.ndarray) -> Region:
    """That of the ``chosen`` (m,) faces."""
    faces = np.flatnonzero(chosen)
    used = in_a_face(whole.faces[faces], whole.n)
    number = np.cumsum(used) - 1
    surface = whole.only(faces)
    surface = replace(surface, points=whole.points[used], faces=number[surface.faces], domain=None)
    return Region(surface, faces, np.flatnonzero(used))


def grafted(
    whole: Surface, region: Region, finer: Surface, parent: np.ndarray
) -> tuple[Surface, np.ndarray, np.ndarray]:
    """``whole`` with ``finer`` in place of ``region``, whose faces ``parent`` its own lie in.

    ``finer`` starts with the region's vertices, and its others come after those of ``whole``. The
    faces around it are split at its new vertices on their sides, so that no crack opens.

    Also returns, for each face, the one of ``whole`` that it lies in; and the one of ``finer`` that
    it is, or -1.
    """
    old = region.surface.n
    number = np.append(region.vertices, whole.n + np.arange(finer.n - old))
    others = np.delete(np.arange(len(whole.faces)), region.faces)
    vertex, ends, along = _new_on_rim(region.surface, finer, parent)
    contact, side, is_reversed = _sides_on(whole.faces[others], region.vertices[ends], whole.n)
    places = np.where(is_reversed, 1 - along[contact], along[contact])
    around, split_from = split_sides(whole.faces[others], side, number[vertex[contact]], places)
    old_face = np.concatenate([others, others[split_from], region.faces[parent]])

    corners = np.zeros((finer.n - old, 2), int)
    weights = np.zeros(corners.shape)
    corners[vertex - old] = region.vertices[ends]
    weights[vertex - old] = np.column_stack([1 - along, along])
    lengths = Division(whole, around, old_face[: len(around)], corners, weights).lengths()
    surface = replace(
        whole,
        points=np.vstack([whole.points, finer.points[old:]]),
        faces=np.vstack([around, number[finer.faces]]),
        lengths=None if lengths is None else np.vstack([lengths, finer.side_lengths]),
    )
    return surface, old_face, np.append(np.full(len(around), -1), np.arange(len(finer.faces)))


def _new_on_rim(
    coarse: Surface, finer: Surface, parent: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new vertices on the rim, the ``coarse`` edge (v, 2) under each, and how far along it."""
    face, corner = np.nonzero((finer.edges.uses == 1)[finer.edges.of_face])
    ends = np.append(finer.faces[face, corner], finer.faces[face, (corner + 1) % 3])
    vertex, first = np.unique(ends, return_index=True)
    is_new = vertex >= coarse.n
    vertex = vertex[is_new]
    holder = parent[np.tile(face, 2)[first[is_new]]]
    corners = coarse.faces[holder]
    sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
    offsets = coarse.gluing.steps(finer.points[vertex, None, None], coarse.points[sides])
    along, gap = onto_segments(np.zeros(3), offsets.reshape(-1, 2, 3))
    gap = np.where(
        (coarse.edges.uses == 1)[coarse.edges.of_face[holder]], gap.reshape(-1, 3), np.inf
    )
    nearest = np.arange(len(vertex)), gap.argmin(axis=1)
    return vertex, sides[nearest], along.reshape(-1, 3)[nearest]


def _sides_on(
    faces: np.ndarray, ends: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each edge among ``ends`` (e, 2) with each side on it, and whether that runs the other way."""
    is_end = in_a_face(ends, n)
    tails = faces.ravel()
    heads = np.roll(faces, -1, axis=1).ravel()
    sides = np.flatnonzero(is_end[tails] & is_end[heads])
    keys = np.sort([tails[sides], heads[sides]], axis=0).T @ [n, 1]
    sides = sides[np.argsort(keys)]
    wanted = np.sort(ends, axis=1) @ [n, 1]
    first, last = (np.searchsorted(np.sort(keys), wanted, end) for end in ("left", "right"))
    edge = np.arange(len(ends)).repeat(last - first)
    side = sides[runs(first, last - first)]
    return edge, side, tails[side] != ends[edge, 0]
