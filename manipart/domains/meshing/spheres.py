"""Meshes of the unit sphere: evenly spread points, their hull, and its distortion."""

from functools import lru_cache

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.isometries import ROUND, Z_AXIS, Isometries
from manipart.domains.meshing.polar import GeodesicDisk
from manipart.domains.surface.surface import Distortion, NamedSurface, Surface
from manipart.domains.vectors import dots, face_normals, kd_tree, norms, polar, unit
from manipart.runtime.compiling import kernel

# Pairs that start further apart than this many spacings are left out. Each of them pushes with
# under 6^-5 of a neighbour's force, and they surround a point evenly, so their pushes cancel.
_REACH = 6.0


class Spherical(NamedSurface):
    """The unit sphere, or a part of it."""

    planar = False
    curvature = 1

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        return self.normals(midpoints)

    def normals(self, points: np.ndarray) -> np.ndarray:
        return points / np.linalg.norm(points, axis=-1, keepdims=True)

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        return central_distortion(surface.corners())


class PolarCap(Spherical, GeodesicDisk):
    """Its pole is (0, 0, 1)."""

    def circle(self, distance: np.ndarray | float) -> np.ndarray:
        return np.sin(distance)

    def placed(self, distances: np.ndarray, directions: np.ndarray) -> np.ndarray:
        # The sine of the complement is exactly 0 on the equator.
        heights = np.sin(np.pi / 2 - distances)
        return np.sin(distances)[:, None] * directions + heights[:, None] * Z_AXIS

    def from_pole(self, points: np.ndarray) -> np.ndarray:
        return np.arctan2(polar(points)[0], points[:, 2])


class UnitSphere(Spherical):
    """The rules that the two meshes of the whole sphere share."""

    spherical = True
    exact_distances = True
    noun = "round sphere"
    thickness = 0.26

    def isometries(self, surface: Surface) -> Isometries:
        return ROUND

    def chord(self, distance: float) -> float:
        # A little more, so that rounding does not lose the opposite point.
        return 2 * np.sin(min(distance, np.pi) / 2) * (1 + 1e-12)

    def distance(self, chords: np.ndarray) -> np.ndarray:
        return 2 * np.arcsin(np.minimum(chords / 2, 1))

    def hull(self, points: np.ndarray) -> Surface:
        """The Delaunay triangulation of ``points`` on the sphere, facing outwards."""
        from scipy.spatial import ConvexHull

        faces = ConvexHull(points).simplices
        inward = np.linalg.det(points[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        return Surface(points, faces, domain=self)


def central_distortion(corners: np.ndarray) -> Distortion:
    """That of projecting triangles (m, 3, 3) from the origin onto the unit sphere.

    At radius r on a plane at distance d, the projection scales lengths by 1 / r one way and by
    d / r² the other. So it scales areas by d / r³, and Dirichlet energy by at most r / d.
    """
    normals = unit(face_normals(corners))
    distance = dots(normals, corners[:, 0])
    if distance.min() <= 0:
        raise ValueError("the mesh folds over as seen from the centre, so it gives no bound")
    radius = norms(corners).max(axis=1)
    return Distortion(radius / distance, distance / radius**3)


@lru_cache(maxsize=8)
def riesz_points(n: int) -> np.ndarray:
    """(n, 3) points on the unit sphere at a local minimum of the Riesz energy Σ |x_i - x_j|^-4.

    L-BFGS finds it from the Fibonacci spiral. The array is cached, so copy it.
    """
    from scipy.optimize import minimize

    spacing = np.sqrt(4 * np.pi / n)
    height = 1 - (2 * np.arange(n) + 1) / n
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(n)
    ring = np.sqrt(1 - height**2)
    spiral = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    pairs = kd_tree(spiral, balanced=True).query_pairs(_REACH * spacing, output_type="ndarray")

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # Lengths are in spacings, so that the optimiser's first step and tolerances suit any n.
        free = flat.reshape(n, 3)
        radius = np.linalg.norm(free, axis=1, keepdims=True)
        points = free / radius
        gradient = np.zeros((n, 3))
        total = _pair_energy(points / spacing, pairs, gradient)
        gradient -= points * np.einsum("ix,ix->i", gradient, points)[:, None]
        return total, (gradient / (radius * spacing)).ravel()

    options = {"maxiter": 400, "maxcor": 5, "ftol": 1e-13, "gtol": 1e-8}
    found = minimize(energy, spiral.ravel() / spacing, jac=True, method="L-BFGS-B", options=options)
    points = found.x.reshape(n, 3)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@kernel(error_model="numpy")
def _pair_energy(points: np.ndarray, pairs: np.ndarray, gradient: np.ndarray) -> float:
    total = 0.0
    for p in range(len(pairs)):
        i, j = pairs[p, 0], pairs[p, 1]
        x = points[i, 0] - points[j, 0]
        y = points[i, 1] - points[j, 1]
        z = points[i, 2] - points[j, 2]
        inverse = 1 / (x * x + y * y + z * z)
        total += inverse * inverse
        slope = -4 * inverse * inverse * inverse
        gradient[i, 0] += slope * x
        gradient[i, 1] += slope * y
        gradient[i, 2] += slope * z
        gradient[j, 0] -= slope * x
        gradient[j, 1] -= slope * y
        gradient[j, 2] -= slope * z
    return total
