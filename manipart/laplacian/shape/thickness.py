"""How thick a shape is behind each patch of its surface."""

import numpy as np

from manipart.compiling import kernel
from manipart.domains.vectors import unit
from manipart.laplacian.shape.tiles import Tiles

# These stand here, and not in `constants`, because numba's cache watches only this file.
_FACING = -0.1  # normals with a lower dot product face apart; the sides of a right angle do not
_THICKEST = 0.3  # a little over the radius of a sphere of area 1
_THINNEST = 0.005  # is added, since patches cannot measure what is much thinner than they are wide


def thickness(patches: Tiles, piece: np.ndarray) -> np.ndarray:
    """(n,) the radius of the largest ball that lies behind each patch and touches it.

    Only the far side of the same ``piece`` (n,) stops the ball. Its patches count as discs.
    """
    radius = np.full(patches.n, _THICKEST)
    _shrink(patches.centre, unit(patches.normal), np.sqrt(patches.area / np.pi), piece, radius)
    return radius + _THINNEST


@kernel()
def _shrink(
    centre: np.ndarray, normal: np.ndarray, reach: np.ndarray, piece: np.ndarray, radius: np.ndarray
) -> None:
    for i in range(len(centre)):
        a, b, c = normal[i, 0], normal[i, 1], normal[i, 2]
        for j in range(len(centre)):
            x = centre[i, 0] - centre[j, 0]
            y = centre[i, 1] - centre[j, 1]
            z = centre[i, 2] - centre[j, 2]
            depth = a * x + b * y + c * z
            if not 0 < depth < 2 * radius[i] or piece[j] != piece[i]:
                continue
            if a * normal[j, 0] + b * normal[j, 1] + c * normal[j, 2] < _FACING:
                aside = np.sqrt(max(x * x + y * y + z * z - depth * depth, 0.0))
                aside = max(aside - reach[j], 0.0)
                radius[i] = min(radius[i], (depth * depth + aside * aside) / (2 * depth))
