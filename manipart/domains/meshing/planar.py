"""Meshes of planar domains: triangles inside polygons, by CDT's constrained Delaunay refinement."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.groups import totals
from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.surface.surface import REENTRANT, NamedSurface, Surface
from manipart.domains.vectors import dots, kd_tree, norms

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


class Inscribed(NamedSurface):
    """A planar domain whose curved rim bulges outwards, so that its mesh lies inside it."""

    def bound_holds(self, boundary: Boundary) -> bool:
        return boundary.holds_whole_rim

    def bounded(self, boundary: Boundary) -> str:
        if self.bound_holds(boundary):
            return f"the inscribed polygon, and so the {self.noun}"
        return "the inscribed polygon"


class PlanarDomain(NestedDomain):
    """Each kind gives its `rim`. The vertices that are added there go `onto_rim`."""

    @abstractmethod
    def rim(self, edge: float) -> list[np.ndarray]:
        """Loops (n, 2) that do not meet, with the domain to their left.

        A curve is cut into chords no longer than ``edge``.
        """

    def base_mesh(self, edge: float) -> Surface:
        loops = self.rim(edge)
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
            surface, _ = _refined(_smoothed(surface), surface.edges.rim, shortest)
        points = surface.points * size + [*origin, 0]
        points[surface.on_boundary] = self.onto_rim(points[surface.on_boundary])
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
    width, height = rim.max(axis=0)
    rise = edge * np.sqrt(3) / 2
    row, column = np.mgrid[: int(height / rise) + 1, : int(width / edge) + 1].reshape(2, -1)
    points = np.column_stack([(column + row % 2 / 2) * edge, row * rise])
    return points[kd_tree(rim, balanced=True).query(points)[0] > _CLEARANCE * edge]


def _refined(points: np.ndarray, sides: np.ndarray, shortest: float) -> tuple[Surface, bool]:
    """The triangles within ``sides``, with vertices added until no angle is needlessly small.

    Also returns whether `_MOST_ADDED` was enough for that.
    """
    import pythoncdt as cdt

    # Any, since NumPy declares its arrays to be buffers only from Python 3.12.
    crossings = cdt.IntersectingConstraintEdges.NOT_ALLOWED
    mesher: Any = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, crossings, 0.0)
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
