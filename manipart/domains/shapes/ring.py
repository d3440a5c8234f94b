"""``ring:100,tube=0.6``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.isometries import Z_AXIS, Isometries, of_revolution
from manipart.domains.meshing.curved import CurvedDomain
from manipart.domains.meshing.grids import grid_faces
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import polar

_ROUGH_GRID = (48, 96)  # edges around the tube, and around the axis


@dataclass(frozen=True)
class Ring(CurvedDomain):
    """A tube of radius ``tube`` around the unit circle in the plane z = 0."""

    tube: float = parameter(0.6, 0.05, 0.95)

    example = "100"

    @property
    def extent(self) -> float:
        return 2 * (1 + self.tube)

    def level(self, points: np.ndarray) -> np.ndarray:
        return np.hypot(polar(points)[0] - 1, points[:, 2]) - self.tube

    def rough_mesh(self) -> Surface:
        index = np.arange(np.prod(_ROUGH_GRID)).reshape(_ROUGH_GRID)
        across, around = 2 * np.pi * np.indices(_ROUGH_GRID).reshape(2, -1) / np.c_[[*_ROUGH_GRID]]
        radius = 1 + self.tube * np.cos(across)
        points = [radius * np.cos(around), radius * np.sin(around), self.tube * np.sin(across)]
        return Surface(np.column_stack(points), grid_faces(np.pad(index, (0, 1), mode="wrap")))

    def isometries(self, surface: Surface) -> Isometries:
        return of_revolution(Z_AXIS)

    def chart(self, points: np.ndarray) -> np.ndarray:
        radius, angle = polar(points)
        across = np.column_stack([radius - 1, points[:, 2]]) / self.tube
        return np.column_stack([np.cos(angle), np.sin(angle), across])
