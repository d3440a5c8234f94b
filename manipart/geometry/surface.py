"""The triangulated surface that every later stage works on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from manipart.geometry.edges import Edges, edge_table


class Domain(NamedTuple):
    """The generator that made a surface, and its arguments."""

    kind: str
    size: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.kind}:{'x'.join(map(str, dict.fromkeys(self.size)))}"

    @property
    def planar(self) -> bool:
        return self.kind in ("square", "triangle", "disk")

    @property
    def spherical(self) -> bool:
        return self.kind in ("sphere", "icosphere")


@dataclass(frozen=True, eq=False)
class Surface:
    """A triangle mesh or, with no faces, a point cloud.

    Attributes
    ----------
    points : (n, 3) float64
    faces : (m, 3) int64
    period : (width, height) or None
        On a flat torus, the lengths at which x and y wrap around.
    domain : Domain or None
        The generator that made it.
    """

    points: np.ndarray
    faces: np.ndarray
    period: tuple[float, float] | None = None
    domain: Domain | None = None

    def __post_init__(self) -> None:
        # One layout, so that each kernel compiles once.
        object.__setattr__(self, "points", np.require(self.points, np.float64, ["C", "W", "E"]))
        object.__setattr__(self, "faces", np.require(self.faces, np.int64, ["C", "W", "E"]))

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.points)

    @property
    def area(self) -> float:
        """The total area."""
        return float(self.face_areas.sum())

    @property
    def face_areas(self) -> np.ndarray:
        """(m,) area of each face."""
        return self._measures[1]

    @property
    def side_lengths(self) -> np.ndarray:
        """(m, 3) length of each face's side from corner s to corner s + 1."""
        return self._measures[0]

    @cached_property
    def _measures(self) -> tuple[np.ndarray, np.ndarray]:
        lengths, areas = np.empty(self.faces.shape), np.empty(len(self.faces))
        _measure(self.points, self.faces, box(self.period), lengths, areas)
        return lengths, areas

    @cached_property
    def edges(self) -> Edges:
        """The edges, and how the faces use them."""
        return edge_table(self.faces, self.n)

    @property
    def on_boundary(self) -> np.ndarray:
        """(n,) whether each vertex ends an edge that has only one face."""
        mask = np.zeros(self.n, bool)
        mask[self.edges.ends[self.edges.uses == 1]] = True
        return mask

    def corners(self, faces: np.ndarray | None = None) -> np.ndarray:
        """(m, c, 3) corner positions of ``faces`` (m, c), by default the surface's own.

        A face across a flat torus's seam is unwrapped to the far side, so the faces tile the
        rectangle from the origin to ``period``.
        """
        corners = self.points[self.faces if faces is None else faces]
        if self.period is not None:
            top = corners.max(axis=1, keepdims=True)
            corners = top + shortest(corners - top, self.period)
        return corners


def box(period: tuple[float, float] | None) -> np.ndarray:
    """The period of each of the three axes, 0 where it does not wrap."""
    return np.array([*(period or (0.0, 0.0)), 0.0])


def shortest(vectors: np.ndarray, period: tuple[float, float] | None) -> np.ndarray:
    """The shortest equivalents of displacements (..., 3) on a flat torus."""
    if period is None:
        return vectors
    wrapped = vectors.copy()
    wrapped[..., :2] -= np.round(vectors[..., :2] / period) * period
    return wrapped


def inside_period(points: np.ndarray, period: tuple[float, float] | None) -> np.ndarray:
    """``points`` (..., 3) moved into the flat torus's half-open rectangle."""
    if period is None:
        return points
    inside = points.copy()
    inside[..., :2] %= period
    inside[..., :2] %= period  # a tiny negative rounds up to the period itself the first time
    return inside


@njit(cache=True, nogil=True)
def _measure(
    points: np.ndarray, faces: np.ndarray, size: np.ndarray, lengths: np.ndarray, areas: np.ndarray
) -> None:
    for f in range(len(faces)):
        x = y = z = 0.0
        for s in range(3):
            i, j = faces[f, s], faces[f, (s + 1) % 3]
            a, b, c = x, y, z
            x = points[j, 0] - points[i, 0]
            y = points[j, 1] - points[i, 1]
            z = points[j, 2] - points[i, 2]
            if size[0] > 0:
                x -= size[0] * np.rint(x / size[0])
                y -= size[1] * np.rint(y / size[1])
            lengths[f, s] = np.sqrt(x * x + y * y + z * z)
        p, q, r = b * z - c * y, c * x - a * z, a * y - b * x
        areas[f] = 0.5 * np.sqrt(p * p + q * q + r * r)
