"""``torus3:64``."""

import numpy as np

from manipart.domains.boundary import NEUMANN
from manipart.domains.isometries import Isometries, of_torus
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import NamedSolid, Solid


class Torus3(NamedSolid):
    """The flat 3-torus: a cube of side 1, whose opposite faces are joined."""

    least_size = 3
    noun = "flat 3-torus"
    default_boundary = NEUMANN

    def isometries(self) -> Isometries:
        return of_torus((1.0, 1.0, 1.0))

    def mesh(self) -> Solid:
        (edges,) = self.size
        self.check_voxels(edges**3)
        return Solid(Grid((edges,) * 3, np.zeros(3), np.eye(3) / edges, wraps=True), domain=self)
