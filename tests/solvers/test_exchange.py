"""The kernels behind `segment` on a graph, against slow twins; and `partition`'s starts there."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, ward
from scipy.linalg import eigh
from scipy.sparse import csr_array

from benchmarks.networks_cases import energy_ratio
from benchmarks.random_networks import lfr, planted
from manipart.laplacian.graph import graph_laplacian
from manipart.solvers.communities import _nearest_together
from manipart.solvers.exchange import _exchange_pass
from manipart.solvers.graph_starts import Merges, groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def weighted(seed, n=24):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.4), 1)
    return upper + upper.T


def together(labels):
    return labels[:, None] == labels


def modularity(weights, labels):
    cells = [np.flatnonzero(labels == cell).tolist() for cell in np.unique(labels)]
    return nx.community.modularity(nx.from_numpy_array(weights), cells)


def negated_cut(weights, labels):
    cells = [labels == cell for cell in np.unique(labels)]
    return -sum(weights[inside][:, ~inside].sum() / weights[inside].sum() for inside in cells)


def slow_pass(stiffness, mass, labels, u, pinned):
    """Each vertex joins the cell whose quotient falls most on the span of the two."""
    for i in range(len(labels)):
        u[i] = 0
        offers = []
        for cell in [labels[i]] if pinned[i] else np.unique(labels):
            basis = np.column_stack([u * (labels == cell), np.arange(len(u)) == i])
            energy = basis.T @ stiffness @ basis
            norm = basis.T @ mass @ basis
            values, vectors = eigh(energy, norm)
            gain = energy[0, 0] / norm[0, 0] - values[0]
            offers.append((gain, cell, vectors[1, 0] / vectors[0, 0]))
        _, labels[i], u[i] = max(offers)


@pytest.mark.parametrize("seed", range(3))
def test_a_pass_of_the_exchange_equals_its_slow_twin(seed):
    laplacian = graph_laplacian(csr_array(weighted(seed, 40)), 1).leaking(0.5)
    stiffness = laplacian.stiffness.toarray()
    mass = np.diag(laplacian.mass)
    labels = np.arange(40, dtype=np.int32) % 3
    u = np.random.default_rng(seed).uniform(0.5, 1, 40)
    pinned = np.arange(40) < 6

    def per_cell(matrix):
        states = u[:, None] * (labels[:, None] == np.arange(3))
        return np.diag(states.T @ matrix @ states).copy()

    slow_labels = labels.copy()
    slow_u = u.copy()
    slow_pass(stiffness, mass, slow_labels, slow_u, pinned)
    norm = per_cell(mass)
    energy = per_cell(stiffness)
    arrays = *laplacian.arrays, laplacian.degree, laplacian.mass, labels, u
    assert _exchange_pass(*arrays, pinned, norm, energy, np.zeros(40)) > 0
    assert (labels == slow_labels).all() and u == pytest.approx(slow_u)
    assert norm == pytest.approx(per_cell(mass)) and energy == pytest.approx(per_cell(stiffness))


@pytest.mark.parametrize(("spatial", "score"), [(False, modularity), (True, negated_cut)])
def test_each_merge_is_the_best_of_all_neighbouring_pairs(spatial, score):
    weights = weighted(0, 12)
    merges = Merges(graph_laplacian(csr_array(weights), 1), np.arange(12), spatial=spatial)
    for k, gain in zip(range(12, 1, -1), merges.gains, strict=True):
        labels = merges.labels(k)
        best = max(
            score(weights, np.where(labels == a, b, labels))
            for a, b in itertools.combinations(range(k), 2)
            if weights[labels == a][:, labels == b].any()
        )
        assert score(weights, merges.labels(k - 1)) == pytest.approx(best)
        assert gain == pytest.approx(best - score(weights, labels))


def test_groups_have_the_modularity_of_networkx_s_louvain():
    graph = nx.les_miserables_graph()
    weights = nx.to_numpy_array(graph)
    found = groups(graph_laplacian(csr_array(weights), 1), 1.0, np.random.default_rng(0))
    theirs = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert modularity(weights, found) > 0.99 * theirs


def test_pieces_come_together_as_in_scipy_s_ward_tree():
    points = np.random.default_rng(0).random((40, 3))
    ours = _nearest_together(list(np.arange(40)[:, None]), points, 5)
    assert (together(ours) == together(fcluster(ward(points), 5, "maxclust"))).all()


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize("seed", [100, 101])
def test_partition_is_never_above_spectral_clustering(seed, r):
    for network in (planted(400, 8, 12, 0.3, seed), lfr(500, 12, 0.2, seed)):
        assert energy_ratio(network, r) < 1 + 1e-7


def test_equal_halves_beat_a_crumb_that_has_the_lower_dirichlet_energy():
    assert energy_ratio(planted(1500, 2, 16, 0.25, 2), 0) < 1 + 1e-7
