"""A problem made ready for k compact cells, to be solved any number of times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from manipart.analysis.cells import cell_masses
from manipart.domains.domain import MAX_VERTICES
from manipart.domains.surface.inner_pieces import inner_note
from manipart.domains.surface.refinement import (
    REFINEMENT_VERTICES,
    continued,
    refine,
    stretched_sides,
)
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import kd_tree, nearest_from_afar
from manipart.laplacian.discretisation import Discretisation, Model, discretise, own_levels
from manipart.laplacian.levels import Level, fewest_vertices
from manipart.laplacian.operator import Laplacian
from manipart.pipeline.problem import Problem
from manipart.pipeline.sources import SolvedCells, Source
from manipart.runtime.threads import Workers
from manipart.solvers.compact import CompactCells
from manipart.solvers.driver import Job, Solution, solve
from manipart.solvers.equal_areas import EqualCells
from manipart.solvers.labels import carry
from manipart.solvers.method import NORMAL_TOLERANCE, Plan
from manipart.solvers.rearrange.descent import workable_alpha
from manipart.solvers.starts import flood
from manipart.supports.support import Frames

# A mesh is refined if a cell is fewer edges wide than this, where its shape would be the mesh's,
COARSEST_CELL_WIDTH = 4.5
# and then until a cell is this wide, where the energy is within about a per cent.
REFINED_CELL_WIDTH = 10.0
# Beyond its usual limit, refinement may add this many vertices per cell: enough for that width.
_REFINEMENT_VERTICES_PER_CELL = 400
# A mesh may have more cells than vertices, up to this many, which take two million vertices.
_MOST_CELLS_BY_REFINING = 5_000
# Before sharpening, α is this over a cell's area: about twice a hexagonal cell's eigenvalue.
# Unlike k·λ₂ it needs no eigensolve, and does not lose cells on long thin shapes.
_ALPHA_BEFORE_SHARPENING = 40.0


@dataclass(frozen=True, eq=False)
class Task:
    """What all runs on one problem with one k have in common. `prepare` makes it."""

    problem: Problem
    k: int
    given: Discretisation  # the source's domain, discretised
    solved: Discretisation  # ``given``, or a refinement whose first vertices are those of ``given``
    # For a refinement, the given face that each of its faces lies in.
    parent_face: np.ndarray | None
    fixed: np.ndarray  # a label or -1 for each vertex of ``given``
    # A named domain's own coarse levels of ``solved``, if it can make them.
    levels: list[Level] | None
    alpha: float  # the problem's, or else the default
    # If some pieces lie inside others, the free vertex whose label each takes.
    enclosing_vertex: np.ndarray | None
    notes: list[str]

    def changed(self, **changes: Any) -> "Task":
        """The same discretisation, for a problem with another method or objective."""
        return replace(self, problem=replace(self.problem, **changes))

    def solve(
        self,
        workers: Workers,
        rng: np.random.Generator,
        *,
        init: str | np.ndarray | None = None,
        restarts: int = 1,
        trials: int | None = None,
        tolerance: float = NORMAL_TOLERANCE,
        keep_frames: bool = False,
    ) -> Solution:
        """Solve as `Plan` describes.

        ``init`` replaces the problem's own start. An array labels the first vertices of ``solved``.
        """
        problem = self.problem
        init = problem.init_on_domain(self.k) if init is None else init
        plan = Plan(
            method=problem.method,
            alpha=self.alpha,
            init=init if isinstance(init, str) else self._on_free(init),
            restarts=restarts,
            trials=trials,
            objective=problem.objective,
            tolerance=tolerance,
            keep_frames=keep_frames,
            true_areas=self._masses if problem.equal_area else None,
        )
        fixed = self._on_free(self.fixed)
        samples = problem.source.samples
        laplacian = self.solved.laplacian
        features = None if samples is None else samples.points[self.solved.free]
        job = Job(laplacian, self.k, fixed, rng, workers, features, self.enclosing_vertex)
        policy = EqualCells if problem.equal_area else CompactCells
        return solve(policy(job, plan, self.levels))

    def cells(self, solution: Solution) -> SolvedCells:
        """The cells of ``solution`` on all vertices that were solved, the held ones too."""
        solved = self.solved
        state = solution.state
        labels, margin = onto_rim(solved, state.labels, state.margin)
        n = len(self.fixed)
        labels[:n] = np.where(self.fixed >= 0, self.fixed, labels[:n])
        frames = None
        if state.frames:
            stages = [onto_rim(solved, each.labels, each.margin) for each in state.frames]
            all_labels, all_margins = zip(*stages, strict=True)
            frames = Frames(np.array(all_labels, np.int32), np.array(all_margins, np.float32))
        amplitude = solved.spread(state.amplitude)
        states = solution.ground_states
        return SolvedCells(solved, labels, amplitude, margin, self.parent_face, states, frames)

    def _masses(self, labels: np.ndarray, margin: np.ndarray) -> np.ndarray:
        count = max(self.k, int(labels.max()) + 1)
        return cell_masses(self.solved, *onto_rim(self.solved, labels, margin), count)

    def _on_free(self, labels: np.ndarray) -> np.ndarray:
        return _padded(labels, self.solved)[self.solved.free]


def prepare(problem: Problem, k: Any, workers: Workers) -> Task:
    """Build the Laplacian, check ``k`` and the fixed labels, and refine too coarse a mesh."""
    workers.report("building the Laplacian")
    source = problem.source
    model = problem.model
    density = problem.density_on_domain()
    jobs: list[Callable[[], Any]] = [partial(discretise, source.domain, model, density)]
    if problem.may_refine and source.surface is not None and _is_count(k, _most_cells(source)):
        jobs.append(partial(_refined, source.surface, model, k, density))
    given, *refinements = workers.together(jobs)
    k = check_k(k, source, given, problem.may_refine)
    fixed = problem.fixed_on_domain(k, given.whole.n)
    notes = source.notes + idle_options(given, model)

    solved, parent_face = refinements[0] if any(refinements) else (given, None)
    if problem.fixed is not None:
        labelled = given if k <= given.whole.n else solved
        check_fixed(_padded(fixed, labelled), labelled, k)
    if solved is not given:
        notes.append(
            f"edges too long for k={k} were split, so the mesh was solved with "
            f"{solved.whole.n:,} vertices instead of {given.whole.n:,}"
        )
    if len(solved.free) < k:
        raise ValueError(
            f"k={k} is not possible: {source.subject} has n={len(solved.free)} vertices off the "
            "Dirichlet boundary; subdivide it, or lower k"
        )
    levels = None
    uniform = solved is given and density is None  # as a named domain's own levels are
    uniform &= model.boundary.suits_any_mesh
    if source.named is not None and uniform and model.laplacian != "kernel":
        levels = own_levels(given, model, fewest_vertices(given.laplacian, k))
    alpha, notes_on_alpha = alpha_for(problem, solved.laplacian, k, workers)
    enclosing_vertex, notes_on_pieces = _enclosing_vertices(source, solved, fixed, k)
    notes += notes_on_alpha + notes_on_pieces
    return Task(
        problem, k, given, solved, parent_face, fixed, levels, alpha, enclosing_vertex, notes
    )


def _refined(
    surface: Surface, model: Model, k: int, density: np.ndarray | None
) -> tuple[Discretisation, np.ndarray] | None:
    """`Task.solved` and `Task.parent_face`; None if ``surface`` is fine enough for k cells."""
    if not len(surface.faces):
        return None
    mass = surface.measure
    if density is not None:
        mass = surface.face_areas @ density[surface.faces].mean(axis=1)
    cell_width = (mass / k) ** (1 / surface.dimension)
    if stretched_sides(surface, density).max() <= cell_width / COARSEST_CELL_WIDTH:
        return None
    finer = refine(surface, cell_width / REFINED_CELL_WIDTH, most_vertices(surface, k), density)
    if model.density_at is not None:
        density = model.density_at(finer.surface.points)
    elif density is not None:
        density = continued(density, finer.split)
    return discretise(finer.surface, model, density), finer.parent_face


def most_vertices(surface: Surface, k: int) -> int:
    """How many a refinement of ``surface`` for k cells may have."""
    return min(surface.n + REFINEMENT_VERTICES + _REFINEMENT_VERTICES_PER_CELL * k, MAX_VERTICES)


def alpha_for(
    problem: Problem, laplacian: Laplacian, k: int, workers: Workers
) -> tuple[float, list[str]]:
    """`Task.alpha`, and notes on it."""
    if problem.alpha is not None:
        return problem.alpha, []
    if problem.method == "rearrange":
        workers.report("finding the second eigenvalue")
        return workable_alpha(laplacian, k)
    power = 2 / (laplacian.dimension or 2)  # a graph skips the opening that needs α
    return _ALPHA_BEFORE_SHARPENING * k**power / laplacian.mass.sum() ** power, []


def _enclosing_vertices(
    source: Source, solved: Discretisation, fixed: np.ndarray, k: int
) -> tuple[np.ndarray | None, list[str]]:
    """`Task.enclosing_vertex`, and a note on it."""
    is_inner = source.inner_vertices(solved, np.flatnonzero(fixed >= 0))
    inner = is_inner[solved.free]
    outer = np.flatnonzero(~inner)
    surface = solved.surface
    if surface is None or not k <= len(outer) < len(solved.free):
        return None, []
    points = surface.points[solved.free]
    enclosing = np.arange(len(points))
    enclosing[inner] = outer[nearest_from_afar(points[outer], points[inner])]
    return enclosing, [inner_note(surface, is_inner)]


def idle_options(given: Discretisation, model: Model) -> list[str]:
    """Notes on options that will not do what was probably meant."""
    notes = []
    is_closed = len(given.free) == given.whole.n and not given.laplacian.leak.any()
    if model.boundary.holds_any and is_closed:
        kind = "surface" if given.solid is None else "solid"
        notes.append(f"the {kind} is closed, so the Dirichlet boundary has no effect")
    if model.laplacian == "kernel" and (alone := np.mean(given.whole.degree == 0)) > 0.1:
        notes.append(f"{alone:.0%} of the vertices are out of the kernel's reach; raise sigma2")
    return notes


def _most_cells(source: Source) -> int:
    """How many a surface may have, if it may be refined.

    A named one has a size to raise, and a mask that leaves too little is probably a mistake.
    """
    assert source.surface is not None
    is_own_mesh = source.has_faces and source.named is None and source.mask is None
    return max(source.surface.n, _MOST_CELLS_BY_REFINING if is_own_mesh else 0)


def check_k(k: Any, source: Source, given: Discretisation, refinable: bool) -> int:
    """``k``, if the source has room for that many cells."""
    n = given.whole.n if refinable else len(given.free)
    if given.solid is not None and (not isinstance(k, int | np.integer) or k > n):
        raise ValueError(
            f"k={k!r} is not possible: the grid has {n:,} voxels inside {source.subject}, and k "
            "must be a whole number no larger; lower k, or use a finer grid"
        )
    if n == 0:
        raise ValueError(
            f"every vertex of {source.subject} is on the Dirichlet boundary; subdivide it"
        )
    if given.whole.is_graph:
        n = int(np.count_nonzero(given.laplacian.degree))
    if n >= (len(source.vertex_map) if source.mask is None else source.mask.sum()):
        which = "vertices"
    elif n == len(given.free) < given.whole.n:
        which = "vertices off the Dirichlet boundary"
    else:
        which = "vertices with an edge" if given.whole.is_graph else "distinct vertices in faces"
    most = _most_cells(source) if refinable else n
    if not _is_count(k, most):
        raise ValueError(
            f"k={k!r} is not possible: {source.subject} has n={n} {which}, and k must be a whole "
            f"number from 1 to {'n' if most == n else f'{most:,}'}"
        )
    return int(k)


def _is_count(k: Any, most: int) -> bool:
    return isinstance(k, int | np.integer) and not isinstance(k, bool) and 1 <= int(k) <= most


def check_fixed(fixed: np.ndarray, given: Discretisation, k: int) -> None:
    """Refuse ``fixed`` that leave no room for all k cells."""
    inside = fixed[given.holders(k)]
    unseeded = k - len(np.unique(inside[inside >= 0]))
    loose = int((inside < 0).sum())
    if unseeded > loose:
        raise ValueError(
            f"the fixed labels leave {loose} free vertices for {unseeded} more cells; "
            "fix fewer, or lower k"
        )


def _padded(labels: np.ndarray, solved: Discretisation) -> np.ndarray:
    """``labels`` of the first vertices of ``solved``, and -1 for those that refinement added."""
    return np.pad(labels, (0, solved.whole.n - len(labels)), constant_values=-1)


def onto_rim(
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
    if lost.any() and whole.points is not None:  # pieces that are all boundary
        _, nearest = kd_tree(whole.points[~lost], balanced=True).query(whole.points[lost])
        all_labels[lost] = all_labels[~lost][nearest]
    return all_labels, all_margins
