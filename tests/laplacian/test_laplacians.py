"""The Laplacians, against known spectra and independent constructions."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import robust_laplacian
from scipy.linalg import eigh

import manipart as mp
from manipart.domains.surface.surface import Surface
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.graph import edge_laplacian, graph_laplacian
from manipart.laplacian.kernel import kernel_laplacian
from manipart.laplacian.regions import region_levels
from manipart.laplacian.spectrum import lowest_eigenpairs, second_eigenvalue
from tests import twins


def spectrum(laplacian, count):
    return lowest_eigenpairs(laplacian, count)[0]


def crumpled(surface, seed, size):
    noise = np.random.default_rng(seed).normal(0, size, surface.points.shape)
    return Surface(surface.points + noise, surface.faces)


@pytest.mark.parametrize(
    ("surfaces", "exact"),
    [
        (lambda: map(mp.icosphere, (2, 3, 4)), [2] * 3 + [6] * 5),
        (lambda: map(mp.sphere, (100, 400, 1600)), [2] * 3 + [6] * 5),
        (lambda: map(mp.torus, (6, 12, 24)), 4 * np.pi**2 * np.repeat([1, 2], 4)),
        (lambda: (mp.torus(2 * n, n) for n in (5, 10, 20)), np.pi**2 * np.array([2, 2, 8, 8])),
    ],
)
def test_the_cotangent_spectrum_converges_at_second_order(surfaces, exact):
    errors = []
    for laplacian in map(cotangent_laplacian, surfaces()):
        # Dense, because Lanczos can miss a copy of a repeated eigenvalue.
        root = np.sqrt(laplacian.mass)
        values = eigh(laplacian.stiffness.toarray() / np.outer(root, root), eigvals_only=True)
        errors.append(np.abs(values[1 : len(exact) + 1] / exact - 1).max())
    assert errors[-1] < 0.02 and twins.slope([4, 2, 1], errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("base", [mp.icosphere(2), mp.disk(12)])
def test_intrinsic_delaunay_weights_match_robust_laplacian(base, seed):
    surface = crumpled(base, seed, 0.12)
    ours = cotangent_laplacian(surface)
    stiffness, mass = robust_laplacian.mesh_laplacian(surface.points, surface.faces, 1e-9)
    assert ours.weights.data.min() > 0 and ours.mass.sum() == pytest.approx(surface.area)
    assert ours.stiffness.toarray() == pytest.approx(stiffness.toarray(), abs=1e-5)
    assert ours.mass == pytest.approx(mass.diagonal(), rel=1e-5)


def test_an_obtuse_pair_is_flipped_not_clipped():
    points = np.array([[-1, 0, 0], [1, 0, 0], [0, 0.1, 0], [0, -0.1, 0]])
    weights = cotangent_laplacian(Surface(points, np.array([[0, 1, 2], [1, 0, 3]]))).weights
    assert weights[0, 1] == 0 and weights[2, 3] == pytest.approx(4.95)


@pytest.mark.parametrize("r", [0, 0.3, 1])
def test_the_graph_laplacian_is_the_papers(r):
    weights = twins.random_graph(0, 300)
    degree = weights.sum(axis=1)
    values = np.linalg.eigvals((np.diag(degree) - weights.toarray()) / degree[:, None] ** r)
    assert spectrum(graph_laplacian(weights, r), 4) == pytest.approx(
        np.sort(values.real)[:4], abs=1e-9
    )


@pytest.mark.parametrize("rows", [12, 100, 260])
def test_the_second_eigenvalue_of_the_grid(rows):
    laplacian = edge_laplacian(mp.torus(rows, rows - 3))
    assert (laplacian.degree == 4).all()
    assert second_eigenvalue(laplacian) == pytest.approx(4 * np.sin(np.pi / rows) ** 2, rel=1e-5)


def test_the_kernel_is_exact_on_the_sphere_and_the_torus():
    ball, flat = mp.sphere(200), mp.torus(14, 10)
    steps = np.abs(flat.points[:, None, :2] - flat.points[:, :2])
    for surface, distance in (
        (ball, np.arccos(np.clip(ball.points @ ball.points.T, -1, 1))),
        (flat, np.linalg.norm(np.minimum(steps, flat.period - steps), axis=2)),
    ):
        exact = np.exp(-(distance**2) / 0.1) - np.eye(surface.n)
        assert kernel_laplacian(surface, 0.1).weights.toarray() == pytest.approx(exact, abs=2e-8)


def test_the_kernel_spectrum_tends_to_the_spheres():
    # With r = 1, the operator is σ² / 4 times the Laplace-Beltrami operator.
    values = spectrum(kernel_laplacian(mp.sphere(1600), 0.04, 1), 2)
    assert 4 * values[1] / 0.04 == pytest.approx(2, rel=0.07)


def test_the_kernel_measures_along_a_mesh_not_through_space():
    sheet = mp.square(24)
    x, y, _ = sheet.points.T
    folded = np.column_stack([np.abs(x - 0.5), y, 0.02 * (x - 0.5)])
    ours = kernel_laplacian(Surface(folded, sheet.faces), 0.02).weights
    assert abs(ours - kernel_laplacian(sheet, 0.02).weights).max() < 0.01


@pytest.mark.parametrize("boundary", ["closed", "dirichlet"])
def test_region_levels_keep_the_spectrum_and_interpolate(boundary):
    surface = mp.icosphere(6) if boundary == "closed" else mp.disk(230)
    fine = cotangent_laplacian(replace(surface, domain=None))
    levels = region_levels(fine.restrict(np.flatnonzero(~surface.on_boundary)), 400)
    exact = [0, 2] if boundary == "closed" else [2.404826**2, 3.831706**2]
    assert len(levels) == 3
    for finer, (coarse, lift) in pairwise(levels):
        assert coarse.mass.sum() == pytest.approx(finer.laplacian.mass.sum())
        # A region's border is off by up to a third of a fine edge, all one way on a regular mesh.
        tolerance = min(0.3 * (coarse.n / fine.n) ** 0.5, 0.1)
        assert spectrum(coarse, 2) == pytest.approx(exact, rel=tolerance, abs=1e-8)
        assert lift.data.min() >= 0 and lift.sum(axis=1) == pytest.approx(1)
        missed = np.linalg.norm(lift @ coarse.points - finer.laplacian.points, axis=1)
        assert np.median(missed) < 0.06 * np.median(coarse.lengths.data)
