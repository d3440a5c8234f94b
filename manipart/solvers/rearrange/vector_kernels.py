"""Compiled loops of the rearrangement, eight ground states at a time.

``psi`` is (groups, n, 8). Tables are (groups, k, 8) and indexed by a vertex's label, since that
decides whose ground state each channel holds there (see `windows`). A task is a row
(block, begin, end, group). Vertices are visited evens first within runs of 64, so that an update
seldom waits for the one just before it.

This module uses llvmlite and numba's internals. If they change, `plain_kernels` stands in.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from manipart.runtime.compiling import kernel
from manipart.solvers.rearrange.windows import WIDTH


@kernel(error_model="numpy")
def passes(
    tasks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    psi: np.ndarray,
    potential: np.ndarray,
    eigenvalue: np.ndarray,
    omega: float,
    count: int,
) -> None:
    """Over-relax (L + M potential) ψ = λ M ψ, ``count`` times."""
    one = np.uint64(1)
    for t in range(len(tasks)):
        begin = tasks[t, 1]
        end = tasks[t, 2]
        g = tasks[t, 3]
        values = psi[g]
        table = g * potential.shape[1]
        for _ in range(count):
            for run in range(begin, end, 64):
                for parity in range(2):
                    for vertex in range(run + parity, min(run + 64, end), 2):
                        i = np.uint64(vertex)
                        row = table + labels[i]
                        step = omega / (degree[i] + load(potential, row) * mass[i])
                        x = load(values, i)
                        pull = load(eigenvalue, row) * mass[i] * x
                        e = np.uint64(indptr[i])
                        last = np.uint64(indptr[i + one])
                        while e + one < last:  # in twos, since LLVM unrolls for far longer rows
                            pull = pull + data[e] * load(values, indices[e])
                            pull = pull + data[e + one] * load(values, indices[e + one])
                            e += one + one
                        if e < last:
                            pull = pull + data[e] * load(values, indices[e])
                        store(values, i, (1 - omega) * x + step * pull)


@kernel(error_model="numpy")
def measure(
    tasks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    psi: np.ndarray,
    potential: np.ndarray,
    eigenvalue: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add Σ m ψ², Σ ψ r and Σ r² / m to ``sums`` (blocks, 3, groups, k, 8); r is the residual."""
    one = np.uint64(1)
    stride = potential.shape[0] * potential.shape[1]
    for t in range(len(tasks)):
        g = tasks[t, 3]
        values = psi[g]
        table = g * potential.shape[1]
        out = sums[tasks[t, 0]]
        for i in range(np.uint64(tasks[t, 1]), np.uint64(tasks[t, 2])):
            row = table + labels[i]
            x = load(values, i)
            r = (degree[i] + (load(potential, row) - load(eigenvalue, row)) * mass[i]) * x
            for e in range(indptr[i], indptr[i + one]):
                r = r - data[e] * load(values, indices[e])
            store(out, row, load(out, row) + mass[i] * x * x)
            store(out, row + stride, load(out, row + stride) + x * r)
            store(out, row + 2 * stride, load(out, row + 2 * stride) + r * r * (1 / mass[i]))


@kernel()
def relabel(
    tasks: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    pinned: np.ndarray,
    psi: np.ndarray,
    scale: np.ndarray,
    channel: np.ndarray,
    owner: np.ndarray,
    handicap: float,
    changes: np.ndarray,
) -> None:
    """Multiply ψ by ``scale``, and give each free vertex to the largest ψ².

    Its own ψ² counts ``handicap`` times. ``changes`` (blocks, 3, k) gathers each cell's gain in
    Σ m ψ², in vertices, and its departures.
    """
    groups = psi.shape[0]
    n = psi.shape[1]
    k = scale.shape[1]
    for t in range(len(tasks)):
        for vertex in range(tasks[t, 1], tasks[t, 2]):
            i = np.uint64(vertex)
            a = np.uint32(labels[i])
            own_group = np.uint32(channel[a]) // np.uint32(WIDTH)
            own_lane = np.uint32(channel[a]) % np.uint32(WIDTH)
            own = psi[own_group, i, own_lane] * scale[own_group, a, own_lane]
            best = own * own * handicap
            beaten = False
            for g in range(groups):
                x = load(psi, g * n + vertex) * load(scale, g * k + a)
                store(psi, g * n + vertex, x)
                beaten |= exceeds(x * x, best)
            if beaten and not pinned[i]:
                b = labels[i]
                for g in range(groups):
                    for lane in range(WIDTH):
                        if psi[g, i, lane] * psi[g, i, lane] > best:
                            best = psi[g, i, lane] * psi[g, i, lane]
                            b = owner[g, a, lane]
                labels[i] = b
                out = changes[tasks[t, 0]]
                out[0, a] -= mass[i] * own * own
                out[0, b] += mass[i] * best
                out[1, a] -= 1
                out[1, b] += 1
                out[2, a] += 1


@kernel()
def contest(
    labels: np.ndarray, psi: np.ndarray, channel: np.ndarray, own: np.ndarray, rival: np.ndarray
) -> None:
    """At each vertex, its own cell's |ψ| and the largest of the others."""
    groups = psi.shape[0]
    n = psi.shape[1]
    for i in range(n):
        mine = channel[labels[i]]
        best = 0.0
        own[i] = abs(psi[mine // WIDTH, i, mine % WIDTH])
        for g in range(groups):
            x = load(psi, g * n + i)
            if exceeds(x * x - best * best, 0.0):
                for lane in range(WIDTH):
                    if g * WIDTH + lane != mine:
                        best = max(best, abs(psi[g, i, lane]))
        rival[i] = best


# ---- Eight doubles as one value inside a kernel
#
# LLVM does not vectorise a short loop over cells that sits inside a loop over neighbours, so the
# kernels use its vector type directly. It lowers to the widest unit of any CPU.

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
