"""Tight groups of vertices, by the Louvain method of Blondel et al. They serve only as starts.

Here and in `merging`, a Laplacian's masses are volumes: its vertices' degrees, loops included.
"""

import numpy as np

from manipart.laplacian.levels import aggregated
from manipart.laplacian.operator import Laplacian
from manipart.runtime.compiling import kernel

# Too few groups raise the resolution by their shortfall, within these limits, and this often.
_RESOLUTION_STEPS = (1.3, 3.0)
_MOST_RESOLUTIONS = 20


def groups(
    laplacian: Laplacian, resolution: float, rng: np.random.Generator, opening: float = 1.0
) -> np.ndarray:
    """(n,) each vertex's group, numbered from 0. A higher ``resolution`` gives smaller groups.

    They first form at ``opening`` times the resolution. Among many communities, that keeps the
    first group that grows from swallowing several.
    """
    group = _moved(laplacian, np.arange(laplacian.n), opening * resolution, rng)
    if opening > 1:
        group = _united(laplacian, group, opening * resolution, rng)
    return _united(laplacian, group, resolution, rng)


def enough_groups(
    laplacian: Laplacian, least: int, resolution: float, rng: np.random.Generator, opening: float
) -> np.ndarray:
    """`groups`, with the resolution raised until there are at least ``least`` of them."""
    for _ in range(_MOST_RESOLUTIONS):
        group = groups(laplacian, resolution, rng, opening)
        count = group.max() + 1
        if count >= least:
            return group
        resolution *= np.clip(least / count, *_RESOLUTION_STEPS)
        opening = 1.0
    return np.arange(laplacian.n, dtype=np.int32)


def _united(
    laplacian: Laplacian, group: np.ndarray, resolution: float, rng: np.random.Generator
) -> np.ndarray:
    """Group the groups, and theirs in turn. On the way back, each level's vertices move again."""
    coarse = aggregated(laplacian, group)
    union = _moved(coarse, np.arange(coarse.n), resolution, rng)
    if union.max() + 1 == coarse.n:
        return group
    return _moved(laplacian, _united(coarse, union, resolution, rng)[group], resolution, rng)


def _moved(
    laplacian: Laplacian, group: np.ndarray, resolution: float, rng: np.random.Generator
) -> np.ndarray:
    """``group`` after all moves of single vertices that raise the modularity."""
    group = group.astype(np.int32)
    queue = rng.permutation(laplacian.n).astype(np.int32)
    _gather(*laplacian.arrays, laplacian.mass, resolution / laplacian.mass.sum(), queue, group)
    return np.unique(group, return_inverse=True)[1].astype(np.int32)


@kernel()
def _gather(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    charge: float,
    queue: np.ndarray,
    group: np.ndarray,
) -> None:
    """Move vertices to the group with the most weight less ``charge`` times the two volumes.

    ``queue`` is a ring. A vertex comes up again only after a neighbour has moved.
    """
    n = len(mass)
    volume = np.bincount(group, mass)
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
