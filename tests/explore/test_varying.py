"""Sweeps over a parameter of the domain."""

import csv
import json
import shutil
import zlib

import numpy as np
import pytest
from PIL import Image

import manipart as mp
from manipart.explore import runs, supply, sweep
from manipart.explore.minima import Branches
from manipart.explore.request import Variation, check_setup, check_variation
from manipart.explore.runs import Key, Run, Step
from manipart.runtime.threads import Workers

pytestmark = pytest.mark.filterwarnings("ignore:k=")
RECTANGLES = {"source": "rectangle:48", "k": 3, "vary": "aspect=1:2:0.1", "restarts": 2}


@pytest.fixture(scope="module")
def rectangles(tmp_path_factory):
    store = tmp_path_factory.mktemp("varied") / "rectangles.db"
    return sweep(**RECTANGLES, store=store, jobs=1), store


def test_three_strips_take_over_where_they_become_stable(rectangles):
    """The third eigenfunction has three strips from an aspect of √(8/3) = 1.63 on."""
    found = rectangles[0]
    assert [row.aspect for row in found.rows] == [tenths / 10 for tenths in range(10, 21)]
    for row in found.rows:
        strips = 3 * np.pi**2 * (9 / row.aspect**2 + 1)
        assert (abs(row.energy - strips) < row.error) == (row.aspect > 1.63)
    turn, split = found.changes
    assert turn.between == [1.5, 1.6] and turn.sides == [{2: 3}, {2: 3}]
    assert (split.between, split.sides) == ([1.6, 1.7], [{2: 3}, {1: 2, 2: 1}])
    assert found.best(3, aspect=1.7).extrapolated == found.rows[7].energy
    for parameter in ({}, {"aspect": 1.75}, {"shear": 0}):
        with pytest.raises(ValueError, match="aspect"):
            found.best(3, **parameter)


def test_an_interrupted_or_narrower_sweep_resumes_to_the_same_table(rectangles, tmp_path):
    def interrupt(stage, done, total):
        if (stage, done) == ("following", 3):
            raise KeyboardInterrupt

    store = tmp_path / "resumed.db"
    sweep(**RECTANGLES | {"source": "rectangle:48,aspect=3", "vary": "aspect=2,1.9"}, store=store)
    with pytest.raises(KeyboardInterrupt):
        sweep(**RECTANGLES, store=store, progress=interrupt)
    resumed = sweep(**RECTANGLES, store=store, jobs=3)
    assert (resumed.rows, resumed.changes) == (rectangles[0].rows, rectangles[0].changes)
    assert resumed.computed == rectangles[0].computed - 22 - 2 - 3


