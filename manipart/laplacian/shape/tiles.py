"""A surface as small linked tiles: its faces, its points, or unions of those."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from manipart.domains.vectors import differences, dots, norms, totals, unit

# A link that doubles back on itself, as around the tip of a limb, still conducts this much.
_LEAST_STRAIGHTNESS = 0.2
_TINY = 1e-12  # a length that stands in for zero, on a surface of area 1


@dataclass(frozen=True, eq=False)
class Tiles:
    """n tiles that cover a surface of area 1, and e links between those that touch.

    Attributes
    ----------
    area : (n,) positive.
    centre, normal : (n, 3) means over each tile. Normals point out of the shape.
    pairs : (e, 2) the tiles of each link.
    length : (e,) of their common border.
    crossing : (e, 3) the sum over that border of its length times the direction across it.
    angle : (e,) by which the surface turns across the link; negative where it is concave.
    """

    area: np.ndarray
    centre: np.ndarray
    normal: np.ndarray
    pairs: np.ndarray
    length: np.ndarray
    crossing: np.ndarray
    angle: np.ndarray

    @property
    def n(self) -> int:
        return len(self.area)

    @cached_property
    def gap(self) -> np.ndarray:
        """(e,) the distance between the centres of each link's tiles."""
        return np.maximum(norms(differences(self.centre, self.pairs)), _TINY)

    @property
    def direction(self) -> np.ndarray:
        """(e, 3) the unit vector from the first of those centres to the second."""
        return differences(self.centre, self.pairs) / self.gap[:, None]

    @cached_property
    def width(self) -> np.ndarray:
        """(e,) the extent of each link across its direction, without the zigzag of its border."""
        straight = np.abs(dots(self.crossing, self.direction))
        return np.maximum(straight, _LEAST_STRAIGHTNESS * self.length + _TINY)

    @property
    def conductance(self) -> np.ndarray:
        """(e,) the weights of the plain Laplacian, by finite volumes."""
        return self.width / self.gap

    @cached_property
    def usual_angle(self) -> float:
        """The concave angle that a quarter of the links exceed: a scan's noise, or else about 0."""
        return max(-float(np.quantile(self.angle, 0.25)), 0.0) if len(self.angle) else 0.0

    def linked(self, kept: np.ndarray) -> "Tiles":
        """The same tiles with only the links that are ``kept`` (e,)."""
        if kept.all():
            return self
        return replace(
            self,
            pairs=self.pairs[kept],
            length=self.length[kept],
            crossing=self.crossing[kept],
            angle=self.angle[kept],
        )

    def merged(self, parent: np.ndarray) -> "Tiles":
        """The tiles made by uniting those with the same ``parent`` (n,); -1 leaves a tile out."""
        area = totals(parent, self.area)
        centre = totals(parent, self.centre, self.area) / area[:, None]
        normal = totals(parent, self.normal, self.area) / area[:, None]
        ends = parent[self.pairs]
        pairs, link = distinct_pairs(ends, len(area))
        towards_higher = np.where(ends[:, 0] < ends[:, 1], 1.0, -1.0)
        return Tiles(
            area=area,
            centre=centre,
            normal=normal,
            pairs=pairs,
            length=totals(link, self.length),
            crossing=totals(link, self.crossing, towards_higher),
            angle=turning_angles(centre, unit(normal), pairs),
        )


def turning_angles(points: np.ndarray, normals: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(e,) by how much the unit ``normals`` turn along each of ``pairs``; negative if concave."""
    turn = dots(differences(normals, pairs), unit(differences(points, pairs)))
    return 2 * np.arcsin(np.clip(turn / 2, -1, 1))


def distinct_pairs(ends: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs among ``ends`` (e, 2), lower first, and the one that each row is.

    A row that holds -1, or the same item twice, is none of them, and gets -1.
    """
    low = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64)
    high = np.maximum(ends[:, 0], ends[:, 1])
    proper = (low >= 0) & (low != high)
    keys, number = np.unique((low * n + high)[proper], return_inverse=True)
    which = np.full(len(ends), -1)
    which[proper] = number
    return np.column_stack(np.divmod(keys, n)), which
