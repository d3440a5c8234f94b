"""Arithmetic on a flat torus, whose first two or three axes wrap around."""

from dataclasses import dataclass

import numpy as np

_SEAM = 1e-12  # in periods; a point this near a slanted seam is on it, whatever the rounding
_CLEAR = 1e-9  # and one this far from a seam is off it


@dataclass(frozen=True)
class Sheared:
    """The periods (width, 0) and (shift, height)."""

    width: float
    height: float
    shift: float


# The length of each axis that wraps, from x on; None if none does.
Period = tuple[float, ...] | Sheared | None


def box(period: Period) -> np.ndarray:
    """The period of each of the three axes, 0 where it does not wrap."""
    return box_and_shift(period)[:3]


def box_and_shift(period: Period) -> np.ndarray:
    """(4,) `box`, and then the shift of x as y wraps. Kernels take a period in this form."""
    if isinstance(period, Sheared):
        return np.array([period.width, period.height, 0, period.shift])
    numbers = np.zeros(4)
    if period is not None:
        numbers[: len(period)] = period
    return numbers


def in_periods(vectors: np.ndarray, period: Period) -> np.ndarray:
    """(..., axes that wrap) how many of each period make up ``vectors`` (..., 3)."""
    lengths = np.trim_zeros(box(period))
    counts = vectors[..., : len(lengths)] / lengths
    if isinstance(period, Sheared):
        counts[..., 0] -= counts[..., 1] * period.shift / period.width
    return counts


def moved(points: np.ndarray, counts: np.ndarray, period: Period) -> np.ndarray:
    """``points`` (..., 3) moved by that many of each period."""
    axes = counts.shape[-1]
    points = points.copy()
    points[..., :axes] += counts * box(period)[:axes]
    if isinstance(period, Sheared):
        points[..., 0] += counts[..., 1] * period.shift
    return points


def shortest(vectors: np.ndarray, period: Period) -> np.ndarray:
    """The equivalents of displacements (..., 3) that are within half of each period."""
    if period is None:
        return vectors
    return moved(vectors, -np.round(in_periods(vectors, period)), period)


def inside_period(points: np.ndarray, period: Period) -> np.ndarray:
    """``points`` (..., 3) moved into the half-open box or parallelogram that the periods span."""
    if period is None:
        return points
    if isinstance(period, Sheared):
        return moved(points, -np.floor(in_periods(points, period) + _SEAM), period)
    axes = len(period)
    inside = points.copy()
    inside[..., :axes] %= period
    inside[..., :axes] %= period  # a tiny negative rounds up to the period itself the first time
    return inside


def moved_within_seams(points: np.ndarray, moves: np.ndarray, period: Period) -> np.ndarray:
    """``points`` (n, 3) after ``moves``, which stop at a seam and leave none."""
    places = in_periods(points, period)
    steps = np.clip(in_periods(moves, period), _CLEAR - places, 1 - _CLEAR - places)
    return moved(points, np.where(np.abs(places - np.round(places)) < _CLEAR, 0, steps), period)


def unwrapped(groups: np.ndarray, period: Period) -> np.ndarray:
    """``groups`` (m, c, 3) of near points, each brought together on the far side of any seam."""
    if period is None:
        return groups
    places = in_periods(groups, period)
    return moved(groups, np.round(places.max(axis=1, keepdims=True) - places), period)
