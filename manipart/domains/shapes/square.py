"""``square:200``."""

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.meshing.grids import grid_faces, grid_interpolation, grid_points
from manipart.domains.rim import Side, rectangle_sides
from manipart.domains.surface.surface import NamedSurface, Surface


def square(edges: int) -> Surface:
    """The unit square, with that many edges along a side."""
    return Square((edges,)).mesh()


class Square(NamedSurface):
    exact_distances = True

    def mesh(self) -> Surface:
        (edges,) = self.size
        side = edges + 1
        self.check_vertices(side**2)
        faces = grid_faces(np.arange(side**2).reshape(side, side))
        return Surface(grid_points(side, side) / edges, faces, domain=self)

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        return grid_interpolation(self.coarser_size(), self.size, wraps=False)

    def named_sides(self) -> dict[str, Side]:
        return rectangle_sides(1.0)
