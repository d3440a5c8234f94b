"""A partitioned surface as loose triangles in space, ready to draw."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.render.normals import inherited_normals
from manipart.render.options import Options
from manipart.result import Partition

_TUBE = 0.48  # the ring's tube, as a share of the radius of its centre line


@dataclass(frozen=True, eq=False)
class Model:
    """Triangles that share no vertices, in a box of about unit size around the origin.

    Attributes
    ----------
    corners, normals : (m, 3, 3) float32; the normals are on the side the corners wind about.
    cell : (m,) the cell of each triangle.
    """

    corners: np.ndarray
    normals: np.ndarray
    cell: np.ndarray

    def turned(self, rotation: np.ndarray) -> "Model":
        """The model in the frame whose axes are the rows of ``rotation``."""
        matrix = rotation.T.astype(np.float32)
        corners, normals = (
            (vectors.reshape(-1, 3) @ matrix).reshape(-1, 3, 3)
            for vectors in (self.corners, self.normals)
        )
        return replace(self, corners=corners, normals=normals)

    def area_vectors(self) -> np.ndarray:
        """(m, 3) each triangle's normal times its area."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each coordinate of ``points`` (..., d)."""
    # Column by column, which is ten times faster than reducing along the long axis.
    columns = np.moveaxis(points, -1, 0)
    return np.array([x.min() for x in columns]), np.array([x.max() for x in columns])


def build_model(result: Partition, options: Options) -> Model:
    """The cut surface of ``result``, shaped as ``options`` ask."""
    cut = result._cut
    surface = cut.surface
    corners = surface.corners()
    if options.ring:
        assert surface.period is not None
        corners, normals = _ring(corners, surface.period)
    elif surface.period is not None:
        normals = np.broadcast_to([0, 0, 1], corners.shape)
    else:
        assert result._origin is not None
        normals = inherited_normals(surface, result._origin.surface, cut.parent_face)
    low, high = bounds(corners)
    corners -= (low + high) / 2
    corners /= (high - low).max()
    return Model(corners.astype(np.float32), normals.astype(np.float32), cut.face_labels)


def _ring(points: np.ndarray, period: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Points of a flat torus wrapped about the z axis, the long way round; and their normals."""
    u, v = np.moveaxis(2 * np.pi * points[..., :2] / period, -1, 0)
    if period[0] < period[1]:
        u, v = v, -u
    outward = np.stack([np.cos(u), np.sin(u), np.zeros_like(u)], axis=-1)
    normals = outward * np.cos(v)[..., None]
    normals[..., 2] = np.sin(v)
    return outward + _TUBE * normals, normals
