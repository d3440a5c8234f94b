"""Compiled loops of the sharp-interface solver.

A block is a row (number, begin, end). ``cross`` is the factor on a neighbour in another cell:
-1 for sharp interfaces, and 0 for Dirichlet eigenproblems, in which no label moves.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True, error_model="numpy")
def sweep(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    cross: float,
    pinned: np.ndarray,
    eigenvalue: np.ndarray,
    awake: np.ndarray,
    omega: float,
    sums: np.ndarray,
) -> None:
    """Over-relax the vertices of cells that are awake.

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
                    old, total, foreign = u[i], 0.0, 0.0
                    for e in range(indptr[i], indptr[i + one]):
                        pull = data[e] * u[indices[e]]
                        total += pull
                        if labels[indices[e]] != labels[i]:
                            foreign += pull
                    d, m, step = degree[i], mass[i], omega / degree[i]
                    new = old + step * (
                        total + (cross - 1) * foreign + (eigenvalue[c] * m - d) * old
                    )
                    if new < 0 and cross < 0:
                        new = 0.0
                        if pinned[i]:
                            new = 0.1 * old
                        elif foreign > 0:
                            winner, pull = _hardest_pull(indptr, indices, data, labels, u, i)
                            inside = (2 * pull - total - (eigenvalue[c] * m - d) * old) * step - old
                            labels[i], u[i] = winner, max(inside, 0.0)
                            out[winner, 0] += m * u[i] * u[i]
                    if labels[i] == c:
                        u[i] = new
                    out[c, 0] += m * (new - old) * (new + old)
                    out[c, 1] += d * old * (new - old)
                    out[c, 2] += d * (new - old) * (new - old)


@njit(cache=True, nogil=True)
def _hardest_pull(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    i: int,
) -> tuple[int, float]:
    """The other cell with the largest Σ w u among the neighbours of ``i``, and that sum."""
    begin, end = indptr[i], indptr[i + np.uint64(1)]
    winner = tried = labels[i]
    best = -1.0
    for e in range(begin, end):
        cell = labels[indices[e]]
        if cell != labels[i] and cell != winner and cell != tried:
            pull, tried = 0.0, cell
            for f in range(begin, end):
                if labels[indices[f]] == cell:
                    pull += data[f] * u[indices[f]]
            if pull > best:
                winner, best = cell, pull
    return winner, best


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
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    cross: float,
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
        sweep(blocks, indptr, indices, data, degree, mass, labels, u, cross,
              pinned, eigenvalue, awake, omega, sums)
        # fmt: on
        update(sums, shares, omega, calm, eigenvalue, awake, scale)
        rescale(blocks, labels, u, scale)


@njit(cache=True, nogil=True)
def measure(
    blocks: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    degree: np.ndarray,
    mass: np.ndarray,
    labels: np.ndarray,
    u: np.ndarray,
    cross: float,
    sums: np.ndarray,
) -> None:
    """Gather Σ m u², Σ u (d u - Σ ± w u), the largest u and its vertex in ``sums`` (blocks, k, 4)."""
    one = np.uint64(1)
    for b in range(len(blocks)):
        out = sums[blocks[b, 0]]
        for i in range(np.uint64(blocks[b, 1]), np.uint64(blocks[b, 2])):
            c, total, foreign = np.uint32(labels[i]), 0.0, 0.0
            for e in range(indptr[i], indptr[i + one]):
                pull = data[e] * u[indices[e]]
                total += pull
                if labels[indices[e]] != labels[i]:
                    foreign += pull
            out[c, 0] += mass[i] * u[i] * u[i]
            out[c, 1] += u[i] * (degree[i] * u[i] - total - (cross - 1) * foreign)
            if u[i] > out[c, 2]:
                out[c, 2], out[c, 3] = u[i], i
