"""Closed surfaces, volume meshes and masks of voxels as solids, and the labels that go back."""

import gzip
import json

import nibabel
import numpy as np
import pytest
import pyvista as pv
import trimesh

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"restarts": 1, "rng": 0}
TWO_CUBES = 6 * np.pi**2  # the halves of the box 2 by 1 by 1, with a Dirichlet boundary


def volume(result):
    return sum(cell.volume for cell in result.cells)


def test_a_slanted_box_has_its_eigenvalues_whichever_way_it_faces():
    box = trimesh.creation.box([2, 1, 1], trimesh.transformations.euler_matrix(0.3, 0.5, 0.7))
    options = {"solid": True, "spacing": 0.06, **QUICK}
    result = mp.partition(box, 2, boundary="dirichlet", **options)
    assert result.energy == pytest.approx(TWO_CUBES, rel=0.01)
    assert np.bincount(result.labels).tolist() == [4, 4] and volume(result) == pytest.approx(2)
    inside_out = mp.partition((box.vertices, box.faces[:, ::-1]), 2, **options)
    assert inside_out.boundary == "neumann"
    assert inside_out.energy == pytest.approx(np.pi**2 / 2, rel=0.002)


def test_a_cavity_is_empty_and_overlapping_pieces_count_once():
    outer = trimesh.creation.box([2, 2, 2])
    inner = trimesh.creation.box([1, 1, 1])
    options = {"solid": True, "spacing": 0.15, **QUICK}
    shifted = outer.copy().apply_translation([1, 0.5, 0.5])
    assert volume(mp.partition(outer + shifted, 2, **options)) == pytest.approx(16 - 2.25)
    assert volume(mp.partition(outer + inner, 2, **options)) == pytest.approx(8)
    inner.invert()
    assert volume(mp.partition(outer + inner, 2, **options)) == pytest.approx(7)


@pytest.mark.parametrize(("thickness", "is_noted"), [(0.04, True), (0.15, False)])
def test_a_wall_thinner_than_the_grid_gets_a_note(thickness, is_noted):
    pipe = trimesh.creation.annulus(1 - thickness, 1, 1)
    result = mp.partition(pipe, 3, solid=True, spacing=0.1, **QUICK)
    notes = [note for note in result.notes if "thinner than the grid" in note]
    assert len(notes) == is_noted and all("about 0.04 thick" in note for note in notes)
    assert volume(result) == pytest.approx(pipe.volume)


@pytest.mark.parametrize("option", [["--solid"], ["--closed", "-o", "parts/"]])
def test_an_open_surface_is_refused_with_its_holes(cli, tmp_path, monkeypatch, option):
    monkeypatch.chdir(tmp_path)
    ball = trimesh.creation.icosphere(1)
    far = [ball.triangles_center[:, 0].argmin(), *ball.triangles_center.argmax(axis=0)[:2]]
    trimesh.Trimesh(ball.vertices, np.delete(ball.faces, far, axis=0)).export("open.stl")
    status, _, error = cli("partition", "open.stl", "-k", 2, *option)
    assert status == 2 and "has 3 holes" in error and not (tmp_path / "parts").exists()


@pytest.mark.parametrize(
    ("spacing", "message"),
    [(1e-4, "above the limit"), (1e-40, "above the limit"), (0, "spacing must"), ("1x2", "3 num")],
)
def test_an_absurd_spacing_is_refused(spacing, message):
    with pytest.raises(ValueError, match=message):
        mp.partition(trimesh.creation.box(), 2, solid=True, spacing=spacing)


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra"])
def test_every_node_of_a_volume_mesh_gets_a_label(kind, tmp_path):
    mesh = pv.ImageData(dimensions=(8, 4, 4), spacing=(2 / 7, 1 / 3, 1 / 3))
    mesh = mesh.cast_to_structured_grid().cast_to_unstructured_grid()
    mesh = mesh.triangulate() if kind == "tetrahedra" else mesh
    mesh.point_data["height"] = mesh.points[:, 2]
    mesh.cell_data["cell"] = np.arange(mesh.n_cells)
    source = mesh
    if kind == "tetrahedra":
        mesh.save(source := tmp_path / "in.vtu")
    result = mp.partition(source, 2, solid=True, spacing=0.1, boundary="dirichlet", **QUICK)
    assert result.energy == pytest.approx(TWO_CUBES, rel=0.01)
    assert np.array_equal(result.labels == result.labels[0], mesh.points[:, 0] < 1)

    result.save(tmp_path / "a.npz")
    mp.load_result(tmp_path / "a.npz").save(tmp_path / "a.vtu")
    written = pv.read(tmp_path / "a.vtu")
    assert np.array_equal(written.cells, mesh.cells) and np.array_equal(written.points, mesh.points)
    assert np.array_equal(written.point_data["cell"], result.labels)
    assert np.array_equal(written["source_cell"], np.arange(mesh.n_cells))
    assert np.array_equal(written["height"], mesh.points[:, 2])
    left = written.cell_centers().points[:, 0] < 0.85
    assert (written.cell_data["cell"][left] == result.labels[0]).all()


