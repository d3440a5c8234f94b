"""`sweep`: making the runs that a store lacks, and reading the results from it."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product, zip_longest
from typing import Any, TypeVar

from manipart.compat.stores import unrepaired
from manipart.explore.branches import Tracing
from manipart.explore.executors import Executor, executor
from manipart.explore.findings import Sweep
from manipart.explore.minima import Contenders, group, lowest
from manipart.explore.outcomes import Best, Run, Start
from manipart.explore.request import MOST_ROWS, Setup, cell_counts, check_setup
from manipart.explore.rows import gather_notes, make_row
from manipart.explore.runs import follow, is_current, make_run, polish, task_for
from manipart.explore.store import Store
from manipart.pipeline.problem import MOST_RESTARTS, Options, count
from manipart.runtime.threads import Progress

DEFAULT_RESTARTS = 12

Case = tuple[int, str]  # of a row: its k, and its setting of the domain as in `Start`
_Key = tuple[int, int, str]  # of a run: its k, its number and its route
Outcome = TypeVar("Outcome", Run, Best)


def sweep(
    source: Any,
    k: Any,
    *,
    vary: str | dict[str, Any] | None = None,
    extrapolate: bool = False,
    restarts: int | None = None,
    store: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    rng: int = 0,
    objective: str | float = "sum",
    method: str = "auto",
    laplacian: str | None = None,
    r: float = 0.0,
    sigma2: float | None = None,
    neighbours: int | None = None,
    alpha: float | None = None,
    boundary: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Find the best partition of ``source`` for each k, from many runs.

    The arguments not listed here are those of `manipart.partition`.

    Parameters
    ----------
    k
        A number, several numbers, or text such as ``"2-20,32"``.
    vary
        A parameter of a named domain and its values: ``"aspect=1:2:0.1"``, with both ends, or
        ``{"aspect": [1, 1.5, 2]}``. Each minimum is also followed to the neighbouring values.
    extrapolate
        Extrapolate on a mesh too, to the limit of its polyhedron. A named domain always is.
    restarts
        The runs for each row. By default 12, or all that the store holds if that is more.
    store
        A file that keeps each finished run. A later call makes only the runs that it lacks.
    scheduler
        The address of a Dask scheduler. Without one, the runs share ``jobs`` threads here.
    rng
        A whole number. Each run's seed derives from it, its row and its number alone.

    Examples
    --------
    >>> found = sweep("square:64", [2, 4], restarts=2)
    >>> [(round(row.energy, 1), row.published) for row in found.rows]
    [(98.7, 98.7), (315.8, 315.84)]
    """
    counts = cell_counts(k)
    options = vars(Options.among(locals()))
    setup = check_setup(source, rng=rng, extrapolate=extrapolate, vary=vary, **options)
    settings = [""] if setup.variation is None else setup.variation.settings
    if (rows := len(counts) * len(settings)) > MOST_ROWS:
        raise ValueError(
            f"k and vary give {rows:,} rows, above the limit of {MOST_ROWS:,}; narrow one of them"
        )
    cases = list(product(counts, settings))
    return sweep_cases(setup, cases, restarts, store, scheduler, jobs, progress)


def sweep_cases(
    setup: Setup,
    cases: list[Case],
    restarts: int | None,
    store: str | os.PathLike[str] | None,
    scheduler: str | None,
    jobs: int | None,
    progress: Progress | None,
    contenders: Contenders = lowest,
) -> Sweep:
    """A row for each of ``cases``. With a variation, they go through its values for each k.

    Of the ``contenders`` of a row, the one that is lowest after polishing comes first.
    """
    if restarts is not None:
        restarts = count("restarts", restarts, MOST_RESTARTS)
    kept, setup = _opened(store, setup)
    try:
        with kept, executor(setup, jobs, scheduler) as execute:
            filler = _Filler(kept, execute, setup, progress)
            fresh = filler.fresh(cases, restarts)
            tracings = filler.traced(fresh)
            minima = [each for tracing in tracings for each in tracing.minima]
            minima = minima or [group(runs) for runs in fresh]
            polished = filler.polished([contenders(found) for found in minima])
    finally:
        task_for.cache_clear()
    bests = [min(row, key=lambda best: best.energy) for row in polished]
    for found, best in zip(minima, bests, strict=True):
        found.sort(key=lambda runs: _key(runs[0]) != _key(best))
    for note in gather_notes(setup, minima, bests):
        warnings.warn(note, stacklevel=3)
    branches = [each for tracing in tracings for each in tracing.branches()]
    return Sweep(
        rows=[make_row(setup, *each) for each in zip_longest(minima, polished, branches)],
        computed=filler.computed,
        changes=[change for tracing in tracings for change in tracing.changes()],
        _setup=setup,
        _store=None if store is None else os.path.abspath(store),
        _results=[best.result for best in bests],
        _minima=[[runs[0] for runs in found] for found in minima],
    )


