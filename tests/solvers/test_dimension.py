"""The solvers take their scales from the Laplacian's dimension."""

import numpy as np
import pytest

from manipart.laplacian.levels import fewest_vertices
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.laplacian.regions import region_levels
from manipart.runtime.threads import Workers
from manipart.solvers.compact import CompactCells
from manipart.solvers.driver import Job, solve
from manipart.solvers.method import Plan


def periodic_grid(side):
    """The flat 3-torus of volume 1, with six neighbours."""
    index = np.arange(side**3).reshape(side, side, side)
    pairs = np.vstack([np.column_stack([index.flat, np.roll(index, 1, a).flat]) for a in range(3)])
    weights = symmetric_matrix(index.size, pairs, np.full(len(pairs), 1 / side))
    points = np.ascontiguousarray(np.argwhere(index >= 0) / side)
    mass = np.full(index.size, side**-3.0)
    return Laplacian(weights, mass, 0 * mass, 3, points, (1.0, 1.0, 1.0))


def test_two_cells_of_the_three_torus_are_slabs():
    grid = periodic_grid(24)
    free = np.full(grid.n, -1, np.int32)
    with Workers() as workers:
        job = Job(grid, 2, free, np.random.default_rng(0), workers)
        state = solve(CompactCells(job, Plan("sharp", 0.0, restarts=4))).state
    slab = (2 * 24 * np.sin(np.pi / 24)) ** 2  # the grid's version of (2π)²
    assert state.eigenvalues == pytest.approx([slab, slab], rel=1e-4)


def test_levels_in_three_dimensions_keep_cells_as_wide_and_wrap_around():
    grid = periodic_grid(40)
    fewest = fewest_vertices(grid, 8)
    assert (fewest / 8) ** (1 / 3) == pytest.approx(50**0.5, rel=0.01)
    coarse = region_levels(grid, fewest)[-1].laplacian
    assert coarse.dimension == 3 and fewest <= coarse.n < 2 * fewest
    for wave in np.cos(2 * np.pi * coarse.points).T:
        quotient = wave @ coarse.stiffness @ wave / (coarse.mass @ wave**2)
        assert quotient == pytest.approx(4 * np.pi**2, rel=0.15)
    assert grid.mesh_like and not grid.cheap_to_factorise
