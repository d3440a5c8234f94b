"""A few large triangles whose edges follow a network's curves, by Ruppert's Delaunay refinement.

The ground states are singular at the nodes. So each node but a joint is the apex of a fan of
triangles, inside a ring that refinement leaves alone. No triangle then has two such nodes, and a
sharp corner cannot make the refinement run on for ever.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.surface import edge_table
from manipart.domains.vectors import dots, face_normals, kd_tree, norms, onto_segments
from manipart.polish.network import Network

_EDGE = 0.6  # in cells' widths. A ground state goes through under half a wave along such an edge
_RING = 0.4  # of the way from a node to the nearest thing that is not its own
_WIDEST_FAN = np.radians(68)  # of one triangle. The wider, the nearer is the node to its far edge
_LEAST_ANGLE = np.radians(23)  # of any other triangle
_MOST_TURN = np.radians(22)  # of a curved edge, which then leaves its chord by half of that
_SAMPLES = np.linspace(0, 1, 65)  # of a curve, for distances
_MOST_ROUNDS = 100  # each halves the edges that it splits, so this is never reached in good order
_MOST_VERTICES = 20_000


class Tangled(Exception):
    """The curves cross, or have more detail than there is room for."""


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Its first vertices are the nodes. A *segment* is an edge along a curve."""

    points: np.ndarray  # (n, 3)
    triangles: np.ndarray  # (m, 3) anticlockwise, and from the apex if it is in a fan
    cells: np.ndarray  # (m,)
    is_fan: np.ndarray  # (m,)
    curves: np.ndarray  # (s,) that of each segment, rising
    spans: np.ndarray  # (s, 2) the curve's parameter at its two ends
    ends: np.ndarray  # (s, 2) the vertices there
    # (m, 3) for the side from each corner to the next: twice its segment, and one more if it runs
    # against that; or -1.
    sides: np.ndarray


def triangulated(network: Network) -> Triangulation:
    """Raises `Tangled`."""
    space = network.space
    spacing = min(_EDGE * network.width, space.longest_edge)
    lines = [network.trace(curve, _SAMPLES) for curve in range(len(network.curves))]
    radii = _ring_radii(network, lines, spacing)
    mesh = _Mesh(network, radii)
    for curve, line in enumerate(lines):
        mesh.add_curve(curve, _first_places(network, curve, line, radii, spacing))
    for node in np.flatnonzero(radii).tolist():
        mesh.add_points(_ring(network, node, mesh))
    seeds = space.seeds(spacing)
    if len(seeds) and lines:
        taken = kd_tree(space.gluing.copies(np.vstack([*lines, mesh.points])))
        seeds = seeds[taken.query(seeds)[0] > 0.7 * spacing]
    mesh.add_points(seeds)
    for _ in range(_MOST_ROUNDS):
        if len(mesh.points) > _MOST_VERTICES:
            break
        if (done := mesh.refine(spacing)) is not None:
            return done
    raise Tangled


