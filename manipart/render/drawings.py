"""What each kind of support shows, and from where: in a still, an animation, a page and a window.

`drawing_class` is the one place where pictures ask which kind of support a result has. A new kind
needs a subclass of `Drawing`, and its entry in `_DRAWINGS`. The code for dots and for a solid's
blocks is imported where it is used, since a picture of a surface needs neither.

A camera is a (3, 3) array whose rows point right, up, and from the subject to the viewer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from itertools import product
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from manipart.domains.gluing import Antipodal
from manipart.domains.surface.cut import Labelling
from manipart.domains.vectors import norms, unit
from manipart.io.names import names_of
from manipart.render.colours import Key, Paint
from manipart.render.flat import draw_flat
from manipart.render.glued import ring_view
from manipart.render.lettering import drawn_names
from manipart.render.options import Options, check_fit, check_fit_to_solid
from manipart.render.shading import draw_shaded, placed
from manipart.render.sheet import draw_choices, draw_history
from manipart.render.triangles import (
    Model,
    Outlined,
    bounds,
    held_bar,
    in_each_tile,
    joined,
    outline_sides,
    patch_outlines,
    thickened,
    triangles_of,
)
from manipart.result import Partition
from manipart.supports.graph import GraphSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Support
from manipart.supports.surface import CloudSupport, SurfaceSupport

if TYPE_CHECKING:
    from manipart.render.scatter import Dots

_NO_SUPPORT = "this result holds only its figures, so there are no cells to draw"
_MOST_NAMES = 24  # in a key; more would share too few colours to be told apart

# The camera at azimuth and elevation 0, for each axis that may point up.
_UPRIGHT = {
    "x": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "y": np.eye(3),
    "z": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
_THREE_SIDES = (32.0, 24.0)  # the view of a named solid, in which no two sides look alike
_SAMPLES = 20_000  # points by which views are compared: several for each square of the grid
_GRID = 36  # squares across a trial view, which need only show the outline

# The recorded iteration that each frame of an animation shows, or None for the finished cells.
Steps = Sequence[int | None]
# The azimuth and the elevation of the first view, and the camera at which both are 0.
_Standpoint = tuple[float, float, np.ndarray]
_Path = str | PathLike[str] | None


def drawing_class(support: Support) -> type["Drawing"]:
    """What draws the results that lie on such a ``support``."""
    return next(_DRAWINGS[kind] for kind in type(support).__mro__ if kind in _DRAWINGS)


class Drawing:
    """The pictures of one result with one set of options. This class itself draws only charts."""

    default_explode = 0.0

    def __init__(self, result: Partition, options: Options) -> None:
        self.result = result
        self.support = result._support
        self.options = options

    def check(self, path: _Path) -> None:
        """Raise ValueError for an option, or a kind of file, that does not suit the support."""
        check_fit(None, self.options, path)

    def still(self) -> Axes:
        """The picture that the options ask for: in their axes, or else on a new figure."""
        if self.options.history:
            return draw_history(self.result, self.options)
        if self.options.choices:
            return draw_choices(self.result, self.options)
        return next(self.frames(self.paint(), [None]))

    def paint(self) -> Paint:
        """The colours of a still or an animation. Any names are in the key, or on the cells."""
        colours = self.options.paint(self.result)
        count = sum(map(bool, names_of(self.result.cells)))
        if colours.key or self.options.representatives or not 0 < count <= _MOST_NAMES:
            return colours
        names = drawn_names(self.result)
        return replace(colours, key=Key("", colours.colours[list(names)], list(names.values())))

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        """A picture of the cells at each of the ``steps``, all to the same scale."""
        raise ValueError(_NO_SUPPORT)

    @cached_property
    def cameras(self) -> list[np.ndarray]:
        """One for each view."""
        return [np.eye(3)]

    @property
    def camera_option(self) -> tuple[float, float] | None:
        """The option ``camera`` that shows other cells from the same place, if one is needed."""
        return None

    def window_shape(self) -> "Outlined | Dots":
        """What a window shows."""
        raise ValueError(_NO_SUPPORT)


class GraphDrawing(Drawing):
    """Dots in the plane."""

    support: GraphSupport

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        from manipart.render.scatter import draw_graph, graph_positions

        graph = self.support.graph
        xy = graph_positions(self.result, graph)
        for step in steps:
            labels = self.result.labels if step is None else self.support.recorded(step)[0]
            yield draw_graph(self.result, graph, xy, labels, colours, self.options)

    def window_shape(self) -> "Dots":
        from manipart.render.scatter import Dots, graph_positions

        points = np.pad(graph_positions(self.result, self.support.graph), ((0, 0), (0, 1)))
        return Dots(points, np.arange(len(points)), self.result.labels, 0 * points, 0)


class SpatialDrawing(Drawing, ABC):
    """A shape in space, which can be seen from any side, and turned in a page."""

    @cached_property
    def cameras(self) -> list[np.ndarray]:
        """Every other one is below, so that two are on opposite sides."""
        azimuth, elevation, upright = self._standpoint()
        count = self.options.views
        return [
            rotation(azimuth + 360 * view / count, elevation * (-1) ** view) @ upright
            for view in range(count)
        ]

    def frame_cameras(self, count: int) -> list[list[np.ndarray]]:
        """The `cameras` for each of that many frames. A turntable's circle the axis that is up."""
        if not self.options.turntable:
            return [self.cameras] * count
        azimuth, elevation, upright = self._standpoint()
        azimuths = [azimuth - 360 * step / count for step in range(count)]
        return [[rotation(each, elevation) @ upright] for each in azimuths]

    @property
    def camera_option(self) -> tuple[float, float] | None:
        return None if self.face_on is not None else self._standpoint()[:2]

    @cached_property
    def face_on(self) -> np.ndarray | None:
        """The camera that faces a flat shape, if it is one."""
        return None

    @abstractmethod
    def _standpoint(self) -> _Standpoint:
        """As asked, or else a good one."""

    def _upright(self, *, is_named: bool) -> np.ndarray:
        """Where the source does not say, z is up in named domains, voxels and STL files."""
        machined = str(self.result.settings.get("source")).lower().endswith(".stl")
        by_custom = "z" if is_named or machined else "y"
        return _UPRIGHT[self.options.up or self.support.attributes.space.up or by_custom]

    @abstractmethod
    def page_shape(self) -> "Model | Dots":
        """What a page shows. Its script does any exploding."""

    def page_colourings(self) -> list[str]:
        """Those that a page offers."""
        return self.options.colourings(self.result)

    @property
    def page_vertices(self) -> int:
        """The number of vertices, if that decides the size of a page."""
        return 0

    @property
    def can_explode(self) -> bool:
        """Whether the cells have centres, by which a page can move them apart."""
        return True

    def _shaded_frames(
        self,
        colours: Paint,
        steps: Steps,
        model: Callable[[int | None], Model],
        *,
        changes_shape: bool,
    ) -> Iterator[Axes]:
        """The ``model`` of each step, in a frame that holds them all and with the same pen."""
        shots = list(zip(steps, self.frame_cameras(len(steps)), strict=True))
        cell_area = model(steps[-1]).cell_area
        frame = None  # a still is framed as it is drawn
        if steps != [None]:
            corners = [
                bounds(placed(model(step if changes_shape else None), cameras).corners[..., :2])
                for step, cameras in shots
            ]
            frame = bounds(np.array(corners))
        for step, cameras in shots:
            steady = Model(model(step).triangles, cell_area)
            yield draw_shaded(self.result, steady, colours, self.options, cameras, frame)


