"""A draft's cells on the vertices of a Laplacian, where they are measured and split.

A border crosses the edge ij at the fraction t = margin_i / (margin_i + margin_j). Putting the zero
of a ground state there turns the edge's weight w into a leak w / t. That is the sharp solver's own
eigenproblem with the borders held still, so a cell that it found keeps its eigenvalue.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.boundary import AlsoHeld
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.refinement import interpolation, refine, stretched_sides
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.edits.draft import Draft
from manipart.laplacian.discretisation import discretise
from manipart.laplacian.operator import Laplacian
from manipart.pipeline.communities import as_solved
from manipart.pipeline.sources import SolvedCells
from manipart.pipeline.task import COARSEST_CELL_WIDTH, REFINED_CELL_WIDTH, most_vertices
from manipart.solvers.labels import carry
from manipart.supports.solid import SolidSupport
from manipart.supports.surface import CloudSupport, CutSurfaceSupport, SurfaceSupport

_LEAST_FRACTION = 1e-4  # of an edge, between a vertex and its border; as in the cut surface


def solved_cells(draft: Draft, pieces: np.ndarray) -> tuple[Draft, SolvedCells]:
    """The draft's cells, fine enough for that many ``pieces`` (k,) in each; and the draft so made.

    On a surface that is cut already, the vertices on the borders are held at zero.
    """
    if draft.problem.model.laplacian == "community":
        draft = _with_communities_graph(draft)
    if draft.problem.may_refine and isinstance(draft.support, SurfaceSupport):
        draft = _refined(draft, draft.support, pieces)
    support = draft.support
    source = draft.problem.source
    model = draft.problem.model
    domain = source.domain
    density = support.density
    parent_face = None
    if isinstance(support, CloudSupport):
        labelling = support.labelling
        domain = labelling.surface
        parent_face = labelling.parent_face
        density = _solved_density(support)
        labels, amplitude, margin = labelling.labels, labelling.amplitude, labelling.margin
        if isinstance(support, CutSurfaceSupport):
            on_border = in_a_face(support.cut.borders, domain.n)
            model = replace(model, boundary=AlsoHeld(model.boundary, on_border))
            margin = 1.0 - on_border
    elif isinstance(support, SolidSupport):
        foam = support.foam
        assert source.solid is not None
        # Another release may have counted a few more voxels as inside, or fewer.
        rows = foam.grid.nearest(foam.voxels, source.solid.points)
        labels, amplitude, margin = foam.labels[rows], foam.amplitude[rows], foam.margin[rows]
    else:
        labels = source.labels_on_domain(draft.labels)
        amplitude = margin = source.values_on_domain(support.amplitudes(draft.labels))
    solved = draft.solved
    if solved is None or solved.domain is not domain or isinstance(support, CutSurfaceSupport):
        solved = discretise(domain, model, density)
        if leak := draft.settings.get("leak"):
            solved = replace(solved, laplacian=solved.laplacian.leaking(leak))
    cells = SolvedCells(solved, labels.astype(np.int32), amplitude, margin, parent_face)
    return replace(draft, solved=solved), cells


def with_cells(draft: Draft, cells: SolvedCells) -> Draft:
    """``draft``, whose support has these labels, amplitudes and margins."""
    support = draft.support
    if isinstance(support, CloudSupport):
        return replace(draft, support=replace(support, labelling=cells.labelling()))
    fresh = draft.problem.source.support(cells)
    return replace(draft, support=replace(fresh, density=support.density))


def cells_apart(draft: Draft, cells: SolvedCells) -> Laplacian:
    """The Laplacian of the free vertices, in which no edge joins two of the ``cells``."""
    solved = cells.solved
    is_between = draft.energy_kind == "sharp" or not solved.whole.is_graph
    margin = cells.margin[solved.free] if is_between else None
    return apart(solved.laplacian, cells.labels[solved.free], margin)


def apart(laplacian: Laplacian, labels: np.ndarray, margin: np.ndarray | None) -> Laplacian:
    """``laplacian`` with a leak for each edge between two cells. With no ``margin``, t is 1."""
    weights = laplacian.weights
    rows = np.arange(laplacian.n).repeat(np.diff(weights.indptr))
    crossing = labels[rows] != labels[weights.indices]
    near = rows[crossing]
    leaks = weights.data[crossing]
    if margin is not None:
        rise = margin[near] + margin[weights.indices[crossing]]
        fraction = np.divide(margin[near], rise, np.full(len(rise), 0.5), where=rise > 0)
        leaks = leaks / np.maximum(fraction, _LEAST_FRACTION)
    inner = weights.copy()
    inner.data[crossing] = 0
    inner.eliminate_zeros()
    leak = laplacian.leak + np.bincount(near, leaks, laplacian.n)
    return replace(laplacian, weights=inner, leak=leak)


def labels_of_corners(surface: Surface, face_labels: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(n,) a label of some face at each vertex: its own among ``labels``, if it has such a one."""
    found = np.empty(surface.n, np.int32)
    found[surface.faces] = face_labels[:, None]
    own = np.pad(labels, (0, surface.n - len(labels)), constant_values=-1)
    agrees = surface.faces[own[surface.faces] == face_labels[:, None]]
    found[agrees] = own[agrees]
    return found


