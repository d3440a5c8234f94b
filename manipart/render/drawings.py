"""What each kind of support shows: in a still, in an animation, in a page and in a window.

`drawing_class` is the one place where pictures ask which kind of support a result has. A new kind
needs a subclass of `Drawing`, and its entry in `_DRAWINGS`. The code for dots and for a solid's
blocks is imported where it is used, since a picture of a surface needs neither.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from manipart.domains.vectors import norms
from manipart.render.camera import Standpoint, plane_axes, solid_standpoint, surface_standpoint
from manipart.render.charts import draw_choices, draw_history
from manipart.render.colours import Paint
from manipart.render.flat import draw_flat
from manipart.render.options import Options, check_fit, check_fit_to_solid
from manipart.render.shading import draw_shaded, placed
from manipart.render.triangles import (
    Model,
    Outlined,
    bounds,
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

# The recorded iteration that each frame of an animation shows, or None for the finished cells.
Steps = Sequence[int | None]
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
        return self.cells(self.options.paint(self.result))

    def cells(self, colours: Paint) -> Axes:
        """The still picture of the cells."""
        raise ValueError(_NO_SUPPORT)

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        """The pictures of an animation, all to the same scale."""
        raise ValueError(_NO_SUPPORT)

    def cameras(self) -> list[np.ndarray]:
        """One for each view."""
        return [np.eye(3)]

    def window_shape(self, camera: np.ndarray) -> "Outlined | Dots":
        """What a window shows, at first through ``camera``."""
        raise ValueError(_NO_SUPPORT)


class GraphDrawing(Drawing):
    """Dots in the plane."""

    support: GraphSupport

    def cells(self, colours: Paint) -> Axes:
        return next(self.frames(colours, [None]))

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        from manipart.render.scatter import draw_graph, graph_positions

        graph = self.support.graph
        xy = graph_positions(self.result, graph)
        for step in steps:
            labels = self.result.labels if step is None else self.support.recorded(step)[0]
            yield draw_graph(self.result, graph, xy, labels, colours, self.options)

    def window_shape(self, camera: np.ndarray) -> "Dots":
        from manipart.render.scatter import Dots, graph_positions

        points = np.pad(graph_positions(self.result, self.support.graph), ((0, 0), (0, 1)))
        return Dots(points, np.arange(len(points)), self.result.labels, 0 * points, 0)


class SpatialDrawing(Drawing, ABC):
    """A shape in space, which can be seen from any side, and turned in a page."""

    @abstractmethod
    def standpoint(self) -> Standpoint:
        """Where the first view is from."""

    def cameras(self) -> list[np.ndarray]:
        return self.standpoint().views(self.options.views)

    def frame_cameras(self, count: int) -> list[list[np.ndarray]]:
        """The `cameras` for each of that many frames."""
        if self.options.turntable:
            return [[camera] for camera in self.standpoint().circling(count)]
        return [self.cameras()] * count

    @abstractmethod
    def page_shape(self, camera: np.ndarray) -> "Model | Dots":
        """What a page shows, at first through ``camera``. Its script does any exploding."""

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

    def standpoint(self) -> Standpoint:
        return surface_standpoint(self.result, self.support, self.options)

    @cached_property
    def face_on(self) -> np.ndarray | None:
        """The camera that faces a flat shape, unless an option needs a view in space."""
        if self.options.changes("ring relief camera views turntable"):
            return None
        plane = plane_axes(self.support.drawn_points())
        return None if plane is None else np.vstack([plane, np.cross(*plane)])

    def cameras(self) -> list[np.ndarray]:
        return super().cameras() if self.face_on is None else [self.face_on]

    def cells(self, colours: Paint) -> Axes:
        return next(self.frames(colours, [None]))

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        """The points stay where the finished cells put them."""
        from manipart.render.scatter import dots_of, draw_cloud

        options = self.options
        dots = dots_of(self.support, options)
        cameras = [views[0] for views in self.frame_cameras(len(steps))]
        frame = bounds(np.array([bounds((dots.points @ each.T)[:, :2]) for each in cameras]))
        is_lit = self.face_on is None
        finished = self.support.labelling.labels
        for step, camera in zip(steps, cameras, strict=True):
            labels = finished if step is None else self.support.recorded(step)[0]
            yield draw_cloud(
                self.result, dots, labels, colours, options, camera, frame, is_lit=is_lit
            )

    def window_shape(self, camera: np.ndarray) -> "Outlined | Dots":
        from manipart.render.scatter import dots_of

        return dots_of(self.support, self.options)

    def page_shape(self, camera: np.ndarray) -> "Model | Dots":
        from manipart.render.scatter import dots_of

        return dots_of(self.support, replace(self.options, explode=0.0))

    @property
    def page_vertices(self) -> int:
        return self.support.labelling.surface.n

    @property
    def can_explode(self) -> bool:
        """Not on a flat torus, where the cells that wrap around have no centre."""
        return self.options.ring or not self.support.labelling.surface.period


class SurfaceDrawing(CloudDrawing):
    """Shaded triangles or, for a flat surface that is seen face on, outlines."""

    support: SurfaceSupport

    def cells(self, colours: Paint) -> Axes:
        if self.face_on is not None:
            return draw_flat(self.result, self.support, colours, self.options, self.face_on)
        return draw_shaded(self.result, self.model(None), colours, self.options, self.cameras())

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
        if self.options.explode and self._can_thicken:
            triangles = thickened(triangles, support.cut)
        return Model(triangles, cell_area)

    def window_shape(self, camera: np.ndarray) -> Outlined:
        triangles = triangles_of(self.support, self.result.k, self.options)
        return Outlined(triangles, *outline_sides(self.support.cut))

    def page_shape(self, camera: np.ndarray) -> Model:
        k = self.result.k
        skin = triangles = triangles_of(self.support, k, replace(self.options, explode=0.0))
        if self._can_thicken and self.can_explode:
            triangles = thickened(skin, self.support.cut)
        return Model(triangles, skin.area() / k, len(triangles.cell) - len(skin.cell))

    def _at(self, step: int | None) -> SurfaceSupport:
        return self.support if step is None else self.support.at_frame(step)

    @property
    def _can_thicken(self) -> bool:
        """Only a named domain is sure to have an inside, and room there."""
        return self.support.labelling.surface.domain is not None and not self.options.relief


class SolidDrawing(SpatialDrawing):
    """Shaded blocks."""

    support: SolidSupport
    default_explode = 0.3  # the inner faces would not show otherwise

    def check(self, path: _Path) -> None:
        check_fit_to_solid(self.support.foam.grid.wraps, self.options)

    def standpoint(self) -> Standpoint:
        return solid_standpoint(self.result, self.support, self.options)

    def cells(self, colours: Paint) -> Axes:
        cameras = self.cameras()
        model = self._model(None, self.options, cameras[0])
        return draw_shaded(self.result, model, colours, self.options, cameras)

    def frames(self, colours: Paint, steps: Steps) -> Iterator[Axes]:
        # Each is slow to close, and light to keep.
        model = cache(partial(self._model, options=self.options, camera=self.cameras()[0]))
        return self._shaded_frames(colours, steps, model, changes_shape=True)

    def window_shape(self, camera: np.ndarray) -> Outlined:
        finest = replace(self.options, colour="eigenfunction")
        triangles = self._model(None, finest, camera).triangles
        return Outlined(triangles, *patch_outlines(triangles.corners, triangles.patch))

    def page_shape(self, camera: np.ndarray) -> Model:
        # A cut shows the eigenfunctions, which need finer triangles.
        colour = "eigenfunction" if self.options.cutaway else self.options.colour
        return self._model(None, replace(self.options, explode=0.0, colour=colour), camera)

    def page_colourings(self) -> list[str]:
        """The eigenfunctions vanish on the cells' faces, so they need a cut."""
        names = super().page_colourings()
        if not self.options.cutaway and self.options.colour != "eigenfunction":
            names.remove("eigenfunction")
        return names

    def _model(self, step: int | None, options: Options, camera: np.ndarray) -> Model:
        """The cells at that step, shaped as ``options`` ask. A cut opens towards ``camera``."""
        from manipart.render.blocks import blocks

        support = self.support if step is None else self.support.at_frame(step)
        triangles = blocks(support, options, camera)
        return Model(triangles, triangles.area() / (triangles.patch.max() + 1))


# A subclass of a support is drawn as its parent is, unless it has an entry of its own.
_DRAWINGS: dict[type, type[Drawing]] = {
    Support: Drawing,
    GraphSupport: GraphDrawing,
    CloudSupport: CloudDrawing,
    SurfaceSupport: SurfaceDrawing,
    SolidSupport: SolidDrawing,
}
