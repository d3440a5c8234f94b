"""How the sides of a cut surface leave their junctions: a curve fitted to the start of each."""

from typing import NamedTuple

import numpy as np

from manipart.domains.groups import totals
from manipart.domains.surface.borders import Network
from manipart.domains.surface.cut import Cut, straight_division
from manipart.domains.surface.fans import in_plane

# A fit reaches this many times √(edge length × shortest side at the junction). That is ever more
# edges and ever less of the side as the mesh gets finer, so that both the mesh's steps and the
# side's bends count for less.
_REACH = 2.5
_MOST_OF_A_SIDE = 0.8  # the rest belongs to the hook at its far end
_HOOK = 2.0  # edges; nearer than this to a junction, the cutting bends a side aside
# On a side with too few vertices, these weights draw a fit's start to the junction and its bend
# to zero. A vertex has a weight of up to 1.
_PULLS = (1e-4, 1e-30, 3e-4)
_FEWEST_FITTED = 6  # points of a lone curve; a parabola would follow the errors of fewer


class Courses(NamedTuple):
    """A curve through the first part of each arm, and its tangent, in the junction's plane."""

    centres: np.ndarray  # (j,) the places of the junctions
    start: np.ndarray  # (a,) from its junction
    direction: np.ndarray  # (a,) of length 1
    reach: np.ndarray  # (a,) the length of that part
    scatter: np.ndarray  # (a,) the root mean square of the vertices' distances from the curve

    def points(self, cut: Cut, borders: Network) -> np.ndarray:
        """(j, 3) where the junctions are drawn."""
        moves = np.einsum("ja,jax->jx", in_plane(self.centres), borders.axes)
        points = cut.surface.gluing.inside(borders.points + moves)
        is_alone = ~borders.is_spread[borders.junction]
        straight = straight_division(cut)
        added = borders.members[is_alone] - straight.whole.n
        points[borders.junction[is_alone]] = straight.added_points()[added]
        return points


def courses(borders: Network) -> Courses:
    """A parabola for each arm.

    Its slope hardly depends on the junction's own place. But the sides swerve near one that is
    spread out, so a first fit places that, and the second starts from there.
    """
    rough = fitted(borders, np.zeros(len(borders.points), complex), is_placed=False)
    if not borders.is_spread.any():
        return rough
    return fitted(borders, _meeting_places(borders, rough))


def fitted(
    borders: Network,
    centres: np.ndarray,
    *,
    degree: int = 2,
    reach: float = 1.0,
    is_placed: bool = True,
) -> Courses:
    """Position as a polynomial in the distance from the junctions' ``centres``, by least squares.

    ``reach`` scales the usual one. A spread junction that ``is_placed`` counts as a vertex.
    """
    arms = borders.arms
    spacing = borders.spacing[arms.border]
    length = borders.length[arms.border]
    width = 2 * borders.radius[arms.junction]
    far = reach * _REACH * np.sqrt(spacing * borders.shortest_side[arms.junction]) + 2 * width
    far = np.minimum(far, _MOST_OF_A_SIDE * length)
    near = _HOOK * spacing + width

    # The nearest vertex stands in if none is in reach.
    nearest = np.minimum.reduceat(arms.along, np.searchsorted(arms.arm, np.arange(len(far))))
    used = np.flatnonzero(arms.along <= np.maximum(far, nearest)[arms.arm])
    arm = arms.arm[used]
    places = arms.place[used] - centres[arms.junction[arm]]
    distance = np.abs(places)
    weight = np.square(np.minimum(distance / near[arm], 1) ** 2)
    weight *= np.maximum(1 - (arms.along[used] / far[arm]) ** 2, 0)
    weight += 1e-9
    powers = np.vander(distance / far[arm], degree + 1, increasing=True)
    normal = _outer_sums(arm, powers, powers, weight) + np.diag(_PULLS[: degree + 1])
    normal[:, 0, 0] += is_placed & borders.is_spread[arms.junction]
    terms = np.linalg.solve(normal, _outer_sums(arm, powers, places[:, None], weight))[..., 0]
    misses = np.abs(places - (powers * terms[arm]).sum(axis=1))
    scatter = np.sqrt(np.bincount(arm, weight * misses**2) / np.bincount(arm, weight))
    return Courses(centres, terms[:, 0], np.exp(1j * np.angle(terms[:, 1])), far, scatter)


def start_bearing(line: np.ndarray, spacing: float, is_faint: bool = False) -> float:
    """In radians, that at the first of the places ``line`` (n,), which ends on no junction.

    The mesh's edges are ``spacing`` long. The fit reaches as far as one at a junction does. If the
    ground states are faint there, as in a corner, the line wavers, and a chord serves better.
    """
    along = np.append(0, np.abs(np.diff(line)).cumsum())
    far = min(_REACH * np.sqrt(spacing * along[-1]), _MOST_OF_A_SIDE * along[-1])
    if is_faint or np.count_nonzero(along < far) < _FEWEST_FITTED:
        return float(np.angle(line[min(np.searchsorted(along, far), len(line) - 1)] - line[0]))
    weight = np.minimum(along / (_HOOK * spacing), 1) ** 2 * np.maximum(1 - (along / far) ** 2, 0)
    terms = np.polynomial.polynomial.polyfit(along / far, line - line[0], 2, w=weight + 1e-6)
    return float(np.angle(terms[1]))


def _meeting_places(borders: Network, fit: Courses) -> np.ndarray:
    """(j,) the junctions. One that is spread out moves towards where its sides' tangents meet.

    It moves by no more than an edge, and not at all on the rim.
    """
    arms = borders.arms
    count = len(fit.centres)
    aside = in_plane(1j * fit.direction)
    across = aside[:, :, None] * aside[:, None]
    normal = np.tile(0.01 * np.eye(2), (count, 1, 1))  # decides where the tangents do not
    offsets = np.zeros((count, 2, 1))
    most = np.zeros(count)
    np.add.at(normal, arms.junction, across)
    np.add.at(offsets, arms.junction, across @ in_plane(fit.start)[:, :, None])
    np.maximum.at(most, arms.junction, borders.spacing[arms.border])
    moves = np.linalg.solve(normal, offsets)[:, :, 0] @ [1, 1j]
    distance = np.minimum(np.abs(moves), most) * (borders.is_spread & ~borders.on_rim)
    return distance * np.exp(1j * np.angle(moves))


def _outer_sums(group: np.ndarray, a: np.ndarray, b: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted sum, in each ``group``, of the outer products of the rows of ``a`` and ``b``."""
    products = (a[:, :, None] * b[:, None]).reshape(len(a), -1)
    return totals(group, products, weight).reshape(-1, a.shape[1], b.shape[1])
