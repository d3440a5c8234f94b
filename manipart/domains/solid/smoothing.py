"""A smooth surface around the voxels of a mask."""

import numpy as np

from manipart.domains.solid.enclosing import enclosed_volume
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.marching import shell
from manipart.domains.surface.surface import Surface

_BLUR = 0.9  # in steps: enough to hide the staircase
_LEAST_MARGIN = 0.02  # a voxel keeps its side by this much, so that no thin part or gap is lost
_CLOSE_ENOUGH = 1e-3  # the relative error of the volume
_MOST_LEVELS = 16  # a thick mask needs two or three


def smooth_skin(mask: np.ndarray, grid: Grid) -> Surface:
    """A level set of the blurred ``mask``. It has the voxels' volume, and just their centres."""
    from scipy.ndimage import gaussian_filter

    inside = np.pad(mask, 1)
    blurred = gaussian_filter(inside.astype(np.float32), _BLUR, mode="constant")
    count = np.count_nonzero(mask)
    low, level, high = 0.0, 0.5, 1.0
    for attempt in range(_MOST_LEVELS):
        margin = np.maximum(np.where(inside, blurred - level, level - blurred), _LEAST_MARGIN)
        places, faces, _ = shell(inside, margin, True, np.full(3, -1))
        skin = Surface(places, faces)
        missing = count - enclosed_volume(skin)
        if abs(missing) <= _CLOSE_ENOUGH * count:
            break
        low, high = (low, level) if missing > 0 else (level, high)
        # At a flat side, the blurred mask falls by 1 / (√2π σ) for each step. At a thin wall it
        # falls more slowly, and only bisection is sure.
        level -= missing / skin.area / (np.sqrt(2 * np.pi) * _BLUR)
        if attempt >= 2 or not low < level < high:
            level = (low + high) / 2
    return grid.in_space(skin)
