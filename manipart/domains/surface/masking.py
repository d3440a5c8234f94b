"""The part of a surface that a mask keeps."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.period import shortest
from manipart.domains.surface.mesh import Cleaned
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import in_a_face


def masked(origin: Cleaned, mask: np.ndarray) -> tuple[Cleaned, int]:
    """``origin`` with only the faces whose corners are all in ``mask``, of the listed vertices.

    Also returns how many vertices of the mask are in no such face. Each is mapped to the nearest
    one that is. The surface is no longer a named domain, and may be empty.
    """
    whole = origin.surface
    wanted = mask & (origin.vertex_map >= 0)
    inside = mask[origin.mesh.triangles].all(axis=1) & (origin.triangle_map >= 0)
    kept_faces = inside[origin.listed_triangle]
    held = whole.faces[kept_faces] if len(whole.faces) else origin.vertex_map[wanted]
    kept = in_a_face(held, whole.n)

    number = np.cumsum(kept) - 1
    surface = Surface(whole.points[kept], number[whole.faces[kept_faces]], whole.period)
    target = origin.vertex_map[wanted]
    stranded = ~kept[target]
    if stranded.any() and kept.any():
        target[stranded] = _nearest_kept(whole, kept, target[stranded])
    vertex_map = np.full(len(mask), -1)
    vertex_map[wanted] = number[target]
    triangle_map = np.full(len(inside), -1)
    triangle_map[inside] = (np.cumsum(kept_faces) - 1)[origin.triangle_map[inside]]
    part = replace(origin, surface=surface, vertex_map=vertex_map, triangle_map=triangle_map)
    part = replace(part, stitched=origin.stitched[inside[origin.stitched]])
    return part, int(stranded.sum())


def left_out(origin: Cleaned) -> np.ndarray:
    """(t,) whether a mask has left out each listed triangle."""
    return (origin.vertex_map[origin.mesh.triangles] < 0).any(axis=1)


def outside(origin: Cleaned) -> Surface:
    """The triangles that a mask has left out, on all the listed vertices."""
    listed = origin.mesh
    return Surface(listed.points, listed.triangles[left_out(origin)], origin.surface.period)


def _nearest_kept(surface: Surface, kept: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The nearest along the edges, so as not to jump a fold; on another piece, in space."""
    from scipy.spatial import KDTree

    tail, head = surface.edges.ends.T
    steps = shortest(surface.points[head] - surface.points[tail], surface.period)
    lengths = csr_array((np.linalg.norm(steps, axis=1), (tail, head)), (surface.n, surface.n))
    sources = np.flatnonzero(kept)
    _, _, reached_from = dijkstra(
        lengths, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    nearest = reached_from[vertices]
    if (apart := nearest < 0).any():
        _, found = KDTree(surface.points[sources]).query(surface.points[vertices[apart]])
        nearest[apart] = sources[found]
    return nearest
