"""`sweep`, and the `Sweep` that it returns."""

import json
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from manipart import __version__
from manipart.analysis.json_object import JsonObject
from manipart.explore.executors import Executor, executor
from manipart.explore.exports import check_export, export
from manipart.explore.minima import group
from manipart.explore.outcomes import Best, Run, tally, unpack
from manipart.explore.published import published
from manipart.explore.request import Setup, cell_counts, check_setup
from manipart.explore.runs import make_run, polish, task_for
from manipart.explore.store import Store
from manipart.pipeline import check
from manipart.result import Partition
from manipart.solvers.workers import Progress

DEFAULT_RESTARTS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best partition found for each k.

    Attributes
    ----------
    rows : list
        For each k, as keys and as attributes: ``k``; ``energy``, extrapolated on a named
        domain, with its ``error``; ``upper_bound``; ``published`` and its ``reference``;
        ``sides``, how many cells have each number of sides; ``runs``; ``hits``, the runs that
        reached the best; and ``minima``, the ``energy``, ``sides`` and ``runs`` of each distinct
        minimum before polishing, lowest first. What does not apply is None.
    computed : int
        The runs that this call made; the others came from the store.
    """

    rows: list[JsonObject]
    computed: int
    _setup: Setup
    _store: str | None
    _results: dict[int, bytes]

    def best(self, k: int) -> Partition:
        """The best partition into ``k`` cells."""
        if k not in self._results:
            raise ValueError(f"this sweep has no k={k!r}; choose from {list(self._results)}")
        return unpack(self._results[k])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as ``.csv``, ``.tex`` or ``.html``.

        A name with ``{k}`` in it, such as ``best-{k}.npz``, saves each best partition instead.
        """
        check_export(path, self._setup, list(self._results), self._store)
        export(path, self._setup, self.rows, self.best)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {
            "rows": self.rows,
            "computed": self.computed,
            "boundary": self._setup.model.boundary,
        }

    def __repr__(self) -> str:
        return f"Sweep({self._setup.source.name}, k={list(self._results)})"


def sweep(
    source: Any,
    k: Any,
    *,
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
    restarts
        The runs for each k. By default 12, or all that the store holds if that is more.
    store
        A file that keeps each finished run. A later call makes only the runs that it lacks.
    scheduler
        The address of a Dask scheduler. Without one, the runs share ``jobs`` threads here.
    rng
        A whole number. Each run's seed derives from it, k and the run's number alone.

    Examples
    --------
    >>> found = sweep("square:64", [2, 4], restarts=2)
    >>> [(round(row.energy, 1), row.published) for row in found.rows]
    [(98.7, 98.7), (315.8, 315.84)]
    """
    counts = cell_counts(k)
    if restarts is not None:
        restarts = check.count("restarts", restarts, 10**6)
    setup = check_setup(
        source,
        method=method,
        laplacian=laplacian,
        r=r,
        sigma2=sigma2,
        neighbours=neighbours,
        alpha=alpha,
        boundary=boundary,
        objective=objective,
        rng=rng,
    )
    kept, setup = _opened(store, setup)
    try:
        with kept, executor(setup, jobs, scheduler) as execute:
            minima, bests, computed = _fill(kept, execute, setup, counts, restarts, progress)
    finally:
        task_for.cache_clear()
    for note in _notes(setup, minima, bests):
        warnings.warn(note, stacklevel=2)
    rows = [_row(setup, found, best) for found, best in zip(minima, bests, strict=True)]
    place = None if store is None else os.path.abspath(store)
    return Sweep(rows, computed, setup, place, {best.k: best.result for best in bests})


def _opened(path: str | os.PathLike[str] | None, setup: Setup) -> tuple[Store, Setup]:
    """The store, and the setup to go on with. Runs on a repaired source never join others."""
    settings = setup.identity()
    if path is None or (earlier := setup.unrepaired()) is None:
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
        stacklevel=3,
    )
    return kept, earlier


def _fill(
    store: Store,
    execute: Executor,
    setup: Setup,
    counts: list[int],
    restarts: int | None,
    progress: Progress | None,
) -> tuple[list[list[list[Run]]], list[Best], int]:
    """Make what ``store`` lacks. Return each k's minima and best, and the number of new runs."""

    def commit(stage: str, work: Callable[..., Run | Best], jobs: Sequence[Any]) -> None:
        if not jobs:
            return
        store.begin()
        report = progress or (lambda *_: None)
        report(stage, 0, len(jobs))
        for done, outcome in enumerate(execute(work, jobs), 1):
            store.add(outcome)
            report(stage, done, len(jobs))

    wanted = {}
    missing = []
    for k in counts:
        held = {run.number for run in store.runs(k)}
        wanted[k] = restarts or max(DEFAULT_RESTARTS, max(held, default=0) + 1)
        missing += [(k, number) for number in range(wanted[k]) if number not in held]
    if missing:
        task_for(setup, missing[-1][0])  # an impossible k fails before the store is touched
    commit("runs", make_run, missing)

    minima = [group(run for run in store.runs(k) if run.number < wanted[k]) for k in counts]
    lowest = [found[0][0] for found in minima]
    commit("refining", polish, [run for run in reversed(lowest) if store.best(run) is None])
    return minima, [best for run in lowest if (best := store.best(run))], len(missing)


def _row(setup: Setup, minima: list[list[Run]], best: Best) -> JsonObject:
    known = published(setup, best.k)
    return JsonObject(
        k=best.k,
        energy=best.energy,
        error=best.error,
        upper_bound=best.upper_bound,
        published=known and known.value,
        reference=known and known.source,
        sides=tally(json.loads(best.sides)),
        runs=sum(map(len, minima)),
        hits=len(minima[0]),
        minima=[
            JsonObject(
                energy=runs[0].energy, sides=tally(json.loads(runs[0].sides)), runs=len(runs)
            )
            for runs in minima
        ],
    )


def _notes(setup: Setup, minima: list[list[list[Run]]], bests: list[Best]) -> list[str]:
    """The source's repairs, then each other note once, with the k that it concerns."""
    notes = setup.source.notes
    concerned = dict[str, list[str]]()
    for best in bests:
        for note in json.loads(best.notes):
            if note not in notes:
                concerned.setdefault(note, []).append(str(best.k))
    notes = notes + [f"k={','.join(counts)}: {note}" for note, counts in concerned.items()]
    versions = {run.version for found in minima for runs in found for run in runs}
    if others := versions.union(best.version for best in bests) - {__version__}:
        notes.append(
            f"some runs were made by manipart {', '.join(sorted(others))}, and this is "
            f"{__version__}; a fresh sweep may give another table"
        )
    return notes
