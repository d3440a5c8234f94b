"""Kernels still compile, and load from their cache, if numba's internals change."""

import runpy
import sys

import numpy as np
import pytest
from numba.core import caching, cpu

KERNELS = """
from manipart.runtime.compiling import helper, kernel

@helper(forceinline=True)
def square(x):
    return x * x

@kernel()
def total(values):
    return square(values[0]) + square(values[1])
"""


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """Defines a kernel anew, checks its answer, and says whether it came from the cache."""
    (tmp_path / "tiny.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)

    def define():
        total = runpy.run_module("tiny")["total"]
        assert total(np.array([3.0, 4.0])) == 25
        return bool(total.stats.cache_hits)

    yield define
    sys.modules.pop("tiny", None)


def test_a_kernel_is_loaded_the_ordinary_way_if_the_cache_s_internals_change(loaded, monkeypatch):
    assert not loaded() and loaded()
    load = caching.Cache._load_overload

    def load_overload(self, signature, context):
        context.refresh()
        return load(self, signature, context)

    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "load_overload", load_overload)
    assert loaded()


@pytest.mark.parametrize("change", ["options dropped", "class moved"])
def test_options_that_numba_may_not_know_are_left_out(loaded, monkeypatch, change):
    if change == "class moved":
        monkeypatch.delattr(cpu, "CPUTargetOptions")
    else:
        for name in "no_cfunc_wrapper", "no_cpython_wrapper", "no_rewrites", "forceinline":
            monkeypatch.delattr(cpu._options_mixin, name)
    assert not loaded()
