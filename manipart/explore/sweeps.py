"""`sweep`, and the `Sweep` that it returns.

A sweep makes the runs that its store lacks, groups each row's into minima, and settles the best.
"""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest
from numbers import Integral
from typing import Any

from manipart import __version__
from manipart.analysis.continuum import bounded_domain
from manipart.analysis.figures import JsonObject
from manipart.checks import count
from manipart.compat.stores import opened
from manipart.domains.description import as_json, assignments
from manipart.explore.executors import executor
from manipart.explore.exports import check_export, export
from manipart.explore.minima import Change, Minimum, group, may_be_family, members, side_counts
from manipart.explore.published import published
from manipart.explore.request import Case, Setup, cell_counts, check_setup
from manipart.explore.runs import (
    FROM_FIXED,
    FROM_INIT,
    Best,
    Run,
    as_settled,
    revisit,
    settled_partition,
    task_for,
    unpack,
)
from manipart.explore.shapes import (
    STRUCTURE_KEYS,
    Shapes,
    Structure,
    structures_of,
    symmetries_by_run,
)
from manipart.explore.store import Store
from manipart.explore.supply import RunSupply
from manipart.explore.tables import ONE_START_NOTE, POLISH_KEYS, Findings
from manipart.explore.thresholds import narrowed
from manipart.pipeline.problem import MOST_RESTARTS, Options
from manipart.result import Partition, amended
from manipart.runtime.threads import Progress, Workers, limited_to, thread_count

