"""Graph Laplacians: D^-r (D - W) for given weights, and for the edges of a surface."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.domains.surface.fans import Fans
from manipart.domains.surface.surface import Surface
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.operator import Laplacian, on_points, symmetric_matrix


def graph_laplacian(weights: csr_array, r: float = 0.0) -> Laplacian:
    """The Laplacian of symmetric ``weights``, with mass = degree^r.

    A loop counts in its vertex's mass and cancels in the stiffness.
    """
    degree = weights.sum(axis=1)
    mass = np.where(degree > 0, degree, 1.0) ** r
    loops = weights.diagonal()
    plain = csr_array(weights - diags_array(loops) if loops.any() else weights.astype(float))
    plain.eliminate_zeros()
    plain.sum_duplicates()
    plain.indices = plain.indices.astype(np.int32)
    plain.indptr = plain.indptr.astype(np.int32)
    return Laplacian(plain, mass, np.zeros(len(mass)))


def graph_on_surface(
    weights: csr_array, surface: Surface, r: float, fans: Fans | None = None
) -> Laplacian:
    """`graph_laplacian` of weights between the vertices of ``surface``, as in `on_points`."""
    plain = graph_laplacian(weights, r)
    return on_points(plain.weights, plain.mass, surface, fans)


def edge_laplacian(surface: Surface, r: float = 0.0) -> Laplacian:
    """Unit weight on each edge. A point cloud has the edges of its local triangulations."""
    if not len(surface.faces):
        weights = cotangent_laplacian(surface).weights.astype(bool).astype(float)
        return graph_on_surface(weights, surface, r)
    ends = surface.edges.ends
    if surface.domain is not None:
        ends = surface.domain.graph_edges(ends)
    weights = symmetric_matrix(surface.n, ends, np.ones(len(ends)))
    return graph_on_surface(weights, surface, r, surface.fans)
