"""Starting labels: Voronoi cells, random labels or cells from eigenvectors, and their repair."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.groups import totals
from manipart.laplacian.operator import kernel_arrays
from manipart.runtime.compiling import kernel
from manipart.solvers.state import Subproblem

# A generator's odds grow as this power of its distance from the others. On a graph a high power
# would pick only outliers.
_SPREAD_POWER = 4
_GRAPH_SPREAD_POWER = 1
# Distances are stretched at random by up to this, so that rounding never decides between them.
DISTANCE_JITTER = 1.01
# A lost cell takes half of a cell at least this large, beside the largest, so that retries differ.
_LEAST_DONOR_SIZE = 0.7
# Later spectral starts use up to this many eigenvectors more than there are cells, for variety.
SPARE_EIGENVECTORS = 3
# Times that the eigenvectors are turned towards the cells that they last gave.
_SPECTRAL_TURNS = 3
START_EIGENVECTOR_TOLERANCE = 1e-4  # they only give a start


def voronoi_start(problem: Subproblem, rng: np.random.Generator, *, spread: bool) -> np.ndarray:
    """Voronoi cells of the fixed vertices, and of a random generator for each other cell.

    With ``spread``, a vertex is drawn more often the further it is from the generators so far.
    """
    laplacian = problem.laplacian
    labels = problem.fixed.copy()
    missing = np.setdiff1d(np.arange(problem.k), labels)
    power = _GRAPH_SPREAD_POWER if laplacian.is_graph else _SPREAD_POWER
    lengths = laplacian.lengths.copy()
    lengths.data *= rng.uniform(1, DISTANCE_JITTER, laplacian.n)[lengths.indices]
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


def random_start(problem: Subproblem, rng: np.random.Generator) -> np.ndarray:
    """An independent label for each free vertex, with every cell present."""
    labels = problem.fixed.copy()
    missing = np.setdiff1d(np.arange(problem.k), labels)
    free = rng.permutation(np.flatnonzero(labels < 0))
    labels[free] = rng.integers(problem.k, size=len(free))
    labels[free[: len(missing)]] = missing
    return labels


def spectral_start(
    vectors: np.ndarray, problem: Subproblem, number: int, rng: np.random.Generator
) -> np.ndarray:
    """Labels for the restart of that ``number``, from at least k eigenvectors (n, j).

    Where weak links part k cells, the first k eigenvectors nearly span the cells' indicators. They
    are turned so that each peaks at one pivot, as by Damle, Minden and Ying, and each vertex takes
    the largest. Later restarts draw their pivots at random, and use a few more eigenvectors.
    """
    k = problem.k
    mass = problem.laplacian.mass
    more = (number + 1) // 2 % (SPARE_EIGENVECTORS + 1)
    vectors = vectors[:, : k + more]
    labels = _turned(vectors, vectors[_pivots(vectors, problem, rng if number else None)])
    for _ in range(_SPECTRAL_TURNS):
        labels = complete(problem, labels)
        sums = totals(labels, vectors, mass)
        labels = _turned(vectors, sums / np.sqrt(np.bincount(labels, mass))[:, None])
    return complete(problem, labels)


def complete(problem: Subproblem, labels: np.ndarray) -> np.ndarray:
    """``labels`` with the fixed ones put in, no -1 left, and no cell empty."""
    labels = np.where(problem.fixed >= 0, problem.fixed, labels).astype(np.int32)
    if labels.min() < 0:
        labels = np.maximum(flood(problem.laplacian.lengths, labels), 0)
    return revive(problem, labels, np.random.default_rng(0))


def revive(problem: Subproblem, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``labels`` with each empty cell given the half of a large cell nearest a random vertex."""
    laplacian = problem.laplacian
    labels = labels.copy()
    for cell in np.flatnonzero(np.bincount(labels, minlength=problem.k) == 0):
        movable = (problem.fixed < 0) & (np.bincount(labels)[labels] > 1)
        room = np.bincount(labels, laplacian.mass * movable)
        room *= rng.uniform(_LEAST_DONOR_SIZE, 1, labels.max() + 1)
        inside = np.flatnonzero(labels == room.argmax())
        distance = dijkstra(laplacian.lengths[inside][:, inside], indices=rng.integers(len(inside)))
        order = inside[np.argsort(distance, kind="stable")]
        labels[order[movable[order]][: len(inside) // 2]] = cell
    return labels


def flood(lengths: csr_array, labels: np.ndarray) -> np.ndarray:
    """``labels`` with each -1 replaced by the nearest label, where one can be reached."""
    if labels.min() >= 0 or labels.max() < 0:
        return labels
    sources = np.flatnonzero(labels >= 0)
    *_, nearest = dijkstra(lengths, indices=sources, min_only=True, return_predecessors=True)
    return np.where(nearest >= 0, labels[np.maximum(nearest, 0)], labels).astype(np.int32)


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


def _draw(
    odds: np.ndarray, allowed: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """``count`` distinct allowed vertices, drawn by an exponential race."""
    time = np.where(allowed, rng.exponential(size=len(odds)) / (odds / odds.max() + 1e-200), np.inf)
    first = np.argpartition(time, count - 1)[:count]
    return first[np.argsort(time[first])]


def _pivots(
    vectors: np.ndarray, problem: Subproblem, rng: np.random.Generator | None
) -> np.ndarray:
    """(k,) a vertex for each cell: a fixed one, or one whose row is far from the others' span."""
    pivots = np.full(problem.k, -1)
    held = np.flatnonzero(problem.fixed >= 0)
    pivots[problem.fixed[held]] = held
    rest = vectors.copy()
    for cell in np.argsort(pivots < 0, kind="stable"):
        size = np.einsum("ij,ij->i", rest, rest) + 1e-300
        if pivots[cell] < 0:
            odds = size * problem.laplacian.mass
            pivots[cell] = (
                size.argmax() if rng is None else rng.choice(len(odds), p=odds / odds.sum())
            )
        row = rest[pivots[cell]] / np.sqrt(size[pivots[cell]])
        rest -= np.outer(np.einsum("ij,j->i", rest, row), row)
    return pivots


def _turned(vectors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each vertex's largest coordinate in the orthonormal frame nearest the rows of ``targets``."""
    left, _, right = np.linalg.svd(targets, full_matrices=False)
    return np.einsum("ij,cj->ic", vectors, left @ right).argmax(axis=1)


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
