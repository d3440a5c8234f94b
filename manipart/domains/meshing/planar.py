"""Triangles inside closed polygons, by the constrained Delaunay refinement of CDT."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.named import NamedDomain
from manipart.domains.surface.refinement import midpoint_interpolation, subdivide, undivided
from manipart.domains.surface.surface import REENTRANT, Surface
from manipart.domains.vectors import dots, norms, totals

_LEAST_ANGLE = np.radians(30)  # Delaunay refinement ends, in practice, up to about this
_CLEARANCE = 0.75  # in edges, between the rim's vertices and the lattice inside
# Further vertices on both sides of a re-entrant corner, in edges from it. Most of the error comes
# from the triangles at such a corner, and falls with their size.
_GRADING = np.array([1 / 8, 1 / 4, 1 / 2])
_GRADED_SIDE = 2  # in edges; between closer corners, each is too weak to be worth it
# Good triangles in a long, narrow gap would be countless. If refinement adds this many vertices for
# each that is given, and some more, it starts again and splits no edge under _GAP_EDGE edges.
_MOST_ADDED = 4, 2000
_GAP_EDGE = 1 / 8
_ROUNDING_EDGE = 1e-9  # otherwise only these, in units of the shape's size, are left whole
_SMOOTHINGS = 3  # each moves the inner vertices to the middle of their faces; more gain little
_LEAST_CIRCLE_EDGES = 48  # so that no corner of a round hole counts as re-entrant


def triangulated(loops: list[np.ndarray], edge: float, domain: NamedDomain) -> Surface:
    """A mesh of what the ``loops`` (n, 2) enclose, with edges of about that length or less.

    The loops must not meet, and the region lies to their left. The vertices that are added on
    them are moved onto the ``domain``'s true rim.
    """
    origin = loops[0].min(axis=0)
    size = np.ptp(loops[0], axis=0).max()
    loops = [_divided((loop - origin) / size, edge / size) for loop in loops]
    rim = np.vstack(loops)
    numbers = np.split(np.arange(len(rim)), np.cumsum([len(loop) for loop in loops])[:-1])
    sides = np.vstack([np.column_stack([each, np.roll(each, -1)]) for each in numbers])
    given = np.vstack([rim, _lattice(rim, edge / size)])
    shortest = _ROUNDING_EDGE
    surface, is_finished = _refined(given, sides, shortest)
    if not is_finished:
        shortest = _GAP_EDGE * edge / size
        surface, _ = _refined(given, sides, shortest)
    for _ in range(_SMOOTHINGS):
        surface, _ = _refined(
            _smoothed(surface), surface.edges.ends[surface.edges.uses == 1], shortest
        )
    points = surface.points * size + [*origin, 0]
    points[surface.on_boundary] = domain.onto_rim(points[surface.on_boundary])
    return replace(surface, points=points)


def arc(radius: float, angle: float, edge: float) -> np.ndarray:
    """(n, 2) points around the origin from the x axis to ``angle``, both ends included."""
    per_radian = max(radius / edge, _LEAST_CIRCLE_EDGES / (2 * np.pi))
    angles = np.linspace(0, angle, int(np.ceil(abs(angle) * per_radian)) + 1)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of vectors (..., 2) in the plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _divided(loop: np.ndarray, edge: float) -> np.ndarray:
    """``loop`` with each side in equal pieces, and in smaller ones at a re-entrant corner."""
    steps = np.roll(loop, -1, axis=0) - loop
    before = np.roll(steps, 1, axis=0)
    is_reentrant = np.pi - np.arctan2(cross(before, steps), dots(before, steps)) > REENTRANT
    lengths = norms(steps)
    pieces = np.maximum(np.rint(lengths / edge), 1).astype(int)
    points = []
    for side, count in enumerate(pieces):
        along = [np.arange(count) / count]
        near = _GRADING / count if lengths[side] > _GRADED_SIDE * edge else np.empty(0)
        if is_reentrant[side]:
            along.append(near)
        if is_reentrant[(side + 1) % len(loop)]:
            along.append(1 - near)
        points.append(loop[side] + np.unique(np.concatenate(along))[:, None] * steps[side])
    return np.vstack(points)


def _lattice(rim: np.ndarray, edge: float) -> np.ndarray:
    """The points of a triangular lattice over the box around ``rim`` that keep clear of it."""
    from scipy.spatial import KDTree

    width, height = rim.max(axis=0)
    rise = edge * np.sqrt(3) / 2
    row, column = np.mgrid[: int(height / rise) + 1, : int(width / edge) + 1].reshape(2, -1)
    points = np.column_stack([(column + row % 2 / 2) * edge, row * rise])
    return points[KDTree(rim).query(points)[0] > _CLEARANCE * edge]


def _refined(points: np.ndarray, sides: np.ndarray, shortest: float) -> tuple[Surface, bool]:
    """The triangles within ``sides``, with vertices added until no angle is needlessly small.

    Also returns whether `_MOST_ADDED` was enough for that.
    """
    import pythoncdt as cdt

    # Any, since NumPy declares its arrays to be buffers only from Python 3.12.
    mesher: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    mesher.insert_vertices(np.ascontiguousarray(points, np.float64))
    mesher.insert_edges(np.ascontiguousarray(sides, np.uintc))
    outside = mesher.collect_outer_triangles_and_holes()
    criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
    most = _MOST_ADDED[0] * len(points) + _MOST_ADDED[1]
    mesher.refine_triangles(most, criterion, _LEAST_ANGLE, outside, shortest)
    mesher.finalize_triangulation(outside)
    vertices = mesher.vertices_array()
    used, faces = np.unique(mesher.triangles_array()["vertices"], return_inverse=True)
    flat = np.column_stack([vertices["x"], vertices["y"], np.zeros(len(vertices))])
    return Surface(flat[used], faces.reshape(-1, 3)), len(vertices) < len(points) + most


def _smoothed(surface: Surface) -> np.ndarray:
    """(n, 2) its points, with each inner one moved to the centroid of its faces."""
    corners = surface.faces.ravel()
    areas = surface.face_areas.repeat(3)
    middles = surface.corners().mean(axis=1).repeat(3, axis=0)
    centroids = totals(corners, middles, areas) / np.bincount(corners, areas)[:, None]
    return np.where(surface.on_boundary[:, None], surface.points, centroids)[:, :2]


# MERGED: Domains whose meshes are one coarse base mesh, subdivided onto the true shape.
# MERGED:
# MERGED: Nested levels make the error a smooth function of the edge length, which extrapolation needs.


_LEAST_BASE_SIZE = 12  # edges across a base mesh; fewer would not hold the shape
_LEAST_HALVINGS = 2  # which give the three levels of an extrapolation
# Narrow or strongly curved places need small triangles. If a base mesh has this many times the
# faces that its edge length implies, a finer base with fewer halvings wastes less.
_MOST_EXCESS = 1.6
_EQUILATERAL_AREA = np.sqrt(3) / 4  # at side 1


@dataclass(frozen=True)
class NestedDomain(NamedDomain):
    """Its size is about the number of edges along its `extent`.

    A mesh's own domain knows how many ``halvings`` of the base mesh made it.
    """

    halvings: int = field(default=0, kw_only=True, compare=False)

    least_size = 4

    @property
    @abstractmethod
    def extent(self) -> float:
        """Its diameter, or the longest side of the box around it."""

    @abstractmethod
    def base_mesh(self, edge: float) -> Surface:
        """Good triangles on the true shape, with edges of about that length or less."""

    def mesh(self) -> Surface:
        base, halvings = _base(self)
        self.check_vertices(len(base.faces) * 4**halvings // 2)
        surface = replace(base, domain=replace(self, halvings=halvings))
        for _ in range(halvings):
            surface = subdivide(surface).surface
        return surface

    @property
    def spacing(self) -> float:
        return 2.0**self.depth

    def coarser(self, fine: Surface) -> Surface | None:
        if self.depth == self.halvings:
            return None
        return replace(undivided(fine), domain=replace(self, depth=self.depth + 1))

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        return midpoint_interpolation(coarse.n, coarse.edges.ends)


@lru_cache(maxsize=16)
def _base(domain: NestedDomain) -> tuple[Surface, int]:
    """The base mesh, and how often its edges are halved to reach the domain's size."""
    (size,) = domain.size
    halvings = max((size // _LEAST_BASE_SIZE).bit_length() - 1, 0)
    while True:
        edge = domain.extent / size * 2**halvings
        base = domain.base_mesh(edge)
        excess = len(base.faces) * _EQUILATERAL_AREA * edge**2 / base.area
        if excess <= _MOST_EXCESS or halvings <= _LEAST_HALVINGS:
            return base, halvings
        domain.check_vertices(int(len(base.faces) / excess) * 4**halvings // 2)
        halvings -= 1
