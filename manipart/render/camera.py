"""Where to look from.

A camera is a (3, 3) array whose rows point right, up, and from the subject to the viewer.
"""

from itertools import product

import numpy as np

from manipart.domains.surface.mesh import outside
from manipart.domains.vectors import unit
from manipart.render.options import Options
from manipart.result import Partition, in_solid, on_surface
from manipart.supports.solid import SolidSupport

# The camera at azimuth and elevation 0, for each axis that may point up.
_UPRIGHT = {
    "x": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "y": np.eye(3),
    "z": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
_THREE_SIDES = (32.0, 24.0)  # the view of a named solid, in which no two sides look alike
_SAMPLES = 20_000  # points by which views are compared: several for each square of the grid
_GRID = 36  # squares across a trial view, which need only show the outline


def aim(result: Partition, options: Options) -> list[np.ndarray]:
    """A camera for each view of a surface, a cloud or a solid: as asked, or else a good one."""
    if in_solid(result) is None and face_on(result, options):
        plane = plane_axes(_drawn_points(result))
        assert plane is not None
        return [np.vstack([plane, np.cross(*plane)])]
    azimuth, elevation, upright = _standpoint(result, options)
    # Every other view is from below, so that two views are from opposite sides.
    return [
        rotation(azimuth + 360 * view / options.views, elevation * (-1) ** view) @ upright
        for view in range(options.views)
    ]


def circling(result: Partition, options: Options, count: int) -> list[np.ndarray]:
    """``count`` cameras at equal steps around the axis that points up."""
    azimuth, elevation, upright = _standpoint(result, options)
    return [rotation(azimuth - 360 * step / count, elevation) @ upright for step in range(count)]


def _standpoint(result: Partition, options: Options) -> tuple[float, float, np.ndarray]:
    """The azimuth and the elevation of the first view, and the camera at which both are 0."""
    if (solid := in_solid(result)) is not None:
        upright = _upright(result, options, is_named=solid.mesh is None)
        return *(options.camera or _view_of_solid(solid, upright)), upright
    surface = on_surface(result).labelling.surface
    upright = _upright(result, options, is_named=surface.domain is not None)
    if options.camera is not None:
        azimuth, elevation = options.camera
    elif options.ring:
        azimuth = 0
        elevation = 50
    elif plane_axes(_drawn_points(result)) is not None:
        azimuth = 24
        elevation = 54
    elif surface.domain and surface.domain.spherical and result.junctions and options.up is None:
        # Of four cells, one is exactly behind the junction.
        azimuth = 14
        elevation = -50 if result.k == 4 else -14
        upright = _facing_junction(result)
    else:
        azimuth, elevation = best_view(*_samples(result), upright)
    return azimuth, elevation, upright


def _upright(result: Partition, options: Options, *, is_named: bool) -> np.ndarray:
    """z is up in named domains, voxels and STL files, as is their custom."""
    machined = str(result.settings.get("source")).lower().endswith(".stl")
    return _UPRIGHT[options.up or ("z" if is_named or machined else "y")]


def _view_of_solid(solid: SolidSupport, upright: np.ndarray) -> tuple[float, float]:
    if solid.mesh is None and solid.image is None:
        return _THREE_SIDES
    foam = solid.foam
    chosen = np.random.default_rng(0).integers(len(foam.voxels), size=_SAMPLES)
    return best_view(foam.grid.centres(foam.voxels[chosen]), foam.labels[chosen], upright)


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


def face_on(result: Partition, options: Options) -> bool:
    """Whether the subject is flat, and nothing was asked for that needs a view in space."""
    in_space = options.changes("ring relief camera views turntable")
    return not in_space and plane_axes(_drawn_points(result)) is not None


def _drawn_points(result: Partition) -> np.ndarray:
    """Those of the cells, and of the faces that a mask has left out."""
    support = on_surface(result)
    rest = outside(support.origin)
    return np.vstack([support.labelling.surface.points, rest.points[np.unique(rest.faces)]])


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


def _samples(result: Partition) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly over the subject, and their cells."""
    surface = on_surface(result).labelling.surface
    labels = on_surface(result).labelling.labels
    if not len(surface.faces):
        stride = 1 + (surface.n - 1) // _SAMPLES
        return surface.points[::stride], labels[::stride]
    rng = np.random.default_rng(0)
    faces = rng.choice(surface.faces, _SAMPLES, p=surface.face_areas / surface.area)
    weights = rng.dirichlet([1, 1, 1], _SAMPLES)
    return np.einsum("sc,scx->sx", weights, surface.points[faces]), labels[faces[:, 0]]


def _facing_junction(result: Partition) -> np.ndarray:
    """The camera that shows a junction of the sphere as an upright Y, whatever the seed."""
    junction = min(result.junctions, key=lambda junction: sorted(junction.cells))
    cell = on_surface(result).labelling.labels == min(junction.cells)
    towards = unit(np.array(junction.point))
    right = np.cross(on_surface(result).labelling.surface.points[cell].mean(axis=0), towards)
    if not right.any():
        return _UPRIGHT["z"]
    return unit(np.array([right, np.cross(towards, right), towards]))
