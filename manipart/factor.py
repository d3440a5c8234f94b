"""The orthogonal non-negative factor that a partition of a graph defines."""

import numpy as np

from manipart.laplacian.features import distinct, feature_laplacian
from manipart.laplacian.graph import graph_laplacian
from manipart.laplacian.spectrum import lowest_eigenpairs
from manipart.result import Partition


def nonnegative_factor(result: Partition) -> np.ndarray:
    """(n, k) U = D^½ Ψ, where Ψ holds each cell's first Dirichlet eigenvector for r = 1."""
    if result._features is not None:
        samples, settings = distinct(result._features), result.settings
        laplacian = feature_laplacian(samples, settings["neighbours"], settings["sigma2"], 1.0)
        vertex = samples.of_row
    elif result._weights is not None:
        laplacian, vertex = graph_laplacian(result._weights, 1.0), np.arange(result.n)
    else:
        raise ValueError(
            "the non-negative factor needs a graph or a table of features, and "
            f"{result.settings['source']} is a surface"
        )
    factor = np.zeros((laplacian.n, result.k))
    for cell in range(result.k):
        inside = np.unique(vertex[result.labels == cell])
        psi = lowest_eigenpairs(laplacian.restrict(inside), 1)[1][:, 0]
        factor[inside, cell] = np.abs(psi)
    degree = laplacian.mass / np.bincount(vertex)  # equal rows share one vertex's mass
    return (np.sqrt(degree)[:, None] * factor)[vertex]
