"""``torus:120`` and ``torus:120x104``."""

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.named import NamedDomain
from manipart.domains.shapes._grid import grid_faces, grid_interpolation, grid_points
from manipart.domains.surface.surface import Surface


def torus(rows: int, columns: int | None = None) -> Surface:
    """The flat torus of area 1, on a periodic grid of square cells.

    Vertex ``i * columns + j`` lies in row i and column j. ``columns`` defaults to ``rows``.

    Examples
    --------
    >>> round(torus(12, 8).area, 12)
    1.0
    """
    return Torus((rows, rows if columns is None else columns)).mesh()


class Torus(NamedDomain):
    example = "120 or torus:120x104"
    most_numbers = 2
    least_size = 3
    planar = False
    exact_distances = True

    def mesh(self) -> Surface:
        rows, columns = self.size
        self.check_vertices(rows * columns)
        h = 1 / np.sqrt(rows * columns)
        index = np.pad(np.arange(rows * columns).reshape(rows, columns), (0, 1), mode="wrap")
        period = float(columns * h), float(rows * h)
        return Surface(grid_points(rows, columns) * h, grid_faces(index), period, self)

    @property
    def spacing(self) -> float:
        return float(np.prod(self.size)) ** -0.5

    def coarser(self) -> Surface | None:
        surface = super().coarser()
        if surface is None or not any(number % 2 for number in self.size):
            return surface
        # Keep the torus's proportions; its grid cells are then not quite square.
        period = np.array(self.size[::-1]) / np.sqrt(np.prod(self.size))
        points = surface.points * [*(period / surface.period), 1]
        return Surface(points, surface.faces, tuple(period), surface.domain)

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        return grid_interpolation(self.coarser_size(), self.size, wraps=True)

    def graph_edges(self, ends: np.ndarray) -> np.ndarray:
        """The grid with four neighbours, as in the paper: no diagonals."""
        row, column = np.divmod(ends, self.size[1])
        return ends[(row[:, 0] == row[:, 1]) | (column[:, 0] == column[:, 1])]

    def bounded(self, boundary: str) -> str:
        return "the flat torus"
