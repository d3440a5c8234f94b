"""Arithmetic on a flat torus, whose first two or three axes wrap around."""

import numpy as np

# The length of each axis that wraps, from x on; None if none does.
Period = tuple[float, ...] | None


def box(period: Period) -> np.ndarray:
    """The period of each of the three axes, 0 where it does not wrap."""
    lengths = np.zeros(3)
    if period is not None:
        lengths[: len(period)] = period
    return lengths


def shortest(vectors: np.ndarray, period: Period) -> np.ndarray:
    """The shortest equivalents of displacements (..., 3)."""
    if period is None:
        return vectors
    axes = len(period)
    wrapped = vectors.copy()
    wrapped[..., :axes] -= np.round(vectors[..., :axes] / period) * period
    return wrapped


def inside_period(points: np.ndarray, period: Period) -> np.ndarray:
    """``points`` (..., 3) moved into the half-open box from the origin to ``period``."""
    if period is None:
        return points
    axes = len(period)
    inside = points.copy()
    inside[..., :axes] %= period
    inside[..., :axes] %= period  # a tiny negative rounds up to the period itself the first time
    return inside
