"""The runs of a sweep, and the work that makes them.

A *fresh* run descends from a start of its own. Where a parameter varies, a run is also *followed*
to the neighbouring values. The best run of a row is *settled* by a final descent, and measured.
What a worker hands back and a store keeps is plain numbers, text and bytes.
"""

import json
import tempfile
import zlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from manipart import __version__
from manipart.analysis.cells import Vertices, cell_figures, cell_masses
from manipart.analysis.figures import JsonObject
from manipart.explore.request import Setup
from manipart.io.archive import load_result, save_result
from manipart.pipeline.builder import build_partition
from manipart.pipeline.compact import are_equal, outcome_of
from manipart.pipeline.problem import describe
from manipart.pipeline.task import Task, prepare
from manipart.result import Partition
from manipart.runtime.threads import Workers
from manipart.solvers.driver import Solution
from manipart.solvers.method import MOST_PAYING_RESTARTS, NORMAL_TOLERANCE, TIGHT_TOLERANCE
from manipart.solvers.objective import SUM, objective_named

_ONWARDS = ">"  # between the values that a run was followed through
_MILD_NORM = objective_named(8)  # between the sum and the max
# Areas settle only to within a per cent, which moves the energy by up to this much, relatively.
_EQUAL_AREA_NOISE = 3e-3

# The values of `Run.given_start`.
FROM_INIT = "init"
FROM_FIXED = "fixed"


class Key(NamedTuple):
    """The name of a run. Its random numbers depend on this and the seed alone."""

    k: int
    number: int  # from 0
    # The parameters at which it starts, and then each that it is followed to, as in
    # ``aspect=1.5>aspect=1.6``. It is empty for the source as it was given.
    values_followed: str

    @property
    def parameters(self) -> str:
        """Those of the domain which it ends on."""
        return self.values_followed.rpartition(_ONWARDS)[2]

    def onwards(self, parameters: str) -> "Key":
        """That of the run which results if it is followed to these ``parameters``."""
        return Key(self.k, self.number, self.values_followed + _ONWARDS + parameters)


class Run(NamedTuple):
    """One start, descended and searched."""

    k: int  # with ``number`` and ``values_followed``, its `Key`
    number: int
    seed: str
    version: str  # of the manipart that made it
    energy: float  # on the mesh or graph that was solved
    noise: float  # by how much, relatively, the energy of one minimum varies from run to run
    neighbours: str  # JSON, the list of each cell's neighbours. One that wraps around is its own.
    sides: str  # JSON, each cell's number of sides
    labels: bytes  # zlib-compressed little-endian int32, one for each vertex that was solved
    values_followed: str = ""
    given_start: str = ""  # the option whose labels left it no choice of start, if any did
    # If its areas should be equal and are not, the worst one's relative error; else 0.
    area_error: float = 0.0

    @property
    def key(self) -> Key:
        return Key(self.k, self.number, self.values_followed)

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better. Unequal areas would lower the energy, so they count first."""
        return self.area_error, self.energy

    @property
    def is_fresh(self) -> bool:
        """Whether it started on the domain which it lies on."""
        return _ONWARDS not in self.values_followed

    @property
    def wraps(self) -> bool:
        """Whether a cell wraps around the 3-torus."""
        return any(cell in around for cell, around in enumerate(json.loads(self.neighbours)))


class Step(NamedTuple):
    """``run``, to be followed one value further. That gives the run ``key``."""

    run: Run
    key: Key


class Best(NamedTuple):
    """The run with the same `key`, after its final descent."""

    k: int
    number: int
    version: str
    energy: float
    error: float | None  # None unless the energy is extrapolated or polished
    upper_bound: float | None
    sides: str  # a JSON list
    notes: str  # likewise
    result: bytes  # the bytes of a result file
    values_followed: str = ""
    energy_of: str = ""  # as `Setup.energy_of`; empty if it is from a store of format 1

    @property
    def key(self) -> Key:
        return Key(self.k, self.number, self.values_followed)


def make_run(setup: Setup, key: Key, workers: Workers) -> Run:
    task = task_for(setup, key.k, key.parameters)
    solution = _search(task, _generator(setup, key), key.number, workers, NORMAL_TOLERANCE)
    return _as_run(setup, key, task, solution)


def follow(setup: Setup, step: Step, workers: Workers) -> Run:
    """Carry a run's cells to the domain with other parameters, and descend there."""
    run, key = step
    end = task_for(setup, key.k, key.parameters)
    labels = carried_to(setup, run, key.parameters, workers)
    solution = _descend(end, labels, _generator(setup, key), workers, NORMAL_TOLERANCE)
    return _as_run(setup, key, end, solution)


def carried_to(setup: Setup, run: Run, parameters: str, workers: Workers) -> np.ndarray:
    """The labels of ``run`` on the domain with other ``parameters``."""
    start = task_for(setup, run.k, run.key.parameters)
    return _carried(_labels(setup, start, run, workers), start, task_for(setup, run.k, parameters))