def with_one_of(labels: np.ndarray, cell: int, candidates: np.ndarray) -> np.ndarray:
    """``labels``, where ``cell`` has the first of the ``candidates`` that its own can spare."""
    spare = candidates[np.bincount(labels + 1)[labels[candidates] + 1] > 1]
    labels = labels.copy()
    labels[spare[:1]] = cell
    return labels


def _with_communities_graph(draft: Draft) -> Draft:
    """A table's clumps are used if none of them holds two cells."""
    problem = as_solved(draft.problem, draft.k)
    source = problem.source
    agrees = source.on_listed(source.labels_on_domain(draft.labels), -1) == draft.labels
    return replace(draft, problem=problem) if agrees.all() else draft


def _solved_density(support: CloudSupport) -> np.ndarray | None:
    given = support.origin.surface
    labelling = support.labelling
    if support.density is None or labelling.surface.n == given.n:
        return support.density
    return interpolation(given, labelling.surface, labelling.parent_face) @ support.density


def _refined(draft: Draft, support: SurfaceSupport, pieces: np.ndarray) -> Draft:
    """``draft`` with shorter edges where `partition` would want them. No border moves."""
    labelling = support.labelling
    surface = labelling.surface
    density = _solved_density(support)
    if isinstance(support, CutSurfaceSupport):
        owners = support.faces.of_cut[:, None].repeat(3, axis=1)
    else:
        owners = labelling.labels[surface.faces]
    masses = np.broadcast_to(surface.face_areas[:, None] / 3, owners.shape)
    masses = masses if density is None else masses * density[surface.faces]
    mass = np.bincount(owners.ravel(), masses.ravel(), draft.k)
    sides = stretched_sides(surface, density)
    width = np.sqrt(mass / np.maximum(pieces, 1))
    if isinstance(support, CutSurfaceSupport):  # a strip of faces may have no vertex inside
        on_border = in_a_face(support.cut.borders, surface.n) | surface.on_boundary
        hemmed_in = on_border[surface.faces].all(axis=1)
        is_thin = np.bincount(owners[:, 0], ~hemmed_in, draft.k) == 0
        perimeter = np.bincount(owners[:, 0], sides.sum(axis=1), draft.k)
        width[is_thin] = np.minimum(width, 4 * mass / np.maximum(perimeter, 1e-300))[is_thin]
    is_long = sides.max(axis=1)[:, None] * COARSEST_CELL_WIDTH > width[owners]
    is_coarse = (np.bincount(owners[is_long], minlength=draft.k) > 0) & (pieces > 0) & (width > 0)
    if not is_coarse.any():
        return draft

    # As a density, this makes the longest edge that each cell should have 1 long.
    stretch = np.zeros(surface.n)
    chosen = is_coarse[owners]
    np.maximum.at(stretch, surface.faces[chosen], (REFINED_CELL_WIDTH / width[owners[chosen]]) ** 2)
    stretch *= 1 if density is None else density
    plain = replace(surface, domain=None)  # so that new vertices stay on the faces
    finer, parent, _ = refine(plain, 1.0, most_vertices(surface, int(pieces.sum())), stretch)
    return replace(draft, support=_on_finer(support, replace(finer, domain=surface.domain), parent))


def _on_finer(support: SurfaceSupport, finer: Surface, parent: np.ndarray) -> SurfaceSupport:
    """``support`` on a refinement of its surface, whose faces lie in the faces ``parent``."""
    labelling = support.labelling
    weights: csr_array = interpolation(labelling.surface, finer, parent)
    if isinstance(support, CutSurfaceSupport):
        of_cut = support.faces.of_cut[parent]
        support = replace(support, faces=replace(support.faces, of_cut=of_cut))
        labels = labels_of_corners(finer, of_cut, labelling.labels)
        margin = weights @ labelling.margin
    else:
        labels, margin = carry(weights, labelling.labels, labelling.margin)
    amplitude = weights @ labelling.amplitude
    on_finer = Labelling(finer, labels, amplitude, margin, labelling.parent_face[parent])
    return replace(support, labelling=on_finer)
