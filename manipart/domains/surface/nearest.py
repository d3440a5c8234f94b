"""The nearest point on a set of triangles, found through a tree of boxes.

A search can be kept to one group of the triangles, or to those that face a given way. The trees of
VTK, trimesh and libigl cannot do either, and know no seams.
"""

from typing import NamedTuple

import numpy as np

from manipart.domains.gluing import UNGLUED, Gluing
from manipart.runtime.compiling import helper, kernel

_LEAF = 8  # triangles at most; fewer make the tree slower to build, and no faster to search
_FLAT = 1e-12  # the squared sine of an angle at which a triangle counts as its three sides
# Two normals with a greater cosine face the same way. Across a right-angled edge they do not.
SAME_WAY = 0.2


class Feet(NamedTuple):
    """The nearest point to each of p places."""

    triangle: np.ndarray  # (p,) that it is on; -1 if none was near enough
    weights: np.ndarray  # (p, 3) of that triangle's corners
    distance: np.ndarray  # (p,) infinite if none was near enough


class TriangleTree:
    """Triangles with these ``corners`` (m, 3, 3). Equal corners make a segment or a point.

    Each may be in one of the ``groups`` (m,), numbered from 0, and have one of the unit ``normals``
    (m, 3). With a ``gluing``, its corners must be together.
    """

    def __init__(
        self,
        corners: np.ndarray,
        gluing: Gluing = UNGLUED,
        groups: np.ndarray | None = None,
        normals: np.ndarray | None = None,
    ) -> None:
        m = len(corners)
        leaves = 1 << (max(m - 1, 0) // _LEAF).bit_length()
        self._order = _halved(corners.sum(axis=1), leaves)
        self._corners = corners[self._order]
        self._groups = (np.zeros(m) if groups is None else groups)[self._order].astype(np.int64)
        self._normals = (np.zeros((m, 3)) if normals is None else normals)[self._order]
        self._boxes = np.empty((2 * leaves, 2, 3))  # node i has the children 2i and 2i + 1
        _fill_boxes(self._corners, self._boxes)
        self._gluing = gluing

    def nearest(
        self,
        places: np.ndarray,
        within: float | np.ndarray = np.inf,
        *,
        group: np.ndarray | None = None,
        facing: np.ndarray | None = None,
    ) -> Feet:
        """The feet of ``places`` (p, 3) that are ``within`` (p,) that distance.

        Each is on a triangle of its ``group`` (p,), whose normal is the `SAME_WAY` as its
        ``facing`` (p, 3).
        """
        p = len(places)
        found = np.full(p, -1)
        weights = np.zeros((p, 3))
        squares = np.full(p, np.square(within), float)
        for motion in self._gluing.neighbours():
            _search(
                self._corners,
                self._groups,
                self._normals,
                self._boxes,
                np.array(motion(places), float, order="C"),
                np.array([] if group is None else group, np.int64),
                np.array(np.empty((0, 3)) if facing is None else facing, float, order="C"),
                found,
                weights,
                squares,
            )
        distance = np.where(found < 0, np.inf, np.sqrt(squares))
        return Feet(np.append(self._order, -1)[found], weights, distance)


def _halved(centres: np.ndarray, leaves: int) -> np.ndarray:
    """An order of ``centres`` in which each half, each quarter and so on lies close together.

    Some are repeated, so that the ``leaves`` are of one size.
    """
    order = np.resize(np.arange(len(centres)), -(-len(centres) // leaves) * leaves)
    axes = np.ascontiguousarray(centres.T)
    for level in range(leaves.bit_length() - 1):
        nodes = order.reshape(1 << level, -1)
        size = nodes.shape[1]
        widest = np.ptp(axes[:, nodes[:, :: 1 + size // _LEAF**2]], axis=2).argmax(axis=0)
        halves = np.argpartition(axes[widest[:, None], nodes], size // 2, axis=1)
        order = np.take_along_axis(nodes, halves, axis=1).ravel()
    return order


@kernel()
def _fill_boxes(corners: np.ndarray, boxes: np.ndarray) -> None:
    leaves = len(boxes) // 2
    size = len(corners) // leaves
    for node in range(2 * leaves - 1, 0, -1):
        for x in range(3):
            low = np.inf
            high = -np.inf
            if node < leaves:
                low = min(boxes[2 * node, 0, x], boxes[2 * node + 1, 0, x])
                high = max(boxes[2 * node, 1, x], boxes[2 * node + 1, 1, x])
            else:
                for t in range((node - leaves) * size, (node - leaves + 1) * size):
                    low = min(low, corners[t, 0, x], corners[t, 1, x], corners[t, 2, x])
                    high = max(high, corners[t, 0, x], corners[t, 1, x], corners[t, 2, x])
            boxes[node, 0, x] = low
            boxes[node, 1, x] = high


_Vector = tuple[float, float, float]


@helper()
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper()
def _step(a: _Vector, length: float, b: _Vector) -> _Vector:
    return a[0] + length * b[0], a[1] + length * b[1], a[2] + length * b[2]


@helper()
def _row(rows: np.ndarray, i: int) -> _Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@helper()
def _to_box(boxes: np.ndarray, node: int, place: _Vector) -> float:
    """The squared distance."""
    square = 0.0
    for x in range(3):
        square += max(boxes[node, 0, x] - place[x], place[x] - boxes[node, 1, x], 0.0) ** 2
    return square


@helper()
def _to_segment(offset: _Vector, side: _Vector) -> tuple[float, float]:
    """The squared distance, and how far along the ``side`` the foot is."""
    along = min(max(_dot(offset, side) / max(_dot(side, side), 1e-300), 0.0), 1.0)
    miss = _step(offset, -along, side)
    return _dot(miss, miss), along


@helper()
def _to_triangle(place: _Vector, a: _Vector, b: _Vector, c: _Vector) -> _Vector:
    """The squared distance, and the weights of b and c at the foot."""
    u = _step(b, -1.0, a)
    v = _step(c, -1.0, a)
    offset = _step(place, -1.0, a)
    uu, uv, vv = _dot(u, u), _dot(u, v), _dot(v, v)
    determinant = uu * vv - uv * uv
    if determinant > _FLAT * uu * vv:
        s = (vv * _dot(offset, u) - uv * _dot(offset, v)) / determinant
        t = (uu * _dot(offset, v) - uv * _dot(offset, u)) / determinant
        if s >= 0 and t >= 0 and s + t <= 1:
            miss = _step(_step(offset, -s, u), -t, v)
            return _dot(miss, miss), s, t
    to_ab, on_ab = _to_segment(offset, u)
    to_ac, on_ac = _to_segment(offset, v)
    to_bc, on_bc = _to_segment(_step(place, -1.0, b), _step(c, -1.0, b))
    if to_ab <= min(to_ac, to_bc):
        return to_ab, on_ab, 0.0
    if to_ac <= to_bc:
        return to_ac, 0.0, on_ac
    return to_bc, 1 - on_bc, on_bc


@kernel()
def _search(
    corners: np.ndarray,
    groups: np.ndarray,
    normals: np.ndarray,
    boxes: np.ndarray,
    places: np.ndarray,
    group: np.ndarray,
    facing: np.ndarray,
    found: np.ndarray,
    weights: np.ndarray,
    squares: np.ndarray,
) -> None:
    leaves = len(boxes) // 2
    size = len(corners) // leaves
    points = corners.reshape(-1, 3)
    waiting = np.empty(64, np.int64)  # one node for each level
    for p in range(len(places)):
        place = _row(places, p)
        waiting[0] = 1
        count = 1
        while count:
            count -= 1
            node = waiting[count]
            if _to_box(boxes, node, place) >= squares[p]:
                continue
            if node < leaves:
                second = _to_box(boxes, 2 * node + 1, place) < _to_box(boxes, 2 * node, place)
                waiting[count] = 2 * node + 1 - second
                waiting[count + 1] = 2 * node + second  # the nearer is searched first
                count += 2
                continue
            for t in range((node - leaves) * size, (node - leaves + 1) * size):
                if len(group) and groups[t] != group[p]:
                    continue
                if len(facing) and _dot(_row(normals, t), _row(facing, p)) <= SAME_WAY:
                    continue
                a, b, c = _row(points, 3 * t), _row(points, 3 * t + 1), _row(points, 3 * t + 2)
                square, of_b, of_c = _to_triangle(place, a, b, c)
                if square < squares[p]:
                    squares[p] = square
                    found[p] = t
                    weights[p, 0] = 1 - of_b - of_c
                    weights[p, 1] = of_b
                    weights[p, 2] = of_c
