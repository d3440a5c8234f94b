"""Borders as bare lines through points. A `Network` is fitted to them, and gives them back.

The pattern is read from a mesh in this form, and changed in it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manipart.analysis.curves import Curves
from manipart.domains.gluing import Gluing
from manipart.domains.surface.cut import Cut
from manipart.domains.vectors import dots, kd_tree, norms, onto_segments
from manipart.polish.network import Arc, Network, Node, bends
from manipart.polish.spaces import Space

_MOST_BULGE = 0.12  # of an arc's chord; that of a circle which turns by 55°
_MOST_MISFIT = 0.02  # of its chord, between an arc and its line
# An arc is at most this many times as long as its distance from another node, which bends it.
_CLEARANCE = 8.0
GRADING = 0.25  # where an arc is split, if the trouble lies at one end
_CUSP = 0.01  # a re-entrant corner in which a border ends counts as this part of its length away
_KINK = 0.5  # of its distance from other nodes. A shorter arc is not split for its shape
_MOST_DETOUR = 1.3  # of its chord. A longer line may be no graph over it
_TOUCHING = 1e-7  # in cells' widths
_SHORTEST = 1e-4  # in cells' widths; no shorter arc is split
_FIT_POINTS = np.linspace(0, 1, 65)
_LINE_POINTS = 2000  # along each arc. The chords then stray by under 1e-7 of its length
_SIDE_POINTS = 4096  # on a curved side, among which a border's end finds its place
_VOTERS = 8  # faces around each point of a border, which tell its left from its right
_BLUNT = np.cos(np.radians(20))  # a corner that turns by less hardly bends a border near it


class Line(NamedTuple):
    """A border between two nodes and two cells. A closed one starts at a node of its own."""

    tail: int
    head: int
    left: int
    right: int
    points: np.ndarray  # (n, 3) unbroken
    joints: tuple[float, ...] = ()  # fractions of its length, at which its arcs must end
    roughness: float = 0.0  # how far the points may be from a smooth curve

    @property
    def distances(self) -> np.ndarray:
        """(n,) along it, to each point."""
        return np.append(0, norms(np.diff(self.points, axis=0)).cumsum())

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """(..., 3) its points at those fractions of its length."""
        distances = self.distances
        along = fractions * distances[-1]
        return np.stack([np.interp(along, distances, each) for each in self.points.T], axis=-1)

    def beside(self, point: np.ndarray, gluing: Gluing) -> "Line":
        """Its copy that starts near that ``point``."""
        copy = self._replace(points=gluing.carried(self.points, self.points[0], point))
        if gluing.mirrors(self.points[0], point):
            return copy._replace(left=self.right, right=self.left)
        return copy


@dataclass(frozen=True, eq=False)
class Sketch:
    """The lines between k cells. A line's ends need only be near its nodes."""

    space: Space
    k: int
    nodes: list[Node]  # those that no line uses do not count
    lines: list[Line]
    is_polished: bool = False  # whether the lines are stationary already


def read_sketch(space: Space, k: int, cut: Cut, curves: Curves) -> Sketch:
    """The ``curves`` of a ``cut`` mesh of ``space``."""
    surface = cut.surface
    middles = surface.corners().mean(axis=1)
    faces = kd_tree(space.gluing.copies(middles))
    nodes: dict[int, Node] = {}
    lines = []
    numbers = np.unique(curves.ends, return_inverse=True)[1].reshape(-1, 2)
    for border, ends, on_rim in zip(curves.borders, numbers.tolist(), curves.on_rim, strict=True):
        points = space.onto(border.points)
        for number, point, is_on_rim in zip(ends, points[[0, -1]], on_rim, strict=True):
            nodes.setdefault(number, _on_rim(space, point) if is_on_rim else Node(point))
        steps = np.diff(points, axis=0)
        halfway = points[:-1] + steps / 2
        places = space.gluing.inside(halfway)
        near = faces.query(places, min(_VOTERS, faces.n))[1]
        leftwards = space.gluing.vectors(np.cross(space.normals(halfway), steps), halfway, places)
        offsets = dots(faces.data[near] - places[:, None], leftwards[:, None])
        labels = cut.face_labels[near % len(middles)]
        right, left = sorted(border.cells, key=lambda cell: offsets[labels == cell].sum())
        roughness = float(norms(steps).max())
        lines.append(Line(ends[0], ends[1], left, right, points, (), roughness))
    return Sketch(space, k, [nodes[number] for number in range(len(nodes))], lines)


