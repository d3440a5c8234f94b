"""The rearrangement's kernels: with vector instructions where numba allows, else as plain loops.

`vector_kernels` builds on `lanes`, which uses numba's internals and llvmlite. Neither promises to
stay as it is. If they fail to import or to compile, `plain_kernels` gives the same results.
"""

import threading
import warnings
from collections.abc import Callable
from importlib import import_module

_vectors_work = True
_giving_up = threading.Lock()


def _with_fallback(name: str) -> Callable[..., None]:
    def kernel(*arguments: object) -> None:
        if _vectors_work:
            try:
                return _kernel("vector_kernels", name)(*arguments)
            except MemoryError:
                raise
            except Exception as error:
                # A kernel raises nothing once it runs, so the arguments are still untouched.
                _give_up_vectors(error)
        return _kernel("plain_kernels", name)(*arguments)

    return kernel


def _give_up_vectors(error: Exception) -> None:
    """Use plain loops from now on. Several threads may fail together, and only one says so."""
    global _vectors_work
    with _giving_up:
        if _vectors_work:
            _vectors_work = False
            warnings.warn(
                f"this numba cannot compile manipart's vector kernels ({type(error).__name__}), "
                "so the rearrangement uses plain loops: the same results, more slowly",
                stacklevel=1,
            )


def _kernel(module: str, name: str) -> Callable[..., None]:
    return getattr(import_module(f"{__package__}.{module}"), name)


passes = _with_fallback("passes")
measure = _with_fallback("measure")
relabel = _with_fallback("relabel")
contest = _with_fallback("contest")
