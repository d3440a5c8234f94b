"""The theorems of Osting, White and Oudet, on seeded random graphs."""

import numpy as np
import pytest

import manipart as mp
from benchmarks.peers import algorithm1
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore:a cell vanished")
SEEDS = range(6)


def stretches(seed, n=40, k=3):
    """Connected cells of `twins.random_graph`."""
    cuts = np.sort(np.random.default_rng(seed).choice(np.arange(4, n - 3, 4), k - 1, False))
    return np.searchsorted(cuts, np.arange(n), "right")


@pytest.mark.parametrize("r", [0, 0.5, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_energy_falls_at_each_step_to_a_fixed_point(seed, r):
    weights, start = twins.random_graph(seed), stretches(seed)
    start[::7] = (start[::7] + 1) % 3
    result = mp.partition(weights, 3, r=r, init=start)
    assert result.converged and len(result.history) > 1
    assert (np.diff(result.history) <= 1e-12).all()
    assert result.energy < twins.relaxed(weights, start, result.alpha, r)[0].sum()
    values, psi = twins.relaxed(weights, result.labels, result.alpha, r)
    assert (psi.argmax(axis=0) == result.labels).all()
    assert result.eigenvalues == pytest.approx(values, rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_relaxed_energy_rises_to_the_dirichlet_energy(seed):
    weights, labels = twins.random_graph(seed), stretches(seed)
    scores = [mp.energy(weights, labels, r=0.5, alpha=a) for a in 10.0 ** np.arange(-2, 7)]
    energies = [each.relaxed_energy for each in scores]
    limit = sum(twins.dirichlet(weights, labels == c, 0.5) for c in range(3))
    assert (np.diff(energies) > 0).all() and energies[-1] < limit
    assert energies[-1] == pytest.approx(limit, rel=1e-4)
    assert scores[0].dirichlet_energy == pytest.approx(limit, rel=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_large_alpha_pins_any_connected_partition(seed):
    weights, start = twins.random_graph(seed), stretches(seed)
    assert (mp.partition(weights, 3, init=start, alpha=1e5).labels == start).all()


def test_a_large_alpha_pins_a_partition_of_a_large_surface():
    start = (np.arange(80 * 80) >= 80 * 15).astype(int)
    assert (
        mp.partition("torus:80", 2, method="rearrange", init=start, alpha=1e7).labels == start
    ).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_an_eigenvalue_is_at_most_the_cut_over_the_volume(seed):
    weights, labels = twins.random_graph(seed), np.random.default_rng(seed).integers(3, size=40)
    for c, cell in enumerate(mp.energy(weights, labels, r=1).cells):
        rows = weights.toarray()[labels == c]
        assert 0 < cell.eigenvalue <= rows[:, labels != c].sum() / rows.sum()
        assert cell.eigenvalue == pytest.approx(twins.dirichlet(weights, labels == c, 1), rel=1e-8)


@pytest.mark.parametrize("r", [0, 1])
def test_the_path_of_ten_splits_in_the_middle(r):
    assert twins.same_cells(mp.partition(twins.path(10), 2, r=r, rng=0).labels, np.arange(10) // 5)


@pytest.mark.parametrize("seed", SEEDS)
def test_alpha_is_k_times_the_second_eigenvalue(seed):
    weights = twins.random_graph(seed)
    second = np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights.toarray())[1]
    assert mp.partition(weights, 4, restarts=1, rng=0).alpha == pytest.approx(4 * second)


@pytest.mark.parametrize("seed", SEEDS)
def test_algorithm_1_on_arpack_gains_under_half_a_per_cent_and_accepts_our_end(seed):
    weights, start = twins.random_graph(seed, 120), stretches(seed, 120)
    result = mp.partition(weights, 3, init=start)
    assert result.energy <= 1.005 * algorithm1(weights, start, result.alpha, tol=0)[1]
    labels, energy, iterations = algorithm1(weights, result.labels, result.alpha, tol=0)
    assert iterations == 1 and (labels == result.labels).all()
    assert energy == pytest.approx(result.energy, rel=1e-7)
