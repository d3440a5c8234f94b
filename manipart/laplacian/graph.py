"""Graph Laplacians: D^-r (D - W) for given weights, and for the edges of a surface."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.geometry.surface import Surface
from manipart.laplacian.operator import Laplacian, symmetric_matrix


def graph_laplacian(weights: csr_array, r: float = 0.0) -> Laplacian:
    """The Laplacian of symmetric ``weights``, with mass = degree^r.

    A loop counts in its vertex's mass and cancels in the stiffness.
    """
    degree = weights.sum(axis=1)
    mass = np.where(degree > 0, degree, 1.0) ** r
    plain = csr_array(weights - diags_array(weights.diagonal()))
    plain.eliminate_zeros()
    plain.sort_indices()
    plain.indices, plain.indptr = plain.indices.astype(np.int32), plain.indptr.astype(np.int32)
    return Laplacian(plain, mass, np.zeros(len(mass)))


def on_surface(weights: csr_array, surface: Surface, r: float) -> Laplacian:
    """`graph_laplacian` of weights between the vertices of ``surface``."""
    return replace(graph_laplacian(weights, r), points=surface.points, period=surface.period)


def edge_laplacian(surface: Surface, r: float = 0.0) -> Laplacian:
    """Unit weight on each edge; on a generated torus, on those of its 4-neighbour grid."""
    ends = surface.edges.ends
    if surface.domain is not None and surface.domain.kind == "torus":
        row, column = np.divmod(ends, surface.domain.size[1])
        ends = ends[(row[:, 0] == row[:, 1]) | (column[:, 0] == column[:, 1])]
    return on_surface(symmetric_matrix(surface.n, ends, np.ones(len(ends))), surface, r)
