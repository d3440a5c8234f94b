"""Starting labels from the lowest eigenvectors of the whole Laplacian."""

import numpy as np

from manipart.domains.vectors import totals
from manipart.solvers import tuning
from manipart.solvers.starts import complete
from manipart.solvers.state import Problem


def spectral_start(
    vectors: np.ndarray, problem: Problem, number: int, rng: np.random.Generator
) -> np.ndarray:
    """Labels for the restart of that ``number``, from at least k eigenvectors (n, j).

    Where weak links part k cells, the first k eigenvectors nearly span the cells' indicators. They
    are turned so that each peaks at one pivot, as by Damle, Minden and Ying, and each vertex takes
    the largest. Later restarts draw their pivots at random, and use a few more eigenvectors.
    """
    k = problem.k
    mass = problem.laplacian.mass
    more = (number + 1) // 2 % (tuning.SPARE_EIGENVECTORS + 1)
    vectors = vectors[:, : k + more]
    labels = _turned(vectors, vectors[_pivots(vectors, problem, rng if number else None)])
    for _ in range(tuning.SPECTRAL_TURNS):
        labels = complete(problem, labels)
        sums = totals(labels, vectors, mass)
        labels = _turned(vectors, sums / np.sqrt(np.bincount(labels, mass))[:, None])
    return complete(problem, labels)


def _pivots(vectors: np.ndarray, problem: Problem, rng: np.random.Generator | None) -> np.ndarray:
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
