"""`segment` on networks and tables."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import eigh
from sklearn.metrics import adjusted_mutual_info_score

import manipart as mp
from benchmarks.datasets import real_networks
from manipart.analysis.clusters import notes_on_poor_cells
from manipart.cluster import DirichletClustering
from manipart.laplacian.graph import graph_laplacian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def planted():
    return nx.planted_partition_graph(4, 40, 0.3, 0.02, seed=0), np.arange(160) // 40


def test_planted_communities_are_counted_and_have_the_dense_solver_s_eigenvalues():
    graph, truth = planted()
    result = mp.segment(graph, rng=0)
    assert result.k == 4 and mp.purity(result.labels, truth) == 1
    weights = nx.to_numpy_array(graph)
    mass = np.diag(weights.sum(axis=1) + result.settings["leak"])
    for cell, found in enumerate(result.eigenvalues):
        inside = np.ix_(result.labels == cell, result.labels == cell)
        assert found == pytest.approx(eigh((mass - weights)[inside], mass[inside])[0][0], rel=1e-5)
    assert np.diff(result.history).max() < 1e-12


def test_a_random_network_is_one_community():
    assert mp.segment(nx.gnp_random_graph(500, 0.02, seed=0), rng=0).k == 1


def test_a_loose_pair_takes_no_cell_and_partition_says_that_it_did():
    graph = nx.disjoint_union(nx.barbell_graph(10, 0), nx.path_graph(2))
    assert mp.purity(mp.segment(graph, 2, rng=0).labels[:20], np.arange(20) // 10) == 1
    assert "use segment" in mp.partition(graph, 2, rng=0).notes[-1]


def test_fixed_labels_name_the_communities():
    graph, truth = planted()
    fixed = np.where(np.arange(160) % 40 == 0, 3 - truth, -1)
    assert (mp.segment(graph, 4, fixed=fixed, rng=0).labels == 3 - truth).all()


def test_near_copies_give_their_blobs_in_any_order():
    rng = np.random.default_rng(0)
    blob = np.arange(60) % 3
    rows = (rng.normal(size=(60, 2)) + 12 * np.eye(3, 2)[blob]).repeat(12, axis=0)
    rows += rng.normal(0, 1e-6, rows.shape)
    order = rng.permutation(len(rows))
    model = DirichletClustering(3, mode="segment", random_state=0)
    labels = model.fit_predict(rows)
    assert mp.purity(labels, blob.repeat(12)) == 1
    assert (model.predict(rows + 0.01) == labels).all()
    assert (model.fit_predict(rows[order]) == labels[order]).all()


@pytest.mark.parametrize("kind", ["gml", "graphml"])
def test_files_keep_their_names_weights_and_classes(cli, tmp_path, kind):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda number: f"Noël & {number}")
    path = tmp_path / f"club.{kind}"
    getattr(nx, f"write_{kind}")(graph, path)
    out = tmp_path / "cells.csv"
    status, text, _ = cli("segment", path, "-k", 2, "--truth", "club", "--json", "-o", out)
    report = json.loads(text)
    assert status == 0 and report["purity"] > 0.9
    assert report["energy"] == pytest.approx(mp.segment(graph, 2, rng=0).energy)
    assert "Noël & 33" in out.read_text(encoding="utf-8")


def test_threads_change_nothing_and_a_saved_result_predicts(tmp_path):
    rows = np.random.default_rng(0).normal(size=(300, 2)) + 5 * np.eye(3, 2)[np.arange(300) % 3]
    result = mp.segment(rows, rng=0, jobs=1)
    assert (mp.segment(rows, rng=0, jobs=2).labels == result.labels).all()
    result.save(tmp_path / "rows.npz")
    loaded = mp.load_result(tmp_path / "rows.npz")
    assert loaded.to_dict() == result.to_dict()
    assert (loaded.predict(rows + 0.05) == result.predict(rows + 0.05)).all()


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ([0] * 29 + [1], "one cell holds 29 of the 30 vertices, beside 1 crumb"),
        ([0] * 8 + [1] * 14 + [0] * 8, "islands break up 1 cell"),
        ([0] * 15 + [1] * 15, None),
    ],
)
def test_poor_cells_are_named(labels, fault):
    path = graph_laplacian(nx.to_scipy_sparse_array(nx.path_graph(30), dtype=float), 0)
    notes = notes_on_poor_cells(path, np.array(labels), np.full(30, -1), 2)
    assert [note.partition(". ")[0] for note in notes] == ([fault] if fault else [])


def test_real_networks_agree_with_their_classes_better_than_by_louvain(shared):
    scores = []
    for network in real_networks(shared).values():
        louvain = np.zeros(len(network.truth), int)
        graph = nx.from_scipy_sparse_array(network.weights)
        for cell, members in enumerate(nx.community.louvain_communities(graph, seed=0)):
            louvain[list(members)] = cell
        ours = [mp.segment(network.weights, k, rng=0).labels for k in (network.k, None)]
        scores.append([adjusted_mutual_info_score(network.truth, x) for x in (*ours, louvain)])
    given, chosen, theirs = np.mean(scores, axis=0)
    assert given >= 0.64 and chosen >= theirs
