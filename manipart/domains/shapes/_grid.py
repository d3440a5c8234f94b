"""Grids of squares, each cut into two triangles."""

import numpy as np
from scipy.sparse import csr_array, kron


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
