"""Starting labels: Voronoi cells along the graph, random labels, and repairs of either."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.solvers import tuning
from manipart.solvers.state import Problem


def nearest_of(lengths: csr_array, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's distance to ``sources``, and the nearest of them (negative if none)."""
    distance, _, nearest = dijkstra(
        lengths, indices=sources, min_only=True, return_predecessors=True
    )
    return distance, nearest


def flood(lengths: csr_array, labels: np.ndarray) -> np.ndarray:
    """``labels`` with each -1 replaced by the nearest label, where one can be reached."""
    if labels.min() >= 0 or labels.max() < 0:
        return labels
    nearest = nearest_of(lengths, np.flatnonzero(labels >= 0))[1]
    return np.where(nearest >= 0, labels[np.maximum(nearest, 0)], labels).astype(np.int32)


def voronoi_start(problem: Problem, rng: np.random.Generator, *, spread: bool) -> np.ndarray:
    """Voronoi cells of the fixed vertices, and of a random generator for each other cell.

    With ``spread``, a vertex is drawn more often the further it is from the generators so far.
    """
    laplacian = problem.laplacian
    labels = problem.fixed.copy()
    missing = np.setdiff1d(np.arange(problem.k), labels)
    power = tuning.GRAPH_SPREAD_POWER if laplacian.is_graph else tuning.SPREAD_POWER
    lengths = laplacian.lengths.copy()
    lengths.data *= rng.uniform(1, tuning.DISTANCE_JITTER, laplacian.n)[lengths.indices]
    while len(missing):
        odds = laplacian.mass
        sources = np.flatnonzero(labels >= 0)
        if spread and len(sources):
            distance = dijkstra(lengths, indices=sources, min_only=True)
            odds = odds * (distance / distance.max()) ** power
        count = len(missing)
        if spread:  # half as many again as there are, so that few searches are needed
            count = min(count, 1 + (problem.k - len(missing)) // 2)
        labels[_draw(odds, labels < 0, count, rng)] = missing[:count]
        missing = missing[count:]
    return flood(lengths, labels)


def random_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """An independent label for each free vertex, with every cell present."""
    labels = problem.fixed.copy()
    missing = np.setdiff1d(np.arange(problem.k), labels)
    free = rng.permutation(np.flatnonzero(labels < 0))
    labels[free] = rng.integers(problem.k, size=len(free))
    labels[free[: len(missing)]] = missing
    return labels


def revive(problem: Problem, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``labels`` with each empty cell given the half of a large cell nearest a random vertex."""
    laplacian = problem.laplacian
    labels = labels.copy()
    for cell in np.flatnonzero(np.bincount(labels, minlength=problem.k) == 0):
        movable = (problem.fixed < 0) & (np.bincount(labels)[labels] > 1)
        room = np.bincount(labels, laplacian.mass * movable)
        room *= rng.uniform(tuning.LEAST_DONOR_SIZE, 1, labels.max() + 1)
        inside = np.flatnonzero(labels == room.argmax())
        distance = dijkstra(laplacian.lengths[inside][:, inside], indices=rng.integers(len(inside)))
        order = inside[np.argsort(distance, kind="stable")]
        labels[order[movable[order]][: len(inside) // 2]] = cell
    return labels


def complete(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """``labels`` with the fixed ones put in, no -1 left, and no cell empty."""
    labels = np.where(problem.fixed >= 0, problem.fixed, labels).astype(np.int32)
    if labels.min() < 0:
        labels = np.maximum(flood(problem.laplacian.lengths, labels), 0)
    return revive(problem, labels, np.random.default_rng(0))


def _draw(
    odds: np.ndarray, allowed: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """``count`` distinct allowed vertices, drawn by an exponential race."""
    time = np.where(allowed, rng.exponential(size=len(odds)) / (odds / odds.max() + 1e-200), np.inf)
    first = np.argpartition(time, count - 1)[:count]
    return first[np.argsort(time[first])]
