"""``cube:64``."""

from itertools import product

import numpy as np

from manipart.domains.isometries import Isometries, of_cube
from manipart.domains.solid.grid import grid_around
from manipart.domains.solid.solid import NamedSolid, Solid
from manipart.domains.surface.surface import Surface

# Its six sides, facing outwards. Corner 4 x + 2 y + z is at (x, y, z).
_SIDES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


class Cube(NamedSolid):
    """The cube of side 1."""

    def isometries(self) -> Isometries:
        return of_cube()

    def mesh(self) -> Solid:
        (edges,) = self.size
        self.check_voxels(edges**3)
        corners = np.array(list(product((0.0, 1.0), repeat=3)))
        skin = Surface(corners, _SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
        return Solid(grid_around(corners, 1 / edges, str(self)), skin, domain=self)
