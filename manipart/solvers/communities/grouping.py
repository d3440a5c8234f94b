"""Tight groups of vertices, by the Louvain method of Blondel et al. They serve only as starts.

Here and in `merging`, a Laplacian's masses are volumes: its vertices' degrees, loops included.
"""

import numpy as np
from numba import njit

from manipart.laplacian.coarsening import aggregated
from manipart.laplacian.operator import Laplacian
from manipart.solvers import tuning


def groups(laplacian: Laplacian, resolution: float, rng: np.random.Generator) -> np.ndarray:
    """(n,) each vertex's group, numbered from 0. A higher ``resolution`` gives smaller groups."""
    group = np.arange(laplacian.n, dtype=np.int32)
    charge = resolution / laplacian.mass.sum()
    while True:
        queue = rng.permutation(laplacian.n).astype(np.int32)
        joined = _gather(*laplacian.arrays, laplacian.mass, charge, queue)
        names, joined = np.unique(joined, return_inverse=True)
        if len(names) == laplacian.n:
            return group
        joined = joined.astype(np.int32)
        group = joined[group]
        laplacian = aggregated(laplacian, joined)


def enough_groups(
    laplacian: Laplacian, least: int, resolution: float, rng: np.random.Generator
) -> np.ndarray:
    """`groups`, with the resolution raised until there are at least ``least`` of them."""
    for _ in range(tuning.MOST_RESOLUTIONS):
        group = groups(laplacian, resolution, rng)
        count = group.max() + 1
        if count >= least:
            return group
        resolution *= np.clip(least / count, *tuning.RESOLUTION_STEPS)
    return np.arange(laplacian.n, dtype=np.int32)


@njit(cache=True, nogil=True)
def _gather(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    charge: float,
    queue: np.ndarray,
) -> np.ndarray:
    """Move vertices to the group with the most weight less ``charge`` times the two volumes.

    ``queue`` is a ring. A vertex comes up again only after a neighbour has moved.
    """
    n = len(mass)
    group = np.arange(n, dtype=np.int32)
    volume = mass.copy()
    pull = np.zeros(n)
    near = np.empty(n, np.int32)
    queued = np.ones(n, np.bool_)
    head = 0
    waiting = n
    while waiting:
        i = queue[head]
        head = (head + 1) % n
        waiting -= 1
        queued[i] = False
        count = 0
        for e in range(indptr[i], indptr[i + 1]):
            other = group[indices[e]]
            if pull[other] == 0 and data[e] > 0:
                near[count] = other
                count += 1
            pull[other] += data[e]
        own = group[i]
        volume[own] -= mass[i]
        winner = own
        best = pull[own] - charge * mass[i] * volume[own]
        for other in near[:count]:
            gain = pull[other] - charge * mass[i] * volume[other]
            pull[other] = 0.0
            if gain > best + 1e-10 * mass[i]:  # more than rounding, so that the queue runs out
                winner = other
                best = gain
        group[i] = winner
        volume[winner] += mass[i]
        if winner != own:
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if not queued[j] and group[j] != winner:
                    queue[(head + waiting) % n] = j
                    queued[j] = True
                    waiting += 1
    return group
