"""A model keeps its size, and stays upright, between formats that state those."""

import nibabel
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import manipart as mp
from tests.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POINTS, FACES = samples.blob(1)


def solve(source, **options):
    return mp.partition(source, 2, rng=0, restarts=1, **options)


def sorted_points(points):
    return np.unique(np.round(points, 5), axis=0)


def in_3mf(path):
    unit, objects = samples.objects_in_3mf(path)
    return unit, np.vstack([points for _, points, _ in objects])


def test_gltf_stands_up_in_3mf_and_stays_as_it_is_elsewhere(put, tmp_path):
    solve(put("a.gltf", samples.gltf(POINTS, FACES))).save(tmp_path / "a.npz")
    result = mp.load_result(tmp_path / "a.npz")
    x, y, z = POINTS.T
    result.save(tmp_path / "a.3mf")
    unit, points = in_3mf(tmp_path / "a.3mf")
    assert unit == "meter"
    assert_allclose(sorted_points(points), sorted_points(np.c_[x, -z, y]), atol=2e-5)
    for name in "b.glb", "b.ply":
        result.save(tmp_path / name)
        assert_allclose(trimesh.load_mesh(tmp_path / name, process=False).vertices, POINTS, 1e-6)
    with pytest.warns(UserWarning, match=r"cannot hold the unit \(meter"):
        result.save(tmp_path / "a.stl")
    assert result.to_trimesh().units == "meters"


@pytest.mark.parametrize("name", ["a.gii", "lh.white"])
def test_a_cortex_is_in_millimetres_with_z_up(put, tmp_path, name):
    encode = samples.gifti if name == "a.gii" else samples.freesurfer
    result = solve(put(name, encode(POINTS, FACES)))
    result.save(tmp_path / "a.glb")
    x, y, z = POINTS.T
    written = trimesh.load_mesh(tmp_path / "a.glb", process=False).vertices
    assert_allclose(written, np.c_[x, z, -y] / 1000, atol=1e-9)
    pictures = {}
    for up in None, "y", "z":
        result.plot(tmp_path / "a.png", size=64, camera=(20, 10), up=up)
        pictures[up] = np.array(Image.open(tmp_path / "a.png"))
    assert_array_equal(pictures[None], pictures["z"])
    assert not np.array_equal(pictures[None], pictures["y"])


def test_a_source_that_states_nothing_is_not_moved(tmp_path):
    result = solve((POINTS, FACES))
    for name in "a.3mf", "a.glb", "a.npz":
        result.save(tmp_path / name)
    unit, points = in_3mf(tmp_path / "a.3mf")
    assert unit == "millimeter"
    assert_array_equal(sorted_points(points), sorted_points(POINTS))
    assert_allclose(trimesh.load_mesh(tmp_path / "a.glb", process=False).vertices, POINTS, 1e-6)
    assert np.load(tmp_path / "a.npz")["format_version"] == 1


def test_closed_parts_of_a_trimesh_in_inches(tmp_path):
    box = trimesh.creation.box((1, 2, 3))
    box.units = "in"
    result = solve(box, solid=True, spacing=0.25)
    for name in "a.3mf", "a.glb", "a.nii":
        result.save(tmp_path / name)
    unit, points = in_3mf(tmp_path / "a.3mf")
    assert unit == "inch"
    assert_allclose(np.ptp(points, axis=0), [1, 2, 3], 1e-4)
    assert_allclose(trimesh.load(tmp_path / "a.glb").extents, [0.0254, 0.0508, 0.0762], 1e-4)
    assert_allclose(nibabel.load(tmp_path / "a.nii").header.get_zooms(), 25.4 / 4, 1e-6)


def test_a_mask_in_microns(tmp_path):
    image = nibabel.Nifti1Image(np.ones((4, 6, 10), np.uint8), np.diag([5, 5, 5, 1]))
    image.header.set_xyzt_units("micron")
    result = solve(image)
    for name in "a.3mf", "a.glb":
        result.save(tmp_path / name)
    unit, points = in_3mf(tmp_path / "a.3mf")
    assert unit == "micron"
    in_metres = 1e-6 * np.ptp(points, axis=0)[[0, 2, 1]]
    assert_allclose(trimesh.load(tmp_path / "a.glb", process=False).extents, in_metres, 1e-3)


def test_an_image_of_a_solid_in_metres_is_scored_again(put, tmp_path):
    source = put("a.gltf", samples.gltf(POINTS, FACES))
    options = {"solid": True, "spacing": 0.2}
    solve(source, **options).save(tmp_path / "mm.nii")
    solve(put("a.obj", samples.obj(POINTS.astype("f4").astype(float), FACES)), **options).save(
        tmp_path / "own.nii"
    )
    in_mm, own = (mp.energy(source, tmp_path / name, **options) for name in ("mm.nii", "own.nii"))
    assert in_mm.dirichlet_energy == pytest.approx(own.dirichlet_energy)
    image = nibabel.load(tmp_path / "mm.nii")
    moved = nibabel.Nifti1Image(np.asarray(image.dataobj), image.affine @ np.diag([2, 2, 2, 1]))
    with pytest.raises(ValueError, match="another grid"):
        mp.energy(source, moved, **options)
