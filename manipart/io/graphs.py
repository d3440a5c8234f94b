"""Graphs as sources: weight matrices in memory and in files."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, load_npz

from manipart.io.text import ending


@dataclass(frozen=True, eq=False)
class Graph:
    """Symmetric weights (n, n), or the features (n, d) that weights are to be built from."""

    weights: csr_array | None = None
    features: np.ndarray | None = None
    names: list[str] | None = None
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        held = self.features if self.weights is None else self.weights
        assert held is not None
        return int(held.shape[0])


def as_graph(source: Any, name: str = "the weight matrix") -> Graph | None:
    """``source`` as a graph; None if it is of another kind."""
    if not issparse(source):
        return None
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise ValueError(f"{name} has shape {source.shape}; weights must be square")
    weights = csr_array(source, dtype=float, copy=True)
    weights.sum_duplicates()
    if not np.isfinite(weights.data).all() or (weights.data < 0).any():
        raise ValueError(f"{name} has negative or non-finite weights; all must be at least 0")
    if (weights != weights.T).nnz:
        note = "the weights were not symmetric, so each pair took its maximum"
        return Graph(weights.maximum(weights.T), notes=(note,))
    return Graph(weights)


def is_graph_file(path: str | os.PathLike[str]) -> bool:
    return ending(path) in (".mtx", ".npz")


def read_graph(path: str | os.PathLike[str]) -> Graph:
    from scipy.io import mmread

    try:
        matrix = csr_array(load_npz(path) if ending(path) == ".npz" else mmread(path))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path} is not a sparse matrix: {error}") from error
    graph = as_graph(matrix, str(path))
    assert graph is not None
    return graph
