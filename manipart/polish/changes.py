"""Changes of the pattern: a side shrinks to a point, or a point opens into a side.

Only three borders meet at a junction, and one at the rim, unless a symmetry or a coincidence
brings more. A point with more is stationary only if its wedges have equal angles, or half of
that beside a free rim. If they have not, the wedges that are too wide are pushing through.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from manipart.domains.surface.surface import REENTRANT
from manipart.domains.vectors import unit
from manipart.polish.network import Arc, Network, Node, Stretch
from manipart.polish.sketch import Line, Sketch, sketch_of, sliding

_SHORT = 0.02  # of the borders beside it. A side that is shorter, and still shrinking, is closed
_RETRY = 0.1  # that is this much less for each time that its ends have been opened
_GONE = 1e-4  # one that is shorter still is closed even if it is not shrinking
_SHRINKING = 0.95  # in one step
# Of the borders beside it, over their degree: the length of a new side whose wedges are a radian
# off. It goes as the root of that, since the excess grows as its square.
_OPENING = 0.8
_TRIAL = 0.15  # of those borders; a side that nothing has pushed for
_ROOM = 0.3  # of the shortest curve at the node
_OUTSIDE = -1  # stands for a cell beyond the rim


class Side(NamedTuple):
    """A whole border, or a stretch of the rim."""

    length: float
    curves: list[int]
    tail: int
    head: int


def vanishing(network: Network, before: np.ndarray, shortest: float = 0.0) -> Side | None:
    """The shortest side that has all but vanished, or is under ``shortest``; if there is any.

    The curves had the lengths ``before``.
    """
    found = []
    for side in _sides(network):
        ends = [network.nodes[end] for end in (side.tail, side.head)]
        if side.tail == side.head or all(end.is_corner for end in ends):
            continue
        if all(end.side >= 0 for end in ends) and side.curves[0] < len(network.arcs):
            continue  # a border across a neck of the domain
        limit = _GONE
        if side.length < _SHRINKING * before[side.curves].sum():
            splits = min(end.splits for end in ends if not end.is_corner)
            limit = max(_SHORT * _RETRY**splits, _GONE)
        if side.length < max(limit * _scale(network, [side.tail, side.head]), shortest):
            found.append(side)
    return min(found, default=None)


def closed_side(network: Network, side: Side) -> Sketch:
    """``network`` with a point in the place of that ``side``."""
    _, (curve, *_), tail, head = side
    sketch = sketch_of(network)
    border = network.arcs[curve].border if curve < len(network.arcs) else None
    nodes = list(sketch.nodes)
    nodes[tail] = _merged(network, network.curves[curve], tail, head)
    lines = [
        line._replace(
            tail=tail if line.tail == head else line.tail,
            head=tail if line.head == head else line.head,
        )
        for number, line in enumerate(sketch.lines)
        if number != border
    ]
    return replace(sketch, nodes=nodes, lines=lines)


def _sides(network: Network) -> Iterator[Side]:
    stretches = [[each] for each in range(len(network.arcs), len(network.curves))]
    for own in network.borders + stretches:
        ends = network.curves[own[0]].tail, network.curves[own[-1]].head
        yield Side(float(network.lengths[own].sum()), own, *ends)


def _scale(network: Network, nodes: list[int]) -> float:
    """The length of the longest border at these nodes, up to a cell's width."""
    arcs = [
        arm // 2 for node in nodes for arm in network.arms[node] if arm // 2 < len(network.arcs)
    ]
    chains = [network.borders[network.arcs[arc].border] for arc in arcs]
    return min(max(network.lengths[chain].sum() for chain in chains), network.width)


def _merged(network: Network, curve: Arc | Stretch, tail: int, head: int) -> Node:
    """The one node that stands for both ends of a side, whose first ``curve`` this is."""
    space = network.space
    first, second = sorted(
        (network.nodes[end] for end in (tail, head)),
        key=lambda node: (not node.is_corner, node.side < 0),
    )
    splits = max(first.splits, second.splits)
    if first.side < 0:
        middle = (first.point + space.gluing.beside(second.point, first.point)) / 2
        return Node(space.onto(middle), splits=splits)
    if isinstance(curve, Stretch) and not first.is_corner:
        return sliding(space, curve.side, (curve.start + curve.stop) / 2, splits)
    return first._replace(splits=splits)


def excesses(network: Network, node: int) -> np.ndarray:
    """By how many radians each wedge at a node is wider than it would be if stationary."""
    wedges = network.wedges[node]
    angles = np.array([wedge.angle for wedge in wedges])
    parts = np.where([network.is_mixed(wedge) for wedge in wedges], 0.5, 1.0)
    return angles - angles.sum() * parts / parts.sum()


def is_crowded(network: Network, node: int) -> bool:
    """Whether more curves meet there than need to."""
    return len(network.arms[node]) + network.nodes[node].is_corner > 3


