"""Result files."""

from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from scipy.sparse import issparse

import manipart as mp
from manipart.io.archive import FORMAT_VERSION
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BALL = mp.icosphere(1)
SOUP = BALL.points[BALL.faces].reshape(-1, 3), np.arange(BALL.faces.size).reshape(-1, 3)


def assert_same(a, b):
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif issparse(a):
        assert (a != b).nnz == 0
    elif isinstance(a, np.ndarray):
        assert np.array_equal(a, b)
    else:
        assert a == b


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("torus:24x20", {"record": True, "bound": True, "extrapolate": True}),
        (SOUP, {"objective": "max"}),
        (twins.random_graph(0), {}),
        (np.random.default_rng(0).random((60, 4)), {}),
    ],
)
def test_everything_comes_back(tmp_path, source, options):
    result = mp.partition(source, 3, rng=0, **options)
    result.save(tmp_path / "a.npz")
    assert_same(result, mp.load_result(tmp_path / "a.npz"))


def test_files_that_are_no_result_of_ours(tmp_path):
    path = tmp_path / "a.npz"
    mp.partition(twins.path(6), 2, rng=0).save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for change, cause in (
        ({"format_version": FORMAT_VERSION + 1}, "upgrade"),
        ({"labels": np.array([print], object)}, "damaged"),
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=cause):
            mp.load_result(path)
    for content, cause in ((whole[:500], "cut off"), (b"text", "not a manipart result")):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            mp.load_result(path)
