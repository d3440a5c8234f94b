"""`partition` and `energy`."""

import time
import warnings
from typing import Any

import numpy as np

from manipart import continuum, options
from manipart.analysis.bound import bounded_domain, bounding_eigenvalues
from manipart.carrying import carry_back
from manipart.discretise import (
    Discretisation,
    discretise,
    discretise_surface,
    nested_levels,
    refinement_for,
)
from manipart.geometry.cutting import Labelling
from manipart.report import describe, paper_eigenvalues
from manipart.result import Partition, Record
from manipart.scoring import score
from manipart.solvers import sharp
from manipart.solvers.multilevel import Plan, fewest_vertices
from manipart.solvers.pieces import default_alpha, solve_pieces
from manipart.solvers.state import objective as norm
from manipart.solvers.workers import Progress, Workers, all_cores
from manipart.sources import Source, load, load_labels

DEFAULT_RESTARTS = 8
# Before sharpening, α is this times k / area: about twice a hexagonal cell's eigenvalue. Unlike
# k·λ₂ it needs no eigensolve, and does not lose cells on long thin shapes.
_ALPHA_BEFORE_SHARPENING = 40.0


def partition(
    source: Any,
    k: int,
    *,
    method: str = "auto",
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    alpha: float | None = None,
    init: Any = "voronoi",
    fixed: Any = None,
    boundary: str | None = None,
    objective: str | float = "sum",
    restarts: int = DEFAULT_RESTARTS,
    rng: Any = None,
    jobs: int | None = None,
    extrapolate: bool = False,
    bound: bool = False,
    record: bool = False,
    progress: Progress | None = None,
) -> Partition:
    """Split a surface or a graph into k cells whose first Dirichlet eigenvalues have the least sum.

    Parameters
    ----------
    source
        A file name; a generated surface or its name, such as ``"torus:120"``; a Trimesh, a PyVista
        mesh or ``(vertices, faces)``; sparse weights; a NetworkX graph; an (n, d) array of features.
    k
        The number of cells.
    method : {"auto", "rearrange", "sharp"}
        With the cotangent Laplacian "auto" rearranges and then sharpens; otherwise it rearranges.
    laplacian : {"cotangent", "kernel", "graph"}
        By default "cotangent" on a surface, and "graph" otherwise.
    r
        From 0 to 1: a vertex's mass is its degree to this power (kernel and graph).
    sigma2
        The kernel's weights are exp(-d² / sigma2).
    alpha
        The rearrangement's penalty outside a cell; by default k·λ₂.
    init : "voronoi", "random", a labels file or an (n,) array
    fixed : a labels file or an (n,) array
        Labels that must not change, and -1 elsewhere.
    boundary : {"dirichlet", "neumann"}
        By default "dirichlet" on the square, the triangle and the disk, and "neumann" on files.
    objective : "sum", "max" or a number p ≥ 1
    restarts
        The number of starts. With more than one, a merge-and-split search improves the best.
    rng
        A seed or a NumPy generator. A seed gives the same labels for any number of ``jobs``.
    jobs
        The number of threads; by default one for each core.
    extrapolate, bound
        Add the continuum energy with its error estimate; add an upper bound on the optimum.
    record
        Keep frames of the iterations, for a GIF.
    progress
        Called as ``progress(stage, done, total)``; ``total`` is None where it is unknown.

    Returns
    -------
    Partition
        Repairs and other things done unasked are in its ``notes``, and are raised as warnings.

    Examples
    --------
    >>> result = partition("icosphere:4", 3, rng=0)
    >>> round(result.energy, 1), [cell.sides for cell in result.cells]
    (11.2, [2, 2, 2])
    """
    began = time.perf_counter()
    source = load(source)
    model = options.check_model(source, laplacian, r, sigma2, boundary)
    p, alpha = options.exponent(objective), options.positive("alpha", alpha)
    route = options.check_method(source, model, method, p, alpha, extrapolate, bound)
    restarts, generator = options.count("restarts", restarts, 10**6), options.generator(rng)
    if extrapolate and fixed is not None:
        raise ValueError("fixed labels have no continuum limit to extrapolate to; drop one of them")

    with _workers(jobs, progress) as workers:
        workers.report("building the Laplacian")
        given = discretise(source, model)
        k = _check_k(k, source, given)
        pins = np.full(given.whole.n, -1, np.int32)
        if fixed is not None:
            pins = _check_fixed(load_labels(fixed, "fixed", source, k), given, k)
        if not isinstance(init, str) or init not in ("voronoi", "random"):
            init = load_labels(init, "init", source, k)

        notes, solved, finer = source.notes, given, None
        if given.surface is not None and model.laplacian == "cotangent" and route != "rearrange":
            finer = refinement_for(given.surface, k)
        if finer is not None:
            solved = discretise_surface(finer.surface, model)
            notes.append(
                f"the mesh is too coarse for k={k}, so it was solved with {solved.whole.n:,} "
                f"vertices instead of {given.whole.n:,}"
            )
        nested = finer is None and route != "rearrange" and _is_nested(given, model)

        def on_solved(labels: np.ndarray) -> np.ndarray:
            return np.pad(labels, (0, solved.whole.n - len(labels)), constant_values=-1)[
                solved.free
            ]

        if alpha is None and route == "rearrange":
            workers.report("finding the second eigenvalue")
            alpha = default_alpha(solved.laplacian, k)
        plan = Plan(
            method=route,
            alpha=alpha or _ALPHA_BEFORE_SHARPENING * k / solved.laplacian.mass.sum(),
            init=init if isinstance(init, str) else on_solved(init),
            restarts=restarts,
            p=p,
            tolerance=sharp.TIGHT if extrapolate or bound else sharp.NORMAL,
            record=record,
        )
        levels = None
        if nested:
            levels = [level for _, level in nested_levels(solved, model, fewest_vertices(k, True))]
        solution = solve_pieces(
            solved.laplacian, k, on_solved(pins), plan, generator, workers, levels
        )
        state, notes = solution.state, notes + solution.notes
        if not state.converged:
            notes.append("the solver stopped at its limit of iterations, before it had converged")

        workers.report("measuring the cells")
        n, extras = given.whole.n, dict[str, Any]()
        everywhere, margin = solved.extend(state.labels, state.margin)
        everywhere[:n] = np.where(pins >= 0, pins, everywhere[:n])
        amplitude, labels, labelling = solved.spread(state.amplitude), everywhere, None
        if solved.surface is not None:
            parents = np.arange(len(solved.surface.faces)) if finer is None else finer.parent_face
            labelling = Labelling(solved.surface, everywhere, amplitude, margin, parents)
            if route != "rearrange":
                labels = carry_back(given, solved.surface, everywhere, amplitude, pins, k)
        counted = solved.spread(solution.counted)[:n]
        paper = paper_eigenvalues(given, k, labels, counted, workers, amplitude[:n])
        height = np.where(labels == everywhere[:n], amplitude[:n], 0)
        cells, junctions = describe(
            given, source.vertex_map, labels, height, state.eigenvalues, labelling
        )
        if bound and labelling is not None:
            quotients = bounding_eigenvalues(labelling, solved.spread(state.margin), k)
            extras.update(
                upper_bound=norm(quotients, p), bound_domain=bounded_domain(labelling.surface)
            )
        if extrapolate:
            limit, remarks = continuum.extrapolate(
                solved, state, solution.counted, model, p, nested, workers
            )
            extras.update(extrapolated=limit.value, extrapolation_error=limit.error)
            notes += remarks
    if state.frames:
        frames = [solved.extend(frame.labels, frame.margin) for frame in state.frames]
        extras["_frame_labels"] = np.array([frame[0] for frame in frames])
        extras["_frame_margins"] = np.array([frame[1] for frame in frames], np.float32)
    if source.graph is not None and solution.ground_states is not None:
        extras.update(
            _weights=given.whole.weights,
            _states=solution.ground_states[np.argsort(given.free)],
            _features=source.graph.features,
            _names=source.graph.names,
        )
    _warn(notes)
    lead = np.where(labels == everywhere[:n], margin[:n], 0) * (amplitude[:n] > 0)
    return Partition(
        labels=np.append(labels, -1).astype(np.int64)[source.vertex_map],
        confidence=np.append(_confidence(labels, lead, k), 0)[source.vertex_map],
        cells=cells,
        junctions=junctions,
        method=route,
        energy=state.energy,
        energy_kind="relaxed" if route == "rearrange" else "sharp",
        dirichlet_energy=float(paper.sum()),
        alpha=None if route == "sharp" else float(solution.alpha),
        iterations=len(state.history),
        converged=state.converged,
        history=state.history,
        seconds=time.perf_counter() - began,
        notes=notes,
        settings={
            "source": source.name,
            "path": source.path and str(source.path),
            **vars(model),
            "objective": {1: "sum", np.inf: "max"}.get(p, p),
            "restarts": restarts,
            "seed": int(rng) if isinstance(rng, int | np.integer) else None,
        },
        _origin=source.origin,
        _labelling=labelling,
        **extras,
    )


