"""A box of voxels, and interpolation between their centres."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.domain import MAX_VOXELS, check_size
from manipart.domains.period import Period
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import kd_tree, norms
from manipart.runtime.compiling import kernel

_ROUNDING = 1e-9  # in steps; an extent this little over a whole number of them needs no more


@dataclass(frozen=True, eq=False)
class Grid:
    """Voxels, numbered in the order of an array of that ``shape``.

    A *place* is a position counted in steps, such that voxel (i, j, k) starts at (i, j, k).
    """

    shape: tuple[int, ...]
    corner: np.ndarray  # (3,) the point at the place (0, 0, 0)
    steps: np.ndarray  # (3, 3) whose rows lead from a voxel to the next along each axis
    wraps: bool = False  # whether the last voxel along each axis is next to the first

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def spacing(self) -> np.ndarray:
        """(3,) the length of each step."""
        return norms(self.steps)

    @property
    def voxel_volume(self) -> float:
        return abs(float(np.linalg.det(self.steps)))

    @property
    def period(self) -> Period:
        return tuple((self.spacing * self.shape).tolist()) if self.wraps else None

    def indices(self, voxels: np.ndarray) -> np.ndarray:
        """(..., 3) the i, j and k of ``voxels``."""
        return np.stack(np.unravel_index(voxels, self.shape), axis=-1)

    def numbers(self, indices: np.ndarray) -> np.ndarray:
        """The voxel at each of ``indices`` (..., 3). Beyond a box that does not wrap, `size`."""
        numbers = np.ravel_multi_index(tuple(np.moveaxis(indices, -1, 0)), self.shape, "wrap")
        if self.wraps:
            return numbers
        return np.where(((indices >= 0) & (indices < self.shape)).all(axis=-1), numbers, self.size)

    def lookup(self, voxels: np.ndarray) -> np.ndarray:
        """(size + 1,) where each of `numbers` is among ``voxels``, or -1."""
        rows = np.full(self.size + 1, -1, np.int32)
        rows[voxels] = np.arange(len(voxels))
        return rows

    def padded_lookup(self, voxels: np.ndarray, layers: int) -> np.ndarray:
        """The same as an array with three axes, and that many more ``layers`` on each side."""
        rows = self.lookup(voxels)[:-1].reshape(self.shape)
        return np.pad(rows, layers, "wrap") if self.wraps else np.pad(rows + 1, layers) - 1

    def points(self, places: np.ndarray) -> np.ndarray:
        """(..., 3) the points at ``places``."""
        return self.corner + places @ self.steps

    def in_space(self, surface: Surface) -> Surface:
        """A closed ``surface`` whose points are places, still facing outwards once it is moved."""
        is_mirrored = np.linalg.det(self.steps) < 0  # as many medical images are
        faces = surface.faces[:, ::-1] if is_mirrored else surface.faces
        return Surface(self.points(surface.points), faces)

    def places(self, points: np.ndarray) -> np.ndarray:
        """(..., 3) the places of ``points``."""
        return (points - self.corner) @ np.linalg.inv(self.steps)

    def centres(self, voxels: np.ndarray) -> np.ndarray:
        """(n, 3) the points in the middle of ``voxels``."""
        return self.points(self.indices(voxels) + 0.5)

    def nearest(self, voxels: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(p,) for each of ``points``, which of ``voxels`` holds it, or else is nearest."""
        holders = self.numbers(np.floor(self.places(points)).astype(np.int64))
        rows = self.lookup(voxels)[holders]
        if (rows < 0).any():
            rows[rows < 0] = kd_tree(self.centres(voxels)).query(points[rows < 0])[1]
        return rows

    def interpolation(self, voxels: np.ndarray, points: np.ndarray) -> csr_array:
        """(p, n) trilinear weights of ``points`` on the centres of ``voxels``. Rows sum to 1."""
        columns = np.empty((len(points), 8), np.int32)
        weights = np.empty((len(points), 8))
        rows = self.padded_lookup(voxels, 1)
        lost = _trilinear(rows, self.places(points), columns, weights)
        if lost.any():
            columns[lost, 0] = self.nearest(voxels, points[lost])
            weights[lost, 0] = 1
        starts = 8 * np.arange(len(points) + 1, dtype=np.int32)
        entries = weights.ravel(), columns.ravel(), starts
        matrix = csr_array(entries, shape=(len(points), len(voxels)))
        matrix.eliminate_zeros()
        return matrix


def grid_around(points: np.ndarray, spacing: float | np.ndarray, name: str) -> Grid:
    """The least grid with that ``spacing`` that holds ``points``, which ``name`` stands for."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    counts = np.clip(np.ceil((high - low) / spacing - _ROUNDING), 1, 1e30)
    shape = tuple(int(count) for count in counts)
    check_size(prod(shape), MAX_VOXELS, "voxels", name, "give a larger spacing")
    return Grid(shape, (low + high - counts * spacing) / 2, np.eye(3) * spacing)


@kernel()
def _trilinear(
    rows: np.ndarray, places: np.ndarray, columns: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Fill in the eight voxels around each place, and flag the places that have none.

    ``rows`` is `Grid.padded_lookup` with one layer. A missing voxel gets the weight 0.
    """
    lost = np.zeros(len(places), np.bool_)
    low = np.empty(3, np.int64)
    shares = np.empty((3, 2))
    for p in range(len(places)):
        for axis in range(3):
            place = places[p, axis] - 0.5  # from the first voxel's centre
            below = np.floor(place)
            low[axis] = min(max(below + 1, 0), rows.shape[axis] - 2)
            shares[axis, 1] = place - below
            shares[axis, 0] = 1 - shares[axis, 1]
        total = 0.0
        for corner in range(8):
            i, j, k = corner // 4, corner // 2 % 2, corner % 2
            row = rows[low[0] + i, low[1] + j, low[2] + k]
            columns[p, corner] = max(row, 0)
            weights[p, corner] = shares[0, i] * shares[1, j] * shares[2, k] if row >= 0 else 0.0
            total += weights[p, corner]
        lost[p] = total == 0
        if total > 0:
            for corner in range(8):
                weights[p, corner] /= total
    return lost
