"""Splitting a cell: the job that made the result runs on that cell alone, and its pieces go back.

Compact pieces are held at zero on the cell's borders, so they lower the result's own energy.
Natural parts and communities are found as in a source of their own.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.cells import cell_masses
from manipart.checks import count, generator
from manipart.domains.surface.cut import Labelling, cut, straightened
from manipart.domains.surface.grafts import Region, grafted, region_of
from manipart.domains.surface.mesh import as_is
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import kd_tree
from manipart.edits.cells import (
    cells_apart,
    labels_of_corners,
    solved_cells,
    with_cells,
)
from manipart.edits.draft import Draft, draft_of
from manipart.edits.families import shared_out
from manipart.edits.names import cell_numbers
from manipart.laplacian.discretisation import Discretisation
from manipart.pipeline.builder import Outcome, note_on_choice
from manipart.pipeline.inputs import VertexValues
from manipart.pipeline.layers import MOST_PARTS, PATCHES
from manipart.pipeline.problem import MOST_RESTARTS, Problem
from manipart.pipeline.sources import GraphSource, Source, SurfaceSource
from manipart.pipeline.task import alpha_for, onto_rim
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.compact import CompactCells
from manipart.solvers.driver import Job, solve
from manipart.solvers.equal_areas import EqualCells
from manipart.solvers.method import Plan
from manipart.supports.graph import GraphSupport
from manipart.supports.surface import CloudSupport, CutSurfaceSupport, FaceLabels, Patches

# One cell has far fewer minima than a whole source, for which there are eight. Natural parts start
# from eigenvectors, and so need fewer still.
_RESTARTS = 4
_NATURAL_RESTARTS = 2
# A part has its share of a whole shape's patches, and at least this many. With 600, a hand loses a
# finger.
_FEWEST_PATCHES = 1000
_FEWEST_POINTS = 4  # of a cloud's piece; fewer span no surface
# A loose component of a graph's cell gets no piece if it has under this fraction of a piece's due.
_CRUMB = 0.1
_LISTED_CELLS = 12  # in a note, which should fit on a line


class Search(NamedTuple):
    """How the pieces are looked for."""

    restarts: int
    rng: np.random.Generator
    workers: Workers

    @classmethod
    def of(cls, draft: Draft, restarts: Any, rng: Any, workers: Workers) -> "Search":
        """From the user's options."""
        if restarts is None:
            restarts = _NATURAL_RESTARTS if draft.is_shape else _RESTARTS
        return cls(count("restarts", restarts, MOST_RESTARTS), generator(rng), workers)


class TooSmall(ValueError):
    """A cell has no room for its pieces."""


def split_result(
    result: Partition, cell: Any, k: Any, restarts: Any, rng: Any, workers: Workers
) -> Draft:
    """That of `Partition.split`. Among "all" cells, one that is too small stays whole."""
    everything = isinstance(cell, str) and cell == "all"
    cells = range(result.k) if everything else cell_numbers(result, cell)
    if not cells:
        raise ValueError("no cell was given to split; give a number, a name or 'all'")
    if k is not None and count("k", k, MOST_PARTS) < 2:
        raise ValueError("a split makes two pieces or more, not k=1")
    draft = draft_of(result)
    search = Search.of(draft, restarts, rng, workers)
    return split(draft, dict.fromkeys(cells, k), search, leaves_small=everything)


