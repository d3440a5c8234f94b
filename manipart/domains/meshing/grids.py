"""Grids of squares, each cut into two triangles."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, kron

from manipart.domains.surface.surface import NamedSurface, Surface

# Two halvings of a multiple of 4 are exact, which extrapolation likes best. The shorter side gets
# such a number of edges if that changes their length by no more than this.
_MOST_STRETCH = 0.1


class GridDomain(NamedSurface):
    """A rectangle or a parallelogram, whose size is the number of edges along its longer side."""

    wraps: ClassVar[bool] = False  # whether its opposite sides are joined

    @abstractmethod
    def finest_grid(self) -> tuple[int, int]:
        """The numbers of rows and columns of cells at its own size."""

    def grid_over(self, height: float, width: float) -> tuple[int, int]:
        """The rows and columns that divide sides of those lengths into nearly equal edges."""
        most = max(self.size)
        ideal = most * min(height, width) / max(height, width)
        choices = [step * round(ideal / step) for step in (4, 2) if most % step == 0]
        near = [count for count in choices if abs(count / ideal - 1) <= _MOST_STRETCH]
        fewest = max(near[0] if near else round(ideal), self.least_size)
        return (most, fewest) if height >= width else (fewest, most)

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of this copy: halved ``depth`` times, and rounded up."""
        rows, columns = (-(-count // 2**self.depth) for count in self.finest_grid())
        return rows, columns

    @property
    def spacing(self) -> float:
        return float(np.prod(self.grid)) ** -0.5

    def coarser(self, fine: Surface) -> Surface | None:
        coarse = replace(self, depth=self.depth + 1)
        return coarse.mesh() if min(coarse.grid) >= self.least_coarse_size else None

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        assert isinstance(coarse.domain, GridDomain)
        return grid_interpolation(coarse.domain.grid, self.grid, wraps=self.wraps)


def grid_points(rows: int, columns: int) -> np.ndarray:
    """(rows · columns, 3) points one unit apart, row by row."""
    points = np.zeros((rows, columns, 3))
    points[..., 0] = np.arange(columns)
    points[..., 1] = np.arange(rows)[:, None]
    return points.reshape(-1, 3)


def grid_faces(index: np.ndarray) -> np.ndarray:
    """The triangles between the vertices that the table ``index`` lays out."""
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def grid_interpolation(coarse: tuple[int, ...], fine: tuple[int, ...], *, wraps: bool) -> csr_array:
    """Bilinear interpolation between two grids, given their sizes in edges."""
    rows = _line(coarse[0], fine[0], wraps)
    columns = _line(coarse[-1], fine[-1], wraps)
    return csr_array(kron(rows, columns, format="csr"))


def _line(coarse: int, fine: int, wraps: bool) -> csr_array:
    """Linear interpolation from a line of ``coarse`` edges to one of ``fine``."""
    rows, columns = (fine, coarse) if wraps else (fine + 1, coarse + 1)
    left, rest = np.divmod(np.arange(rows) * coarse, fine)
    weights = np.column_stack([fine - rest, rest]).ravel() / fine
    ends = np.column_stack([left, left + 1]).ravel() % columns
    matrix = csr_array((weights, ends, 2 * np.arange(rows + 1)), shape=(rows, columns))
    matrix.eliminate_zeros()
    return matrix
