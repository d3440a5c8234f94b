"""``ball:64``."""

from functools import cache

import numpy as np

from manipart.domains.isometries import ROUND, Isometries
from manipart.domains.shapes.icosphere import icosphere
from manipart.domains.solid.grid import grid_around
from manipart.domains.solid.solid import NamedSolid, Solid
from manipart.domains.surface.surface import Surface

_SUBDIVISIONS = 6  # its skin then stays within 5e-5 of the sphere, and crosses it in every face


class Ball(NamedSolid):
    """The ball of radius 1."""

    noun = "round ball"

    def isometries(self) -> Isometries:
        return ROUND

    def mesh(self) -> Solid:
        (edges,) = self.size
        self.check_voxels(edges**3 * 11 // 21)  # about π / 6
        skin = _skin()
        return Solid(grid_around(skin.points, 2 / edges, str(self)), skin, domain=self)


@cache
def _skin() -> Surface:
    """A polyhedron that is as much outside the sphere as inside, all over.

    On average, a triangle with its corners on the sphere is (a² + b² + c²) / 24 below it. Each
    vertex is raised by that, so the eigenvalues differ from the ball's only at second order.
    """
    inscribed = icosphere(_SUBDIVISIONS)
    depths = (inscribed.side_lengths**2).sum(axis=1) / 24
    corners = inscribed.faces.ravel()
    areas = inscribed.face_areas.repeat(3)
    rise = np.bincount(corners, areas * depths.repeat(3)) / np.bincount(corners, areas)
    return Surface(inscribed.points * (1 + rise[:, None]), inscribed.faces)
