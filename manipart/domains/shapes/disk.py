"""``disk:200``."""

import numpy as np

from manipart.domains.isometries import CIRCULAR, Isometries
from manipart.domains.meshing.planar import Inscribed
from manipart.domains.meshing.polar import ring_directions, ring_faces
from manipart.domains.rim import Rim, circle
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import unit


def disk(edges: int) -> Surface:
    """The unit disk, as rings of vertices with that many edges along a diameter."""
    return Disk((edges,)).mesh()


class Disk(Inscribed):
    exact_distances = True

    def mesh(self) -> Surface:
        (edges,) = self.size
        self.check_vertices(3 * (edges + 1) ** 2 // 4)
        widths = np.arange(edges % 2, edges + 1, 2)  # each ring's diameter, in edges
        counts = np.maximum(3 * widths, 1)
        points = (widths / edges).repeat(counts)[:, None] * ring_directions(counts)
        return Surface(points, ring_faces(counts), domain=self)

    def smooth_rim(self, surface: Surface) -> Rim:
        return [[circle(1)]]

    def isometries(self, surface: Surface) -> Isometries:
        return CIRCULAR

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        return unit(points)