class CloudDrawing(SpatialDrawing):
    """Dots in space."""

    support: CloudSupport

    def check(self, path: _Path) -> None:
        check_fit(self.support.labelling.surface, self.options, path)

    def _standpoint(self) -> _Standpoint:
        result = self.result
        support = self.support
        options = self.options
        named = support.labelling.surface.domain
        upright = self._upright(is_named=named is not None)
        if options.camera is not None:
            return *options.camera, upright
        if options.ring:
            return *ring_view(support.labelling.surface.gluing), upright
        is_dome = named is not None and named.curvature == 1 and not named.spherical
        if is_dome or plane_axes(support.drawn_points()) is not None:
            return 24, 54, upright
        if named and named.spherical and result.junctions and options.up is None:
            elevation = -50 if result.k == 4 else -14  # of four cells, one is behind the junction
            return 14, elevation, _facing_junction(result, support.labelling)
        return *best_view(*support.samples(_SAMPLES), upright), upright

    @cached_property
    def face_on(self) -> np.ndarray | None:
        """The camera that faces a flat shape, unless an option needs a view in space."""
        if self.options.changes("ring relief camera views turntable"):
            return None
        if isinstance(self.support.labelling.surface.gluing, Antipodal):
            return np.eye(3) if self.options.tile == 1 else None  # two tiles are the whole sphere
        plane = plane_axes(self.support.drawn_points())
        return None if plane is None else np.vstack([plane, np.cross(*plane)])

    @cached_property
    def cameras(self) -> list[np.ndarray]:
        return super().cameras if self.face_on is None else [self.face_on]

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        """The points stay where the finished cells put them."""
        from manipart.render.scatter import dots_of, draw_cloud

        options = self.options
        dots = dots_of(self.support, options.explode)
        cameras = [views[0] for views in self.frame_cameras(len(steps))]
        frame = bounds(np.array([bounds((dots.points @ each.T)[:, :2]) for each in cameras]))
        is_lit = self.face_on is None
        finished = self.support.labelling.labels
        for step, camera in zip(steps, cameras, strict=True):
            labels = finished if step is None else self.support.recorded(step)[0]
            yield draw_cloud(
                self.result, dots, labels, colours, options, camera, frame, is_lit=is_lit
            )

    def window_shape(self) -> "Outlined | Dots":
        from manipart.render.scatter import dots_of

        return dots_of(self.support, self.options.explode)

    def page_shape(self) -> "Model | Dots":
        from manipart.render.scatter import dots_of

        return dots_of(self.support, explode=0.0)

    @property
    def page_vertices(self) -> int:
        return self.support.labelling.surface.n

    @property
    def can_explode(self) -> bool:
        """Not on a glued surface, where a cell across a seam has no centre."""
        return self.options.ring or not self.support.labelling.surface.gluing


