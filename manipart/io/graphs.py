"""Graphs and tables of features as sources: which reader takes what."""

import os
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, load_npz

from manipart.io.graph_data import Graph, from_array, from_features, from_weights
from manipart.io.text import ending


def as_graph(source: Any) -> Graph | None:
    """``source`` as a graph or a table; None if it is of another kind."""
    if isinstance(source, Graph):
        return source
    if issparse(source):
        return from_weights(source, "the weight matrix")
    if isinstance(source, np.ndarray):
        return from_array(source, "the array")
    return None


def as_features(points: Any) -> np.ndarray:
    features = from_features(np.asarray(points), "the array").features
    assert features is not None
    return features


def is_graph_file(path: str | os.PathLike[str]) -> bool:
    return ending(path) in (".mtx", ".npz")


def read_graph(path: str | os.PathLike[str]) -> Graph:
    from scipy.io import mmread

    try:
        matrix = csr_array(load_npz(path) if ending(path) == ".npz" else mmread(path))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path} is not a sparse matrix: {error}") from error
    return from_weights(matrix, str(path))