def split(
    draft: Draft,
    counts: Mapping[int, int | None],
    search: Search,
    fixed: np.ndarray | None = None,
    *,
    leaves_small: bool = False,
) -> Draft:
    """``draft`` with each cell of ``counts`` in that many pieces; None is the job's own number.

    Piece 0 keeps the label, and the others come last. Any ``fixed`` (n,) gives listed vertices a
    piece of their cell, or -1. A cell with none of those has its pieces from the largest down.
    """
    if fixed is None:
        fixed = np.full(len(draft.labels), -1)
    model = draft.problem.model.laplacian
    splitter = {"shape": _NaturalParts, "community": _Communities}.get(model, _CompactCells)
    job = splitter(draft, counts, search, fixed)
    parent = list(range(draft.k))
    for done, (cell, k) in enumerate(counts.items()):
        search.workers.report("splitting the cells", done, len(counts))
        try:
            parent += [cell] * (job.split(cell, k, len(parent)) - 1)
        except TooSmall:
            if not leaves_small:
                raise
            job.note(cell, "too small to split")
    draft = shared_out(job.finished(), np.array(parent), fixed)
    return draft.noting(*(f"{_listed(cells)}: {note}" for note, cells in job.notes.items()))


def _listed(cells: list[int]) -> str:
    more = f" and {len(cells) - _LISTED_CELLS} more" if len(cells) > _LISTED_CELLS else ""
    return f"cell{'s' * (len(cells) > 1)} {', '.join(map(str, cells[:_LISTED_CELLS]))}{more}"


# ---- The three jobs


class _Splitter:
    """Splits the cells of ``draft`` one after another. The arguments are those of `split`."""

    def __init__(
        self, draft: Draft, counts: Mapping[int, int | None], search: Search, fixed: np.ndarray
    ) -> None:
        self.draft = draft
        self.search = search
        self.fixed = fixed
        self.notes: dict[str, list[int]] = {}  # with the cells that each is about
        self._is_one_cell = len(counts) == 1

    def split(self, cell: int, k: int | None, first_new: int) -> int:
        """Split ``cell``, with new labels from ``first_new`` on. Returns the number of pieces."""
        raise NotImplementedError

    def finished(self) -> Draft:
        """The draft, whose support has the pieces."""
        return self.draft

    def marks(self, cell: int, n: int) -> np.ndarray:
        """(n,) the piece of ``cell`` that each of the first solved vertices is fixed to, or -1."""
        own = np.where(self.draft.labels == cell, self.fixed, -1)
        if own.max() < 0:
            return np.full(n, -1, np.int32)
        on_domain = self.draft.problem.source.labels_on_domain(own)
        return np.pad(on_domain, (0, n - len(on_domain)), constant_values=-1)

    def alone(self, source: Source, marks: np.ndarray) -> Problem:
        """The problem of one cell, which is ``source``, with ``marks`` on its listed vertices."""
        fixed = VertexValues(marks, "the marks", None) if marks.max() >= 0 else None
        return replace(self.draft.problem, source=source, fixed=fixed)

    def note(self, cell: int, note: str) -> None:
        self.notes.setdefault(note, []).append(cell)

    def pass_on_notes(self, cell: int, found: Outcome) -> None:
        """Those of the job on ``cell``. What it chose for each of many would drown the rest."""
        choice = note_on_choice(found.choices) if found.choices else None
        for note in found.notes:
            if self._is_one_cell or note != choice:
                self.note(cell, note)


def _labels_of_pieces(cell: int, k: int, first_new: int) -> np.ndarray:
    return np.append(cell, first_new + np.arange(k - 1)).astype(np.int32)


def _check_room(cell: int, k: int | None, room: int, what: str) -> None:
    if room < (k or 2):
        raise TooSmall(
            f"cell {cell} has no room for {k or 2} pieces ({what}: {room}); "
            "ask for fewer, or merge it with another first"
        )


