"""Arrays of vectors, which lie along the last axis: arithmetic, coordinates and nearest points."""

from typing import Any

import numpy as np


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The dot product of each vector of ``a`` with its fellow in ``b``."""
    return np.einsum("...x,...x->...", a, b)


def norms(vectors: np.ndarray) -> np.ndarray:
    """The length of each vector."""
    return np.sqrt(dots(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """``vectors`` scaled to length 1; zero stays zero."""
    length = norms(vectors)[..., None]
    return vectors / np.where(length > 0, length, 1)


def differences(vectors: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The vector at the second of each of ``pairs`` (e, 2), less that at the first."""
    return vectors.take(pairs[:, 1], axis=0) - vectors.take(pairs[:, 0], axis=0)


def face_normals(triangles: np.ndarray) -> np.ndarray:
    """(m, 3) the normal of each of ``triangles`` (m, 3, 3), as long as twice its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def onto_segments(points: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far between its ``ends`` (p, 2, d) each point is, from 0 to 1, and how far off."""
    step = ends[:, 1] - ends[:, 0]
    offset = points - ends[:, 0]
    along = np.clip(dots(offset, step) / np.maximum(dots(step, step), 1e-300), 0, 1)
    return along, norms(offset - along[:, None] * step)


def polar(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the z axis, and its angle from 0 to 2π."""
    x, y = points[:, 0], points[:, 1]
    return np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)


def barycentric(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(m, p, 3) the weights of the corners of ``triangles`` (m, 3, 3) at ``points`` (m, p, 3).

    They are not negative and sum to 1. In a flat triangle, the nearest corner has them all.
    """
    to_corners = triangles[:, None] - points[:, :, None]
    opposite = np.cross(to_corners[:, :, [1, 2, 0]], to_corners[:, :, [2, 0, 1]])
    weights = np.maximum(np.einsum("mpcx,mx->mpc", opposite, face_normals(triangles)), 0)
    flat = weights.sum(axis=2) == 0
    weights[flat] = np.eye(3)[np.linalg.norm(to_corners[flat], axis=2).argmin(axis=1)]
    return weights / weights.sum(axis=2, keepdims=True)


def kd_tree(points: np.ndarray, *, balanced: bool = False) -> Any:
    """SciPy's KDTree, which most runs never load. A ``balanced`` one takes longer to build."""
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=balanced)


def separate(points: np.ndarray, radius: float) -> np.ndarray:
    """(n,) whether each of the ``points`` is beyond ``radius`` of the earlier ones that are."""
    tree = kd_tree(points)
    is_kept = np.ones(len(points), bool)
    for number, point in enumerate(points):
        if is_kept[number]:
            is_kept[tree.query_ball_point(point, radius)] = False
            is_kept[number] = True
    return is_kept


# ---- The nearest point of a surface, from places that may be far from it

_THINNING = 4  # each level has this many times fewer points, and twice the spacing
_FEWEST = 256  # points on a level that is searched whole
_REACH = 4  # spacings; a search within them visits a bounded number of points
_NEIGHBOURS = 12  # that one step downhill chooses from
_MOST_STEPS = 10  # on the finest level, where they make up for any poor step before
_BLOCK = 2000  # places at once, so that their choices stay in the cache


def nearest_from_afar(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each of ``places``, the nearest of ``points``, or one almost as near if that is far.

    A k-d tree alone would take quadratic time: seen from deep inside a ball, all of its surface is
    almost equally near. So far places are found among ever fewer points, and then walk downhill.
    """
    order = kd_tree(places).indices  # neighbours in turn, for the cache
    places = places[order]
    rng = np.random.default_rng(0)
    rank = rng.permutation(len(points))
    found = np.full(len(places), -1)
    levels: list[tuple[np.ndarray, Any, np.ndarray]] = []
    members = np.arange(len(points))
    while len(waiting := np.flatnonzero(found < 0)):
        tree = kd_tree(points[members])
        reach = np.inf
        if len(members) > _FEWEST:
            sample = points[rng.choice(members, _FEWEST)]
            reach = _REACH * np.median(tree.query(sample, 2)[0][:, 1])
        gaps, nearest = tree.query(places[waiting], distance_upper_bound=reach)
        found[waiting[gaps < np.inf]] = members[nearest[gaps < np.inf]]
        levels.append((members, tree, waiting[gaps == np.inf]))
        members = np.flatnonzero(rank < len(members) // _THINNING)
    for members, tree, missed in reversed(levels):
        nearest = np.searchsorted(members, found[missed])
        moving = np.arange(len(missed))
        for _ in range(_MOST_STEPS if len(members) == len(points) else 1):
            before = nearest[moving]
            nearest[moving] = _downhill(tree, before, places[missed[moving]])
            moving = moving[nearest[moving] != before]
        found[missed] = members[nearest]
    return found[np.argsort(order)]


def _downhill(tree: Any, starts: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each of ``places``, the nearest among the neighbours of its start."""
    is_start = np.zeros(tree.n, bool)
    is_start[starts] = True
    start = np.cumsum(is_start)[starts] - 1
    _, neighbours = tree.query(tree.data[is_start], _NEIGHBOURS)
    best = np.empty_like(starts)
    for first in range(0, len(starts), _BLOCK):
        block = slice(first, first + _BLOCK)
        choices = neighbours[start[block]]
        choice = norms(tree.data[choices] - places[block, None]).argmin(axis=1)
        best[block] = choices[np.arange(len(choices)), choice]
    return best
