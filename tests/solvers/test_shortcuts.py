"""What the search leaves out to save time, and what that costs."""

import numpy as np
import pytest

import manipart as mp
from benchmarks.datasets import bumpy_ring
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.runtime.threads import Workers
from manipart.solvers import multilevel, tuning
from manipart.solvers.method import Start
from manipart.solvers.search import merge_and_split
from manipart.solvers.sharp.sharpening import Sharpening
from manipart.solvers.starts import voronoi_start
from manipart.solvers.state import Subproblem


@pytest.fixture(scope="module")
def begun():
    problem = Subproblem.unconstrained(cotangent_laplacian(mp.torus(40)), 20, Workers())
    labels = voronoi_start(problem, np.random.default_rng(0), spread=False)
    return problem, labels, Sharpening().descend(problem, Start(labels), final=False)


def test_a_descent_gives_up_on_an_energy_far_below_and_goes_on_past_one_in_reach(begun):
    problem, labels, full = begun
    hopeless, within_reach = (
        Sharpening().descend(problem, Start(labels, to_beat=share * full.energy), final=False)
        for share in (0.8, 1.05)
    )
    assert len(hopeless.history) < len(full.history) / 2 and not hopeless.converged
    assert within_reach.energy == full.energy


def test_the_search_tries_no_labels_twice_from_one_state(begun):
    problem, _, best = begun
    tried = []

    def fail(parent, labels):
        tried.append(labels.tobytes())
        return parent

    assert not merge_and_split(problem, best, fail, 40, np.random.default_rng(0))
    assert 20 < len(tried) == len(set(tried)) < 40


def test_a_ragged_level_costs_little_energy_and_no_bit_depends_on_the_jobs(monkeypatch):
    mesh = bumpy_ring(116)
    searches = []
    search = multilevel._Driver._search_finest
    monkeypatch.setattr(
        multilevel._Driver, "_search_finest", lambda *a: searches.append(1) or search(*a)
    )
    alone, shared = (mp.partition(mesh, 50, rng=0, jobs=jobs) for jobs in (1, 3))
    assert (alone.labels == shared.labels).all() and alone.history == shared.history
    monkeypatch.setattr(tuning, "COSTLY_RESTART_VERTICES", np.inf)
    thorough = mp.partition(mesh, 50, rng=0)
    assert len(searches) == 2 and alone.converged
    assert alone.energy < 1.003 * thorough.energy  # two seeds of either differ by about as much