def energy(
    source: Any,
    labels: Any,
    *,
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    alpha: float | None = None,
    boundary: str | None = None,
    jobs: int | None = None,
) -> Record:
    """Score a labelling made elsewhere. The other arguments are those of `partition`.

    Parameters
    ----------
    labels : a labels file or an (n,) array
        One cell for each distinct label, in rising order. A vertex with -1 is in no cell.

    Returns
    -------
    dict
        ``dirichlet_energy``, ``relaxed_energy``, ``alpha``, and ``cells`` with their Dirichlet
        eigenvalues. The keys are attributes too.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> path = diags_array([[1.0] * 3] * 2, offsets=[-1, 1])
    >>> round(energy(path, [0, 0, 1, 1]).dirichlet_energy, 6)  # 3 - √5
    0.763932
    """
    source = load(source)
    model = options.check_model(source, laplacian, r, sigma2, boundary)
    alpha, own = options.positive("alpha", alpha), load_labels(labels, "labels", source, None)
    with _workers(jobs, None) as workers:
        scores, notes = score(discretise(source, model), source.vertex_map, own, alpha, workers)
    _warn(source.notes + notes)
    return scores


def _workers(jobs: int | None, progress: Progress | None) -> Workers:
    return Workers(
        all_cores() if jobs in (None, -1) else options.count("jobs", jobs, 1024), progress
    )


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _is_nested(given: Discretisation, model: options.Model) -> bool:
    """Whether the generator can make the coarse levels."""
    generated = given.surface is not None and given.surface.domain is not None
    return generated and model.laplacian == "cotangent"


