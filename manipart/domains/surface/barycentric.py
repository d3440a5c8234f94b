"""Where points lie in triangles."""

import numpy as np

from manipart.domains.period import Period, shortest


def barycentric(triangles: np.ndarray, points: np.ndarray, period: Period = None) -> np.ndarray:
    """(m, p, 3) the weights of the corners of ``triangles`` (m, 3, 3) at ``points`` (m, p, 3).

    They are not negative and sum to 1. In a flat triangle, the nearest corner has them all.
    """
    to_corners = shortest(triangles[:, None] - points[:, :, None], period)
    normal = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    opposite = np.cross(to_corners[:, :, [1, 2, 0]], to_corners[:, :, [2, 0, 1]])
    weights = np.maximum(np.einsum("mpcx,mx->mpc", opposite, normal), 0)
    flat = weights.sum(axis=2) == 0
    weights[flat] = np.eye(3)[np.linalg.norm(to_corners[flat], axis=2).argmin(axis=1)]
    return weights / weights.sum(axis=2, keepdims=True)
