"""Polar coordinates about the z axis."""

import numpy as np


def polar(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the axis, and its angle from 0 to 2π."""
    x, y = points[:, 0], points[:, 1]
    return np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)
