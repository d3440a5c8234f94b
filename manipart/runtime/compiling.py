"""How kernels are compiled: on first use, free of the GIL, and cached wherever that is possible.

Some speed comes from numba's internals, which do not promise to stay as they are. Each use of them
has a way round in numba's public language, so that a new numba cannot break an install.
"""

import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba import njit

# The releases of numba whose insides `_load_quickly` has been tried with.
_KNOWN_NUMBA = ("0.68.",)

is_cached = True


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a kernel. ``options`` are numba's."""
    # No kernel is called through a C pointer, and none has array expressions to fuse.
    options = _if_known("no_cfunc_wrapper", "no_rewrites") | options

    def decorate(function: Callable[..., Any]) -> Any:
        global is_cached
        if is_cached:
            try:
                dispatcher = njit(cache=True, nogil=True, **options)(function)
            except RuntimeError:  # neither the package's folder nor the home can be written to
                is_cached = False
                warnings.warn(
                    "there is no place to keep compiled kernels, so each run compiles them again; "
                    "set NUMBA_CACHE_DIR to a folder that can be written to",
                    stacklevel=1,
                )
            else:
                _load_quickly(dispatcher)
                return dispatcher
        return njit(nogil=True, **options)(function)

    return decorate


def helper(*, forceinline: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorator of a function that only kernels call. Python must not: it has no entry."""
    options = _if_known("no_cfunc_wrapper", "no_rewrites", "no_cpython_wrapper") | options
    if forceinline:
        options |= _if_known("forceinline")
    return njit(**options)


class Fallback:
    """The choice between kernels that need numba's internals and plain ones that do the same.

    The warning says that ``what`` cannot be compiled, and then the ``consequence``.
    """

    def __init__(self, what: str, consequence: str) -> None:
        self._what = what
        self._consequence = consequence
        self._lock = threading.Lock()
        self.is_taken = False

    def succeeds(self, attempt: Callable[[], object]) -> bool:
        """Whether ``attempt`` could import, compile and run its kernel. If not, use the plain one.

        A kernel raises nothing once it runs, so a failure leaves its arguments untouched. After
        the first, nothing more is attempted.
        """
        if self.is_taken:
            return False
        try:
            attempt()
        except MemoryError:
            raise
        except Exception as error:
            self._take(error)
            return False
        return True

    def _take(self, error: Exception) -> None:
        with self._lock:  # several threads may fail together, and only one says so
            if not self.is_taken:
                self.is_taken = True
                warnings.warn(
                    f"this numba cannot compile manipart's {self._what} ({type(error).__name__}), "
                    f"so {self._consequence}: the same results, more slowly",
                    stacklevel=1,
                )


def _if_known(*names: str) -> dict[str, Any]:
    """Those of the options ``names`` that this numba has, switched on. None changes a result."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: True for name in names if hasattr(CPUTargetOptions, name)}


def _load_quickly(dispatcher: Any) -> None:
    """Make ``dispatcher`` load from its cache without first setting up numba's compiler.

    That set-up takes a sixth of a small run, and a cached kernel needs only the runtime. Numba
    still makes it before it compiles anything. If an internal has changed, numba's own way is kept.
    """
    if not numba.__version__.startswith(_KNOWN_NUMBA):
        return

    def quickly(signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    def load_overload(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            return quickly(*arguments, **keywords)
        return ordinarily(*arguments, **keywords)

    with suppress(AttributeError):
        cache = dispatcher._cache
        ordinarily = cache.load_overload
        cache.load_overload = load_overload
