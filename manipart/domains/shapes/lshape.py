"""``lshape:200``."""

import numpy as np

from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.meshing.planar import triangulated
from manipart.domains.surface.surface import Surface


class Lshape(NestedDomain):
    """Three unit squares."""

    noun = "L"
    extent = 2.0

    def base_mesh(self, edge: float) -> Surface:
        corners = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], float)
        return triangulated([corners], edge, self)
