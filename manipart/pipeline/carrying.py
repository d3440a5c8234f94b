"""Carrying a solution to the vertices that were not solved for, and back to the given mesh."""

import numpy as np

from manipart.domains.period import shortest
from manipart.domains.surface.cut import Labelling
from manipart.laplacian.discretisation import Discretisation
from manipart.solvers.labels import absorb_islands, carry
from manipart.solvers.starts import flood


def onto_boundary(
    solved: Discretisation, labels: np.ndarray, margin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The free vertices' labels and margins, continued to those on a Dirichlet boundary."""
    all_labels = solved.spread(labels, -1)
    all_margins = solved.spread(margin)
    whole = solved.whole
    if len(solved.free) == whole.n:
        return all_labels, all_margins
    rim = np.flatnonzero(all_labels < 0)
    inward = whole.weights[rim][:, solved.free]
    all_labels[rim], all_margins[rim] = carry(inward, labels, margin)
    all_margins[rim] /= np.maximum(inward.sum(axis=1), 1e-300)
    lost = all_labels < 0
    if lost.any() and (whole.weights[lost] @ ~lost).any():  # corners
        all_labels = flood(whole.lengths, all_labels)
        lost = all_labels < 0
    if lost.any():  # pieces that are all boundary
        from scipy.spatial import KDTree

        assert whole.points is not None
        _, nearest = KDTree(whole.points[~lost]).query(whole.points[lost])
        all_labels[lost] = all_labels[~lost][nearest]
    return all_labels, all_margins


def carry_back(
    solved: Labelling,
    edges: np.ndarray,
    mass: np.ndarray,
    holders: np.ndarray,
    fixed: np.ndarray,
    k: int,
) -> tuple[np.ndarray, int]:
    """Labels for the given vertices, with no cell empty or split; and how many were empty at first.

    The given vertices are the first of ``solved``, and have these ``edges``, ``mass`` and ``fixed``
    labels. A coarse mesh can miss a cell, or see it in two components. A cell that it misses takes
    the nearest of the vertices ``holders``, while there is one to spare.
    """
    n = len(mass)
    surface = solved.surface
    own = solved.labels[:n].copy()
    weight = mass * solved.amplitude[:n] ** 2
    free = np.zeros(n, bool)
    free[holders] = True
    missed = np.flatnonzero(np.bincount(own[free], minlength=k) == 0)
    for cell in missed:
        movable = np.flatnonzero(
            free & (fixed < 0) & (np.bincount(own[free], minlength=k)[own] > 1)
        )
        if not len(movable):
            break
        peak = surface.points[np.where(solved.labels == cell, solved.amplitude, -1).argmax()]
        distance = np.linalg.norm(shortest(surface.points[movable] - peak, surface.period), axis=1)
        taken = movable[distance.argmin()]
        own[taken] = cell
        weight[taken] = 1.0
    # A component with a free vertex outranks any without, so that each cell keeps one.
    return absorb_islands(edges, own, weight + 1e-30 * free, fixed), len(missed)
