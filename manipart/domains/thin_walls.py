"""The thin walls of a point cloud, where a point's neighbours lie on two sheets.

A fit to all of them runs between the two. So each point picks the plane of its own sheet, from
those that it spans with two of its nearest neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from manipart.domains.vectors import kd_tree, unit

LAPLACIAN_PATCH = 30  # the neighbours among which the Laplacian looks for a point's triangles
_CORNERS = 6  # the nearest, each two of which span a plane to try
_VOTERS = 12  # the nearest, which choose among the planes
_OFF_PLANE = 0.25  # the sine of the angle from which a voter counts as on another sheet
_SHEET_WIDTH = 0.4  # a sine too: the scale of the weights with which the chosen plane is refitted
# A plane whose points spread less than this across it, over along it, holds only a curved scan
# line. The plane of the whole patch is then the better one.
_NARROW = 0.2
# A point is in a thin wall if its depth is under this fraction of the spacing,
_SMOOTH = 0.1
# and a neighbour is across from it, at an angle with this sine. Few are so beside a mere crease.
_ACROSS = 0.9
# With a smaller share of such points, a cloud's area is within about a tenth in any case.
_LEAST_SHARE = 0.2
_IN_LINE = 1e-9  # the sine between two neighbours that make no triangle with their point
_AT_ONCE = 1000  # points, so that all pairs of their neighbours stay in the cache


class _Patches(NamedTuple):
    """Around each of p points."""

    nearest: np.ndarray  # (p, c) its neighbours, the nearest first
    steps: np.ndarray  # (p, c, 3) to each of them
    normals: np.ndarray  # (p, t, 3) of the planes to try; zero where three points are in line


def depths(points: np.ndarray, tree: Any, asked: np.ndarray) -> np.ndarray:
    """How far each of ``asked`` lies inside its patch, in spacings. ``tree`` is that of ``points``.

    It is 0 if a plane through it has all its neighbours on one side. In noise, few have one.
    """
    _, steps, normals = _patches(points, tree, asked)
    heights = normals @ steps.transpose(0, 2, 1)
    beyond = np.minimum(heights.max(axis=2), -heights.min(axis=2))
    beyond[~normals.any(axis=2)] = np.inf
    spacing = np.linalg.norm(steps[:, -1], axis=1) * np.sqrt(np.pi / LAPLACIAN_PATCH)
    return beyond.min(axis=1) / spacing


def has_thin_walls(points: np.ndarray, probes: np.ndarray) -> bool:
    """Whether many of the ``probes``, which are some of ``points``, lie in one."""
    if len(points) <= LAPLACIAN_PATCH:
        return False
    tree = kd_tree(points)
    sines = unit(_on_own_sheet(_patches(points, tree, probes)))[..., 0]
    facing = probes[np.abs(sines).max(axis=1) > _ACROSS]
    return bool((depths(points, tree, facing) < _SMOOTH).sum() > _LEAST_SHARE * len(probes))


def sheet_triangles(points: np.ndarray) -> np.ndarray:
    """(t, 3) the Delaunay triangles around each point, on its own sheet. Most are there 3 times.

    A neighbour is laid flat at its true distance. So one across the wall comes to lie behind those
    on the sheet, where a projection would put it among them.
    """
    tree = kd_tree(points)
    triangles = []
    for block in np.array_split(np.arange(len(points)), 1 + len(points) // _AT_ONCE):
        patches = _patches(points, tree, points[block])
        triangles.append(fans(block, patches.nearest, _on_own_sheet(patches)))
    return np.vstack(triangles)


def fans(centres: np.ndarray, nearest: np.ndarray, local: np.ndarray) -> np.ndarray:
    """(t, 3) the Delaunay triangles around each of ``centres`` (p,), which is their first corner.

    ``local`` (p, c, 3) are the steps to its ``nearest`` (p, c): off its sheet, and then along it.
    """
    flat = np.linalg.norm(local, axis=2) * np.exp(1j * np.arctan2(local[..., 2], local[..., 1]))
    # The circle through the point and neighbours j and k has its centre this far left of j.
    product = flat.conj()[:, :, None] * flat[:, None]
    is_left = product.imag > _IN_LINE * np.abs(product)
    is_right = is_left.transpose(0, 2, 1)
    power = np.abs(flat[:, None]) ** 2 - product.real
    centre = power / np.where(is_left | is_right, product.imag, 1)
    left = np.where(is_left, centre, np.inf)
    right = np.where(is_right, centre, -np.inf)
    is_empty = left.min(axis=2) >= right.max(axis=2)
    row, j = np.nonzero(is_left.any(axis=2) & is_empty)
    k = left[row, j].argmin(axis=1)
    return np.c_[centres[row], nearest[row, j], nearest[row, k]]


def _patches(points: np.ndarray, tree: Any, asked: np.ndarray) -> _Patches:
    nearest = tree.query(asked, LAPLACIAN_PATCH + 1)[1][:, 1:]
    steps = points[nearest] - asked[:, None]
    first, second = np.triu_indices(_CORNERS, 1)
    return _Patches(nearest, steps, unit(np.cross(steps[:, first], steps[:, second])))


def _on_own_sheet(patches: _Patches) -> np.ndarray:
    """(p, c, 3) the steps, along the normal of each point's sheet and then along the sheet."""
    ways = unit(patches.steps[:, :_VOTERS])
    sines = np.abs(patches.normals @ ways.transpose(0, 2, 1))
    sines[~patches.normals.any(axis=2)] = 1
    best = np.minimum(sines, _OFF_PLANE).sum(axis=2).argmin(axis=1)
    weights = np.exp(-((sines[np.arange(len(best)), best] / _SHEET_WIDTH) ** 2))
    spreads, axes = np.linalg.eigh((weights[..., None] * ways).transpose(0, 2, 1) @ ways)
    on_line = spreads[:, 1] < _NARROW * spreads[:, 2]
    whole = patches.steps[on_line]
    axes[on_line] = np.linalg.eigh(whole.transpose(0, 2, 1) @ whole)[1]
    return patches.steps @ axes
