"""``ellipsoid:100,axes=1x1x2``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.boundary import Boundary
from manipart.domains.description import parameter, written
from manipart.domains.isometries import Isometries, of_ellipsoid
from manipart.domains.meshing.curved import CurvedDomain
from manipart.domains.meshing.spheres import central_distortion
from manipart.domains.shapes.icosphere import icosphere
from manipart.domains.surface.surface import Distortion, Surface
from manipart.domains.vectors import norms

_MOST_RATIO = 20  # between its axes; a sharper tip or edge would need a mesh of its own


@dataclass(frozen=True)
class Ellipsoid(CurvedDomain):
    """``axes`` are its semi-axes along x, y and z."""

    axes: tuple[float, float, float] = parameter((1.0, 1.0, 2.0), 1e-6, 1e6)

    example = "100"

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.axes) > _MOST_RATIO * min(self.axes):
            raise ValueError(
                f"axes must be within a factor of {_MOST_RATIO} of each other, "
                f"not {written(self.axes)}"
            )

    @property
    def extent(self) -> float:
        return 2 * max(self.axes)

    def level(self, points: np.ndarray) -> np.ndarray:
        return norms(points / self.axes) - 1

    def rough_mesh(self) -> Surface:
        ball = icosphere(4)
        return Surface(ball.points * self.axes, ball.faces)

    def isometries(self, surface: Surface) -> Isometries:
        return of_ellipsoid(self.axes)

    def bound_holds(self, boundary: Boundary) -> bool:
        return min(self.axes) == max(self.axes)

    def bounded(self, boundary: Boundary) -> str:
        return "the round sphere" if self.bound_holds(boundary) else super().bounded(boundary)

    def distortion(self, surface: Surface, boundary: Boundary) -> Distortion:
        if not self.bound_holds(boundary):
            return Distortion()
        return central_distortion(surface.corners() / self.axes)
