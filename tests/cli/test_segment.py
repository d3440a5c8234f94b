import json

import numpy as np
import pytest
import trimesh

import manipart as mp
from tests.render.handmade import pixels
from tests.segmenting.shapes import ball_of, distances, snowman


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.Trimesh(*snowman(), process=False).export("snowman.ply")
    return "snowman.ply"


def test_the_report_names_the_choice_and_plots_it(cli, model):
    status, out, error = cli("segment", model, "--cut", "-o", "parts/")
    assert status == 0 and "4 parts" in out and "note: chose k=4; next best: " in error
    bars = [line for line in out.splitlines() if "#" in line]
    longest = max(bars, key=lambda line: line.count("#"))
    assert longest.split()[0] == "4" and longest.endswith("chosen") and len(bars) > 2


def test_json_and_known_classes(cli, model):
    points = snowman()[0]
    nearest, next_nearest = np.sort(distances(points))[:, :2].T
    np.savetxt("truth.txt", np.where(next_nearest - nearest > 0.08, ball_of(points), -1), "%d")
    status, out, _ = cli("segment", model, "--json", "--truth", "truth.txt", "--restarts", 2)
    report = json.loads(out)
    assert status == 0 and report["purity"] == 1
    assert report["choices"][0]["k"] == report["k"] == len(report["cells"]) == 4


def test_a_saved_result_gives_the_same_files_and_pictures(cli, model, tmp_path):
    words = ["-o", "r.npz", "-o", "a.txt", "--per", "face", "-o", "a.png", "--size", 200]
    assert cli("segment", model, *words)[0] == 0
    assert np.load("r.npz")["format_version"] == 2
    result = mp.load_result("r.npz")
    result.save("b.txt", per="face")
    assert (tmp_path / "a.txt").read_text() == (tmp_path / "b.txt").read_text()
    assert result.choices[0].k == 4
    assert cli("render", "r.npz", "-o", "b.png", "--size", 200)[0] == 0
    assert np.array_equal(pixels("a.png"), pixels("b.png"))
    assert cli("render", "r.npz", "-o", "k.svg", "--choices")[0] == 0
    assert "k = 4" in (tmp_path / "k.svg").read_text()


def test_the_faces_of_a_box_in_an_stl_file(cli, model):
    box = trimesh.creation.box([1, 2, 3])
    box.export("box.stl")
    words = ["--creases", "all", "--per", "face", "-o", "faces.txt"]
    assert cli("segment", "box.stl", *words)[0] == 0
    labels = np.loadtxt("faces.txt", int)
    assert np.bincount(labels, box.area_faces).tolist() == pytest.approx([6, 6, 3, 3, 2, 2])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["segment", "icosphere:2", "-o", "a.gif"], "no iterations"),
        (["segment", "icosphere:2", "-k", 2, "--choices", "-o", "a.png"], "drop -k"),
        (["partition", "icosphere:2", "-k", 2, "--choices", "-o", "a.png"], "how segment chose"),
        (["segment", "snowman.ply", "-o", "snowman.ply"], "overwrite the input"),
    ],
)
def test_refusals(cli, model, words, message):
    status, _, error = cli(*words)
    assert status == 2 and message in error
