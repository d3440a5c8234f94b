"""How kernels are compiled: on first use, free of the GIL, and cached wherever that is possible."""

import warnings
from collections.abc import Callable
from typing import Any

from numba import njit

is_cached = True


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a kernel. ``options`` are numba's."""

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
