"""Counters that threads share inside a kernel, which numba's own language lacks on a CPU.

A counter is given by its address, as in ``array.ctypes.data``. What a thread wrote before it
changed a counter is seen by any thread that then reads the new value.

This uses llvmlite and numba's internals, so import it only in an attempt of a `Fallback`.
Numba's cache does not watch this file: after editing it, touch ``solvers/sharp/kernels.py``.
"""

import ctypes
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # its type hints keep the first parameter, which calls omit
_COUNTER = ir.IntType(64)


def _address_of_give_way() -> int:
    if hasattr(ctypes, "windll"):
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


# The system's function that lets another thread have the core. Its address differs from one process
# to the next, so a kernel takes it as an argument.
GIVE_WAY = _address_of_give_way()


@intrinsic
def read(_: Any, address: Any) -> Any:
    """The value of a counter."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], _COUNTER.as_pointer())
        return builder.load_atomic(counter, "acquire", 8, typ=_COUNTER)

    return types.int64(types.uintp), emit


@intrinsic
def increment(_: Any, address: Any) -> Any:
    """Add 1 to a counter."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        counter = builder.inttoptr(values[0], _COUNTER.as_pointer())
        builder.atomic_rmw("add", counter, _COUNTER(1), "acq_rel")

    return types.void(types.uintp), emit


@intrinsic
def claim(_: Any, address: Any, expected: Any) -> Any:
    """Add 1 to a counter if it still holds ``expected``, and return whether it did."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], _COUNTER.as_pointer())
        following = builder.add(values[1], _COUNTER(1))
        outcome = builder.cmpxchg(counter, values[1], following, "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(types.uintp, types.int64), emit


@intrinsic
def call(_: Any, address: Any) -> Any:
    """Call a C function that takes no arguments, such as `GIVE_WAY`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [])

    return types.void(types.uintp), emit
