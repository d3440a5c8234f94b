"""A solid, as the voxels of a grid that it fills, wholly or in part; and its cells."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manipart.domains.boundary import DIRICHLET, NEUMANN, Boundary
from manipart.domains.description import Named
from manipart.domains.domain import MAX_FILLED_VOXELS, Copy, check_size
from manipart.domains.isometries import Isometries
from manipart.domains.period import Period
from manipart.domains.solid.enclosure import clearances, cover
from manipart.domains.solid.grid import Grid, grid_around
from manipart.domains.solid.isosurface import smooth_skin
from manipart.domains.surface.surface import Surface
from manipart.runtime.compiling import kernel

_EMPTY = 1e-7  # a voxel or a wall that is filled to a smaller fraction holds only rounding errors
_LEAST_COARSE_SIZE = 4  # steps along the longest side of a grid that is still worth a coarse level


class _Filling(NamedTuple):
    voxels: np.ndarray
    filled: np.ndarray
    open: np.ndarray
    skin_voxels: np.ndarray = np.arange(0)
    skin_areas: np.ndarray = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Solid:
    """What ``enclosure`` encloses, or the voxels of ``mask``, or with neither the whole grid.

    Its vertices are the centres of the voxels that hold any of it, in the grid's order.
    """

    grid: Grid
    enclosure: Surface | None = None  # a closed surface that faces outwards
    mask: np.ndarray | None = None  # of the grid's shape
    domain: "NamedSolid | None" = None  # the named domain that it is, if any

    dimension = 3

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.voxels)

    @cached_property
    def points(self) -> np.ndarray:
        """(n, 3) the vertices."""
        return self.grid.centres(self.voxels)

    @property
    def volume(self) -> float:
        """The total volume."""
        return float(self.filled.sum() * self.grid.voxel_volume)

    @property
    def measure(self) -> float:
        """The volume, under the name that any `Domain` gives its size."""
        return self.volume

    @property
    def period(self) -> Period:
        return self.grid.period

    @property
    def default_boundary(self) -> Boundary:
        return NEUMANN if self.domain is None else self.domain.default_boundary

    @property
    def on_boundary(self) -> np.ndarray:
        """(n,) whether each vertex is on the boundary or beyond it."""
        return self.clearances[:, 0, 0] == 0

    @property
    def voxels(self) -> np.ndarray:
        """(n,) the voxel of each vertex."""
        return self._filling.voxels

    @property
    def filled(self) -> np.ndarray:
        """(n,) the fraction of each voxel that is inside."""
        return self._filling.filled

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(n, 3, 2) the vertex before and after each along each axis; -1 across a closed wall."""
        rows = self.grid.padded_lookup(self.voxels, 1)
        found = np.full((self.n, 3, 2), -1, np.int32)
        for axis in range(3):
            after = np.roll(rows, -1, axis)[1:-1, 1:-1, 1:-1].ravel()[self.voxels]
            joined = np.flatnonzero((after >= 0) & (self._filling.open[axis] > _EMPTY))
            found[joined, axis, 1] = after[joined]
            found[after[joined], axis, 0] = joined
        return found

    def walls(self, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The vertices before and after each open wall across ``axis``, and its open area."""
        before = np.flatnonzero(self.neighbours[:, axis, 1] >= 0)
        whole = self.grid.voxel_volume / self.grid.spacing[axis]
        return before, self.neighbours[before, axis, 1], whole * self._filling.open[axis, before]

    @cached_property
    def clearances(self) -> np.ndarray:
        """(n, 3, 2) the steps to the boundary, back and on along each axis; 0 if it is outside.

        Beyond one step, a figure only says that it is further.
        """
        if self.enclosure is not None:
            return clearances(self.enclosure, self.grid, self.voxels)
        if self.mask is not None:
            return np.where(self.neighbours < 0, 0.5, np.inf)
        return np.broadcast_to(np.inf, (self.n, 3, 2))

    @cached_property
    def skin(self) -> Surface | None:
        """Its outer surface, if it has one. That of a mask is smoothed."""
        return self.enclosure if self.mask is None else smooth_skin(self.mask, self.grid)

    @cached_property
    def skin_areas(self) -> np.ndarray:
        """(n,) the area of the ``enclosure`` at each vertex."""
        nearest = self.grid.nearest(self.voxels, self.grid.centres(self._filling.skin_voxels))
        return np.bincount(nearest, self._filling.skin_areas, self.n)

    def coarser(self) -> Copy | None:
        """The solid on a grid with steps about twice as long. A mask has no such copy."""
        longest = max(self.grid.shape)
        if self.mask is not None or (longest + 1) // 2 < _LEAST_COARSE_SIZE:
            return None
        spacing = longest / ((longest + 1) // 2)
        coarse = self._regridded(spacing)
        return Copy(coarse, coarse.grid.interpolation(coarse.voxels, self.points), spacing)

    def finer(self) -> Copy:
        """The solid on a grid with steps half as long."""
        fine = self._regridded(0.5)
        return Copy(fine, self.grid.interpolation(self.voxels, fine.points), 0.5)

    def _regridded(self, factor: float) -> "Solid":
        grid = self.grid
        count = int(self.filled.sum() / factor**3)
        cure = "give a larger spacing, or a smaller size in its name"
        check_size(count, MAX_FILLED_VOXELS, "voxels", "a finer grid", cure)
        if self.enclosure is not None:
            around = grid_around(self.enclosure.points, factor * grid.spacing, "a finer grid")
            return Solid(around, self.enclosure)
        shape = tuple(round(count / factor) for count in grid.shape)
        mask = None if self.mask is None else np.kron(self.mask, np.ones((2, 2, 2), bool))
        return Solid(replace(grid, shape=shape, steps=factor * grid.steps), mask=mask)

    @cached_property
    def _filling(self) -> _Filling:
        if self.enclosure is None:
            voxels = np.arange(self.grid.size) if self.mask is None else np.flatnonzero(self.mask)
            whole = np.broadcast_to(1.0, (3, len(voxels)))
            return _Filling(voxels, whole[0], whole)
        filled, walls, skin = cover(self.enclosure, self.grid)
        voxels = np.flatnonzero(filled > _EMPTY)
        on_skin = np.flatnonzero(skin)
        walls = walls.reshape(3, -1)[:, voxels]
        return _Filling(voxels, filled.ravel()[voxels], walls, on_skin, skin.ravel()[on_skin])


class NamedSolid(Named):
    """A named solid. Its size counts the voxels across it."""

    example = "64"
    default_boundary: Boundary = DIRICHLET

    @abstractmethod
    def mesh(self) -> Solid:
        """Its voxels, whose ``domain`` is this object."""

    @abstractmethod
    def isometries(self) -> Isometries:
        """The motions that map it onto itself."""

    def check_voxels(self, count: int) -> None:
        """Refuse a grid that is too large, before it is allocated."""
        check_size(count, MAX_FILLED_VOXELS, "voxels", str(self))


# ---- Its cells, as they were solved

_MOST_PERIODS = 64  # more than a cell could make around the torus, either way


@dataclass(frozen=True, eq=False)
class Foam:
    """A `Labelling` of a solid's vertices."""

    grid: Grid
    voxels: np.ndarray  # (n,) as in `Solid`
    filled: np.ndarray  # (n,) likewise
    labels: np.ndarray  # (n,) as in `Labelling`, but -1 may stand for no cell
    amplitude: np.ndarray  # (n,) as in `Labelling`
    margin: np.ndarray  # (n,) likewise

    @classmethod
    def of(
        cls, solid: Solid, labels: np.ndarray, amplitude: np.ndarray, margin: np.ndarray
    ) -> "Foam":
        return cls(solid.grid, solid.voxels, solid.filled, labels, amplitude, margin)

    @cached_property
    def period_shifts(self) -> np.ndarray:
        """(n, 3) the periods that move each vertex to its own cell's peak's side of the seams.

        Moved so, a cell is unbroken. One that wraps around the torus is cut opposite its peak.
        """
        shifts = np.zeros((len(self.voxels), 3), np.int8)
        if self.grid.wraps:
            top = np.zeros(self.labels.max() + 2)
            np.maximum.at(top, self.labels, self.amplitude)
            peaks = np.flatnonzero(self.amplitude == top[self.labels])
            peaks = peaks[np.unique(self.labels[peaks], return_index=True)[1]]
            seeds = np.concatenate([peaks, np.arange(len(shifts))])
            _spread(self.labels.astype(np.int32), np.array(self.grid.shape), seeds, shifts)
        return shifts

    def copies(self, indices: np.ndarray) -> np.ndarray:
        """On a torus, which copy of which cell is at ``indices`` (..., 3), which may be any.

        An unbroken cell has its label. Its copies in the tiling of space have other numbers.
        """
        vertices = self.grid.numbers(indices)
        shifts = (indices // self.grid.shape - self.period_shifts[vertices]) % _MOST_PERIODS
        copy = shifts @ _MOST_PERIODS ** np.arange(3)
        return self.labels[vertices] + (self.labels.max() + 1) * copy


@kernel()
def _spread(labels: np.ndarray, shape: np.ndarray, seeds: np.ndarray, shifts: np.ndarray) -> None:
    """Search each cell breadth first from its first seed, and count the seams that are crossed."""
    strides = (shape[1] * shape[2], shape[2], 1)
    seen = np.zeros(len(labels), np.bool_)
    queue = np.empty(len(labels), np.int64)
    for seed in seeds:
        if seen[seed]:
            continue
        seen[seed] = True
        queue[0] = seed
        head = 0
        tail = 1
        while head < tail:
            i = queue[head]
            head += 1
            for axis in range(3):
                at = i // strides[axis] % shape[axis]
                for step in (-1, 1):
                    crossed = int(at + step == shape[axis]) - int(at + step < 0)
                    j = i + strides[axis] * (step - crossed * shape[axis])
                    if not seen[j] and labels[j] == labels[i]:
                        seen[j] = True
                        for x in range(3):
                            shifts[j, x] = shifts[i, x] + crossed * (x == axis)
                        queue[tail] = j
                        tail += 1
