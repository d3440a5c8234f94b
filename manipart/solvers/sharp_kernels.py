"""Compiled loops of the sharp-interface solver.

A block is a row (number, begin, end). ``signed`` holds the weights, times -1 between two cells for
sharp interfaces, or times 0 for Dirichlet eigenproblems, in which no label moves. A sweep then
reads no neighbour's label, and costs little more than a sparse product.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True, error_model="numpy")
def sweep(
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
    steps δ. Evens come first within runs of 64, so that an update seldom waits for the last one.
    """
    one = np.uint64(1)
    for b in range(len(blocks)):
        out, end = sums[blocks[b, 0]], blocks[b, 2]
        for run in range(blocks[b, 1], end, 64):
            for parity in range(2):
                for vertex in range(run + parity, min(run + 64, end), 2):
                    i = np.uint64(vertex)
                    c = np.uint32(labels[i])
                    if not awake[c]:
                        continue
                    old, d, m = u[i], degree[i], mass[i]
                    residual, e = (eigenvalue[c] * m - d) * old, np.uint64(indptr[i])
                    last = np.uint64(indptr[i + one])
                    while e < last:
                        residual += signed[e] * u[indices[e]]
                        e += one
                    u[i] = new = old + omega / d * residual
                    if new < 0 and moving:
                        u[i] = new = 0.1 * old if pinned[i] else 0.0
                        if not pinned[i]:
                            pull = _move(indptr, indices, signed, labels, u, i)
                            if labels[i] != c:
                                step = omega / d * (pull - (eigenvalue[c] * m - d) * old)
                                u[i] = max(step - old, 0.0)
                                out[labels[i], 0] += m * u[i] * u[i]
                    out[c, 0] += m * (new - old) * (new + old)
                    out[c, 1] += d * old * (new - old)
                    out[c, 2] += d * (new - old) * (new - old)


@njit(cache=True, nogil=True, inline="always")
def _move(
    indptr: np.ndarray,
    indices: np.ndarray,
    signed: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    i: np.uint64,
) -> float:
    """Give ``i`` to the other cell with the largest Σ w u around it, and return its new Σ ± w u."""
    begin, end = indptr[i], indptr[i + np.uint64(1)]
    old = winner = tried = labels[i]
    best = 0.0
    for e in range(begin, end):
        cell = labels[indices[e]]
        if cell != old and cell != winner and cell != tried:
            pull, tried = 0.0, cell
            for f in range(begin, end):
                if labels[indices[f]] == cell:
                    pull -= signed[f] * u[indices[f]]
            if pull > best:
                winner, best = cell, pull
    labels[i], pull = winner, 0.0
    for e in range(begin, end):
        j = np.int64(indices[e])
        if (labels[j] == old) != (labels[j] == winner):
            low, high = np.int64(indptr[j]), np.int64(indptr[j + 1])
            while high - low > 1:  # find the same edge in the neighbour's sorted row
                middle = (low + high) >> 1
                low, high = (middle, high) if indices[middle] <= i else (low, middle)
            signed[e], signed[low] = -signed[e], -signed[low]
        pull += signed[e] * u[j]
    return pull


@njit(cache=True, nogil=True, error_model="numpy")
def update(
    sums: np.ndarray,
    shares: np.ndarray,
    omega: float,
    calm: float,
    eigenvalue: np.ndarray,
    awake: np.ndarray,
    scale: np.ndarray,
) -> None:
    """After a sweep: the factors that restore Σ m u², new eigenvalues, and who may sleep.

    A cell that grew in the sweep was given too large an eigenvalue, by (2 - ω) / 2ω · Σ d u δ.
    It sleeps when the sweep lowered its energy by under ``calm``, relatively.
    """
    damping = (2 - omega) / omega
    for c in range(len(shares)):
        growth = drift = motion = 0.0
        for b in range(len(sums)):
            growth += sums[b, c, 0]
            drift += sums[b, c, 1]
            motion += sums[b, c, 2]
            sums[b, c, 0] = sums[b, c, 1] = sums[b, c, 2] = 0.0
        scale[c] = 1 / np.sqrt(max(1 + growth / shares[c], 1e-6))
        awake[c] = damping * motion > calm * eigenvalue[c] * shares[c]
        change = 0.5 * damping * drift / shares[c]
        eigenvalue[c] = min(max(eigenvalue[c] - change, 0.5 * eigenvalue[c]), 2 * eigenvalue[c])


@njit(cache=True, nogil=True)
def rescale(blocks: np.ndarray, labels: np.ndarray, u: np.ndarray, scale: np.ndarray) -> None:
    for b in range(len(blocks)):
        for i in range(np.uint64(blocks[b, 1]), np.uint64(blocks[b, 2])):
            u[i] *= scale[np.uint32(labels[i])]


@njit(cache=True, nogil=True)
def relax(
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
    calm: float,
    scale: np.ndarray,
    repeats: int,
) -> None:
    """``repeats`` times `sweep`, `update` and `rescale`, without taking the GIL in between."""
    for _ in range(repeats):
        # fmt: off
        sweep(blocks, indptr, indices, signed, degree, mass, labels, u, moving,
              pinned, eigenvalue, awake, omega, sums)
        # fmt: on
        update(sums, shares, omega, calm, eigenvalue, awake, scale)
        rescale(blocks, labels, u, scale)


@njit(cache=True, nogil=True)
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
            c, total = np.uint32(labels[i]), degree[i] * u[i]
            e, last = np.uint64(indptr[i]), np.uint64(indptr[i + one])
            while e < last:
                total -= signed[e] * u[indices[e]]
                e += one
            out[c, 0] += mass[i] * u[i] * u[i]
            out[c, 1] += u[i] * total
            if u[i] > out[c, 2]:
                out[c, 2], out[c, 3] = u[i], i
