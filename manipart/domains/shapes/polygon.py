"""``polygon:200,sides=5``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.meshing.planar import PlanarDomain
from manipart.domains.rim import Side, polygon_sides


@dataclass(frozen=True)
class Polygon(PlanarDomain):
    """The regular one in the unit circle, standing on a side."""

    sides: int = parameter(5, 3, 1000)

    exact_distances = True
    extent = 2.0

    def rim(self, edge: float) -> list[np.ndarray]:
        angles = 2 * np.pi * (np.arange(self.sides) + 0.5) / self.sides
        return [np.column_stack([np.sin(angles), -np.cos(angles)])]

    def named_sides(self) -> dict[str, Side]:
        """Side 0 is the bottom, and the others follow anticlockwise."""
        return polygon_sides([np.roll(self.rim(1.0)[0], 1, axis=0)])
