"""Starting labels: Voronoi cells along the graph, random labels, and repairs of either."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.compiling import kernel
from manipart.laplacian.operator import kernel_arrays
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
    distance = np.full(laplacian.n, np.inf)
    while len(missing):
        odds = laplacian.mass
        if spread and labels.max() >= 0:
            shorten(distance, lengths, labels >= 0)
            odds = odds * (distance / distance.max()) ** power
        count = len(missing)
        if spread:  # half as many again as there are, so that few searches are needed
            count = min(count, 1 + (problem.k - len(missing)) // 2)
        labels[_draw(odds, labels < 0, count, rng)] = missing[:count]
        missing = missing[count:]
    return flood(lengths, labels)


def shorten(distance: np.ndarray, lengths: csr_array, is_source: np.ndarray) -> None:
    """Lower ``distance``, which is that to some sources or infinite, for further ones.

    It visits only the vertices that come nearer. SciPy's search visits all, and holds the GIL.
    """
    waiting = is_source & (distance > 0)
    distance[waiting] = 0
    count = np.count_nonzero(waiting)
    queue = np.empty(len(distance), np.int32)
    queue[:count] = np.flatnonzero(waiting)
    _spread_distances(*kernel_arrays(lengths), distance, waiting, queue, int(count))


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


@kernel(error_model="numpy")
def _spread_distances(
    indptr: np.ndarray,
    indices: np.ndarray,
    lengths: np.ndarray,
    distance: np.ndarray,
    waiting: np.ndarray,
    queue: np.ndarray,
    count: int,
) -> None:
    """Bellman and Ford's method. ``queue`` is a ring, which starts with ``count`` vertices."""
    head = 0
    while count:
        i = queue[head]
        waiting[i] = False
        head = (head + 1) % len(queue)
        count -= 1
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if distance[i] + lengths[e] < distance[j]:
                distance[j] = distance[i] + lengths[e]
                if not waiting[j]:
                    waiting[j] = True
                    queue[(head + count) % len(queue)] = j
                    count += 1
