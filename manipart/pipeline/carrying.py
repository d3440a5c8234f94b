"""Carrying a solution to the vertices that were not solved for, and back to the given mesh."""

import numpy as np

from manipart.domains.period import shortest
from manipart.domains.surface.surface import Surface
from manipart.laplacian.discretisation import Discretisation
from manipart.solvers.connecting import absorb_islands
from manipart.solvers.starts import flood
from manipart.solvers.transfer import carry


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
    given: Discretisation,
    solved: Surface,
    labels: np.ndarray,
    amplitude: np.ndarray,
    fixed: np.ndarray,
    k: int,
) -> tuple[np.ndarray, list[str]]:
    """Labels for the first vertices of ``solved``, with no cell empty or split; and notes.

    A coarse mesh can miss a cell, or see it in two components. ``fixed`` covers the given vertices.
    """
    n = given.whole.n
    own = labels[:n].copy()
    weight = given.whole.mass * amplitude[:n] ** 2
    free = np.zeros(n, bool)
    free[given.holders(k)] = True
    missed = np.flatnonzero(np.bincount(own[free], minlength=k) == 0)
    for cell in missed:
        movable = np.flatnonzero(
            free & (fixed < 0) & (np.bincount(own[free], minlength=k)[own] > 1)
        )
        peak = solved.points[np.where(labels == cell, amplitude, -1).argmax()]
        distance = np.linalg.norm(shortest(solved.points[movable] - peak, solved.period), axis=1)
        taken = movable[distance.argmin()]
        own[taken] = cell
        weight[taken] = 1.0
    # A component with a free vertex outranks any without, so that each cell keeps one.
    own = absorb_islands(given.edges, own, weight + 1e-30 * free, fixed)
    note = (
        f"the mesh has no vertex inside {len(missed)} of the cells, so each took the nearest one; "
        "labels and the Dirichlet energy are crude, and --cut or a picture shows the true cells"
    )
    return own, [note] if len(missed) else []
