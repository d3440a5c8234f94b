"""Images of voxels in each format, and those that go with another in a frame of their own."""

import json
from itertools import permutations, product

import nibabel
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import shift

import manipart as mp
from manipart.io.images import unit_of
from manipart.pipeline.inputs import load, load_classes
from manipart.pipeline.problem import Options, describe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"restarts": 1, "rng": 0}
BAR = np.pad(np.ones((24, 6, 6), np.uint8), 1)
OBLIQUE = trimesh.transformations.euler_matrix(0.2, 0.1, 0.4) @ np.diag([-1, 2, 0.5, 1])
OBLIQUE[:3, 3] = 30, -20, 5
MIRRORED = [[0, -1], [1, 1], [2, 1]]


def saved(path, values, affine=None, axes=None):
    """The same image in space, stored with its ``axes`` as nibabel describes them."""
    image = nibabel.Nifti1Image(values, np.eye(4) if affine is None else affine)
    nibabel.save(image if axes is None else image.as_reoriented(np.array(axes)), path)
    return path


def test_a_mirrored_image_keeps_left_and_right(tmp_path):
    mask = saved(tmp_path / "mask.nii", BAR)
    keys = np.zeros(BAR.shape, np.int16)
    keys[2, 4, 4] = 1
    keys[23, 4, 4] = 2
    fixed = saved(tmp_path / "fixed.nii", keys, axes=MIRRORED)
    assert mp.partition(mask, 2, fixed=fixed, **QUICK).labels[[2, 23], 4, 4].tolist() == [0, 1]

    # Six layers of 3 weigh as much as eighteen of 1.
    weights = np.ones(BAR.shape, np.float32)
    weights[:7] = 3
    density = saved(tmp_path / "density.nii", weights, axes=MIRRORED)
    labels = mp.partition(mask, 2, density=density, equal_area=True, **QUICK).labels[1:-1, 4, 4]
    assert_array_equal(labels == labels[0], np.arange(1, 25) < 7)


def test_every_order_and_direction_of_the_axes_is_undone():
    mask = nibabel.Nifti1Image(np.ones((4, 4, 3), np.uint8), OBLIQUE)
    source = load(mask)
    keys = np.arange(1, 49, dtype=np.int16).reshape(mask.shape)
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        turned = nibabel.Nifti1Image(keys, OBLIQUE).as_reoriented(np.c_[order, signs])
        problem = describe(source, Options(fixed=turned, init=turned, density=turned))
        for found in problem.fixed.values + 1, problem.init.values + 1, problem.density.values:
            assert_array_equal(found, keys.ravel())


def test_labels_and_classes_and_results_are_turned_too(cli, tmp_path):
    mask = saved(tmp_path / "mask.nii", BAR, OBLIQUE)
    keys = BAR * np.where(np.arange(26) < 7, 1, 2).astype(np.uint8)[:, None, None]
    turned = saved(tmp_path / "keys.mgz", keys, OBLIQUE, [[2, -1], [0, 1], [1, -1]])
    mp.partition(turned, 2, fixed=turned, **QUICK).save(tmp_path / "a.npz")
    for labels in turned, tmp_path / "a.npz":
        assert_array_equal(load_classes(str(labels), load(mask)) + 1, keys.ravel())
    report = json.loads(cli("partition", mask, "-k", 1, "--truth", turned, "--json")[1])
    assert report["confusion"] == {"0": [6 * 36], "1": [18 * 36]}
    scores = json.loads(cli("energy", mask, "--labels", turned, "--json")[1])
    assert [cell["size"] for cell in scores["cells"]] == [6 * 36, 18 * 36]


def test_labels_inside_a_mesh_are_turned_too(tmp_path):
    box = trimesh.creation.box([2, 1, 1])
    keys = np.ones((8, 4, 4), np.uint8)
    keys[2:] = 2
    affine = nibabel.affines.from_matvec(np.eye(3) / 4, [-7 / 8, -3 / 8, -3 / 8])
    labels = saved(tmp_path / "a.nii", keys, affine, [[1, -1], [0, 1], [2, 1]])
    cells = mp.energy(box, labels, solid=True, spacing=0.25).cells
    assert [cell.volume for cell in cells] == pytest.approx([0.5, 1.5], rel=0.02)
    assert box.vertices[cells[0].representative, 0] == -1


@pytest.mark.parametrize(
    ("values", "affine"),
    [
        (BAR, nibabel.affines.from_matvec(np.eye(3), [0.5, 0, 0])),
        (BAR, np.diag([-1, 1, 1, 1])),
        (BAR, np.diag([1, 1, 1.1, 1])),
        (BAR, trimesh.transformations.euler_matrix(0, 0, 0.05)),
        (BAR[1:], np.eye(4)),
    ],
)
@pytest.mark.parametrize("option", ["fixed", "density"])
def test_another_grid_is_refused_by_name(tmp_path, values, affine, option):
    other = saved(tmp_path / "other.nii", values, affine)
    with pytest.raises(
        ValueError, match=r"other\.nii is on another grid than .*mask\.nii.*resample"
    ):
        mp.partition(saved(tmp_path / "mask.nii", BAR), 2, **{option: other})


