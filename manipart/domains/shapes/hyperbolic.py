"""``hyperbolic:200,radius=1``."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.domains.boundary import DIRICHLET, Boundary
from manipart.domains.description import parameter
from manipart.domains.hyperbolic_plane import HyperbolicDomain
from manipart.domains.isometries import CIRCULAR, Isometries
from manipart.domains.meshing.planar import Inscribed
from manipart.domains.meshing.polar import GeodesicDisk
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms


@dataclass(frozen=True)
class Hyperbolic(Inscribed, HyperbolicDomain, GeodesicDisk):
    """The disk of that ``radius`` and of curvature -1."""

    radius: float = parameter(1.0, 0.01, 6)

    noun = "hyperbolic disk"

    @property
    def reach(self) -> float:
        return self.radius

    @property
    def default_boundary(self) -> Boundary:
        return DIRICHLET

    def circle(self, distance: np.ndarray | float) -> np.ndarray:
        return np.sinh(distance)

    def placed(self, distances: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return np.tanh(distances / 2)[:, None] * directions

    def from_pole(self, points: np.ndarray) -> np.ndarray:
        return 2 * np.arctanh(norms(points))

    def isometries(self, surface: Surface) -> Isometries:
        return replace(CIRCULAR, cover=lambda points: self.flattened(points)[None])
