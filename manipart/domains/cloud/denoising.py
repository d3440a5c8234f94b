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
_LIMB = 0.4  # a patch with less variance across it than this, over that along it, is round a limb
_TWO_SIDES = 2.0  # a kurtosis. That of noise is near 3, and that of a thin wall's two sides near 1
_FEWEST = 3 * _PATCH  # with fewer points, a patch would span the whole shape
_KEPT_PER_ANCHOR = 4  # more points would add no detail to the fit
_ROUNDS = 3  # each fits to the patch around where the last has put the point
_BLOCK = 20_000  # points fitted at once, to bound the memory
_RIDGE = 1e-6  # keeps the fit of a degenerate patch solvable


class _Fit(NamedTuple):
    """For each point: its place on the fit, and figures of its patch.

    Attributes
    ----------
    roughness : how far the points are off the fit, in spacings.
    kurtosis : of those misses.
    thickness, width : its least variance over its middle one, and that over its greatest.
    """

    places: np.ndarray
    roughness: np.ndarray
    kurtosis: np.ndarray
    thickness: np.ndarray
    width: np.ndarray


class Denoised(NamedTuple):
    """The indices of the points to keep, and their places. ``is_rough``: they are still noisy."""

    kept: np.ndarray
    places: np.ndarray
    is_smoothed: bool = False
    is_rough: bool = False


def denoised(points: np.ndarray, tree: Any) -> Denoised:
    """``points`` without their noise, if they have any. ``tree`` is theirs.

    Where the noise is above the spacing, the fits use a random few, so that their patches are wide.
    """
    as_given = Denoised(np.arange(len(points)), points)
    if len(points) < _FEWEST:
        return as_given
    sample = sample_of(points)
    if np.median(_fitted(points, tree, sample, _TEST_PATCH).roughness) <= _NOISY:
        return as_given
    order = shuffled(len(points))
    anchors = points
    while True:
        fit = _fitted(anchors, tree, sample, _PATCH)
        if np.median(fit.width) < _LIMB:
            return as_given
        if np.median(fit.thickness) <= _THICK:
            break
        if len(anchors) < _FEWEST:
            return as_given._replace(is_rough=True)
        anchors = points[order[: len(anchors) // 2]]
        tree = tree_of(anchors)
    if np.median(fit.kurtosis) < _TWO_SIDES:
        return as_given
    kept = np.sort(order[: _KEPT_PER_ANCHOR * len(anchors)])
    places = points[kept]
    for first in range(0, len(places), _BLOCK):
        block = slice(first, first + _BLOCK)
        for _ in range(_ROUNDS):
            places[block] = _fitted(anchors, tree, places[block], _PATCH).places
    return Denoised(kept, places, is_smoothed=True)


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
    second, fourth = (np.average(misses**power, 1, weights) for power in (2, 4))
    spacing = np.sqrt(np.pi / size)
    lift = np.clip(fit[:, 0], -1, 1) * radius
    least, middle, greatest = np.maximum(variances, _RIDGE).T
    return _Fit(
        places=asked + lift * axes[:, :, 0],
        roughness=np.sqrt(second) / spacing,
        kurtosis=fourth / np.maximum(second, _RIDGE**2) ** 2,
        thickness=least / middle,
        width=middle / greatest,
    )
