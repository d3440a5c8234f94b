"""How the places of a surface's vertices fit together, if it cannot lie in space as it is.

Such a surface is drawn as one *tile* of its cover, whose sides are joined in pairs. Each vertex has
one place, so the ends of an edge across a seam seem far apart. A gluing brings them together.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any, ClassVar

import numpy as np

from manipart.domains import period as periods
from manipart.domains.isometries import Z_AXIS, periods_of
from manipart.domains.period import Period
from manipart.domains.vectors import dots, norms

Motion = Callable[[np.ndarray], np.ndarray]  # of points (..., 3), from one tile to another
SEAM_STEPS = np.linspace(0, 1, 65)[:, None]  # along a seam; enough to draw a curved one
_CLEAR = 1e-9  # a point this far from a seam is off it


def unmoved(points: np.ndarray) -> np.ndarray:
    return points


@dataclass(frozen=True)
class Gluing:
    """None at all: the surface is its own tile. The subclasses glue."""

    can_mirror: ClassVar[bool] = False  # whether some tiles are mirror images
    turn_over: ClassVar[np.ndarray] = np.array([1.0, -1.0, 1.0])  # times a vector, in those

    def __bool__(self) -> bool:
        return type(self) is not Gluing

    @property
    def centre(self) -> np.ndarray:
        """(3,) that of the tile."""
        return np.zeros(3)

    @property
    def reach(self) -> float:
        """Places that are nearer than this need no bringing together."""
        return np.inf

    def carried(self, points: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """``points`` (..., 3), each after the motion that takes its source near its target."""
        return points

    def mirrors(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """(...) whether that motion turns the surface over."""
        return np.zeros(np.broadcast_shapes(sources.shape, targets.shape)[:-1], bool)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """(...) positive within the tile, and 0 on its seams."""
        return np.ones(points.shape[:-1])

    def neighbours(self) -> list[Motion]:
        """Those to the tile itself, and then to each that touches it."""
        return [unmoved]

    def tiles(self, count: int) -> list[Motion]:
        """Those of a picture that repeats the tile, as the option ``tile`` asks."""
        return [unmoved]

    def seams(self) -> list[np.ndarray]:
        """Each pair (2, n, 3) of sides of the tile that are joined, point by point."""
        return []

    # ---- What follows from those

    def is_like(self, other: "Gluing") -> bool:
        """Whether it is the same, but for rounding."""
        if type(self) is not type(other):
            return False
        return np.allclose(self.copies(self.centre[None]), other.copies(self.centre[None]))

    def beside(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The copies of ``points`` that are near the ``others``."""
        return self.carried(points, points, others)

    def steps(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The vectors from ``starts`` to the near copies of the ``ends``."""
        return self.beside(ends, starts) - starts

    def vectors(self, vectors: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Tangent ``vectors`` at the ``sources``, after the same motions as in `carried`."""
        if not self.can_mirror:
            return vectors
        return np.where(
            self.mirrors(sources, targets)[..., None], vectors * self.turn_over, vectors
        )

    def inside(self, points: np.ndarray) -> np.ndarray:
        """The copies of ``points`` within the tile."""
        return self.beside(points, self.centre)

    def together(self, groups: np.ndarray) -> np.ndarray:
        """``groups`` (m, c, 3) of near points, each brought together within the tile."""
        if not self:
            return groups
        near = self.beside(groups, groups[:, :1])
        return self.carried(near, near.mean(axis=1, keepdims=True), self.centre)

    def copies(self, points: np.ndarray) -> np.ndarray:
        """(c n, 3) the ``points`` (n, 3) within the tile, and then in each of its neighbours."""
        own = self.inside(points)
        return np.vstack([motion(own) for motion in self.neighbours()])

    def unbroken(self, line: np.ndarray) -> np.ndarray:
        """The points of a ``line`` (n, 3), running on past any seam from within the tile."""
        whole = line.copy()
        for jump in np.flatnonzero(norms(np.diff(line, axis=0)) > self.reach)[::-1]:
            whole[jump + 1 :] = self.carried(whole[jump + 1 :], line[jump + 1], line[jump])
        return self.carried(whole, line[0], self.inside(line[0]))

    def nudged(self, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """``points`` (n, 3) after those ``moves`` that neither cross a seam nor leave one."""
        is_clear = np.minimum(self.depth(points), self.depth(points + moves)) > _CLEAR
        return points + moves * is_clear[:, None]


UNGLUED = Gluing()


class FlatGluing(Gluing, ABC):
    """Its tile is a parallelogram in the plane z = 0, with a corner at the origin."""

    joined: ClassVar[int]  # how many pairs of its sides are: the left and right, and the others

    @property
    @abstractmethod
    def sides(self) -> np.ndarray:
        """(2, 3) those from that corner."""

    @abstractmethod
    def moved(self, along: Any, up: Any, points: np.ndarray) -> np.ndarray:
        """``points``, so many tiles ``along`` the first side and then ``up`` the second."""

    @property
    def centre(self) -> np.ndarray:
        return self.sides.sum(axis=0) / 2

    @cached_property
    def _across(self) -> np.ndarray:
        """(2, 3) the gradients of a point's coordinates along the `sides`."""
        return np.linalg.pinv(self.sides).T

    @cached_property
    def reach(self) -> float:
        return float(0.5 / norms(self._across[: self.joined]).max())

    def depth(self, points: np.ndarray) -> np.ndarray:
        across = self._across[: self.joined]
        return ((0.5 - np.abs(points @ across.T - 0.5)) / norms(across)).min(axis=-1)

    def neighbours(self) -> list[Motion]:
        return self._motions((0, -1, 1))

    def tiles(self, count: int) -> list[Motion]:
        return self._motions(range(count))

    def _motions(self, counts: Sequence[int]) -> list[Motion]:
        pairs = product(counts, counts if self.joined == 2 else [0])
        return [partial(self.moved, along, up) for along, up in pairs]

    def seams(self) -> list[np.ndarray]:
        bottom, left = SEAM_STEPS * self.sides[:, None]
        pairs = [(left, self.moved(1, 0, left)), (bottom, self.moved(0, 1, bottom))]
        return [np.array(pair) for pair in pairs[: self.joined]]


@dataclass(frozen=True)
class Periodic(FlatGluing):
    """The flat torus with that ``period``."""

    period: Period

    joined = 2

    @cached_property
    def sides(self) -> np.ndarray:
        return periods_of(self.period)

    def moved(self, along: Any, up: Any, points: np.ndarray) -> np.ndarray:
        return points + (along * self.sides[0] + up * self.sides[1])

    def carried(self, points: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return points + np.rint((targets - sources) @ self._across.T) @ self.sides

    def inside(self, points: np.ndarray) -> np.ndarray:
        return periods.inside_period(points, self.period)

    def together(self, groups: np.ndarray) -> np.ndarray:
        return periods.unwrapped(groups, self.period)

    def nudged(self, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return periods.moved_within_seams(points, moves, self.period)


@dataclass(frozen=True)
class Band(FlatGluing):
    """A rectangle whose left side is joined to its right: a cylinder."""

    length: float
    width: float

    joined = 1

    @cached_property
    def sides(self) -> np.ndarray:
        return np.array([[self.length, 0, 0], [0, self.width, 0]])

    @property
    def is_closed(self) -> bool:
        """Whether its bottom is joined to its top too."""
        return self.joined == 2

    def moved(self, along: Any, up: Any, points: np.ndarray) -> np.ndarray:
        is_mirrored = np.remainder(along, 2) * self.can_mirror
        shifts = along * self.sides[0] + (up + is_mirrored) * self.sides[1]
        return np.where(is_mirrored, points * self.turn_over, points) + shifts

    def carried(self, points: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        along = np.rint((targets - sources)[..., :1] / self.length)
        rise = (targets - self.moved(along, 0, sources))[..., 1:2]
        return self.moved(along, np.rint(rise / self.width) * self.is_closed, points)

    def mirrors(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self.can_mirror & (np.rint((targets - sources)[..., 0] / self.length) % 2 == 1)

    def rolled(self, points: np.ndarray) -> np.ndarray:
        """``points`` on a tube about the z axis, with the rectangle's own lengths."""
        angle = 2 * np.pi * points[..., 0] / self.length
        radius = self.length / (2 * np.pi)
        height = points[..., 1] - self.width / 2
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


class TwistedBand(Band):
    """Its left side is turned over before it is joined: Möbius's band."""

    can_mirror = True


class ClosedTwistedBand(TwistedBand):
    """Klein's bottle."""

    joined = 2


class Antipodal(Gluing):
    """The unit sphere with opposite points joined. Its tile is the northern half."""

    can_mirror = True
    centre = Z_AXIS
    reach = 1.0
    turn_over = -np.ones(3)

    def carried(self, points: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return np.where(self.mirrors(sources, targets)[..., None], -points, points)

    def mirrors(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return dots(sources, targets) < 0

    def depth(self, points: np.ndarray) -> np.ndarray:
        return points[..., 2]

    def neighbours(self) -> list[Motion]:
        return [unmoved, np.negative]

    def tiles(self, count: int) -> list[Motion]:
        return self.neighbours()[:count]

    def seams(self) -> list[np.ndarray]:
        angles = np.pi * SEAM_STEPS
        half = np.hstack([np.cos(angles), np.sin(angles), 0 * angles])
        return [np.array([half, -half])]
