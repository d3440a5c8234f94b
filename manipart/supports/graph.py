"""Cells on a network or a table."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from manipart.domains.graph import Graph
from manipart.supports.support import Support


@dataclass(frozen=True, eq=False)
class GraphSupport(Support):
    """A graph or a table, and the cells' ground states (n, k) on it."""

    graph: Graph
    ground_states: csr_array
