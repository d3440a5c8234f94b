"""The area of a cell in a solid, against closed forms."""

import numpy as np
import pytest
import trimesh
from trimesh.transformations import euler_matrix

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"restarts": 1, "rng": 0}


def assert_areas(result, expected):
    areas = np.array([cell.area for cell in result.cells])
    assert areas / expected == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("thickness", [0.03, 0.2, 1])
@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, np.pi / 4), (0.3, 0.5, 0.7)])
def test_the_halves_of_a_plate_at_any_tilt(thickness, angles):
    plate = trimesh.creation.box([2, 1, thickness], euler_matrix(*angles))
    assert_areas(mp.partition(plate, 2, solid=True, spacing=0.097, **QUICK), 2 + 4 * thickness)


@pytest.mark.parametrize("bore", [0.97, 0.6])
def test_the_thirds_of_a_hollow_ball(bore):
    cavity = trimesh.creation.icosphere(3, bore)
    cavity.invert()
    shell = trimesh.creation.icosphere(3) + cavity
    result = mp.partition(shell, 3, solid=True, spacing=0.09, **QUICK)
    assert_areas(result, shell.area / 3 + np.pi * (1 - bore**2))


def test_bare_labels_of_rhombic_dodecahedra_have_no_stairs():
    centres = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]]) / 2 + [0.013, 0.007, 0.021]
    steps = (mp.domain("torus3:20").points[:, None] - centres + 0.5) % 1 - 0.5
    assert_areas(mp.energy("torus3:20", (steps**2).sum(axis=2).argmin(axis=1)), 1.5 * 2**0.5)


def test_a_round_core_in_voxels_that_are_not_cubes():
    spacing = np.array([1, 1.5, 0.8])
    shape = (24, 16, 30)
    points = (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * spacing
    labels = np.linalg.norm(points - [12.2, 11.7, 12.1], axis=-1) < 10
    core = mp.energy(np.ones(shape, bool), labels.astype(int), spacing=spacing).cells[1]
    assert core.area == pytest.approx(400 * np.pi, rel=0.01)


def mask_area(is_inside, angles=(0, 0, 0)):
    points = np.moveaxis(np.indices((36, 36, 36)), 0, -1) - [17.3, 17.6, 17.4]
    mask = is_inside(points @ euler_matrix(*angles)[:3, :3])
    return mp.energy(mask, mask - 1).cells[0].area


@pytest.mark.parametrize("angles", [(0, 0, 0), (0.3, 0.5, 0.7)])
def test_a_box_of_voxels_keeps_its_edges(angles):
    area = mask_area(lambda points: np.abs(points).max(axis=-1) < 10, angles)
    assert area == pytest.approx(2400, rel=0.01)


def test_a_shell_that_is_two_voxels_thick():
    area = mask_area(lambda points: np.abs(np.linalg.norm(points, axis=-1) - 15) < 1)
    assert area == pytest.approx(4 * np.pi * (14**2 + 16**2), rel=0.01)


def test_a_shell_that_is_too_thin_to_have_normals_keeps_its_area_roughly():
    area = mask_area(lambda points: np.abs(np.linalg.norm(points, axis=-1) - 15) < 0.5)
    assert area == pytest.approx(4 * np.pi * (14.5**2 + 15.5**2), rel=0.05)
