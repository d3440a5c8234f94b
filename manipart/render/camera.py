"""Where to look from.

A camera is a (3, 3) array whose rows point right, up, and from the subject to the viewer.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.cut import Labelling
from manipart.domains.vectors import unit
from manipart.render.options import Options
from manipart.result import Partition
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import CloudSupport

# The camera at azimuth and elevation 0, for each axis that may point up.
_UPRIGHT = {
    "x": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "y": np.eye(3),
    "z": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
_THREE_SIDES = (32.0, 24.0)  # the view of a named solid, in which no two sides look alike
_SAMPLES = 20_000  # points by which views are compared: several for each square of the grid
_GRID = 36  # squares across a trial view, which need only show the outline


class Standpoint(NamedTuple):
    """The azimuth and the elevation of the first view, and the camera at which both are 0."""

    azimuth: float
    elevation: float
    upright: np.ndarray

    def views(self, count: int) -> list[np.ndarray]:
        """``count`` cameras. Every other one is below, so that two are on opposite sides."""
        azimuth, elevation, upright = self
        return [
            rotation(azimuth + 360 * view / count, elevation * (-1) ** view) @ upright
            for view in range(count)
        ]

    def circling(self, count: int) -> list[np.ndarray]:
        """``count`` cameras at equal steps around the axis that points up."""
        azimuth, elevation, upright = self
        return [
            rotation(azimuth - 360 * step / count, elevation) @ upright for step in range(count)
        ]


def surface_standpoint(result: Partition, support: CloudSupport, options: Options) -> Standpoint:
    """That for a surface or a cloud: as asked, or else a good one."""
    named = support.labelling.surface.domain
    upright = _upright(result, options, is_named=named is not None)
    if options.camera is not None:
        return Standpoint(*options.camera, upright)
    if options.ring:
        return Standpoint(0, 50, upright)
    if plane_axes(support.drawn_points()) is not None:
        return Standpoint(24, 54, upright)
    if named and named.spherical and result.junctions and options.up is None:
        elevation = -50 if result.k == 4 else -14  # of four cells, one is right behind the junction
        return Standpoint(14, elevation, _facing_junction(result, support.labelling))
    return Standpoint(*best_view(*support.samples(_SAMPLES), upright), upright)


def solid_standpoint(result: Partition, support: SolidSupport, options: Options) -> Standpoint:
    """The same for a solid."""
    upright = _upright(result, options, is_named=support.mesh is None)
    if options.camera is not None:
        return Standpoint(*options.camera, upright)
    if support.mesh is None and support.image is None:
        return Standpoint(*_THREE_SIDES, upright)
    return Standpoint(*best_view(*support.samples(_SAMPLES), upright), upright)


def best_view(points: np.ndarray, cells: np.ndarray, upright: np.ndarray) -> tuple[float, float]:
    """The oblique view from above that shows most of the shape, and its cells most evenly."""
    points = (points - points.mean(axis=0)) @ upright.T
    points /= 2.001 * np.linalg.norm(points, axis=1).max()

    def merit(view: tuple[int, int]) -> float:
        x, y, depth = rotation(*view) @ points.T
        pixel = ((x + 0.5) * _GRID).astype(int) * _GRID + ((y + 0.5) * _GRID).astype(int)
        order = np.argsort(pixel - depth)
        seen = cells[order[np.diff(pixel[order], prepend=-1) > 0]]
        fraction = np.bincount(seen) / len(seen)
        # Most models face azimuth 0, and look most like themselves from near eye level.
        custom = 1 + 0.2 * np.cos(np.radians(view[0])) - 0.003 * view[1]
        return float(len(seen) * (fraction @ fraction) ** -0.3 * custom)

    azimuths = [quarter + turn for quarter in range(0, 360, 90) for turn in (20, 45, 70)]
    return max(product(azimuths, (18, 35, 55)), key=merit)


def rotation(azimuth: float, elevation: float) -> np.ndarray:
    """The camera that has moved round the y axis, then above the subject; angles in degrees."""
    (ca, ce), (sa, se) = (f(np.radians([azimuth, elevation])) for f in (np.cos, np.sin))
    turn = np.array([[ca, 0, -sa], [0, 1, 0], [sa, 0, ca]])
    return np.array([[1, 0, 0], [0, ce, -se], [0, se, ce]]) @ turn


def plane_axes(points: np.ndarray) -> np.ndarray | None:
    """(2, 3) orthonormal axes of the plane that holds all ``points``; None if there is none."""
    centred = points - points.mean(axis=0)
    extent = np.ptp(centred, axis=0)
    if extent.min() <= 1e-6 * extent.max():
        return np.delete(np.eye(3), 2 - extent[::-1].argmin(), axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    return axes[:2] if np.ptp(centred @ axes[2]) <= 1e-6 * extent.max() else None


def _upright(result: Partition, options: Options, *, is_named: bool) -> np.ndarray:
    """z is up in named domains, voxels and STL files, as is their custom."""
    machined = str(result.settings.get("source")).lower().endswith(".stl")
    return _UPRIGHT[options.up or ("z" if is_named or machined else "y")]


def _facing_junction(result: Partition, labelling: Labelling) -> np.ndarray:
    """The camera that shows a junction of the sphere as an upright Y, whatever the seed."""
    junction = min(result.junctions, key=lambda junction: sorted(junction.cells))
    cell = labelling.labels == min(junction.cells)
    towards = unit(np.array(junction.point))
    right = np.cross(labelling.surface.points[cell].mean(axis=0), towards)
    if not right.any():
        return _UPRIGHT["z"]
    return unit(np.array([right, np.cross(towards, right), towards]))
