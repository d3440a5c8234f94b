"""Starts that suit a graph. Voronoi cells mean little where every vertex is near all others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from manipart.domains.groups import connected_pieces
from manipart.laplacian.levels import aggregated
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import rough_eigenvectors
from manipart.runtime.compiling import kernel
from manipart.runtime.threads import Workers
from manipart.solvers.starts import (
    SPARE_EIGENVECTORS,
    START_EIGENVECTOR_TOLERANCE,
    complete,
    spectral_start,
)
from manipart.solvers.state import Subproblem

# Spectral starts are left out above this work, which takes some seconds: weights times cells.
_MOST_SPECTRAL_WORK = 2e7
# Fixed labels spread by this many steps of a walk, which goes on with this chance at each.
_DIFFUSION_STEPS = 20
_WALK_SURVIVAL = 0.9


@dataclass(frozen=True, eq=False)
class GraphStarts:
    """Starts for k cells, which take no notice of fixed labels.

    ``laplacian`` has volumes for masses. The eigenvectors are those with ``leak`` at each vertex,
    and ``spatial`` is as in `Merges`.
    """

    laplacian: Laplacian
    k: int
    leak: float
    workers: Workers
    spatial: bool

    def grouped(self, rng: np.random.Generator) -> np.ndarray:
        """Tight groups, merged down to k."""
        return merges_for(self.laplacian, self.k, rng, spatial=self.spatial).labels(self.k)

    def spectral(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """The spectral start of that ``number``. Call it only if there are `directions`."""
        assert self.directions is not None
        problem = Subproblem.unconstrained(self.laplacian, self.k, self.workers)
        return spectral_start(self.directions, problem, number, rng)

    @cached_property
    def directions(self) -> np.ndarray | None:
        """The rows of the lowest eigenvectors, at length 1; None if they would cost too much."""
        laplacian = self.laplacian
        k = self.k
        if laplacian.weights.nnz * k + laplacian.n * k**2 / 10 > _MOST_SPECTRAL_WORK:
            return None
        count = min(k + SPARE_EIGENVECTORS, laplacian.n)
        leaky = laplacian.leaking(self.leak)
        vectors = rough_eigenvectors(leaky, count, START_EIGENVECTOR_TOLERANCE)
        if vectors is None:
            return None
        length = np.linalg.norm(vectors[:, :k], axis=1, keepdims=True)
        return vectors / np.maximum(length, 1e-12 * length.max())


def graph_starts(problem: Subproblem, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Starts for a connected graph with any masses: one from groups, and ``count`` spectral."""
    by_volume = replace(problem.laplacian, mass=problem.laplacian.degree)
    starts = GraphStarts(by_volume, problem.k, 0.0, problem.workers, spatial=True)
    labels = [starts.grouped(rng)]
    if starts.directions is not None:
        labels += [starts.spectral(number, rng) for number in range(count)]
    return [matched(problem, each) for each in labels]


def matched(problem: Subproblem, labels: np.ndarray) -> np.ndarray:
    """``labels`` renumbered to agree best with the fixed ones, and with those put in."""
    if not problem.has_fixed:
        return labels
    held = problem.fixed >= 0
    return complete(problem, pairing(labels[held], problem.fixed[held], problem.k)[labels])


def pairing(labels: np.ndarray, others: np.ndarray, k: int) -> np.ndarray:
    """(k,) a different one of ``others`` for each of ``labels``, so that most vertices agree."""
    from scipy.optimize import linear_sum_assignment

    shared = np.bincount(labels.astype(np.int64) * k + others, minlength=k * k).reshape(k, k)
    return linear_sum_assignment(shared, maximize=True)[1].astype(np.int32)


def diffused_start(problem: Subproblem) -> np.ndarray:
    """Each vertex joins the fixed labels whose random walks visit it most. All cells have some."""
    laplacian = problem.laplacian
    held = np.flatnonzero(problem.fixed >= 0)
    cell = problem.fixed[held]
    sources = np.zeros((laplacian.n, problem.k))
    sources[held, cell] = 1 / np.bincount(cell)[cell]
    degree = laplacian.degree[:, None]
    visits = sources / degree
    for _ in range(_DIFFUSION_STEPS):
        problem.workers.checkpoint()
        visits = (sources + _WALK_SURVIVAL * (laplacian.weights @ visits)) / degree
    return complete(problem, np.where(visits.max(axis=1) > 0, visits.argmax(axis=1), -1))


# ---- Tight groups, and their merges, which give labels for any number of cells
#
# The groups are those of the Louvain method of Blondel et al. Here a Laplacian's masses are
# volumes: its vertices' degrees, loops included.

