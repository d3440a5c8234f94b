"""Compiled loops of the sharp-interface solver.

``indptr``, ``indices``, ``mirror`` and ``width`` are those of `PaddedRows`, and a block is a row
(number, begin, end). ``signed`` holds the weights, times -1 between two cells for sharp interfaces,
or times 0 for Dirichlet eigenproblems, in which no label moves. A pass then reads no neighbour's
label, and costs about as much as a sparse product.
"""

from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from manipart.runtime.compiling import Fallback, helper, kernel
from manipart.runtime.threads import Workers

_RUN = 64  # vertices, of which the evens come first, so that an update seldom waits for the last
_PINNED_DECAY = 0.1  # a pinned vertex that would turn negative keeps this much, and stays positive
_LARGEST_CHANGE = 2  # the factor by which a pass may change an eigenvalue; its rule is first-order
_LEAST_GROWTH = 1e-6  # of a cell's Σ m u² in a pass, which keeps the factor that undoes it finite

# The kinds of step in a pass.
RELAX, UPDATE, RESCALE = range(3)

FALLBACK = Fallback("atomic counters", "each sharp descent uses one thread")
atomics: Any = None  # `runtime.atomics`, once `passes` has imported it


@kernel()
def sign(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    starts: np.ndarray,
    labels: np.ndarray,
    cross: float,
    signed: np.ndarray,
) -> None:
    """Fill the padded rows of ``signed``, which begin at ``starts``, from the weights' own."""
    for i in range(len(labels)):
        at = np.uint64(starts[i])
        for e in range(indptr[i], indptr[i + 1]):
            signed[at] = data[e] * (1.0 if labels[indices[e]] == labels[i] else cross)
            at += np.uint64(1)


@helper(forceinline=True)
def _pull(
    indptr: np.ndarray,
    indices: np.ndarray,
    width: int,
    signed: np.ndarray,
    u: np.ndarray,
    i: np.uint64,
) -> float:
    """Σ ± w u around ``i``. The first ``width`` terms are spelt out, which spares them a loop."""
    e = np.uint64(indptr[i])
    total = signed[e] * u[indices[e]]
    total += signed[e + np.uint64(1)] * u[indices[e + np.uint64(1)]]
    total += signed[e + np.uint64(2)] * u[indices[e + np.uint64(2)]]
    total += signed[e + np.uint64(3)] * u[indices[e + np.uint64(3)]]
    if width > 4:
        total += signed[e + np.uint64(4)] * u[indices[e + np.uint64(4)]]
        total += signed[e + np.uint64(5)] * u[indices[e + np.uint64(5)]]
        if width > 6:
            total += signed[e + np.uint64(6)] * u[indices[e + np.uint64(6)]]
    e += np.uint64(width)
    while e < indptr[i + np.uint64(1)]:
        total += signed[e] * u[indices[e]]
        e += np.uint64(1)
    return total


def passes(
    steps: np.ndarray, count: int, *arguments: Any, workers: Workers | None = None, threads: int = 1
) -> None:
    """Go through ``steps``, ``count`` times, on that many ``threads`` of ``workers``.

    ``arguments`` are those of `_shared_passes` from ``indptr`` on. No bit of the result depends on
    the threads, or on whether `_plain_passes` has to stand in.
    """
    tally = np.zeros(2, np.int64)

    def take_part(count: int) -> None:
        global atomics
        atomics = import_module("manipart.runtime.atomics")
        _shared_passes(steps, count, tally, atomics.GIVE_WAY, *arguments)

    # Other threads join only once the kernel is known to compile, which takes no pass.
    is_alone = threads == 1
    if not FALLBACK.succeeds(partial(take_part, count if is_alone else 0)):
        _plain_passes(steps, count, *arguments)
    elif not is_alone:
        assert workers is not None
        workers.together([partial(take_part, count)] * threads)


