"""The cells of a solid, as they were solved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import Solid
from manipart.runtime.compiling import kernel

_MOST_PERIODS = 64  # more than a cell could make around the torus, either way


@dataclass(frozen=True, eq=False)
class Foam:
    """A `Labelling` of a solid's vertices.

    Attributes
    ----------
    voxels, filled : (n,) as in `Solid`.
    labels, amplitude, margin : (n,) as in `Labelling`, but -1 may stand for no cell.
    """

    grid: Grid
    voxels: np.ndarray
    filled: np.ndarray
    labels: np.ndarray
    amplitude: np.ndarray
    margin: np.ndarray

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
