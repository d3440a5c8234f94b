"""The borders of a cut surface as curves, and the points and angles at which they meet its rim."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from manipart.analysis.figures import JsonObject
from manipart.domains.surface.borders import network
from manipart.domains.surface.courses import courses, start_bearing
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.drawn import drawn, straight_starts

# A turn of the rim by more than this is a corner. A curved rim's mesh turns by less at each vertex.
_CORNER = np.radians(20)
# In edges. The ground states are faint in a corner, so a border that runs into one ends this near.
_CORNER_REACH = 2.0
_RIM_STEPS = 12  # along the rim from a border's end; more than any fit of its direction uses


class Curves(NamedTuple):
    """`Partition.borders` and `Partition.rim_points`, and how the borders are joined."""

    borders: list[JsonObject]
    rim_points: list[JsonObject]
    ends: np.ndarray  # (b, 2) a number for the point at which each border starts, and stops
    on_rim: np.ndarray  # (b, 2) whether it lies on the rim


class _End(NamedTuple):
    """Where a border meets the rim."""

    cells: list[int]
    line: np.ndarray  # (n,) the border from there on, unrolled into that point's plane
    spacing: float  # the length of the mesh's edges along it


class _Tidy(NamedTuple):
    """A ``cut`` as it is drawn, and for each of its vertices:"""

    cut: Cut
    points: np.ndarray  # its point on its curve
    junction: np.ndarray  # or -1
    # The vertex that it acts as. A junction that took in a border to the rim is that one's end.
    rim_vertex: np.ndarray
    # For a junction that is spread out, and the first vertex of a side there: how many steps are
    # drawn as one from the junction's centre, and its length.
    starts: dict[tuple[int, int], tuple[int, float]]


def curves_of(cut: Cut) -> Curves:
    """A border for each of the sides that `topology` counts, ending at the junctions it reports."""
    cut, points, junction, rim_vertex, starts = _tidied(cut)
    surface = cut.surface
    rim = _Rim(cut, junction)
    borders = []
    ends = []
    meeting = defaultdict(list)
    for vertices, cells in _chains(cut.borders, cut.border_cells):
        if (junction[vertices] >= 0).all():  # it is too short for the mesh, and so is a point
            continue
        is_closed = bool(vertices[0] == vertices[-1] and junction[vertices[0]] < 0)
        line = surface.gluing.unbroken(points[vertices])
        steps = surface.fans.spokes(vertices[:-1], vertices[1:]).length
        length = steps.sum()
        spacing = float(np.quantile(steps, 0.9))  # the longest steps cross a whole triangle
        for vertex in rim_vertex[vertices[[0, -1]]].tolist():
            skipped, straight = starts.get((junction[vertices[0]], vertices[1]), (0, 0.0))
            if vertex in rim.neighbours and not is_closed:
                places = rim.unrolled(vertex, vertices)
                if junction[vertex] < 0 and len(cut.crossed):
                    vertex, skipped = rim.led_into_corner(vertex, places, _CORNER_REACH * spacing)
                    if skipped:
                        places = np.append(0, rim.unrolled(vertex, vertices)[skipped:])
                        straight = abs(places[1])
                        corner = surface.gluing.beside(points[vertex], line[0])
                        line = np.vstack([corner, line[skipped:]])
                elif junction[vertex] >= 0:
                    places = np.append(0, places[1:])
                meeting[vertex].append(_End(cells, places, spacing))
            length += straight - steps[:skipped].sum()
            is_inside = junction[vertex] >= 0 and vertex not in rim.neighbours
            ends.append(len(points) + junction[vertex] if is_inside else vertex)
            line, vertices, steps = line[::-1], vertices[::-1], steps[::-1]
        borders.append(
            JsonObject(cells=cells, points=line.copy(), length=float(length), closed=is_closed)
        )
    rim_points = [_rim_point(rim, vertex, arms) for vertex, arms in meeting.items()]
    order = sorted(range(len(borders)), key=lambda border: borders[border].cells)
    joined = np.array(ends, int).reshape(-1, 2)[order]
    return Curves(
        [borders[border] for border in order],
        sorted(rim_points, key=attrgetter("cells")),
        joined,
        np.isin(joined, list(meeting)),
    )


def _tidied(cut: Cut) -> _Tidy:
    """Where the borders run along edges, the junctions are vertices like any other."""
    n = cut.surface.n
    junction = np.full(n, -1)
    rim_vertex = np.arange(n)
    if cut.first_junction == n:
        return _Tidy(cut, cut.surface.points, junction, rim_vertex, {})
    borders = network(cut)
    junction[borders.members] = borders.junction
    centres = borders.points
    starts = {}
    if len((arms := borders.arms).border):
        fit = courses(borders)
        centres = fit.points(cut, borders)
        firsts = arms.vertex[np.diff(arms.arm, prepend=-1) > 0]
        each_arm = zip(arms.junction, firsts, *straight_starts(borders, fit.centres), strict=True)
        is_spread = borders.is_spread
        starts = {(at, to): (steps, size) for at, to, steps, size in each_arm if is_spread[at]}
    tidy = drawn(cut)
    points = tidy.surface.points.copy()
    points[borders.members] = centres[borders.junction]
    on_rim = borders.members[cut.surface.on_boundary[borders.members]]
    of_junction = np.full(len(centres), -1)
    of_junction[junction[on_rim]] = on_rim
    reaching = borders.members[borders.on_rim[borders.junction]]
    rim_vertex[reaching] = of_junction[junction[reaching]]
    assert tidy.division is not None
    measured = replace(tidy, surface=tidy.division.surface())
    return _Tidy(measured, points, junction, rim_vertex, starts)


def _chains(segments: np.ndarray, cells: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    """The vertices along each unbroken run of ``segments`` (s, 2) that have the same two ``cells``.

    A closed one ends with its first vertex.
    """
    ends = segments.tolist()
    pairs = cells.tolist()
    at = defaultdict(list)
    for segment, (tail, head) in enumerate(ends):
        at[tail].append(segment)
        at[head].append(segment)
    passing = {v for v, own in at.items() if len(own) == 2 and pairs[own[0]] == pairs[own[1]]}
    is_used = [False] * len(ends)
    for start in sorted(at, key=lambda vertex: (vertex in passing, vertex)):
        for first in at[start]:
            vertices = [start]
            segment = first
            while not is_used[segment]:
                is_used[segment] = True
                vertices.append(sum(ends[segment]) - vertices[-1])
                if vertices[-1] in passing:
                    segment = sum(at[vertices[-1]]) - segment
            if len(vertices) > 1:
                yield np.array(vertices), pairs[first]


# ---- At the rim


def _rim_point(rim: "_Rim", vertex: int, ends: list[_End]) -> JsonObject:
    """The cells and their angles are listed around the point, from the rim to the rim."""
    spacing = max(end.spacing for end in ends)
    onwards, backwards = (rim.stretch(vertex, each) for each in rim.neighbours[vertex][:2])
    along, back = (
        start_bearing(rim.unrolled(vertex, each), spacing) for each in (onwards, backwards)
    )
    inward = rim.hand(vertex, onwards[1])

    def bearing(radians: float) -> float:
        return float(np.degrees(inward * (radians - along)) % 360)

    whole = bearing(back)
    is_faint = rim.is_corner(vertex)
    bearings = [bearing(start_bearing(end.line, spacing, is_faint)) for end in ends]
    # A fit can leave the surface, beside a border that only grazes the rim.
    bearings = [0.0 if each > 180 + whole / 2 else min(each, whole) for each in bearings]
    order = np.argsort(bearings)
    # The first cell is looked for past any border's end.
    beyond = np.abs(rim.unrolled(vertex, onwards)) > _CORNER_REACH * spacing
    step = int(beyond.argmax()) or len(onwards) - 1
    cells = [rim.cell(onwards[step - 1], onwards[step])]
    for end in (ends[each] for each in order):
        cells.append(end.cells[end.cells[0] == cells[-1]])
    angles = np.diff([0, *np.take(bearings, order), whole])
    return JsonObject(point=rim.points[vertex].tolist(), cells=cells, angles=angles.tolist())


class _Rim:
    """The edges of a cut surface that have only one face. Each vertex has a ``junction`` or -1."""

    def __init__(self, cut: Cut, junction: np.ndarray) -> None:
        surface = cut.surface
        self.points = surface.points
        self.neighbours: dict[int, list[int]] = defaultdict(list)
        self._cut = cut
        self._junction = junction
        self._face: dict[tuple[int, int], int] = {}
        faces, sides = np.nonzero(surface.edges.uses[surface.edges.of_face] == 1)
        tails = surface.faces[faces, sides].tolist()
        heads = surface.faces[faces, (sides + 1) % 3].tolist()
        for face, tail, head in zip(faces.tolist(), tails, heads, strict=True):
            self.neighbours[tail].insert(0, head)
            self.neighbours[head].append(tail)
            self._face[tail, head] = self._face[head, tail] = face

    def cell(self, tail: int, head: int) -> int:
        """That beside the edge."""
        return int(self._cut.face_labels[self._face[tail, head]])

    def hand(self, tail: int, head: int) -> int:
        """1 or -1, as the edge's face lies to its left or its right, in the plane of its tail."""
        return int(self._cut.surface.fans.spokes(np.array([tail]), np.array([head])).hand[0])

    def unrolled(self, root: int, path: np.ndarray | list[int]) -> np.ndarray:
        """The places of a ``path`` in the plane of ``root``, from which it starts or nearly so."""
        way = [int(path[0])]
        if way[0] != root:
            vertices, graph = self._links
            start, stop = np.searchsorted(vertices, [root, way[0]])
            before = breadth_first_order(graph, start, directed=False)[1]
            while (stop := before[stop]) >= 0:
                way.insert(0, vertices[stop])
        whole = np.array([*way[:-1], *path])
        places = self._cut.surface.fans.unrolled(whole, np.maximum(np.arange(len(whole)) - 1, 0))
        return places[len(way) - 1 :]

    @cached_property
    def _links(self) -> tuple[np.ndarray, csr_array]:
        """The vertices of the rim and of the junctions, and the edges between them."""
        borders = self._cut.borders
        within = borders[(self._junction[borders] >= 0).all(axis=1)]
        vertices, ends = np.unique(np.vstack([list(self._face), within]), return_inverse=True)
        shape = len(vertices), len(vertices)
        return vertices, csr_array((np.ones(ends.size // 2), ends.reshape(-1, 2).T), shape)

    def is_corner(self, vertex: int) -> bool:
        if len(around := self.neighbours[vertex]) != 2:
            return True
        bearings = self._cut.surface.fans.spokes(np.array([vertex]), np.array(around), 2).bearing
        return bool(abs(np.ptp(bearings) - np.pi) > _CORNER)

    def stretch(self, start: int, second: int) -> list[int]:
        """The vertices from ``start`` on through ``second``, as far as a corner at most."""
        vertices = [start, second]
        while len(vertices) <= _RIM_STEPS and not self.is_corner(vertices[-1]):
            vertices.append(sum(self.neighbours[vertices[-1]]) - vertices[-2])
        return vertices

    def led_into_corner(self, vertex: int, line: np.ndarray, reach: float) -> tuple[int, int]:
        """A corner within ``reach`` takes over from the start ``vertex`` of the unrolled ``line``.

        Returns the vertex at which it then starts, and how many of its points that replaces.
        """
        stretches = [[vertex], *(self.stretch(vertex, each) for each in self.neighbours[vertex])]
        gaps = {
            each[-1]: abs(self.unrolled(vertex, each)[-1])
            for each in stretches
            if self.is_corner(each[-1])
        }
        is_beyond = np.abs(line) > 2 * reach
        leaves_little = is_beyond.mean() < 0.5
        if leaves_little or min(gaps.values(), default=np.inf) > reach:
            return vertex, 0
        return min(gaps, key=gaps.__getitem__), int(is_beyond.argmax())
