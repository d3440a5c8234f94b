"""The rigid motions that map a domain onto itself."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from manipart.domains.period import Period, moved
from manipart.domains.vectors import kd_tree, norms, unit

# Lengths this close, relatively, count as equal. So 0.866 is as good as √3 / 2.
_EQUAL = 2e-4
Z_AXIS = np.array([0.0, 0.0, 1.0])
_MIRROR_Y = np.diag([1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Isometries:
    """Each is one of the ``matrices`` about the ``centre``, and then any continuous motion.

    The continuous ones are the turns about an ``axis``, all rotations if it ``is_round``, or the
    translations of a torus with that ``period``.
    """

    matrices: np.ndarray  # (g, d, d) orthogonal, with the identity among them
    centre: np.ndarray = field(default_factory=lambda: np.zeros(3))
    axis: np.ndarray | None = None  # (3,) of length 1
    is_round: bool = False
    period: Period = None
    is_flat: bool = False  # whether it is a group of the plane, which turns nothing over
    # False for what a mask leaves of a torus, on which each of these has yet to be tried.
    is_known: bool = True
    # Where they are no rigid motions of the points themselves, this takes the points (n, 3) to a
    # space (sheets, n, d) in which they are. With two ``sheets``, the second is the first again.
    cover: Callable[[np.ndarray], np.ndarray] | None = None
    sheets: int = 1
    notch: float = 0.0  # if it is not 0, a torus's shift along y is a multiple of it

    def placed(self, points: np.ndarray) -> np.ndarray:
        """(sheets n, d) the ``points`` (n, 3) where the matrices act on them."""
        places = points if self.cover is None else np.concatenate(self.cover(points))
        return places - self.centre

    def allowed(self, shifts: np.ndarray) -> np.ndarray:
        """The nearest to ``shifts`` (m, 3) that it has."""
        if not self.notch:
            return shifts
        return np.where([0, 1, 0], self.notch * np.rint(shifts / self.notch), shifts)

    @property
    def size(self) -> tuple[int, bool, bool]:
        """What tells a larger group from a smaller, as the square's from a rectangle's."""
        return len(self.matrices), self.axis is not None, self.is_round


ROUND = Isometries(np.array([np.eye(3), _MIRROR_Y]), is_round=True)
CIRCULAR = Isometries(ROUND.matrices, axis=Z_AXIS, is_flat=True)


def mirrors(normals: np.ndarray) -> np.ndarray:
    """(c, 3, 3) the reflections along ``normals`` (c, 3). Their negatives are half turns."""
    normals = unit(normals)
    return np.eye(3) - 2 * normals[:, :, None] * normals[:, None, :]


def turns(vectors: np.ndarray) -> np.ndarray:
    """(..., 3, 3) the rotations about ``vectors`` by their lengths, from Rodrigues's formula."""
    angle = norms(vectors)[..., None, None]
    cross = np.cross(np.eye(3), vectors[..., None, :])
    second_order = np.sinc(angle / (2 * np.pi)) ** 2 / 2
    return np.eye(3) + np.sinc(angle / np.pi) * cross + second_order * cross @ cross


def frames(vectors: np.ndarray) -> np.ndarray:
    """(m, 3, 3) rotations that take the x axis along each of ``vectors``."""
    first = unit(vectors)
    second = unit(np.cross(first, np.eye(3)[np.abs(first).argmin(axis=1)]))
    return np.stack([first, second, np.cross(first, second)], axis=2)


def of_revolution(axis: np.ndarray) -> Isometries:
    """Those of a surface of revolution that is the same from both ends."""
    through = mirrors(np.cross(axis, np.eye(3)[[np.abs(axis).argmin()]]))[0]
    return Isometries(np.array([np.eye(3), through, -through, -np.eye(3)]), axis=axis)


def of_ellipsoid(axes: tuple[float, ...]) -> Isometries:
    """Those of the ellipse or the ellipsoid with these two or three semi-axes."""
    equal = np.isclose(axes, np.array(axes)[:, None], _EQUAL, 0).sum(axis=1)
    is_flat = len(axes) == 2
    if equal.min() > 1:
        return CIRCULAR if is_flat else ROUND
    if equal.max() > 1:
        return of_revolution(np.eye(3)[equal.argmin()])
    signs = product([1.0, -1.0], [1.0, -1.0], [1.0] if is_flat else [1.0, -1.0])
    return Isometries(np.array([np.diag(each) for each in signs]), is_flat=is_flat)


