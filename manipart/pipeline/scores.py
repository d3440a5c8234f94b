"""The job of `energy`: the energies of a labelling made elsewhere."""

from dataclasses import replace
from typing import Any

import numpy as np

from manipart.analysis.cells import Vertices, cell_figures, cell_masses, counted_problem
from manipart.analysis.figures import JsonObject
from manipart.domains.solid.filled import affine_of, in_millimetres
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import nearest_from_afar
from manipart.laplacian.discretisation import discretise
from manipart.laplacian.levels import COARSEST_VERTICES_PER_CELL
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.regions import region_levels
from manipart.pipeline.inputs import VertexValues, fit_labels, in_frame
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import EnclosedSource, SolvedCells
from manipart.runtime.threads import Workers
from manipart.solvers.rearrange.descent import default_alpha
from manipart.solvers.rearrange.ground_states import relaxed_eigenvalues
from manipart.solvers.sharp.amplitudes import dirichlet_eigenvalues, rough_ground_states
from manipart.solvers.state import Subproblem

GUESS_ROUNDS = 8  # more than a solve's first guess has, since labels come with no ground states
_EXTRA_VERTICES = 1000  # on the coarsest level, beyond a solve's, since given cells may be uneven


class Scores(JsonObject):
    """What `manipart.energy` returns.

    Attributes
    ----------
    settings : the source's name and the options, as in a `Partition`. It is no key of the JSON.
    """

    settings: dict[str, Any]
    _has_rim: bool


def cell_count(labels: VertexValues) -> int:
    """The number of cells among ``labels``."""
    values = labels.as_labels(None)
    if not (k := len(np.unique(values[values >= 0]))):
        raise ValueError("every label is -1; give at least one cell")
    return k


def score(
    problem: Problem, given_labels: VertexValues, workers: Workers
) -> tuple[Scores, list[str]]:
    """The energies and the cells of ``given_labels``, and notes on how they were read."""
    source = problem.source
    numbers, listed_numbers, notes = labels_on_domain(problem, given_labels)
    names, notes_on_numbers = numbered(numbers)
    notes += notes_on_numbers
    k = len(names)
    labels = _renumbered(numbers, names)

    given = discretise(source.domain, problem.model, problem.density_on_domain())
    counted = counted_vertices(given.whole, labels, k, given.surface)
    if (left := labels[~counted] >= 0).any():
        notes.append(
            f"{left.sum()} vertices on pieces with no cell of their own stay out of the energy"
        )
    counting, inside = counted_problem(given, k, counted, workers)
    if (empty := np.setdiff1d(np.arange(k), labels[inside])).size:
        raise ValueError(
            f"cell {names[empty[0]]} has only vertices with no edge or on the Dirichlet boundary, "
            "so it has no eigenvalue; merge it into another"
        )
    alpha = problem.alpha or default_alpha(given.laplacian, k)
    # Vertices in no cell make up an extra one, whose eigenvalue is left out.
    local = np.where(labels[inside] < 0, k, labels[inside]).astype(np.int32)
    counting = replace(counting, k=int(local.max()) + 1)
    amplitude = np.zeros(len(labels))
    amplitude[inside] = rough_ground_states(counting, local, GUESS_ROUNDS).u
    eigenvalues = dirichlet_eigenvalues(counting, local, amplitude[inside])[:k]

    halfway = np.ones(len(labels))  # equal margins put each interface there
    cells = SolvedCells(given, labels, amplitude, halfway)
    scores = Scores(
        dirichlet_energy=float(eigenvalues.sum()),
        relaxed_energy=float(relaxed_on_pieces(counting, alpha, local, k).sum()),
        alpha=float(alpha),
        cells=_figures(problem, cells, _renumbered(listed_numbers, names), eigenvalues),
        boundary=problem.model.boundary.name,
    )
    scores.settings = problem.settings
    scores._has_rim = source.has_boundary
    return scores, source.notes + notes