_HINT = (
    "the two best minima have one energy and one pattern, but differ in shape; they may be of a "
    "family, which more restarts would show"
)
_LEFT = (
    "a final descent leaves this minimum, so it is given as its run ended, with no further figures"
)
_MOST_POLISHED = 3  # minima in a row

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
        A minimum that is a continuous ``family`` counts the ``members`` that the runs found. The
        row has the best one's ``family``, and the ``symmetry`` of its partition on a named domain
        or with ``structure``.
        With ``polish`` the row has its partition's ``unstable``, ``neutral`` and ``converged``.
        What does not apply is None. With ``vary`` a row also has the parameter, its ``branch``, and
        how many runs were ``followed`` to it from the neighbouring values. With fixed labels it
        says whether they leave only ``one_start``. Where those options are given, each minimum
        says whether it has ``equal_area``, and whether it was reached ``from_init``.
    computed : int
        The runs that this call made; the others came from the store.
    changes : list
        With ``vary``, where the best pattern changes: ``k``, the two values that it is ``between``,
        its ``value`` and ``error`` from bisection, its ``kind``, the two ``branches``, and their
        ``sides``. If their energies cross, ``crossing`` has the value too.
    """

    rows: list[JsonObject]
    computed: int
    changes: list[JsonObject]
    _setup: Setup
    _store: str | None
    _jobs: int | None  # which also limit the drawing
    _results: list[bytes]  # a result file for each row
    _minima: list[list[list[Run]]]  # a run for each member of each minimum of each row
    _stored: int  # the runs that came from the store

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
            **({"polish": True} if setup.polish else {}),
            "vary": None if variation is None else {variation.name: list(variation.values)},
        }
        return problem.settings | problem.source.options | search

    def best(self, k: int, **parameter: Any) -> Partition:
        """The best partition into ``k`` cells. With ``vary``, name a value: ``aspect=1.5``."""
        return self.minimum(k, 0, **parameter)

    def minimum(self, k: int, index: int, *, member: int = 0, **parameter: Any) -> Partition:
        """The partition of ``row.minima[index]``, in the row that `best` would take.

        Of a family, it is that ``member``. Any but the best gets its final descent now, and with
        that the same figures.
        """
        place = self._place(k, parameter)
        minima = self._minima[place]
        index = _index("index", index, len(minima), f"the row for k={k}", "minima")
        member = _index("member", member, len(minima[index]), f"minimum {index}", "members")
        return self._minimum(place, index, member)

    def _place(self, k: int, parameter: dict[str, Any]) -> int:
        """That of the row."""
        places = [place for place, row in enumerate(self.rows) if row.k == k]
        if not places:
            raise ValueError(f"this sweep has no k={k!r}; choose from {self._counts}")
        name = None if self._setup.variation is None else self._setup.variation.name
        if list(parameter) != ([] if name is None else [name]):
            wanted = "k alone" if name is None else f"k and {name}="
            raise ValueError(f"this sweep's best partitions are chosen by {wanted}")
        if name is None:
            return places[0]
        named = self._setup.problem.source.named
        assert named is not None
        value = as_json(named.rule(name).checked(name, parameter[name]))
        values = [self.rows[place][name] for place in places]
        if value not in values:
            raise ValueError(f"this sweep has no {name}={value}; choose from {values}")
        return places[values.index(value)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as ``.csv``, ``.tex`` or ``.html``.

        A name with ``{k}`` in it, such as ``best-{k}.npz``, saves each best partition instead.
        With ``{minimum}`` it saves every minimum, and with ``{member}`` each of a family. With
        ``vary`` it takes the parameter too, as in ``best-{k}-{aspect}.npz``, and any other
        ``.png``, ``.svg`` or ``.pdf`` is the figure of the branches.
        """
        check_export(path, self._setup, self._counts, self._store)
        with limited_to(self._jobs):
            export(
                path, Findings(self._setup, self.rows, self.changes, self._partition, self._minimum)
            )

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
        return revisit(self._setup, self._minima[place][rank][0])

    def _minimum(self, place: int, rank: int, member: int) -> Partition:
        """The same, or that ``member`` of it, with all the figures that the sweep asked for."""
        setup = self._setup
        if rank == member == 0:
            row = self.rows[place]
            fields = {key: row[key] for key in STRUCTURE_KEYS if setup.structure}
            return amended(self._partition(place), **fields)
        run = self._minima[place][rank][member]
        with Workers(thread_count(self._jobs)) as workers:
            result = settled_partition(setup, run, workers)
        if not Shapes(setup).is_kept(run, result):
            result = revisit(setup, run)
            result = amended(result, notes=[*result.notes, _LEFT])
            warnings.warn(f"k={run.k}, minimum {rank}: {_LEFT}", stacklevel=3)
        return result.with_structure(jobs=self._jobs) if setup.structure else result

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
    structure: bool = False,
    polish: bool = False,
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
    boundary: Any = None,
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
        It changes the mesh, so it excludes ``solid`` and any array with a value for each vertex.
    extrapolate
        Extrapolate on a mesh too, to the limit of its polyhedron, and with a density. A named
        domain with no mask, density, fixed labels or equal areas always is.
    structure
        Give each row ``nodal`` and ``spectral_bound``, and on any mesh its ``symmetry``.
    polish
        Polish the best minimum of each row, and any that this mesh cannot tell from it. The
        energies then have about ten digits.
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
    asked = {"extrapolate": extrapolate, "structure": structure, "polish": polish, "vary": vary}
    setup = check_setup(source, counts, rng=rng, **asked, **options)
    return sweep_cases(setup, setup.cases(counts), restarts, store, scheduler, jobs, progress)


