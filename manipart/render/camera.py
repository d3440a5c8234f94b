"""Where to look from."""

from itertools import product

import numpy as np

from manipart.render.model import Model
from manipart.render.options import Options
from manipart.result import Partition

# Rows: right, up, and towards a camera at azimuth and elevation 0.
_UPRIGHT = {
    "x": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "y": np.eye(3),
    "z": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
_SAMPLES, _GRID = 20_000, 36


def up_axis(result: Partition, options: Options) -> str:
    """The axis that points up: z for generated domains and STL files, as is their custom."""
    assert result._labelling is not None
    generated = result._labelling.surface.domain is not None
    machined = str(result.settings.get("source")).lower().endswith(".stl")
    return options.up or ("z" if generated or machined else "y")


def rotation(azimuth: float, elevation: float, up: str) -> np.ndarray:
    """(3, 3) the camera's right, up and backward directions, as rows; angles in degrees."""
    (ca, ce), (sa, se) = (f(np.radians([azimuth, elevation])) for f in (np.cos, np.sin))
    turn = np.array([[ca, 0, -sa], [0, 1, 0], [sa, 0, ca]])
    tilt = np.array([[1, 0, 0], [0, ce, -se], [0, se, ce]])
    return tilt @ turn @ _UPRIGHT[up]


def plane_axes(points: np.ndarray) -> np.ndarray | None:
    """(2, 3) orthonormal axes of the plane that holds all ``points``; None if there is none."""
    centred = points - points.mean(axis=0)
    extent = np.ptp(centred, axis=0)
    if extent.min() <= 1e-6 * extent.max():
        return np.delete(np.eye(3), 2 - extent[::-1].argmin(), axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    return axes[:2] if np.ptp(centred @ axes[2]) <= 1e-6 * extent.max() else None


def face_on(result: Partition, options: Options) -> bool:
    """Whether a surface is flat, and nothing was asked for that needs a view in space."""
    assert result._labelling is not None
    in_space = options.ring or options.relief or options.camera or options.views > 1
    return not in_space and plane_axes(result._labelling.surface.points) is not None


def camera_axes(
    result: Partition, camera: tuple[float, float] | None, options: Options
) -> np.ndarray:
    """The `rotation` for an azimuth and an elevation or, for None, the one that faces the plane."""
    assert result._labelling is not None
    if camera is not None:
        return rotation(*camera, up_axis(result, options))
    plane = plane_axes(result._labelling.surface.points)
    assert plane is not None
    return np.vstack([plane, np.cross(*plane)])


def aim(result: Partition, model: Model, options: Options) -> tuple[float, float]:
    """The azimuth and elevation that were asked for, or else good ones."""
    if options.camera is not None:
        return options.camera
    if options.ring:
        return 0, 46
    if options.relief and not _spherical(result):
        return 24, 42
    rng = np.random.default_rng(0)
    areas = np.linalg.norm(model.area_vectors(), axis=1).astype(float)
    chosen = rng.choice(len(areas), _SAMPLES, p=areas / areas.sum())
    points = np.einsum("sc,scx->sx", rng.dirichlet([1, 1, 1], _SAMPLES), model.corners[chosen])
    return best_view(points, model.cell[chosen], up_axis(result, options))


def _spherical(result: Partition) -> bool:
    domain = result._cut.surface.domain
    return domain is not None and domain.spherical


def best_view(points: np.ndarray, cells: np.ndarray, up: str) -> tuple[float, float]:
    """The oblique view from above that shows most of the shape, and its cells most evenly."""
    stride = 1 + (len(points) - 1) // _SAMPLES
    points, cells = points[::stride] - points.mean(axis=0), cells[::stride]
    points /= 2.001 * np.linalg.norm(points, axis=1).max()

    def merit(view: tuple[int, int]) -> float:
        x, y, depth = rotation(*view, up) @ points.T
        pixel = ((x + 0.5) * _GRID).astype(int) * _GRID + ((y + 0.5) * _GRID).astype(int)
        order = np.argsort(pixel - depth)
        seen = cells[order[np.diff(pixel[order], prepend=-1) > 0]]
        share = np.bincount(seen) / len(seen)
        # Most models face azimuth 0, and look most like themselves from near eye level.
        custom = 1 + 0.2 * np.cos(np.radians(view[0])) - 0.003 * view[1]
        return float(len(seen) * (share @ share) ** -0.3 * custom)

    azimuths = [quarter + turn for quarter in range(0, 360, 90) for turn in (20, 45, 70)]
    return max(product(azimuths, (18, 35, 55)), key=merit)