@kernel(error_model="numpy")
def _shared_passes(
    steps: np.ndarray,
    count: int,
    tally: np.ndarray,
    give_way: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    mirror: np.ndarray,
    width: int,
    signed: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    moving: bool,
    pinned: np.ndarray,
    eigenvalue: np.ndarray,
    awake: np.ndarray,
    omega: float,
    sums: np.ndarray,
    shares: np.ndarray,
    skip_tolerance: float,
    scale: np.ndarray,
) -> None:
    """Go through ``steps``, ``count`` times. Any number of threads may call this together.

    A step is a row (kind, block, begin, end, how many steps of its pass must end before it).
    ``tally`` counts the steps begun and ended, from (0, 0). A thread takes a step only once it can
    begin, so one that is late or has lost its core holds up no other.
    """
    begun = tally.ctypes.data
    ended = begun + np.uintp(8)
    while True:
        ticket = atomics.read(begun)
        if ticket >= count * len(steps):
            return
        row = ticket % len(steps)
        is_early = atomics.read(ended) < ticket - row + steps[row, 4]
        if is_early or not atomics.claim(begun, ticket):
            atomics.call(give_way)
            continue
        begin = np.uint64(steps[row, 2])
        end = np.uint64(steps[row, 3])
        if steps[row, 0] == RELAX:
            # fmt: off
            _relax(begin, end, indptr, indices, mirror, width, signed, degree, mass, labels, u,
                   moving, pinned, eigenvalue, awake, omega, sums[steps[row, 1]])
            # fmt: on
        elif steps[row, 0] == UPDATE:
            _update(sums, shares, omega, skip_tolerance, eigenvalue, awake, scale)
        else:
            for i in range(begin, end):
                u[i] *= scale[np.uint32(labels[i])]
        atomics.increment(ended)


def _plain_passes(steps: np.ndarray, count: int, *arguments: Any) -> None:
    """`_shared_passes` on one thread, which needs no counters: each step in its turn."""
    *relaxing, sums, shares, skip_tolerance, scale = arguments
    *_, labels, u, _moving, _pinned, eigenvalue, awake, omega = relaxing
    relax = _as_kernel(_relax)
    update = _as_kernel(_update)
    for kind, block, begin, end, _ in steps.tolist() * count:
        if kind == RELAX:
            relax(np.uint64(begin), np.uint64(end), *relaxing, sums[block])
        elif kind == UPDATE:
            update(sums, shares, omega, skip_tolerance, eigenvalue, awake, scale)
        else:
            u[begin:end] *= scale.take(labels[begin:end])


@cache
def _as_kernel(inlined: Any) -> Any:
    """A helper as a kernel that Python may call. Numba caches it under the helper's own name."""
    return kernel(error_model="numpy")(inlined.py_func)


@helper(inline="always")
def _relax(
    begin: np.uint64,
    end: np.uint64,
    indptr: np.ndarray,
    indices: np.ndarray,
    mirror: np.ndarray,
    width: int,
    signed: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    moving: bool,
    pinned: np.ndarray,
    eigenvalue: np.ndarray,
    awake: np.ndarray,
    omega: float,
    sums: np.ndarray,
) -> None:
    """Over-relax the vertices of cells that are awake; if ``moving``, relabel where u < 0.

    ``sums`` (k, 4) gathers each cell's change in Σ m u², and Σ d u δ and Σ d δ² over the steps δ.
    Its last column is room for `_move`.
    """
    for run in range(begin, end, np.uint64(_RUN)):
        last = run + np.uint64(_RUN) if run + np.uint64(_RUN) < end else end
        for parity in range(2):
            i = run + np.uint64(parity)
            while i < last:
                c = np.uint32(labels[i])
                if awake[c]:
                    old = u[i]
                    d = degree[i]
                    m = mass[i]
                    own = (eigenvalue[c] * m - d) * old
                    step = omega / d * (own + _pull(indptr, indices, width, signed, u, i))
                    u[i] = new = old + step
                    if new < 0 and moving:
                        u[i] = new = _PINNED_DECAY * old if pinned[i] else 0.0
                        step = new - old
                        if not pinned[i]:
                            pull = _move(indptr, indices, mirror, signed, labels, u, i, sums)
                            beyond = omega / d * (pull - own) - old
                            if labels[i] != c and beyond > 0:
                                u[i] = beyond
                                sums[labels[i], 0] += m * beyond * beyond
                    sums[c, 0] += m * step * (new + old)
                    sums[c, 1] += d * step * old
                    sums[c, 2] += d * step * step
                i += np.uint64(2)


