"""``manipart edit``: what its numbers mean, what it refuses, and what it may overwrite."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

import manipart as mp

pytestmark = pytest.mark.filterwarnings("default")
RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def stripes():
    """Six of equal width, from left to right."""
    return mp.from_labels("square:30", np.minimum(mp.square(30).points[:, 0] * 6, 5).astype(int))


@pytest.fixture
def saved(stripes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stripes.rename({1: "one", 5: "a:b"}).save("a.npz")


def printed(cli, *words):
    status, out, error = cli("edit", *words, "--json")
    assert status == 0, error
    return json.loads(out)


def test_all_numbers_are_those_of_the_input(cli, saved, stripes):
    words = ["--split", "a:b", "--name", "2=left", "--merge", "0,one", "--merge", "2,1"]
    cells = printed(cli, "a.npz", *words, "--name", "4=x=y,z", "-o", "b.txt")["cells"]
    assert [cell["name"] for cell in cells] == ["left", None, "x=y,z", "a:b", "a:b_2"]
    labels = np.loadtxt("b.txt")
    expected = np.array([0, 0, 0, 1, 2, 3])[stripes.labels]
    assert np.array_equal(np.minimum(labels, 3), expected) and labels.max() == 4


def test_it_splits_a_union_as_python_does_and_in_place(cli, saved, stripes):
    status, out, _ = cli("edit", "a.npz", "--merge=3,4", "--split=4:3", "--seed=5", "-o", "a.npz")
    expected = stripes.merge(3, 4).split(3, 3, rng=5)
    assert status == 0 and np.array_equal(mp.load_result("a.npz").labels, expected.labels)
    assert "extent" in out and " one " in out and "converged" not in out
    assert max(map(len, out.splitlines())) <= 100
    assert printed(cli, "a.npz", "--split", "all")["k"] == 14


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.npz --merge 0,1 --split 6", "no cell 6"),
        ("a.npz --merge 0,hand", "no cell 'hand'"),
        ("a.npz --merge 1,one", "only one cell"),
        ("a.npz --merge 0,1 --split 0:2 --split 1:3", "two ways"),
        ("a.npz --split 0:1", "2 pieces or more"),
        ("a.npz --split all --split 0", "every cell"),
        ("a.npz --merge 0,1 --name 0=a --name 1=b", "named both"),
        ("a.npz --merge 0,1 --name 4=One", "used twice"),
        ("a.npz --name 0=a/b", "slash"),
        ("a.npz --name body", "as in --name 0=body"),
        ("a.npz --boundary neumann", "goes with --labels"),
        ("a.npz -k 3", "--split 3:5"),
        ("a.npz --labels a.txt", "drop --labels"),
        ("square:30", "--labels FILE"),
        ("a.npz --merge 0,1 -o a.gif", "--turntable"),
        ("a.npz --merge 0,1 -o a.vtu", "holds a solid"),
        ("a.npz --merge 0,1 --values six.txt -o a.png", "6 values for 5 cells"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_the_input(cli, saved, words, message):
    np.savetxt("six.txt", range(6))
    before = Path("a.npz").read_bytes()
    status, _, error = cli("edit", *words.split(), "-o", "a.npz")
    assert status == 2 and message in error and error.count("\n") == 1
    assert Path("a.npz").read_bytes() == before


def test_own_labels_take_the_options_of_the_problem_and_no_input_is_overwritten(cli, saved):
    ball = trimesh.creation.icosphere(3)
    ball.export("ball.ply")
    np.savetxt("halves.txt", ball.triangles_center @ [1, 2, 4] > 0, "%d")
    words = ["ball.ply", "--labels", "halves.txt"]
    found = printed(cli, *words, "--objective", "max", "-o", "b.npz")
    assert found["energy"] == max(cell["eigenvalue"] for cell in found["cells"])
    assert found["energy"] == pytest.approx(2, rel=0.1)  # that of a hemisphere
    for refused in (
        [*words, "-o", "halves.txt"],
        ["b.npz", "-o", "ball.ply"],
        ["b.npz", "--name", "1=ball", "-o", "{name}.ply"],
        ["b.npz", "--name", "1=ball", "-o", "."],
    ):
        status, _, error = cli("edit", *refused)
        assert status == 2 and "cannot write" in error
    assert len(trimesh.load("ball.ply").faces) == len(ball.faces)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("result-*.npz")), ids=lambda path: path.stem)
def test_an_export_keeps_the_figures_of_a_released_file_and_adds_the_extents(cli, path):
    stored = mp.load_result(path)
    found = printed(cli, path)
    assert found["energy"] == stored.energy
    has_shape = not path.stem.endswith(("table", "glued", "lengths"))
    for cell, old in zip(found["cells"], stored.cells, strict=True):
        assert cell.items() >= old.items() and ("extent" in cell) == has_shape
    assert cli("edit", path)[0] == 0


def test_it_carries_the_edited_cells_onto_another_mesh(cli, saved):
    found = printed(cli, "a.npz", "--merge", "0,1,2", "--onto", "square:13", "-o", "b.txt")
    assert [cell["name"] for cell in found["cells"]] == ["one", None, None, "a:b"]
    assert np.array_equal(np.loadtxt("b.txt") == 0, mp.square(13).points[:, 0] < 0.5)


def test_the_numbers_stay_those_of_the_input_when_marks_take_a_cell(cli, saved, stripes):
    marks = ",".join(f"{stripes.cells[cell].representative}=one" for cell in (1, 2))
    words = ["a.npz", "--fixed", marks, "--merge", "4,5", "--name", "3=three"]
    cells = printed(cli, *words, "-o", "b.txt")["cells"]
    assert [cell["name"] for cell in cells] == [None, "one", "three", "a:b"]
    assert np.array_equal(np.loadtxt("b.txt"), np.array([0, 1, 1, 2, 3, 3])[stripes.labels])
    assert printed(cli, *words, "--name", "2=both")["cells"][1]["name"] == "both"
