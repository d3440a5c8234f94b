"""Coarse levels of a Laplacian, made by aggregating its vertices.

Any Laplacian can have its vertices aggregated in fours, and its weights summed. That overstates the
stiffness, unevenly, so cells found on such a level have far to go on the next. One that samples a
space has better levels, in `regions.py`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.runtime.compiling import kernel

# A cell with fewer vertices on a coarse level is likely to vanish there.
SMALLEST_COARSE_CELL = 5
# On a surface the coarsest level keeps this many for each cell. Fewer favour cells along the grid.
COARSEST_VERTICES_PER_CELL = 50
# It keeps this many in all, to hold the shape. A kernel's vertices cost more, so it keeps fewer.
_COARSEST_MESH_VERTICES = 1000
_COARSEST_KERNEL_VERTICES = 300
# A graph keeps more, because merging its vertices blurs its clusters.
_COARSEST_GRAPH_VERTICES_PER_CELL = 200
_COARSEST_GRAPH_VERTICES = 4000
# Below this α · mass / degree, ground states decay over a hundred edges, as on a chain. Passes
# then need help from a level as coarse as a surface's.
_CHAIN_LIKE_PENALTY = 1e-4
_COARSEST_CHAIN_VERTICES = 200


class Level(NamedTuple):
    """One level of a hierarchy, which lists the finest first.

    ``lift`` (finer n, this n) interpolates onto the level before; it is None on the finest.
    """

    laplacian: Laplacian
    lift: csr_array | None = None


def fewest_vertices(laplacian: Laplacian, k: int, alpha: float = np.inf) -> int:
    """The size of the coarsest level that is useful for k cells."""
    per_cell = laplacian.scaled_count(COARSEST_VERTICES_PER_CELL)
    if laplacian.mesh_like:
        return max(per_cell * k, _COARSEST_MESH_VERTICES)
    if not laplacian.is_graph:
        return max(per_cell * k, _COARSEST_KERNEL_VERTICES)
    if alpha * laplacian.mass_over_degree < _CHAIN_LIKE_PENALTY:
        return max(per_cell * k, _COARSEST_CHAIN_VERTICES)
    return max(_COARSEST_GRAPH_VERTICES_PER_CELL * k, _COARSEST_GRAPH_VERTICES)


def aggregated_levels(laplacian: Laplacian, fewest: int) -> list[Level]:
    """``laplacian`` and its coarsenings, none with under ``fewest`` vertices."""
    levels = [Level(laplacian)]
    while (fine := levels[-1].laplacian).n >= 2 * fewest:
        coarse, parent = _halve(fine)
        if coarse.n > 0.85 * fine.n:  # stars and the like have few disjoint pairs
            break
        if coarse.n >= 2 * fewest:
            coarse, grandparent = _halve(coarse)
            parent = grandparent[parent]
        entries = np.ones(fine.n), parent, np.arange(fine.n + 1, dtype=np.int32)
        levels.append(Level(coarse, csr_array(entries, shape=(fine.n, coarse.n))))
    return levels


def _halve(fine: Laplacian) -> tuple[Laplacian, np.ndarray]:
    """Merge strongly joined pairs; return the coarse Laplacian and each vertex's aggregate."""
    parent = np.full(fine.n, -1, np.int32)
    # Heavy vertices wait, so that the levels of an uneven graph grow more even.
    _match(*fine.arrays, fine.mass, 3.2 * fine.mass.mean(), parent)
    return aggregated(fine, parent), parent


def aggregated(fine: Laplacian, parent: np.ndarray) -> Laplacian:
    """The Laplacian of functions that are constant on each aggregate, given each vertex's."""
    count = int(parent.max()) + 1
    w = fine.weights
    pairs = np.column_stack([parent.repeat(np.diff(w.indptr)), parent[w.indices]])
    rising = pairs[:, 0] < pairs[:, 1]
    weights = symmetric_matrix(count, pairs.compress(rising, axis=0), w.data[rising])
    mass, leak = (np.bincount(parent, values, count) for values in (fine.mass, fine.leak))
    return Laplacian(weights, mass, leak)


@kernel(error_model="numpy")
def _match(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    heaviest: float,
    parent: np.ndarray,
) -> None:
    count = 0
    for i in range(len(mass)):
        if parent[i] >= 0:
            continue
        partner = i
        best = 0.0
        weakest = 0.0
        for e in range(indptr[i], indptr[i + 1]):
            weakest = max(weakest, 0.01 * data[e])  # better alone than across a gap
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if parent[j] < 0 and data[e] >= weakest and mass[i] + mass[j] <= heaviest:
                strength = data[e] * (1 + mass[i] / mass[j])
                if strength > 1.01 * best:  # the first of near equals, whatever the rounding
                    partner = j
                    best = strength
        parent[i] = parent[partner] = count
        count += 1
