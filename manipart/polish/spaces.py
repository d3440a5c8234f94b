"""The smooth surfaces on which borders can be true curves: flat ones, and parts of the sphere.

Either may be glued, and may have a rim. Points have three coordinates in all of them. `onto` and
`normals` also take complex ones, so that derivatives can be taken by a complex step.

A glued one may have no left and right. So each curve and each triangle is drawn whole, from its
first point on, and *left* and *anticlockwise* hold for that drawing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from manipart.domains.boundary import Boundary
from manipart.domains.gluing import UNGLUED, FlatGluing, Gluing, Periodic
from manipart.domains.isometries import Z_AXIS
from manipart.domains.mixed_boundary import changes
from manipart.domains.rim import Rim, Side
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, norms

# Of the spacing. Moving the points by this much makes all the tiles break a tie alike.
_JITTER = 1e-7
_FRAME = 4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])  # around points within 1 of the origin
_AT_END = 1e-9  # of a side; a change of the condition that is this near lies in its corner


@dataclass(frozen=True, eq=False)
class Space:
    """A flat domain, within its ``rim``. The sphere overrides what differs."""

    area: float  # roughly
    rim: Rim
    gluing: Gluing = UNGLUED

    curvature: ClassVar[int] = 0  # Gauss's

    @cached_property
    def sides(self) -> list[Side]:
        """Those of all the rim's loops. Each but a closed one starts at a corner."""
        return [side for loop in self.rim for side in loop]

    @cached_property
    def following(self) -> np.ndarray:
        """The number of the side that starts where each stops."""
        starts = np.cumsum([0, *map(len, self.rim)])
        rolled = [np.roll(loop, -1) for loop in np.split(np.arange(starts[-1]), starts[1:-1])]
        return np.concatenate(rolled)

    @property
    def longest_arc(self) -> float:
        """No piece of a border has a longer chord. It is well within the gluing's reach."""
        return 2 * self.gluing.reach / 3

    @property
    def longest_edge(self) -> float:
        """No triangle has a much longer edge."""
        return 2 * self.gluing.reach / 5

    def onto(self, points: np.ndarray) -> np.ndarray:
        """The nearest points of the surface."""
        return points

    def normals(self, points: np.ndarray) -> np.ndarray:
        """Linear in the ``points``, and of length 1 on the surface."""
        return np.broadcast_to(Z_AXIS, points.shape)

    def motions(self, points: np.ndarray) -> np.ndarray:
        """(m, n, 3) the velocity of ``points`` under each of the domain's continuous motions."""
        count = int(all(side.is_closed and side.axes[0] == side.axes[1] for side in self.sides))
        if not self.gluing:
            return np.cross(Z_AXIS, points)[None][:count]
        count *= 2 if isinstance(self.gluing, Periodic) else 1
        return np.broadcast_to(np.eye(3)[:count, None], (count, *points.shape))

    def seeds(self, spacing: float) -> np.ndarray:
        """(n, 3) points about that far apart, with which `delaunay` is sure to work."""
        if not isinstance(self.gluing, FlatGluing):
            return np.empty((0, 3))
        sides = self.gluing.sides
        counts = np.ceil(norms(sides) / spacing).astype(int)
        return np.indices(counts).reshape(2, -1).T / counts @ sides

    def delaunay(self, points: np.ndarray, spacing: float) -> np.ndarray:
        """(m, 3) triangles, which are not much larger than the `seeds` leave them."""
        if not self.gluing:
            return self._triangles(points)
        n = len(points)
        jitter = _JITTER * spacing * np.random.default_rng(0).uniform(-1, 1, (n, 3)) * [1, 1, 0]
        copies = self.gluing.copies(self.onto(points + jitter))
        # The margin is wider than any triangle's circle.
        near = np.flatnonzero(self.gluing.depth(copies) > -4 * spacing)
        triangles = near[self._triangles(copies[near])]
        # Of a triangle's copies, take that whose first vertex is no copy.
        first = np.take_along_axis(triangles, (triangles % n).argmin(axis=1)[:, None], axis=1)
        return triangles[first[:, 0] < n] % n

    def _triangles(self, points: np.ndarray) -> np.ndarray:
        flat = (points[:, :2] - points[0, :2]) / np.ptp(points, axis=0).max()
        # A frame, since Qhull makes flat triangles along a straight side of the hull.
        triangles = Delaunay(np.vstack([flat, _FRAME])).simplices
        return triangles[triangles.max(axis=1) < len(points)]


class Sphere(Space):
    """The unit sphere: whole, with opposite points joined, or the cap above a rim."""

    curvature = 1

    @property
    def longest_arc(self) -> float:
        return 1.0  # which spans 60°

    @property
    def longest_edge(self) -> float:
        return 0.5  # longer ones cost two digits at degree 8

    def onto(self, points: np.ndarray) -> np.ndarray:
        return points / np.sqrt(dots(points, points))[..., None]

    def normals(self, points: np.ndarray) -> np.ndarray:
        return points

    def motions(self, points: np.ndarray) -> np.ndarray:
        if self.rim:
            return super().motions(points)
        return np.cross(np.eye(3)[:, None], points)

    def seeds(self, spacing: float) -> np.ndarray:
        """Fibonacci's spiral, up to the north pole."""
        steps = np.arange(int(self.area / spacing**2))
        height = 1 + self.area / (2 * np.pi) * ((steps + 0.5) / len(steps) - 1)
        angle = np.pi * (3 - np.sqrt(5)) * steps
        return np.column_stack([*np.sqrt(1 - height**2) * [np.cos(angle), np.sin(angle)], height])

    def _triangles(self, points: np.ndarray) -> np.ndarray:
        # A frame again: with no other pole, a cap's hull would have a flat bottom.
        frame = [-Z_AXIS] * bool(self.rim or points[:, 2].min() > -0.5)
        triangles = ConvexHull(np.vstack([points, *frame])).simplices
        return triangles[triangles.max(axis=1) < len(points)]


def space_of(surface: Surface, boundary: Boundary) -> Space:
    """The smooth surface that ``surface`` is a mesh of. It must be flat or spherical."""
    named = surface.domain
    assert named is not None
    held = boundary.held(surface)
    rim = [
        [part for side in loop for part in _parts(side, surface, held)]
        for loop in named.smooth_rim(surface)
    ]
    if named.spherical:
        return Sphere(4 * np.pi, [])
    return (Sphere if named.curvature else Space)(surface.area, rim, surface.gluing)


def _parts(side: Side, surface: Surface, held: np.ndarray) -> list[Side]:
    """``side``, split wherever the vertices of its mesh stop being ``held`` (n,)."""
    on_rim = surface.on_boundary
    if held[on_rim].all() or not held.any():
        return [replace(side, is_held=bool(held.any()))]
    places = side.places(surface.points[on_rim], surface.gluing)
    cuts = np.sort(places[changes(surface, held)[on_rim] & np.isfinite(places)])
    free = places[~held[on_rim]]
    if side.is_closed and len(cuts):
        ends = [*cuts, cuts[0] + 1]
        free = np.append(free, free + 1)
    else:
        ends = [0.0, *cuts[(cuts > _AT_END) & (cuts < 1 - _AT_END)], 1.0]
    parts = [side.part(*span) for span in pairwise(ends)] if len(cuts) else [side]
    are_free = [((start <= free) & (free <= stop)).any() for start, stop in pairwise(ends)]
    return [replace(part, is_held=not free) for part, free in zip(parts, are_free, strict=True)]
