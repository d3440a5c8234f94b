"""A mesh as its file lists it, the map to the surface that is solved, and what a mask keeps.

The file's polygons and strips are cut into triangles here too.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import kd_tree
from manipart.runtime.compiling import kernel


class Elements(NamedTuple):
    """The cells of a volume mesh, as VTK holds them."""

    types: np.ndarray  # (c,) VTK's number for the kind of each
    nodes: np.ndarray  # those of cell i are ``nodes[offsets[i] : offsets[i + 1]]``
    offsets: np.ndarray
    # For each listed face, whether it bounds a solid cell, and is no sheet beside them.
    bounding: np.ndarray
    arrays: dict[str, np.ndarray]  # by name, with a row for each cell


@dataclass(frozen=True, eq=False)
class Mesh:
    """A file's vertices in the file's order, and its faces cut into triangles."""

    points: np.ndarray  # (n, 3) float64
    triangles: np.ndarray  # (t, 3) int64, empty for a point cloud
    face_index: np.ndarray  # (t,) the listed face that each triangle is part of
    # On its vertices, its listed faces, and the corners of its triangles.
    attributes: Attributes = field(default_factory=Attributes, kw_only=True)
    # (n,) or None. A vertex in no face takes the label of its twin, which the reader knows to lie
    # at the same place. Any other vertex is its own twin.
    twins: np.ndarray | None = field(default=None, kw_only=True)
    # Those of a volume mesh, whose boundary the faces are.
    elements: Elements | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A listed mesh, the sound surface made from it, and the map between them."""

    mesh: Mesh
    surface: Surface
    # (n,) the surface vertex of each listed vertex; -1 for one in no face, or masked.
    vertex_map: np.ndarray
    # (t,) the surface face of each listed triangle; -1 if it was dropped or masked.
    triangle_map: np.ndarray
    repairs: tuple[str, ...] = ()  # a sentence for each kind of repair
    # The listed triangle of each of the surface's last faces, which were split off at T-junctions.
    # The faces before them are the kept triangles, in order.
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
    surface = whole.only(kept_faces)
    surface = replace(surface, points=whole.points[kept], faces=number[surface.faces], domain=None)
    target = origin.vertex_map[wanted]
    stranded = ~kept[target]
    if stranded.any() and kept.any():
        target[stranded] = _nearest_kept(whole, kept, target[stranded])
    vertex_map = np.full(len(mask), -1)
    vertex_map[wanted] = number[target]
    triangle_map = np.full(len(inside), -1)
    triangle_map[inside] = (np.cumsum(kept_faces) - 1)[origin.triangle_map[inside]]
    stitched = origin.stitched[inside[origin.stitched]]
    part = Cleaned(origin.mesh, surface, vertex_map, triangle_map, origin.repairs, stitched)
    return part, int(stranded.sum())


def left_out(origin: Cleaned) -> np.ndarray:
    """(t,) whether a mask has left out each listed triangle."""
    return (origin.vertex_map[origin.mesh.triangles] < 0).any(axis=1)


def outside(origin: Cleaned) -> Surface:
    """The triangles that a mask has left out, as they are drawn on all the listed vertices."""
    return as_listed(origin).only(left_out(origin))


def as_listed(origin: Cleaned) -> Surface:
    """All the listed triangles, as they are drawn."""
    listed = origin.mesh
    return replace(
        origin.surface, points=listed.points, faces=listed.triangles, domain=None, lengths=None
    )


