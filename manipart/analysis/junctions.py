"""Which cells of a surface meet: along how many sides, at which points, and at what angles."""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.domains.surface.borders import Network, network
from manipart.domains.surface.courses import Courses, courses, fitted
from manipart.domains.surface.cut import Cut

_SHORTER_REACH = 0.6  # of the second fit, whose disagreement with the first shows the error


class Junction(NamedTuple):
    """A point where cells meet, and the angle in degrees that each has there."""

    point: list[float]
    cells: list[int]
    angles: list[float]
    angle_errors: list[float] | None  # estimates; None where the borders run along edges


def topology(cut: Cut) -> tuple[np.ndarray, list[Junction]]:
    """The `Measures.sides` and the junctions of a cut surface. Its rim has neither."""
    borders = network(cut)
    sides = borders.cells[borders.is_side]
    arms = borders.arms
    if not len(arms.border):
        return sides, []
    fit = courses(borders)
    errors = _direction_errors(borders, fit)
    inner = ~borders.on_rim[arms.junction]
    cells = borders.cells[arms.border[inner]]
    junction = arms.junction[inner]
    bearings = np.angle(fit.direction[inner], deg=True)
    return sides, _junctions(fit.points(cut, borders), junction, cells, bearings, errors[inner])


def topology_along_edges(cut: Cut) -> tuple[np.ndarray, list[Junction]]:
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
    bearings = np.degrees(cut.surface.fans.spokes(ends[leaving], ends[leaving ^ 1]).bearing) % 360
    leaving_cells = cut.border_cells[border[leaving]]
    return cells, _junctions(points[vertices], junction, leaving_cells, bearings)


def _direction_errors(borders: Network, fit: Courses) -> np.ndarray:
    """(a,) an estimate, in degrees, of the error in the direction of each arm.

    Its factors are cautious ones, from junctions whose angles are known.
    """
    arms = borders.arms
    straight = fitted(borders, fit.centres, degree=1).direction
    shorter = fitted(borders, fit.centres, reach=_SHORTER_REACH).direction
    terms = [
        np.abs(shorter - fit.direction),
        0.5 * np.abs((straight / fit.direction).imag),  # the side bends
        2 * (borders.spacing[arms.border] / fit.reach) ** 2,  # the mesh holds the junction back
        3 * fit.scatter / fit.reach,
        0.5 * borders.radius[arms.junction] / fit.reach,  # the junction is spread out
    ]
    return np.degrees(np.sum(terms, axis=0))


def _junctions(
    points: np.ndarray,
    junction: np.ndarray,
    cells: np.ndarray,
    bearing: np.ndarray,
    errors: np.ndarray | None = None,
) -> list[Junction]:
    """Order the arms around each junction by their ``bearing`` in degrees, and measure between."""
    around: list[list[int]] = [[] for _ in points]
    for arm in np.argsort(bearing):
        around[junction[arm]].append(arm)
    pairs = [set(pair) for pair in cells.tolist()]
    found = []
    for point, arms in zip(points.tolist(), around, strict=True):
        if len(arms) < 3:
            continue
        wedges = []
        for place, arm in enumerate(arms):
            before = arms[place - 2]
            start = arms[place - 1]
            shared = pairs[start] & pairs[arm] or pairs[start]
            # A cell can be there twice, and is then on both arms of the wedge between.
            cell = min(shared - pairs[before] or shared)
            error = 0.0 if errors is None else min(float(errors[start] + errors[arm]), 180.0)
            wedges.append((cell, float(bearing[arm] - bearing[start]) % 360, error))
        owners, angles, estimates = map(list, zip(*sorted(wedges), strict=True))
        found.append(Junction(point, owners, angles, None if errors is None else estimates))
    return found
