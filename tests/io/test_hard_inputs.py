"""Awkward meshes, from the file to the cells."""

import csv
import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.domains.surface.repairs import clean, survey
from manipart.io.fields import read_labels
from manipart.io.meshes.readers import as_mesh
from manipart.laplacian.cotangent import cotangent_laplacian
from tests.io import samples
from tests.io.samples import FORMATS, TETRA
from tests.io.test_reading import OBJ_TETRAHEDRA


def solve(source, k=5, seed=0):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return mp.partition(source, k, rng=seed, restarts=2)


def assert_same(result, reference, scale=1):
    assert_array_equal(result.labels, reference.labels)
    assert result.energy * scale**2 == pytest.approx(reference.energy, rel=1e-5)


@pytest.fixture(scope="module", params=[(2, 0), (2, 2), (4, 1)], ids=["coarse", "coarse", "fine"])
def case(request):
    """A mesh, its cells, and a check that another mesh has the same. Coarse ones get refined."""
    level, seed = request.param
    rng, mesh = np.random.default_rng(seed), samples.blob(level)
    k = int(rng.integers(2, 9))
    reference = solve(mesh, k, seed)

    def assert_unchanged(points, faces, scale=1):
        assert_same(solve((points, faces), k, seed), reference, scale)

    return *mesh, assert_unchanged, rng


def test_scale_position_and_pose_do_not_matter(case):
    points, faces, assert_unchanged, rng = case
    for scale in 1e-4, 1e4:
        assert_unchanged(points * scale, faces, scale)
    assert_unchanged(points + 1e6, faces)
    scale = 10 ** rng.uniform(-6, 6)
    assert_unchanged(Rotation.random(rng=rng).apply(points) * [scale, scale, -scale], faces, scale)


def test_the_winding_of_the_faces_does_not_matter(case):
    points, faces, assert_unchanged, _ = case
    turned = np.random.default_rng(0).random((len(faces), 1)) < 0.3
    assert_unchanged(points, np.where(turned, faces[:, ::-1], faces))
    assert_unchanged(points, faces[:, ::-1])


def test_the_format_does_not_matter(put):
    blob = samples.blob()
    reference = solve(blob)
    for name, write in (FORMATS | {"a.vtk": samples.vtk}).items():
        assert_same(solve(put(name, write(*blob))), reference)


def test_obj_attributes_do_not_cut_the_surface(put):
    reference = solve(TETRA, 2)
    for text in OBJ_TETRAHEDRA.values():
        assert_same(solve(put("a.obj", text), 2), reference)


def test_a_seam_is_solved_as_one_surface(put):
    points, faces = samples.blob()
    far_side = points[faces].mean(axis=1)[:, :1] > 0
    split = np.where(far_side, faces + len(points), faces)
    result = solve(put("a.off", samples.off(np.vstack([points, points]), split)))
    assert result.n == 2 * len(points)
    halves = result.labels.reshape(2, -1)
    on_seam = (halves >= 0).all(axis=0)
    assert on_seam.any()
    assert_array_equal(*halves[:, on_seam])
    assert [cell.components for cell in result.cells] == [1] * 5
    assert result.energy == pytest.approx(solve((points, faces)).energy, rel=0.05)


def test_flat_and_repeated_faces_are_counted_and_labelled(cli, put, tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [2, 0, 0], [1, 1, 0]]
    path = put(
        "a.obj", samples.obj(points, [[0, 1, 3], [1, 2, 3], [0, 2, 1], [0, 0, 1], [1, 2, 3]])
    )
    out = tmp_path / "faces.txt"
    status, output, error = cli("partition", path, "-k", 2, "--per", "face", "-o", out, "--json")
    assert status == 0
    assert 0 < json.loads(output)["energy"] < np.inf
    assert "2 flat faces" in error and "1 repeated face" in error
    labels = read_labels(out)
    assert (len(labels), set(labels), labels[4]) == (5, {0, 1}, labels[1])


