"""The work in a sweep: a run, following one to another setting, and polishing the best."""

import json
import zlib
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from manipart import __version__
from manipart.analysis.cells import Vertices, cell_figures
from manipart.analysis.figures import JsonObject
from manipart.explore.outcomes import ONWARDS, Best, Run, Start, Step, pack
from manipart.explore.request import Setup
from manipart.pipeline.builder import build_partition
from manipart.pipeline.compact import outcome_of
from manipart.pipeline.inputs import load
from manipart.pipeline.task import Task, prepare
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Solution
from manipart.solvers.method import NORMAL_TOLERANCE, TIGHT_TOLERANCE
from manipart.solvers.objective import objective_named

_STEPPING_STONE = 8.0  # a p-norm between the sum and the max
_NORMAL = NORMAL_TOLERANCE
# In a store of format 1, the spheres' bounds and a coarse disk's limit are those of their meshes.
_ROUND_KINDS = ("disk", "icosphere", "sphere")


@lru_cache(maxsize=4)
def task_for(setup: Setup, k: int, setting: str) -> Task:
    """The discretisation that the runs for ``k`` share. Raises ValueError for an impossible k."""
    source = setup.source.for_cells(k)
    if setting and (domain := setup.domain_at(setting)) is not None:
        source = load(domain.mesh())
    with Workers() as workers:
        return prepare(replace(setup.problem, source=source), k, workers)


def make_run(setup: Setup, start: Start, workers: Workers) -> Run:
    task = task_for(setup, start.k, start.setting)
    solution = _search(task, _generator(setup, *start), start.number, workers, _NORMAL)
    return _as_run(setup, task, solution, start.number, start.setting)


def follow(setup: Setup, step: Step, workers: Workers) -> Run:
    """Carry a run's cells to the domain at another setting, and descend there."""
    run = step.run
    labels = _labels(setup, task_for(setup, run.k, run.setting), run, workers)
    task, solution = _stepped(setup, step, labels, workers, _NORMAL)
    return _as_run(setup, task, solution, run.number, step.route)


def polish(setup: Setup, run: Run, workers: Workers) -> Best:
    """Polish ``run``, and add the extrapolation and the bound where they mean something."""
    task = task_for(setup, run.k, run.setting)
    rng = _generator(setup, run.k, run.number, run.route)
    labels = _labels(setup, task, run, workers)
    solution = _descend(task, labels, rng, workers, TIGHT_TOLERANCE)
    if solution.state.energy > run.energy * (1 + run.noise):
        # Labels alone can slip out of a shallow minimum. The run's own path leads back into it.
        again = _retraced(setup, run, workers, TIGHT_TOLERANCE)
        solution = min(solution, again, key=lambda each: each.state.energy)
    extrapolate = setup.polish == "limit"
    outcome = outcome_of(task, solution, workers, extrapolate=extrapolate, bound=setup.has_bound)
    result = build_partition(outcome, seed=setup.seed)
    return Best(
        k=run.k,
        number=run.number,
        version=__version__,
        energy=float(result.energy if result.extrapolated is None else result.extrapolated),
        error=result.extrapolation_error,
        upper_bound=result.upper_bound,
        sides=json.dumps([cell.sides for cell in result.cells]),
        notes=json.dumps(result.notes),
        result=pack(result),
        route=run.route,
        polish=setup.polish,
    )


def is_current(best: Best, setup: Setup) -> bool:
    """Whether a stored ``best`` is what `polish` makes for ``setup``."""
    if best.polish:
        return best.polish == setup.polish
    if setup.continuum and setup.domain is not None and setup.domain.kind in _ROUND_KINDS:
        return False
    return (best.error is not None) == (setup.polish == "limit")


def revisit(setup: Setup, run: Run) -> Partition:
    """The partition of ``run``. A descent from its labels might leave it for a lower one."""
    with Workers() as workers:
        solution = _retraced(setup, run, workers, _NORMAL)
        return build_partition(outcome_of(task_for(setup, run.k, run.setting), solution, workers))


def _retraced(setup: Setup, run: Run, workers: Workers, tolerance: float) -> Solution:
    """``run``, made again from its start."""
    route, *onwards = run.route.split(ONWARDS)
    task = task_for(setup, run.k, route)
    rng = _generator(setup, run.k, run.number, route)
    solution = _search(task, rng, run.number, workers, tolerance)
    for setting in onwards:
        step = Step(run._replace(route=route), setting)
        labels = task.solved.spread(solution.state.labels, -1)
        task, solution = _stepped(setup, step, labels, workers, tolerance)
        route = step.route
    return solution


