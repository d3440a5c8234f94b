"""``icosphere:5``."""

import numpy as np

from manipart.domains.meshing.spheres import UnitSphere
from manipart.domains.surface.surface import Surface, subdivide


def icosphere(subdivisions: int) -> Surface:
    """The unit sphere, as an icosahedron subdivided that many times: 10·4^s + 2 vertices."""
    return Icosphere((subdivisions,)).mesh()


class Icosphere(UnitSphere):
    example = "5"
    least_size = 0
    least_coarse_size = 0

    def mesh(self) -> Surface:
        (subdivisions,) = self.size
        self.check_vertices(10 * 4 ** min(subdivisions, 20) + 2)  # a huge power would take ages
        golden = (1 + np.sqrt(5)) / 2
        rectangle = np.array([[0, a, b * golden] for a in (1, -1) for b in (1, -1)])
        corners = np.vstack([np.roll(rectangle, shift, axis=1) for shift in range(3)])
        surface = self.hull(corners / np.hypot(1, golden))
        for _ in range(subdivisions):
            surface = subdivide(surface).surface
        return surface

    @property
    def spacing(self) -> float:
        return 0.5 ** self.size[0]

    def coarser_size(self) -> tuple[int, ...]:
        return (self.size[0] - 1,)
