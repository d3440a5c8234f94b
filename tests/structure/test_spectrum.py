"""The spectrum of a whole domain, against closed forms."""

import json
from itertools import product

import networkx as nx
import numpy as np
import pytest
from PIL import Image
from scipy.sparse import block_diag
from scipy.special import jn_zeros

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sums_of_squares(numbers, dimension, factor):
    return sorted(factor * np.dot(each, each) for each in product(numbers, repeat=dimension))


EXACT = {
    "square:32": sums_of_squares(range(1, 9), 2, np.pi**2),
    "disk:40": sorted(zero**2 for m in range(-8, 9) for zero in jn_zeros(abs(m), 4)),
    "torus:30": sums_of_squares(range(-3, 4), 2, 4 * np.pi**2),
    "icosphere:3": [degree * (degree + 1) for degree in range(5) for _ in range(2 * degree + 1)],
    # Two pairs of its eigenvalues differ by less than the mesh's error.
    "rectangle:33,aspect=1.001": sorted(
        np.pi**2 * (a**2 / 1.001**2 + b**2) for a in range(1, 9) for b in range(1, 9)
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_first_twenty_are_within_their_estimates(name):
    found = mp.spectrum(name, 20, extrapolate=True)
    exact = np.array(EXACT[name][:20])
    assert (np.abs(found.eigenvalues - exact) <= found.errors).all()
    assert found.eigenvalues == pytest.approx(exact, rel=1e-5)
    assert (found.errors <= 5e-5 * exact).all()


def test_a_re_entrant_corner_widens_the_estimate():
    found = mp.spectrum("lshape:48", 3, extrapolate=True)
    misses = np.abs(found.eigenvalues[[0, 2]] - [9.6397238440, 2 * np.pi**2])
    assert (misses <= found.errors[[0, 2]]).all() and (found.errors < 0.02).all()
    assert "re-entrant" in found.notes[0]


def test_a_solid_s_limits():
    found = mp.spectrum("cube:10", 4, extrapolate=True)
    misses = np.abs(found.eigenvalues - np.pi**2 * np.array([3, 6, 6, 6]))
    assert (misses <= found.errors).all() and (found.errors < 0.05).all()


@pytest.mark.parametrize(("size", "dimension", "count"), [(40, 2, 60), (12, 3, 30), (16, 3, 20)])
def test_no_copy_of_a_multiple_eigenvalue_is_missed(size, dimension, count):
    """A periodic grid has a closed form, with up to twelve copies."""
    line = 4 * size**2 * np.sin(np.pi * np.arange(size) / size) ** 2
    exact = sorted(map(sum, product(line, repeat=dimension)))[:count]
    found = mp.spectrum(f"torus{'3' * (dimension == 3)}:{size}", count)
    assert found.eigenvalues == pytest.approx(exact, rel=1e-7) and found.errors is None
    gram = found.eigenvectors.T @ found.eigenvectors / size**dimension
    assert gram == pytest.approx(np.eye(count), abs=1e-6)


@pytest.mark.parametrize(
    ("graph", "exact"),
    [
        (nx.hypercube_graph(12), [0] + [2] * 12 + [4] * 3),
        (nx.star_graph(4000), [0] + [1] * 5),
        (nx.path_graph(5000), 4 * np.sin(np.pi * np.arange(5) / 10_000) ** 2),
    ],
)
def test_large_graphs(graph, exact):
    weights = nx.to_scipy_sparse_array(graph, dtype=float)
    assert mp.spectrum(weights, len(exact)).eigenvalues == pytest.approx(exact, rel=1e-6)


def test_a_graph_in_pieces_matches_a_dense_solver():
    graphs = nx.karate_club_graph(), nx.path_graph(7)
    weights = block_diag([nx.to_scipy_sparse_array(each, dtype=float) for each in graphs], "csr")
    laplacian = np.diag(weights.sum(axis=1)) - weights.toarray()
    found = mp.spectrum(weights, 8)
    assert found.eigenvalues == pytest.approx(np.linalg.eigvalsh(laplacian)[:8], abs=1e-10)
    vectors = found.eigenvectors
    assert laplacian @ vectors == pytest.approx(vectors * found.eigenvalues, abs=1e-9)
    halves = found.nodal(3)  # the path's second
    assert halves.k == 2 and (halves.labels[:34] == -1).all()


def test_vertices_with_no_edge_are_left_out_also_under_a_mask():
    path = nx.to_scipy_sparse_array(nx.path_graph(6), dtype=float)
    weights = block_diag([np.zeros((2, 2)), path, path[:3, :3]], "csr")
    found = mp.spectrum(weights, 3, mask=np.arange(11) != 2)
    assert found.eigenvalues == pytest.approx([0, 0, 2 - 2 * np.cos(np.pi / 5)])
    assert "no edge" in found.notes[0]
    assert np.flatnonzero(found.nodal(3).labels >= 0).tolist() == [3, 4, 5, 6, 7]


def test_squares_that_share_a_corner_are_apart_in_the_limit():
    one = mp.square(8)
    pair = np.vstack([one.points, -one.points]), np.vstack([one.faces, one.faces + one.n])
    found = mp.spectrum(pair, 4, extrapolate=True)
    assert (np.abs(found.eigenvalues - [0, 0, np.pi**2, np.pi**2]) <= found.errors).all()
    assert "touches itself" in found.notes[-1]


def test_long_triangles_get_a_note():
    fine = mp.square(3)
    assert "eight edges" in mp.spectrum((fine.points * [9, 1, 1], fine.faces), 3).notes[-1]


def test_a_mask_and_a_density():
    mesh = mp.square(32)
    half = mp.spectrum(mesh, 1, mask=mesh.points[:, 0] <= 0.5, boundary="dirichlet")
    assert half.eigenvalues == pytest.approx([5 * np.pi**2], rel=0.005)
    heavy = mp.spectrum(mesh, 1, density=np.full(mesh.n, 4.0), extrapolate=True)
    assert heavy.eigenvalues == pytest.approx([np.pi**2 / 2], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("disk:40", [1, 2, 2, 4, 4, 2, 6, 6, 4, 4]),
        ("square:31", [1, 2, 2, 4, 3, 3, 6, 6]),
        ("square:32", [1, 2, 2, 4, 3, 3, 6, 6]),
        ("cube:12", [1, 2, 2, 2, 4]),
    ],
)
def test_nodal_domains_have_the_eigenvalue_of_the_whole(name, counts):
    found = mp.spectrum(name, len(counts))
    for j, count in enumerate(counts, 1):
        nodal = found.nodal(j)
        assert nodal.eigenvalues == pytest.approx([found.eigenvalues[j - 1]] * count, rel=2e-3)


def test_the_command_writes_and_draws(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = "a.csv", "a.tex", "a.npy", "a.png", "{j}.npz", "{j}.png"
    words = ["spectrum", "rectangle:16", "-n", 2, "--extrapolate", "--size", 300]
    status, output, _ = cli(*words, "--json", *(f"-o{name}" for name in names))
    report = json.loads(output)
    assert status == 0 and report["limit_domain"] == "the rectangle"
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 1].tolist() == report["eigenvalues"]
    assert "2 & 19.7392" in (tmp_path / "a.tex").read_text()
    assert np.load("a.npy").shape == (17 * 9, 2) and mp.load_result("2.npz").k == 2
    with Image.open("a.png") as sheet, Image.open("2.png") as second:
        assert sheet.size == (300, 150)
        peaks = [second.getpixel((x, second.height * 4 // 9)) for x in (78, 222)]
    assert sorted(red > blue for red, _, blue in peaks) == [False, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["square:4", "-n", 10], "only 9 vertices off the Dirichlet boundary"),
        (["square:8", "-n", 0], "count must be"),
        (["square:8", "-k", 3], "with -n"),
        (["square:8", "--objective", "max"], "whole domain"),
        (["square:8", "--laplacian", "graph", "--extrapolate"], "cotangent"),
        (["square:8", "-o", "a.npz"], "nodal-{j}.npz"),
        (["square:8", "-o", "a.csv", "--cut"], "--cut shapes the files of nodal domains"),
        (["square:8", "-o", "{j:02d}.png"], "put {j} in the name"),
        (["square:8", "-o", "a.png", "--history"], "one partition"),
        (["square:20", "-n", 61, "-o", "a.png"], "at most 60"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli("spectrum", *words)
    assert (status, error.count("\n")) == (2, 1) and message in error
    assert not list(tmp_path.iterdir())


def test_j_counts_from_one():
    with pytest.raises(ValueError, match="from 1 to 3, not 0"):
        mp.spectrum("square:8", 3).nodal(0)
