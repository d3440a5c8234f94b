"""Borders as true curves, and the numbers that move them.

A border is a chain of arcs between nodes. An arc from A to B is the graph of a polynomial f over
its chord, carried onto the surface:

    X(t) = A + t (B - A) + f(t) n × (B - A),    0 ≤ t ≤ 1,  f(0) = f(1) = 0.

Nothing ties the directions of the arcs at a node, so all angles come from the energy alone.
A *move* is a vector with a number for each way in which a node can go, and for each coefficient.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from manipart.domains.vectors import dots, norms, unit
from manipart.polish.spaces import Space

COMPLEX_STEP = 1e-30  # f(x + ih) = f(x) + ih f'(x) to the last digit, with no cancellation
_SERIES = 33  # Chebyshev points that hold an arc, or a whole ellipse, to rounding


class Node(NamedTuple):
    """A junction, a joint within a border, a border's end on the rim, or a corner of the rim."""

    point: np.ndarray
    side: int = -1  # of the rim, if it lies there
    along: float = 0.0  # its place on that side
    is_corner: bool = False  # then it cannot move
    splits: int = 0  # how often it has come of splitting another

    @property
    def slides(self) -> bool:
        return self.side >= 0 and not self.is_corner


class Arc(NamedTuple):
    """A piece of a border, between two nodes and two cells."""

    tail: int
    head: int
    left: int
    right: int
    border: int


class Stretch(NamedTuple):
    """The rim between two nodes. It lies on one ``side``, from ``start`` to ``stop``."""

    tail: int
    head: int
    side: int
    start: float
    stop: float


class Wedge(NamedTuple):
    """The angle at a node from one curve anticlockwise to the next."""

    first: int  # twice the curve, and one more if it arrives there
    second: int
    angle: float


class Course(NamedTuple):
    """At some points of a curve."""

    velocity: np.ndarray  # (n, 3) by its parameter
    curvature: np.ndarray  # (n,) geodesic, to the left


