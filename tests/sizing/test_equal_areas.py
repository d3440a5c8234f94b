"""Cells of equal area, as another library measures the written parts."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import diags_array

import manipart as mp
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.solvers.sharp.shares import cell_areas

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
