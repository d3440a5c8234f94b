"""The rearrangement's kernels: with vector instructions where numba allows, else as plain loops.

`vector_kernels` builds on `lanes`, which uses numba's internals and llvmlite. Neither promises to
stay as it is. If they fail to import or to compile, `plain_kernels` gives the same results.
"""

from collections.abc import Callable
from importlib import import_module

from manipart.runtime.compiling import Fallback

FALLBACK = Fallback("vector kernels", "the rearrangement uses plain loops")


def _with_fallback(name: str) -> Callable[..., None]:
    def kernel(*arguments: object) -> None:
        if not FALLBACK.succeeds(lambda: _kernel("vector_kernels", name)(*arguments)):
            _kernel("plain_kernels", name)(*arguments)

    return kernel


def _kernel(module: str, name: str) -> Callable[..., None]:
    return getattr(import_module(f"{__package__}.{module}"), name)


passes = _with_fallback("passes")
measure = _with_fallback("measure")
relabel = _with_fallback("relabel")
contest = _with_fallback("contest")
