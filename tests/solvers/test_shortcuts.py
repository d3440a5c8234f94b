"""What the search leaves out to save time, and what that costs."""

from itertools import groupby

import numpy as np
import pytest

import manipart as mp
from benchmarks.datasets import bumpy_ring

SEARCH = "merging and splitting"


def watched(source, k, **options):
    """A result, the stages that it reported in order, and the steps that each had in all."""
    told = []
    result = mp.partition(source, k, progress=lambda *each: told.append(each), **options)
    stages = [stage for stage, _ in groupby(stage for stage, _, _ in told)]
    return result, stages, {stage: total for stage, _, total in told}


def test_trials_grow_with_the_restarts_and_one_start_has_none():
    trials = [watched("torus:24", 8, restarts=n, rng=0)[2].get(SEARCH, 0) for n in (1, 2, 4)]
    assert trials[0] == 0 < trials[1] and trials[2] == 2 * trials[1]


@pytest.mark.parametrize("seed", range(3))
def test_trials_that_are_dropped_early_never_spoil_the_result(seed):
    """More restarts begin with the same start, and this mesh has no coarse level to misjudge it."""
    one, two = (mp.partition("square:32", 9, restarts=n, rng=seed) for n in (1, 2))
    assert two.converged and two.energy < one.energy * (1 + 2e-5)  # the descent's tolerance


def test_a_rough_level_costs_little_energy_and_no_bit_depends_on_the_jobs():
    """The mesh is large, yet has too few vertices for each cell to have a sound coarse level."""
    mesh = bumpy_ring(116)
    alone, stages, _ = watched(mesh, 50, rng=0, jobs=1)
    assert stages[stages.index("restarts") :][:4] == ["restarts", SEARCH, "refining", SEARCH]
    shared = mp.partition(mesh, 50, rng=0, jobs=3)
    assert (alone.labels == shared.labels).all() and alone.history == shared.history

    thorough, stages, _ = watched(mesh, 50, rng=0, bound=True)  # which takes no such short cut
    assert "refining" not in stages and alone.converged
    # The rough level of one mesh can be 0.5% better or worse than that of the next, by chance.
    ratios = [alone.energy / thorough.energy]
    for other in map(bumpy_ring, (106, 126)):
        rough, thorough = (mp.partition(other, 50, rng=0, bound=each) for each in (False, True))
        ratios.append(rough.energy / thorough.energy)
    assert np.mean(ratios) < 1.003
