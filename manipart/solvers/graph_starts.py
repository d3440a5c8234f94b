"""Starts that suit a graph. Voronoi cells mean little where every vertex is near all others."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.laplacian.spectrum import rough_eigenvectors
from manipart.runtime.threads import Workers
from manipart.solvers.groups import merges_for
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


class GraphStarts:
    """Starts for k cells, which take no notice of fixed labels.

    ``laplacian`` has volumes for masses. The eigenvectors are those with ``leak`` at each vertex,
    and ``spatial`` is as in `Merges`.
    """

    def __init__(
        self, laplacian: Laplacian, k: int, leak: float, workers: Workers, *, spatial: bool
    ) -> None:
        self._problem = Subproblem.unconstrained(laplacian, k, workers)
        self._leak = leak
        self._spatial = spatial

    def grouped(self, rng: np.random.Generator) -> np.ndarray:
        """Tight groups, merged down to k."""
        problem = self._problem
        merges = merges_for(problem.laplacian, problem.k, rng, spatial=self._spatial)
        return merges.labels(problem.k)

    def spectral(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """The spectral start of that ``number``. Call it only if there are `directions`."""
        assert self.directions is not None
        return spectral_start(self.directions, self._problem, number, rng)

    @cached_property
    def directions(self) -> np.ndarray | None:
        """The rows of the lowest eigenvectors, at length 1; None if they would cost too much."""
        laplacian = self._problem.laplacian
        k = self._problem.k
        if laplacian.weights.nnz * k + laplacian.n * k**2 / 10 > _MOST_SPECTRAL_WORK:
            return None
        count = min(k + SPARE_EIGENVECTORS, laplacian.n)
        leaky = laplacian.leaking(self._leak)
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
