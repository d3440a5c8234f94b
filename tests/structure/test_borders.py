"""Borders as curves, the points where they meet the rim, and the ground states."""

import csv
import json

import numpy as np
import pytest
import pyvista as pv

import manipart as mp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def flower():
    return mp.partition("disk:48", 6, rng=0)


def test_the_y_is_three_half_circles():
    result = mp.partition("icosphere:4", 3, rng=0)
    assert [border.cells for border in result.borders] == [[0, 1], [0, 2], [1, 2]]
    assert result.rim_points == []
    for border in result.borders:
        points = border.points
        assert border.length == pytest.approx(np.pi, rel=0.01) and not border.closed
        assert np.linalg.norm(points[0] + points[-1]) < 0.02
        normal = np.linalg.svd(points)[2][-1]
        assert np.abs(points @ normal).max() < 0.01
        assert sorted(points[[0, -1]].tolist()) == sorted(each.point for each in result.junctions)


def test_two_squares_have_the_closed_form_s_ground_states():
    mesh = mp.domain("rectangle:48")
    result = mp.partition(mesh, 2, rng=0)
    x, y, _ = mesh.points.T
    exact = 2 * np.abs(np.sin(np.pi * x) * np.sin(np.pi * y))
    assert result.eigenfunction == pytest.approx(exact, abs=0.01)
    assert (result.to_pyvista()["eigenfunction"] == result.eigenfunction).all()
    cut = result.to_pyvista(cut=True)
    x, y, _ = cut.points.T
    exact = 2 * np.abs(np.sin(np.pi * x) * np.sin(np.pi * y))
    assert cut["eigenfunction"] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    "options", [{"method": "rearrange"}, {"laplacian": "graph"}, {"objective": "max"}]
)
def test_each_ground_state_has_unit_norm(options):
    mesh = mp.icosphere(3)
    result = mp.partition(mesh, 5, rng=0, restarts=1, **options)
    areas = np.bincount(mesh.faces.ravel(), mesh.face_areas.repeat(3) / 3)
    assert np.bincount(result.labels, areas * result.eigenfunction**2) == pytest.approx(1)


def test_a_solid_has_ground_states_and_no_curves():
    cube = mp.domain("cube:12")
    result = mp.partition(cube, 1, rng=0)
    exact = 8**0.5 * np.sin(np.pi * cube.points).prod(axis=1)
    assert result.eigenfunction == pytest.approx(exact, abs=0.01) and result.borders is None


def test_borders_are_unbroken_on_a_torus():
    strips = mp.partition("torus:32,aspect=0.25", 2, rng=0)
    assert [border.closed for border in strips.borders] == [True, True]
    for border in strips.borders:
        assert np.abs(border.points[-1] - border.points[0]) == pytest.approx([0, 0.5, 0], abs=1e-9)
    hexagons = mp.partition("torus:48,aspect=0.8660254,shear=0.5", 4, rng=0)
    side = np.sqrt(2 / 27**0.5 / 4)
    assert [border.length for border in hexagons.borders] == pytest.approx([side] * 12, rel=0.06)
    steps = (np.linalg.norm(np.diff(each.points, axis=0), axis=1) for each in hexagons.borders)
    assert max(map(np.max, steps)) < 2 / 48


def test_a_point_of_four_cells_is_no_border():
    result = mp.partition("square:41", 4, rng=0)
    assert [border.length for border in result.borders] == pytest.approx([0.5] * 4, rel=0.02)


def test_a_ring_is_one_closed_border():
    mesh = mp.disk(60)
    (border,) = mp.from_labels(mesh, np.linalg.norm(mesh.points, axis=1) > 0.45).borders
    assert border.closed and (border.points[0] == border.points[-1]).all()
    assert border.length == pytest.approx(0.9 * np.pi, rel=0.01)


def test_angles_at_the_rim_are_measured(flower):
    assert np.array([each.angles for each in flower.rim_points]) == pytest.approx(
        np.full((5, 2), 90), abs=3
    )
    ends = [end.tolist() for border in flower.borders for end in border.points[[0, -1]]]
    assert all(each.point in ends for each in flower.rim_points)
    mesh = mp.square(64)
    x, y, _ = mesh.points.T
    for each in mp.from_labels(mesh, x > 0.3 + y / 2).rim_points:
        acute = each.angles[each.cells.index(int(each.point[1] == 0))]
        assert acute == pytest.approx(np.degrees(np.arctan(2)), abs=1.5)
        assert sum(each.angles) == pytest.approx(180)


def test_borders_meet_in_a_corner():
    result = mp.partition("lshape:48", 3, rng=0)
    (corner,) = (each for each in result.rim_points if len(each.cells) == 3)
    assert corner.point == pytest.approx([1, 1, 0])
    assert corner.angles == pytest.approx([90] * 3, abs=2)


def test_natural_parts_have_borders_along_their_edges():
    result = mp.segment(pv.Box((0, 1, 0, 2, 0, 3)), creases="all", rng=0)
    lengths = sorted(border.length for border in result.borders)
    assert lengths == pytest.approx([1] * 4 + [2] * 4 + [3] * 4)


def test_files_hold_the_same_curves(flower, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flower.save("a.npz")
    outputs = [f"-ob.{ending}" for ending in ("csv", "json", "obj", "vtp")]
    status, printed, _ = cli("edit", "a.npz", "--per", "border", *outputs, "-o", "-")
    assert status == 0 and printed == (tmp_path / "b.csv").read_text()
    points = np.vstack([border.points for border in flower.borders])
    rows = list(csv.DictReader(printed.splitlines()))
    assert (np.array([[row[axis] for axis in "xyz"] for row in rows], float) == points).all()
    whole = json.loads((tmp_path / "b.json").read_text())
    assert whole["borders"] == [each | {"points": each.points.tolist()} for each in flower.borders]
    assert whole["rim_points"] == flower.rim_points
    assert pv.read("b.obj").points == pytest.approx(points, abs=1e-6)
    lines = pv.read("b.vtp").compute_cell_sizes()
    assert lines["Length"] == pytest.approx(lines["length"])
    assert lines["cells"].tolist() == [border.cells for border in flower.borders]


def test_one_cell_has_empty_files(tmp_path):
    result = mp.partition("square:8", 1)
    for ending in "csv", "json", "obj", "vtp":
        result.save(tmp_path / f"a.{ending}", per="border")
    assert result.borders == [] and pv.read(tmp_path / "a.vtp").n_cells == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["disk:20", "--per", "border", "-o", "a.ply"], ".csv, .json, .obj or .vtp"),
        (["disk:20", "--per", "border", "-o", "a.png"], "add -o with .csv"),
        (["disk:20", "--per", "border", "-o", "{cell}.obj"], "to one file"),
        (["disk:20", "--per", "border", "--cut", "-o", "a.obj"], "only curves"),
        (["disk:20", "-o", "a.json"], "add --per border"),
        (["cube:8", "--per", "border", "-o", "a.csv"], "needs a surface"),
    ],
)
def test_bad_outputs(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli("partition", "-k", 2, *words)
    assert (status, error.count("\n")) == (2, 1) and message in error
    assert not list(tmp_path.iterdir())