def test_a_gmsh_volume_is_split_by_its_boundary_unless_solid_is_given(shared):
    path = shared / "meshes" / "beams_tetrahedra.msh"
    assert (mp.partition(path, 3, **QUICK).labels < 0).sum() == 85
    assert set(mp.partition(path, 3, solid=True, spacing=0.04, **QUICK).labels) == {0, 1, 2}


def box_mask():
    """The box 1 by 2 by 1, at the spacing 0.1, 0.2 and 0.05."""
    mask = np.zeros((13, 12, 24), np.uint8)
    mask[2:12, 1:11, 3:23] = 1
    return mask


def test_an_absurd_number_of_cells_is_refused():
    with pytest.raises(ValueError, match="k must be a whole number from 1 to"):
        mp.partition(trimesh.creation.box(), 99_999, solid=True)


@pytest.mark.parametrize("ending", ["npy", "nii.gz"])
def test_known_classes_of_voxels_have_the_mask_s_shape(cli, tmp_path, monkeypatch, ending):
    monkeypatch.chdir(tmp_path)
    np.save("bar.npy", np.pad(np.ones((12, 4, 3), bool), 1))
    np.save("turned.npy", np.ones((5, 6, 14), int))
    words = ["partition", "bar.npy", "-k", 2, "--restarts", 1]
    assert cli(*words, "-o", f"known.{ending}")[0] == 0
    _, printed, _ = cli(*words, "--truth", f"known.{ending}", "--json")
    assert json.loads(printed)["confusion"] == {"0": [72, 0], "1": [0, 72]}
    status, _, error = cli(*words, "--truth", "turned.npy")
    assert status == 2 and "the shape (14, 6, 5)" in error


def test_an_array_keeps_its_shape_and_takes_a_spacing(cli, tmp_path):
    mask = box_mask()
    result = mp.partition(mask, 2, spacing=(0.1, 0.2, 0.05), boundary="dirichlet", **QUICK)
    assert result.energy == pytest.approx(TWO_CUBES, rel=0.02)
    assert np.array_equal(result.labels >= 0, mask) and result.n == mask.size
    assert [cell.volume for cell in result.cells] == pytest.approx([1, 1], rel=0.01)
    np.save(tmp_path / "in.npy", np.asfortranarray(255 * mask))
    words = ["--spacing", "0.1x0.2x0.05", "--boundary", "dirichlet", "--restarts", 1]
    assert cli("partition", tmp_path / "in.npy", "-k", 2, *words, "-o", tmp_path / "a.npy")[0] == 0
    assert np.array_equal(np.load(tmp_path / "a.npy"), result.labels)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_labels_go_back_in_the_same_frame(kind, tmp_path):
    affine = trimesh.transformations.euler_matrix(0.2, 0.1, 0.4) @ np.diag([-0.1, 0.2, 0.05, 1])
    affine[:3, 3] = 30, -20, 5
    image = kind(np.where(box_mask(), 1, np.nan).astype("f4")[..., None], affine)
    image.header.set_xyzt_units("micron")
    nibabel.save(image, tmp_path / "in.nii.gz")
    result = mp.partition(tmp_path / "in.nii.gz", 2, boundary="dirichlet", **QUICK)
    assert result.energy == pytest.approx(TWO_CUBES, rel=0.02)

    result.save(tmp_path / "a.npz")
    mp.load_result(tmp_path / "a.npz").save(tmp_path / "a.nii.gz")
    written = nibabel.load(tmp_path / "a.nii.gz")
    assert written.shape == image.shape and np.allclose(written.affine, affine)
    assert written.header.get_xyzt_units()[0] == "micron"
    assert np.array_equal(np.asarray(written.dataobj)[..., 0], result.labels + 1)
    scores = mp.energy(image, tmp_path / "a.nii.gz", boundary="dirichlet")
    assert scores.dirichlet_energy == pytest.approx(result.dirichlet_energy, rel=1e-5)

    middle = nibabel.affines.apply_affine(affine, [6.5, 5.5, 12.5])
    voxels = result.to_pyvista().compute_cell_sizes()
    assert np.allclose(voxels["Volume"], 1e-3) and np.allclose(voxels.center, middle)
    parts = result.to_trimesh()
    assert parts.volume == pytest.approx(2, rel=0.002)
    assert np.allclose(parts.center_mass, middle, atol=0.01)


def nifti(values, **header):
    image = nibabel.Nifti1Image(values, None)
    for name, value in header.items():
        image.header[name] = value
    return image.to_bytes()


HUGE = nifti(box_mask())[:42] + np.full(3, 30000, "<i2").tobytes() + nifti(box_mask())[48:]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (nifti(0 * box_mask()), "no voxel above 0"),
        (nifti(np.ones((3, 3, 3, 2), "u1")), "one volume"),
        (nifti(box_mask(), sform_code=1), "no size or place"),
        (nifti(box_mask())[:-99], "cut off"),
        (gzip.compress(nifti(box_mask()))[:-30], "cut off"),
        (HUGE, "above the limit"),
        (b"<html>", "not a NIfTI file"),
    ],
    ids=range(7),
)
def test_bad_images_are_refused(cli, tmp_path, data, message):
    (tmp_path / "a.nii").write_bytes(data)
    status, _, error = cli("partition", tmp_path / "a.nii", "-k", 2)
    assert status == 2 and error.count("\n") == 1 and message in error
