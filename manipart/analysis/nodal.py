"""Nodal domains: those of an eigenfunction, and how nearly a partition's cells are such."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from manipart.domains.groups import connected_pieces
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import inverse
from manipart.solvers.starts import flood

_ZERO = 1e-6  # of the greatest value; the eigensolvers leave no sign to trust below it
# Where two nodal lines cross, a mesh joins two of the domains by a bridge. That is lower than this
# times λ h² times their height, and so is anything else that the mesh's error makes.
_BRIDGE = 0.25
_HIGHEST_BRIDGE = 0.1  # on a mesh that is too coarse for that rule
# A faint domain is the mesh's error if it is under this many 1 / √λ wide. By Faber and Krahn, a
# true one that is off the rim is over four.
_LEAST_WIDTH = 1.0


def nodal_domains(laplacian: Laplacian, value: float, u: np.ndarray) -> np.ndarray:
    """(n,) the domain of each vertex, for the eigenpair ``value`` and ``u``.

    A vertex on a nodal line joins the nearest domain. A piece on which u vanishes has -1.
    """
    height = np.abs(u)
    signs = np.where(height > _ZERO * height.max(), np.sign(u), 0).astype(np.int32)
    faint = min(_BRIDGE * value * laplacian.spacing_squared, _HIGHEST_BRIDGE)
    count, joined = connected_pieces(laplacian.n, laplacian.pairs, signs)
    peaks = np.zeros(count)
    np.maximum.at(peaks, joined, height)
    is_strong = (signs != 0) & (height >= faint * peaks[joined])
    _, cores = connected_pieces(laplacian.n, laplacian.pairs, signs * is_strong)

    lengths = laplacian.lengths
    within = lengths.copy()
    within.data[joined[within.indices] != joined.repeat(np.diff(within.indptr))] = 0
    within.eliminate_zeros()
    labels = flood(within, np.where(is_strong, cores, -1))
    if not laplacian.is_graph:
        tops = np.zeros(laplacian.n + 1)
        np.maximum.at(tops, labels, height)
        sizes = np.bincount(labels + 1, laplacian.mass)[labels + 1]
        is_small = sizes ** (1 / laplacian.dimension) * np.sqrt(value) < _LEAST_WIDTH
        labels[is_small & (tops[labels] < faint * height.max())] = -1
    labels = flood(lengths, labels)
    return np.where(labels < 0, -1, np.searchsorted(np.unique(labels[labels >= 0]), labels))


def alternating_signs(neighbours: list[list[int]]) -> np.ndarray | None:
    """(k,) 1 or -1 for each cell, and the other for all its ``neighbours``; None if there are none.

    Each cell gets two copies, and is joined to its neighbours' other copies. The signs exist unless
    that connects some cell's two.
    """
    k = len(neighbours)
    pairs = [(cell, k + other) for cell, around in enumerate(neighbours) for other in around]
    _, piece = connected_pieces(2 * k, np.array(pairs, int).reshape(-1, 2))
    signs = np.sign(piece[k:] - piece[:k])
    return signs if signs.all() else None


def nodal_misfit(
    laplacian: Laplacian, labels: np.ndarray, states: np.ndarray, value: float
) -> float:
    """How far every sum v of the cells' signed ground ``states`` (n,) is from an eigenfunction.

    With λ for ``value``, it is the least of ‖(L - λ M) v‖ / ‖v‖, measured
    in the norms of (L + λ M)⁻¹ and L + λ M. So it is 0 for an eigenfunction, and an eigenfunction
    of the eigenvalue μ has |μ - λ| / (μ + λ). A jump in the slope across a border raises it too.
    The cells must be connected to each other.
    """
    if value == 0:
        return 0.0
    n = laplacian.n
    basis = csr_array((states, labels, np.arange(n + 1)), (n, labels.max() + 1))
    weighted = diags_array(value * laplacian.mass)
    norm = csr_array(laplacian.stiffness + weighted)
    residuals = ((laplacian.stiffness - weighted) @ basis).toarray()
    if laplacian.cheap_to_factorise:
        solved = inverse(norm) @ residuals
    else:
        jacobi = diags_array(1 / norm.diagonal())
        solved = np.column_stack([cg(norm, each, M=jacobi)[0] for each in residuals.T])
    squares = eigh(residuals.T @ solved, (basis.T @ norm @ basis).toarray(), eigvals_only=True)
    return float(np.sqrt(max(squares[0], 0)))