def _opened(path: str | os.PathLike[str] | None, setup: Setup) -> tuple[Store, Setup]:
    """The store, and the setup to go on with. Runs on a repaired source never join others."""
    settings = setup.identity()
    if path is None or (earlier := unrepaired(setup.problem)) is None:
        return Store(path, settings), setup
    try:
        return Store(path, settings | {"source": f"{settings['source']}, repaired"}), setup
    except ValueError as error:
        try:
            kept = Store(path, settings)
        except ValueError:
            raise error from None
    warnings.warn(
        f"the store {path} was begun by a release that repaired less of this source, and goes on "
        "as it began; start a new store for the right energies",
        stacklevel=4,
    )
    return kept, replace(setup, problem=earlier)


@dataclass(eq=False)
class _Filler:
    """Hands out runs from ``store``. It makes those that it lacks, and counts them."""

    store: Store
    execute: Executor
    setup: Setup
    progress: Progress | None
    computed: int = 0

    def fresh(self, cases: list[Case], restarts: int | None) -> list[list[Run]]:
        """The fresh runs of each case."""
        held = self._held(k for k, _ in cases)
        numbers = {(k, route): number for k, number, route in held}  # they come in rising order
        starts = []
        for k, setting in cases:
            wanted = restarts or max(DEFAULT_RESTARTS, numbers.get((k, setting), 0) + 1)
            starts.append([Start(k, number, setting) for number in range(wanted)])
        missing = [start for row in starts for start in row if start not in held]
        if missing:  # an impossible k fails before the store is touched
            task_for(self.setup, missing[-1].k, missing[-1].setting)
        self._add_runs(held, "runs", make_run, missing)
        return [[held[start] for start in row] for row in starts]

    def traced(self, fresh: list[list[Run]]) -> list[Tracing]:
        """For each k, its ``fresh`` runs and all that following them finds, if anything varies.

        The steps of a wave depend only on the waves before, so a resumed sweep takes the same.
        """
        variation = self.setup.variation
        if variation is None:
            return []
        rows = groupby(fresh, lambda runs: runs[0].k)
        tracings = {k: Tracing(variation, list(runs)) for k, runs in rows}
        held = self._held(tracings)
        while steps := [step for tracing in tracings.values() for step in tracing.next_steps()]:
            wave = {(step.run.k, step.run.number, step.route): step for step in steps}
            missing = [step for key, step in wave.items() if key not in held]
            self._add_runs(held, "following", follow, missing)
            for k, tracing in tracings.items():
                tracing.add([held[key] for key in wave if key[0] == k])
        return list(tracings.values())

    def polished(self, rows: list[list[Run]]) -> list[list[Best]]:
        """The runs of each of ``rows`` after polishing."""
        runs = [run for row in rows for run in row]
        stored = (best for k in {run.k for run in runs} for best in self.store.bests(k))
        held = {_key(best): best for best in stored if is_current(best, self.setup)}
        missing = [run for run in reversed(runs) if _key(run) not in held]
        held |= {_key(best): best for best in self._committed("refining", polish, missing)}
        return [[held[_key(run)] for run in row] for row in rows]

    def _held(self, counts: Iterable[int]) -> dict[_Key, Run]:
        return {_key(run): run for k in set(counts) for run in self.store.runs(k)}

    def _add_runs(
        self, held: dict[_Key, Run], stage: str, work: Callable[..., Run], jobs: Sequence[Any]
    ) -> None:
        held |= {_key(run): run for run in self._committed(stage, work, jobs)}
        self.computed += len(jobs)

    def _committed(
        self, stage: str, work: Callable[..., Outcome], jobs: Sequence[Any]
    ) -> Iterator[Outcome]:
        """Do ``work`` for each job, and yield each outcome once it is in the store."""
        if not jobs:
            return
        self.store.begin()
        report = self.progress or (lambda *_: None)
        report(stage, 0, len(jobs))
        for done, outcome in enumerate(self.execute(work, jobs), 1):
            self.store.add(outcome)
            report(stage, done, len(jobs))
            yield outcome


def _key(outcome: Run | Best) -> _Key:
    return outcome.k, outcome.number, outcome.route
