"""Sheets whose patches were meshed apart."""

import numpy as np


def sheet(cells):
    """The unit square, with that many squares along each side."""
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, cells + 1)])
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]), faces


def joined(*meshes):
    starts = np.cumsum([0, *(len(points) for points, _ in meshes)])
    faces = [own + start for (_, own), start in zip(meshes, starts, strict=False)]
    return np.vstack([points for points, _ in meshes]), np.vstack(faces)


def halves(left, right, gap=0.0):
    """The 2 by 1 sheet, as two squares with those numbers of cells along a side."""
    points, faces = sheet(right)
    return joined(sheet(left), (points + np.array([1 + gap, 0, 0]), faces))
