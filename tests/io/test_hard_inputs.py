"""Awkward meshes, from the file to the cells."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.transform import Rotation

import manipart as mp
from manipart.geometry.survey import survey
from manipart.io.labels import read_labels
from tests.io import samples
from tests.io.samples import FORMATS, TETRA
from tests.io.test_reading import OBJ_TETRAHEDRA

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solve(source, k=5, seed=0):
    return mp.partition(source, k, rng=seed, restarts=2)


def assert_same(result, reference, scale=1):
    assert_array_equal(result.labels, reference.labels)
    assert result.energy * scale**2 == pytest.approx(reference.energy, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("level", [2, 4])  # one mesh is refined for the solve, and one is not
def test_scale_position_and_orientation_do_not_matter(seed, level):
    rng = np.random.default_rng(seed)
    points, faces = samples.blob(level)
    k = int(rng.integers(2, 9))
    reference = solve((points, faces), k, seed)
    for scale in 1e-4, 1e4, 10 ** rng.uniform(-6, 6):
        assert_same(solve((points * scale, faces), k, seed), reference, scale)
    assert_same(solve((points + 1e6, faces), k, seed), reference)
    assert_same(solve((Rotation.random(rng=rng).apply(points), faces), k, seed), reference)
    assert_same(solve((points * [1, 1, -1], faces), k, seed), reference)
    mixed = np.where(rng.random((len(faces), 1)) < 0.3, faces[:, ::-1], faces)
    assert_same(solve((points, mixed), k, seed), reference)
    assert_same(solve((points, faces[:, ::-1]), k, seed), reference)


def test_the_format_does_not_matter(put):
    blob = samples.blob()
    reference = solve(blob)
    for name, write in (FORMATS | {"a.vtk": samples.vtk}).items():
        assert_same(solve(put(name, write(*blob))), reference)


@pytest.mark.parametrize("case", OBJ_TETRAHEDRA)
def test_obj_attributes_do_not_cut_the_surface(put, case):
    assert_same(solve(put("a.obj", OBJ_TETRAHEDRA[case]), 2), solve(TETRA, 2))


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


def test_every_real_file_gives_its_cells(shared):
    with open(shared / "meshes" / "INDEX.tsv") as file:
        names = [row["name"] for row in csv.DictReader(file, delimiter="\t")]
    assert names
    for name in names:
        result = mp.partition(shared / "meshes" / name, 4, rng=0, restarts=1)
        assert set(result.labels) - {-1} == {0, 1, 2, 3}, name
        assert np.isfinite(result.energy), name
        if survey(result._origin.surface)["components"] == 1:
            assert [cell.components for cell in result.cells] == [1] * 4, name