def numbered(labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """(k,) the ``labels`` that occur, but for -1; and a note if they skip numbers."""
    names = np.unique(labels[labels >= 0])
    k = len(names)
    if k == 0:
        raise ValueError("every label is -1; give at least one cell")
    note = f"the labels skip some numbers, so the {k} that occur are taken in rising order"
    return names, [] if names[-1] == k - 1 else [note]


def labels_on_domain(
    problem: Problem, given: VertexValues
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The ``given`` labels on the domain's vertices and on the listed ones, and notes on them."""
    source = problem.source
    if isinstance(source, EnclosedSource):
        return _on_voxels(source, given)
    labels = fit_labels(given, source).as_labels(None)
    on_domain = source.labels_on_domain(labels)
    notes = []
    if source.mask is not None:
        if labels[source.mask].max() < 0:
            raise ValueError(f"the mask keeps no vertex to which {given.name} gives a cell")
        if lost := np.count_nonzero(labels[~source.mask] >= 0):
            notes.append(f"labels that the mask leaves out are ignored: {lost:,}")
    return on_domain, source.on_listed(on_domain, -1), notes


def _on_grid(source: EnclosedSource, given: VertexValues) -> np.ndarray:
    """An image's values. It is in millimetres as ours are, or in the mesh's own coordinates."""
    grid = source.domain.grid
    inside = f"the inside of {source.name}"
    own = affine_of(grid)
    try:
        return in_frame(
            given, grid.shape, in_millimetres(own, source.mesh.attributes.space), inside
        )
    except ValueError:
        return in_frame(given, grid.shape, own, inside)


def _on_voxels(
    source: EnclosedSource, given: VertexValues
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The same inside a mesh, whose labels may be those of its vertices or of its grid."""
    solid = source.domain
    grid = solid.grid
    if given.values.ndim == 3 and given.values.shape[1:] != (1, 1):
        values = given.values
        if sorted(values.shape) == sorted(grid.shape):
            values = _on_grid(source, given)
        if values.shape != grid.shape:
            raise ValueError(
                f"{given.name} has shape {values.shape}, but the grid inside {source.name} "
                f"has shape {grid.shape}; give the spacing that the labels were made with"
            )
        labels = values.ravel()[solid.voxels].astype(np.int32)
        # An image shows only the fuller of the voxels that the skin cuts.
        unshown = (labels < 0) & (solid.filled < 1 - 1e-9)
        if unshown.any() and not unshown.all():
            nearest = nearest_from_afar(solid.points[~unshown], solid.points[unshown])
            labels[unshown] = labels[~unshown][nearest]
        return labels, source.on_listed(labels, -1), []
    listed = fit_labels(given, source).values.astype(np.int32)
    labels = source.values_on_domain(listed)
    listed[source.vertex_map < 0] = -1
    if (missed := np.setdiff1d(listed[listed >= 0], labels)).size:
        raise ValueError(
            f"no voxel is nearest to a vertex of cell {missed[0]}, so it has no eigenvalue; "
            "give a smaller spacing, or merge it into another"
        )
    note = "each voxel takes the label of the mesh's nearest vertex; a .nii file can label them all"
    return labels, listed, [note]


def _renumbered(labels: np.ndarray, names: np.ndarray) -> np.ndarray:
    """``labels`` as places among the rising ``names``, but for -1."""
    return np.where(labels >= 0, np.searchsorted(names, labels), -1).astype(np.int32)


def _figures(
    problem: Problem, cells: SolvedCells, listed: np.ndarray, eigenvalues: np.ndarray
) -> list[JsonObject]:
    """Those of each of the ``cells``, which give the listed vertices the labels ``listed``."""
    source = problem.source
    k = len(eigenvalues)
    measures = source.support(cells).measures(Vertices.of(cells.solved), cells.labels, k)
    masses = None
    if problem.density is not None:
        masses = cell_masses(cells.solved, cells.labels, cells.margin, k)
    return cell_figures(listed, source.on_listed(cells.amplitude), eigenvalues, measures, masses)


def relaxed_on_pieces(problem: Subproblem, alpha: float, labels: np.ndarray, k: int) -> np.ndarray:
    """(k,) each cell's relaxed eigenvalue: the least among the pieces that it is on."""
    eigenvalues = np.full(problem.k, np.inf)
    for members in problem.laplacian.piece_members():
        cells, own = np.unique(labels[members], return_inverse=True)
        piece = problem.laplacian.restrict(members)
        values = np.zeros(1)  # of one cell that nothing borders
        if len(cells) > 1 or piece.leak.any():
            per_cell = piece.scaled_count(COARSEST_VERTICES_PER_CELL)
            fewest = per_cell * k + _EXTRA_VERTICES
            coarser = [] if piece.is_graph else region_levels(piece, fewest)[1:]
            alone = Subproblem.unconstrained(piece, len(cells), problem.workers)
            values = relaxed_eigenvalues(alone, alpha, own, coarser)
        eigenvalues[cells] = np.minimum(eigenvalues[cells], values)
    return eigenvalues[:k]


def counted_vertices(
    whole: Laplacian, labels: np.ndarray, k: int, surface: Surface | None = None
) -> np.ndarray:
    """(n,) False on vertices with no edge, and on the pieces of a space that only join a cell.

    Such a piece has one label, which is also on a piece with several or on a larger one. Or it
    lies inside another of the ``surface``, and all its labels are on pieces that do not.
    """
    count, piece = whole.pieces
    if whole.is_graph or count == 1:
        return whole.degree > 0
    low = np.full(count, k)
    high = np.full(count, -1)
    np.minimum.at(low, piece, labels)
    np.maximum.at(high, piece, labels)
    is_inner = np.zeros(count, bool)
    if surface is not None:
        inner = inner_vertices(surface)
        is_inner[piece[inner]] = True
        is_inner[piece[(labels >= 0) & ~np.isin(labels, labels[~inner])]] = False
    counted = (low != high) & ~is_inner
    housed = set(np.unique(labels[counted[piece]]).tolist())
    for each in np.argsort(-np.bincount(piece, whole.mass), kind="stable"):
        if 0 <= low[each] == high[each] and low[each] not in housed and not is_inner[each]:
            counted[each] = True
            housed.add(low[each])
    return counted[piece]
