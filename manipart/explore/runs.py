"""The two kinds of work in a sweep: a run, and the polishing of the best run."""

import json
import zlib
from dataclasses import replace
from functools import lru_cache

import numpy as np

from manipart import __version__
from manipart.analysis.cells import measure_cells
from manipart.analysis.json_object import JsonObject
from manipart.domains.surface.cutting import Labelling
from manipart.explore.outcomes import Best, Run, pack
from manipart.explore.request import Setup
from manipart.pipeline.carrying import onto_boundary
from manipart.pipeline.finish import finish
from manipart.pipeline.solve import Task, prepare
from manipart.solvers import tuning
from manipart.solvers.pieces.solving import Solution
from manipart.solvers.workers import Workers

_STEPPING_STONE = 8.0  # a p-norm between the sum and the max


@lru_cache(maxsize=4)
def task_for(setup: Setup, k: int) -> Task:
    """The discretisation that the runs for ``k`` share. Raises ValueError for an impossible k."""
    with Workers() as workers:
        return prepare(
            setup.source, setup.model, k, workers, method=setup.method, p=setup.p, alpha=setup.alpha
        )


def make_run(setup: Setup, job: tuple[int, int], workers: Workers) -> Run:
    """Run ``job`` = (k, number)."""
    k, number = job
    task = task_for(setup, k)
    solution = _search(task, setup.seed, number, workers, tuning.NORMAL_TOLERANCE)
    cells = _cells(task, solution)
    labels = task.solved.spread(solution.state.labels, -1).astype("<i4")
    return Run(
        k=k,
        number=number,
        seed=str(setup.seed),
        version=__version__,
        energy=float(solution.state.energy),
        noise=_noise(task),
        neighbours=json.dumps([cell.neighbours for cell in cells]),
        sides=json.dumps([cell.sides for cell in cells]),
        labels=zlib.compress(labels.tobytes()),
    )


def polish(setup: Setup, run: Run, workers: Workers) -> Best:
    """Polish ``run``, and add the extrapolation and the bound where they mean something."""
    task = task_for(setup, run.k)
    labels = np.frombuffer(zlib.decompress(run.labels), "<i4").astype(np.int32)
    rng = _generator(setup.seed, run.k, run.number)
    solution = _descend(task, labels, rng, workers, tuning.TIGHT_TOLERANCE)
    if solution.state.energy > run.energy * (1 + run.noise):
        # Labels alone can slip out of a shallow minimum. The run's own path leads back into it.
        again = _search(task, setup.seed, run.number, workers, tuning.TIGHT_TOLERANCE)
        solution = min(solution, again, key=lambda each: each.state.energy)
    extrapolate = setup.continuum and setup.domain is not None
    result = finish(task, solution, workers, extrapolate=extrapolate, bound=setup.continuum)
    result = replace(result, settings=result.settings | {"seed": setup.seed})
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
    )


def _generator(seed: int, k: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(k, number)))


def _search(task: Task, seed: int, number: int, workers: Workers, tolerance: float) -> Solution:
    """A fresh start and a merge-and-split search.

    The max and the p-norms have minima that a descent of their own seldom finds, and others that
    only it finds. So their runs take turns: through the sum, through a milder norm, and directly.
    """
    rng = _generator(seed, task.k, number)
    trials = 4 if task.k <= 12 else 8
    p = (1.0, min(_STEPPING_STONE, task.p), task.p)[number % 3]
    if p == task.p:
        return task.solve(workers, rng, trials=trials, tolerance=tolerance)
    # The search would send all the runs of one turn to the same minimum of the wrong objective.
    if number % 2:
        trials = 0
    first = replace(task, p=p).solve(workers, rng, trials=trials)
    return _descend(task, task.solved.spread(first.state.labels, -1), rng, workers, tolerance)


def _descend(
    task: Task, labels: np.ndarray, rng: np.random.Generator, workers: Workers, tolerance: float
) -> Solution:
    """One descent from ``labels``, with no rough rearrangement to blur them first."""
    direct = replace(task, method="sharp") if task.method == "auto" else task
    return direct.solve(workers, rng, init=labels, tolerance=tolerance)


def _cells(task: Task, solution: Solution) -> list[JsonObject]:
    solved = task.solved
    state = solution.state
    labelling = None
    labels, margin = onto_boundary(solved, state.labels, state.margin)
    amplitude = solved.spread(state.amplitude)
    if (surface := solved.surface) is not None:
        labelling = Labelling(surface, labels, amplitude, margin, np.arange(len(surface.faces)))
    vertices = np.arange(len(labels))
    return measure_cells(solved, vertices, labels, amplitude, state.eigenvalues, labelling)[0]


def _noise(task: Task) -> float:
    """A sharp minimum can lie on the mesh in many ways, whose energies differ by O(h²)."""
    if task.method == "rearrange" or task.solved.surface is None:
        return 1e-6
    laplacian = task.solved.laplacian
    spacing_squared = (task.k / laplacian.n) ** (2 / laplacian.dimension)  # a cell is 1 wide
    return min(5e-5 + 0.1 * spacing_squared, 2e-3)
