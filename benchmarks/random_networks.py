"""Random networks with planted communities, and the plain form that all tools are given."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array


class Network(NamedTuple):
    """Symmetric weights of 1, and each vertex's community, numbered from 0."""

    weights: csr_array
    truth: np.ndarray

    @property
    def k(self) -> int:
        return int(self.truth.max()) + 1


def plain(ends: np.ndarray, classes: np.ndarray) -> Network:
    """The edges ``ends`` (2, e) without directions, repeats, loops and isolated vertices."""
    ends = ends[:, ends[0] != ends[1]]
    joined, places = np.unique(ends, return_inverse=True)
    rows, columns = places.reshape(2, -1).astype(np.int32)
    half = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(joined),) * 2)
    weights = csr_array((half + half.T) > 0, dtype=float)
    return Network(weights, np.unique(classes[joined], return_inverse=True)[1])


def planted(n: int, k: int, degree: int, mixing: float, seed: int) -> Network:
    """k equal communities. The fraction ``mixing`` of the edges joins two different ones."""
    rng = np.random.default_rng(seed)
    size = n // k
    edges = size * k * degree // 2
    first = rng.integers(k, size=edges)
    step = np.where(rng.random(edges) < mixing, rng.integers(1, k, edges), 0)
    communities = np.stack([first, (first + step) % k])
    ends = communities + k * rng.integers(size, size=(2, edges))
    return plain(ends, np.arange(size * k) % k)


def lfr(n: int, degree: int, mixing: float, seed: int) -> Network:
    """NetworkX's graph after Lancichinetti, Fortunato and Radicchi: uneven degrees and sizes."""
    import networkx as nx

    limits = {"max_degree": 50, "min_community": 50, "max_community": n // 3}
    limits["max_iters"] = 50_000  # by default, it often gives up on sizes that add up to n
    graph = nx.LFR_benchmark_graph(n, 2.5, 1.5, mixing, degree, seed=seed, **limits)
    classes = [min(graph.nodes[vertex]["community"]) for vertex in range(n)]
    return plain(np.array(graph.edges).T, np.array(classes))
