"""``lshape:200``."""

import numpy as np

from manipart.domains.meshing.planar import PlanarDomain
from manipart.domains.rim import Side, polygon_sides


class Lshape(PlanarDomain):
    """Three unit squares."""

    noun = "L"
    extent = 2.0

    def rim(self, edge: float) -> list[np.ndarray]:
        corners = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], float)
        return [corners]

    def named_sides(self) -> dict[str, Side]:
        return polygon_sides(self.rim(1.0))
