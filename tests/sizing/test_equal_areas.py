"""Cells of equal area, as another library measures the written parts."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import block_diag, diags_array

import manipart as mp
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.solvers.sharp.shares import cell_areas
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CREATURE = Path(__file__).parents[2] / "meshes" / "creature.obj"


def spread(result):
    mesh = result.to_trimesh(cut=True)
    cell = mesh.face_attributes["cell"]
    areas = np.bincount(cell[cell >= 0], mesh.area_faces[cell >= 0])
    return np.abs(areas / areas.mean() - 1).max()


def assert_equal_and_connected(result):
    assert spread(result) <= 0.02
    assert all(cell.components == 1 for cell in result.cells)
    assert not any("equal" in note for note in result.notes)


def test_two_hundred_cells_on_the_koala(shared):
    koala = shared / "meshes" / "koala.obj"
    assert_equal_and_connected(mp.partition(koala, 200, equal_area=True, restarts=1, rng=0))


@pytest.mark.parametrize("k", [3, 60])
def test_a_figure_with_thin_limbs(k):
    assert spread(mp.partition(CREATURE, k, restarts=1, rng=0)) > 0.1
    assert_equal_and_connected(mp.partition(CREATURE, k, equal_area=True, restarts=2, rng=0))


@pytest.mark.parametrize(("domain", "k"), [("disk:40", 7), ("icosphere:1", 5)])
def test_a_dirichlet_rim_and_a_refined_mesh(domain, k):
    assert_equal_and_connected(mp.partition(domain, k, equal_area=True, rng=0))


def test_cells_that_are_equal_anyway_cost_nothing():
    result = mp.partition("sphere:2000", 3, equal_area=True, rng=0)
    assert result.energy == pytest.approx(45 / 4, rel=3e-3)


def test_with_a_mask_a_density_and_fixed_labels():
    ball = mp.icosphere(4)
    x, _, z = ball.points.T
    fixed = np.full(ball.n, -1)
    fixed[[x.argmax(), x.argmin()]] = 5, 2
    options = dict(mask=z < 0.7, density=2 + 1.5 * x, fixed=fixed)
    result = mp.partition(ball, 12, equal_area=True, rng=0, **options)
    mesh = result.to_trimesh(cut=True)
    cell = mesh.face_attributes["cell"]
    weighed = mesh.area_faces * (2 + 1.5 * mesh.triangles_center[:, 0])
    masses = np.bincount(cell[cell >= 0], weighed[cell >= 0])
    assert_allclose(masses, masses.mean(), rtol=0.02)
    assert_allclose([cell.mass for cell in result.cells], masses, rtol=2e-3)
    assert_array_equal(result.labels[fixed >= 0], fixed[fixed >= 0])
    assert_array_equal(result.labels >= 0, z < 0.7)


def test_a_graph_gets_cells_of_equal_size():
    weights = np.linspace(1, 10, 599)
    path = diags_array([weights, weights], offsets=[-1, 1])
    sizes = np.bincount(mp.partition(path, 4, equal_area=True, rng=0).labels)
    assert_allclose(sizes, 150, rtol=0.02)


def test_areas_that_cannot_be_equal_get_a_note_with_their_range():
    small = trimesh.creation.icosphere(2).apply_translation([5, 0, 0])
    large = trimesh.creation.icosphere(2, radius=1.5**0.5)
    result = mp.partition(small + large, 2, equal_area=True, rng=0)
    assert any("run from 0.800 to 1.200 of their mean" in note for note in result.notes)


@pytest.mark.parametrize(
    "options",
    [{"objective": "max"}, {"method": "rearrange"}, {"extrapolate": True}, {"bound": True}],
)
def test_what_cannot_go_with_equal_areas_is_refused(options):
    with pytest.raises(ValueError, match="equal"):
        mp.partition("square:10", 2, equal_area=True, **options)


def test_the_estimated_area_follows_a_border_between_vertices():
    """Counting whole vertices would be up to 0.0125 off."""
    square = mp.square(20)
    laplacian = cotangent_laplacian(square)
    x, y, _ = square.points.T
    for left in np.linspace(0.3, 0.4, 23):
        side = x + (y - 0.5) / 2 - left
        areas = cell_areas(laplacian, (side > 0).astype(np.int32), np.abs(side), 2)
        assert_allclose(areas, [left, 1 - left], atol=1e-9)


def label_areas(mesh, labels):
    """Over their mean. A vertex has a third of each of its faces."""
    areas = np.bincount(labels[mesh.faces.ravel()], mesh.area_faces.repeat(3))
    return areas / areas.mean()


def uneven_ball():
    """Its vertices' areas vary, as those of a cortex do."""
    ball = trimesh.creation.icosphere(4)
    points = ball.vertices + np.random.default_rng(0).normal(0, 0.012, ball.vertices.shape)
    return trimesh.Trimesh(points / np.linalg.norm(points, axis=1)[:, None], ball.faces)


