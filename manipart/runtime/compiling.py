"""How kernels are compiled: on first use, free of the GIL, and cached wherever that is possible."""

import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba import njit

# No kernel is called through a C pointer, and none has array expressions to fuse.
_QUICK = {"no_cfunc_wrapper": True, "no_rewrites": True}

# The releases of numba whose insides `_loading_quickly` has been tried with.
_KNOWN_NUMBA = ("0.68.",)

is_cached = True


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a kernel. ``options`` are numba's."""
    options = _QUICK | options

    def decorate(function: Callable[..., Any]) -> Any:
        global is_cached
        if is_cached:
            try:
                return _loading_quickly(njit(cache=True, nogil=True, **options)(function))
            except RuntimeError:  # neither the package's folder nor the home can be written to
                is_cached = False
                warnings.warn(
                    "there is no place to keep compiled kernels, so each run compiles them again; "
                    "set NUMBA_CACHE_DIR to a folder that can be written to",
                    stacklevel=1,
                )
        return njit(nogil=True, **options)(function)

    return decorate


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a function that only kernels call. Python must not: it has no entry."""
    options = _QUICK | {"no_cpython_wrapper": True} | options
    return njit(**options)


def _loading_quickly(dispatcher: Any) -> Any:
    """``dispatcher``, made to load from its cache without first setting up numba's compiler.

    That set-up takes a sixth of a small run, and a cached kernel needs only the runtime. Numba
    still makes it before it compiles anything.
    """
    if not numba.__version__.startswith(_KNOWN_NUMBA) or not hasattr(dispatcher, "_cache"):
        return dispatcher
    from numba.core.runtime import rtsys

    cache = dispatcher._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
    return dispatcher
