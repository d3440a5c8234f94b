"""``sphere:4000``."""

from manipart.domains.domain import MAX_RIESZ_POINTS, check_size
from manipart.domains.meshing.spheres import UnitSphere, riesz_points
from manipart.domains.surface.surface import Surface


def sphere(points: int) -> Surface:
    """The unit sphere, with that many vertices placed by minimising their Riesz 4-energy."""
    return Sphere((points,)).mesh()


class Sphere(UnitSphere):
    example = "4000"
    least_size = 4
    least_coarse_size = 12

    def mesh(self) -> Surface:
        (points,) = self.size
        check_size(points, MAX_RIESZ_POINTS, "points", str(self))
        return self.hull(riesz_points(points).copy())

    @property
    def spacing(self) -> float:
        return self.size[0] ** -0.5

    def coarser_size(self) -> tuple[int, ...]:
        return (self.size[0] // 4,)
