"""Meshes of domains that are the surface f = 0: Mmg turns a rough one into a good one.

Mmg runs in a child process. It takes over the signals of its process, Ctrl-C among them, and prints
to its streams. On a mesh with needles it can also split edges without end.
"""

import io
import subprocess
from abc import abstractmethod
from importlib.util import find_spec

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.isometries import Isometries
from manipart.domains.meshing.mmg import remesh
from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.surface.congruence import isometries_of_shape
from manipart.domains.surface.surface import Surface, face_angles, subdivide
from manipart.domains.vectors import differences, norms, unit
from manipart.runtime.processes import call_in_child

_MOST_TURN = 0.6  # radians that the normal may turn along an edge of the base mesh
_SHORTEST = 1 / 16  # of the longest edge; a crease would otherwise have ever shorter ones
_NEEDLE = np.radians(1)  # a second round cannot mend a sharper triangle, and may never end

# Newton's method, with lengths as fractions of the domain's extent.
_DIFFERENCE = 1e-6  # the step of the gradient's central differences
_CONVERGED = 1e-11
_LONGEST_STEP = 0.01  # a longer one might jump to another sheet
_MOST_STEPS = 60  # enough for a triple root, where each step gains only a third
_LEAST_FOUND = 0.9  # it fails at a few cusps of a surface, but all over a jump or a pole

# The time after which Mmg is given up: some tens of times what it needs.
_SECONDS = 30
_SECONDS_PER_VERTEX = 1e-3


class CurvedDomain(NestedDomain):
    """Each kind gives f as its `level`, and a `rough_mesh`."""

    planar = False
    curvature = None
    thickness = 0.02

    @abstractmethod
    def level(self, points: np.ndarray) -> np.ndarray:
        """(n,) f at ``points`` (n, 3)."""

    @abstractmethod
    def rough_mesh(self) -> Surface:
        """Triangles of any shape that follow the surface closely."""

    def isometries(self, surface: Surface) -> Isometries:
        return isometries_of_shape(surface)

    def held_axes(self, points: np.ndarray) -> np.ndarray:
        """(n, 3) the coordinates that ``points`` of its rim must keep, to stay on that rim."""
        return np.zeros(points.shape, bool)

    def base_mesh(self, edge: float) -> Surface:
        """Two rounds: the second starts from vertices on the true surface, and with no slivers."""
        first = self._improved(self.rough_mesh(), edge)
        if first is None:
            raise ValueError(
                "the surface could not be meshed; it must be smooth, and not meet itself"
            )
        if face_angles(first).min() < _NEEDLE:
            return first
        return self._improved(subdivide(first).surface, edge) or first

    def _improved(self, rough: Surface, edge: float) -> Surface | None:
        """None if Mmg fails or tears the surface, as it can where faces fold over at a cusp."""
        corners = np.flatnonzero(self.held_axes(rough.points).sum(axis=1) > 1)
        surface = _remeshed(rough, self._edge_lengths(rough, edge), corners)
        if surface is None or _topology(surface) != _topology(rough):
            return None
        points, is_found = self.newton(surface.points, np.zeros(surface.points.shape, bool))
        if is_found.mean() < _LEAST_FOUND:
            x, y, z = points[~is_found][0]
            raise ValueError(
                f"f changes sign near ({x:g}, {y:g}, {z:g}) without passing smoothly through 0; "
                "give a function with no jump or pole"
            )
        points[surface.on_boundary] = self.onto_rim(surface.points[surface.on_boundary])
        return Surface(points, surface.faces, domain=self)

    def _edge_lengths(self, rough: Surface, edge: float) -> np.ndarray:
        """(n,) the length that edges should have at each vertex: ``edge``, or less at a bend."""
        ends = rough.edges.ends
        normals = unit(self._gradient(rough.points))
        bends = norms(differences(normals, ends)) / norms(differences(rough.points, ends))
        curvature = np.full(rough.n, _MOST_TURN / edge)
        np.maximum.at(curvature, ends, bends[:, None])
        return np.maximum(_MOST_TURN / curvature, _SHORTEST * edge)

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        return self.newton(midpoints, np.zeros(midpoints.shape, bool))[0]

    def newton(self, starts: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points where f = 0 near ``starts``, with the same ``held`` coordinates.

        Also returns whether each was found. If not, as at a cusp, it stays at its start.
        """
        points = starts.copy()
        reach = _LONGEST_STEP * self.extent
        moving = np.flatnonzero(~held.all(axis=1))
        for _ in range(_MOST_STEPS):
            if not len(moving):
                break
            gradient = np.where(held[moving], 0, self._gradient(points[moving]))
            value = self.level(points[moving])
            slope = np.maximum(norms(gradient), np.abs(value) / reach)
            distance = np.divide(value, slope, np.zeros_like(value), where=slope > 0)
            points[moving] -= distance[:, None] * unit(gradient)
            moving = moving[np.abs(distance) > _CONVERGED * self.extent]
        points[moving] = starts[moving]
        return points, ~np.isin(np.arange(len(points)), moving)

    def _gradient(self, points: np.ndarray) -> np.ndarray:
        step = _DIFFERENCE * self.extent
        rises = [self.level(points + way) - self.level(points - way) for way in step * np.eye(3)]
        return np.column_stack(rises) / (2 * step)

    def normals(self, points: np.ndarray) -> None:
        """None: its mesh is fine enough to give them."""

    def bound_holds(self, boundary: Boundary) -> bool:
        return False

    def bounded(self, boundary: Boundary) -> str:
        return f"the triangulated {self.noun}, not the smooth one"


def _remeshed(rough: Surface, lengths: np.ndarray, corners: np.ndarray) -> Surface | None:
    """The same surface with edges of those ``lengths`` (n,), and still with its ``corners``.

    None if Mmg fails.
    """
    if find_spec("mmgpy") is None:
        raise ValueError("meshing a curved domain needs Mmg; install it with: pip install mmgpy")
    middle = rough.points.mean(axis=0)
    scale = lengths.max()
    points = (rough.points - middle) / scale
    expected = rough.face_areas @ lengths[rough.faces].mean(axis=1) ** -2
    patience = _SECONDS + _SECONDS_PER_VERTEX * (rough.n + expected)
    given = io.BytesIO()
    np.savez(given, points=points, faces=rough.faces, lengths=lengths / scale, corners=corners)
    try:
        made = call_in_child(remesh, given.getvalue(), ".npz", patience)
    except (ValueError, ChildProcessError, subprocess.TimeoutExpired):
        return None
    return Surface(made["points"] * scale + middle, made["faces"])


def _topology(surface: Surface) -> tuple[int, bool]:
    """Its Euler characteristic, and whether it has a rim."""
    euler = surface.n - len(surface.edges.ends) + len(surface.faces)
    return euler, bool(surface.on_boundary.any())