def test_the_labels_of_vertices_have_equal_areas_too():
    ball = uneven_ball()
    result = mp.partition(ball, 25, equal_area=True, restarts=1, rng=0)
    assert_allclose(label_areas(ball, result.labels), 1, atol=0.012)
    assert_equal_and_connected(result)


def test_labels_that_are_too_few_to_be_equal_get_a_note_with_their_range():
    ball = trimesh.creation.icosphere(1)
    result = mp.partition(ball, 8, equal_area=True, restarts=1, rng=0)
    areas = label_areas(ball, result.labels)
    said = f"the areas of the labels run from {areas.min():.3f} to {areas.max():.3f}"
    assert any(said in note for note in result.notes)


def test_the_labels_of_voxels_have_equal_counts():
    inside = ((np.mgrid[:20, :20, :20] - 9.5) ** 2).sum(axis=0) < 80
    result = mp.partition(inside, 12, equal_area=True, restarts=1, rng=0)
    assert_allclose(np.bincount(result.labels[inside]), inside.sum() / 12, rtol=0.012)
    assert all(cell.components == 1 for cell in result.cells)


def crumbs(radii, big=0.0):
    """Scattered over a square of side 100, beside a ball of radius ``big``."""
    unit = mp.icosphere(0)
    places = np.random.default_rng(0).random((len(radii), 1, 3)) * [100, 100, 0]
    points = places + radii[:, None, None] * unit.points
    faces = unit.faces + unit.n * np.arange(len(radii))[:, None, None]
    mesh = trimesh.Trimesh(points.reshape(-1, 3), faces.reshape(-1, 3), process=False)
    if not big:
        return mesh
    return mesh + trimesh.creation.icosphere(3, big).apply_translation([-2 * big, 0, 0])


@pytest.mark.parametrize(
    ("count", "variation", "big"),
    [(1000, 0, 0), (1000, 0.6, 0), (40, 0.2, 0), (1000, 0.3, 2.6), (1000, 0, 8), (3, 0, 0.35)],
)
def test_loose_pieces_fill_the_cells_up(count, variation, big):
    mesh = crumbs(0.1 * np.random.default_rng(1).lognormal(0, variation, count), big)
    result = mp.partition(mesh, 5, equal_area=True, restarts=1, rng=0)
    assert spread(result) <= 0.015
    assert not np.ptp(result.labels[: 12 * count].reshape(-1, 12), axis=1).any()


def test_cells_of_loose_pieces_are_compact():
    mesh = crumbs(np.full(400, 0.1))
    labels = mp.partition(mesh, 4, equal_area=True, rng=0).labels
    scatter = [mesh.vertices[labels == cell].var(axis=0).sum() for cell in range(4)]
    assert np.mean(scatter) < 1.5 * 50**2 / 6  # a quarter's; one of four strips has 2.1 times it


@pytest.mark.parametrize("giant", [[], [600]])
def test_a_graph_of_many_components_gets_cells_of_equal_size(giant):
    sizes = [*giant, *np.random.default_rng(0).integers(2, 12, 100)]
    weights = block_diag([twins.path(size) for size in sizes])
    counts = np.bincount(mp.partition(weights, 5, equal_area=True, restarts=1, rng=0).labels)
    assert_allclose(counts, sum(sizes) / 5, rtol=0.015)
