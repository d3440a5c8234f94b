"""The energies of a labelling made elsewhere."""

from dataclasses import replace

import numpy as np

from manipart.analysis.cells import counted_problem, measure_cells, measure_solid_cells
from manipart.analysis.figures import JsonObject
from manipart.domains.solid.foam import Foam
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.laplacian.discretisation import Discretisation
from manipart.laplacian.levels import region_levels
from manipart.runtime.threads import Workers
from manipart.solvers.multilevel import COARSEST_VERTICES_PER_CELL
from manipart.solvers.rearrange.ground_states import relaxed_eigenvalues
from manipart.solvers.rearrange.penalty import default_alpha
from manipart.solvers.sharp.amplitudes import dirichlet_eigenvalues, rough_ground_states
from manipart.solvers.state import Subproblem

# Rounds for the first guess when scoring labels, which come with no ground states.
_SCORING_GUESS_ROUNDS = 8
# Scoring starts from a level with this many more vertices, since given cells may be uneven.
_SCORING_EXTRA_VERTICES = 1000


def score(
    given: Discretisation,
    vertex_map: np.ndarray,
    labels: np.ndarray,
    alpha: float | None,
    workers: Workers,
) -> tuple[JsonObject, list[str]]:
    """The energies and cells of ``labels`` (n,), and notes on how they were read."""
    names = np.unique(labels[labels >= 0])
    notes = []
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
    amplitude[inside] = rough_ground_states(problem, local, _SCORING_GUESS_ROUNDS).u
    eigenvalues = dirichlet_eigenvalues(problem, local, amplitude[inside])[:k]

    relaxed = _relaxed_eigenvalues(problem, alpha, local, k)

    scores = JsonObject(
        dirichlet_energy=float(eigenvalues.sum()),
        relaxed_energy=float(relaxed.sum()),
        alpha=float(alpha),
        cells=_cells(given, vertex_map, labels, amplitude, eigenvalues),
    )
    return scores, notes


def _cells(
    given: Discretisation,
    vertex_map: np.ndarray,
    labels: np.ndarray,
    amplitude: np.ndarray,
    eigenvalues: np.ndarray,
) -> list[JsonObject]:
    """The figures of cells whose interfaces lie halfway between the vertices."""
    halfway = np.ones(len(labels))
    if given.solid is not None:
        foam = Foam.of(given.solid, labels, amplitude, halfway)
        listed = np.append(labels, -1)[vertex_map]
        return measure_solid_cells(given, foam, listed, amplitude[vertex_map], eigenvalues)
    labelling = None
    if (surface := given.surface) is not None and labels.min() >= 0:
        labelling = Labelling(surface, labels, amplitude, halfway, np.arange(len(surface.faces)))
    return measure_cells(given, vertex_map, labels, amplitude, eigenvalues, labelling)[0]


def _relaxed_eigenvalues(
    problem: Subproblem, alpha: float, labels: np.ndarray, k: int
) -> np.ndarray:
    """(k,) each cell's relaxed eigenvalue: the least among the pieces that it is on."""
    eigenvalues = np.full(problem.k, np.inf)
    for members in problem.laplacian.piece_members():
        cells, own = np.unique(labels[members], return_inverse=True)
        piece = problem.laplacian.restrict(members)
        values = np.zeros(1)  # of one cell that nothing borders
        if len(cells) > 1 or piece.leak.any():
            per_cell = piece.scaled_count(COARSEST_VERTICES_PER_CELL)
            fewest = per_cell * k + _SCORING_EXTRA_VERTICES
            coarser = [] if piece.is_graph else region_levels(piece, fewest)[1:]
            alone = Subproblem.unconstrained(piece, len(cells), problem.workers)
            values = relaxed_eigenvalues(alone, alpha, own, coarser)
        eigenvalues[cells] = np.minimum(eigenvalues[cells], values)
    return eigenvalues[:k]


def _counted(given: Discretisation, labels: np.ndarray, k: int) -> np.ndarray:
    """(n,) False on vertices with no edge, and on a surface's pieces that only join a cell.

    Such a piece has one label, which is also on a piece with several or on a larger one. Or it
    lies inside another, and all its labels are on pieces that do not.
    """
    count, piece = given.whole.pieces
    if given.whole.is_graph or count == 1:
        return given.whole.degree > 0
    low = np.full(count, k)
    high = np.full(count, -1)
    np.minimum.at(low, piece, labels)
    np.maximum.at(high, piece, labels)
    is_inner = np.zeros(count, bool)
    if given.surface is not None:
        hidden = inner_vertices(given.surface)
        is_inner[piece[hidden]] = True
        is_inner[piece[(labels >= 0) & ~np.isin(labels, labels[~hidden])]] = False
    counted = (low != high) & ~is_inner
    housed = set(np.unique(labels[counted[piece]]).tolist())
    for each in np.argsort(-np.bincount(piece, given.whole.mass), kind="stable"):
        if 0 <= low[each] == high[each] and low[each] not in housed and not is_inner[each]:
            counted[each] = True
            housed.add(low[each])
    return counted[piece]
