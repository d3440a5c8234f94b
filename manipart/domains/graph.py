"""A graph as a domain: given by its weights, or by the features that they are built from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.boundary import NEUMANN


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of a table that are solved: usually the distinct ones."""

    points: np.ndarray  # (m, d)
    of_row: np.ndarray  # (n,) the point of each row

    @property
    def copies(self) -> np.ndarray:
        """(m,) the number of rows at each point."""
        return np.bincount(self.of_row)


def distinct(features: np.ndarray) -> Samples:
    """The distinct rows, in the order in which they first occur."""
    rows = np.ascontiguousarray(features + 0.0)  # adding 0 turns -0.0 into 0.0
    keys = rows.view(np.dtype((np.void, rows.strides[0]))).ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return Samples(rows[np.sort(first)], np.argsort(np.argsort(first))[group])


@dataclass(frozen=True, eq=False)
class Graph:
    """A `Domain` with symmetric weights (n, n), or else with features (n, d)."""

    weights: csr_array | None = None
    features: np.ndarray | None = None
    names: list[str] | None = None
    notes: tuple[str, ...] = ()
    # What stands for the rows of the features, if not the distinct ones.
    solved_as: Samples | None = None
    # The words in the column or node attribute that was asked for, with "" for none.
    classes: list[str] | None = None

    dimension = 0
    period = None
    default_boundary = NEUMANN

    @property
    def n(self) -> int:
        held = self.features if self.weights is None else self.weights
        assert held is not None
        return int(held.shape[0])

    @property
    def measure(self) -> float:
        return float(self.n)

    @property
    def on_boundary(self) -> np.ndarray:
        return np.zeros(self.n, bool)

    def coarser(self) -> None:
        """None: a graph's coarse levels are made from its Laplacian."""

    def finer(self) -> None:
        """None: nothing lies between a graph's vertices."""

    @cached_property
    def samples(self) -> Samples | None:
        """The rows of the features that are the solved vertices."""
        return None if self.features is None else self.solved_as or distinct(self.features)

    def noting(self, *notes: str) -> "Graph":
        return replace(self, notes=(*notes, *self.notes))
