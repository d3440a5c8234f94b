"""Compiled loops of the sharp-interface solver.

A block is a row (number, begin, end). ``signed`` holds the weights, times -1 between two cells for
sharp interfaces, or times 0 for Dirichlet eigenproblems, in which no label moves. A pass then
reads no neighbour's label, and costs little more than a sparse product.
"""

import numpy as np

from manipart.compiling import kernel

# These stand here, and not in `tuning`, because numba's cache watches only this file.
_RUN = 64  # vertices, of which the evens come first, so that an update seldom waits for the last
_PINNED_DECAY = 0.1  # a pinned vertex that would turn negative keeps this much, and stays positive
_LARGEST_CHANGE = 2  # the factor by which a pass may change an eigenvalue; its rule is first-order


@kernel()
def sign(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    cross: float,
    signed: np.ndarray,
) -> None:
    for i in range(len(labels)):
        for e in range(indptr[i], indptr[i + 1]):
            signed[e] = data[e] * (1.0 if labels[indices[e]] == labels[i] else cross)


@kernel(error_model="numpy")
def one_pass(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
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

    ``sums`` (blocks, k, 3) gathers each cell's change in Σ m u², and Σ d u δ and Σ d δ² over the
    steps δ.
    """
    one = np.uint64(1)
    for b in range(len(blocks)):
        out = sums[blocks[b, 0]]
        end = blocks[b, 2]
        for run in range(blocks[b, 1], end, _RUN):
            for parity in range(2):
                for vertex in range(run + parity, min(run + _RUN, end), 2):
                    i = np.uint64(vertex)
                    c = np.uint32(labels[i])
                    if not awake[c]:
                        continue
                    old = u[i]
                    d = degree[i]
                    m = mass[i]
                    residual = (eigenvalue[c] * m - d) * old
                    e = np.uint64(indptr[i])
                    last = np.uint64(indptr[i + one])
                    while e < last:
                        residual += signed[e] * u[indices[e]]
                        e += one
                    u[i] = new = old + omega / d * residual
                    if new < 0 and moving:
                        u[i] = new = _PINNED_DECAY * old if pinned[i] else 0.0
                        if not pinned[i]:
                            pull = _move(indptr, indices, signed, labels, u, i)
                            if labels[i] != c:
                                step = omega / d * (pull - (eigenvalue[c] * m - d) * old)
                                u[i] = max(step - old, 0.0)
                                out[labels[i], 0] += m * u[i] * u[i]
                    out[c, 0] += m * (new - old) * (new + old)
                    out[c, 1] += d * old * (new - old)
                    out[c, 2] += d * (new - old) * (new - old)


@kernel(inline="always")
def _move(
    indptr: np.ndarray,
    indices: np.ndarray,
    signed: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    i: np.uint64,
) -> float:
    """Give ``i`` to the other cell with the largest Σ w u around it, and return its new Σ ± w u."""
    begin = indptr[i]
    end = indptr[i + np.uint64(1)]
    old = winner = tried = labels[i]
    best = 0.0
    for e in range(begin, end):
        cell = labels[indices[e]]
        if cell != old and cell != winner and cell != tried:
            pull = 0.0
            tried = cell
            for f in range(begin, end):
                if labels[indices[f]] == cell:
                    pull -= signed[f] * u[indices[f]]
            if pull > best:
                winner = cell
                best = pull
    labels[i] = winner
    pull = 0.0
    for e in range(begin, end):
        j = np.int64(indices[e])
        if (labels[j] == old) != (labels[j] == winner):
            low = np.int64(indptr[j])
            high = np.int64(indptr[j + 1])
            while high - low > 1:  # find the same edge in the neighbour's sorted row
                middle = (low + high) >> 1
                low, high = (middle, high) if indices[middle] <= i else (low, middle)
            signed[e], signed[low] = -signed[e], -signed[low]
        pull += signed[e] * u[j]
    return pull


@kernel(error_model="numpy")
def update(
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
        scale[c] = 1 / np.sqrt(max(1 + growth / shares[c], 1e-6))
        awake[c] = damping * motion > skip_tolerance * eigenvalue[c] * shares[c]
        change = 0.5 * damping * overlap / shares[c]
        least = eigenvalue[c] / _LARGEST_CHANGE
        most = eigenvalue[c] * _LARGEST_CHANGE
        eigenvalue[c] = min(max(eigenvalue[c] - change, least), most)


@kernel()
def rescale(blocks: np.ndarray, labels: np.ndarray, u: np.ndarray, scale: np.ndarray) -> None:
    for b in range(len(blocks)):
        for i in range(np.uint64(blocks[b, 1]), np.uint64(blocks[b, 2])):
            u[i] *= scale[np.uint32(labels[i])]


@kernel()
def passes(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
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
    count: int,
) -> None:
    """``count`` times `one_pass`, `update` and `rescale`, without taking the GIL in between."""
    for _ in range(count):
        # fmt: off
        one_pass(blocks, indptr, indices, signed, degree, mass, labels, u, moving,
                 pinned, eigenvalue, awake, omega, sums)
        # fmt: on
        update(sums, shares, omega, skip_tolerance, eigenvalue, awake, scale)
        rescale(blocks, labels, u, scale)


@kernel()
def measure(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    signed: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Gather Σ m u², Σ u (d u - Σ ± w u), the peak and its vertex in ``sums`` (blocks, k, 4)."""
    one = np.uint64(1)
    for b in range(len(blocks)):
        out = sums[blocks[b, 0]]
        for i in range(np.uint64(blocks[b, 1]), np.uint64(blocks[b, 2])):
            c = np.uint32(labels[i])
            total = degree[i] * u[i]
            e = np.uint64(indptr[i])
            last = np.uint64(indptr[i + one])
            while e < last:
                total -= signed[e] * u[indices[e]]
                e += one
            out[c, 0] += mass[i] * u[i] * u[i]
            out[c, 1] += u[i] * total
            if u[i] > out[c, 2]:
                out[c, 2], out[c, 3] = u[i], i
