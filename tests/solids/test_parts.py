"""Closed parts, judged by trimesh as they come back from a file; and their pictures."""

from itertools import combinations

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy.spatial import KDTree

import manipart as mp
from manipart.analysis import closed_parts
from manipart.analysis.closed_parts import closed_cells
from manipart.domains.solid import filled
from manipart.domains.solid.solid import Foam
from manipart.domains.surface.surface import Surface
from manipart.render.blocks import blocks
from manipart.render.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def coarse_grids(monkeypatch):
    monkeypatch.setattr(filled, "_VOXELS", 15_000)
    monkeypatch.setattr(closed_parts, "_LEAST_CELLS", 1)


@pytest.fixture(scope="module")
def foam():
    return mp.partition("torus3:16", 8, restarts=2, rng=0)


def written_parts(result, folder):
    result.save(folder / "{cell}.stl", closed=True)
    parts = [trimesh.load(folder / f"{cell}.stl") for cell in range(result.k)]
    assert all(part.is_volume for part in parts)
    return parts


@pytest.mark.parametrize("solid", [False, True])
def test_the_parts_of_a_surface_with_a_handle_fit_together(solid, tmp_path):
    ring = trimesh.creation.torus(1, 0.45, major_sections=40, minor_sections=20)
    result = mp.partition(ring, 5, solid=solid, restarts=1, rng=0)
    parts = written_parts(result, tmp_path)
    assert sum(part.volume for part in parts) == pytest.approx(ring.volume, rel=1e-5)
    for pair in combinations(parts, 2):
        shared = trimesh.boolean.intersection(pair)
        assert shared.is_empty or abs(shared.volume) < 1e-6 * ring.volume
    gaps = np.array([KDTree(part.vertices).query(ring.vertices)[0] for part in parts])
    assert gaps.min(axis=0).max() < 1e-5
    assert np.mean(gaps.argmin(axis=0) == result.labels) > 0.97
    if solid:
        for part, cell in zip(parts, result.cells, strict=True):
            assert part.volume == pytest.approx(cell.volume, rel=0.01)
            assert part.area == pytest.approx(cell.area, rel=0.04)


@pytest.mark.parametrize("name", ["koala_low_resolution.obj", "featuretype.STL"])
def test_the_natural_parts_of_real_models_add_up(name, shared, tmp_path):
    path = shared / "meshes" / name
    parts = written_parts(mp.segment(path, 4, restarts=1, rng=0), tmp_path)
    assert sum(part.volume for part in parts) == pytest.approx(trimesh.load(path).volume, rel=1e-5)


def test_the_parts_of_a_small_model_in_metres_stay_closed(tmp_path):
    bead = trimesh.creation.icosphere(3, radius=5e-4)
    parts = written_parts(mp.partition(bead, 5, solid=True, restarts=1, rng=0), tmp_path)
    assert sum(part.volume for part in parts) == pytest.approx(bead.volume, rel=1e-4)


def test_the_caps_of_a_sphere_are_cut_off_flat(tmp_path):
    """Three cells meet the axis at equal angles, so each is a wedge with two half disks."""
    for part in written_parts(mp.partition("icosphere:3", 3, restarts=1, rng=0), tmp_path):
        assert (part.volume, part.area) == pytest.approx((4 * np.pi / 9, 7 * np.pi / 3), rel=0.03)


def test_no_part_leaks_across_a_narrow_gap(tmp_path):
    first = trimesh.creation.box([1, 1, 1])
    second = trimesh.creation.box([1.3, 0.8, 0.8]).apply_translation([1.155, 0, 0])
    parts = written_parts(mp.partition(first + second, 2, restarts=1, rng=0), tmp_path)
    assert sorted(part.volume for part in parts) == pytest.approx([0.832, 1], rel=1e-5)


def test_a_crumb_joins_the_part_that_it_rests_on():
    skin = trimesh.creation.box([1, 1, 1])
    solid = filled.inside_of(Surface(skin.vertices, skin.faces), 0.1, "the box")
    labels = (solid.points[:, 0] > 0).astype(np.int32)
    labels[55] = 1  # one voxel on the far side of cell 0
    foam = Foam.of(solid, labels, np.ones(solid.n), np.ones(solid.n))
    for surface, _ in closed_cells(foam, solid.skin, 2):
        part = trimesh.Trimesh(surface.points, surface.faces, process=False)
        assert part.is_volume and part.euler_number == 2 and part.volume == pytest.approx(0.5)


def test_the_cells_of_the_torus_are_unbroken_and_fill_it(foam, tmp_path):
    parts = written_parts(foam, tmp_path)
    assert all(part.euler_number == 2 and part.extents.max() < 0.85 for part in parts)
    assert sum(part.volume for part in parts) == pytest.approx(1, rel=1e-5)
    voxels = foam.to_pyvista()
    assert np.array_equal(voxels["cell"], foam.labels) and voxels.volume == pytest.approx(1)


def test_cells_that_wrap_are_closed_too(tmp_path):
    parts = written_parts(mp.partition("torus3:12", 2, restarts=1, rng=0), tmp_path)
    assert sum(part.volume for part in parts) == pytest.approx(1, rel=1e-5)


def drawn_volume(result, **options):
    corners = blocks(result._support, Options(**options), np.eye(3)).corners.astype(float)
    return np.linalg.det(corners).sum() / 6


def test_a_cutaway_and_an_explosion_of_the_cube():
    cube = mp.partition("cube:12", 2, init=mp.domain("cube:12").points[:, 0] > 0.5, method="sharp")
    assert drawn_volume(cube) == pytest.approx(1, rel=0.01)
    assert drawn_volume(cube, cutaway=True) == pytest.approx(1 - 0.54**3, rel=0.01)
    apart = blocks(cube._support, Options(explode=1.0), np.eye(3)).corners
    assert np.ptp(apart, axis=(0, 1)) == pytest.approx([1.5, 1, 1], rel=0.01)


def test_a_tiling_has_each_cell_once_in_each_period(foam):
    once, tiled = (blocks(foam._support, Options(tile=n), np.eye(3)) for n in (1, 2))
    assert np.array_equal(np.bincount(tiled.cell), 8 * np.bincount(once.cell))


def test_a_picture_shows_the_cells_in_their_colours(foam, tmp_path):
    foam.plot(tmp_path / "a.png", size=160, cutaway=True, colour="eigenfunction")
    pixels = np.asarray(Image.open(tmp_path / "a.png"))[:130].reshape(-1, 3).astype(int)
    red, green, blue = pixels.T
    assert np.mean((red > 200) & (blue < 230)) > 0.2  # the pale interfaces
    assert np.mean((red > green + 80) & (green < 120)) > 0.005  # the peaks on the section
