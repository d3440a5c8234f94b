"""The shapes of a sweep's partitions: how alike two are, and the structure of each row's best."""

from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from manipart.analysis.patterns import Pattern, distance, pattern_of
from manipart.domains.isometries import Isometries
from manipart.domains.period import Sheared, shortest
from manipart.domains.vectors import norms
from manipart.edits.structure import Bounds, Cells, isometries_of, structure_of
from manipart.explore.request import Setup
from manipart.explore.runs import Best, Key, Run, carried_to, stored_labels, task_for, unpack
from manipart.result import Partition
from manipart.runtime.threads import Workers

STRUCTURE_KEYS = ("symmetry", "nodal", "spectral_bound", "spectral_bound_error")

# Two runs of one minimum have borders within this many edges and cells' widths of each other. In
# thirty trial sweeps they were within 0.45 edges.
_SAME = 0.5, 0.005
_NEAR = 0.2  # cells' widths; further apart, nothing suggests a path between two shapes
_NEAREST_CENTRES = 12  # whose distances are compared before any motion is tried
_MOST_KEPT = 1000  # patterns in memory; those of a few rows are needed at a time


class Likeness(IntEnum):
    """The lower, the more alike."""

    SAME = 0
    CLOSE = 1  # within twice that, as a shallow minimum or a border along a grid line may be
    NEAR = 2
    APART = 3


def likeness(one: Pattern, other: Pattern, furthest: Likeness = Likeness.NEAR) -> Likeness:
    """That of two patterns on one mesh. Any beyond ``furthest`` may count as apart."""
    same = one.tolerance(*_SAME)
    if _may_match(one, other, 2 * same) and (gap := distance(one, other, 2 * same)) <= 2 * same:
        return Likeness.SAME if gap <= same else Likeness.CLOSE
    near = _NEAR * one.width
    is_near = furthest >= Likeness.NEAR and distance(one, other, near) <= near
    return Likeness.NEAR if is_near else Likeness.APART


def _may_match(one: Pattern, other: Pattern, reach: float) -> bool:
    """Whether the cells' centres are at the same distances from each other. It is quick to tell."""
    is_sheared = isinstance(one.isometries.period, Sheared)  # where `shortest` is not always so
    if is_sheared or len(one.centres) != len(other.centres) or not len(one.centres):
        return True

    def spacings(pattern: Pattern) -> np.ndarray:
        steps = shortest(pattern.centres[:, None] - pattern.centres, pattern.isometries.period)
        return np.sort(np.sort(norms(steps), axis=1)[:, :_NEAREST_CENTRES], axis=0)

    return bool(np.abs(spacings(one) - spacings(other)).max() <= 4 * reach)


class Shapes:
    """Compares the runs of one sweep, and remembers what it found."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._known: dict[tuple[Key, Key, Likeness], Likeness | None] = {}
        self.pattern = lru_cache(_MOST_KEPT)(self._made)
        self._isometries: dict[str, Isometries | None] = {}  # by the parameters

    def __call__(self, one: Run, other: Run, furthest: Likeness) -> Likeness | None:
        """As `likeness`, on the domain of ``other``. None if they have no shapes to compare."""
        if not self._setup.problem.source.is_continuum:
            return None
        parameters = other.key.parameters
        if one.k == 1 or (one.labels, one.key.parameters) == (other.labels, parameters):
            return Likeness.SAME
        if (key := (one.key, other.key, furthest)) not in self._known:
            first, second = (self.pattern(run, parameters) for run in (one, other))
            self._known[key] = likeness(first, second, furthest) if first and second else None
        return self._known[key]

    def is_kept(self, run: Run, result: Partition) -> bool:
        """Whether ``result``, which a final descent made of ``run``, still has its shape."""
        pattern = self.pattern(run, run.key.parameters) if self._setup.is_continuum else None
        if pattern is None:
            return abs(result.energy - run.energy) <= run.noise * run.energy
        return likeness(pattern, Cells(result).pattern, Likeness.CLOSE) <= Likeness.CLOSE

    def _made(self, run: Run, parameters: str) -> Pattern | None:
        """That of ``run``, carried to these ``parameters``; None if it cannot be compared."""
        setup = self._setup
        labels = stored_labels(run.labels)
        if len(labels) != task_for(setup, run.k, run.key.parameters).solved.whole.n:
            return None
        if parameters != run.key.parameters:
            with Workers() as workers:
                labels = carried_to(setup, run, parameters, workers)
        task = task_for(setup, run.k, parameters)
        if parameters not in self._isometries:
            self._isometries[parameters] = isometries_of(
                task.given.domain, task.problem.model.boundary
            )
        isometries = self._isometries[parameters]
        return None if isometries is None else pattern_of(task.solved, isometries, labels)


# ---- The structure of each row


class Structure(NamedTuple):
    """Those of the `STRUCTURE_KEYS` that a row has, notes on them, and `Isometries.size`."""

    fields: dict[str, Any]
    notes: list[str]
    domain: Any = None


def structures_of(setup: Setup, bests: list[Best], workers: Workers) -> list[Structure]:
    """That of each of the ``bests``. The limits of a domain's eigenvalues serve all its rows."""
    if not setup.has_symmetry:
        return [Structure({}, [])] * len(bests)
    problem = setup.problem
    limits = {}
    if setup.structure and setup.is_extrapolated:
        for best in sorted(bests, key=lambda best: -best.k):
            if (parameters := best.key.parameters) not in limits:
                given = task_for(setup, best.k, parameters).solved
                limits[parameters] = Bounds.of(
                    given, problem, best.k, workers, is_extrapolated=True
                )

    def measured(best: Best) -> Structure:
        cells = Cells(unpack(best.result))
        bounds = limits.get(best.key.parameters)
        if setup.structure and bounds is None:
            bounds = Bounds.of(cells.solved, problem, best.k, workers, is_extrapolated=False)
        return Structure(*structure_of(cells, bounds), cells.pattern.isometries.size)

    found = []
    for each in workers.map(measured, bests):
        found.append(each)
        workers.report("finding the symmetry", len(found), len(bests))
    return found


def symmetries_by_run(bests: list[Best], structures: list[Structure]) -> dict[Key, Any]:
    """`Branches.symmetries`."""
    return {
        best.key: (group.order, structure.domain)
        for best, structure in zip(bests, structures, strict=True)
        if (group := structure.fields.get("symmetry")) and group.certain
    }
