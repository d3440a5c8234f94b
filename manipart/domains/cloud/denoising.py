"""Taking the noise out of a cloud, which would count as area.

Each point moves along the normal, onto a quadratic that is fitted to its neighbours. So the surface
keeps its curvature, and its rim does not shrink.
"""

from typing import Any, NamedTuple

import numpy as np

from manipart.domains.cloud.patches import principal_axes, sample_of, shuffled, tree_of

_TEST_PATCH = 16  # small, so that creases and thin limbs spoil few of the fits
# A cloud is noisy if the usual point is further off its fit than this fraction of the spacing.
# That much adds about a twentieth to the area.
_NOISY = 0.12
_PATCH = 48  # eight points for each coefficient of a fit
_THICK = 0.2  # a patch with more variance through it than this, over that along it, has no normal
_FEWEST = 3 * _PATCH  # with fewer points, a patch would span the whole shape
_ROUNDS = 2  # the second fits to the patch around where the first has put the point
_BLOCK = 20_000  # points fitted at once, to bound the memory
_RIDGE = 1e-6  # keeps the fit of a degenerate patch solvable


class _Fit(NamedTuple):
    """For each point: its place on the fit, and the patch's roughness and relative thickness."""

    places: np.ndarray
    roughness: np.ndarray
    thickness: np.ndarray


def denoised(points: np.ndarray, tree: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The indices of the points to keep, and their smoothed places; None if there is no noise.

    Where the noise is above the spacing, points are first dropped at random until it is not.
    ``tree`` is that of ``points``.
    """
    if len(points) < _FEWEST:
        return None
    sample = sample_of(points)
    if np.median(_fitted(points, tree, sample, _TEST_PATCH).roughness) <= _NOISY:
        return None
    kept = shuffled(len(points))
    own = points
    while np.median(_fitted(own, tree, sample, _PATCH).thickness) > _THICK:
        kept = kept[: len(kept) // 2]
        if len(kept) < _FEWEST:
            return None  # they fill a volume, or are too few for the shape
        own = points[np.sort(kept)]
        tree = tree_of(own)
    places = own.copy()
    for first in range(0, len(places), _BLOCK):
        block = slice(first, first + _BLOCK)
        for _ in range(_ROUNDS):
            places[block] = _fitted(own, tree, places[block], _PATCH).places
    return np.sort(kept), places


def _fitted(points: np.ndarray, tree: Any, asked: np.ndarray, size: int) -> _Fit:
    """The quadratic through the ``size`` nearest ``points``, for each of ``asked``."""
    distances, nearest = tree.query(asked, size + 1)
    radius = distances[:, -1:]
    # Weights that fade to zero let the fit vary smoothly from one point to the next.
    weights = 1 - (distances[:, :-1] / radius) ** 4 + _RIDGE
    patches = (points[nearest[:, :-1]] - asked[:, None]) / radius[..., None]
    variances, axes = principal_axes(patches, weights)
    height, u, v = np.moveaxis(patches @ axes, 2, 0)
    terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2)
    weighted = (weights[..., None] * terms).transpose(0, 2, 1)
    fit = np.linalg.solve(weighted @ terms + _RIDGE * np.eye(6), weighted @ height[..., None])
    misses = height - (terms @ fit)[..., 0]
    noise = np.sqrt((weights * misses**2).sum(axis=1) / weights.sum(axis=1))
    spacing = np.sqrt(np.pi / size)
    lift = np.clip(fit[:, 0], -1, 1) * radius
    thickness = variances[:, 0] / np.maximum(variances[:, 1], _RIDGE)
    return _Fit(asked + lift * axes[:, :, 0], noise / spacing, thickness)