def _check_k(k: Any, source: Source, given: Discretisation) -> int:
    n, which = len(given.free), "vertices"
    if given.surface is None:
        n = int(np.count_nonzero(given.laplacian.degree))
    if n < len(source.vertex_map):
        which = "vertices with an edge" if given.surface is None else "distinct vertices in faces"
        which = "vertices off the Dirichlet boundary" if len(given.free) < given.whole.n else which
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 1 <= k <= n:
        raise ValueError(
            f"k={k!r} is not possible: {source.name} has n={n} {which}, and k must be a whole "
            "number from 1 to n"
        )
    return int(k)


def _check_fixed(pins: np.ndarray, given: Discretisation, k: int) -> np.ndarray:
    inside = pins[given.free]
    unseeded, loose = k - len(np.unique(inside[inside >= 0])), int((inside < 0).sum())
    if unseeded > loose:
        raise ValueError(
            f"the fixed labels leave {loose} free vertices for {unseeded} more cells; "
            "fix fewer, or lower k"
        )
    return pins


def _confidence(labels: np.ndarray, lead: np.ndarray, k: int) -> np.ndarray:
    """Each vertex's lead over the other cells, as a part of the greatest lead in its cell."""
    best = np.full(k + 1, 1e-300)
    np.maximum.at(best, labels, lead)
    return lead / best[labels]
