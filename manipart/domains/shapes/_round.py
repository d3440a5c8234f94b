"""The rules that the two meshes of the unit sphere share."""

import numpy as np

from manipart.domains.named import NamedDomain
from manipart.domains.surface.surface import Surface


class UnitSphere(NamedDomain):
    planar = False
    spherical = True
    exact_distances = True
    bound_holds = False  # the triangulated sphere is another surface than the round one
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

    def bounded(self, boundary: str) -> str:
        return "the triangulated sphere, not the round one"

    def hull(self, points: np.ndarray) -> Surface:
        """The Delaunay triangulation of ``points`` on the sphere, facing outwards."""
        from scipy.spatial import ConvexHull

        faces = ConvexHull(points).simplices
        inward = np.linalg.det(points[faces]) < 0
        faces[inward] = faces[inward, ::-1]
        return Surface(points, faces, domain=self)
