"""The 3-torus, the cube and the ball."""

import json
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import manipart as mp
from manipart.analysis.figures import JsonObject
from manipart.explore import conjecture, sweep
from manipart.explore.conjectures import DESIGNS
from manipart.explore.request import check_setup
from manipart.explore.runs import Run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RHOMBIC = 26.976215  # energy / k^(5/3), by Ritz's method


@pytest.mark.parametrize(
    ("name", "k", "exact"),
    [("cube", 2, 12 * np.pi**2), ("ball", 2, 40.3814571129), ("torus3", 4, RHOMBIC * 4 ** (5 / 3))],
)
def test_extrapolation_meets_the_known_values(name, k, exact):
    result = mp.partition(f"{name}:64", k, extrapolate=True, restarts=2, rng=0)
    assert abs(result.extrapolated - exact) <= result.extrapolation_error <= 2e-4 * exact


@pytest.mark.parametrize(("k", "faces"), [(4, {12: 4}), (8, {12: 2, 14: 6})])
def test_random_starts_find_the_foams(k, faces):
    result = mp.partition("torus3:24", k, restarts=3, rng=0)
    assert Counter(cell.sides for cell in result.cells) == faces
    assert not any(cell.wraps for cell in result.cells)
    assert sum(cell.volume for cell in result.cells) == pytest.approx(1)


def cells_of(name, labels_of):
    return mp.energy(name, labels_of(*mp.domain(name).points.T).astype(int)).cells


def test_slabs_wrap_around_and_have_two_faces():
    for cell in cells_of("torus3:12", lambda x, y, z: (y + 0.25) % 1 > 0.5):
        assert (cell.wraps, cell.sides, len(cell.neighbours)) == (True, 2, 1)
        assert (cell.volume, cell.area) == pytest.approx((0.5, 2))


@pytest.mark.parametrize(("name", "faces"), [("torus3:12", 6), ("cube:12", 3)])
def test_cells_that_touch_along_a_line_share_no_face(name, faces):
    for cell in cells_of(name, lambda x, y, z: (x > 0.5) + 2 * (y > 0.5) + 4 * (z > 0.5)):
        assert (cell.sides, len(cell.neighbours), cell.get("wraps", False)) == (faces, 3, False)


def test_kelvins_cells_have_fourteen_faces():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T / 2
    centres = np.vstack([corners, corners + 0.25]) + np.array([0.013, 0.007, 0.021])
    steps = (mp.domain("torus3:32").points[:, None] - centres + 0.5) % 1 - 0.5
    start = (steps**2).sum(axis=2).argmin(axis=1)
    result = mp.partition("torus3:32", 16, init=start, method="sharp")
    assert {cell.sides for cell in result.cells} == {14}
    # That of the truncated octahedron, from which the solved cell differs by under 0.2%.
    area = (6 + 12 * 3**0.5) / (16 * 8 * 2**0.5) ** (2 / 3)
    assert [cell.area for cell in result.cells] == pytest.approx([area] * 16, rel=0.005)


def test_the_halves_of_a_ball_have_their_volume_and_skin():
    for cell in mp.partition("ball:32", 2, restarts=1, rng=1).cells:
        assert (cell.volume, cell.area) == pytest.approx((2 * np.pi / 3, 3 * np.pi), rel=0.005)


def test_other_objectives_and_methods():
    options = {"restarts": 1, "rng": 0}
    assert np.ptp(mp.partition("cube:14", 3, objective="max", **options).eigenvalues) < 1e-2
    equal = mp.partition("cube:16", 5, equal_area=True, **options)
    assert [cell.volume for cell in equal.cells] == pytest.approx([0.2] * 5, rel=0.02)
    relaxed = mp.partition("torus3:10", 4, method="rearrange", **options)
    assert relaxed.energy < relaxed.dirichlet_energy
    neumann = mp.partition("cube:16", 2, boundary="neumann", **options)
    assert neumann.energy == pytest.approx(2 * (32 * np.sin(np.pi / 32)) ** 2)  # tends to 2π²


