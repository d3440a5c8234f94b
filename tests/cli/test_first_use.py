"""The second process that compiles on a command's first use."""

import os
import subprocess
import sys

import pytest
from numba import njit

from manipart.cli import progress

FOLDERS = ("solvers", "sharp", "rearrange", "render")


@pytest.fixture
def children(monkeypatch):
    """Helpers that never end by themselves."""
    started = []

    def start(module, words):
        started.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]))
        return started[-1]

    monkeypatch.setattr(progress, "start_module", start)
    return started


def compile_something():
    njit(lambda: 1)()


@pytest.mark.parametrize(("may_help", "compiles"), [(True, True), (True, False), (False, True)])
def test_one_helper_starts_only_if_needed_and_allowed(may_help, compiles, children, capsys):
    with progress.watching_compilation(may_help=may_help, pictures=False):
        for _ in range(2 * compiles):
            compile_something()
    assert len(children) == (may_help and compiles)
    assert all(child.returncode is not None for child in children)
    assert capsys.readouterr().err.count("compiling") == compiles


def test_the_helper_ends_with_a_command_that_fails(children):
    watching = progress.watching_compilation(may_help=True, pictures=True)
    with pytest.raises(ValueError, match="bad input"), watching:
        compile_something()
        raise ValueError("bad input")
    assert children[0].returncode is not None


def test_the_helper_leaves_a_command_none_of_its_kernels_to_compile(tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "check": True}
    subprocess.run([sys.executable, "-m", "manipart.cli.warming", "--pictures"], **options)
    warmed = {path: path.read_bytes() for path in tmp_path.rglob("*.nbi")}
    words = ["partition", "icosphere:4", "-k", "12", "--jobs", "1", "-o", tmp_path / "a.png"]
    subprocess.run([sys.executable, "-m", "manipart", *words], capture_output=True, **options)
    solving_or_drawing = {
        path for path in tmp_path.rglob("*.nbi") if path.parent.name.startswith(FOLDERS)
    }
    assert len(solving_or_drawing) > 10 and solving_or_drawing <= warmed.keys()
    assert all(path.read_bytes() == index for path, index in warmed.items())
