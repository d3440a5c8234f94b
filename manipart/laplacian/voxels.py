"""The Laplacian of a solid, by finite volumes on its grid. No weight is negative.

With either boundary condition, the eigenvalues converge at second order on a curved solid too.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.solid.solid import Solid
from manipart.laplacian.operator import Laplacian, symmetric_matrix

_LEAST_CLEARANCE = 1e-3  # in steps; it bounds the leak of a vertex that is all but on the boundary


def neumann_laplacian(solid: Solid) -> Laplacian:
    """A mass is the volume inside a voxel, and a weight is a wall's open area over the step."""
    weights = np.zeros(solid.neighbours.shape)
    for axis, step in enumerate(solid.grid.spacing):
        before, after, areas = solid.walls(axis)
        weights[before, axis, 1] = weights[after, axis, 0] = areas / step
    starts = 6 * np.arange(solid.n + 1, dtype=np.int32)
    entries = weights.ravel(), np.maximum(solid.neighbours.ravel(), 0), starts
    matrix = csr_array(entries, shape=(solid.n, solid.n))
    matrix.eliminate_zeros()
    matrix.sum_duplicates()  # this sorts each row, too
    mass = solid.filled * solid.grid.voxel_volume
    return Laplacian(matrix, mass, np.zeros(solid.n), solid.dimension, solid.points, solid.period)


def dirichlet_laplacian(solid: Solid, whole: Laplacian, free: np.ndarray) -> Laplacian:
    """The Laplacian of the vertices ``free``, which are inside. ``whole`` is the Neumann one.

    Their voxels count as full. An edge that meets the boundary after θ steps leaks its weight over
    θ, which puts the zero there (Gibou, Fedkiw, Cheng and Kang, 2002).
    """
    grid = solid.grid
    weight = grid.voxel_volume / grid.spacing**2
    row = np.full(solid.n + 1, -1, np.int32)  # the last entry serves the neighbour -1
    row[free] = np.arange(len(free))
    neighbours = row[solid.neighbours[free]]
    clearances = solid.clearances[free]
    leak = np.zeros(len(free))
    pairs = []
    for axis in range(3):
        after = neighbours[:, axis, 1]
        joined = np.flatnonzero((after >= 0) & (clearances[:, axis, 1] > 1))
        pairs.append(np.column_stack([joined, after[joined]]))
        leaks = weight[axis] / np.clip(clearances[:, axis], _LEAST_CLEARANCE, 1)
        leaks[joined, 1] = 0
        leaks[after[joined], 0] = 0
        leak += leaks.sum(axis=1)
    weights = weight.repeat([len(each) for each in pairs])
    matrix = symmetric_matrix(len(free), np.vstack(pairs), weights)
    mass = np.full(len(free), grid.voxel_volume)
    plain = replace(whole, weights=matrix, mass=mass, leak=leak, points=solid.points[free])
    return plain if whole.density is None else plain.weighted(whole.density[free])