@dataclass(frozen=True, eq=False)
class Network:
    """The borders of k cells. Its curves are numbered: first the arcs, then the stretches."""

    space: Space
    k: int
    nodes: list[Node]
    arcs: list[Arc]  # border by border, each in order
    coefficients: np.ndarray  # (arcs, degree - 1) of `bends`

    @property
    def width(self) -> float:
        """That of a typical cell."""
        return float(np.sqrt(self.space.area / self.k))

    @cached_property
    def points(self) -> np.ndarray:
        """(n, 3) those of the nodes."""
        return np.array([node.point for node in self.nodes]).reshape(-1, 3)

    @cached_property
    def borders(self) -> list[list[int]]:
        """The arcs of each."""
        chains: dict[int, list[int]] = {}
        for number, arc in enumerate(self.arcs):
            chains.setdefault(arc.border, []).append(number)
        return list(chains.values())

    @cached_property
    def curves(self) -> list[Arc | Stretch]:
        sides = self.space.sides
        on_side: list[list[int]] = [[] for _ in sides]
        for number in sorted(range(len(self.nodes)), key=lambda each: self.nodes[each].along):
            if self.nodes[number].side >= 0:
                on_side[self.nodes[number].side].append(number)
        stretches = []
        for side, own in enumerate(on_side):
            last = on_side[self.space.following[side]][0]
            places = [*(self.nodes[each].along for each in own), self.nodes[last].along + 1]
            for ends, span in zip(pairwise([*own, last]), pairwise(places), strict=True):
                stretches.append(Stretch(*ends, side, *span))
        return [*self.arcs, *stretches]

    @cached_property
    def arms(self) -> list[list[int]]:
        """At each node: twice each curve that leaves it, and one more for each that arrives."""
        arms: list[list[int]] = [[] for _ in self.nodes]
        for number, curve in enumerate(self.curves):
            arms[curve.tail].append(2 * number)
            arms[curve.head].append(2 * number + 1)
        return arms

    def is_joint(self, node: int) -> bool:
        return self.nodes[node].side < 0 and len(self.arms[node]) == 2

    # ---- Moving

    @cached_property
    def _ways(self) -> list[np.ndarray]:
        """(w, 3) for each node off the rim. A joint goes only across its border."""
        ways = []
        for number, node in enumerate(self.nodes):
            if node.side >= 0:
                ways.append(np.zeros((int(node.slides), 3)))
                continue
            arcs = [(self.arcs[arm // 2], arm % 2) for arm in self.arms[number]]
            ends = [arc.tail if arrives else arc.head for arc, arrives in arcs]
            chords = unit(self.space.gluing.beside(self.points[ends], node.point) - node.point)
            normal = self.space.normals(node.point)
            if self.is_joint(number):
                ways.append(unit(np.cross(normal, chords[:1] - chords[1:])))
            else:
                across = unit(np.cross(normal, chords[0]))
                ways.append(np.array([across, np.cross(normal, across)]))
        return ways

    @cached_property
    def _starts(self) -> np.ndarray:
        """Where in a move the numbers of each node start, and then those of each arc."""
        counts = [*map(len, self._ways), *map(len, self.coefficients)]
        return np.cumsum([0, *counts])

    @property
    def freedom(self) -> int:
        """The length of a move."""
        return int(self._starts[-1])

    def of_node(self, node: int) -> np.ndarray:
        """Its places in a move."""
        return np.arange(*self._starts[node : node + 2])

    def of_coefficients(self, arc: int) -> np.ndarray:
        return self.of_node(len(self.nodes) + arc)

    def of_curve(self, number: int) -> np.ndarray:
        """The places in a move of all the numbers that change this curve."""
        curve = self.curves[number]
        own = [self.of_coefficients(number)] if isinstance(curve, Arc) else []
        return np.unique(np.concatenate([self.of_node(curve.tail), self.of_node(curve.head), *own]))

    def _slid(self, node: int, moves: np.ndarray) -> np.ndarray:
        """(m, 1) how far it goes along the rim."""
        return moves[:, self.of_node(node)].sum(axis=1, keepdims=True)

    def _place(self, number: int, moves: np.ndarray) -> np.ndarray:
        """(m, 1, 3) where each of the ``moves`` takes that node."""
        node = self.nodes[number]
        if node.side >= 0:
            return self.space.sides[node.side].at(node.along + self._slid(number, moves))
        steps = moves[:, None, self.of_node(number)] @ self._ways[number]
        return self.space.onto(node.point + steps)

    def traces(self, number: int, t: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """(m, n, 3) the points of a curve at ``t`` (n,), after each of the ``moves``."""
        curve = self.curves[number]
        if isinstance(curve, Stretch):
            start = curve.start + self._slid(curve.tail, moves)
            stop = curve.stop + self._slid(curve.head, moves)
            return self.space.sides[curve.side].at(start + t * (stop - start))
        tail, head = self.points[[curve.tail, curve.head]]
        start = self._place(curve.tail, moves)
        chord = self.space.gluing.carried(self._place(curve.head, moves), head, tail) - start
        coefficients = self.coefficients[number] + moves[:, self.of_coefficients(number)]
        heights = coefficients @ bends(t, coefficients.shape[1]).T
        across = np.cross(self.space.normals(start + chord / 2), chord)
        return self.space.onto(start + t[:, None] * chord + heights[..., None] * across)

    def trace(self, number: int, t: np.ndarray) -> np.ndarray:
        """(n, 3) the points of a curve at ``t`` (n,). They run on from its tail past any seam."""
        return self.traces(number, t, np.zeros((1, self.freedom)))[0]

    def velocities(self, number: int, t: np.ndarray, move: np.ndarray | float = 0.0) -> np.ndarray:
        """(f, n, 3) the derivatives of a `trace` by the numbers `of_curve`, after that ``move``."""
        own = self.of_curve(number)
        moves = np.zeros((len(own), self.freedom), complex) + move
        moves[np.arange(len(own)), own] += COMPLEX_STEP * 1j
        return self.traces(number, t, moves).imag / COMPLEX_STEP

    def moved(self, move: np.ndarray) -> "Network":
        moves = move[None]
        nodes = []
        for number, node in enumerate(self.nodes):
            along = node.along + (self._slid(number, moves).item() if node.slides else 0.0)
            nodes.append(node._replace(point=self._place(number, moves)[0, 0], along=along))
        changes = move[self._starts[len(nodes)] :].reshape(self.coefficients.shape)
        return replace(self, nodes=nodes, coefficients=self.coefficients + changes)

    def of_degree(self, degree: int) -> "Network":
        """The same curves, with room for polynomials of that degree."""
        more = max(degree - 1 - self.coefficients.shape[1], 0)
        return replace(self, coefficients=np.pad(self.coefficients, ((0, 0), (0, more))))

    # ---- Measuring

    @cached_property
    def _derivatives(self) -> list[np.ndarray]:
        """The Chebyshev series of each curve's velocity."""
        x = chebyshev.chebpts2(_SERIES)
        fit = np.linalg.inv(chebyshev.chebvander(x, _SERIES - 1))
        t = (x + 1) / 2 + COMPLEX_STEP * 1j
        return [fit @ self.trace(each, t).imag / COMPLEX_STEP for each in range(len(self.curves))]

    def course(self, number: int, t: np.ndarray) -> Course:
        series = self._derivatives[number]
        terms = chebyshev.chebvander(2 * t - 1, _SERIES - 1)
        velocity = terms @ series
        acceleration = terms[:, :-1] @ chebyshev.chebder(series, scl=2)
        turning = dots(np.cross(velocity, acceleration), self.space.normals(self.trace(number, t)))
        return Course(velocity, turning / norms(velocity) ** 3)

    @cached_property
    def lengths(self) -> np.ndarray:
        """That of each curve."""
        x, weights = legendre.leggauss(_SERIES)
        terms = chebyshev.chebvander(x, _SERIES - 1)
        return np.array([weights @ norms(terms @ series) / 2 for series in self._derivatives])

    def direction(self, arm: int) -> np.ndarray:
        """(3,) the unit tangent with which that arm leaves its node."""
        curve, arrives = divmod(arm, 2)
        velocity = chebyshev.chebval(2.0 * arrives - 1, self._derivatives[curve])
        if self.is_mirrored(arm):
            velocity = velocity * self.space.gluing.turn_over
        return unit(-velocity if arrives else velocity)

    def is_mirrored(self, arm: int) -> bool:
        """Whether it arrives across a seam that turns it over. The rim never does."""
        curve, arrives = divmod(arm, 2)
        if not (self.space.gluing.can_mirror and arrives and curve < len(self.arcs)):
            return False
        return bool(self.space.gluing.mirrors(*self.points[list(self.arcs[curve][:2])]))

    @cached_property
    def wedges(self) -> list[list[Wedge]]:
        """At each node, those in the domain, anticlockwise. Any rim starts the first."""
        return [self._wedges_at(node) for node in range(len(self.nodes))]

    def _wedges_at(self, node: int) -> list[Wedge]:
        arms = sorted(self.arms[node], key=lambda arm: (arm // 2 < len(self.arcs), arm % 2))
        directions = np.array([self.direction(arm) for arm in arms])
        left = np.cross(self.space.normals(self.points[node]), directions[0])
        bearings = np.arctan2(directions @ left, directions @ directions[0]) % (2 * np.pi)
        order = [0, *1 + np.argsort(bearings[1:])]
        angles = np.diff([0, *bearings[order[1:]], 2 * np.pi])
        around = pairwise(arms[each] for each in [*order, 0])
        wedges = [Wedge(*pair, float(angle)) for pair, angle in zip(around, angles, strict=True)]
        return wedges[:-1] if self.nodes[node].side >= 0 else wedges

    def cell_in(self, wedge: Wedge) -> int:
        """The cell in a wedge that has a border on at least one side."""
        is_first = wedge.first // 2 < len(self.arcs)
        arm = wedge.first if is_first else wedge.second
        arc = self.arcs[arm // 2]
        is_left = is_first ^ bool(arm % 2) ^ self.is_mirrored(arm)
        return arc.left if is_left else arc.right

    def is_held(self, curve: int) -> bool:
        """Whether u = 0 on it."""
        own = self.curves[curve]
        return isinstance(own, Arc) or self.space.sides[own.side].is_held

    def is_mixed(self, wedge: Wedge) -> bool:
        """Whether u = 0 on just one of its two sides."""
        return self.is_held(wedge.first // 2) != self.is_held(wedge.second // 2)

    def rim_sides(self, wedge: Wedge) -> int:
        """How many of its two sides are the rim."""
        return sum(arm // 2 >= len(self.arcs) for arm in (wedge.first, wedge.second))


def bends(t: np.ndarray, count: int) -> np.ndarray:
    """(n, count) polynomials that vanish at 0 and 1, and have orthonormal second derivatives.

    So the squares of an arc's coefficients add up to ∫ f''².
    """
    return legendre.legvander(2 * t - 1, count + 1) @ _bend_series(count)


@cache
def _bend_series(count: int) -> np.ndarray:
    series = legendre.legint(np.diag(np.sqrt(2 * np.arange(count) + 1.0)), 2, scl=0.5)
    start, stop = legendre.legvander([-1, 1], count + 1) @ series
    series[:2] -= [(stop + start) / 2, (stop - start) / 2]
    return series
