"""The least sharp energy for labels and amplitudes that are given on some vertices."""

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.solvers import tuning
from manipart.solvers.padding import padded_rows
from manipart.solvers.sharp import kernels
from manipart.solvers.sharp.amplitudes import SHARP
from manipart.solvers.sharp.atomics import GIVE_WAY


def continue_inwards(
    laplacian: Laplacian, given: np.ndarray, labels: np.ndarray, margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ``labels`` and ``margin`` of the vertices ``given``, which rise, continued to all.

    Each cell is harmonic on the others. Every piece must have a given vertex. The passes are
    those of a sharp descent in which every eigenvalue is 0.
    """
    from scipy.sparse.csgraph import dijkstra

    depths, _, nearest = dijkstra(
        laplacian.weights, indices=given, min_only=True, unweighted=True, return_predecessors=True
    )
    width = max(1.0, depths[depths < np.inf].max())
    order = np.argsort(depths == 0, kind="stable")
    inner = np.array([[kernels.RELAX, 0, 0, laplacian.n - len(given), 0]])
    ordered = laplacian.restrict(order)
    source = np.searchsorted(given, nearest[order])
    cells = labels[source].astype(np.int32)
    u = margin[source]
    rows = padded_rows(ordered)
    signed = np.zeros(len(rows.indices))
    kernels.sign(*ordered.arrays, rows.indptr, cells, SHARP, signed)
    k = cells.max() + 1
    arrays = *rows, signed, ordered.degree, ordered.mass, cells, u
    states = np.zeros(len(u), bool), np.zeros(k), np.ones(k, bool)
    omega = 2 / (1 + min(1.0, tuning.HARMONIC_DAMPING / width))
    unused = np.zeros((1, k, 4)), np.ones(k), 0.0, np.ones(k)  # since no cell is rescaled
    for _ in range(int(tuning.HARMONIC_PASSES * width)):
        once = inner, 1, np.zeros(2, np.int64), GIVE_WAY
        kernels.passes(*once, *arrays, True, *states, omega, *unused)
    back = np.argsort(order)
    return cells[back], u[back]
