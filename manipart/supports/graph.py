"""Cells on a network or a table."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.graph import Graph
from manipart.laplacian.graph import graph_laplacian
from manipart.supports.support import Support


@dataclass(frozen=True, eq=False)
class GraphSupport(Support):
    """A graph or a table, and the cells' ground states (n, k) on it."""

    graph: Graph
    ground_states: csr_array

    @property
    def names(self) -> list[str] | None:
        return self.graph.names

    @property
    def features(self) -> np.ndarray | None:
        return self.graph.features

    def renumbered(self, number: np.ndarray) -> Self:
        unions = csr_array((np.ones(len(number)), (np.arange(len(number)), number)))
        return replace(self, ground_states=self.ground_states @ unions)

    def strongest(self, labels: np.ndarray, affinities: csr_array) -> np.ndarray:
        # A vertex's own ground state is made the largest there. It is so already, except at a
        # fixed label and on a piece that only joins a cell.
        states = self.ground_states
        rows = np.flatnonzero(labels >= 0)
        cells = labels[rows]
        top = states.max(axis=1).toarray().ravel()[rows]
        top[top == 0] = top.mean()
        rise = top * (1 + 1e-9) - states[rows, cells]
        sums = affinities @ (states + csr_array((rise, (rows, cells)), states.shape))
        return np.where(sums.sum(axis=1) > 0, sums.argmax(axis=1), -1).astype(np.int64)

    def nonnegative_factor(
        self, labels: np.ndarray, k: int, settings: dict[str, Any]
    ) -> np.ndarray:
        """U = D^½ Ψ, where Ψ holds each cell's first Dirichlet eigenvector for r = 1."""
        from manipart.laplacian.features import feature_laplacian
        from manipart.laplacian.spectrum import lowest_eigenpairs

        if (samples := self.graph.samples) is not None:
            laplacian = feature_laplacian(samples, settings["neighbours"], settings["sigma2"], 1.0)
            vertex = samples.of_row
        else:
            laplacian = graph_laplacian(self.graph.weights, 1.0)
            vertex = np.arange(self.graph.n)
        factor = np.zeros((laplacian.n, k))
        for cell in range(k):
            inside = np.unique(vertex[labels == cell])
            psi = lowest_eigenpairs(laplacian.restrict(inside), 1)[1][:, 0]
            factor[inside, cell] = np.abs(psi)
        degree = laplacian.mass / np.bincount(vertex)  # equal rows share one vertex's mass
        return (np.sqrt(degree)[:, None] * factor)[vertex]

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        return self.ground_states[np.arange(len(labels)), np.maximum(labels, 0)]