def _nearest_kept(surface: Surface, kept: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """The nearest along the edges, so as not to jump a fold; on another piece, in space."""
    tail, head = surface.edges.ends.T
    lengths = csr_array((surface.edge_lengths, (tail, head)), (surface.n, surface.n))
    sources = np.flatnonzero(kept)
    _, _, reached_from = dijkstra(
        lengths, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    nearest = reached_from[vertices]
    if (apart := nearest < 0).any():
        tree = kd_tree(surface.points[sources], balanced=True)
        nearest[apart] = sources[tree.query(surface.points[vertices[apart]])[1]]
    return nearest


# ---- Cutting polygons, concave or with bridged holes, into triangles

MAX_CORNERS = 20_000  # of one polygon: clipping its ears takes quadratic time

# A polygon that runs out of ears this often crosses itself, and any triangles will do.
_PATIENCE = 16


def triangulate(
    points: np.ndarray, corners: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles (t, 3) that tile the polygons, in their order, and the polygon of each.

    ``corners`` lists the vertices of one polygon after another, and ``counts`` how many each has.
    A polygon of c corners gives c - 2 triangles; a point or a line gives one with a repeated
    vertex. A convex quadrilateral is cut from its first corner to its third.
    """
    if (counts == 3).all():
        return corners.reshape(-1, 3), np.arange(len(counts))
    owner = np.arange(len(counts)).repeat(np.maximum(counts - 2, 1))
    triangles = np.empty((len(owner), 3), np.int64)
    ring = np.empty((2, counts.max()), np.int64)
    _clip_ears(points, corners, counts, ring, triangles)
    return triangles, owner


def unstrip(strip: np.ndarray) -> np.ndarray:
    """The triangles (t, 3) of a triangle strip, without the flat ones that join its runs."""
    triangles = np.stack([strip[:-2], strip[1:-1], strip[2:]], axis=1)
    triangles[1::2] = triangles[1::2, [1, 0, 2]]
    return triangles[~repeats_vertex(triangles)]


def repeats_vertex(triangles: np.ndarray) -> np.ndarray:
    """(t,) whether each triangle names some vertex twice."""
    a, b, c = triangles.T
    return (a == b) | (b == c) | (c == a)


@kernel()
def _cross(points: np.ndarray, a: int, b: int, c: int) -> tuple[float, float, float]:
    x, y, z = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
    u, v, w = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
    return y * w - z * v, z * u - x * w, x * v - y * u


@kernel()
def _turn(points: np.ndarray, a: int, b: int, c: int, up: tuple[float, float, float]) -> float:
    """The signed area of abc, over that of the polygon whose scaled normal is ``up``."""
    x, y, z = _cross(points, a, b, c)
    return x * up[0] + y * up[1] + z * up[2]


@kernel()
def _same(points: np.ndarray, a: int, b: int) -> bool:
    return (
        points[a, 0] == points[b, 0]
        and points[a, 1] == points[b, 1]
        and points[a, 2] == points[b, 2]
    )


@kernel()
def _clip_ears(
    points: np.ndarray, corners: np.ndarray, counts: np.ndarray, ring: np.ndarray, out: np.ndarray
) -> None:
    before = ring[0]
    after = ring[1]
    slight = 1e-9  # so that rounding does not decide whether three corners are in line
    start = t = 0
    for count in counts:
        own = corners[start : start + count]
        start += count
        x = y = z = 0.0
        for i in range(count):
            before[i] = (i - 1) % count
            after[i] = (i + 1) % count
            p, q, r = _cross(points, own[0], own[i], own[after[i]])
            x, y, z = x + p, y + q, z + r
        square = max(x * x + y * y + z * z, 1e-300)
        up = (x / square, y / square, z / square)

        at = 1 % count
        left = count
        misses = 0
        dead_ends = 0
        flattest = at
        least = np.inf
        while left > 3:
            a, b, c = own[before[at]], own[at], own[after[at]]
            turn = _turn(points, a, b, c, up)
            clip = dead_ends > _PATIENCE or _same(points, a, b) or _same(points, b, c)
            if not clip and turn > slight:
                clip = True
                other = after[after[at]]
                while clip and other != before[at]:
                    d = own[other]
                    clip = (
                        _turn(points, c, a, d, up) < -slight
                        or _turn(points, a, b, d, up) < -slight
                        or _turn(points, b, c, d, up) < -slight
                        # The two banks of a bridge to a hole share their ends.
                        or _same(points, d, a)
                        or _same(points, d, b)
                        or _same(points, d, c)
                    )
                    other = after[other]
            if not clip:
                if abs(turn) < least:
                    flattest = at
                    least = abs(turn)
                misses += 1
                if misses < left:
                    at = after[at]
                    continue
                at = flattest
                dead_ends += 1
            out[t, 0], out[t, 1], out[t, 2] = own[before[at]], own[at], own[after[at]]
            t += 1
            after[before[at]] = after[at]
            before[after[at]] = before[at]
            at = after[after[at]]  # skipping a corner avoids a fan of slivers
            left = left - 1
            misses = 0
            flattest = at
            least = np.inf
        out[t, 0], out[t, 1], out[t, 2] = own[before[at]], own[at], own[after[at]]
        t += 1
