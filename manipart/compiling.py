"""How kernels are compiled: on first use, free of the GIL, and cached wherever that is possible."""

import warnings
from collections.abc import Callable
from typing import Any

from numba import njit

# No kernel is called through a C pointer, and none has array expressions to fuse.
_QUICK = {"no_cfunc_wrapper": True, "no_rewrites": True}

is_cached = True


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a kernel. ``options`` are numba's."""
    options = _QUICK | options

    def decorate(function: Callable[..., Any]) -> Any:
        global is_cached
        if is_cached:
            try:
                return njit(cache=True, nogil=True, **options)(function)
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