def is_reentrant(network: Network, node: int) -> bool:
    """Whether it is a corner of the rim that is wider than a straight angle.

    Where the condition changes, half of that is enough.
    """
    if not network.nodes[node].is_corner:
        return False
    wedges = network.wedges[node]
    angle = sum(wedge.angle for wedge in wedges)
    is_change = network.is_held(wedges[0].first // 2) != network.is_held(wedges[-1].second // 2)
    return angle * (1 + is_change) > REENTRANT


def opened_side(network: Network, node: int) -> Sketch | None:
    """``network`` with the side that this crowded node is pushing for, if it may have one."""
    pairs = _ways_to_open(network, node)
    if not pairs:
        return None
    excess = excesses(network, node)
    pushes = np.append(excess, 0)
    pair = max(pairs, key=lambda pair: pushes[list(pair)].sum())
    degree = network.coefficients.shape[1] + 1
    return _opened(network, node, pair, _OPENING / degree * np.sqrt(np.abs(excess).max()))


def opened_junctions(network: Network) -> Iterator[Sketch]:
    """``network`` with each side that one of its crowded junctions could open into."""
    for node in range(len(network.nodes)):
        if network.nodes[node].side < 0 and is_crowded(network, node):
            for pair in _ways_to_open(network, node):
                yield _opened(network, node, pair, _TRIAL)


def _ways_to_open(network: Network, node: int) -> list[tuple[int, int]]:
    """The pairs of its wedges that a new side could lie between."""
    cells = [network.cell_in(wedge) for wedge in network.wedges[node]]
    count = len(cells)
    own = network.nodes[node]
    pairs = [
        (a, b)
        for a, b in combinations(range(count), 2)
        if cells[a] != cells[b] and 1 < b - a < count - (own.side < 0)
    ]
    if own.side >= 0:  # a wedge can also reach the rim, or take the corner
        pairs += [(a, _OUTSIDE) for a in (range(count) if own.is_corner else range(1, count - 1))]
    return pairs


def _opened(network: Network, node: int, pair: tuple[int, int], part: float) -> Sketch:
    """The new side is that ``part`` of the borders beside it, if there is room."""
    room = _ROOM * network.lengths[np.array(network.arms[node]) // 2].min()
    length = min(part * _scale(network, [node]), room)
    if pair[1] == _OUTSIDE:
        return _along_rim(network, node, pair[0], length)
    return _between(network, node, pair, length)


def _between(network: Network, node: int, pair: tuple[int, int], length: float) -> Sketch:
    """The arms between the two wedges move to a new junction, and a border leads there."""
    a, b = pair
    sketch = sketch_of(network)
    wedges = network.wedges[node]
    space = network.space
    own = network.nodes[node]._replace(splits=network.nodes[node].splits + 1)
    arms = [wedge.second for wedge in wedges[a:b]]
    way = length * unit(np.sum([network.direction(arm) for arm in arms], axis=0))
    start = own.point if own.side >= 0 else space.onto(own.point - way / 2)
    stop = space.onto(start + way)
    nodes = [*sketch.nodes, Node(stop, splits=own.splits)]
    nodes[node] = own._replace(point=start)
    cells = network.cell_in(wedges[b]), network.cell_in(wedges[a])
    new = Line(node, len(nodes) - 1, *cells, np.array([start, stop]))
    lines = _reattached(network, sketch.lines, arms, len(nodes) - 1)
    return replace(sketch, nodes=nodes, lines=[*lines, new])


def _along_rim(network: Network, node: int, widest: int, length: float) -> Sketch:
    """The borders on either side of the ``widest`` wedge slide away from it."""
    sketch = sketch_of(network)
    wedges = network.wedges[node]
    nodes = list(sketch.nodes)
    lines = sketch.lines
    onwards = [wedge.second for wedge in wedges[:widest]]
    backwards = [wedge.second for wedge in wedges[widest:-1]]
    for arms, rim_arm in (onwards, wedges[0].first), (backwards, wedges[-1].second):
        curve, arrives = divmod(rim_arm, 2)
        stretch = network.curves[curve]
        assert isinstance(stretch, Stretch)
        part = length / network.lengths[curve]
        along = stretch.start + (1 - part if arrives else part) * (stretch.stop - stretch.start)
        nodes.append(sliding(network.space, stretch.side, along, network.nodes[node].splits + 1))
        lines = _reattached(network, lines, arms, len(nodes) - 1)
    return replace(sketch, nodes=nodes, lines=lines)


def _reattached(network: Network, lines: list[Line], arms: list[int], node: int) -> list[Line]:
    lines = list(lines)
    for arm in arms:
        border = network.arcs[arm // 2].border
        line = lines[border]
        lines[border] = line._replace(head=node) if arm % 2 else line._replace(tail=node)
    return lines


def differences(before: Network, after: Network) -> list[str]:
    """How the pattern has changed, in words."""
    old, new = _pattern(before), _pattern(after)
    return [
        f"cells {', '.join(map(str, cells[:-1]))} and {cells[-1]} {verb} {what}"
        for verb, facts in (("lost", old - new), ("gained", new - old))
        for cells, what in facts
    ]


def _pattern(network: Network) -> Counter[tuple[tuple[int, ...], str]]:
    """What some cells share, of the things that a change can add or remove."""
    firsts = (network.arcs[chain[0]] for chain in network.borders)
    facts = [([arc.left, arc.right], "a border") for arc in firsts]
    for number, node in enumerate(network.nodes):
        if node.side >= 0 and is_crowded(network, number):
            cells = [network.cell_in(wedge) for wedge in network.wedges[number]]
            facts.append(
                (cells, "a shared corner" if node.is_corner else "a shared point of the rim")
            )
    return Counter((tuple(sorted(cells)), what) for cells, what in facts)