@helper()
def _move(
    indptr: np.ndarray,
    indices: np.ndarray,
    mirror: np.ndarray,
    signed: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    i: np.uint64,
    sums: np.ndarray,
) -> float:
    """Give ``i`` to the other cell with the largest Σ w u around it, and return its new Σ ± w u.

    Its choices are between values and not between paths, which no processor could foresee.
    """
    begin = np.uint64(indptr[i])
    end = np.uint64(indptr[i + np.uint64(1)])
    old = winner = np.uint32(labels[i])
    best = 0.0
    for e in range(begin, end):
        cell = np.uint32(labels[indices[e]])
        so_far = sums[cell, 3] - signed[e] * u[indices[e]]  # below 0 for the old cell
        sums[cell, 3] = so_far
        winner = cell if so_far > best else winner
        best = so_far if so_far > best else best
    labels[i] = winner
    pull = 0.0
    for e in range(begin, end):
        cell = np.uint32(labels[indices[e]])
        sums[cell, 3] = 0.0
        weight = signed[e] * (1 - 2 * ((cell == old) != (cell == winner)))
        signed[e] = signed[mirror[e]] = weight
        pull += weight * u[indices[e]]
    return pull


@helper(inline="always")
def _update(
    sums: np.ndarray,
    shares: np.ndarray,
    omega: float,
    skip_tolerance: float,
    eigenvalue: np.ndarray,
    awake: np.ndarray,
    scale: np.ndarray,
) -> None:
    """After a pass: the factors that restore Σ m u², new eigenvalues, and who may sleep.

    A cell that grew in the pass was given too large an eigenvalue, by (2 - ω) / 2ω · Σ d u δ.
    It sleeps when the pass lowered its energy by under ``skip_tolerance``, relatively.
    """
    damping = (2 - omega) / omega
    for c in range(len(shares)):
        growth = overlap = motion = 0.0
        for b in range(len(sums)):
            growth += sums[b, c, 0]
            overlap += sums[b, c, 1]
            motion += sums[b, c, 2]
            sums[b, c, 0] = sums[b, c, 1] = sums[b, c, 2] = 0.0
        scale[c] = 1 / np.sqrt(max(1 + growth / shares[c], _LEAST_GROWTH))
        awake[c] = damping * motion > skip_tolerance * eigenvalue[c] * shares[c]
        change = 0.5 * damping * overlap / shares[c]
        least = eigenvalue[c] / _LARGEST_CHANGE
        most = eigenvalue[c] * _LARGEST_CHANGE
        eigenvalue[c] = min(max(eigenvalue[c] - change, least), most)


@kernel()
def measure(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    width: int,
    signed: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Gather Σ m u², Σ u (d u - Σ ± w u), the peak and its vertex in ``sums`` (blocks, k, 4)."""
    for b in range(len(blocks)):
        out = sums[blocks[b, 0]]
        for i in range(np.uint64(blocks[b, 1]), np.uint64(blocks[b, 2])):
            c = np.uint32(labels[i])
            total = degree[i] * u[i] - _pull(indptr, indices, width, signed, u, i)
            out[c, 0] += mass[i] * u[i] * u[i]
            out[c, 1] += u[i] * total
            if u[i] > out[c, 2]:
                out[c, 2] = u[i]
                out[c, 3] = i


def pass_steps(phases: list[np.ndarray]) -> np.ndarray:
    """The steps that relax the blocks of each of ``phases``, update the cells, and rescale them."""
    stages = [(RELAX, blocks) for blocks in phases]
    stages += [(UPDATE, np.zeros((1, 3), int)), (RESCALE, np.vstack(phases))]
    steps: list[list[int]] = []
    for kind, blocks in stages:
        before = len(steps)
        steps += [[kind, *block, before] for block in blocks.tolist()]
    return np.array(steps)
