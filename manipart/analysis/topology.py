"""Which cells meet, along how many sides, and at what angles."""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.period import Period, shortest
from manipart.domains.surface.cut import Cut
from manipart.domains.vectors import unit

# Triangles resolve only three cells at a point. Where four meet there are two junctions, joined
# by a border shorter than this fraction of the edge that it crosses; that border is not a side.
_POINT_CONTACT = 0.4
# A side's direction is fitted between these distances from its junction, in edge lengths: past
# the hook that cutting leaves there, and before the side bends.
_NEAR = 0.7
_FAR = 7.0


class Junction(NamedTuple):
    """A point where cells meet, and the angle in degrees that each has there."""

    point: list[float]
    cells: list[int]
    angles: list[float]


class Topology(NamedTuple):
    """``sides`` (s, 2) lists the two cells of each unbroken border; a pair may appear twice."""

    sides: np.ndarray
    junctions: list[Junction]


def topology(cut: Cut) -> Topology:
    """The sides and junctions of a cut surface. The surface's own boundary is no side."""
    surface = cut.surface
    borders = cut.borders
    first = cut.first_junction - len(cut.crossed)
    node = borders - first
    at_junction = borders[:, 1] >= cut.first_junction
    count, arc_of_node = connected_pieces(len(cut.crossed), node[~at_junction])
    arc = arc_of_node[node[:, 0]]
    cells = np.empty((count, 2), int)
    cells[arc] = cut.border_cells

    def lengths(pairs: np.ndarray) -> np.ndarray:
        steps = surface.points[pairs[:, 0]] - surface.points[pairs[:, 1]]
        return np.linalg.norm(shortest(steps, surface.period), axis=1)

    edge = np.zeros(count)
    np.maximum.at(edge, arc_of_node, lengths(cut.crossed))
    ends = np.column_stack([borders[at_junction, 1] - cut.first_junction, arc[at_junction]])
    short = np.bincount(arc, lengths(borders), count) < _POINT_CONTACT * edge
    contact = short & (np.bincount(ends[:, 1], minlength=count) == 2)

    # Merge the junctions at the two ends of each point contact.
    ends = ends[np.argsort(ends[:, 1], kind="stable")]
    places = surface.points[cut.first_junction :]
    merged, junction = connected_pieces(len(places), ends[contact[ends[:, 1]], 0].reshape(-1, 2))
    ends = ends[~contact[ends[:, 1]]]
    crossings = surface.points[first : cut.first_junction]
    directions = _directions(
        crossings, arc_of_node, places[ends[:, 0]], ends[:, 1], edge, surface.period
    )
    centres = np.empty((merged, 3))
    centres[junction] = places
    junctions = _junctions(centres, junction[ends[:, 0]], cells[ends[:, 1]], directions)
    return Topology(cells[~contact], junctions)


def topology_along_edges(cut: Cut) -> Topology:
    """The same for a cut that crosses no edge, whose junctions are vertices like any other."""
    points = cut.surface.points
    ends = cut.borders.ravel()
    border = np.arange(len(cut.borders)).repeat(2)
    degree = np.bincount(ends, minlength=len(points))[ends]
    passing = np.flatnonzero(degree == 2)
    joints = border[passing[np.argsort(ends[passing], kind="stable")]].reshape(-1, 2)
    count, arc = connected_pieces(len(cut.borders), joints)
    cells = np.empty((count, 2), int)
    cells[arc] = cut.border_cells

    leaving = np.flatnonzero(degree > 2)
    vertices, junction = np.unique(ends[leaving], return_inverse=True)
    other_end = ends[leaving ^ 1]
    directions = unit(points[other_end] - points[ends[leaving]])
    leaving_cells = cut.border_cells[border[leaving]]
    return Topology(cells, _junctions(points[vertices], junction, leaving_cells, directions))


def _directions(
    points: np.ndarray,
    arc_of_point: np.ndarray,
    origins: np.ndarray,
    arcs: np.ndarray,
    edge: np.ndarray,
    period: Period,
) -> np.ndarray:
    """(e, 3) the unit direction in which each of ``arcs`` leaves the junction at its origin.

    It is the slope of position against distance, which an error in the junction's place hardly
    changes. A side too short for that uses the mean of its points.
    """
    sizes = np.bincount(arc_of_point, minlength=len(edge))
    end = np.arange(len(arcs)).repeat(sizes[arcs])
    offset = (np.cumsum(sizes) - sizes)[arcs] - (np.cumsum(sizes[arcs]) - sizes[arcs])
    chosen = np.argsort(arc_of_point, kind="stable")[np.arange(len(end)) + offset[end]]
    steps = shortest(points[chosen] - origins[end], period)
    r = np.linalg.norm(steps, axis=1) / edge[arcs][end]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(end, values, len(arcs))

    used = (r > _NEAR) & (r < _FAR)
    number = total(used)
    centred = used * (r - (total(used * r) / np.maximum(number, 1))[end])
    weight = np.where(number[end] >= 4, centred, 1.0)
    slope = np.column_stack([total(weight * steps[:, axis]) for axis in range(3)])
    return slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)


def _junctions(
    centres: np.ndarray, junction: np.ndarray, cells: np.ndarray, directions: np.ndarray
) -> list[Junction]:
    """Order the sides around each junction in their common plane, and measure between them."""
    spread = np.zeros((len(centres), 3, 3))
    np.add.at(spread, junction, directions[:, :, None] * directions[:, None, :])
    axes = np.linalg.eigh(spread)[1][junction]
    x, y = (np.einsum("ex,ex->e", directions, axes[:, :, axis]) for axis in (2, 1))
    bearing = np.degrees(np.arctan2(y, x))
    around: list[list[tuple[float, set[int]]]] = [[] for _ in centres]
    for e in np.argsort(bearing):
        around[junction[e]].append((float(bearing[e]), set(cells[e].tolist())))
    found = []
    for centre, sides in zip(centres.tolist(), around, strict=True):
        wedges = sorted(
            (min(pair & next_pair or pair), (next_angle - angle) % 360)
            for (angle, pair), (next_angle, next_pair) in zip(
                sides, sides[1:] + sides[:1], strict=True
            )
        )
        if len(wedges) >= 3:
            found.append(Junction(centre, [w[0] for w in wedges], [w[1] for w in wedges]))
    return found
