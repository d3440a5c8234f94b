"""A mesh as its file lists it, the map to the surface that is solved, and what a mask keeps."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.period import shortest
from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.edges import in_a_face
from manipart.domains.surface.surface import Surface


class Elements(NamedTuple):
    """The cells of a volume mesh, as VTK holds them.

    Attributes
    ----------
    types : (c,) VTK's number for the kind of each.
    nodes, offsets : those of cell i are ``nodes[offsets[i] : offsets[i + 1]]``.
    bounding : for each listed face, whether it bounds a solid cell, and is no sheet beside them.
    arrays : by name, with a row for each cell.
    """

    types: np.ndarray
    nodes: np.ndarray
    offsets: np.ndarray
    bounding: np.ndarray
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A file's vertices in the file's order, and its faces cut into triangles.

    Attributes
    ----------
    points : (n, 3) float64
    triangles : (t, 3) int64, empty for a point cloud.
    face_index : (t,) the listed face that each triangle is part of.
    attributes : on its vertices, its listed faces, and the corners of its triangles.
    twins : (n,) or None. A vertex in no face takes the label of its twin, which the reader knows
        to lie at the same place. Any other vertex is its own twin.
    elements : those of a volume mesh, whose boundary the faces are.
    """

    points: np.ndarray
    triangles: np.ndarray
    face_index: np.ndarray
    attributes: Attributes = field(default_factory=Attributes, kw_only=True)
    twins: np.ndarray | None = field(default=None, kw_only=True)
    elements: Elements | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A listed mesh, the sound surface made from it, and the map between them.

    Attributes
    ----------
    vertex_map : (n,) the surface vertex of each listed vertex; -1 for one in no face, or masked.
    triangle_map : (t,) the surface face of each listed triangle; -1 if it was dropped or masked.
    repairs : a sentence for each kind of repair.
    stitched : the listed triangle of each of the surface's last faces, which were split off at
        T-junctions. The faces before them are the kept triangles, in order.
    """

    mesh: Mesh
    surface: Surface
    vertex_map: np.ndarray
    triangle_map: np.ndarray
    repairs: tuple[str, ...] = ()
    stitched: np.ndarray = field(default_factory=lambda: np.arange(0))

    @property
    def listed_triangle(self) -> np.ndarray:
        """(m,) the listed triangle that each face of the surface lies in."""
        return np.concatenate([np.flatnonzero(self.triangle_map >= 0), self.stitched])


def as_is(surface: Surface) -> Cleaned:
    """The identity map, for a surface that needs no cleaning."""
    faces = np.arange(len(surface.faces))
    return Cleaned(Mesh(surface.points, surface.faces, faces), surface, np.arange(surface.n), faces)


def sentences(*findings: tuple[int, str]) -> tuple[str, ...]:
    """A sentence for each count that is not zero, in the singular or the plural."""
    said = []
    for count, text in findings:
        if count:
            s, vertices = ("", "vertex") if count == 1 else ("s", "vertices")
            said.append(text.format(f"{int(count):,}", s=s, vertices=vertices))
    return tuple(said)


# ---- Masks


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