# A table's groups are made at this resolution, so that even many clusters have several each.
_SPATIAL_RESOLUTION = 4.0
# A network's groups first form at this times √k times the resolution: more cells need smaller ones.
_OPENING_PER_ROOT_CELL = 0.5
# Too few groups raise the resolution by their shortfall, within these limits, and this often.
_RESOLUTION_STEPS = (1.3, 3.0)
_MOST_RESOLUTIONS = 20


def merges_for(
    laplacian: Laplacian, k: int, rng: np.random.Generator, *, spatial: bool
) -> "Merges":
    """Merges that begin with k groups or more. The resolution rises until there are so many."""
    resolution = _SPATIAL_RESOLUTION if spatial else 1.0
    opening = 1.0 if spatial else max(1.0, _OPENING_PER_ROOT_CELL * k**0.5)
    for _ in range(_MOST_RESOLUTIONS):
        group = groups(laplacian, resolution, rng, opening)
        count = group.max() + 1
        if count >= k:
            return Merges(laplacian, group, spatial=spatial)
        resolution *= np.clip(k / count, *_RESOLUTION_STEPS)
        opening = 1.0
    return Merges(laplacian, np.arange(laplacian.n, dtype=np.int32), spatial=spatial)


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


class Merges:
    """The cheapest merge first, again and again.

    In a network, a merge costs the modularity that it loses, which absorbs small groups early.
    If the graph is ``spatial``, as a table's is, that would cut large clusters in two. There a
    merge should save the most normalised cut, Σ cut / volume, and loose pieces stay apart.

    Attributes
    ----------
    most, fewest : the numbers of cells before and after all merges.
    gains : what each merge adds to the modularity, or takes from the normalised cut.
    """

    def __init__(self, laplacian: Laplacian, group: np.ndarray, *, spatial: bool) -> None:
        coarse = aggregated(laplacian, group)
        entries = coarse.weights.tocoo()
        upper = entries.row < entries.col
        pairs = np.column_stack(entries.coords)[upper]
        weights = entries.data[upper]
        if not spatial:
            links = _between_pieces(coarse)
            pairs = np.vstack([pairs, links])
            weights = np.append(weights, np.zeros(len(links)))
        volume = coarse.mass.copy()
        cut = coarse.degree.copy()
        self._group = group
        self._pairs, self.gains = _merge(pairs.astype(np.int32), weights, volume, cut, spatial)
        self.most = coarse.n
        self.fewest = coarse.n - len(self.gains)

    def labels(self, k: int) -> np.ndarray:
        """(n,) the labels with k cells, or with the nearest number that there is."""
        merged = self._pairs[: max(self.most - k, 0)]
        return connected_pieces(self.most, merged)[1][self._group]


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


def _between_pieces(coarse: Laplacian) -> np.ndarray:
    """(p - 1, 2) a chain through the smallest group of each of the p pieces."""
    rising = np.argsort(coarse.mass, kind="stable")
    first_places = np.unique(coarse.pieces[1][rising], return_index=True)[1]
    smallest = rising[np.sort(first_places)]
    return np.column_stack([smallest[:-1], smallest[1:]])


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


@kernel()
def _merge(
    pairs: np.ndarray, weights: np.ndarray, volume: np.ndarray, cut: np.ndarray, spatial: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that are merged, in order, and their gains. It uses up its arguments."""
    total = volume.sum()
    merged = np.empty((len(volume), 2), np.int32)
    gains = np.empty(len(volume))
    place = np.full(len(volume), -1)  # of the edge from the merged group to each other one
    edges = len(weights)
    done = 0
    while edges:
        best = 0
        gains[done] = -np.inf
        for e in range(edges):
            a, b = pairs[e, 0], pairs[e, 1]
            if spatial:
                together = (cut[a] + cut[b] - 2 * weights[e]) / (volume[a] + volume[b])
                gain = cut[a] / volume[a] + cut[b] / volume[b] - together
            else:
                gain = 2 * (weights[e] / total - volume[a] / total * volume[b] / total)
            if gain > gains[done]:
                best = e
                gains[done] = gain
        kept, freed = pairs[best, 0], pairs[best, 1]
        merged[done, 0], merged[done, 1] = kept, freed
        volume[kept] += volume[freed]
        cut[kept] += cut[freed] - 2 * weights[best]
        done += 1

        left = 0
        place[:] = -1
        for e in range(edges):
            a = kept if pairs[e, 0] == freed else pairs[e, 0]
            b = kept if pairs[e, 1] == freed else pairs[e, 1]
            if a == b:
                continue
            if a == kept or b == kept:
                other = a + b - kept
                if place[other] >= 0:
                    weights[place[other]] += weights[e]
                    continue
                place[other] = left
            pairs[left, 0], pairs[left, 1] = a, b
            weights[left] = weights[e]
            left += 1
        edges = left
    return merged[:done], gains[:done]
