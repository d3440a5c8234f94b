"""Sweeps with a mask, a density, a solid, equal areas, fixed labels or a start."""

import csv
import json
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import trimesh
from scipy.sparse import diags_array

import manipart as mp
from manipart.domains.solid import filled
from manipart.explore import runs, sweep
from manipart.explore.minima import group
from manipart.explore.request import check_setup
from manipart.runtime.threads import Workers, allowed_threads
from tests.domains.seamed import halves

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SQUARE = "square:32"
X, Y, _ = mp.square(32).points.T
LEFT = X < 0.5 + 1e-9
STRIPS = np.minimum(4 * X, 3).astype(int)
BOX = trimesh.creation.box([2, 1, 1])


def marks(*places):
    """Fixed labels: one vertex at each place, for the cells in order."""
    fixed = np.full(len(X), -1)
    for cell, (x, y) in enumerate(places):
        fixed[np.hypot(X - x, Y - y).argmin()] = cell
    return fixed


def latex(found, folder):
    found.save(folder / "table.tex")
    return (folder / "table.tex").read_text("utf-8")


def test_a_constant_density_divides_the_energies(finished, tmp_path):
    plain = finished[0].rows[0]
    options = {"density": np.full(len(X), 4), "restarts": 2, "store": tmp_path / "s.db"}
    found = sweep(SQUARE, 2, **options)
    (row,) = found.rows
    assert 4 * row.energy == pytest.approx(plain.minima[0].energy, 1e-3)
    assert (row.error, row.limit_domain, row.upper_bound, row.published) == (None,) * 4
    assert "with a density" in latex(found, tmp_path) and "Source" not in latex(found, tmp_path)

    found = sweep(SQUARE, 2, extrapolate=True, **options)
    (row,) = found.rows
    assert found.computed == 0 and abs(row.energy - 10 * np.pi**2 / 4) < row.error < 0.1
    assert row.limit_domain == "the square, with the density interpolated between the vertices"
    assert row.limit_domain == found.best(2).limit_domain and row.published is None
    assert row.limit_domain in latex(found, tmp_path)


def test_a_masked_square_is_a_rectangle():
    found = sweep(SQUARE, [1, 2], mask=LEFT, extrapolate=True, restarts=2)
    for row, exact in zip(found.rows, (5 * np.pi**2, 16 * np.pi**2), strict=True):
        assert abs(row.energy - exact) < row.error < 2e-3 * exact
        assert (
            exact < row.upper_bound and row.published is None and "square" not in row.limit_domain
        )
        assert ((found.best(row.k).labels >= 0) == LEFT).all()


def test_the_inside_of_a_box_is_two_cubes():
    found = sweep(BOX, 2, solid=True, spacing=1 / 12, extrapolate=True, restarts=2)
    (row,) = found.rows
    assert row.energy == pytest.approx(np.pi**2 / 2, 1e-3) and row.upper_bound is None
    assert [cell.volume for cell in found.best(2).cells] == pytest.approx([1, 1], 0.01)


def test_each_k_has_the_grid_of_partition(tmp_path, monkeypatch):
    for name, value in {"_VOXELS": 1200, "_VOXELS_PER_CELL": 400, "_STEPS_ACROSS": 1}.items():
        monkeypatch.setattr(filled, name, value)
    options = {"solid": True, "restarts": 1, "store": tmp_path / "s.db"}
    narrow = sweep(BOX, 2, **options)
    wide = sweep(BOX, [2, 3, 8], **options)
    assert wide.computed == 2 and wide.settings["spacing"] is None
    assert wide.rows == sweep(BOX, [2, 3, 8], solid=True, restarts=1).rows
    assert wide.rows[0] == narrow.rows[0]
    spacings = [wide.best(k).settings["spacing"] for k in (2, 3, 8)]
    assert spacings[0] == spacings[1] > spacings[2]
    for k, spacing in zip((3, 8), spacings[1:], strict=True):
        assert mp.partition(BOX, k, solid=True, restarts=1).settings["spacing"] == spacing
    source = check_setup(BOX, [8], solid=True).problem.source
    assert source.for_cells(8) is source and source.for_cells(2) is source.for_cells(3)