def test_the_command_reports_and_draws_from_the_store(rectangles, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for work in ("make_run", "follow", "settle"):
        monkeypatch.setattr(supply, work, None)
    words = ["explore", "rectangle:48", "-k", 3, "--vary", "aspect=1:2:0.1", "--restarts", 2]
    words += ["--store", shutil.copy(rectangles[1], tmp_path)]
    outputs = "-o", "branches.png", "-o", "a.csv", "-o", "a.tex", "-o", "{aspect}.npz"
    status, output, _ = cli(*words, *outputs)
    sentence = "the best pattern changes between aspect = 1.6 and 1.7"
    assert status == 0 and sentence in output and sentence in (tmp_path / "a.tex").read_text()
    assert "Runs: 0 computed" in output and mp.load_result("1.5.npz").k == 3
    with open("a.csv") as file, Image.open("branches.png") as figure:
        assert [line["aspect"] for line in csv.DictReader(file)][:2] == ["1", "1.1"]
        assert len(figure.getcolors(10**6)) > 100
    report = json.loads(cli(*words, "--json")[1])
    assert (report["vary"], report["rows"][1]["aspect"], len(report["changes"])) == (
        "aspect",
        1.1,
        2,
    )


def test_a_branch_s_picture_is_of_its_own_minimum():
    found = sweep("rectangle:32", 7, vary="aspect=1.3,1.4", restarts=2)
    assert any(len(row.minima) > 1 for row in found.rows)
    for place, row in enumerate(found.rows):
        for rank, minimum in enumerate(row.minima[1:], 1):
            assert found._partition(place, rank).energy == minimum.energy


def test_a_polygon_s_sides_keep_their_name(tmp_path):
    found = sweep("polygon:48", 1, vary={"sides": [6, 4]}, restarts=1)
    assert [(row.sides, row.cell_sides) for row in found.rows] == [(4, {0: 1}), (6, {0: 1})]
    assert [row.energy for row in found.rows] == pytest.approx([np.pi**2, 7.15534], rel=1e-4)
    found.save(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8").count("<img") == 3


@pytest.mark.parametrize(
    ("source", "k", "start", "end"),
    [
        ("torus:32,aspect=0.866", 4, "shear=0.5", "shear=0.9"),  # meshed on other periods
        ("sector:32", 3, "angle=300", "angle=350"),
        ("annulus:32", 7, "inner=0.3", "inner=0.6"),
        ("ring:24", 3, "tube=0.3", "tube=0.5"),
    ],
)
def test_cells_are_carried_whole(source, k, start, end):
    setup = check_setup(source)
    tasks = [runs.task_for(setup, k, parameters) for parameters in (start, end)]
    with Workers() as workers:
        run = runs.make_run(setup, Key(k, 0, start), workers)
        labels = runs._carried(runs._labels(setup, tasks[0], run, workers), *tasks)
    cells = mp.energy(tasks[1].solved.surface, labels).cells
    areas = np.array([cell.area for cell in cells])
    assert all(cell.components == 1 for cell in cells) and areas.min() > 0.7 * areas.mean()


def test_a_run_from_another_mesh_is_made_again():
    setup = check_setup("rectangle:24")
    with Workers() as workers:
        fresh = runs.make_run(setup, Key(3, 0, "aspect=1.2"), workers)
        run = runs.follow(setup, Step(fresh, fresh.key.onwards("aspect=1.3")), workers)
        stale = run._replace(labels=zlib.compress(bytes(40)))
        assert runs.settle(setup, stale, workers).energy == runs.settle(setup, run, workers).energy


def traced(curves, found):
    """Follow minima whose energy is ``curves[name][value]``, from those ``found`` at each value."""
    variation = Variation("x", tuple(map(float, range(len(found)))))

    def run(name, place, values_followed):
        energy = curves[name][place]
        return Run(
            2, ord(name), "0", "", energy, 1e-3, "[[1], [0]]", "[1, 1]", name, values_followed
        )

    parameters = variation.parameters
    branches = Branches(
        variation,
        [[run(name, at, parameters[at]) for name in names] for at, names in enumerate(found)],
    )
    while steps := list(branches.next_steps()):
        branches.add(
            [
                run(old.labels, parameters.index(key.parameters), key.values_followed)
                for old, key in steps
            ]
        )
    return branches


def test_following_finds_a_crossing_that_the_fresh_runs_missed():
    branches = traced({"a": [10, 11, 12, 13], "b": [13, 12, 11, 10.0]}, ["a", "a", "a", "b"])
    (change,) = branches.changes()
    assert (change.between, change.crossing, change.branches) == ((1, 2), 1.5, (0, 1))
    assert branches.numbers() == [[0, 1], [0, 1], [1, 0], [1, 0]]


def test_a_lead_within_the_noise_is_no_change():
    assert not traced({"a": [10, 10.001, 10], "b": [10.5, 10, 10.5]}, ["ab"] * 3).changes()


@pytest.mark.parametrize(
    ("name", "vary", "values"),
    [
        ("rectangle:8", "aspect=1:2:0.3", (1, 1.3, 1.6, 1.9, 2)),
        ("rectangle:8", " Aspect = 2:1:-0.5", (1, 1.5, 2)),
        ("rectangle:8", "aspect=1:1:1", (1,)),
        ("rectangle:8", {"aspect": np.array([2, 1, 2])}, (1, 2)),
        ("ellipsoid:4", "axes=1x1x1:1x1x2:0.5", ((1, 1, 1), (1, 1, 1.5), (1, 1, 2))),
    ],
)
def test_values(name, vary, values):
    assert check_variation(vary, mp.domain(name).domain).values == values


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "width=1:2:1"], "no parameter 'width'"),
        (["--vary", "aspect=0:2:1"], "from 0.01 to 100, not 0"),
        (["--vary", "aspect=1:2"], "NAME=FROM:TO:STEP"),
        (["--vary", "aspect=1:2:0"], "other than 0"),
        (["--vary", "aspect=1:2:1e-9"], "limit of 1,000 values"),
        (["--vary", "aspect=1:2:0.002", "-k", "1-90"], "limit of 10,000"),
        (["--vary", "aspect=1,2", "-o", "best-{k}.npz"], "best-{k}-{aspect}.npz"),
        (["--vary", "aspect=1,2", "-k", "1-9", "-o", "all.png"], "at most 8 values of k"),
    ],
)
def test_bad_input_fails_before_any_run(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, output, error = cli("explore", "rectangle:20", "-k", 3, "--store", "s.db", *words)
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error
    assert not list(tmp_path.iterdir())


def test_only_a_named_domain_varies():
    square = mp.square(8)
    with pytest.raises(ValueError, match="vary needs a named domain"):
        sweep((square.points, square.faces), 2, vary="aspect=1,2")


def test_a_row_and_its_best_minimum_have_the_same_sides(monkeypatch):
    """Here every run miscounts, as one does whose final descent opens a short side."""
    as_run = runs._as_run
    monkeypatch.setattr(runs, "_as_run", lambda *given: as_run(*given)._replace(sides="[5, 5, 6]"))
    found = sweep("rectangle:24", 3, vary="aspect=1,2", restarts=1, jobs=1)
    patterns = [{2: 3}, {1: 2, 2: 1}]
    assert [row.sides for row in found.rows] == patterns
    assert [row.minima[0].sides for row in found.rows] == patterns
    assert [change.sides for change in found.changes] == [patterns]


def test_runs_that_spread_a_junction_differently_reach_one_minimum():
    (row,) = sweep("square:48", 4, objective="max", restarts=3).rows
    assert [minimum.sides for minimum in row.minima] == [{2: 4}]