def of_polygon(points: np.ndarray, rim: np.ndarray) -> Isometries:
    """Those of a domain in the plane z = 0 with the edges ``rim`` (r, 2), from its corners."""
    tails, heads = np.vstack([rim, rim[:, ::-1]]).T
    directions = unit(points[heads] - points[tails])
    bends = np.zeros_like(points)
    np.add.at(bends, tails, directions)
    at_corner = norms(bends)[tails] > _EQUAL
    centre = points[tails[at_corner]].mean(axis=0)
    corners = points[tails[at_corner]] - centre
    radii = norms(corners)
    size = radii.max()
    # Each corner counts with the direction of each of its sides.
    flags = np.hstack([corners / size, directions[at_corner] / 10])
    angles = np.arctan2(corners[:, 1], corners[:, 0])
    start = angles[radii.argmax()]
    ends = np.unique(angles[radii > (1 - _EQUAL) * size])[:, None]
    turned, mirrored = turns((ends - start) * Z_AXIS), turns((ends + start) * Z_AXIS) @ _MIRROR_Y
    tree = kd_tree(flags)
    kept = [
        matrix
        for matrix in (*turned, *mirrored)
        if tree.query((flags.reshape(-1, 3) @ matrix.T).reshape(-1, 6))[0].max() < 2 * _EQUAL
    ]
    return Isometries(np.array(kept), centre, is_flat=True)


def periods_of(period: Period) -> np.ndarray:
    """(d, 3) the vectors of a torus's periods."""
    count = len(period) if isinstance(period, tuple) else 2
    return moved(np.zeros((count, 3)), np.eye(count), period)


def of_torus(period: Period) -> Isometries:
    """Its translations, and the matrices that map the lattice of its periods onto itself."""
    basis = periods_of(period)
    count = len(basis)
    # Among the shortest periods, the images of each are sums of at most one of each.
    while count == 2 and (times := round(basis[0] @ basis[1] / np.min(norms(basis) ** 2))):
        shorter = norms(basis).argmin()
        reduced = basis[1 - shorter] - times * basis[shorter]
        if norms(reduced) > (1 - _EQUAL) * norms(basis).max():
            break
        basis[1 - shorter] = reduced
    changes = np.indices((3,) * count**2).reshape(count, count, -1).transpose(2, 0, 1) - 1
    square = basis[:, :count]
    maps = np.linalg.solve(square, changes @ square).transpose(0, 2, 1)
    strain = np.abs(maps @ maps.transpose(0, 2, 1) - np.eye(count)).max(axis=(1, 2))
    maps = maps[strain < 2 * _EQUAL]
    matrices = np.tile(np.eye(3), (len(maps), 1, 1))
    matrices[:, :count, :count] = maps
    return Isometries(matrices, period=period, is_flat=count == 2)


def of_voxels(points: np.ndarray, steps: np.ndarray) -> Isometries:
    """Those of a grid with these ``steps`` (3, 3) that permute the voxels around ``points``."""
    centre = points.mean(axis=0)
    left, _, right = np.linalg.svd(unit(steps))
    axes = left @ right  # at right angles, whatever the rounding in an image's header
    tree = kd_tree(points - centre)
    corners = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    voxel = kd_tree(corners @ steps)
    slack = 10 * _EQUAL * norms(steps).min()

    def keeps(own: Any, matrix: np.ndarray, stride: int = 1) -> bool:
        return bool(own.query(own.data[::stride] @ matrix.T, 1, 0, 2, slack)[0].max() < np.inf)

    # A hundredth of the voxels throws out most motions, at a hundredth of the cost.
    matrices = axes.T @ of_cube().matrices @ axes
    trials = (voxel, 1), (tree, 100), (tree, 1)
    kept = [each for each in matrices if all(keeps(own, each, stride) for own, stride in trials)]
    return Isometries(np.array(kept), centre)


def of_cube() -> Isometries:
    """Those of the unit cube."""
    return Isometries(of_torus((1.0, 1.0, 1.0)).matrices, np.full(3, 0.5))