def settle(setup: Setup, run: Run, workers: Workers) -> Best:
    """Make the final descent of ``run``, and add the figures that mean something there."""
    result = settled_partition(setup, run, workers)
    return Best(
        **run.key._asdict(),
        version=__version__,
        energy=float(result.energy if result.extrapolated is None else result.extrapolated),
        error=result.energy_error if setup.polish else result.extrapolation_error,
        upper_bound=result.upper_bound,
        sides=json.dumps([cell.sides for cell in result.cells]),
        notes=json.dumps(result.notes),
        result=_pack(result),
        energy_of=setup.energy_of,
    )


def settled_partition(setup: Setup, run: Run, workers: Workers) -> Partition:
    """What `settle` keeps."""
    task = task_for(setup, run.k, run.key.parameters)
    solution = _final_descent(setup, task, run, workers)
    figures = {"extrapolate": setup.is_extrapolated, "bound": setup.has_bound}
    outcome = outcome_of(task, solution, workers, **({} if setup.polish else figures))
    result = build_partition(outcome, seed=setup.seed)
    if not setup.polish:
        return result
    from manipart.edits.polishing import polished_result

    return polished_result(result, workers, is_minimum=True)


def as_settled(run: Run, best: Best) -> Run:
    """``run`` with the pattern of ``best``. A final descent can open or close a short side."""
    if json.loads(run.sides) == json.loads(best.sides):
        return run
    return run._replace(sides=best.sides, neighbours=_neighbours(unpack(best.result).cells))


def revisit(setup: Setup, run: Run) -> Partition:
    """The partition of ``run``. A descent from its labels might leave it for a lower one."""
    task = task_for(setup, run.k, run.key.parameters)
    with Workers() as workers:
        solution = _repeated(setup, run, workers, NORMAL_TOLERANCE)
        return build_partition(outcome_of(task, solution, workers))


@lru_cache(maxsize=4)
def task_for(setup: Setup, k: int, parameters: str) -> Task:
    """The discretisation that the runs for ``k`` share. Raises ValueError for an impossible k."""
    problem = replace(setup.problem, source=setup.problem.source.for_cells(k))
    if parameters and (domain := setup.domain_at(parameters)) is not None:
        assert setup.options is not None
        problem = describe(domain.mesh(), setup.options, k)
    with Workers() as workers:
        return prepare(problem, k, workers)


# ---- Descents


def _search(
    task: Task, rng: np.random.Generator, number: int, workers: Workers, tolerance: float
) -> Solution:
    """A fresh start and a merge-and-split search; or, as run 0, one descent from given labels.

    The max and the p-norms have minima that a descent of their own seldom finds, and others that
    only it finds. So their runs take turns: through the sum, through a milder norm, and directly.
    """
    if _given_start(task, number) == FROM_INIT:
        # With one start, the restarts only set the descent's budget. This is that of `partition`.
        return task.solve(workers, rng, restarts=MOST_PAYING_RESTARTS, tolerance=tolerance)
    init = _fresh_init(task)
    trials = 4 if task.k <= 12 else 8
    objective = task.problem.objective
    milder = min(objective, _MILD_NORM, key=lambda each: each.p)
    first = (SUM, milder, objective)[number % 3]
    if first == objective:
        return task.solve(workers, rng, init=init, trials=trials, tolerance=tolerance)
    # The search would send all the runs of one turn to the same minimum of the wrong objective.
    if number % 2:
        trials = 0
    halfway = task.changed(objective=first).solve(workers, rng, init=init, trials=trials)
    return _descend(task, _solved_labels(task, halfway), rng, workers, tolerance)


def _fresh_init(task: Task) -> str:
    """The kind of start of the runs that do not begin with the user's labels."""
    return task.problem.init if isinstance(task.problem.init, str) else "voronoi"


def _given_start(task: Task, number: int) -> str:
    """`Run.given_start`. If each cell has a fixed vertex, the Voronoi start has no free choice."""
    if number == 0 and not isinstance(task.problem.init, str):
        return FROM_INIT
    free = task.solved.free
    fixed = task.fixed[free[free < len(task.fixed)]]
    is_all_fixed = len(np.unique(fixed[fixed >= 0])) == task.k
    return FROM_FIXED if is_all_fixed and _fresh_init(task) == "voronoi" else ""


def _descend(
    task: Task, labels: np.ndarray, rng: np.random.Generator, workers: Workers, tolerance: float
) -> Solution:
    """One descent from ``labels``, with no rough rearrangement to blur them first."""
    direct = task.changed(method="sharp") if task.problem.method == "auto" else task
    return direct.solve(workers, rng, init=labels, tolerance=tolerance)


