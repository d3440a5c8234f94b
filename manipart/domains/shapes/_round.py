"""The rules that the two meshes of the unit sphere share."""

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.named import Distortion, NamedDomain
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, norms, unit


def central_distortion(corners: np.ndarray) -> Distortion:
    """That of projecting triangles (m, 3, 3) from the origin onto the unit sphere.

    At radius r on a plane at distance d, the projection scales lengths by 1 / r one way and by
    d / r² the other. So it scales areas by d / r³, and Dirichlet energy by at most r / d.
    """
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    distance = dots(normals, corners[:, 0])
    if distance.min() <= 0:
        raise ValueError("the mesh folds over as seen from the centre, so it gives no bound")
    radius = norms(corners).max(axis=1)
    return Distortion(radius / distance, distance / radius**3)


class UnitSphere(NamedDomain):
    planar = False
    spherical = True
    exact_distances = True
    noun = "round sphere"
    thickness = 0.26

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        return self.normals(midpoints)

    def normals(self, points: np.ndarray) -> np.ndarray:
        return points / np.linalg.norm(points, axis=-1, keepdims=True)

    def chord(self, distance: float) -> float:
        # A little more, so that rounding does not lose the opposite point.
        return 2 * np.sin(min(distance, np.pi) / 2) * (1 + 1e-12)

    def distance(self, chords: np.ndarray) -> np.ndarray:
        return 2 * np.arcsin(np.minimum(chords / 2, 1))

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        return central_distortion(surface.corners())

    def hull(self, points: np.ndarray) -> Surface:
        """The Delaunay triangulation of ``points`` on the sphere, facing outwards."""
        from scipy.spatial import ConvexHull

        faces = ConvexHull(points).simplices
        inward = np.linalg.det(points[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        return Surface(points, faces, domain=self)
