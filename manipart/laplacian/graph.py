"""Graph Laplacians: D^-r (D - W) for given weights, and for the edges of a surface.

For communities, `segment` solves (D + τ - W) u = λ (D + τ) u. With the leak τ, a dangling tree is
no longer a better cell than a community. Too much of it draws each ground state onto a few hubs.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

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


def graph_on_surface(weights: csr_array, surface: Surface, r: float) -> Laplacian:
    """`graph_laplacian` of weights between the vertices of ``surface``."""
    plain = graph_laplacian(weights, r)
    return on_points(plain.weights, plain.mass, surface)


def edge_laplacian(surface: Surface, r: float = 0.0) -> Laplacian:
    """Unit weight on each edge. A point cloud has the edges of its local triangulations."""
    if not len(surface.faces):
        return graph_on_surface(
            cotangent_laplacian(surface).weights.astype(bool).astype(float), surface, r
        )
    ends = surface.edges.ends
    if surface.domain is not None:
        ends = surface.domain.graph_edges(ends)
    return graph_on_surface(symmetric_matrix(surface.n, ends, np.ones(len(ends))), surface, r)


# ---- The leak for communities, from the Laplacian with τ = 0


def regularised(laplacian: Laplacian, labels: np.ndarray) -> Laplacian:
    """``laplacian`` with the `leak_for` these labels."""
    return laplacian.leaking(leak_for(laplacian, labels))


def leak_for(laplacian: Laplacian, labels: np.ndarray) -> float:
    """The τ that suits communities about as distinct as the cells ``labels``.

    It is ζ² - 1 typical weights, where 1 / ζ is the cells' assortativity. That follows Dall'Amico,
    Couillet and Tremblay, "Optimal Laplacian regularization for sparse spectral community
    detection". Cells that are hardly better than chance get the mean degree.
    """
    inside, expected = inner_shares(laplacian, labels)
    if inside == 1:
        return 0.0
    zeta = (1 - expected) / (inside - expected) if inside > expected else np.inf
    leak = (zeta**2 - 1) * np.median(laplacian.weights.data)
    return float(min(leak, laplacian.mass.mean()))


def inner_shares(laplacian: Laplacian, labels: np.ndarray) -> tuple[float, float]:
    """The fraction of the weight that lies inside cells, and what chance would put there."""
    weights = laplacian.weights
    crossing = labels.repeat(np.diff(weights.indptr)) != labels[weights.indices]
    total = laplacian.mass.sum()
    volumes = np.bincount(labels, laplacian.mass) / total
    return max(1 - float(weights.data[crossing].sum() / total), 0.0), float(volumes @ volumes)