def _final_descent(setup: Setup, task: Task, run: Run, workers: Workers) -> Solution:
    """The minimum of ``run``, to the tight tolerance."""

    def merit(solution: Solution) -> tuple[float, float]:
        return _area_error(task, solution), solution.state.energy

    labels = _labels(setup, task, run, workers)
    solution = _descend(task, labels, _generator(setup, run.key), workers, TIGHT_TOLERANCE)
    if merit(solution) <= (run.area_error, run.energy * (1 + run.noise)):
        return solution
    # Labels alone can slip out of a shallow minimum, or lose their equal areas. The run's own path
    # leads back.
    return min(solution, _repeated(setup, run, workers, TIGHT_TOLERANCE), key=merit)


def _repeated(setup: Setup, run: Run, workers: Workers, tolerance: float) -> Solution:
    """``run``, made again from its start."""
    first, *onwards = run.values_followed.split(_ONWARDS)
    key = Key(run.k, run.number, first)
    task = task_for(setup, run.k, first)
    solution = _search(task, _generator(setup, key), run.number, workers, tolerance)
    for parameters in onwards:
        key = key.onwards(parameters)
        end = task_for(setup, run.k, parameters)
        labels = _carried(_solved_labels(task, solution), task, end)
        solution = _descend(end, labels, _generator(setup, key), workers, tolerance)
        task = end
    return solution


def _solved_labels(task: Task, solution: Solution) -> np.ndarray:
    """One for each vertex that was solved, and -1 for those that the boundary holds."""
    return task.solved.spread(solution.state.labels, -1)


def stored_labels(packed: bytes) -> np.ndarray:
    """`Run.labels`, as `_solved_labels` gave them."""
    return np.frombuffer(zlib.decompress(packed), "<i4").astype(np.int32)


def _labels(setup: Setup, task: Task, run: Run, workers: Workers) -> np.ndarray:
    """Those of ``run``, which is made again if another release meshed its ``task`` otherwise."""
    labels = stored_labels(run.labels)
    if len(labels) == task.solved.whole.n:
        return labels
    return _solved_labels(task, _repeated(setup, run, workers, NORMAL_TOLERANCE))


def _carried(labels: np.ndarray, start: Task, end: Task) -> np.ndarray:
    """For each vertex that ``end`` solves, the label at the matching place of ``start``."""

    def charted(task: Task) -> np.ndarray:
        surface = task.solved.surface
        assert surface is not None and surface.domain is not None
        return surface.domain.chart(surface.points)

    has_label = labels >= 0
    _, nearest = KDTree(charted(start)[has_label]).query(charted(end))
    return labels[has_label][nearest]


def _generator(setup: Setup, key: Key) -> np.random.Generator:
    values = [zlib.crc32(key.values_followed.encode())] if key.values_followed else []
    seed = np.random.SeedSequence(setup.seed, spawn_key=(key.k, key.number, *values))
    return np.random.default_rng(seed)


# ---- What is kept of them


def _as_run(setup: Setup, key: Key, task: Task, solution: Solution) -> Run:
    cells = _cells(task, solution)
    return Run(
        **key._asdict(),
        seed=str(setup.seed),
        version=__version__,
        energy=float(solution.state.energy),
        noise=_noise(task),
        neighbours=_neighbours(cells),
        sides=json.dumps([cell.sides for cell in cells]),
        labels=zlib.compress(_solved_labels(task, solution).astype("<i4").tobytes()),
        given_start=_given_start(task, key.number),
        area_error=_area_error(task, solution),
    )


def _neighbours(cells: list[JsonObject]) -> str:
    """`Run.neighbours`."""
    return json.dumps(
        [cell.neighbours + [c] * cell.get("wraps", 0) for c, cell in enumerate(cells)]
    )


def _cells(task: Task, solution: Solution) -> list[JsonObject]:
    """The figures of the cells on the vertices that were solved."""
    cells = task.cells(solution)
    support = task.problem.source.support(cells)
    measures = support.measures(Vertices.of(task.solved), cells.labels, task.k)
    measures = replace(measures, extents=lambda: None)
    return cell_figures(cells.labels, cells.amplitude, solution.state.eigenvalues, measures)


def _area_error(task: Task, solution: Solution) -> float:
    """`Run.area_error`."""
    if not task.problem.equal_area:
        return 0.0
    cells = task.cells(solution)
    masses = cell_masses(task.solved, cells.labels, cells.margin, task.k)
    return 0.0 if are_equal(masses) else float(np.abs(masses / masses.mean() - 1).max())


def _noise(task: Task) -> float:
    """A sharp minimum can lie on the mesh in many ways, whose energies differ by O(h²)."""
    laplacian = task.solved.laplacian
    of_areas = _EQUAL_AREA_NOISE if task.problem.equal_area else 0.0
    if task.problem.method == "rearrange" or laplacian.is_graph:
        return 1e-6 + of_areas
    spacing_squared = (task.k / laplacian.n) ** (2 / laplacian.dimension)  # a cell is 1 wide
    return min(5e-5 + 0.1 * spacing_squared, 2e-3) + of_areas


def _pack(result: Partition) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        save_result(result, path := Path(folder, "result.npz"))
        return path.read_bytes()


def unpack(data: bytes) -> Partition:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.npz")).write_bytes(data)
        return load_result(path)
