"""The angles of a surface's triangles, and the corners of its rim."""

import numpy as np

from manipart.domains.surface.surface import Surface

# A ground state is singular at a corner of the rim that is wider than π. Up to this angle, its
# eigenvalue still converges at order 1.9 or more, which cannot be told from 2.
REENTRANT = 2 * np.pi / 1.9


def face_angles(surface: Surface) -> np.ndarray:
    """(m, 3) the angle at each corner of each face."""
    squares = surface.side_lengths**2
    opposite = np.roll(squares, -1, axis=1)
    cosines = squares.sum(axis=1, keepdims=True) - 2 * opposite  # times twice the two sides
    return np.arctan2(4 * surface.face_areas[:, None], cosines)


def widest_corner(surface: Surface) -> float:
    """The largest inner angle along the rim, up to 2π; 0 if there is no rim."""
    sums = np.bincount(surface.faces.ravel(), face_angles(surface).ravel(), surface.n)
    return min(float(sums[surface.on_boundary].max(initial=0)), 2 * np.pi)