def _index(name: str, value: Any, count: int, holder: str, things: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < count:
        raise ValueError(
            f"{holder} has {count} of the {things}, so {name} must be from 0 to {count - 1}, "
            f"not {value!r}"
        )
    return int(value)


def best_alone(minima: list[Minimum]) -> list[Run]:
    """The usual `Contenders`."""
    return [minima[0][0]]


def _close_to_the_best(minima: list[Minimum]) -> list[Run]:
    """The `Contenders` that polishing may rank otherwise than the mesh has."""
    best = minima[0][0]
    firsts = [runs[0] for runs in minima[:_MOST_POLISHED]]
    return [run for run in firsts if run.energy <= best.energy * (1 + best.noise)]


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
    progress = progress or (lambda *_: None)
    if setup.polish:
        contenders = _close_to_the_best
    shapes = Shapes(setup)
    try:
        with kept, executor(setup, jobs, scheduler) as execute:
            supply = RunSupply(kept, execute, setup, progress, {k for k, _ in cases})
            fresh = supply.fresh(cases, restarts)
            followed = supply.followed(fresh, shapes)
            minima = [each for branches in followed for each in branches.minima]
            minima = minima or [group(runs, shapes) for runs in fresh]
            settled = supply.settled([contenders(found) for found in minima])
            for found, row in zip(minima, settled, strict=True):
                _put_the_best_first(found, row)
            bests = [row[0] for row in settled]
            with Workers(thread_count(jobs), progress) as workers:
                structures = structures_of(setup, bests, workers)
            changes = []
            for branches in followed:
                branches.symmetries = symmetries_by_run(bests, structures)
                changes += [_change(setup, each, supply, shapes) for each in branches.changes()]
        numbers = [each for branches in followed for each in branches.numbers()]
        families = [[members(runs, shapes) for runs in found] for found in minima]
        hints = [may_be_family(found, shapes) for found in minima]
    finally:
        task_for.cache_clear()
    for note in _notes(setup, minima, bests, structures, hints):
        warnings.warn(note, stacklevel=3)
    return Sweep(
        rows=[
            _row(setup, *each)
            for each in zip_longest(minima, families, settled, structures, numbers)
        ],
        computed=supply.computed,
        changes=changes,
        _setup=setup,
        _store=None if store is None else os.path.abspath(store),
        _results=[best.result for best in bests],
        _minima=families,
        _jobs=jobs,
        _stored=len(supply.used) - supply.computed,
    )


def _put_the_best_first(minima: list[Minimum], settled: list[Best]) -> None:
    """Bring a row's ``minima`` up to date with the final descents of some of them."""
    finals = {best.key: best for best in settled}
    for runs in minima:
        if runs[0].key in finals:
            runs[0] = as_settled(runs[0], finals[runs[0].key])
    minima.sort(key=lambda runs: runs[0].key != settled[0].key)


def _change(setup: Setup, change: Change, supply: RunSupply, shapes: Shapes) -> JsonObject:
    """Its entry in `Sweep.changes`, once it has been narrowed."""
    found = narrowed(setup, change, supply.reached, shapes)
    is_crossing = found.kind == "crossing" or change.crossing is not None
    return JsonObject(
        k=change.old.k,
        between=[as_json(value) for value in change.between],
        **found,
        crossing=found.value if is_crossing else None,
        branches=list(change.branches),
        sides=[side_counts(run) for run in (change.old, change.new)],
    )


# ---- Rows and notes


def _row(
    setup: Setup,
    minima: list[Minimum],
    families: list[list[Run]],
    settled: list[Best],
    structure: Structure,
    branches: list[int] | None,
) -> JsonObject:
    """The row of one case. ``branches`` has a number for each minimum, if a parameter varies."""
    problem = setup.problem
    best = settled[0]
    domain = setup.domain_at(best.key.parameters)
    known = published(setup, best.k)
    listed = [_minimum(setup, *each) for each in zip(minima, families, strict=True)]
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
    row.update({"family": listed[0].family, "symmetry": None} | structure.fields)
    if setup.polish:
        result = unpack(best.result)
        row.update(
            {key: getattr(result, key) for key in POLISH_KEYS}, bound_domain=result.bound_domain
        )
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


def _minimum(setup: Setup, runs: Minimum, family: list[Run]) -> JsonObject:
    """Its entry in a row."""
    fresh = sum(run.is_fresh for run in runs)
    minimum = JsonObject(energy=runs[0].energy, sides=side_counts(runs[0]), runs=fresh)
    minimum.update(family=len(family) > 1, members=len(family))
    if setup.problem.equal_area:
        minimum["equal_area"] = not runs[0].area_error
    if "init" in setup.problem.arrays:
        minimum["from_init"] = any(run.given_start == FROM_INIT for run in runs)
    return minimum


def _notes(
    setup: Setup,
    minima: list[list[Minimum]],
    bests: list[Best],
    structures: list[Structure],
    hints: list[bool],
) -> list[str]:
    """The source's repairs, then each other note once, with the rows that it concerns."""
    notes = setup.problem.source.notes
    concerned = dict[str, dict[int, list[str]]]()
    for found, best, structure, hint in zip(minima, bests, structures, hints, strict=True):
        own = json.loads(best.notes) + structure.notes * setup.structure + [_HINT] * hint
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
