"""`sweep`, and the `Sweep` that it returns.

A sweep makes the runs that its store lacks, groups each row's into minima, and settles the best.
"""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest
from operator import attrgetter
from typing import Any

from manipart import __version__
from manipart.analysis.continuum import bounded_domain
from manipart.analysis.figures import JsonObject
from manipart.checks import count
from manipart.compat.stores import opened, still_holds
from manipart.domains.description import as_json, assignments
from manipart.explore.executors import Executor, Work, executor
from manipart.explore.exports import check_export, export
from manipart.explore.minima import Branches, Minimum, group, side_counts
from manipart.explore.published import published
from manipart.explore.request import Case, Setup, cell_counts, check_setup
from manipart.explore.runs import (
    FROM_FIXED,
    FROM_INIT,
    Best,
    Key,
    Run,
    as_settled,
    follow,
    make_run,
    revisit,
    settle,
    task_for,
    unpack,
)
from manipart.explore.store import Store
from manipart.explore.tables import ONE_START_NOTE, Findings
from manipart.pipeline.problem import MOST_RESTARTS, Options
from manipart.result import Partition
from manipart.runtime.threads import Progress, limited_to

DEFAULT_RESTARTS = 12

# From a row's minima, best first, to the runs that get a final descent.
Contenders = Callable[[list[Minimum]], list[Run]]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best partition found for each k and, with ``vary``, each value of a parameter.

    Attributes
    ----------
    rows : list
        For each, as keys and as attributes: ``k``; ``energy``, with its ``error`` and its
        ``limit_domain`` if it is extrapolated; ``upper_bound`` and its ``bound_domain``;
        ``published`` and its ``reference``; ``sides``, how many cells have each number of sides;
        ``runs``; ``hits``, the runs that reached the best; and ``minima``, the ``sides``, the
        ``runs`` and the ``energy`` before any final descent of each distinct minimum, best first.
        What does not apply is None. With ``vary`` a row also has the parameter, its ``branch``, and
        how many runs were ``followed`` to it from the neighbouring values. With fixed labels it
        says whether they leave only ``one_start``. Where those options are given, each minimum
        says whether it has ``equal_area``, and whether it was reached ``from_init``.
    computed : int
        The runs that this call made; the others came from the store.
    changes : list
        With ``vary``, where the best pattern changes: ``k``, the two values that it is ``between``,
        the ``crossing`` of the two ``branches`` if both are known there, and their ``sides``.
    """

    rows: list[JsonObject]
    computed: int
    changes: list[JsonObject]
    _setup: Setup
    _store: str | None
    _jobs: int | None  # which also limit the drawing
    _results: list[bytes]  # a result file for each row
    _minima: list[list[Run]]  # a run for each minimum of each row

    @property
    def settings(self) -> dict[str, Any]:
        """The source's name, and the options. Each best partition has those of its own grid."""
        setup = self._setup
        problem = setup.problem
        variation = setup.variation
        search = {
            "method": problem.method,
            "alpha": problem.alpha,
            "seed": setup.seed,
            "extrapolate": setup.is_extrapolated,
            "vary": None if variation is None else {variation.name: list(variation.values)},
        }
        return problem.settings | problem.source.options | search

    def best(self, k: int, **parameter: Any) -> Partition:
        """The best partition into ``k`` cells. With ``vary``, name a value: ``aspect=1.5``."""
        places = [place for place, row in enumerate(self.rows) if row.k == k]
        if not places:
            raise ValueError(f"this sweep has no k={k!r}; choose from {self._counts}")
        name = None if self._setup.variation is None else self._setup.variation.name
        if list(parameter) != ([] if name is None else [name]):
            wanted = "k alone" if name is None else f"k and {name}="
            raise ValueError(f"this sweep's best partitions are chosen by {wanted}")
        if name is not None:
            named = self._setup.problem.source.named
            assert named is not None
            value = as_json(named.rule(name).checked(name, parameter[name]))
            values = [self.rows[place][name] for place in places]
            if value not in values:
                raise ValueError(f"this sweep has no {name}={value}; choose from {values}")
            places = [places[values.index(value)]]
        return self._partition(places[0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as ``.csv``, ``.tex`` or ``.html``.

        A name with ``{k}`` in it, such as ``best-{k}.npz``, saves each best partition instead.
        With ``vary`` that takes the parameter too, as in ``best-{k}-{aspect}.npz``, and any other
        ``.png``, ``.svg`` or ``.pdf`` is the figure of the branches.
        """
        check_export(path, self._setup, self._counts, self._store)
        with limited_to(self._jobs):
            export(path, Findings(self._setup, self.rows, self.changes, self._partition))

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        report = {
            "rows": self.rows,
            "computed": self.computed,
            "boundary": self._setup.problem.model.boundary.name,
        }
        if self._setup.variation is not None:
            report |= {"vary": self._setup.variation.name, "changes": self.changes}
        return report

    def _partition(self, place: int, rank: int = 0) -> Partition:
        """The minimum of that ``rank`` in the row at ``place``. Only the best is kept whole."""
        if rank == 0:
            return unpack(self._results[place])
        return revisit(self._setup, self._minima[place][rank])

    @property
    def _counts(self) -> list[int]:
        return sorted({row.k for row in self.rows})

    def __repr__(self) -> str:
        return f"Sweep({self._setup.problem.source.name}, k={self._counts})"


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
    init: Any = "voronoi",
    fixed: Any = None,
    mask: Any = None,
    density: Any = None,
    equal_area: bool = False,
    solid: bool = False,
    spacing: Any = None,
    weld: float | None = None,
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
        It changes the mesh, so it excludes ``solid`` and any option with a value for each vertex.
    extrapolate
        Extrapolate on a mesh too, to the limit of its polyhedron, and with a density. A named
        domain with no mask, density, fixed labels or equal areas always is.
    restarts
        The runs for each row. By default 12, or all that the store holds if that is more.
    store
        A file that keeps each finished run. A later call makes only the runs that it lacks.
    scheduler
        The address of a Dask scheduler. Without one, the runs share ``jobs`` threads here.
    rng
        A whole number. Each run's seed derives from it, its row and its number alone.
    init
        With labels, run 0 of each row is one descent from them, and the others start afresh.

    Examples
    --------
    >>> found = sweep("square:64", [2, 4], restarts=2)
    >>> [(round(row.energy, 1), row.published) for row in found.rows]
    [(98.7, 98.7), (315.8, 315.84)]
    """
    counts = cell_counts(k)
    options = vars(Options.among(locals()))
    setup = check_setup(source, counts, rng=rng, extrapolate=extrapolate, vary=vary, **options)
    return sweep_cases(setup, setup.cases(counts), restarts, store, scheduler, jobs, progress)


def best_alone(minima: list[Minimum]) -> list[Run]:
    """The usual `Contenders`."""
    return [minima[0][0]]


def sweep_cases(
    setup: Setup,
    cases: list[Case],
    restarts: int | None,
    store: str | os.PathLike[str] | None,
    scheduler: str | None,
    jobs: int | None,
    progress: Progress | None,
    contenders: Contenders = best_alone,
) -> Sweep:
    """A row for each of ``cases``. With a variation, they go through its values for each k.

    Of the ``contenders`` of a row, the one that is lowest after its final descent comes first.
    """
    if restarts is not None:
        restarts = count("restarts", restarts, MOST_RESTARTS)
    kept, problem = opened(Store, store, setup.identity, setup.problem)
    setup = replace(setup, problem=problem)
    try:
        with kept, executor(setup, jobs, scheduler) as execute:
            stored = {run.key: run for run in kept.outcomes(Run, {k for k, _ in cases})}
            supply = _RunSupply(kept, execute, setup, progress or (lambda *_: None), stored)
            fresh = supply.fresh(cases, restarts)
            followed = supply.followed(fresh)
            minima = [each for branches in followed for each in branches.minima]
            minima = minima or [group(runs) for runs in fresh]
            settled = supply.settled([contenders(found) for found in minima])
    finally:
        task_for.cache_clear()
    bests = [row[0] for row in settled]
    for found, row in zip(minima, settled, strict=True):
        finals = {best.key: best for best in row}
        for runs in found:
            if runs[0].key in finals:
                runs[0] = as_settled(runs[0], finals[runs[0].key])
        found.sort(key=lambda runs: runs[0].key != row[0].key)
    for note in _notes(setup, minima, bests):
        warnings.warn(note, stacklevel=3)
    numbers = [each for branches in followed for each in branches.numbers()]
    return Sweep(
        rows=[_row(setup, *each) for each in zip_longest(minima, settled, numbers)],
        computed=supply.computed,
        changes=[change for branches in followed for change in branches.changes()],
        _setup=setup,
        _store=None if store is None else os.path.abspath(store),
        _results=[best.result for best in bests],
        _minima=[[runs[0] for runs in found] for found in minima],
        _jobs=jobs,
    )


@dataclass(eq=False)
class _RunSupply:
    """Hands out runs from ``store``. It makes those that it lacks, and counts them."""

    store: Store
    execute: Executor
    setup: Setup
    progress: Progress
    runs: dict[Key, Run]
    computed: int = 0

    def fresh(self, cases: list[Case], restarts: int | None) -> list[list[Run]]:
        """The fresh runs of each case."""
        last = {(k, values): number for k, number, values in self.runs}  # they come in rising order
        rows = []
        for k, parameters in cases:
            wanted = restarts or max(DEFAULT_RESTARTS, last.get((k, parameters), 0) + 1)
            rows.append([Key(k, number, parameters) for number in range(wanted)])
        missing = [key for row in rows for key in row if key not in self.runs]
        if missing:  # an impossible k fails before the store is touched
            task_for(self.setup, missing[-1].k, missing[-1].parameters)
        self.runs |= self._made("runs", make_run, missing)
        return [[self.runs[key] for key in row] for row in rows]

    def followed(self, fresh: list[list[Run]]) -> list[Branches]:
        """For each k, its ``fresh`` runs and all that following them finds, if anything varies.

        The steps of a wave depend only on the waves before, so a resumed sweep takes the same.
        """
        variation = self.setup.variation
        if variation is None:
            return []
        rows = groupby(fresh, lambda runs: runs[0].k)
        by_count = {k: Branches(variation, list(runs)) for k, runs in rows}
        while wave := {step.key: step for each in by_count.values() for step in each.next_steps()}:
            missing = [step for key, step in wave.items() if key not in self.runs]
            self.runs |= self._made("following", follow, missing)
            for k, branches in by_count.items():
                branches.add([self.runs[key] for key in wave if key.k == k])
        return list(by_count.values())

    def settled(self, rows: list[list[Run]]) -> list[list[Best]]:
        """The runs of each of ``rows`` after their final descents, the lowest first."""
        runs = [run for row in rows for run in row]
        stored = self.store.outcomes(Best, {run.k for run in runs})
        held = {best.key: best for best in stored if self._has_wanted_figures(best)}
        held |= self._made("refining", settle, [run for run in runs[::-1] if run.key not in held])
        return [sorted((held[run.key] for run in row), key=attrgetter("energy")) for row in rows]

    def _has_wanted_figures(self, best: Best) -> bool:
        if not best.energy_of:
            return still_holds(best.error, self.setup.plain_domain, self.setup.is_extrapolated)
        return best.energy_of == self.setup.energy_of

    def _made(self, stage: str, work: Work, jobs: list[Any]) -> dict[Key, Any]:
        """The outcome of ``work`` for each job. Each goes into the store as soon as it is ready."""
        if not jobs:
            return {}
        self.store.begin()
        self.progress(stage, 0, len(jobs))
        made = {}
        for outcome in self.execute(work, jobs):
            self.store.add(outcome)
            made[outcome.key] = outcome
            self.computed += isinstance(outcome, Run)
            self.progress(stage, len(made), len(jobs))
        return made


# ---- Rows and notes


def _row(
    setup: Setup, minima: list[Minimum], settled: list[Best], branches: list[int] | None
) -> JsonObject:
    """The row of one case. ``branches`` has a number for each minimum, if a parameter varies."""
    problem = setup.problem
    best = settled[0]
    domain = setup.domain_at(best.key.parameters)
    known = published(setup, best.k)
    listed = [_minimum(setup, runs) for runs in minima]
    parameters = {name: as_json(getattr(domain, name)) for name in assignments(best.key.parameters)}
    has_bound = best.upper_bound is not None
    row = JsonObject(
        k=best.k,
        **parameters,
        energy=best.energy,
        error=best.error,
        limit_domain=None if best.error is None else setup.limit_domain(best.key.parameters),
        upper_bound=best.upper_bound,
        bound_domain=bounded_domain(domain, problem.model.boundary) if has_bound else None,
        published=known and known.value,
        reference=known and known.source,
    )
    # A polygon's parameter takes the name "sides".
    row["cell_sides" if "sides" in parameters else "sides"] = side_counts(best)
    row.update(runs=sum(each.runs for each in listed), hits=listed[0].runs, minima=listed)
    if problem.fixed is not None:
        row["one_start"] = any(run.given_start == FROM_FIXED for runs in minima for run in runs)
    if (solid := problem.source.solid) is not None and solid.period is not None:
        row["wraps"] = minima[0][0].wraps
        limits = {each.number: each for each in settled}
        for minimum, runs in zip(listed, minima, strict=True):
            limit = limits.get(runs[0].number)
            minimum.update(wraps=runs[0].wraps, limit=limit and limit.energy)
            minimum["error"] = limit and limit.error
    if branches is not None:
        row.update(followed=sum(map(len, minima)) - row.runs, branch=branches[0])
        for minimum, branch in zip(listed, branches, strict=True):
            minimum["branch"] = branch
    return row


def _minimum(setup: Setup, runs: Minimum) -> JsonObject:
    """Its entry in a row."""
    fresh = sum(run.is_fresh for run in runs)
    minimum = JsonObject(energy=runs[0].energy, sides=side_counts(runs[0]), runs=fresh)
    if setup.problem.equal_area:
        minimum["equal_area"] = not runs[0].area_error
    if "init" in setup.problem.arrays:
        minimum["from_init"] = any(run.given_start == FROM_INIT for run in runs)
    return minimum


def _notes(setup: Setup, minima: list[list[Minimum]], bests: list[Best]) -> list[str]:
    """The source's repairs, then each other note once, with the rows that it concerns."""
    notes = setup.problem.source.notes
    concerned = dict[str, dict[int, list[str]]]()
    for found, best in zip(minima, bests, strict=True):
        own = json.loads(best.notes)
        if sum(run.given_start == FROM_FIXED for runs in found for run in runs) > 1:
            own.append(ONE_START_NOTE)
        for note in own:
            if note not in notes:
                concerned.setdefault(note, {}).setdefault(best.k, []).append(best.key.parameters)
    notes = notes + [f"{_cases_text(cases)}: {note}" for note, cases in concerned.items()]
    versions = {run.version for found in minima for runs in found for run in runs}
    if others := versions.union(best.version for best in bests) - {__version__}:
        notes.append(
            f"some runs were made by manipart {', '.join(sorted(others))}, and this is "
            f"{__version__}; a fresh sweep may give another table"
        )
    return notes


def _cases_text(cases: dict[int, list[str]]) -> str:
    """As in "k=2,3", or "k=3 at aspect=1.5 and 2 more"."""
    counts = "k=" + ",".join(map(str, cases))
    first, *others = dict.fromkeys(each for values in cases.values() for each in values)
    if not first:
        return counts
    return f"{counts} at {first}" + (f" and {len(others)} more" if others else "")
