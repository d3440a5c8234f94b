"""What the solvers share: one level's problem, and a solution on it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.solvers.blocks import phases
from manipart.solvers.windows import Windows
from manipart.solvers.workers import Workers


@dataclass(frozen=True, eq=False)
class Problem:
    """Split ``laplacian`` into ``k`` cells, keeping the labels in ``fixed`` that are not -1.

    ``depth`` is 0 on the finest level. With ``record``, solvers keep frames for an animation.
    """

    laplacian: Laplacian
    k: int
    fixed: np.ndarray
    workers: Workers
    depth: int = 0
    record: bool = False

    @cached_property
    def phases(self) -> list[np.ndarray]:
        return phases(self.laplacian)

    @cached_property
    def blocks(self) -> np.ndarray:
        return np.vstack(self.phases)

    def wants_frame(self, iteration: int) -> bool:
        """Frames thin out as the cells slow down."""
        return self.record and int(np.log1p(iteration) * 6) != int(np.log1p(iteration + 1) * 6)


class Frame(NamedTuple):
    depth: int
    labels: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False)
class State:
    """A labelling with its ground states.

    Attributes
    ----------
    labels : (n,) int32.
    amplitude : (n,) the ground state of each vertex's own cell, with Σ m u² = 1.
    margin : (n,) by how much the own cell wins; interfaces are its zeros.
    energy : the objective of ``eigenvalues`` (k,), or infinity if a cell was lost.
    history : the energy after each iteration on this level.
    psi, windows : the rearrangement's ground states, and their layout.
    shares : (k,) the sharp solver's Σ m margin² for each cell.
    revived : how many lost cells were restarted on the way.
    """

    labels: np.ndarray
    amplitude: np.ndarray
    margin: np.ndarray
    eigenvalues: np.ndarray
    energy: float
    history: list[float] = field(default_factory=list)
    converged: bool = True
    frames: tuple[Frame, ...] = ()
    psi: np.ndarray | None = None
    windows: Windows | None = None
    shares: np.ndarray | None = None
    revived: int = 0


def objective(eigenvalues: np.ndarray, p: float) -> float:
    """The p-norm of ``eigenvalues``: their sum for p = 1, the largest for p = ∞."""
    top = float(eigenvalues.max())
    if p == 1 or top == 0:
        return float(eigenvalues.sum())
    return top * float(np.linalg.norm(eigenvalues / top, p))
