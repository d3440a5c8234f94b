"""Point clouds, tables of features and graphs, as dots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import triu
from scipy.spatial import KDTree

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.mesh import Cleaned
from manipart.domains.vectors import norms
from manipart.render.camera import face_on
from manipart.render.layout import SMALL, layout, principal
from manipart.render.links import draw_links
from manipart.render.options import Options
from manipart.render.paint import INK, Paint, shades, text_colour
from manipart.render.shading import lighting
from manipart.render.sheet import Sheet, sheet
from manipart.render.triangles import Frame, bounds, centroids, representatives
from manipart.result import Partition, on_graph, on_surface

_MOST_EDGES = 5000  # more would hide the dots
_MOST_NAMES = 60  # more would overlap
_MOST_VECTOR_DOTS = 20_000  # more make a PDF slow to open
_THINNED = 1.2  # listed points for each solved one; strays alone are fewer
_REACHED = 12  # a listed point further from its solved one than this many others is a stray


@dataclass(frozen=True, eq=False)
class Dots:
    """A cloud's points (n, 3), the solved ``vertex`` that each follows, and its
    ``drift`` (n, 3) for each unit of the option explode."""

    points: np.ndarray
    vertex: np.ndarray
    drift: np.ndarray
    radius: float

    @cached_property
    def normals(self) -> np.ndarray:
        """(n, 3) unit normals, on either side, of the planes fitted to each point's neighbours."""
        points = self.points
        near = points[KDTree(points).query(points, min(12, len(points)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        return np.linalg.eigh(near.transpose(0, 2, 1) @ near)[1][..., 0]


def graph_positions(result: Partition) -> np.ndarray:
    """(n, 2) where to draw each vertex: at its features if it has any, else by a layout."""
    graph = on_graph(result).graph
    features = graph.features
    if features is None:
        return layout(graph.weights, result.labels, result.confidence)
    if features.shape[1] == 1:
        rows = np.linspace(0, 0.6 * np.ptp(features) or 1, len(features))
        return np.column_stack([features, rows])
    return features if features.shape[1] == 2 else principal(features)


def spacing(points: np.ndarray) -> float:
    """The typical distance from one of ``points`` to the next."""
    sample = points[:: 1 + len(points) // 2000]
    nearest = KDTree(points).query(sample, min(5, len(points) + 1))[0][:, 1:]
    nearest = nearest[np.isfinite(nearest) & (nearest > 0)]
    return float(np.median(nearest)) if len(nearest) else 1.0


def draw_graph(result: Partition, colours: Paint, options: Options, xy: np.ndarray) -> Axes:
    """A dot for each vertex at ``xy``, with the names if they are few.

    A small network shows its edges, and a large one those between its cells.
    """
    extent = float(np.ptp(xy, axis=0).max()) or 1.0
    radius = min(max(0.42 * spacing(xy), 0.2 * extent / result.n**0.5), extent / 45)
    graph = on_graph(result).graph
    names = graph.names if result.n <= _MOST_NAMES else None
    pad = radius * (3 if names else 1)
    page = sheet(xy.min(axis=0) - pad, xy.max(axis=0) + pad, options, colours.key)
    pen = page.points_per_pixel * page.scale * radius / 5
    line = page.points_per_pixel * page.line(0.7 * pen / page.points_per_pixel)
    ink = text_colour(options)

    tint = colours.of_vertices(result.labels)
    if graph.weights is not None:
        ends = np.column_stack(triu(graph.weights, 1).nonzero())
        if result.n > SMALL or len(ends) > _MOST_EDGES:
            draw_links(page, graph.weights, result.labels, xy, tint)
        else:
            inside = result.labels[ends[:, 0]] == result.labels[ends[:, 1]]
            for chosen, alpha, style in ((inside, 0.5, "solid"), (~inside, 0.35, (0, (2, 2)))):
                edges = LineCollection(list(xy[ends[chosen]]), color=ink, zorder=0)
                edges.set(linewidth=line, alpha=alpha, linestyle=style if line else "solid")
                page.axes.add_collection(edges)
    _dots(page, xy, tint, radius, ink=True)
    for name, (x, y) in zip(names or [], xy, strict=False):
        text = page.axes.text(x, y - 1.3 * radius, name[:20], size=4 * pen, color=ink)
        text.set(ha="center", va="top", parse_math=False)
    if options.representatives:
        page.mark(xy[[cell.representative for cell in result.cells]], np.arange(result.k), result.k)
    return page.axes


def cloud_dots(origin: Cleaned) -> tuple[np.ndarray, np.ndarray]:
    """The points to draw, and the solved point that each one follows.

    They are the solved ones or, if the cloud was thinned, all that are listed but the strays.
    """
    solved = origin.surface.points
    listed = np.flatnonzero(origin.vertex_map >= 0)
    listed = listed[np.unique(first_equal_row(origin.mesh.points[listed]))]
    if len(listed) < _THINNED * len(solved):
        return solved, np.arange(len(solved))
    points = origin.mesh.points[listed]
    vertex = origin.vertex_map[listed]
    reach = KDTree(solved).query(solved, _REACHED)[0][:, -1]
    is_near = norms(points - solved[vertex]) <= reach[vertex]
    return points[is_near], vertex[is_near]


def dots_of(result: Partition, options: Options) -> Dots:
    """The dots of a point cloud, shaped as ``options`` ask."""
    points, vertex = cloud_dots(on_surface(result).origin)
    cell = on_surface(result).labelling.labels[vertex]
    radius = 0.75 * spacing(points)
    drift = centroids(points, np.ones(len(points)), cell)[cell]
    points = points - points.mean(axis=0) + options.explode * drift
    return Dots(points, vertex, drift, radius)


def draw_cloud(
    result: Partition,
    colours: Paint,
    options: Options,
    camera: np.ndarray,
    dots: Dots | None = None,
    frame: Frame | None = None,
) -> Axes:
    """A dot for each point, far ones first, lit as the surface through its neighbours would be.

    A turntable gives the ``dots``, and the ``frame`` that holds them from every side.
    """
    dots = dots or dots_of(result, options)
    points = dots.points @ camera.T
    vertex = dots.vertex
    radius = dots.radius
    tint = colours.of_vertices(on_surface(result).labelling.labels)[vertex]
    xy = points[:, :2]
    order = np.argsort(points[:, 2])
    if not face_on(result, options):
        nearness = (points[:, 2] - points[:, 2].min()) / (np.ptp(points[:, 2]) or 1)
        normals = dots.normals @ camera.T
        normals[normals[:, 2] < 0] *= -1
        tint = shades(tint, lighting(normals) * np.minimum(1, 0.3 + 1.2 * nearness))
    low, high = frame or bounds(xy)
    page = sheet(low - radius, high + radius, options, colours.key)
    _dots(page, xy[order], tint[order], radius, ink=False)
    if options.representatives:
        cells, at = representatives(result, vertex)
        covering = KDTree(xy).query_ball_point(xy[at], 2 * radius)
        seen = np.array([points[near, 2].max() for near in covering]) < points[at, 2] + 8 * radius
        page.mark(xy[at[seen]], cells[seen], result.k)
    return page.axes


def _dots(page: Sheet, xy: np.ndarray, colours: np.ndarray, radius: float, ink: bool) -> None:
    pixels = max(radius * page.scale, 0.7)
    # Ink would swamp a tiny dot, so its rim fades to a shade of its own colour.
    inked = ink * np.clip((pixels - 2) / 4, 0, 1)
    rims = inked * INK + (1 - inked) * shades(colours, np.array(0.35))
    page.axes.scatter(
        xy[:, 0],
        xy[:, 1],
        s=(2 * pixels * page.points_per_pixel) ** 2,
        c=colours / 255,
        edgecolors=rims / 255,
        linewidths=pixels / 9 * page.points_per_pixel,
        rasterized=len(xy) > _MOST_VECTOR_DOTS,
    )