def test_equal_areas_are_measured_on_the_result(tmp_path):
    found = sweep(SQUARE, 5, equal_area=True, restarts=4)
    (row,) = found.rows
    mesh = found.best(5).to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    assert areas == pytest.approx([0.2] * 5, 0.02)
    assert (row.hits, row.error, row.upper_bound, row.published) == (4, None, None, None)
    assert found.settings["equal_area"] and found.best(5).settings["equal_area"]
    assert "equal areas" in latex(found, tmp_path) and "Extrapolating" not in latex(found, tmp_path)


def test_unequal_areas_lose_whatever_their_energy():
    def run(number, energy, area_error):
        shape = "[[1], [0]]", "[1, 1]"
        return runs.Run(2, number, "0", "", energy, 1e-2, *shape, b"", area_error=area_error)

    found = [(5, 0.3), (9.99, 0.1), (10.05, 0), (10, 0), (12, 0), (9.98, 0.11)]
    minima = group(run(number, *each) for number, each in enumerate(found))
    assert [[each.number for each in minimum] for minimum in minima] == [[3, 2], [4], [1, 5], [0]]


def test_a_final_descent_that_loses_the_equal_areas_is_not_used(monkeypatch):
    descend = runs._descend

    def freely(task, *rest):
        return descend(task.changed(equal_area=False), *rest)

    monkeypatch.setattr(runs, "_descend", freely)
    cells = sweep(SQUARE, 3, equal_area=True, restarts=1).best(3).cells
    assert [cell.area for cell in cells] == pytest.approx([1 / 3] * 3, 0.02)


def test_areas_that_cannot_be_equal_are_marked_and_stay_so_in_the_store(tmp_path):
    path = diags_array([np.ones(6)] * 2, offsets=[-1, 1])
    for computed in 1, 0:
        found = sweep(path, 2, equal_area=True, restarts=1, store=tmp_path / "s.db")
        assert found.computed == computed and not found.rows[0].minima[0].equal_area
    assert "no run made the cells equal" in latex(found, tmp_path)


def test_equal_areas_and_random_starts_are_followed(tmp_path):
    options = {"equal_area": True, "init": "random", "restarts": 1}
    found = sweep("rectangle:24", 2, vary="aspect=1.5,2", **options)
    for row in found.rows:
        assert row.followed and row.error is None
        assert row.energy == pytest.approx(2 * np.pi**2 * (4 / row.aspect**2 + 1), 0.02)
    found.save(tmp_path / "branches.png")


@pytest.mark.parametrize("objective", ["sum", "max"])
def test_fixed_labels_hold_in_every_run(objective):
    fixed = np.where(np.abs(Y - 0.5) < 0.01, np.where(np.abs(X - 0.5) < 0.4, 0, -1), -1)
    fixed[marks((0.5, 0.9)) == 0] = 1
    found = sweep(SQUARE, 3, fixed=fixed, objective=objective, restarts=3)
    (row,) = found.rows
    assert (row.error, row.published, row.one_start) == (None, None, False)
    for rank in range(len(row.minima)):
        assert (found._partition(0, rank).labels == fixed)[fixed >= 0].all()


def test_fixed_labels_that_leave_one_start_are_noted(tmp_path):
    options = {"fixed": marks((0.2, 0.5), (0.8, 0.5)), "restarts": 2}
    with pytest.warns(UserWarning, match="k=2: each cell has fixed labels"):
        found = sweep(SQUARE, [2, 3], **options)
    assert [row.one_start for row in found.rows] == [True, False]
    assert latex(found, tmp_path).count("one start only") == 1
    assert "k = 2: each cell has fixed labels" in latex(found, tmp_path)
    assert not sweep(SQUARE, 2, init="random", **options).rows[0].one_start


