"""``cap:200,angle=90``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.boundary import DIRICHLET, Boundary
from manipart.domains.description import parameter
from manipart.domains.isometries import CIRCULAR, Z_AXIS, Isometries
from manipart.domains.meshing.spheres import PolarCap
from manipart.domains.rim import Rim, Side
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class Cap(PolarCap):
    """The unit sphere within ``angle`` degrees of its pole."""

    angle: float = parameter(90.0, 1, 179)

    noun = "spherical cap"

    @property
    def reach(self) -> float:
        return float(np.radians(self.angle))

    @property
    def default_boundary(self) -> Boundary:
        return DIRICHLET

    def smooth_rim(self, surface: Surface) -> Rim:
        radius = np.sin(self.reach)
        return [[Side(np.cos(self.reach) * Z_AXIS, axes=(radius, radius), turn=2 * np.pi)]]

    def isometries(self, surface: Surface) -> Isometries:
        return CIRCULAR

    def bound_holds(self, boundary: Boundary) -> bool:
        """On the sphere, its mesh's rim is a polygon of great circles."""
        return self.angle == 90 or (self.angle < 90 and boundary.holds_whole_rim)

    def bounded(self, boundary: Boundary) -> str:
        if self.bound_holds(boundary):
            return super().bounded(boundary)
        return "the spherical polygon that the mesh covers, not the cap"
