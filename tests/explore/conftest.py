import shutil

import pytest

from manipart.explore import sweep


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small sweep, and its store."""
    store = tmp_path_factory.mktemp("finished") / "square.db"
    return sweep("square:32", "2-4", restarts=3, store=store, jobs=1), store


@pytest.fixture
def store(finished, tmp_path):
    """A copy of that store."""
    return shutil.copyfile(finished[1], tmp_path / "square.db")
