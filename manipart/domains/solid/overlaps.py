"""The outside of a closed surface that passes through itself.

Its faces are cut along the curves where they cross, and a patch between those curves is kept if
nothing encloses its front. Manifold finds the crossings and the winding numbers, but its own
Boolean operations leave a single shell's overlaps as they are. CGAL and MeshLab remove them, but
are under the GPL, and Geogram's Python package does not offer it.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.solid.holes import unpaired_edges
from manipart.domains.solid.manifolds import as_manifold
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import face_normals, unit

# Over the surface's size. Vertices are moved this far at random, so that no two edges meet and no
# two faces lie in one plane. Its square is still far above the rounding errors.
_JITTER = 1e-6
_IN_FRONT = 1e-11  # likewise: a probe this far from a face has passed no other
_ATTEMPTS = 3  # with another jitter, if rounding has spoilt one

_Pair = tuple[int, int]  # two faces that cross, the lower first


class _Spoilt(Exception):
    """Rounding has made the crossings contradict each other."""


def outside(surface: Surface) -> Surface | None:
    """That of an outward ``surface`` with two faces at each edge; None if it cannot be found."""
    size = np.ptp(surface.points, axis=0).max()
    middle = surface.points.mean(axis=0)
    rng = np.random.default_rng(0)
    for _ in range(_ATTEMPTS):
        jitter = _JITTER * rng.uniform(-1, 1, surface.points.shape)
        moved = Surface((surface.points - middle) / size + jitter, surface.faces)
        try:
            kept = _outer_patches(moved)
        except _Spoilt:
            continue
        points = np.vstack([surface.points, kept.points[surface.n :] * size + middle])
        used, faces = np.unique(kept.faces, return_inverse=True)
        return Surface(points[used], faces.reshape(-1, 3))
    return None


def _outer_patches(surface: Surface) -> Surface:
    """Its first vertices are those of ``surface``."""
    whole = as_manifold(surface, np.arange(len(surface.faces)))
    cut = _Crossings(surface, whole).cut()
    sides = cut.shared_sides
    sides = sides[cut.edges.uses[cut.edges.under(sides)] == 2]
    count, patch = connected_pieces(len(cut.faces), sides // 3)
    rising = np.argsort(cut.face_areas)
    largest = np.zeros(count, int)
    largest[patch[rising]] = rising
    corners = cut.corners(cut.faces[largest])
    probes = corners.mean(axis=1) + _IN_FRONT * unit(face_normals(corners))
    is_outer = np.array(whole.winding_number(probes)) == 0
    kept = Surface(cut.points, cut.faces[is_outer[patch]])
    if not len(kept.faces) or unpaired_edges(kept):
        raise _Spoilt
    return kept


class _Crossings:
    """The vertices where an edge pierces a face or three faces meet, and the lines between them."""

    def __init__(self, surface: Surface, whole: Any) -> None:
        self.surface = surface
        self.points = list(surface.points)
        self.on_edge: dict[int, list[int]] = defaultdict(list)  # in order from its first end
        self.lines: dict[_Pair, list[int]] = defaultdict(list)  # the two ends come first
        self.pairs_of_face: dict[int, list[_Pair]] = defaultdict(list)
        self._pierce(whole)
        for pair, line in self.lines.items():
            line += set(surface.faces[pair[0]].tolist()) & set(surface.faces[pair[1]].tolist())
            if len(line) != 2:
                raise _Spoilt
            for face in pair:
                self.pairs_of_face[face].append(pair)
        for face in self.pairs_of_face:
            self._add_triple_points(face)

    def cut(self) -> Surface:
        """The surface with an edge along each line."""
        whole = np.delete(self.surface.faces, list(self.pairs_of_face), axis=0)
        faces = np.vstack([whole, *map(self._triangles, self.pairs_of_face)])
        return Surface(np.array(self.points), faces)

    def _pierce(self, whole: Any) -> None:
        surface = self.surface
        beside = np.argsort(surface.edges.of_face.ravel(), kind="stable").reshape(-1, 2) // 3
        for edge, (tail, head) in enumerate(surface.edges.ends.tolist()):
            for hit in whole.ray_cast(self.points[tail], self.points[head]):
                corners = surface.faces[hit.face_id]
                if tail in corners or head in corners:
                    continue
                self.on_edge[edge].append(len(self.points))
                for face in beside[edge].tolist():
                    pair = min(face, hit.face_id), max(face, hit.face_id)
                    self.lines[pair].append(len(self.points))
                self.points.append(np.array(hit.position))

    def _add_triple_points(self, face: int) -> None:
        """Where two lines cross in ``face``, if it is the lowest of the three faces."""
        pairs = [pair for pair in self.pairs_of_face[face] if pair[0] == face]
        if len(pairs) < 2:
            return
        ends = np.array([self.lines[pair][:2] for pair in pairs])
        x, y = self._flat(face, ends.ravel()).reshape(-1, 2, 2).transpose(2, 1, 0)
        # (2, line, other line) how far to the left of each line the other's two ends are.
        dx, dy = (x[1] - x[0])[:, None], (y[1] - y[0])[:, None]
        left = dx * (y[:, None] - y[0, :, None]) - dy * (x[:, None] - x[0, :, None])
        straddles = left[0] * left[1] < 0
        for one, other in np.argwhere(np.triu(straddles & straddles.T)):
            tail, head = (self.points[end] for end in ends[other])
            before, after = left[:, one, other]
            others = pairs[one][1], pairs[other][1]
            third = min(others), max(others)
            if third not in self.lines:
                raise _Spoilt
            for pair in pairs[one], pairs[other], third:
                self.lines[pair].append(len(self.points))
            self.points.append(tail + (head - tail) * before / (before - after))

    def _triangles(self, face: int) -> np.ndarray:
        """(t, 3) a constrained Delaunay triangulation of ``face`` with its lines."""
        import pythoncdt as cdt

        edges = self.surface.edges
        chains = [self._in_order(self.lines[pair]) for pair in self.pairs_of_face[face]]
        for edge in edges.of_face[face].tolist():
            tail, head = edges.ends[edge]
            chains.append([tail, *self.on_edge[edge], head])
        links = [link for chain in chains for link in pairwise(chain)]
        vertices, sides = np.unique(links, return_inverse=True)
        crossings = cdt.IntersectingConstraintEdges.NOT_ALLOWED
        mesher: Any = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, crossings, 0.0)
        try:
            mesher.insert_vertices(np.ascontiguousarray(self._flat(face, vertices)))
            mesher.insert_edges(sides.reshape(-1, 2).astype(np.uintc))
        except RuntimeError:
            raise _Spoilt from None
        mesher.erase_outer_triangles()
        return vertices[mesher.triangles_array()["vertices"]]

    def _in_order(self, line: list[int]) -> list[int]:
        step = self.points[line[1]] - self.points[line[0]]
        return [line[0], *sorted(line[2:], key=lambda vertex: self.points[vertex] @ step), line[1]]

    def _flat(self, face: int, vertices: np.ndarray) -> np.ndarray:
        """(v, 2) two coordinates of ``vertices``, in which ``face`` is anticlockwise."""
        normal = face_normals(self.surface.points[self.surface.faces[face, None]])[0]
        across = np.abs(normal).argmax()
        axes = (across + np.array([1, 2] if normal[across] > 0 else [2, 1])) % 3
        return np.array([self.points[vertex] for vertex in vertices])[:, axes]