class SurfaceDrawing(CloudDrawing):
    """Shaded triangles or, for a flat surface that is seen face on, outlines."""

    support: SurfaceSupport

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        if (camera := self.face_on) is not None:
            stages = map(self._at, steps)
            return (draw_flat(self.result, each, colours, self.options, camera) for each in stages)
        model = lru_cache(maxsize=1)(self.model)  # each is quick to make, and heavy to keep
        return self._shaded_frames(colours, steps, model, changes_shape=self.options.explode > 0)

    def model(self, step: int | None) -> Model:
        """The cells at that step, shaped as the options ask."""
        k = self.result.k
        support = self._at(step)
        triangles = triangles_of(support, k, self.options)
        cell_area = float(norms(triangles.area_vectors())[triangles.cell < k].sum()) / k
        cell_area /= len(support.labelling.surface.gluing.tiles(self.options.tile))
        bar = held_bar(triangles, support, k)
        if self.options.explode and self._can_thicken:
            triangles = thickened(triangles, support.cut)
        return Model(joined([triangles, *bar]), cell_area)

    def window_shape(self) -> Outlined:
        k = self.result.k
        cut = self.support.cut
        skin = triangles_of(self.support, k, self.options)
        triangles = joined([skin, *held_bar(skin, self.support, k)])
        return Outlined(triangles, *in_each_tile(skin, cut, *outline_sides(cut)))

    def page_shape(self) -> Model:
        k = self.result.k
        skin = triangles = triangles_of(self.support, k, replace(self.options, explode=0.0))
        if self._can_thicken and self.can_explode:
            triangles = thickened(skin, self.support.cut)
        cells = k * len(self.support.labelling.surface.gluing.tiles(self.options.tile))
        inner = len(triangles.cell) - len(skin.cell)
        return Model(
            joined([triangles, *held_bar(skin, self.support, k)]), skin.area() / cells, inner
        )

    def _at(self, step: int | None) -> SurfaceSupport:
        return self.support if step is None else self.support.at_frame(step)

    @property
    def _can_thicken(self) -> bool:
        """Only a named domain with two sides is sure to have an inside, and room there."""
        surface = self.support.labelling.surface
        return not (surface.domain is None or surface.gluing.can_mirror or self.options.relief)


