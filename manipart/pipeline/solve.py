"""The fourth step: a source made ready for k cells, and then solved any number of times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from manipart.analysis.cells import cell_masses
from manipart.domains.surface.inner_pieces import inner_note, inner_vertices
from manipart.domains.surface.refinement import continued
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import nearest_from_afar
from manipart.laplacian.discretisation import Discretisation
from manipart.laplacian.levels import Level
from manipart.pipeline.carrying import onto_boundary
from manipart.pipeline.check import Model
from manipart.pipeline.discretise import discretise, own_levels, refinement_for
from manipart.pipeline.load import Source, load_fixed
from manipart.runtime.threads import Workers
from manipart.solvers.method import NORMAL_TOLERANCE, Plan
from manipart.solvers.multilevel import fewest_vertices
from manipart.solvers.pieces.solving import Solution, solve_pieces
from manipart.solvers.rearrange.penalty import workable_alpha

# Before sharpening, α is this over a cell's area: about twice a hexagonal cell's eigenvalue.
# Unlike k·λ₂ it needs no eigensolve, and does not lose cells on long thin shapes.
_ALPHA_BEFORE_SHARPENING = 40.0


@dataclass(frozen=True, eq=False)
class Task:
    """What all runs on one source with one k have in common. `prepare` makes it.

    Attributes
    ----------
    method, p, alpha : as in `Plan`.
    given : the source as it is given.
    solved : ``given``, or a refinement whose first vertices are those of ``given``.
    parent_face : for a refinement, the given face that each of its faces lies in.
    fixed : a label or -1 for each vertex of ``given``.
    levels : a named domain's own coarse levels of ``solved``, if it can make them.
    equal_area : whether the cells must have equal areas or, with a density, masses.
    shadow : if some pieces lie inside others, the free vertex whose label each free vertex takes.
    listed_fixed : ``fixed`` as it was given, on the source's own vertices.
    """

    source: Source
    model: Model
    k: int
    method: str
    p: float
    alpha: float
    given: Discretisation
    solved: Discretisation
    parent_face: np.ndarray | None
    fixed: np.ndarray
    levels: list[Level] | None
    notes: list[str]
    equal_area: bool = False
    shadow: np.ndarray | None = None
    listed_fixed: np.ndarray | None = None

    def solve(
        self,
        workers: Workers,
        rng: np.random.Generator,
        *,
        init: str | np.ndarray = "voronoi",
        restarts: int = 1,
        trials: int | None = None,
        tolerance: float = NORMAL_TOLERANCE,
        keep_frames: bool = False,
    ) -> Solution:
        """Solve as `Plan` describes. An array ``init`` labels the first vertices of ``solved``."""
        start = init if isinstance(init, str) else self._on_free(init)
        plan = Plan(
            self.method, self.alpha, start, restarts, trials, self.p, tolerance, keep_frames
        )
        if self.equal_area:
            plan = replace(plan, true_areas=self._masses)
        fixed = self._on_free(self.fixed)
        samples = self.source.samples
        laplacian = self.solved.laplacian
        features = None if samples is None else samples.points[self.solved.free]
        return solve_pieces(
            laplacian, self.k, fixed, plan, rng, workers, self.levels, features, self.shadow
        )

    def _masses(self, labels: np.ndarray, margin: np.ndarray) -> np.ndarray:
        return cell_masses(self.solved, *onto_boundary(self.solved, labels, margin), self.k)

    def _on_free(self, labels: np.ndarray) -> np.ndarray:
        padded = np.pad(labels, (0, self.solved.whole.n - len(labels)), constant_values=-1)
        return padded[self.solved.free]


def prepare(
    source: Source,
    model: Model,
    k: Any,
    workers: Workers,
    *,
    method: str = "auto",
    p: float = 1.0,
    alpha: float | None = None,
    fixed: Any = None,
    density: np.ndarray | None = None,
    equal_area: bool = False,
) -> Task:
    """Build the Laplacian, check ``k`` and ``fixed``, and refine a mesh that is too coarse.

    ``method`` is what `check.method_name` returned. ``density`` is on the source's solved vertices.
    """
    workers.report("building the Laplacian")
    refinable = source.surface if model.laplacian == "cotangent" and method != "rearrange" else None
    jobs: list[Callable[[], Any]] = [partial(discretise, source.domain, model, density)]
    if refinable is not None and _is_count(k, refinable.n):
        jobs.append(partial(_refined, refinable, model, k, density))
    given, *refinements = workers.together(jobs)
    k = check_k(k, source, given, refinable is not None)
    pins = np.full(given.whole.n, -1, np.int32)
    listed = None
    if fixed is not None:
        pins, listed, ignored = load_fixed(fixed, source, k)
        check_fixed(pins, given, k)
        source = source.with_remarks(ignored)
    notes = source.notes + _idle_options(given, model)
    solved = given
    parent_face = None
    if any(refinements):
        solved, parent_face = refinements[0]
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
    if source.named is not None and uniform and model.laplacian != "kernel":
        levels = own_levels(given, model, fewest_vertices(given.laplacian, k))
    if alpha is None and method == "rearrange":
        workers.report("finding the second eigenvalue")
        alpha, remarks = workable_alpha(solved.laplacian, k)
        notes += remarks
    elif alpha is None:
        power = 2 / (solved.laplacian.dimension or 2)  # a graph skips the opening that needs α
        alpha = _ALPHA_BEFORE_SHARPENING * k**power / solved.laplacian.mass.sum() ** power
    shadow, remarks = _shadow(solved, pins, k) if source.hides_inner_pieces else (None, [])
    notes += remarks
    meshes = given, solved, parent_face
    return Task(
        source, model, k, method, p, alpha, *meshes, pins, levels, notes, equal_area, shadow, listed
    )


def _refined(
    surface: Surface, model: Model, k: int, density: np.ndarray | None
) -> tuple[Discretisation, np.ndarray] | None:
    """`Task.solved` and `Task.parent_face`; None if ``surface`` is fine enough for k cells."""
    finer = refinement_for(surface, k, density)
    if finer is None:
        return None
    finer_density = None if density is None else continued(density, finer.split)
    return discretise(finer.surface, model, finer_density), finer.parent_face


def _is_count(k: Any, most: int) -> bool:
    return isinstance(k, int | np.integer) and not isinstance(k, bool) and 1 <= int(k) <= most


def _shadow(
    solved: Discretisation, pins: np.ndarray, k: int
) -> tuple[np.ndarray | None, list[str]]:
    """`Task.shadow`, and a note on it."""
    if (surface := solved.surface) is None:
        return None, []
    hidden = inner_vertices(surface, np.flatnonzero(pins >= 0))
    inner = hidden[solved.free]
    shown = np.flatnonzero(~inner)
    if not k <= len(shown) < len(solved.free):
        return None, []
    points = surface.points[solved.free]
    shadow = np.arange(len(points))
    shadow[inner] = shown[nearest_from_afar(points[shown], points[inner])]
    return shadow, [inner_note(surface, hidden)]


def _idle_options(given: Discretisation, model: Model) -> list[str]:
    """Notes on options that will not do what was probably meant."""
    notes = []
    is_closed = len(given.free) == given.whole.n and not given.laplacian.leak.any()
    if model.boundary.holds_any and is_closed:
        kind = "surface" if given.solid is None else "solid"
        notes.append(f"the {kind} is closed, so the Dirichlet boundary has no effect")
    if model.laplacian == "kernel" and (alone := np.mean(given.whole.degree == 0)) > 0.1:
        notes.append(f"{alone:.0%} of the vertices are out of the kernel's reach; raise sigma2")
    return notes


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
    if not _is_count(k, n):
        raise ValueError(
            f"k={k!r} is not possible: {source.subject} has n={n} {which}, and k must be a whole "
            "number from 1 to n"
        )
    return int(k)


def check_fixed(pins: np.ndarray, given: Discretisation, k: int) -> None:
    """Refuse ``pins`` that leave no room for all k cells."""
    inside = pins[given.holders(k)]
    unseeded = k - len(np.unique(inside[inside >= 0]))
    loose = int((inside < 0).sum())
    if unseeded > loose:
        raise ValueError(
            f"the fixed labels leave {loose} free vertices for {unseeded} more cells; "
            "fix fewer, or lower k"
        )
