"""``rectangle:200,aspect=2``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.meshing.grids import GridDomain, grid_faces, grid_points
from manipart.domains.rim import Side, rectangle_sides
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class Rectangle(GridDomain):
    """It is ``aspect`` wide, and 1 high."""

    aspect: float = parameter(2.0, 0.01, 100)

    exact_distances = True

    def finest_grid(self) -> tuple[int, int]:
        return self.grid_over(1, self.aspect)

    def mesh(self) -> Surface:
        rows, columns = self.grid
        count = (rows + 1) * (columns + 1)
        self.check_vertices(count)
        faces = grid_faces(np.arange(count).reshape(rows + 1, columns + 1))
        points = grid_points(rows + 1, columns + 1) / [columns, rows, 1] * [self.aspect, 1, 1]
        return Surface(points, faces, domain=self)

    def named_sides(self) -> dict[str, Side]:
        return rectangle_sides(self.aspect)
