import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy.sparse import block_diag, lil_array

import manipart as mp
from manipart.explore import runs, supply, sweep
from manipart.explore.minima import group
from manipart.explore.request import cell_counts
from manipart.explore.runs import Run

pytestmark = pytest.mark.filterwarnings("ignore:k=")


def test_two_halves_and_four_squares(finished):
    found = finished[0]
    for row, exact in ((found.rows[0], 10 * np.pi**2), (found.rows[2], 32 * np.pi**2)):
        assert abs(row.energy - exact) <= row.error < 1e-3 * exact
        assert exact <= row.upper_bound < 1.02 * exact
        assert found.best(row.k).extrapolated == row.energy
    assert found.rows[0].sides == {1: 2}
    assert found.computed == 9
    for row in found.rows:
        assert 1 <= row.hits == row.minima[0].runs <= row.runs == 3
    with pytest.raises(ValueError, match="no k=9"):
        found.best(9)


def test_the_table_depends_on_the_request_alone(finished, tmp_path):
    rows, store = finished[0].rows, tmp_path / "steps.db"
    assert sweep("square:32", "2-4", restarts=3, jobs=3).rows == rows
    first = sweep("square:32", 3, restarts=1, store=store)
    wider = sweep("square:32", "2-4", restarts=3, store=store)
    assert (first.computed, wider.computed, wider.rows) == (1, 8, rows)
    assert sweep("square:32", 3, restarts=1, store=store).rows == first.rows
    assert sweep("square:32", 3, restarts=3, rng=1).rows != rows[1:2]


def test_a_repeated_call_computes_and_writes_nothing(finished, store, monkeypatch):
    monkeypatch.setattr(supply, "make_run", None)
    monkeypatch.setattr(supply, "settle", None)
    before = store.read_bytes()
    again = sweep(mp.square(32), range(2, 5), restarts=3, store=store)
    assert (again.computed, again.rows) == (0, finished[0].rows)
    assert store.read_bytes() == before


@pytest.mark.parametrize(("default", "used"), [(2, 3), (4, 4)])
def test_by_default_all_stored_runs_count(store, monkeypatch, default, used):
    monkeypatch.setattr(supply, "DEFAULT_RESTARTS", default)
    assert sweep("square:32", 2, store=store).rows[0].runs == used


KILLED = """
import os, signal, sys
from manipart.explore import sweep

def progress(stage, done, total):
    if done == 4:
        os.kill(os.getpid(), signal.SIGKILL)

sweep("square:32", "2-4", restarts=3, jobs=2, store=sys.argv[1], progress=progress)
"""
# With a cache this small, the open transaction reaches the file itself.
KILLED_IN_A_COMMIT = """
import os, signal, sqlite3, sys

connection = sqlite3.connect(sys.argv[1])
connection.execute("PRAGMA cache_size = 1")
connection.execute("UPDATE runs SET labels = zeroblob(100000)")
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_sweep_resumes(finished, tmp_path):
    store, contents = tmp_path / "killed.db", set()
    for script in (KILLED, KILLED_IN_A_COMMIT):
        assert subprocess.run([sys.executable, "-c", script, store]).returncode == -signal.SIGKILL
        contents.add(store.read_bytes())
    assert len(contents) == 2
    resumed = sweep("square:32", "2-4", restarts=3, store=store)
    assert (resumed.computed, resumed.rows) == (5, finished[0].rows)


def test_a_sweep_stopped_before_refining_resumes(finished, store):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("DELETE FROM bests WHERE k > 2")
    resumed = sweep("square:32", "2-4", restarts=3, store=store)
    assert (resumed.computed, resumed.rows) == (0, finished[0].rows)


def test_the_max_equalises_and_a_norm_lies_between():
    mean, norm, top = (
        sweep("square:32", 3, restarts=3, objective=each).best(3).eigenvalues
        for each in ("sum", 4, "max")
    )
    assert np.ptp(top) < 1e-3 * top.max()
    assert mean.sum() < norm.sum() < top.sum()
    assert top.max() < norm.max() < mean.max()


def test_a_final_descent_that_slips_is_replaced_by_the_run_itself(finished, monkeypatch):
    descend = runs._descend

    def into_strips(task, labels, *rest):
        return descend(task, np.arange(len(labels)) * task.k // len(labels), *rest)

    monkeypatch.setattr(runs, "_descend", into_strips)
    monkeypatch.setattr(runs, "TIGHT_TOLERANCE", 1e-3)
    energy = sweep("square:32", 3, restarts=3).rows[0].energy
    assert energy == pytest.approx(finished[0].rows[1].energy, rel=2e-3)


def test_a_graph_has_no_continuum_figures(tmp_path):
    cliques = lil_array(block_diag([np.ones((6, 6)) - np.eye(6)] * 3))
    cliques[[0, 6, 7, 12], [6, 0, 12, 7]] = 0.1
    found = sweep(cliques, 3, restarts=2, store=tmp_path / "graph.db")
    row, best = found.rows[0], found.best(3)
    assert (row.error, row.upper_bound, row.published) == (None, None, None)
    assert (row.energy, row.sides, row.hits) == (best.energy, {1: 2, 2: 1}, 2)
    assert len({*best.labels[::6]}) == 3 and (best.labels == best.labels[::6].repeat(6)).all()
    with pytest.raises(ValueError, match="source was"):
        sweep(2 * cliques, 3, restarts=2, store=tmp_path / "graph.db")


def test_a_mesh_has_a_bound_and_no_extrapolation():
    square = mp.square(24)
    row = sweep((square.points, square.faces), 2, restarts=1, boundary="dirichlet").rows[0]
    assert (row.error, row.published) == (None, None)
    assert row.energy < 10 * np.pi**2 < row.upper_bound


def test_minima_differ_by_energy_or_topology_but_not_by_numbering():
    def run(number, energy, neighbours):
        sides = json.dumps([len(each) for each in neighbours])
        return Run(
            len(neighbours), number, "0", "", energy, 1e-4, json.dumps(neighbours), sides, b""
        )

    path = [[1], [0, 2], [1, 3], [2, 4], [3]]
    renumbered = [[2, 4], [3], [0, 3], [1, 2], [0]]
    same_sides = [[1], [0], [3, 4], [2, 4], [2, 3]]
    found = [(7.0, path), (5.0001, path), (5.0, renumbered), (5.0002, same_sides), (5.0, path)]
    minima = group(run(number, *each) for number, each in enumerate(found))
    assert [[each.number for each in minimum] for minimum in minima] == [[2, 4, 1], [3], [0]]


@pytest.mark.parametrize(
    "k", ["", "0-3", "5-2", "2-", "2..4", "-3", "1-999999999999", 0, 2.0, True, [], [2, "3"], None]
)
def test_bad_ranges(k):
    with pytest.raises(ValueError, match=r"^k"):
        cell_counts(k)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": [2, 5000]}, "k=5000 is not possible"),
        ({"restarts": 0}, "restarts must be"),
        ({"rng": -1}, "seed must be"),
        ({"rng": None}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"objective": 0.5}, "objective must be"),
        ({"scheduler": ""}, "scheduler must be"),
    ],
)
def test_bad_input_makes_no_store(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        sweep("square:32", **{"k": 2, "store": tmp_path / "new" / "s.db"} | options)
    assert not list(tmp_path.iterdir())
