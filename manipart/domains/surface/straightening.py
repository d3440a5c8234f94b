"""Straightening the borders of a cut surface where they meet."""

from dataclasses import replace

import numpy as np

from manipart.domains.period import inside_period, shortest
from manipart.domains.surface.cutting import Cut
from manipart.domains.vectors import unit

_REACH = 8  # in segments of a border


def straightened(cut: Cut) -> Cut:
    """``cut`` with straight borders next to its junctions, where the cutting leaves small hooks.

    Each point of a border slides along its own edge, and each junction stays in its triangle, so
    the surface keeps its shape and every vertex its cell.
    """
    surface = cut.surface
    period = cut.surface.period
    if cut.first_junction == surface.n:
        return cut
    first = cut.first_junction - len(cut.crossed)
    arms = _arms(cut)
    # Each crossed edge next to a junction is a side of its triangle.
    triangles = np.sort(cut.crossed[arms[..., 1] - first].reshape(-1, 6), axis=1)[:, ::2]
    points = surface.points.copy()
    junctions = arms[:, 0, 0]
    middles, tips, corners = (
        shortest(points[around] - points[junctions, None], period)
        for around in (arms[..., _REACH // 2], arms[..., -1], triangles)
    )
    points[junctions] += _inside(corners, _meeting(middles, tips))[:, 0]

    j, arm, step = np.nonzero((arms != arms[..., :1]) & (arms != arms[..., -1:]))
    sliding = arms[j, arm, step]
    start = points[junctions[j]]
    a, b = points[cut.crossed[sliding - first].T]
    line = shortest(points[arms[j, arm, -1]] - start, period)
    edge = shortest(b - a, period)
    gap = np.cross(shortest(start - a, period), line)
    rate = np.cross(edge, line)
    along = (gap * rate).sum(axis=1) / np.maximum((rate**2).sum(axis=1), 1e-300)
    points[sliding] = a + np.clip(along, 0.002, 0.998)[:, None] * edge
    return replace(cut, surface=replace(surface, points=inside_period(points, period)))


def _meeting(middles: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """(j, 1, 3) the point nearest the three lines through ``middles`` and ``tips`` (j, 3, 3).

    A weak pull towards the origin decides where the lines do not.
    """
    along = unit(tips - middles)
    squares = (along**2).sum(axis=2)[..., None, None]
    across = squares * np.eye(3) - along[..., None] * along[:, :, None]
    pulls = (across @ tips[..., None]).sum(axis=1)
    return np.linalg.solve(across.sum(axis=1) + 0.01 * np.eye(3), pulls).transpose(0, 2, 1)


def _inside(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """``points`` (j, 1, 3), moved into their ``triangles`` (j, 3, 3) if they are outside."""
    barycentric = (points - triangles[:, :1]) @ np.linalg.pinv(triangles[:, 1:] - triangles[:, :1])
    barycentric = np.maximum(np.dstack([1 - barycentric.sum(axis=2), barycentric]), 0.01)
    return barycentric / barycentric.sum(axis=2, keepdims=True) @ triangles


def _arms(cut: Cut) -> np.ndarray:
    """(j, 3, reach + 1) the vertices along the three borders that leave each junction.

    An arm stops at the boundary or halfway to the next junction, and then repeats its tip.
    """
    tail, head = np.vstack([cut.borders, cut.borders[:, ::-1]]).T
    uses = np.bincount(tail)
    sums = np.bincount(tail, head).astype(int)
    leaving = np.flatnonzero(tail >= cut.first_junction)
    leaving = leaving[np.argsort(tail[leaving], kind="stable")]
    walk = [tail[leaving], head[leaving]]
    length = np.ones(len(leaving), int)
    going = np.ones(len(leaving), bool)
    for _ in range(2 * _REACH):
        going &= uses[walk[-1]] == 2
        walk.append(np.where(going, sums[walk[-1]] - walk[-2], walk[-1]))
        length += going
    steps = np.minimum(np.arange(_REACH + 1), np.maximum(length // 2, 1)[:, None])
    return np.take_along_axis(np.column_stack(walk), steps, axis=1).reshape(-1, 3, _REACH + 1)