def test_a_density_scales_the_energy_and_fixed_labels_stay():
    fixed = np.full(12**3, -1)
    fixed[[500, 1200]] = 1, 0
    plain = mp.partition("cube:12", 2, fixed=fixed)
    heavy = mp.partition("cube:12", 2, fixed=fixed, density=np.full(12**3, 4))
    assert heavy.energy == pytest.approx(plain.energy / 4, rel=1e-4)
    assert plain.labels[[500, 1200]].tolist() == [1, 0]
    assert sum(cell.mass for cell in heavy.cells) == pytest.approx(4)


@pytest.mark.parametrize("name", ["torus3:100000", "cube:272", "ball:999999999999"])
def test_an_absurd_size_is_refused_before_anything_is_allocated(name):
    mp.domain("ball:2")
    tracemalloc.start()
    with pytest.raises(ValueError, match="voxels, above the limit"):
        mp.partition(name, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("partition cube:8 -k 2 --bound", "no upper bound for a solid"),
        ("partition cube:8 -k 2 --laplacian graph", "only its grid's Laplacian"),
        ("partition cube:8 -k 2 --spacing 0.1", "a spacing of its own"),
        ("partition cube:8 -k 2 --mask m.txt", "takes no mask"),
        ("partition cube:2 -k 9", "8 voxels"),
        ("partition cube:8 -k 2 --cut -o a.ply", "--cut needs a surface"),
        ("partition cube:8 -k 2 --tile 2 -o a.png", "only to torus3"),
        ("partition disk:8 -k 2 --cutaway -o a.png", "anything but a solid"),
        ("partition disk:8 -k 2 -o a.vtu", "add --solid"),
        ("partition torus:8 -k 2 --solid", "no inside"),
        ("segment cube:8", "use partition"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, output, error = cli(*words.split())
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error
    assert not list(tmp_path.iterdir())


def test_a_sweep_extrapolates_and_resumes(tmp_path):
    options = {"restarts": 1, "store": tmp_path / "cube.db"}
    (row,) = sweep("cube:20", 1, **options).rows
    assert abs(row.energy - 3 * np.pi**2) <= row.error and row.upper_bound is None
    again = sweep("cube:20", 1, **options)
    assert again.computed == 0 and again.best(1).cells[0].volume == pytest.approx(1)


def test_the_study_sets_aside_cells_that_wrap_and_ranks_the_rest():
    study = conjecture("kelvin", "3,4", size=24, restarts=2)
    assert [(row.wraps, row.rank) for row in study.rows] == [(True, None), (False, 1)]
    assert study.rows[0].outcome == "set aside" and study.verdict.startswith("consistent")
    assert abs(study.rows[1].scaled - RHOMBIC) <= study.rows[1].error / 4 ** (5 / 3)


def test_only_near_minima_that_do_not_wrap_are_extrapolated():
    def minimum(energy, wraps):
        neighbours = json.dumps([[0, 1] if wraps else [1], [0]])
        return [Run(2, 0, "0", "", energy, 1e-3, neighbours, "[1, 1]", b"")]

    minima = [minimum(*each) for each in [(90, 1), (100, 0), (100.02, 1), (100.05, 0), (101, 0)]]
    assert [run.energy for run in DESIGNS["kelvin"].contenders(minima)] == [100, 100.05]
    assert [run.energy for run in DESIGNS["kelvin"].contenders(minima[:1])] == [90]


def test_the_study_says_when_a_repeated_foam_beats_a_row():
    scaled = {3: 26.0, 4: 27.0, 5: 27.2, 24: 27.3, 31: 27.3, 32: 27.3, 40: 27.201}
    rows = [
        JsonObject(k=k, energy=value * k ** (5 / 3), error=0.1, upper_bound=None, wraps=k == 3)
        for k, value in scaled.items()
    ]
    finding = DESIGNS["kelvin"].judge(check_setup("torus3:8"), rows).finding
    assert finding.count("missed") == 1
    assert "For k = 32 the runs missed a lower foam: that of k = 4, repeated." in finding
