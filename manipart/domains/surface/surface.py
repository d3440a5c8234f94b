"""The triangulated surface that every later stage works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manipart.domains.boundary import NEUMANN, Boundary
from manipart.domains.domain import Copy
from manipart.domains.named import NamedDomain
from manipart.domains.period import Period, box_and_shift, unwrapped
from manipart.domains.surface.edges import Edges, edge_table
from manipart.domains.surface.refinement import midpoint_interpolation, subdivide
from manipart.runtime.compiling import kernel


@dataclass(frozen=True, eq=False)
class Surface:
    """A triangle mesh or, with no faces, a point cloud.

    Attributes
    ----------
    points : (n, 3) float64
    faces : (m, 3) int64
    period : (width, height), Sheared or None
        On a flat torus, the lengths at which x and y wrap around.
    domain : NamedDomain or None
        The named domain that it is a mesh of.
    """

    points: np.ndarray
    faces: np.ndarray
    period: Period = None
    domain: NamedDomain | None = None

    dimension = 2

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
    def measure(self) -> float:
        """The area, under the name that any `Domain` gives its size."""
        return self.area

    @property
    def face_areas(self) -> np.ndarray:
        """(m,) area of each face."""
        return self._lengths_and_areas[1]

    @property
    def side_lengths(self) -> np.ndarray:
        """(m, 3) length of each face's side from corner s to corner s + 1."""
        return self._lengths_and_areas[0]

    @cached_property
    def _lengths_and_areas(self) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.empty(self.faces.shape)
        areas = np.empty(len(self.faces))
        _measure_faces(self.points, self.faces, box_and_shift(self.period), lengths, areas)
        return lengths, areas

    @cached_property
    def edges(self) -> Edges:
        """The edges, and how the faces use them."""
        return edge_table(self.faces, self.n)

    @cached_property
    def shared_sides(self) -> np.ndarray:
        """(p, 2) pairs of sides, as 3 * face + corner, that lie on one edge.

        The sides on an edge with more than two are paired in a chain.
        """
        edge = self.edges.of_face.ravel()
        order = np.argsort(edge, kind="stable")
        same = edge[order[1:]] == edge[order[:-1]]
        return np.column_stack([order[:-1][same], order[1:][same]])

    @property
    def on_boundary(self) -> np.ndarray:
        """(n,) whether each vertex ends an edge that has only one face."""
        mask = np.zeros(self.n, bool)
        mask[self.edges.ends[self.edges.uses == 1]] = True
        return mask

    @property
    def default_boundary(self) -> Boundary:
        """The boundary condition that holds unless the user names one."""
        return NEUMANN if self.domain is None else self.domain.default_boundary

    def coarser(self) -> Copy | None:
        """A named domain with edges about twice as long. No other surface has such a copy."""
        coarse = None if self.domain is None else self.domain.coarser(self)
        if coarse is None:
            return None
        assert self.domain is not None and coarse.domain is not None
        spacing = coarse.domain.spacing / self.domain.spacing
        return Copy(coarse, self.domain.interpolation(coarse, self), spacing)

    def finer(self) -> Copy | None:
        """The surface with every edge halved. A point cloud has no such copy."""
        if not len(self.faces):
            return None
        halved = subdivide(self)
        return Copy(halved.surface, midpoint_interpolation(self.n, halved.split), 0.5)

    def corners(self, faces: np.ndarray | None = None) -> np.ndarray:
        """(m, c, 3) corner positions of ``faces`` (m, c), by default the surface's own.

        A face across a flat torus's seam is unwrapped to the far side, so the faces tile the
        parallelogram that the periods span.
        """
        return unwrapped(self.points[self.faces if faces is None else faces], self.period)


@kernel()
def _measure_faces(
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
                laps = np.rint(y / size[1])
                x -= size[0] * np.rint((x - y * size[3] / size[1]) / size[0]) + size[3] * laps
                y -= size[1] * laps
            lengths[f, s] = np.sqrt(x * x + y * y + z * z)
        p, q, r = b * z - c * y, c * x - a * z, a * y - b * x
        areas[f] = 0.5 * np.sqrt(p * p + q * q + r * r)


# MERGED: The angles of a surface's triangles, and the corners of its rim.


# A ground state is singular at a corner of the rim that is wider than π. Up to this angle, its
# eigenvalue still converges at order 1.9 or more, which cannot be told from 2.
REENTRANT = 2 * np.pi / 1.9


def face_angles(surface: Surface) -> np.ndarray:
    """(m, 3) the angle at each corner of each face."""
    squares = surface.side_lengths**2
    opposite = np.roll(squares, -1, axis=1)
    cosines = squares.sum(axis=1, keepdims=True) - 2 * opposite  # times twice the two sides
    return np.arctan2(4 * surface.face_areas[:, None], cosines)


def widest_corner(surface: Surface) -> float:
    """The largest inner angle along the rim, up to 2π; 0 if there is no rim."""
    sums = np.bincount(surface.faces.ravel(), face_angles(surface).ravel(), surface.n)
    return min(float(sums[surface.on_boundary].max(initial=0)), 2 * np.pi)
