"""`vector_kernels` with a loop over the lanes, in nothing but numba's public language.

Each does the same arithmetic in the same order as its namesake, which has the documentation.
"""

import numpy as np

from manipart.runtime.compiling import kernel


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
    for t in range(len(tasks)):
        _, begin, end, g = tasks[t]
        for _ in range(count):
            for run in range(begin, end, 64):
                for parity in range(2):
                    for i in range(run + parity, min(run + 64, end), 2):
                        for lane in range(psi.shape[2]):
                            step = omega / (degree[i] + potential[g, labels[i], lane] * mass[i])
                            x = psi[g, i, lane]
                            pull = eigenvalue[g, labels[i], lane] * mass[i] * x
                            for e in range(indptr[i], indptr[i + 1]):
                                pull += data[e] * psi[g, indices[e], lane]
                            psi[g, i, lane] = (1 - omega) * x + step * pull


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
    for t in range(len(tasks)):
        block, begin, end, g = tasks[t]
        for i in range(begin, end):
            cell = labels[i]
            for lane in range(psi.shape[2]):
                x = psi[g, i, lane]
                shift = potential[g, cell, lane] - eigenvalue[g, cell, lane]
                r = (degree[i] + shift * mass[i]) * x
                for e in range(indptr[i], indptr[i + 1]):
                    r -= data[e] * psi[g, indices[e], lane]
                sums[block, 0, g, cell, lane] += mass[i] * x * x
                sums[block, 1, g, cell, lane] += x * r
                sums[block, 2, g, cell, lane] += r * r * (1 / mass[i])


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
    groups, _, width = psi.shape
    for t in range(len(tasks)):
        block, begin, end = tasks[t]
        for i in range(begin, end):
            old = labels[i]
            g, lane = divmod(channel[old], width)
            own = psi[g, i, lane] * scale[g, old, lane]
            best = own * own * handicap
            new = -1
            for g in range(groups):
                for lane in range(width):
                    x = psi[g, i, lane] * scale[g, old, lane]
                    psi[g, i, lane] = x
                    if x * x > best:
                        best = x * x
                        new = owner[g, old, lane]
            if new >= 0 and not pinned[i]:
                labels[i] = new
                changes[block, 0, old] -= mass[i] * own * own
                changes[block, 0, new] += mass[i] * best
                changes[block, 1, old] -= 1
                changes[block, 1, new] += 1
                changes[block, 2, old] += 1


@kernel()
def contest(
    labels: np.ndarray, psi: np.ndarray, channel: np.ndarray, own: np.ndarray, rival: np.ndarray
) -> None:
    groups, n, width = psi.shape
    for i in range(n):
        rival[i] = 0.0
        for g in range(groups):
            for lane in range(width):
                if g * width + lane == channel[labels[i]]:
                    own[i] = abs(psi[g, i, lane])
                else:
                    rival[i] = max(rival[i], abs(psi[g, i, lane]))
