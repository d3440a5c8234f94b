"""Grids of squares, each cut into two triangles."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, kron

from manipart.domains.boundary import DIRICHLET, NEUMANN, Boundary
from manipart.domains.gluing import Band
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


class BandDomain(GridDomain):
    """A rectangle whose left and right sides are joined, and perhaps its bottom and top too.

    Its vertices go row by row. The last column is the first again, and so is not listed.
    """

    least_size = 3
    planar = False

    @property
    @abstractmethod
    def gluing(self) -> Band:
        """Its rectangle, and how that is joined."""

    @property
    def default_boundary(self) -> Boundary:
        return NEUMANN if self.gluing.is_closed else DIRICHLET

    def finest_grid(self) -> tuple[int, int]:
        return self.grid_over(self.gluing.width, self.gluing.length)

    def _index(self) -> np.ndarray:
        """The vertex at each point of the rectangle's grid, with those on all four sides."""
        rows, columns = self.grid
        gluing = self.gluing
        index = np.arange((rows + (not gluing.is_closed)) * columns).reshape(-1, columns)
        index = np.vstack([index, index[: int(gluing.is_closed)]])
        return np.column_stack([index, index[:: -1 if gluing.can_mirror else 1, 0]])

    def mesh(self) -> Surface:
        rows, columns = self.grid
        gluing = self.gluing
        self.check_vertices((rows + 1) * columns)
        points = grid_points(rows + (not gluing.is_closed), columns) / [columns, rows, 1]
        points *= [gluing.length, gluing.width, 1]
        return Surface(points, grid_faces(self._index()), domain=self, gluing=gluing)

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        """That of the whole rectangles, with the joined vertices taken together."""
        assert isinstance(coarse.domain, BandDomain)
        index = self._index()
        listed = np.arange(index.size).reshape(index.shape)[:, :-1].ravel()[: fine.n]
        whole = super().interpolation(coarse, fine)[listed]
        columns = coarse.domain._index().ravel()[whole.indices]
        joined = csr_array((whole.data, columns, whole.indptr), (fine.n, coarse.n))
        joined.sum_duplicates()
        return joined

    def chart(self, points: np.ndarray) -> np.ndarray:
        return points / [self.gluing.length, self.gluing.width, 1]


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
