"""Triangle numbers written as colours, so that a picture tells which triangle each pixel shows."""

import numpy as np

MOST = 2**24 - 1


def digits(triangles: np.ndarray) -> np.ndarray:
    """(m, 3) uint8: the colour of each number below ``MOST``. Black is kept for no triangle."""
    return (triangles + 1).astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].copy()


def numbers(image: np.ndarray) -> np.ndarray:
    """(height, width) int32: the numbers in an RGBA ``image``, lowest row first; -1 for black."""
    return (np.ascontiguousarray(image[::-1]).view("<i4")[..., 0] & MOST) - 1
