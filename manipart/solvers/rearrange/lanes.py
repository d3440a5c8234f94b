"""Eight doubles as one value inside a kernel.

LLVM does not vectorise a short loop over cells that sits inside a loop over neighbours, so the
rearrangement's kernels use its vector type directly. It lowers to the widest unit of any CPU.
Numba's cache does not watch this file: after editing it, touch ``vector_kernels.py``.

It uses llvmlite and numba's internals, and `kernels` does without it if they change.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from manipart.solvers.rearrange.windows import WIDTH

intrinsic: Any = extending.intrinsic  # its type hints keep the first parameter, which calls omit
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Representation(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    single = builder.insert_element(ir.Constant(_VECTOR, None), number, cgutils.int32_t(0))
    first = ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None)
    return builder.shuffle_vector(single, single, first)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row ``row`` of a C-contiguous array, seen as (rows, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=8, typ=_VECTOR)

    return _LANES(array, row), emit


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Set that row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=8)

    return types.void(array, row, lanes), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """``number`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, number, values[0])

    return _LANES(number), emit


@intrinsic
def exceeds(_: Any, lanes: Any, number: Any) -> Any:
    """Whether any lane is greater than ``number``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], _spread(context, builder, number, values[1]))
        bits = builder.bitcast(above, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(lanes, number), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make ``operation`` work lane by lane, on two sets of lanes or on one and a number."""

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = (_spread(context, builder, *each) for each in zip((a, b), values, strict=True))
            return getattr(builder, instruction)(*pair)

        return _LANES(a, b), emit

    # Numba wants the typing function and the implementation to have equal signatures.
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