def test_an_image_with_no_frame_is_matched_by_index():
    keys = np.arange(1, 25, dtype=np.int16).reshape(2, 3, 4)
    with pytest.warns(UserWarning, match="matched by index"):
        options = Options(density=nibabel.Nifti1Image(keys, None))
        problem = describe(nibabel.Nifti1Image(keys, OBLIQUE), options)
    assert_array_equal(problem.density.values, keys.ravel())


@pytest.mark.parametrize("stored", [np.float32, np.int16])
@pytest.mark.parametrize("scale", [1e-9, 1, 255])
def test_rounding_noise_is_background(tmp_path, stored, scale):
    ball = np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0) < 6
    moved = shift(scale * ball.astype(np.float32), (1, 0, 0))
    assert (moved > 0).sum() > 2 * ball.sum()
    nibabel.save(nibabel.Nifti1Image(moved, np.eye(4), dtype=stored), tmp_path / "a.nii.gz")
    source = load(tmp_path / "a.nii.gz")
    assert_array_equal(source.vertex_map >= 0, np.roll(ball, 1, 0).ravel())
    assert "several values" not in " ".join(source.notes)


def test_faint_voxels_and_small_labels_are_no_noise():
    for values in [1e-3, 1.0], [1.0, 1e7]:
        assert load(np.broadcast_to(values, (2, 2, 2))).solid.n == 8


def test_resampled_labels_are_whole():
    keys = 2 * BAR.astype(np.float32)
    noisy = nibabel.Nifti1Image(shift(keys, 0), np.eye(4))
    assert (noisy.get_fdata() % 1).any()
    assert_array_equal(describe(BAR, Options(fixed=noisy)).fixed.values + 1, keys.ravel())


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.MGHImage, "a.mgz"),
        (nibabel.MGHImage, "a.mgh"),
        (nibabel.Nifti1Pair, "a.hdr"),
        (nibabel.Nifti2Pair, "a.img.gz"),
        (nibabel.Spm2AnalyzeImage, "a.hdr"),
        (nibabel.AnalyzeImage, "a.hdr"),
    ],
)
def test_other_formats_keep_their_frame(tmp_path, kind, name):
    kind(BAR[::2], OBLIQUE).to_filename(tmp_path / name)
    result = mp.partition(tmp_path / name, 2, **QUICK)
    result.save(tmp_path / "b.nii")
    written = nibabel.load(tmp_path / "b.nii")
    assert_array_equal(written.get_fdata() > 0, BAR[::2])
    assert_allclose(written.affine, nibabel.load(tmp_path / name).affine, atol=1e-5)
    assert unit_of(written.header.binaryblock) == "millimeter"


def test_half_of_a_pair_is_refused(tmp_path):
    nibabel.Nifti1Pair(BAR, OBLIQUE).to_filename(tmp_path / "a.hdr")
    (tmp_path / "a.img").write_bytes(b"\1" * 99)
    with pytest.raises(ValueError, match="cut off"):
        load(tmp_path / "a.hdr")
    (tmp_path / "a.img").unlink()
    with pytest.raises(ValueError, match=r"put .*a\.img beside it"):
        load(tmp_path / "a.hdr")


@pytest.mark.parametrize("spacing", ["1e-6x1x1", "1e-50x1x1e50"])
def test_very_unequal_steps_are_refused(spacing):
    for source in trimesh.creation.box(), BAR:
        with pytest.raises(ValueError, match="give steps that are more alike"):
            mp.partition(source, 2, solid=True, spacing=spacing)
    with pytest.raises(ValueError, match="correct their size in its header"):
        load(nibabel.Nifti1Image(BAR, np.diag([1e-6, 1, 1, 1])))


@pytest.mark.parametrize(("height", "spacing"), [(1, 1e-4), (1, 1e-50), (1e-3, "1e-4x1e-4x0.1")])
def test_a_spacing_that_is_too_fine_is_told_so(height, spacing):
    with pytest.raises(ValueError, match="give a larger spacing"):
        mp.partition(trimesh.creation.box([1, 1, height]), 2, solid=True, spacing=spacing)


def test_a_solid_that_is_all_thin_wall_has_a_plain_percentage():
    options = Options(solid=True, spacing=0.1)
    (note,) = describe(trimesh.creation.box([4, 4, 0.01]), options, 2).source.notes
    assert note.startswith("100% of the surface")