class SolidDrawing(SpatialDrawing):
    """Shaded blocks."""

    support: SolidSupport
    default_explode = 0.3  # the inner faces would not show otherwise

    def check(self, path: _Path) -> None:
        check_fit_to_solid(self.support.foam.grid.wraps, self.options)

    def _standpoint(self) -> _Standpoint:
        support = self.support
        upright = self._upright(is_named=support.mesh is None)
        if self.options.camera is not None:
            return *self.options.camera, upright
        if support.mesh is None and support.image is None:
            return *_THREE_SIDES, upright
        return *best_view(*support.samples(_SAMPLES), upright), upright

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        model = cache(partial(self._model, options=self.options))  # slow to close, light to keep
        return self._shaded_frames(colours, steps, model, changes_shape=True)

    def window_shape(self) -> Outlined:
        finest = replace(self.options, colour="eigenfunction")
        triangles = self._model(None, finest).triangles
        return Outlined(triangles, *patch_outlines(triangles.corners, triangles.patch))

    def page_shape(self) -> Model:
        # A cut shows the eigenfunctions, which need finer triangles.
        colour = "eigenfunction" if self.options.cutaway else self.options.colour
        return self._model(None, replace(self.options, explode=0.0, colour=colour))

    def page_colourings(self) -> list[str]:
        """The eigenfunctions vanish on the cells' faces, so they need a cut."""
        names = super().page_colourings()
        if not self.options.cutaway and self.options.colour != "eigenfunction":
            names.remove("eigenfunction")
        return names

    def _model(self, step: int | None, options: Options) -> Model:
        """The cells at that step, shaped as ``options`` ask. A cut opens towards the viewer."""
        from manipart.render.blocks import blocks

        support = self.support if step is None else self.support.at_frame(step)
        triangles = blocks(support, options, self.cameras[0])
        return Model(triangles, triangles.area() / (triangles.patch.max() + 1))


# A subclass of a support is drawn as its parent is, unless it has an entry of its own.
_DRAWINGS: dict[type, type[Drawing]] = {
    Support: Drawing,
    GraphSupport: GraphDrawing,
    CloudSupport: CloudDrawing,
    SurfaceSupport: SurfaceDrawing,
    SolidSupport: SolidDrawing,
}


# ---- Cameras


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


def _facing_junction(result: Partition, labelling: Labelling) -> np.ndarray:
    """The camera that shows a junction of the sphere as an upright Y, whatever the seed."""
    junction = min(result.junctions, key=lambda junction: sorted(junction.cells))
    cell = labelling.labels == min(junction.cells)
    towards = unit(np.array(junction.point))
    right = np.cross(labelling.surface.points[cell].mean(axis=0), towards)
    if not right.any():
        return _UPRIGHT["z"]
    return unit(np.array([right, np.cross(towards, right), towards]))
