"""Normals for shading: smooth where the surface is, sharp at creases, whatever its orientation."""

import numpy as np

from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import unit
from manipart.runtime.compiling import kernel

_CREASE = np.cos(np.radians(42))


def corner_normals(corners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(m, 3, 3) float32: a unit normal at each of the ``corners``, on the same side as its face's.

    It is the mean, by area, of the faces at that vertex that are nearly parallel to this one.
    """
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.ascontiguousarray(normals, float)  # so that the kernel compiles once
    areas = np.linalg.norm(normals, axis=1)
    around = np.argsort(faces.ravel(), kind="stable")
    starts = np.searchsorted(faces.ravel()[around], np.arange(faces.max() + 2))
    smooth = np.zeros((faces.size, 3), np.float32)
    _blend(unit(normals), areas / areas.mean(), around, starts, _CREASE, smooth)
    return unit(smooth).reshape(-1, 3, 3)


def inherited_normals(fine: Surface, coarse: Surface, parent: np.ndarray) -> np.ndarray:
    """The corner normals of ``coarse``, interpolated to its fragments, the faces of ``fine``.

    Normals taken from the fragments themselves would show each coarse face as a facet.
    """
    normals = corner_normals(coarse.corners(), coarse.faces)[parent]
    split = np.flatnonzero((fine.faces != coarse.faces[parent]).any(axis=1))
    triangle = coarse.corners(coarse.faces[parent[split]])
    fragment = fine.corners(fine.faces[split])
    axis = np.cross(triangle[:, 1] - triangle[:, 0], triangle[:, 2] - triangle[:, 0])
    # The gradient of each barycentric coordinate, times a factor that `unit` removes.
    gradient = np.cross(unit(axis)[:, None], triangle[:, [2, 0, 1]] - triangle[:, [1, 2, 0]])
    offsets = fragment[:, :, None] - triangle[:, None, [1, 2, 0]]
    weights = np.einsum("fcpx,fpx->fcp", offsets, gradient)
    normals[split] = unit(weights @ normals[split])
    return normals


@kernel()
def _blend(
    normals: np.ndarray,
    areas: np.ndarray,
    around: np.ndarray,
    starts: np.ndarray,
    crease: float,
    smooth: np.ndarray,
) -> None:
    for vertex in range(len(starts) - 1):
        for i in range(starts[vertex], starts[vertex + 1]):
            f = around[i] // 3
            for j in range(starts[vertex], starts[vertex + 1]):
                g = around[j] // 3
                cosine = 0.0
                for x in range(3):
                    cosine += normals[f, x] * normals[g, x]
                if abs(cosine) > crease:
                    for x in range(3):
                        smooth[around[i], x] += np.sign(cosine) * areas[g] * normals[g, x]