def _on_rim(space: Space, point: np.ndarray) -> Node:
    """The node that slides on the rim, nearest ``point``."""
    places = [np.linspace(0, 1, _SIDE_POINTS if side.turn else 2) for side in space.sides]
    spans = np.vstack([np.column_stack([each[:-1], each[1:]]) for each in places])
    owner = np.arange(len(places)).repeat([len(each) - 1 for each in places])
    rings = [side.at(each) for side, each in zip(space.sides, places, strict=True)]
    chords = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    found = [onto_segments(copy[None], chords) for copy in space.gluing.copies(point[None])]
    fractions, distances = min(found, key=lambda each: each[1].min())
    chord = distances.argmin()
    return sliding(
        space, int(owner[chord]), float(np.interp(fractions[chord], [0, 1], spans[chord]))
    )


def sliding(space: Space, side: int, along: float, splits: int = 0) -> Node:
    """The node at that place on a ``side`` of the rim. At either end of it, that is a corner."""
    if space.sides[side].is_closed:
        along %= 1
    elif not 0 < along < 1:
        side = int(space.following[side]) if along >= 1 else side
        return Node(space.sides[side].at(0.0), side, 0.0, True, splits)
    return Node(space.sides[side].at(along), side, along, False, splits)


def sketch_of(network: Network, splits: dict[int, float] | None = None) -> Sketch:
    """Its lines have the borders' numbers, and its nodes are the network's.

    With ``splits``, the joints stay, and each of those arcs gets another at that fraction of it.
    """
    lines = []
    for chain in network.borders:
        points = unbroken(network, chain, np.full(len(chain), _LINE_POINTS))
        first, last = network.arcs[chain[0]], network.arcs[chain[-1]]
        line = Line(first.tail, last.head, first.left, first.right, points)
        if splits is not None:
            places = [*range(1, len(chain))]
            places += [place + splits[arc] for place, arc in enumerate(chain) if arc in splits]
            distances = line.distances
            joints = distances[(np.sort(places) * (_LINE_POINTS - 1)).astype(int)] / distances[-1]
            line = line._replace(joints=tuple(joints))
        lines.append(line)
    return Sketch(network.space, network.k, network.nodes, lines)


def unbroken(network: Network, chain: list[int], counts: np.ndarray) -> np.ndarray:
    """(n, 3) so many points of each arc of a border. Its joints lie on one drawing of it."""
    pieces = [network.points[[network.arcs[chain[0]].tail]]]
    for arc, count in zip(chain, counts, strict=True):
        pieces.append(network.trace(arc, np.linspace(0, 1, count))[1:])
    return np.vstack(pieces)


def fitted(sketch: Sketch, degree: int) -> Network:
    """Arcs of that degree along the lines, with a node at each corner of the rim."""
    space = sketch.space
    nodes, lines = _with_corners(sketch)
    landmarks = _landmarks(space, nodes, lines)
    arcs = []
    coefficients = []
    for border, line in enumerate(lines):
        line = _pinned(space, line, nodes)
        places = _joints(sketch, line, degree, landmarks)
        joints = len(nodes) + np.arange(len(places) - 2)
        nodes += [Node(point) for point in space.onto(line.at(np.array(places[1:-1])))]
        for ends, span in zip(
            pairwise([line.tail, *joints, line.head]), pairwise(places), strict=True
        ):
            arcs.append(Arc(int(ends[0]), int(ends[1]), line.left, line.right, border))
            coefficients.append(_fit(space, line, span, degree).coefficients)
    return Network(space, sketch.k, nodes, arcs, np.reshape(coefficients, (len(arcs), degree - 1)))


def _with_corners(sketch: Sketch) -> tuple[list[Node], list[Line]]:
    """The nodes that count, and the lines between those. A round loop has at least one node."""
    space = sketch.space
    ends = sorted({end for line in sketch.lines for end in (line.tail, line.head)})
    used = [sketch.nodes[end] for end in ends]
    taken = {node.side for node in used}
    corners = {
        number: Node(side.at(0.0), number, is_corner=True)
        for number, side in enumerate(space.sides)
        if not side.is_closed or number not in taken
    }
    corners |= {node.side: node for node in used if node.is_corner}
    nodes = list(corners.values())
    number = {}
    for end, node in zip(ends, used, strict=True):
        number[end] = list(corners).index(node.side) if node.is_corner else len(nodes)
        if not node.is_corner:
            nodes.append(
                sliding(space, node.side, node.along, node.splits) if node.slides else node
            )
    return nodes, [
        line._replace(tail=number[line.tail], head=number[line.head]) for line in sketch.lines
    ]


class _Landmarks(NamedTuple):
    """The nodes that bend a border near them."""

    points: np.ndarray  # (n, 3)
    is_reentrant: np.ndarray  # (n,) whether each is such a corner


