"""Point clouds, tables of features and networks, as dots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from manipart.domains.graph import Graph
from manipart.domains.groups import first_equal_row, totals
from manipart.domains.surface.mesh import Cleaned
from manipart.domains.vectors import norms, unit
from manipart.render.colours import INK, Paint, shades
from manipart.render.options import Options
from manipart.render.shading import lighting
from manipart.render.sheet import Sheet, sheet
from manipart.render.triangles import Frame, centroids, representatives
from manipart.result import Partition
from manipart.supports.surface import CloudSupport

_MOST_EDGES = 5000  # more would hide the dots
_MOST_NAMES = 60  # more would overlap
_MOST_VECTOR_DOTS = 20_000  # more make a PDF slow to open
_THINNED = 1.2  # listed points for each solved one; strays alone are fewer
_REACHED = 12  # a listed point further from its solved one than this many others is a stray
# Up to this many vertices the edges can be told apart, and a dense layout is quick.
_SMALL = 500


@dataclass(frozen=True, eq=False)
class Dots:
    """Points (n, 3), drawn with that ``radius``."""

    points: np.ndarray
    vertex: np.ndarray  # (n,) the solved vertex that each point follows
    cell: np.ndarray  # (n,) the cell of that vertex
    explode_offset: np.ndarray  # (n, 3) how far each moves for each unit of the option explode
    radius: float

    @cached_property
    def normals(self) -> np.ndarray:
        """(n, 3) unit normals, on either side, of the planes fitted to each point's neighbours."""
        points = self.points
        near = points[KDTree(points).query(points, min(12, len(points)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        return np.linalg.eigh(near.transpose(0, 2, 1) @ near)[1][..., 0]


def dots_of(support: CloudSupport, explode: float) -> Dots:
    """The dots of a point cloud, with its cells moved outwards as by that option."""
    points, vertex = _cloud_points(support.origin)
    cell = support.labelling.labels[vertex]
    radius = 0.75 * spacing(points)
    explode_offset = centroids(points, np.ones(len(points)), cell)[cell]
    points = points - points.mean(axis=0) + explode * explode_offset
    return Dots(points, vertex, cell, explode_offset, radius)


def _cloud_points(origin: Cleaned) -> tuple[np.ndarray, np.ndarray]:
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


def draw_cloud(
    result: Partition,
    dots: Dots,
    labels: np.ndarray,
    colours: Paint,
    options: Options,
    camera: np.ndarray,
    frame: Frame,
    *,
    is_lit: bool,
) -> Axes:
    """A dot for each point, far ones first, in the colours for the solved points' ``labels``.

    If it ``is_lit``, that is as the surface through its neighbours would be. The ``frame`` holds
    the dots, and in an animation does so from every side.
    """
    points = dots.points @ camera.T
    vertex = dots.vertex
    radius = dots.radius
    tint = colours.of_vertices(labels)[vertex]
    xy = points[:, :2]
    order = np.argsort(points[:, 2])
    if is_lit:
        nearness = (points[:, 2] - points[:, 2].min()) / (np.ptp(points[:, 2]) or 1)
        normals = dots.normals @ camera.T
        normals[normals[:, 2] < 0] *= -1
        tint = shades(tint, lighting(normals) * np.minimum(1, 0.3 + 1.2 * nearness))
    low, high = frame
    page = sheet(low - radius, high + radius, options, colours.key)
    _dots(page, xy[order], tint[order], radius, ink=False)
    if options.representatives:
        cells, at = representatives(result, vertex)
        covering = KDTree(xy).query_ball_point(xy[at], 2 * radius)
        seen = np.array([points[near, 2].max() for near in covering]) < points[at, 2] + 8 * radius
        page.mark(xy[at[seen]], cells[seen], result)
    return page.axes


def draw_graph(
    result: Partition,
    graph: Graph,
    xy: np.ndarray,
    labels: np.ndarray,
    colours: Paint,
    options: Options,
) -> Axes:
    """A dot for each vertex at ``xy``, coloured by ``labels``, with the names if they are few.

    A small network shows its edges, and a large one those between its cells.
    """
    extent = float(np.ptp(xy, axis=0).max()) or 1.0
    radius = min(max(0.42 * spacing(xy), 0.2 * extent / result.n**0.5), extent / 45)
    names = graph.names if result.n <= _MOST_NAMES else None
    pad = radius * (3 if names else 1)
    page = sheet(xy.min(axis=0) - pad, xy.max(axis=0) + pad, options, colours.key)
    pen = page.points_per_pixel * page.scale * radius / 5
    line = page.points_per_pixel * page.line(0.7 * pen / page.points_per_pixel)
    ink = options.text_colour

    tint = colours.of_vertices(labels)
    if graph.weights is not None:
        ends = np.column_stack(triu(graph.weights, 1).nonzero())
        if result.n > _SMALL or len(ends) > _MOST_EDGES:
            draw_links(page, graph.weights, labels, xy, tint)
        else:
            inside = labels[ends[:, 0]] == labels[ends[:, 1]]
            for chosen, alpha, style in ((inside, 0.5, "solid"), (~inside, 0.35, (0, (2, 2)))):
                edges = LineCollection(list(xy[ends[chosen]]), color=ink, zorder=0)
                edges.set(linewidth=line, alpha=alpha, linestyle=style if line else "solid")
                page.axes.add_collection(edges)
    _dots(page, xy, tint, radius, ink=True)
    for name, (x, y) in zip(names or [], xy, strict=False):
        text = page.axes.text(x, y - 1.3 * radius, name[:20], size=4 * pen, color=ink)
        text.set(ha="center", va="top", parse_math=False)
    if options.representatives:
        page.mark(xy[[cell.representative for cell in result.cells]], np.arange(result.k), result)
    return page.axes


def graph_positions(result: Partition, graph: Graph) -> np.ndarray:
    """(n, 2) where to draw each vertex: at its features if it has any, else by a layout."""
    features = graph.features
    if features is None:
        return layout(graph.weights, result.labels, result.confidence)
    if features.shape[1] == 1:
        rows = np.linspace(0, 0.6 * np.ptp(features) or 1, len(features))
        return np.column_stack([features, rows])
    return features if features.shape[1] == 2 else _principal(features)


def spacing(points: np.ndarray) -> float:
    """The typical distance from one of ``points`` to the next."""
    sample = points[:: 1 + len(points) // 2000]
    nearest = KDTree(points).query(sample, min(5, len(points) + 1))[0][:, 1:]
    nearest = nearest[np.isfinite(nearest) & (nearest > 0)]
    return float(np.median(nearest)) if len(nearest) else 1.0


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


# Positions for a network that has none

_GAP = 0.9  # between disks, over their mean radius: room for the links
_FACING_STEPS = 3  # edges over which a vertex takes its direction from its neighbours


def layout(weights: csr_array, labels: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """(n, 2) positions: by distance along the edges if n is small, else a disk for each cell."""
    if len(labels) > _SMALL:
        return _disks(weights, labels, confidence)
    lengths = (weights.toarray() > 0) * np.where(labels[:, None] == labels, 1.0, 2.0)
    return _stress(shortest_path(lengths, directed=False))


def _principal(points: np.ndarray) -> np.ndarray:
    """(n, 2) the first two principal components of ``points`` (n, d), d ≥ 2."""
    centred = points - points.mean(axis=0)
    left, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, :2] * lengths[:2]


def _stress(distance: np.ndarray) -> np.ndarray:
    """Positions that minimise Σ (|x_i - x_j| / d_ij - 1)², by majorisation (Gansner et al.)."""
    n = len(distance)
    if n == 1:
        return np.zeros((1, 2))
    joined = np.isfinite(distance)
    distance = np.where(joined, distance, 1.2 * distance[joined].max() + 1)
    weight = 1 / (distance + np.diag(np.full(n, np.inf))) ** 2
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / n)
    # Start near classical scaling; the noise parts vertices that it would put in one place.
    xy = _principal(distance**2 - (distance**2).mean(axis=1, keepdims=True))
    xy = xy / xy.std() + np.random.default_rng(0).normal(0, 0.05, xy.shape)
    for _ in range(150):
        pull = weight * distance / np.maximum(cdist(xy, xy), 1e-9)
        xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return _principal(xy)


def _disks(weights: csr_array, labels: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """A disk of each cell's vertices, surest in the middle; well-joined cells lie close."""
    _, cell, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    radii = np.sqrt(sizes)
    if len(sizes) > _SMALL:
        columns = int(np.sqrt(len(sizes))) + 1
        centres = np.column_stack(np.divmod(np.arange(len(sizes)), columns)) * 2.2 * radii.max()
    else:
        member = csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
        ties = (member.T @ weights @ member).toarray() * (1 - np.eye(len(sizes)))
        touching = radii[:, None] + radii + _GAP * radii.mean()
        strength = np.sqrt(ties / (ties.max() or 1))
        centres = _packed(_stress(shortest_path(touching * (2 - strength))), touching)
    return centres[cell] + _in_rings(cell, confidence, _facing(weights, cell, centres))


def _facing(weights: csr_array, cell: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(n,) the angle at which each vertex sees the other cells that it is linked to."""
    places = (centres @ [1, 1j])[cell]
    degree = np.maximum(weights.sum(axis=1), 1e-300)
    own_pull = weights @ places / degree - places
    pull = own_pull
    for _ in range(_FACING_STEPS):
        pull = own_pull + 0.1 * (weights @ pull) / degree
    return np.angle(pull)


def _in_rings(cell: np.ndarray, confidence: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """(n, 2) places around each cell's centre: rings by confidence, each in the order of ``angle``.

    A disk of s vertices has about the radius √s.
    """
    sizes = np.bincount(cell)
    rank = _ranks(cell, -confidence)
    rings = np.maximum(np.round(np.sqrt(sizes / np.pi)), 1)[cell]
    ring = (np.sqrt((rank + 0.5) / sizes[cell]) * rings).astype(int)
    _, circle, counts = np.unique(cell * len(cell) + ring, return_inverse=True, return_counts=True)
    evenly = 2 * np.pi * (_ranks(circle, angle) + 0.5) / counts[circle]
    # Each ring is turned as a whole, to bring its vertices nearest their own angles.
    turn = np.zeros(len(counts), complex)
    np.add.at(turn, circle, np.exp(1j * (angle - evenly)))
    radius = (ring + 0.5) / rings * np.sqrt(sizes[cell]) * (counts[circle] > 1)
    places = radius * np.exp(1j * (evenly + np.angle(turn)[circle]))
    return np.column_stack([places.real, places.imag])


def _ranks(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n,) each value's place within its group, from 0 for the lowest."""
    sizes = np.bincount(group)
    order = np.lexsort([values, group])
    rank = np.empty(len(group))
    rank[order] = np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group[order]]
    return rank


def _packed(centres: np.ndarray, least: np.ndarray) -> np.ndarray:
    """``centres`` drawn together, but no two closer than ``least`` (k, k)."""
    least = least * (1 - np.eye(len(least)))
    for squeeze in np.linspace(0.02, 0, 200):
        overlap = np.maximum(least / np.maximum(cdist(centres, centres), 1e-9) - 1, 0)
        push = overlap.sum(axis=1, keepdims=True) * centres - overlap @ centres
        centres = centres * (1 - squeeze * np.array([0.5, 1])) + 0.4 * push
    return centres * (least / np.maximum(cdist(centres, centres), 1e-9)).max()


# The links between the communities of a large network, in bundles

_MOST_LINKS = 6000  # more would only darken the bundles, so a sample stands for them
_MOST_VECTOR_LINKS = 2000  # more make a PDF slow to open
_SHADES = 7  # stretches of a curve, each in one colour
_STEPS = 3  # straight lines in a stretch
_BUNDLING = 0.85  # how far a link is drawn from its straight line towards its bundle
_BOW = 0.12  # of a bundle, over its length, so that it does not hide behind the cells between
# A link is this opaque if there are few. With many, they share the ink of this number.
_OPACITY = 0.55
_FULL_LINKS = 350


def draw_links(
    page: Sheet, weights: csr_array, labels: np.ndarray, xy: np.ndarray, colours: np.ndarray
) -> None:
    """A curve for each edge between two cells, shading between its vertices' ``colours``."""
    ends = _crossing(weights, labels)
    if not len(ends):
        return
    steps = np.arange(_SHADES)[:, None] * _STEPS + np.arange(_STEPS + 1)
    t = steps.reshape(-1, 1) / (_SHADES * _STEPS)
    bezier = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    stretches = (bezier @ _control_points(ends, labels, xy)).reshape(-1, _STEPS + 1, 2)
    blend = np.linspace([1, 0], [0, 1], _SHADES)
    tint = shades(blend @ colours[ends], np.array(0.6)).reshape(-1, 3) / 255
    curves = LineCollection(list(stretches), colors=tint.clip(0, 1), capstyle="butt", zorder=0)
    curves.set_alpha(_OPACITY * min(1.0, np.sqrt(_FULL_LINKS / len(ends))))
    curves.set_linewidth(page.points_per_pixel * page.line(max(page.pixels) / 1100))
    curves.set_rasterized(len(ends) > _MOST_VECTOR_LINKS)
    page.axes.add_collection(curves)


def _control_points(ends: np.ndarray, labels: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """(e, 4, 2) those of each link's Bézier curve."""
    in_a_cell = labels >= 0
    sizes = np.maximum(np.bincount(labels[in_a_cell]), 1)
    centres = totals(labels, xy) / sizes[:, None]
    radii = np.zeros(len(sizes))
    np.maximum.at(radii, labels[in_a_cell], norms(xy - centres[labels])[in_a_cell])

    # The two inner control points lie in the gap between the cells, beside the straight way.
    a, b = labels[ends].T
    along = unit(centres[b] - centres[a])
    gates = np.stack([centres[a] + radii[a, None] * along, centres[b] - radii[b, None] * along], 1)
    span = gates[:, 1] - gates[:, 0]
    gates += _BOW * np.column_stack([-span[:, 1], span[:, 0]])[:, None]
    gates += span[:, None] * np.array([0.25, -0.25])[:, None]
    first, last = xy[ends[:, 0]], xy[ends[:, 1]]
    straight = np.stack([2 * first + last, first + 2 * last], axis=1) / 3
    inner = _BUNDLING * gates + (1 - _BUNDLING) * straight
    return np.concatenate([first[:, None], inner, last[:, None]], axis=1)


def _crossing(weights: csr_array, labels: np.ndarray) -> np.ndarray:
    """(e, 2) edges between two cells, the lower cell first. Heavy ones are sampled more often."""
    upper = triu(weights, 1)
    ends = np.column_stack([upper.row, upper.col])
    cells = labels[ends]
    crossing = (cells[:, 0] != cells[:, 1]) & (cells.min(axis=1) >= 0) & (upper.data > 0)
    ends = np.where(cells[:, :1] < cells[:, 1:], ends, ends[:, ::-1])[crossing]
    race = np.random.default_rng(0).exponential(size=len(ends)) / upper.data[crossing]
    return ends[np.argsort(race)[:_MOST_LINKS]]
