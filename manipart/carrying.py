"""Carrying a sharp solution back to the vertices of the mesh that was given."""

import numpy as np

from manipart.discretise import Discretisation
from manipart.geometry.surface import Surface, shortest
from manipart.report import edges_of
from manipart.solvers.connecting import absorb_islands


def carry_back(
    given: Discretisation,
    solved: Surface,
    labels: np.ndarray,
    amplitude: np.ndarray,
    fixed: np.ndarray,
    k: int,
) -> tuple[np.ndarray, list[str]]:
    """Labels for the first vertices of ``solved``, with no cell empty or split; and notes.

    A coarse mesh can miss a cell, or see it in two parts. ``fixed`` covers the given vertices.
    """
    n = given.whole.n
    own, weight = labels[:n].copy(), given.whole.mass * amplitude[:n] ** 2
    free = np.zeros(n, bool)
    free[given.holders(k)] = True
    missed = np.flatnonzero(np.bincount(own[free], minlength=k) == 0)
    for cell in missed:
        spare = np.flatnonzero(free & (fixed < 0) & (np.bincount(own[free], minlength=k)[own] > 1))
        peak = solved.points[np.where(labels == cell, amplitude, -1).argmax()]
        distance = np.linalg.norm(shortest(solved.points[spare] - peak, solved.period), axis=1)
        taken = spare[distance.argmin()]
        own[taken], weight[taken] = cell, 1.0
    # A part with a free vertex outranks any without, so that each cell keeps one.
    own = absorb_islands(edges_of(given), own, weight + 1e-30 * free, fixed)
    note = (
        f"the mesh has no vertex inside {len(missed)} of the cells, so each took the nearest one; "
        "labels and the Dirichlet energy are crude, and --cut or a picture shows the true cells"
    )
    return own, [note] * bool(len(missed))
