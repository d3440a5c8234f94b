"""Machines that are not ours. What Windows or a container would do is simulated."""

import _thread
import errno
import io
import os
import pickle
import sqlite3
import stat
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal

import manipart as mp
from manipart.cli.main import main
from manipart.explore.store import Store
from manipart.io.meshes.readers import read_mesh
from manipart.pipeline.inputs import load
from manipart.runtime import threads
from manipart.runtime.threads import Workers, allowed_threads, limited_to, thread_count
from tests.io import samples

ROOT = Path(__file__).parents[1]
QUICK = ("partition", "square:8", "-k", 2, "--restarts", 1)
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


@pytest.fixture
def ball(tmp_path):
    path = tmp_path / "Łódź.obj"
    path.write_bytes(samples.obj(*samples.blob()))
    return path


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_types_are_found_by_kind_and_size(tmp_path, monkeypatch):
    """C's integer types have other widths on Windows: there, int32 has the code l and not i."""
    from manipart.io.meshes.formats.ply import TYPE_NAMES

    mesh = pv.PolyData.from_regular_faces(*samples.blob())
    for code in np.typecodes["AllInteger"]:
        mesh[f"code_{ord(code)}"] = np.arange(mesh.n_points).astype(code) % 100
    result = mp.partition(mesh, 2, restarts=1)
    # The table then knows int32 only by a code that no array has, as it does on Windows.
    monkeypatch.setitem(TYPE_NAMES, "i4", TYPE_NAMES["i"])
    monkeypatch.delitem(TYPE_NAMES, "i")
    result.save(tmp_path / "parts")
    result.save(tmp_path / "a.ply")
    arrays = read_mesh(tmp_path / "a.ply").attributes.arrays
    for name in mesh.point_data:
        assert_array_equal(arrays[name].values, mesh[name])


@pytest.mark.parametrize("encoding", ["cp932", "cp1251", "cp1252", "ascii"])
def test_tables_are_printed_in_any_code_page(monkeypatch, ball, encoding):
    monkeypatch.setattr(sys, "stdout", output := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["partition", str(ball), "-k", "2", "--restarts", "1"]) == 0
    assert main(["explore", "square:16", "-k", "3", "--restarts", "1"]) == 0
    text = output.buffer.getvalue().decode(encoding)
    assert "Dirichlet energy" in text and "Runs: 1 computed" in text


def test_labels_go_to_standard_output(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, text, report = cli(*QUICK, "-o", "-", "-o", "a.txt")
    assert (status, text) == (0, Path("a.txt").read_text())
    assert "Dirichlet energy" in report and os.listdir() == ["a.txt"]
    assert len(cli(*QUICK, "-o", "-", "--per", "face")[1].split()) == len(mp.square(8).faces)
    assert cli(*QUICK, "-o", "-", "--json")[0] == 2


def test_a_closed_pipe_on_windows_is_no_error(monkeypatch, tmp_path):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

        def fileno(self):
            return file.fileno()

    mp.partition("square:8", 1)  # no library is imported under the false name
    with open(tmp_path / "out", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        patch.setattr(sys, "platform", "win32")
        assert main(["inspect", "square:8"]) == 0


def test_a_missing_file_on_a_drive_is_no_unknown_domain():
    with pytest.raises(ValueError, match="no such file"):
        load(r"C:\scans\missing.obj")


def test_a_source_reaches_a_worker_without_a_path_object(ball):
    assert b"pathlib" not in pickle.dumps(load(ball))


def test_the_repository_has_no_links():
    folders = "manipart", "gallery", "meshes", "docs", "tests", "benchmarks"
    assert not [path for each in folders for path in (ROOT / each).rglob("*") if path.is_symlink()]


def test_an_output_that_is_held_open_is_saved_beside_itself(cli, tmp_path, monkeypatch):
    held = tmp_path / "cells.csv"
    for path in held, tmp_path / "cells-2.csv":
        path.write_text("old")
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == held.name:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    status, text, error = cli(*QUICK, "-o", held, "-o", tmp_path / "other.csv")
    assert status == 2 and "Dirichlet energy" in text
    assert "cells-3.csv" in error and error.endswith(f"wrote {tmp_path / 'other.csv'}\n")
    assert held.read_text() == (tmp_path / "cells-2.csv").read_text() == "old"
    assert (tmp_path / "cells-3.csv").read_text() == (tmp_path / "other.csv").read_text()
    assert len(os.listdir(tmp_path)) == 4


@on_posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(cli, tmp_path, mode):
    path = tmp_path / "a.txt"
    path.touch()
    path.chmod(mode)
    assert cli(*QUICK, "-o", path)[0] == 0
    assert stat.S_IMODE(path.stat().st_mode) == mode and path.stat().st_size


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("4:cpu:/of/the/host", {"cpu/cpu.cfs_quota_us": "2\n", "cpu/cpu.cfs_period_us": "1\n"}, 2),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_container_s_quota_limits_the_threads(tmp_path, monkeypatch, membership, files, expected):
    for name, text in (files | {"membership": f"9:memory:/\n{membership}\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(threads, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert thread_count(None) == expected


def test_negative_jobs_count_back_from_all_the_cores(monkeypatch):
    monkeypatch.setattr(threads, "all_cores", lambda: 8)
    assert [thread_count(jobs) for jobs in (-1, -2, -20)] == [8, 7, 1]


def test_a_limit_on_threads_holds_within_its_block(monkeypatch):
    monkeypatch.setattr(threads, "all_cores", lambda: 8)
    with limited_to(3):
        with limited_to(None):
            assert allowed_threads() == 3
        with Workers(2) as workers:
            assert list(workers.map(lambda _: allowed_threads(), range(2))) == [1, 1]
    assert allowed_threads() == 8


def test_ctrl_c_is_heard_where_it_cannot_break_into_a_wait():
    """Like Ctrl-C on Windows, `interrupt_main` wakes no thread."""
    heard = threading.Event()
    was_heard = []

    def work(number):
        if number == 0:
            heard.wait(0.1)  # until the main thread waits
            _thread.interrupt_main()
            was_heard.append(heard.wait(20))

    with Workers(2) as workers:
        with pytest.raises(KeyboardInterrupt):
            list(workers.map(work, range(2)))
        heard.set()
    assert was_heard == [True]


@on_posix
def test_opening_a_store_keeps_this_process_s_locks(tmp_path):
    path = tmp_path / "a.db"
    with Store(path, {}) as store:
        store.begin()
    attempt = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(path, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        Store(path, {}).close()
        other = subprocess.run([sys.executable, "-c", attempt, path], capture_output=True)
    assert b"locked" in other.stderr


def test_a_read_only_install_with_no_home_runs():
    script = """
import sys
from numba.core import caching

def refuse(self):
    raise PermissionError

caching._CacheLocator.ensure_cache_path = refuse
from manipart.cli.main import main
sys.exit(main(["inspect", "square:4"]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert run.returncode == 0 and "Nothing to repair" in run.stdout
    assert run.stderr.count("\n") == 1 and "NUMBA_CACHE_DIR" in run.stderr
