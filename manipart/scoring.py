"""The energies of a labelling made elsewhere."""

from dataclasses import replace

import numpy as np

from manipart.discretise import Discretisation
from manipart.geometry.cutting import Labelling
from manipart.laplacian.regions import region_levels
from manipart.report import counted_problem, describe
from manipart.result import Record
from manipart.solvers.dirichlet import dirichlet_eigenvalues, rough_ground_states
from manipart.solvers.penalty import default_alpha
from manipart.solvers.rearrange import Rearrangement
from manipart.solvers.workers import Workers


def score(
    given: Discretisation,
    vertex_map: np.ndarray,
    labels: np.ndarray,
    alpha: float | None,
    workers: Workers,
) -> tuple[Record, list[str]]:
    """The energies and cells of ``labels`` (n,), and notes on how they were read."""
    names, notes = np.unique(labels[labels >= 0]), []
    k = len(names)
    if k == 0:
        raise ValueError("every label is -1; give at least one cell")
    if names[-1] != k - 1:
        notes.append(
            f"the labels skip some numbers, so the {k} that occur are taken in rising order"
        )
    labels = np.where(labels >= 0, np.searchsorted(names, labels), -1).astype(np.int32)
    counted = _counted(given, labels, k)
    if (left := labels[~counted] >= 0).any():
        notes.append(
            f"{left.sum()} vertices on pieces with no cell of their own stay out of the energy"
        )
    problem, inside = counted_problem(given, k, counted, workers)
    if (empty := np.setdiff1d(np.arange(k), labels[inside])).size:
        raise ValueError(
            f"cell {names[empty[0]]} has only vertices with no edge or on the Dirichlet boundary, "
            "so it has no eigenvalue; merge it into another"
        )
    alpha = alpha or default_alpha(given.laplacian, k)
    # Vertices in no cell make up an extra one, whose eigenvalue is left out.
    local = np.where(labels[inside] < 0, k, labels[inside]).astype(np.int32)
    problem = replace(problem, k=int(local.max()) + 1)
    amplitude = np.zeros(len(labels))
    amplitude[inside] = rough_ground_states(problem, local, 8).u
    eigenvalues = dirichlet_eigenvalues(problem, local, amplitude[inside])[:k]

    relaxed, piece = np.full(problem.k, np.inf), problem.laplacian.pieces[1]
    for members in np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1]):
        cells, own = np.unique(local[members], return_inverse=True)
        laplacian, values = problem.laplacian.restrict(members), np.zeros(1)
        if len(cells) > 1 or laplacian.leak.any():
            alone = replace(
                problem, laplacian=laplacian, k=len(cells), fixed=problem.fixed[members]
            )
            coarser = (
                [] if laplacian.points is None else region_levels(laplacian, 50 * k + 1000)[1:]
            )
            values = Rearrangement((alpha,)).eigenvalues(alone, own, coarser)
        relaxed[cells] = np.minimum(relaxed[cells], values)

    labelling = None
    if (surface := given.surface) is not None and labels.min() >= 0:
        halfway = np.ones(surface.n)
        labelling = Labelling(surface, labels, amplitude, halfway, np.arange(len(surface.faces)))
    scores = Record(
        dirichlet_energy=float(eigenvalues.sum()),
        relaxed_energy=float(relaxed[:k].sum()),
        alpha=float(alpha),
        cells=describe(given, vertex_map, labels, amplitude, eigenvalues, labelling)[0],
    )
    return scores, notes


def _counted(given: Discretisation, labels: np.ndarray, k: int) -> np.ndarray:
    """(n,) False on vertices with no edge, and on a surface's pieces that only join a cell.

    Such a piece has one label, which is also on a piece with several or on a larger one.
    """
    count, piece = given.whole.pieces
    if given.surface is None or count == 1:
        return given.whole.degree > 0
    low, high = np.full(count, k), np.full(count, -1)
    np.minimum.at(low, piece, labels)
    np.maximum.at(high, piece, labels)
    counted = low != high
    housed = set(np.unique(labels[counted[piece]]).tolist())
    for each in np.argsort(-np.bincount(piece, given.whole.mass), kind="stable"):
        if low[each] >= 0 and low[each] == high[each] and low[each] not in housed:
            counted[each] = True
            housed.add(low[each])
    return counted[piece]