def _ring_radii(network: Network, lines: list[np.ndarray], spacing: float) -> np.ndarray:
    """That of each node; 0 for a joint."""
    radii = np.zeros(len(network.nodes))
    if not lines:
        return radii
    space = network.space
    chords = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    owner = np.arange(len(lines)).repeat(len(_SAMPLES) - 1)
    for node, arms in enumerate(network.arms):
        if network.is_joint(node):
            continue
        own = [arm // 2 for arm in arms]
        others = chords[~np.isin(owner, own)]
        gaps = onto_segments(space.gluing.beside(network.points[node], others[:, 0]), others)[1]
        radius = _RING * min(gaps.min(initial=np.inf), network.lengths[own].min())
        bend = max(np.abs(network.course(each, _SAMPLES[::4]).curvature).max() for each in own)
        turn = min(_MOST_TURN, min(wedge.angle for wedge in network.wedges[node]) / 2)
        radii[node] = min(radius, 0.8 * spacing, turn / max(bend, 1e-300))
        if not radii[node] > 1e-9 * network.width:
            raise Tangled
    return radii


def _first_places(
    network: Network, curve: int, line: np.ndarray, radii: np.ndarray, spacing: float
) -> np.ndarray:
    """The parameters of a curve's vertices: its ends, its rings, and enough between them."""
    course = network.course(curve, _SAMPLES)
    speed = norms(course.velocity)
    tail, head = radii[list(network.curves[curve][:2])]

    def integral(values: np.ndarray) -> np.ndarray:
        return np.append(0, (values[1:] + values[:-1]).cumsum() / 2 * _SAMPLES[1])

    distances = integral(speed)
    span = np.interp([tail, distances[-1] - head], distances, _SAMPLES)
    edges = integral(speed * np.maximum(1 / spacing, np.abs(course.curvature) / _MOST_TURN))
    start, stop = np.interp(span, _SAMPLES, edges)
    between = np.interp(np.linspace(start, stop, 1 + int(np.ceil(stop - start))), edges, _SAMPLES)
    return np.unique([0, span[0], *between[1:-1], span[1] if head else 1, 1])


def _ring(network: Network, node: int, mesh: "_Mesh") -> np.ndarray:
    """(n, 3) the vertices that divide the node's wedges."""
    centre = network.points[node]
    normal = network.space.normals(centre)
    points = []
    for wedge in network.wedges[node]:
        first, second = (mesh.spoke(arm) for arm in (wedge.first, wedge.second))
        left = np.cross(normal, first)
        angle = np.arctan2(second @ left, second @ np.cross(left, normal)) % (2 * np.pi)
        count = int(np.ceil(angle / _WIDEST_FAN))
        turns = angle * np.arange(1, count)[:, None] / count
        flat = np.cos(turns) * np.cross(left, normal) + np.sin(turns) * left
        points.append(centre * (1 + network.space.curvature * (first @ normal)) + flat)
    return network.space.onto(np.vstack(points))


class _Mesh:
    """The vertices and segments so far."""

    def __init__(self, network: Network, radii: np.ndarray) -> None:
        self.network = network
        self.space = network.space
        self.radii = radii
        self.points = network.points
        self.vertices: list[dict[float, int]] = []  # of each curve, by its parameter

    def add_points(self, points: np.ndarray) -> np.ndarray:
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def add_curve(self, curve: int, places: np.ndarray) -> None:
        self.vertices.append(dict(zip((0.0, 1.0), self.network.curves[curve][:2], strict=True)))
        self._add_places(curve, places[1:-1])

    def _add_places(self, curve: int, places: np.ndarray) -> None:
        added = self.add_points(self.network.trace(curve, places))
        self.vertices[curve] |= zip(places.tolist(), added.tolist(), strict=True)

    def spoke(self, arm: int) -> np.ndarray:
        """(3,) from a node to the first vertex along that arm."""
        curve, arrives = divmod(arm, 2)
        places = sorted(self.vertices[curve], reverse=bool(arrives))[:2]
        centre, first = self.points[[self.vertices[curve][place] for place in places]]
        return self.space.gluing.beside(first, centre) - centre

    def _segments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ``curves``, ``spans`` and ``ends`` of `Triangulation`."""
        rows = [
            (curve, start, stop, own[start], own[stop])
            for curve, own in enumerate(self.vertices)
            for start, stop in pairwise(sorted(own))
        ]
        table = np.reshape(rows, (-1, 5))
        return table[:, 0].astype(int), table[:, 1:3], table[:, 3:].astype(int)

    def refine(self, spacing: float) -> Triangulation | None:
        """Split the segments that are in the way, or else the poor triangles. None until done."""
        space = self.space
        curves, spans, ends = self._segments()
        is_apex = np.pad(self.radii, (0, len(self.points) - len(self.radii))) > 0
        is_spoke = is_apex[ends].any(axis=1)
        triangles, corners = self._in_order(space.delaunay(self.points, spacing), is_apex)
        sides = _segments_of_sides(triangles, ends, len(self.points))
        # As the sides, but with one more if the triangle lies to the right of its segment.
        starts = np.append(ends[:, 0], 0)[sides // 2]
        banks = np.where(sides < 0, -1, sides ^ space.gluing.mirrors(self.points[starts], corners))

        # A segment must be an edge, and see no vertex of the domain at over a right angle.
        to_tail = corners - np.roll(corners, 1, axis=1)
        to_head = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        is_outside = (banks % 2 == 1) & (np.append(curves, 0)[sides // 2] >= len(self.network.arcs))
        is_split = np.ones(len(ends), bool)
        is_split[sides[(sides >= 0) & ~is_outside] // 2] = False
        if (is_split & is_spoke).any():
            raise Tangled
        is_split[sides[(sides >= 0) & ~is_outside & (dots(to_tail, to_head) < 0)] // 2] = True
        is_split &= ~is_spoke
        if not is_split.any():
            cells = self._cells(triangles, banks, curves)
            is_free = (cells >= 0) & ~is_apex[triangles].any(axis=1)
            centres, radii = self._wanted(corners[is_free], spacing)
            is_split, is_clear = self._encroached(centres, ends, is_spoke)
            self.add_points(self._thinned(centres[is_clear], radii[is_clear]))
            if not len(centres):
                triangles, cells, sides = (each[cells >= 0] for each in (triangles, cells, sides))
                is_fan = is_apex[triangles[:, 0]]
                return Triangulation(
                    self.points, triangles, cells, is_fan, curves, spans, ends, sides
                )
        for curve in np.unique(curves[is_split]):
            self._add_places(curve, spans[is_split & (curves == curve)].mean(axis=1))
        return None

    def _in_order(
        self, triangles: np.ndarray, is_apex: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ``triangles`` anticlockwise and from any apex; and their corners, unwrapped."""
        turn = is_apex[triangles].argmax(axis=1)[:, None]
        triangles = np.take_along_axis(triangles, (turn + np.arange(3)) % 3, axis=1)
        corners = self.space.gluing.beside(self.points[triangles], self.points[triangles[:, :1]])
        is_clockwise = dots(face_normals(corners), self.space.normals(corners[:, 0])) < 0
        order = np.arange(len(turn))[:, None], np.where(is_clockwise[:, None], [0, 2, 1], [0, 1, 2])
        return triangles[order], corners[order]

    def _cells(self, triangles: np.ndarray, sides: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """(m,) the cell of each triangle, or -1 outside the domain."""
        network = self.network
        edges = edge_table(triangles, len(self.points)).of_face
        face, _ = np.nonzero(sides < 0)
        pairs = np.column_stack([face, len(triangles) + edges[sides < 0]])
        region = connected_pieces(len(triangles) + edges.max() + 1, pairs)[1][: len(triangles)]
        # To the left of the rim lies some cell, and to its right none.
        unknown = network.k
        rim = [(unknown, -1)] * (len(network.curves) - len(network.arcs))
        beside = np.array([*((arc.left, arc.right) for arc in network.arcs), *rim]).reshape(-1, 2)
        claims = beside[curves].ravel()[sides[sides >= 0]]
        claimed = region[np.nonzero(sides >= 0)[0]]
        cells = np.full(region.max() + 1, unknown)
        np.minimum.at(cells, claimed, claims)
        if ((cells[claimed] != claims) & ((claims != unknown) | (cells[claimed] < 0))).any():
            raise Tangled
        if len(claims):  # a region that no curve bounds lies between the frame's triangles
            cells[np.setdiff1d(np.arange(len(cells)), claimed)] = -1
        return np.where(cells == unknown, 0, cells)[region]

    def _wanted(self, corners: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        """The centres and radii of the circles of those triangles that are thin or large."""
        a, b = (corners[:, each] - corners[:, 0] for each in (1, 2))
        normal = face_normals(corners)
        offsets = np.cross(dots(a, a)[:, None] * b - dots(b, b)[:, None] * a, normal)
        offsets /= 2 * np.maximum(dots(normal, normal), 1e-300)[:, None]
        radii = norms(offsets)
        shortest = norms(corners - np.roll(corners, 1, axis=1)).min(axis=1)
        is_poor = (shortest < 2 * np.sin(_LEAST_ANGLE) * radii) | (radii > 0.85 * spacing)
        centres = self.space.gluing.inside(self.space.onto(corners[:, 0] + offsets))
        is_wanted = is_poor.copy()
        if self.radii.any():
            rings = kd_tree(self.space.gluing.copies(self.network.points[self.radii > 0]))
            distances, nearest = rings.query(centres[is_poor], [1, 2])
            reach = np.append(np.resize(self.radii[self.radii > 0], rings.n), 0)[nearest]
            is_wanted[is_poor] = (distances > reach).all(axis=1)
        return centres[is_wanted], radii[is_wanted]

    def _encroached(
        self, centres: np.ndarray, ends: np.ndarray, is_spoke: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether each segment's circle holds any of ``centres``, and whether each is in none."""
        is_split = np.zeros(len(ends), bool)
        is_clear = np.ones(len(centres), bool)
        if len(centres) and len(ends):
            tails = self.points[ends[:, 0]]
            halves = (self.space.gluing.beside(self.points[ends[:, 1]], tails) - tails) / 2
            middles = self.space.gluing.inside(tails + halves)
            inside = kd_tree(self.space.gluing.copies(centres)).query_ball_point(
                middles, norms(halves)
            )
            for segment in np.flatnonzero(~is_spoke):
                is_split[segment] = bool(inside[segment])
                is_clear[np.array(inside[segment], int) % len(centres)] = False
        return is_split, is_clear

    def _thinned(self, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Those that would still be wanted if they were added one by one, the largest first."""
        is_kept = np.ones(len(centres), bool)
        if len(centres):
            near = kd_tree(self.space.gluing.copies(centres)).query_ball_point(centres, radii)
            for centre in np.argsort(-radii, kind="stable"):
                if is_kept[centre]:
                    is_kept[np.array(near[centre]) % len(centres)] = False
                    is_kept[centre] = True
        return centres[is_kept]


def _segments_of_sides(triangles: np.ndarray, ends: np.ndarray, n: int) -> np.ndarray:
    """As `Triangulation.sides`, for n vertices."""
    keys = np.append(np.column_stack([ends @ [n, 1], ends @ [1, n]]).ravel(), n * n)
    order = np.argsort(keys)
    wanted = triangles.astype(int) * n + np.roll(triangles, -1, axis=1)
    found = order[np.searchsorted(keys, wanted, sorter=order)]
    return np.where(keys[found] == wanted, found, -1)
