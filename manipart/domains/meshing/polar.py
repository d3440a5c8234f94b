"""Meshes of round domains, as rings of vertices around a pole, in a flat or a curved space."""

from abc import abstractmethod

import numpy as np

from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import unit

_LONGEST_EDGE = 0.5  # at curvature ±1; a flat triangle with longer sides would fit badly
_LEAST_RIM_EDGES = 24  # around a small hole, where the edges are shorter
_GROWTH = 1.3  # of the edges, from one ring around such a hole to the next


class GeodesicDisk(NestedDomain):
    """The points within `reach` of a pole, in a space of constant curvature."""

    planar = False

    @property
    @abstractmethod
    def reach(self) -> float:
        """Its radius, along the surface."""

    @abstractmethod
    def circle(self, distance: np.ndarray | float) -> np.ndarray:
        """The length, over 2π, of the circle at that distance from the pole."""

    @abstractmethod
    def placed(self, distances: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(n, 3) the points that far from the pole, in those directions (n, 3) of the plane."""

    @abstractmethod
    def from_pole(self, points: np.ndarray) -> np.ndarray:
        """(n,) the distance of each."""

    @property
    def extent(self) -> float:
        return 2 * self.reach

    def base_mesh(self, edge: float) -> Surface:
        """Each ring has an even number of vertices, so that opposite ones can be joined."""
        edge = min(edge, _LONGEST_EDGE)
        edges = [edge]
        if self.circle(self.reach) < self.circle(self.reach / 2):  # the rim surrounds a hole
            edges = [min(edge, 2 * np.pi * float(self.circle(self.reach)) / _LEAST_RIM_EDGES)]
        while sum(edges) + edge / 2 < self.reach * 2 / np.sqrt(3):
            edges.append(min(_GROWTH * edges[-1], edge))
        steps = np.array(edges[::-1])
        distances = self.reach * steps.cumsum() / steps.sum()
        counts = 2 * np.maximum(np.rint(np.pi * self.circle(distances) / steps), 3).astype(int)
        counts = np.append(1, counts)
        points = self.placed(np.append(0, distances).repeat(counts), ring_directions(counts))
        return self.measured(Surface(points, ring_faces(counts)))

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        return self.placed(np.full(len(points), self.reach), unit(points * [1, 1, 0]))

    def flattened(self, points: np.ndarray) -> np.ndarray:
        """(n, 3) ``points`` in the plane, with their distances and directions from the pole."""
        return self.from_pole(points)[:, None] * unit(points * [1, 1, 0])

    def chart(self, points: np.ndarray) -> np.ndarray:
        return self.flattened(points) / self.reach


def ring_directions(counts: np.ndarray) -> np.ndarray:
    """(n, 3) unit vectors in the plane, evenly spread around rings of so many vertices."""
    place = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    angle = 2 * np.pi * place / counts.repeat(counts)
    return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])


def ring_faces(counts: np.ndarray) -> np.ndarray:
    """The triangles between those rings. The first ring is one vertex, or a triangle."""
    starts = np.cumsum(counts) - counts
    bands = [_band(*ring) for ring in zip(starts, counts, counts[1:], strict=False)]
    return np.vstack([np.array([[0, 1, 2]])[: int(counts[0] == 3)], *bands])


def _band(start: int, inner: int, outer: int) -> np.ndarray:
    """Triangles between two rings: walk round both, stepping on the one whose edge comes first."""
    steps = inner if inner > 1 else 0
    middles = np.concatenate([(np.arange(steps) + 0.5) / inner, (np.arange(outer) + 0.5) / outer])
    on_inner = np.argsort(middles.round(12), kind="stable") < steps
    i: np.ndarray = np.cumsum(on_inner) - on_inner
    j = np.arange(len(i)) - i
    third = np.where(on_inner, (i + 1) % inner, inner + (j + 1) % outer)
    return start + np.column_stack([i % inner, inner + j % outer, third])