class _CompactCells(_Splitter):
    """On the Laplacian of the whole result, with the ground states zero on its borders."""

    def __init__(
        self, draft: Draft, counts: Mapping[int, int | None], search: Search, fixed: np.ndarray
    ) -> None:
        pieces = np.zeros(draft.k, int)
        pieces[list(counts)] = [k or 2 for k in counts.values()]
        draft, self._cells = solved_cells(draft, pieces)
        super().__init__(draft, counts, search, fixed)
        solved = self._cells.solved
        self._apart = cells_apart(draft, self._cells)
        self._labels = self._cells.labels.copy()
        self._margin = self._cells.margin.copy()
        self._is_inner = draft.problem.source.inner_vertices(solved, np.arange(0))
        # The margins at the ends of these edges hold the borders in place.
        crossed = solved.edges[np.not_equal(*self._labels[solved.edges].T)]
        self._at_border = in_a_face(crossed, solved.whole.n)

    def split(self, cell: int, k: int | None, first_new: int) -> int:
        k = k or 2
        support = self.draft.support
        solved = self._cells.solved
        n = solved.whole.n
        region = None
        vertices = np.flatnonzero(self._cells.labels == cell)
        if isinstance(support, CutSurfaceSupport):
            # Any vertices that earlier grafts have added are on its rim, and so are held.
            region = region_of(support.labelling.surface, support.faces.of_cut == cell)
            vertices = region.vertices[region.vertices < n]
        marks = self.marks(cell, n)
        rows = self._rows(cell, k, marks)
        laplacian = self._apart.restrict(rows)
        free = np.searchsorted(vertices, solved.free[rows])
        own = Discretisation(solved.domain, solved.whole.restrict(vertices), free, laplacian)
        piece, margin = self._solve(cell, k, own, vertices, marks[solved.free[rows]])
        labels = _labels_of_pieces(cell, k, first_new)[piece]
        if region is None:
            self._labels[vertices] = labels
            self._margin[vertices] = margin
        else:
            points = region.surface.points
            nearest = kd_tree(points[: len(vertices)]).query(points)[1]
            margin = margin[nearest]
            faces = np.arange(len(region.faces))
            on_region = Labelling(region.surface, labels[nearest], margin, margin, faces)
            pieces = straightened(cut(on_region))
            parts = pieces.surface, pieces.parent_face, pieces.face_labels, on_region.labels
            self.draft = _with_graft(self.draft, cell, region, *parts)
        return k

    def finished(self) -> Draft:
        if isinstance(self.draft.support, CutSurfaceSupport):
            return self.draft
        cells = self._cells._replace(labels=self._labels, margin=self._margin)
        draft = with_cells(self.draft, cells)
        if not isinstance(draft.support, GraphSupport):
            return draft
        found = draft.problem.source.on_listed(self._labels, -1)
        was_split = np.isin(draft.labels, self._cells.labels[self._cells.labels != self._labels])
        return replace(draft, labels=np.where(was_split, found, draft.labels))

    def _rows(self, cell: int, k: int, marks: np.ndarray) -> np.ndarray:
        """Those free vertices of ``cell`` among which the pieces are found. The others follow."""
        solved = self._cells.solved
        rows = np.flatnonzero(self._cells.labels[solved.free] == cell)
        is_inner = self._is_inner[solved.free[rows]]
        if not is_inner.all():
            rows = rows[~is_inner]
        what = "vertices off its borders"
        if solved.whole.is_graph:
            what = "vertices that are joined to each other"
            piece = self._apart.restrict(rows).pieces[1]
            size = np.bincount(piece)
            is_kept = (size > 1) & (size >= _CRUMB * size.max() / k)
            rows = rows[is_kept[piece] | (marks[solved.free[rows]] >= 0)]
        _check_room(cell, k, len(rows), what)
        return rows

    def _solve(
        self, cell: int, k: int, own: Discretisation, vertices: np.ndarray, marks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The piece and the margin of the cell's ``vertices``, which are those of ``own``."""
        problem = replace(self.draft.problem, alpha=None)  # smaller cells need a larger one
        search = self.search
        old = self._cells
        is_cut = isinstance(self.draft.support, CutSurfaceSupport)

        def placed(labels: np.ndarray, margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            labels, margin = onto_rim(own, labels, margin)
            margin *= old.margin[vertices].max() / margin.max()
            stays = self._at_border[vertices] & (not is_cut)
            return np.maximum(labels, 0), np.where(stays, old.margin[vertices], margin)

        def areas(labels: np.ndarray, margin: np.ndarray) -> np.ndarray:
            rest = max(k, labels.max() + 1)
            everywhere = np.full_like(old.labels, rest), old.margin.copy()
            everywhere[0][vertices], everywhere[1][vertices] = placed(labels, margin)
            return cell_masses(old.solved, *everywhere, rest + 1)[:rest]

        plan = Plan(
            method=problem.method,
            alpha=alpha_for(problem, own.laplacian, k, search.workers)[0],
            restarts=search.restarts,
            objective=problem.objective,
            true_areas=areas if problem.equal_area else None,
        )
        samples = problem.source.samples
        features = None if samples is None else samples.points[vertices[own.free]]
        job = Job(own.laplacian, k, marks, search.rng, search.workers, features)
        state = solve((EqualCells if problem.equal_area else CompactCells)(job, plan)).state
        if not state.converged:
            self.note(cell, "the solver used up its budget before it had converged")
        labels = state.labels
        if marks.max() < 0:
            sizes = np.bincount(labels, own.laplacian.mass, k)
            labels = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)[labels]
        return placed(labels, state.margin)


class _NaturalParts(_Splitter):
    """On the part's own faces or points, with patches of its own."""

    def split(self, cell: int, k: int | None, first_new: int) -> int:
        from manipart.pipeline.parts import find_parts

        support = self.draft.support
        assert isinstance(support, CloudSupport)
        labelling = support.labelling
        if isinstance(support, CutSurfaceSupport):
            region = region_of(labelling.surface, support.faces.of_cut == cell)
            elsewhere = labelling.surface.faces[support.faces.of_cut != cell]
            rim = in_a_face(elsewhere, labelling.surface.n)[region.vertices]
        else:
            vertices = np.flatnonzero(labelling.labels == cell)
            _check_room(
                cell, k, len(vertices) // _FEWEST_POINTS, f"sets of {_FEWEST_POINTS} points"
            )
            cloud = Surface(labelling.surface.points[vertices], labelling.surface.faces)
            region = Region(cloud, np.arange(0), vertices)
            near = kd_tree(labelling.surface.points).query(cloud.points, 2 * _FEWEST_POINTS)[1]
            rim = (labelling.labels[near] != cell).any(axis=1)
        source = SurfaceSource(f"cell {cell}", as_is(region.surface))
        problem = self.alone(source, self.marks(cell, labelling.surface.n)[region.vertices])
        share = region.surface.n / labelling.surface.n
        if len(region.faces):
            share = region.surface.area / support.origin.surface.area
        patches = max(_FEWEST_PATCHES, round(PATCHES * share))
        found = find_parts(problem, k, *self.search, fewest=2, patches=patches, rim=rim)
        self.pass_on_notes(cell, found)
        k = len(found.state.eigenvalues)
        number = _labels_of_pieces(cell, k, first_new)
        parts = found.support
        assert isinstance(parts, CloudSupport)
        if isinstance(parts, CutSurfaceSupport):
            finer = parts.labelling
            of_faces = number[parts.faces.of_cut]
            graft = finer.surface, finer.parent_face, of_faces, number[found.labels]
            self.draft = _with_graft(self.draft, cell, region, *graft)
        else:
            labels = labelling.labels.copy()
            labels[region.vertices] = number[found.labels]
            support = replace(support, labelling=replace(labelling, labels=labels))
            self.draft = replace(self.draft, support=support)
        self._hand_down_patches(cell, parts, number)
        return k

    def _hand_down_patches(self, cell: int, parts: CloudSupport, number: np.ndarray) -> None:
        """Each of the cell's patches goes to the piece of the nearest of the ``parts``' own."""
        support = self.draft.support
        assert isinstance(support, CloudSupport) and parts.patches is not None
        if (patches := support.patches) is None:
            return
        assert patches.laplacian.points is not None and parts.patches.laplacian.points is not None
        solved = parts.patches.labels >= 0
        own = patches.labels == cell
        tree = kd_tree(parts.patches.laplacian.points[solved])
        labels = patches.labels.copy()
        nearest = tree.query(patches.laplacian.points[own])[1]
        labels[own] = number[parts.patches.labels[solved][nearest]]
        # As in the solver, a smaller part has a higher amplitude, and so pushes its borders out.
        mass = np.bincount(labels[own], patches.laplacian.mass[own], number.max() + 1)
        margin = patches.margin.copy()
        is_new = own & (labels != cell)
        margin[is_new] = mass[labels[is_new]] ** -0.5
        support = replace(support, patches=Patches(patches.laplacian, labels, margin))
        self.draft = replace(self.draft, support=support)


class _Communities(_Splitter):
    """On the graph of the community's own vertices or rows."""

    def __init__(
        self, draft: Draft, counts: Mapping[int, int | None], search: Search, fixed: np.ndarray
    ) -> None:
        super().__init__(draft, counts, search, fixed)
        self._labels = draft.labels.copy()

    def split(self, cell: int, k: int | None, first_new: int) -> int:
        from manipart.pipeline.communities import find_communities

        support = self.draft.support
        assert isinstance(support, GraphSupport)
        own = self.draft.labels == cell
        _check_room(cell, k, int(own.sum()), "vertices")
        source = GraphSource(f"cell {cell}", support.graph).masked(own, f"cell {cell}")
        if source.samples is not None:
            _check_room(cell, k, len(source.samples.points), "distinct rows")
        else:
            assert source.graph.weights is not None
            ends = np.array(source.graph.weights.nonzero())
            joined = len(np.unique(ends[:, ends[0] != ends[1]]))
            _check_room(cell, k, joined, "vertices that are joined to each other")
        problem = self.alone(source, np.where(own, self.fixed, -1))
        found = find_communities(problem, k, *self.search, fewest=2)
        self.pass_on_notes(cell, found)
        k = len(found.state.eigenvalues)
        piece = np.maximum(found.problem.source.on_listed(found.labels)[own], 0)
        self._labels[own] = _labels_of_pieces(cell, k, first_new)[piece]
        return k

    def finished(self) -> Draft:
        support = self.draft.support
        assert isinstance(support, GraphSupport)
        amplitude = support.amplitudes(self.draft.labels)
        entries = amplitude, np.maximum(self._labels, 0), np.arange(len(amplitude) + 1)
        support = replace(support, ground_states=csr_array(entries))
        return replace(self.draft, support=support, labels=self._labels)


def _with_graft(
    draft: Draft,
    cell: int,
    region: Region,
    finer: Surface,
    parent: np.ndarray,
    of_faces: np.ndarray,
    of_vertices: np.ndarray,
) -> Draft:
    """``draft`` with ``finer`` for the ``region`` of ``cell``, as in `grafted`.

    The labels are ``of_faces`` of ``finer``, and ``of_vertices`` of the region.
    """
    support = draft.support
    assert isinstance(support, CutSurfaceSupport)
    old = support.labelling
    surface, old_face, new_face = grafted(old.surface, region, finer, parent)
    of_cut = np.where(new_face >= 0, of_faces[new_face], support.faces.of_cut[old_face])
    labels = old.labels.copy()
    own = labels[region.vertices] == cell
    labels[region.vertices[own]] = of_vertices[own]
    added = (0, surface.n - old.surface.n)
    labelling = Labelling(
        surface,
        labels_of_corners(surface, of_cut, labels),
        np.pad(old.amplitude, added),
        np.pad(old.margin, added),
        old.parent_face[old_face],
    )
    faces = FaceLabels(of_cut, support.faces.of_source)
    return replace(draft, support=replace(support, labelling=labelling, faces=faces))