def test_a_vertex_in_no_face_changes_nothing():
    reference = solve(TETRA, 2)
    result = solve((np.vstack([TETRA[0], [50, 0, 0]]), TETRA[1]), 2)
    assert result.labels.tolist() == [*reference.labels, -1]
    assert result.energy == reference.energy


def test_an_edge_with_a_negative_cotangent_weight_is_flipped():
    points = np.array([[-1, 0, 0], [1, 0, 0], [0, 0.1, 0], [0, -0.1, 0]])
    weights = cotangent_laplacian(clean(as_mesh((points, [[0, 1, 2], [1, 0, 3]]))).surface).weights
    # The other diagonal faces two angles of 2 atan(0.1), whose cotangent is 4.95.
    assert weights.min() >= 0
    assert (weights[0, 1], weights[2, 3]) == pytest.approx((0, 4.95))


def test_cad_slivers_give_the_cells_of_the_shape():
    """A tube of 3 by 1 around, whose triangles all run from one end to the other."""
    sides = 48
    angle, i = np.linspace(0, 2 * np.pi, sides, endpoint=False), np.arange(sides)
    ring = np.c_[np.cos(angle), np.sin(angle), 0 * angle] / (2 * np.pi)
    quads = np.c_[i, (i + 1) % sides, (i + 1) % sides + sides, i + sides]
    result = solve((np.vstack([ring, ring + np.array([0, 0, 3])]), quads), 2)
    # Each half is free at one end and held at the other, so holds a quarter of a wave.
    assert result.eigenvalues == pytest.approx([(np.pi / 3) ** 2] * 2, rel=0.01)
    assert sorted(result.labels.reshape(2, -1).tolist()) == [[0] * sides, [1] * sides]


def test_stray_points_of_a_cloud_get_no_cell_of_their_own():
    sphere = mp.icosphere(3).points
    reference = solve((sphere, None), 4)
    result = solve((np.vstack([sphere, 9 * sphere[:2]]), None), 4)
    assert result.labels.tolist() == [*reference.labels, *reference.labels[:2]]
    assert any("2 stray points" in note for note in result.notes)


def test_one_cell_for_each_closed_piece_costs_nothing():
    points, faces = TETRA
    assert solve(TETRA, 1).energy == pytest.approx(0, abs=1e-9)
    result = solve((np.vstack([points, points + 9]), np.vstack([faces, faces + 4])), 2)
    assert result.energy == pytest.approx(0, abs=1e-9)
    assert sorted(result.labels.reshape(2, 4).tolist()) == [[0] * 4, [1] * 4]


def test_bad_input_writes_nothing(cli, put, tmp_path):
    mesh, labels = put("a.obj", samples.obj(*TETRA)), put("short.txt", "0\n1\n")
    cut_off = put("b.ply", samples.ply(*TETRA)[:-9])
    for words, name in ([mesh, "--fixed", labels], "short.txt"), ([cut_off], "b.ply"):
        status, _, error = cli("partition", *words, "-k", 2, "-o", tmp_path / "out" / "a.ply")
        assert (status, error.count("\n")) == (2, 1)
        assert name in error
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_real_file_gives_its_cells(shared):
    with open(shared / "meshes" / "INDEX.tsv") as file:
        areas = {row["name"]: float(row["area"]) for row in csv.DictReader(file, delimiter="\t")}
    assert areas
    for name, area in areas.items():
        result = mp.partition(shared / "meshes" / name, 4, rng=0, restarts=1)
        assert set(result.labels) - {-1} == {0, 1, 2, 3}, name
        assert np.isfinite(result.energy), name
        if area:
            assert sum(cell.area for cell in result.cells) == pytest.approx(area, rel=1e-6), name
        if survey(result._support.origin.surface)["components"] == 1:
            assert [cell.components for cell in result.cells] == [1] * 4, name