def _landmarks(space: Space, nodes: list[Node], lines: list[Line]) -> _Landmarks:
    ends = [end for line in lines for end in (line.tail, line.head)]
    uses = np.bincount(ends, minlength=len(nodes))
    before = np.argsort(space.following)
    points = []
    cusps = []
    for node, count in zip(nodes, uses, strict=True):
        is_sharp = is_cusp = False
        if node.is_corner:
            step = np.array([0, 1e-6])
            arriving = np.diff(space.sides[before[node.side]].at(1 - step[::-1]), axis=0)[0]
            leaving = np.diff(space.sides[node.side].at(step), axis=0)[0]
            is_sharp = arriving @ leaving < _BLUNT * norms(arriving) * norms(leaving)
            is_cusp = is_sharp and np.cross(arriving, leaving)[2] < 0
            if (
                not is_sharp
                and space.sides[before[node.side]].is_held != space.sides[node.side].is_held
            ):
                is_sharp = is_cusp = True  # mirrored in the free side, it is the tip of a slit
        if is_sharp or count > (0 if node.side >= 0 else 2):
            points.append(node.point)
            cusps.append(is_cusp)
    return _Landmarks(np.reshape(points, (-1, 3)), np.array(cusps, bool))


def _pinned(space: Space, line: Line, nodes: list[Node]) -> Line:
    """``line`` drawn to its nodes. Each end's shift fades over a few times its own size."""
    line = line.beside(nodes[line.tail].point, space.gluing)
    distances = line.distances
    points = line.points.copy()
    for end, node, reach in (0, line.tail, distances), (-1, line.head, distances[-1] - distances):
        shift = space.gluing.beside(nodes[node].point, line.points[end]) - line.points[end]
        fading = min(4 * norms(shift) + 1e-300, distances[-1])
        points += np.maximum(1 - reach / fading, 0)[:, None] ** 2 * shift
    return line._replace(points=points)


def _joints(sketch: Sketch, line: Line, degree: int, landmarks: _Landmarks) -> list[float]:
    """The fractions of its length at which its arcs start and stop."""
    places = [0.0]
    waiting = [1.0, *line.joints[::-1]]
    while waiting:
        start, stop = places[-1], waiting[-1]
        split = _split(sketch, line, (start, stop), degree, landmarks)
        if split is None:
            places.append(waiting.pop())
        else:
            waiting.append(start + split * (stop - start))
    return places


def _split(
    sketch: Sketch, line: Line, span: tuple[float, float], degree: int, landmarks: _Landmarks
) -> float | None:
    """The fraction of that part of ``line`` at which it needs a joint, if it does."""
    space = sketch.space
    width = np.sqrt(space.area / sketch.k)
    start, stop = span
    length = line.distances[-1]
    size = (stop - start) * length
    points = line.at(start + (stop - start) * _FIT_POINTS)
    chord = norms(points[-1] - points[0])
    if size < _SHORTEST * width:
        return None
    if chord > space.longest_arc or size > _MOST_DETOUR * chord + 2 * line.roughness:
        return 0.5
    gaps = norms(space.gluing.steps(points[:, None], landmarks.points))
    is_own = gaps[[0, -1]].min(axis=0) < _TOUCHING * width
    # A border's curvature has no bound where it ends in a re-entrant corner.
    gaps[:, is_own] += np.where(landmarks.is_reentrant[is_own], _CUSP * length, np.inf)
    clearance = gaps.min(axis=1, initial=width)
    # A sharp bend far from any node is only a kink, which the fit had better smooth away.
    if size > _KINK * clearance.min():
        fit = _fit(space, line, span, degree)
        if max(fit.bulge - _MOST_BULGE, fit.misfit - _MOST_MISFIT) > line.roughness / chord:
            return 0.5
    if size > _CLEARANCE * clearance.min():
        return float(np.clip(_FIT_POINTS[clearance.argmin()], GRADING, 1 - GRADING))
    return None


class _Fit(NamedTuple):
    coefficients: np.ndarray
    bulge: float  # in chords
    misfit: float


def _fit(space: Space, line: Line, span: tuple[float, float], degree: int) -> _Fit:
    """The arc nearest that part of the ``line``, by least squares."""
    start, stop = span
    points = space.onto(line.at(start + (stop - start) * _FIT_POINTS))
    chord = points[-1] - points[0]
    normal = space.normals(points[0] + chord / 2)
    across = np.cross(normal, chord)
    if space.curvature:  # from the centre onto the plane of the chord
        points = points * (normal @ normal / (points @ normal))[:, None]
    offsets = points - points[0]
    t = offsets @ chord / (chord @ chord)
    heights = offsets @ across / (across @ across)
    terms = bends(t, degree - 1)
    coefficients = np.linalg.lstsq(terms, heights)[0]
    return _Fit(coefficients, np.abs(heights).max(), np.abs(terms @ coefficients - heights).max())
