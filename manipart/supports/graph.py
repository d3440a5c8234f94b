"""Cells on a network or a table."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.graph import Graph
from manipart.supports.support import Support


@dataclass(frozen=True, eq=False)
class GraphSupport(Support):
    """A graph or a table, and the cells' ground states (n, k) on it."""

    graph: Graph
    ground_states: csr_array

    @property
    def names(self) -> list[str] | None:
        return self.graph.names

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        return self.ground_states[np.arange(len(labels)), np.maximum(labels, 0)]
