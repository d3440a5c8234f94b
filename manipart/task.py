"""A source made ready for k cells, which can then be solved any number of times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from manipart.discretise import (
    Discretisation,
    discretise,
    discretise_surface,
    nested_levels,
    refinement_for,
)
from manipart.laplacian.coarsening import Level
from manipart.options import Model
from manipart.solvers import sharp
from manipart.solvers.multilevel import Plan, fewest_vertices
from manipart.solvers.pieces import Solution, solve_pieces
from manipart.solvers.workers import Workers
from manipart.sources import Source, load_labels

# Before sharpening, α is this times k / area: about twice a hexagonal cell's eigenvalue. Unlike
# k·λ₂ it needs no eigensolve, and does not lose cells on long thin shapes.
_ALPHA_BEFORE_SHARPENING = 40.0


@dataclass(frozen=True, eq=False)
class Task:
    """What every run on one source with one k shares. `prepare` makes it.

    Attributes
    ----------
    method, p, alpha : as in `Plan`.
    given : the source as it is given.
    solved : ``given``, or a refinement whose first vertices are those of ``given``.
    parent_face : for a refinement, the given face that each of its faces lies in.
    fixed : a label or -1 for each vertex of ``given``.
    levels : the generator's own coarse levels of ``solved``, if it can make them.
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

    def solve(
        self,
        workers: Workers,
        rng: np.random.Generator,
        *,
        init: str | np.ndarray = "voronoi",
        restarts: int = 1,
        trials: int | None = None,
        tolerance: float = sharp.NORMAL,
        record: bool = False,
    ) -> Solution:
        """Solve as `Plan` describes. An array ``init`` labels the first vertices of ``solved``."""
        start = init if isinstance(init, str) else self._on_free(init)
        plan = Plan(self.method, self.alpha, start, restarts, trials, self.p, tolerance, record)
        fixed = self._on_free(self.fixed)
        samples, laplacian = self.source.samples, self.solved.laplacian
        features = None if samples is None else samples.points[self.solved.free]
        return solve_pieces(laplacian, self.k, fixed, plan, rng, workers, self.levels, features)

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
) -> Task:
    """Build the Laplacian, check ``k`` and ``fixed``, and refine a mesh that is too coarse.

    ``method`` is what `options.check_method` returned.
    """
    workers.report("building the Laplacian")
    given = solved = discretise(source, model)
    surface = given.surface if model.laplacian == "cotangent" and method != "rearrange" else None
    k, pins = _check_k(k, source, given, surface is not None), np.full(given.whole.n, -1, np.int32)
    if fixed is not None:
        pins = _check_fixed(load_labels(fixed, "fixed", source, k), given, k)
    notes, parent_face, levels = source.notes + _idle_options(given, model), None, None
    if surface is not None and (finer := refinement_for(surface, k)) is not None:
        solved, parent_face = discretise_surface(finer.surface, model), finer.parent_face
        notes.append(
            f"edges too long for k={k} were split, so the mesh was solved with "
            f"{solved.whole.n:,} vertices instead of {given.whole.n:,}"
        )
    if len(solved.free) < k:
        raise ValueError(
            f"k={k} is not possible: {source.name} has n={len(solved.free)} vertices off the "
            "Dirichlet boundary; subdivide it, or lower k"
        )
    generated = given.surface is not None and given.surface.domain is not None
    if generated and solved is given and model.laplacian != "kernel":
        fewest = fewest_vertices(given.laplacian, k)
        levels = [level for _, level in nested_levels(given, model, fewest)]
    if alpha is None and method == "rearrange":
        from manipart.solvers.penalty import workable_alpha

        workers.report("finding the second eigenvalue")
        alpha, remarks = workable_alpha(solved.laplacian, k)
        notes += remarks
    alpha = alpha or _ALPHA_BEFORE_SHARPENING * k / solved.laplacian.mass.sum()
    return Task(source, model, k, method, p, alpha, given, solved, parent_face, pins, levels, notes)


def _idle_options(given: Discretisation, model: Model) -> list[str]:
    """Notes on options that will not do what was probably meant."""
    notes = []
    if model.boundary == "dirichlet" and len(given.free) == given.whole.n:
        notes.append("the surface is closed, so the Dirichlet boundary has no effect")
    if model.laplacian == "kernel" and (alone := np.mean(given.whole.degree == 0)) > 0.1:
        notes.append(f"{alone:.0%} of the vertices are out of the kernel's reach; raise sigma2")
    return notes


def _check_k(k: Any, source: Source, given: Discretisation, refinable: bool) -> int:
    n, which = given.whole.n if refinable else len(given.free), "vertices"
    if n == 0:
        raise ValueError(
            f"every vertex of {source.name} is on the Dirichlet boundary; subdivide it"
        )
    if given.surface is None:
        n = int(np.count_nonzero(given.laplacian.degree))
    if n < len(source.vertex_map):
        which = "vertices with an edge" if given.surface is None else "distinct vertices in faces"
        which = (
            "vertices off the Dirichlet boundary" if n == len(given.free) < given.whole.n else which
        )
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 1 <= k <= n:
        raise ValueError(
            f"k={k!r} is not possible: {source.name} has n={n} {which}, and k must be a whole "
            "number from 1 to n"
        )
    return int(k)


def _check_fixed(pins: np.ndarray, given: Discretisation, k: int) -> np.ndarray:
    inside = pins[given.holders(k)]
    unseeded, loose = k - len(np.unique(inside[inside >= 0])), int((inside < 0).sum())
    if unseeded > loose:
        raise ValueError(
            f"the fixed labels leave {loose} free vertices for {unseeded} more cells; "
            "fix fewer, or lower k"
        )
    return pins
