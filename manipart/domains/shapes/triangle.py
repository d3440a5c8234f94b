"""``triangle:200``."""

import numpy as np

from manipart.domains.meshing.grids import grid_faces, grid_points
from manipart.domains.rim import Side, polygon_sides
from manipart.domains.surface.surface import NamedSurface, Surface


def triangle(edges: int) -> Surface:
    """The equilateral triangle of side 1, with that many edges along a side."""
    return Triangle((edges,)).mesh()


class Triangle(NamedSurface):
    least_size = 3
    exact_distances = True

    def mesh(self) -> Surface:
        (edges,) = self.size
        side = edges + 1
        self.check_vertices(side * (side + 1) // 2)
        # Shear the half of a square grid that lies below its diagonal.
        x, y, z = grid_points(side, side).T
        inside = y <= x
        faces = grid_faces(np.arange(side**2).reshape(side, side))
        faces = (np.cumsum(inside) - 1)[faces[inside[faces].all(axis=1)]]
        points = np.column_stack([x - y / 2, y * np.sqrt(3) / 2, z])[inside] / edges
        return Surface(points, faces, domain=self)

    def named_sides(self) -> dict[str, Side]:
        return polygon_sides([[(0, 0), (1, 0), (0.5, np.sqrt(3) / 2)]])