def _stepped(
    setup: Setup, step: Step, labels: np.ndarray, workers: Workers, tolerance: float
) -> tuple[Task, Solution]:
    """The task at the end of ``step``, and the descent there from its run's ``labels``."""
    run = step.run
    start = task_for(setup, run.k, run.setting)
    end = task_for(setup, run.k, step.setting)
    rng = _generator(setup, run.k, run.number, step.route)
    return end, _descend(end, _carried(labels, start, end), rng, workers, tolerance)


def _labels(setup: Setup, task: Task, run: Run, workers: Workers) -> np.ndarray:
    """Those of ``run``, which is made again if another release meshed its ``task`` otherwise."""
    labels = np.frombuffer(zlib.decompress(run.labels), "<i4").astype(np.int32)
    if len(labels) == task.solved.whole.n:
        return labels
    return task.solved.spread(_retraced(setup, run, workers, _NORMAL).state.labels, -1)


def _carried(labels: np.ndarray, start: Task, end: Task) -> np.ndarray:
    """For each vertex that ``end`` solves, the label at the matching place of ``start``."""

    def charted(task: Task) -> np.ndarray:
        surface = task.solved.surface
        assert surface is not None and surface.domain is not None
        return surface.domain.chart(surface.points)

    has_label = labels >= 0
    _, nearest = KDTree(charted(start)[has_label]).query(charted(end))
    return labels[has_label][nearest]


def _as_run(setup: Setup, task: Task, solution: Solution, number: int, route: str) -> Run:
    cells = _cells(task, solution)
    labels = task.solved.spread(solution.state.labels, -1).astype("<i4")
    neighbours = [cell.neighbours + [c] * cell.get("wraps", 0) for c, cell in enumerate(cells)]
    return Run(
        k=task.k,
        number=number,
        seed=str(setup.seed),
        version=__version__,
        energy=float(solution.state.energy),
        noise=_noise(task),
        neighbours=json.dumps(neighbours),
        sides=json.dumps([cell.sides for cell in cells]),
        labels=zlib.compress(labels.tobytes()),
        route=route,
    )


def _generator(setup: Setup, k: int, number: int, route: str) -> np.random.Generator:
    key = (k, number, zlib.crc32(route.encode())) if route else (k, number)
    return np.random.default_rng(np.random.SeedSequence(setup.seed, spawn_key=key))


def _search(
    task: Task, rng: np.random.Generator, number: int, workers: Workers, tolerance: float
) -> Solution:
    """A fresh start and a merge-and-split search.

    The max and the p-norms have minima that a descent of their own seldom finds, and others that
    only it finds. So their runs take turns: through the sum, through a milder norm, and directly.
    """
    trials = 4 if task.k <= 12 else 8
    p = (1.0, min(_STEPPING_STONE, task.problem.objective.p), task.problem.objective.p)[number % 3]
    if p == task.problem.objective.p:
        return task.solve(workers, rng, trials=trials, tolerance=tolerance)
    # The search would send all the runs of one turn to the same minimum of the wrong objective.
    if number % 2:
        trials = 0
    first = task.changed(objective=objective_named(p)).solve(workers, rng, trials=trials)
    return _descend(task, task.solved.spread(first.state.labels, -1), rng, workers, tolerance)


def _descend(
    task: Task, labels: np.ndarray, rng: np.random.Generator, workers: Workers, tolerance: float
) -> Solution:
    """One descent from ``labels``, with no rough rearrangement to blur them first."""
    direct = task.changed(method="sharp") if task.problem.method == "auto" else task
    return direct.solve(workers, rng, init=labels, tolerance=tolerance)


def _cells(task: Task, solution: Solution) -> list[JsonObject]:
    """The figures of the cells on the vertices that were solved."""
    cells = task.cells(solution)
    support = task.problem.source.support(cells)
    measures = support.measures(Vertices.of(task.solved), cells.labels, task.k)
    return cell_figures(cells.labels, cells.amplitude, solution.state.eigenvalues, measures)


def _noise(task: Task) -> float:
    """A sharp minimum can lie on the mesh in many ways, whose energies differ by O(h²)."""
    if task.problem.method == "rearrange" or task.solved.laplacian.is_graph:
        return 1e-6
    laplacian = task.solved.laplacian
    spacing_squared = (task.k / laplacian.n) ** (2 / laplacian.dimension)  # a cell is 1 wide
    return min(5e-5 + 0.1 * spacing_squared, 2e-3)
