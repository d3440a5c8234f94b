import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import manipart as mp
from manipart.explore import runs, sweep
from manipart.explore import store as stores
from manipart.explore.store import FORMAT_VERSION, Store
from tests.domains.seamed import halves

pytestmark = pytest.mark.filterwarnings("ignore:k=")
RELEASED = Path(__file__).parents[1] / "released"


def edit(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


def refused(store, message, source="square:32", **options):
    before = {path: path.read_bytes() for path in store.parent.iterdir()}
    with pytest.raises(ValueError, match=message):
        sweep(source, "2-5", restarts=4, store=store, **options)
    assert {path: path.read_bytes() for path in store.parent.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "square:40"}, "source was square:32, not square:40"),
        ({"rng": 3, "objective": "max"}, "objective was sum, not max; seed was 0, not 3"),
        ({"boundary": "neumann"}, "boundary was dirichlet, not neumann"),
        ({"laplacian": "graph"}, "laplacian was cotangent, not graph"),
        ({"alpha": 50}, "alpha was the default, not 50"),
    ],
)
def test_other_settings(store, options, message):
    refused(store, message, **options)


def test_a_file_counts_by_its_content(tmp_path):
    def write(name, stretch):
        ball = mp.icosphere(2)
        lines = [f"v {x * stretch} {y} {z}" for x, y, z in ball.points]
        lines += [f"f {a} {b} {c}" for a, b, c in ball.faces + 1]
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    store = tmp_path / "ball.db"
    sweep(write("ball.obj", 1), 2, restarts=1, store=store)
    assert sweep(write("renamed.obj", 1), 2, restarts=1, store=store).computed == 0
    refused(store, "source was a file or array with content", write("ball.obj", 1.001))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (f"PRAGMA user_version = {FORMAT_VERSION + 1}", "newer manipart"),
        ("PRAGMA application_id = 0", "not a manipart store"),
        ("DROP TABLE bests", "damaged"),
        ("UPDATE runs SET energy = 1 WHERE k = 3", "damaged"),
        ("DELETE FROM settings WHERE name = 'seed'", "damaged"),
        ("UPDATE settings SET value = '{'", "damaged"),
    ],
)
def test_an_edited_store(store, statement, message):
    edit(store, statement)
    refused(store, message)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: data[:50],
        lambda data: data[:4096] + bytes(4096) + data[8192:],
        lambda data: data.replace(b"solved_labels", b"solved_lapels"),
        lambda data: data.replace(b"CREATE TABLE runs", b"CREATE \xff\xffBLE runs"),
        lambda data: b"k,energy\n",
        lambda data: b"\n",
    ],
)
def test_a_damaged_file(store, damage):
    store.write_bytes(damage(store.read_bytes()))
    refused(store, "damaged")


def test_places_that_cannot_hold_a_store(store):
    for place, message in (store.parent, "not a manipart store"), (store / "in.db", "cannot use"):
        with pytest.raises(ValueError, match=message):
            sweep("square:32", 2, restarts=1, store=place)


def test_an_empty_file_is_a_new_store(tmp_path):
    (store := tmp_path / "it's 100%?.db").touch()
    assert [sweep("square:32", 2, restarts=1, store=store).computed for _ in "12"] == [1, 0]
    assert list(tmp_path.iterdir()) == [store]


def test_a_locked_store(store, monkeypatch):
    monkeypatch.setattr(stores, "_PATIENCE", 0.01)
    with closing(sqlite3.connect(store)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ValueError, match="locked"):
            sweep("square:32", 2, store=store)


def test_of_two_sweeps_that_race_to_make_a_store_the_first_sets_it(tmp_path):
    path = tmp_path / "raced.db"
    with Store(path, {"seed": 0}) as first, Store(path, {"seed": 1}) as second:
        first.begin()
        with pytest.raises(ValueError, match="seed was 0, not 1"):
            second.begin()


def test_runs_of_another_version_are_announced(store, monkeypatch):
    monkeypatch.setattr(runs, "__version__", "0.0.1")
    with pytest.warns(UserWarning, match="made by manipart 0.0.1"):
        sweep("square:32", 2, restarts=4, store=store)


@pytest.mark.filterwarnings("ignore:Welded", "ignore:Stitched", "ignore:some runs were made by")
def test_a_store_from_before_a_repair_goes_on_as_it_began(tmp_path):
    """Release 0.1 wrote it, and saw two squares that touch only at two corners."""
    mesh = halves(3, 4)
    old = shutil.copy(RELEASED / "store-1-unstitched.db", tmp_path)
    for restarts, computed in (1, 0), (2, 1):
        with pytest.warns(UserWarning, match="start a new store"):
            resumed = sweep(mesh, 2, restarts=restarts, store=old)
        (row,) = resumed.rows
        assert resumed.computed == computed and row.energy == pytest.approx(1.69594, 1e-3)
        assert all(minimum.energy < 3 for minimum in row.minima)
    with pytest.raises(ValueError, match="equal_area was the default, not True"):
        sweep(mesh, 2, restarts=1, store=old, equal_area=True)

    for name, options in ("new.db", {}), ("random.db", {"init": "random"}):
        for computed in 1, 0:
            fresh = sweep(mesh, 2, restarts=1, store=tmp_path / name, **options)
            assert fresh.computed == computed
            assert fresh.rows[0].energy == pytest.approx(np.pi**2 / 2, 5e-3)
