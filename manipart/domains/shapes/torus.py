"""``torus:120``, ``torus:120x104`` and ``torus:120,aspect=0.866,shear=0.5``."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.description import parameter
from manipart.domains.isometries import Isometries, of_torus
from manipart.domains.meshing.grids import GridDomain, grid_faces, grid_points
from manipart.domains.period import Period, Sheared, in_periods
from manipart.domains.surface.surface import Surface

# Periods that meet at a smaller angle than 45° would give thin triangles. A little is added to
# its cosine, so that rounding does not decide at 45° itself.
_MOST_COSINE = 0.5**0.5 + 1e-9


def torus(rows: int, columns: int | None = None) -> Surface:
    """The flat torus of area 1, on a periodic grid of square cells.

    Vertex ``i * columns + j`` lies in row i and column j. ``columns`` defaults to ``rows``.

    Examples
    --------
    >>> round(torus(12, 8).area, 12)
    1.0
    """
    return Torus((rows, rows if columns is None else columns)).mesh()


@dataclass(frozen=True)
class Torus(GridDomain):
    """Its area is 1, and its periods are in proportion to (1, 0) and (``shear``, ``aspect``).

    With no ``aspect``, that is its rows over its columns.
    """

    aspect: float | None = parameter(None, 0.01, 100)
    shear: float = parameter(0.0, -100, 100)

    example = "120 or torus:120x104"
    most_numbers = 2
    least_size = 3
    planar = False
    exact_distances = True
    wraps = True
    noun = "flat torus"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.aspect is not None and self.size[0] != self.size[1]:
            raise ValueError(
                "a torus's two sizes set its aspect already; give one size, or no aspect"
            )

    @property
    def _aspect(self) -> float:
        return self.aspect or self.size[0] / self.size[1]

    def _periods(self) -> tuple[complex, complex]:
        """1 and shear + i aspect or, if those are too slanted, two others of the same torus."""
        first: complex = 1
        second = complex(self.shear, self._aspect)
        while abs((second / first).real) > _MOST_COSINE * abs(second / first):
            if abs(second) >= abs(first):
                second -= round((second / first).real) * first
            else:
                first -= round((first / second).real) * second
        return first, second

    def _second_period(self) -> complex:
        """The second period, once the torus is turned and scaled to make the first 1."""
        first, second = self._periods()
        return second / first

    def finest_grid(self) -> tuple[int, int]:
        rows, columns = self.size
        if rows != columns and not self.shear:
            return rows, columns
        return self.grid_over(abs(self._second_period()), 1)

    def mesh(self) -> Surface:
        rows, columns = self.grid
        self.check_vertices(rows * columns)
        second = self._second_period()
        h = 1 / np.sqrt(rows * columns)
        stretch = np.sqrt(second.imag / (rows / columns))  # 1 where the grid's cells are square
        across = h / stretch
        up = h * stretch
        points = grid_points(rows, columns) * [across, up, 0]
        index = np.pad(np.arange(rows * columns).reshape(rows, columns), (0, 1), mode="wrap")
        width = float(columns * across)
        height = float(rows * up)
        period: Period = (width, height)
        if second.real:
            period = Sheared(width, height, second.real * width)
            points[:, 0] += points[:, 1] * second.real / second.imag
        # The shorter diagonal of each cell of the grid.
        faces = grid_faces(index[:, ::-1])[:, ::-1] if second.real > 0 else grid_faces(index)
        return Surface(points, faces, period, self)

    def isometries(self, surface: Surface) -> Isometries:
        return of_torus(surface.period)

    def graph_edges(self, ends: np.ndarray) -> np.ndarray:
        """The grid with four neighbours, as in the paper: no diagonals."""
        row, column = np.divmod(ends, self.grid[1])
        return ends[(row[:, 0] == row[:, 1]) | (column[:, 0] == column[:, 1])]

    def chart(self, points: np.ndarray) -> np.ndarray:
        """Angles along the periods that were asked for, which change smoothly with them."""
        aspect = self._aspect
        first, _ = self._periods()
        turned = (points[:, 0] + 1j * points[:, 1]) * first / abs(first) * np.sqrt(aspect)
        asked = Sheared(1, aspect, self.shear)
        angles = 2 * np.pi * in_periods(np.column_stack([turned.real, turned.imag]), asked)
        return np.hstack([np.cos(angles), np.sin(angles)])
