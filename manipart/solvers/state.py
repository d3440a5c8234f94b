"""What all methods have in common: the problem on one level, and a state that solves it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.blocks import PaddedRows, padded_rows, phases

# Energies this close, relatively, are one minimum, and the earlier start keeps it.
SAME_MINIMUM = 1e-6
# From this many weights, the sharp solver has four blocks in any case.
_LEAST_SHARED_WEIGHTS = 70_000
# Frames thin out as the cells slow down: this many each time the steps grow by the factor e.
_FRAMES_PER_E_FOLD = 6


# The areas (k,) of the cells that labels and margins describe.
Areas = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Split ``laplacian`` into ``k`` cells, keeping the labels in ``fixed`` that are not -1.

    ``depth`` is 0 on the finest level. With ``keep_frames``, solvers keep those of an animation.
    ``gap`` is about the least distance between a cell's first two eigenvalues, if that is known.
    ``true_areas`` measures the cells as the result will, which the Laplacian alone cannot.
    """

    laplacian: Laplacian
    k: int
    fixed: np.ndarray
    workers: Workers
    depth: int = 0
    keep_frames: bool = False
    gap: float = 0.0
    true_areas: Areas | None = None

    @classmethod
    def unconstrained(cls, laplacian: Laplacian, k: int, workers: Workers) -> "Subproblem":
        """The problem with no fixed label."""
        return cls(laplacian, k, np.full(laplacian.n, -1, np.int32), workers)

    @property
    def has_fixed(self) -> bool:
        return bool(self.fixed.max() >= 0)

    @cached_property
    def phases(self) -> list[np.ndarray]:
        return phases(self.laplacian)

    @cached_property
    def blocks(self) -> np.ndarray:
        return np.vstack(self.phases)

    @cached_property
    def sharp_phases(self) -> list[np.ndarray]:
        """Threads hand sharp passes over in compiled code, so smaller blocks pay there."""
        if len(self.blocks) > 1 or self.laplacian.weights.nnz < _LEAST_SHARED_WEIGHTS:
            return self.phases
        return phases(self.laplacian, least_blocks=4)

    @cached_property
    def rows(self) -> PaddedRows:
        return padded_rows(self.laplacian)

    def wants_frame(self, step: int) -> bool:
        """Whether to keep a frame of this step. Frames thin out as the cells slow down."""
        if not self.keep_frames:
            return False
        now, then = _FRAMES_PER_E_FOLD * np.log1p([step, step + 1])
        return int(now) != int(then)


class Frame(NamedTuple):
    depth: int
    labels: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """A labelling with its ground states. Each method's subclass adds what it needs to go on."""

    labels: np.ndarray  # (n,) int32
    amplitude: np.ndarray  # (n,) the ground state of each vertex's own cell, with Σ m u² = 1
    margin: np.ndarray  # (n,) by how much the own cell wins; interfaces are its zeros
    eigenvalues: np.ndarray
    energy: float  # the objective of ``eigenvalues`` (k,), or infinity if a cell was lost
    # The eigenvalues after each iteration on this level, as they were measured.
    history: list[np.ndarray]
    converged: bool = True  # whether the descent met its tolerance. If not, it used up its budget.
    undone: float = 0.0  # if it did not, an estimate of the energy that it left; 0 if there is none
    frames: tuple[Frame, ...] = ()
    revived: int = 0  # how many lost cells were restarted on the way

    def ground_states(self) -> csr_array:
        """(n, k) each cell's ground state."""
        n = len(self.labels)
        entries = self.amplitude, self.labels, np.arange(n + 1)
        return csr_array(entries, shape=(n, len(self.eigenvalues)))