def test_a_given_start_is_one_run_among_fresh_ones(tmp_path):
    stripes = np.minimum(3 * mp.domain("rectangle:32,aspect=2").points[:, 0] / 2, 2).astype(int)
    alone = sweep("rectangle:32,aspect=2", 3, init=stripes, restarts=1).rows[0]
    assert abs(alone.energy - 3 * np.pi**2 * (9 / 4 + 1)) < alone.error

    x, y, _ = mp.disk(40).points.T
    sectors = (3 * np.arctan2(y, x) // np.pi % 6).astype(int)  # a minimum, but not the best
    descended = mp.partition("disk:40", 6, init=sectors).energy
    found = sweep("disk:40", 6, init=sectors, restarts=3)
    (row,) = found.rows
    (given,) = [minimum for minimum in row.minima if minimum.from_init]
    assert (given.energy, given.runs) == (descended, 1)
    assert descended == pytest.approx(6 * 6.380162**2, 0.01)
    assert row.energy == pytest.approx(row.published, 2e-3) and row.published == 233.1
    assert "For k = 6 they found a better minimum" in latex(found, tmp_path)


def test_random_starts_reach_every_run(monkeypatch):
    monkeypatch.setattr("manipart.solvers.multilevel.voronoi_start", None)
    found = sweep(SQUARE, 2, init="random", objective="max", restarts=3)
    assert found.rows[0].energy == pytest.approx(5 * np.pi**2, 1e-3)


def test_weld_closes_a_gap():
    found = sweep(halves(4, 4, gap=1e-3), 2, weld=2e-3, restarts=1)
    assert found.rows[0].energy == pytest.approx(np.pi**2 / 2, 0.01)
    assert found.best(2).settings["weld"] == found.settings["weld"] == 2e-3


@pytest.mark.parametrize(
    ("name", "source", "one", "other"),
    [
        ("mask", SQUARE, LEFT, Y < 0.6),
        ("density", SQUARE, 1 + X, 1 + Y),
        ("fixed", SQUARE, marks((0.2, 0.5)), marks((0.3, 0.5))),
        ("init", SQUARE, STRIPS // 2, "random"),
        ("equal_area", SQUARE, True, False),
        ("weld", halves(4, 4), 0.01, 0.02),
        ("spacing", np.ones((6, 4, 4)), "1x1x2", 2),
        ("solid", BOX, True, False),
    ],
)
def test_a_store_resumes_with_its_option_and_with_no_other(
    tmp_path, monkeypatch, name, source, one, other
):
    monkeypatch.setattr(filled, "_VOXELS", 500)
    monkeypatch.setattr(filled, "_VOXELS_PER_CELL", 250)
    monkeypatch.setattr(filled, "_STEPS_ACROSS", 1)

    def swept(store, **options):
        return sweep(source, 2, restarts=1, store=tmp_path / store, **options)

    first = swept("with.db", **{name: one})
    swept("without.db")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    again = swept("with.db", **{name: one})
    assert (again.computed, again.rows) == (0, first.rows)
    assert name in again.settings and name in again.best(2).settings
    for store, options in ("with.db", {name: other}), ("with.db", {}), ("without.db", {name: one}):
        with pytest.raises(ValueError, match=f"other settings: {name} was [^;]*$"):
            swept(store, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    for store, version in ("without.db", 2), ("with.db", 3):
        with closing(sqlite3.connect(tmp_path / store)) as connection, connection:
            assert connection.execute("PRAGMA user_version").fetchone() == (version,)
            connection.execute("DELETE FROM settings WHERE name = ?", [name])
    with pytest.raises(ValueError, match="its settings are incomplete"):
        swept("with.db")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": STRIPS}, "the label 2; labels run from 0 to 1"),
        ({"init": STRIPS}, "the label 2; labels run from 0 to 1"),
        ({"fixed": 0 * STRIPS}, "leave 0 free vertices"),
        ({"mask": LEFT[1:]}, "give one each"),
        ({"extrapolate": True, "equal_area": True}, "which equal areas give up"),
        ({"extrapolate": True, "fixed": marks((0.5, 0.5))}, "no continuum limit"),
        ({"spacing": 0.1}, "add solid"),
        ({"source": BOX, "solid": True, "k": [2, 20_001]}, "from 1 to 20000"),
        ({"source": "ellipsoid:4", "solid": True, "vary": "axes=1x1x2"}, "mesh, and solid"),
        *(
            ({"source": "rectangle:8,aspect=1", "vary": "aspect=1,2", name: np.ones(81)}, message)
            for name in ("mask", "density", "fixed", "init")
            for message in [f"vary changes the mesh, and {name} has"]
        ),
    ],
)
def test_bad_options_make_no_store(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**{"source": SQUARE, "k": "2-4", "store": tmp_path / "s.db"} | options)
    assert not list(tmp_path.iterdir())


def test_files_are_read_once_and_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arrays = {"mask": LEFT, "density": 1 + X, "fixed": marks((0.2, 0.2)), "init": Y > 0.5}
    files = {name: f"{name}2.csv" for name in arrays}
    for name, values in arrays.items():
        np.savetxt(files[name], values, "%.17g")
    found = sweep(SQUARE, 2, restarts=1, store="s.db", **files)
    assert (
        files.items() <= found.settings.items() and files.items() <= found.best(2).settings.items()
    )
    assert sweep(SQUARE, 2, restarts=1, store="s.db", **arrays).computed == 0
    setup = check_setup(SQUARE, [2], **files)

    monkeypatch.chdir(tmp_path.parent)
    for name in arrays:
        for output in f"{name}2.csv", f"{name}{{k}}.csv":
            with pytest.raises(ValueError, match=f"overwrite the input {name}2.csv"):
                found.save(tmp_path / output)
        (tmp_path / files[name]).unlink()
    with Workers() as workers:
        run = runs.make_run(pickle.loads(pickle.dumps(setup)), runs.Key(2, 0, ""), workers)
    assert run.energy == found.rows[0].minima[0].energy


def test_a_filled_solid_can_be_sent_to_a_worker():
    setup = check_setup(BOX, [2], solid=True, spacing=0.2, density=1 + BOX.vertices[:, 0] ** 2)
    with Workers() as workers:
        here = runs.make_run(setup, runs.Key(2, 0, ""), workers)
        assert runs.make_run(pickle.loads(pickle.dumps(setup)), runs.Key(2, 0, ""), workers) == here


@pytest.mark.parametrize("kind", ["solid", "mesh", "graph"])
def test_every_export_names_the_options(cli, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("manipart.explore.exports._PIXELS", 64)
    BOX.export("box.stl")
    (tmp_path / "path.edges").write_text("".join(f"{n} {n + 1}\n" for n in range(11)))
    np.savetxt("=kept.txt", LEFT if kind == "mesh" else np.arange(12) < 8, "%d")
    words, phrase, column, endings = {
        "solid": (["box.stl", "--solid", "--spacing", 0.2], "the inside", "spacing", "ply nii"),
        "mesh": ([SQUARE, "--mask", "=kept.txt"], "with a mask (=kept.txt)", "mask", "ply"),
        "graph": (["path.edges", "--mask", "=kept.txt"], "with a mask (=kept.txt)", "mask", ""),
    }[kind]
    words = "explore", *words, "-k", 2, "--restarts", 1, "--store", "s.db"
    outputs = ["a.csv", "a.tex", "a.html"]
    outputs += [f"{{k}}.{ending}" for ending in f"npz txt {endings}".split()]
    status, output, error = cli(*words, *(word for name in outputs for word in ("-o", name)))
    assert status == 0, error
    assert all((tmp_path / name.format(k=2)).stat().st_size for name in outputs)
    for text in output, *((tmp_path / name).read_text("utf-8") for name in ("a.tex", "a.html")):
        assert phrase in text
    with open("a.csv", encoding="utf-8") as file:
        assert next(csv.DictReader(file))[column] == ("0.2" if kind == "solid" else "'=kept.txt")
    assert json.loads(cli(*words, "--json")[1])["computed"] == 0
    if kind == "graph":
        assert np.loadtxt("2.txt").tolist() in ([a] * 4 + [1 - a] * 4 + [-1] * 4 for a in (0, 1))


def test_jobs_limit_the_drawing(finished, tmp_path, monkeypatch):
    monkeypatch.setattr("manipart.runtime.threads.all_cores", lambda: 7)
    allowed = []
    monkeypatch.setattr(
        "manipart.explore.figures.png", lambda *_, **__: allowed.append(allowed_threads()) or b""
    )
    finished[0].save(tmp_path / "page.html")  # it was made with one job
    assert allowed == [1, 1, 1]
