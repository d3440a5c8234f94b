"""The orthogonal non-negative factor that a partition of a graph defines."""

import numpy as np

from manipart.domains.graph import Graph
from manipart.laplacian.features import feature_laplacian
from manipart.laplacian.graph import graph_laplacian
from manipart.laplacian.spectrum import lowest_eigenpairs


def nonnegative_factor(
    graph: Graph, labels: np.ndarray, k: int, neighbours: int | None, sigma2: float | None
) -> np.ndarray:
    """(n, k) U = D^½ Ψ, where Ψ holds each cell's first Dirichlet eigenvector for r = 1.

    ``neighbours`` and ``sigma2`` say how the weights of a table were built.
    """
    if graph.samples is not None:
        laplacian = feature_laplacian(graph.samples, neighbours, sigma2, 1.0)
        vertex = graph.samples.of_row
    else:
        laplacian = graph_laplacian(graph.weights, 1.0)
        vertex = np.arange(graph.n)
    factor = np.zeros((laplacian.n, k))
    for cell in range(k):
        inside = np.unique(vertex[labels == cell])
        psi = lowest_eigenpairs(laplacian.restrict(inside), 1)[1][:, 0]
        factor[inside, cell] = np.abs(psi)
    degree = laplacian.mass / np.bincount(vertex)  # equal rows have one vertex's mass between them
    return (np.sqrt(degree)[:, None] * factor)[vertex]
