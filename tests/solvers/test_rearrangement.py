"""The rearrangement on surfaces."""

import numpy as np
import pytest
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import manipart as mp
from manipart.laplacian.graph import edge_laplacian
from manipart.solvers.rearrange import descent
from manipart.solvers.rearrange.windows import lay_out


def assert_fixed_point(surface, result, rises=0):
    stiffness, psi, energy = edge_laplacian(surface).stiffness, [], 0
    for c in range(result.k):
        outside = result.labels != c
        matrix = (stiffness + diags_array(result.alpha * outside)).tocsc()
        factor = splu(matrix, "MMD_AT_PLUS_A")  # the ordering for a symmetric matrix
        inverse = LinearOperator(matrix.shape, factor.solve, dtype=float)
        value, vector = eigsh(matrix, 1, sigma=0, v0=1.0 - outside, ncv=8, OPinv=inverse)
        psi.append(np.abs(vector[:, 0]))
        energy += value[0]
    assert result.converged and (np.argmax(psi, axis=0) == result.labels).all()
    assert result.energy == pytest.approx(energy, rel=1e-6)
    assert (np.diff(result.history) > 1e-9 * energy).sum() <= rises


@pytest.mark.parametrize("k", [9, 16, 25])
def test_the_papers_torus_has_hexagons(k):
    result = mp.partition("torus:120", k, laplacian="graph", restarts=20, rng=0)
    assert result.alpha == pytest.approx(k * 4 * np.sin(np.pi / 120) ** 2)
    assert_fixed_point(mp.torus(120), result)
    assert {(cell.sides, cell.components) for cell in result.cells} == {(6, 1)}


def test_the_kernel_on_the_sphere_gives_the_y():
    result = mp.partition("sphere:1500", 3, laplacian="kernel", sigma2=0.1, restarts=2, rng=0)
    assert [(cell.sides, cell.components) for cell in result.cells] == [(2, 1)] * 3
    assert [cell.area for cell in result.cells] == pytest.approx([4 * np.pi / 3] * 3, rel=0.05)
    assert np.dot(*[junction.point for junction in result.junctions]) < -0.97


def test_windows_change_neither_the_energy_nor_the_fixed_point(after_each):
    surface = mp.torus(72)
    layouts = after_each(descent._Descent, "_lay_out_again", lambda it: it.states.windows.reach)
    result = mp.partition(surface, 90, laplacian="graph", restarts=1, rng=0)
    assert lay_out(edge_laplacian(surface), result.labels, 90, 5).reach == 5
    assert 0 < len(layouts) < result.iterations / 4
    # Ground states start afresh in new windows, and only that can raise the energy.
    assert_fixed_point(surface, result, rises=len(layouts))


def test_the_number_of_channels_does_not_grow_with_k():
    laplacian, (row, column) = edge_laplacian(mp.torus(120)), np.divmod(np.arange(120**2), 120)
    for side in (10, 20, 40):
        labels = row * side // 120 * side + column * side // 120
        assert lay_out(laplacian, labels, side**2, 4).channel.max() < 24


@pytest.mark.parametrize("init", ["voronoi", "random"])
def test_a_tiny_alpha_loses_no_cell(init):
    options = {"method": "rearrange", "init": init, "restarts": 1, "jobs": 1, "rng": 0}
    with pytest.warns(UserWarning, match="alpha"):
        result = mp.partition("torus:60x5", 7, alpha=1e-3, **options)
    assert set(result.labels) == set(range(7)) and np.isfinite(result.energy)


@pytest.mark.parametrize("method", ["rearrange", "auto"])
@pytest.mark.parametrize("restarts", [1, 3])
def test_any_number_of_threads_gives_the_same_labels(method, restarts):
    options = {"method": method, "restarts": restarts, "rng": 1}
    one, three = (mp.partition("torus:256", 7, jobs=jobs, **options) for jobs in (1, 3))
    assert (one.labels == three.labels).all() and one.energy == three.energy


@pytest.mark.parametrize("tiny_cell", [False, True])
def test_scoring_from_coarse_levels_agrees_with_a_direct_solve(tiny_cell):
    surface = mp.torus(100)
    x, y, _ = surface.points.T
    labels = (np.sin(9 * x) + np.cos(2 * np.pi * y) + 2).astype(int)
    labels[:tiny_cell] = 4
    scores, stiffness = (
        mp.energy(surface, labels, laplacian="graph"),
        edge_laplacian(surface).stiffness,
    )
    matrices = (stiffness + diags_array(scores.alpha * (labels != c)) for c in np.unique(labels))
    exact = sum(eigsh(m.tocsc(), 1, sigma=0, v0=np.ones(10_000))[0][0] for m in matrices)
    assert scores.relaxed_energy == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("thread", [1e-4, 1e-9, 1e-15])
def test_more_cells_than_weakly_joined_parts(thread):
    steps = np.where(np.arange(39) == 19, thread, 1)
    with pytest.warns(UserWarning, match="joined very weakly"):
        result = mp.partition(diags_array([steps, steps], offsets=[-1, 1]), 4, rng=0)
    assert result.converged and [cell.size for cell in result.cells] == [10] * 4


def test_as_many_cells_as_weakly_joined_parts_keep_the_default_alpha():
    steps = np.where(np.arange(59) % 20 == 19, 1e-7, 1)
    result = mp.partition(diags_array([steps, steps], offsets=[-1, 1]), 3, restarts=2, rng=0)
    assert result.alpha == pytest.approx(3 * 1e-7 / 20, rel=1e-3)
    assert (np.ptp(result.labels.reshape(3, 20), axis=1) == 0).all()


def test_a_long_chain_is_cut_evenly():
    ring = diags_array([1.0] * 4, offsets=[-5999, -1, 1, 5999], shape=(6000, 6000))
    result = mp.partition(ring, 3, restarts=2, rng=0)
    assert result.converged and [c.size for c in result.cells] == pytest.approx(
        [2000] * 3, rel=0.02
    )


@pytest.mark.parametrize("alpha", [1e12, 1e120])
def test_a_huge_alpha_gives_the_dirichlet_energy(alpha):
    result = mp.partition("icosphere:2", 4, method="rearrange", alpha=alpha, rng=0)
    assert result.energy == pytest.approx(result.dirichlet_energy, rel=1e-8)


def test_a_vertex_with_only_the_rim_around_it_on_a_coarse_level_gets_a_cell():
    result = mp.partition("disk:150", 7, method="rearrange", restarts=1, rng=0)
    assert result.converged and result.labels.min() == 0
