"""Local minima: telling them apart, and the branches that they form along a parameter.

Everything here is for one k. A *place* is the index of a value of the parameter.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain, combinations, count, pairwise
from typing import Any, NamedTuple

from manipart.domains.description import Value
from manipart.explore.request import Variation
from manipart.explore.runs import Best, Key, Run, Step
from manipart.explore.shapes import Likeness

_ROUNDS = 3  # of comparing patterns; each sees one more ring of neighbours
# Every minimum of a fresh run is followed. One that only following has found goes further if it is
# among this many lowest at its value; with many cells there would otherwise be no end to them.
_FOLLOWED_FURTHER = 6

# Shapes that show a family. Two minima can have one energy by chance, as where branches cross.
_FEWEST_MEMBERS = 3
# How a shape lies on the mesh can move its energy by more than the usual noise, most of all where
# many cells meet. Runs of one shape are one minimum up to this many times that.
_NOISES_OF_A_SHAPE = 5.0

Minimum = list[Run]  # its runs, best first
Compare = Callable[[Run, Run, Likeness], Likeness | None]  # as a call of `Shapes`


def _no_shapes(*_: Any) -> None:
    """The `Compare` of a graph."""


def group(runs: Iterable[Run], compare: Compare = _no_shapes) -> list[Minimum]:
    """The runs of each distinct minimum. Minima and their runs are both listed best first.

    Runs that are tied in energy and have one shape reached one minimum. A family counts as one too.
    """
    ordered = sorted(runs, key=_rank)
    minima = []
    for related in _related(_by_shape(ordered, compare), compare):
        firsts = [shape[0] for shape in related]
        is_one = len(related) >= _FEWEST_MEMBERS or not _is_spread(firsts, compare)
        minima += [sorted(chain(*related), key=_rank)] if is_one else related
    return sorted(minima, key=lambda minimum: _rank(minimum[0]))


def members(minimum: Minimum, compare: Compare) -> list[Run]:
    """A run for each shape of a family; or just the best run, if ``minimum`` is no family."""
    firsts = [shape[0] for shape in _by_shape(minimum, compare)]
    return firsts if len(firsts) >= _FEWEST_MEMBERS and _is_spread(firsts, compare) else firsts[:1]


def may_be_family(minima: list[Minimum], compare: Compare) -> bool:
    """Whether the two best of the ``minima`` would be a family, if a third shape joined them."""
    return len(minima) > 1 and _are_related(minima[0][0], minima[1][0], compare)


def _rank(run: Run) -> tuple[Any, ...]:
    return run.merit, run.key


def _by_shape(runs: list[Run], compare: Compare) -> list[Minimum]:
    """The ``runs``, best first, of each shape. Without shapes, their `signature` must agree."""

    def is_same(first: Run, run: Run) -> bool:
        if (found := compare(first, run, Likeness.SAME)) is None:
            return _are_tied(first, run) and signature(first) == signature(run)
        return found == Likeness.SAME

    shapes: list[Minimum] = []
    for run in runs:
        tied = (each for each in shapes if _are_tied(each[0], run, _NOISES_OF_A_SHAPE))
        if (same := next((each for each in tied if is_same(each[0], run)), None)) is None:
            shapes.append(same := [])
        same.append(run)
    return shapes


def _related(shapes: list[Minimum], compare: Compare) -> list[list[Minimum]]:
    """Groups of the ``shapes``, in each of which small steps lead from any to any other."""
    groups: list[list[Minimum]] = []
    for shape in shapes:
        tied = [each for each in groups if _are_tied(each[0][0], shape[0])]
        near = [
            each
            for each in tied
            if any(_are_related(other[0], shape[0], compare) for other in each)
        ]
        groups = [each for each in groups if all(each is not other for other in near)]
        groups.append(sorted([*chain(*near), shape], key=lambda each: _rank(each[0])))
    return groups


def _are_related(better: Run, other: Run, compare: Compare) -> bool:
    """Whether they are tied, and either close, or near with cells that meet in the same way."""
    if not _are_tied(better, other):
        return False
    furthest = Likeness.NEAR if signature(better) == signature(other) else Likeness.SAME
    found = compare(better, other, furthest)
    return found is not None and found <= max(furthest, Likeness.CLOSE)


def _is_spread(runs: list[Run], compare: Compare) -> bool:
    """Whether two of them differ by more than one minimum's runs can."""
    found = (compare(*pair, Likeness.NEAR) for pair in combinations(runs, 2))
    return any(each is not None and each > Likeness.CLOSE for each in found)


def side_counts(outcome: Run | Best) -> dict[int, int]:
    """How many of its cells have each number of sides."""
    return dict(sorted(Counter(json.loads(outcome.sides)).items()))


def _are_tied(better: Run, other: Run, times: float = 1.0) -> bool:
    """Whether they are within so many ``times`` the noise. Equal areas never tie with unequal."""
    is_close = abs(other.energy - better.energy) <= times * better.energy * better.noise
    return is_close and _are_comparable(better, other)


def _are_comparable(one: Run, other: Run) -> bool:
    """Whether both meet any demand for equal areas, or both miss it."""
    return bool(one.area_error) == bool(other.area_error)


def signature(run: Run) -> tuple[int, ...]:
    """A signature that ignores the cells' numbering, by Weisfeiler and Leman's colour refinement.

    A cell's first colour is its number of sides; each round hashes it with its neighbours' colours.
    """
    return _signature(run.neighbours, run.sides)


@lru_cache(maxsize=1000)
def _signature(listed: str, sides: str) -> tuple[int, ...]:
    neighbours = json.loads(listed)
    colours = json.loads(sides)
    for _ in range(_ROUNDS):
        colours = [
            hash((own, *sorted(colours[cell] for cell in around)))
            for own, around in zip(colours, neighbours, strict=True)
        ]
    return tuple(sorted(colours))


# ---- Along a parameter


class Change(NamedTuple):
    """The best of two ``branches`` is ``old`` at one value, and ``new`` at the next."""

    between: tuple[Value, ...]
    crossing: float | None  # of the mesh's energies, if both branches are known at both values
    branches: tuple[int, int]
    old: Run
    new: Run


class Branches:
    """The runs at each value of ``variation``, to which following adds.

    Attributes
    ----------
    minima : those at each place.
    symmetries : for the runs of which it is certain, their group's order and the domain's size.
    """

    def __init__(
        self, variation: Variation, fresh: list[list[Run]], compare: Compare = _no_shapes
    ) -> None:
        self.symmetries: dict[Key, tuple[int | None, Any]] = {}
        self._variation = variation
        self._compare = compare
        self._parameters = variation.parameters
        self._places = {each: place for place, each in enumerate(self._parameters)}
        self._runs = {run.key: run for runs in fresh for run in runs}
        self.minima = [group(runs, compare) for runs in fresh]

    def add(self, runs: list[Run]) -> None:
        self._runs |= {run.key: run for run in runs}
        for run in runs:
            self.minima[self._places[run.key.parameters]].append([run])
        for place in {self._places[run.key.parameters] for run in runs}:
            self.minima[place] = group(chain(*self.minima[place]), self._compare)

    def next_steps(self) -> Iterator[Step]:
        """The steps that are still to be taken, from each place to each one beside it."""
        for left, right in pairwise(range(len(self.minima))):
            for start, end in ((left, right), (right, left)):
                yield from self._first_steps(start, end)
                yield from self._steps_back(start, end)

    def _first_steps(self, start: int, end: int) -> Iterator[Step]:
        """One for each minimum of which no run has gone from ``start`` to ``end``."""
        for rank, minimum in enumerate(self.minima[start]):
            is_wanted = rank < _FOLLOWED_FURTHER or any(run.is_fresh for run in minimum)
            if is_wanted and not self._arrivals(minimum, end):
                yield Step(minimum[0], minimum[0].key.onwards(self._parameters[end]))

    def _steps_back(self, start: int, end: int) -> Iterator[Step]:
        """The return of a run that led from the best to the best, if none has led back.

        A symmetric domain, such as the square among rectangles, has copies of one minimum that
        part ways beside it. The copy that was followed may not be the one that arrived.
        """
        best = self.minima[start][0]
        if not self._arrivals(best, end) or (0, 0) in self._links(start, end):
            return
        arrived = [run for run in self._arrivals(self.minima[end][0], start) if run in best]
        if arrived and not self._arrivals(arrived, end):
            yield Step(arrived[0], arrived[0].key.onwards(self._parameters[end]))

    def _arrivals(self, minimum: Minimum, place: int) -> list[Run]:
        """What the runs of ``minimum`` became at ``place``."""
        keys = (run.key.onwards(self._parameters[place]) for run in minimum)
        return [self._runs[key] for key in keys if key in self._runs]

    def numbers(self) -> list[list[int]]:
        """The branch of each minimum at each place. They are numbered from 0 as they appear."""
        unused = count()
        numbers = [[next(unused) for _ in self.minima[0]]]
        for place in range(1, len(self.minima)):
            before = self._continued(place)
            ranks = range(len(self.minima[place]))
            numbers.append([numbers[-1][before[r]] if r in before else next(unused) for r in ranks])
        return numbers

    def _continued(self, place: int) -> dict[int, int]:
        """For each minimum at ``place`` that continues one at the place before, that one's rank.

        One must lead to the other, and they must be `_alike`. A minimum that
        vanishes also leads to another, so pairs that lead to each other come first.
        """
        forwards = self._links(place - 1, place)
        backwards = {(left, right) for right, left in self._links(place, place - 1)}
        before: dict[int, int] = {}
        for left, right in [*sorted(forwards & backwards), *sorted(forwards ^ backwards)]:
            is_free = right not in before and left not in before.values()
            earlier = self.minima[place - 1][left][0]
            if is_free and self._alike(earlier, self.minima[place][right][0]):
                before[right] = left
        return before

    def _alike(self, one: Run, other: Run) -> bool:
        """Whether their cells meet in the same way, with the same symmetry, and have not jumped.

        A domain with more isometries, as the square among rectangles, has copies of a minimum. So
        they have jumped only if they are apart on both of their domains.
        """
        known = [self.symmetries[run.key] for run in (one, other) if run.key in self.symmetries]
        orders, domains = ({each[part] for each in known} for part in (0, 1))
        if signature(one) != signature(other) or len(orders) > len(domains) == 1:
            return False
        pairs = (one, other), (other, one)
        return any(self._compare(*pair, Likeness.NEAR) != Likeness.APART for pair in pairs)

    def _links(self, start: int, end: int) -> set[tuple[int, int]]:
        """The ranks of each minimum at ``start`` and of those at ``end`` that it led to."""
        ranks = {run.key: rank for rank, minimum in enumerate(self.minima[end]) for run in minimum}
        return {
            (rank, ranks[run.key])
            for rank, minimum in enumerate(self.minima[start])
            for run in self._arrivals(minimum, end)
        }

    def changes(self) -> list[Change]:
        """Where the best branch changes. A lead within the mesh's noise does not count as one."""
        lowest = [
            {branch: minimum[0] for branch, minimum in zip(numbers, minima, strict=True)}
            for numbers, minima in zip(self.numbers(), self.minima, strict=True)
        ]
        found = []
        since = 0
        leaders = _tied(lowest[0])
        for place, (previous, current) in enumerate(pairwise(lowest), 1):
            tied = _tied(current)
            if still := [branch for branch in tied if branch in leaders]:
                leaders = still
                continue
            old = min(leaders, key=lambda branch: previous[branch].merit)
            found.append(self._change(lowest, old, tied[0], range(since, place + 1)))
            since = place
            leaders = tied
        return found

    def _change(self, lowest: list[dict[int, Run]], old: int, new: int, span: range) -> Change:
        """Branch ``new`` leads clearly at the end of ``span``, but may pass ``old`` earlier."""
        leads = {
            place: lowest[place][old].energy - lowest[place][new].energy
            for place in span
            if old in lowest[place] and new in lowest[place]
            if _are_comparable(lowest[place][old], lowest[place][new])
        }
        right = span[-1]
        while right - 1 > span[0] and leads.get(right - 1, 0) > 0:
            right -= 1
        left = right - 1
        between = self._variation.values[left : right + 1]
        crossing = None
        if leads.get(left, 1) <= 0 < leads.get(right, 0) and not isinstance(between[0], int):
            start, end = self._variation.positions(between)
            crossing = float(start + (end - start) * leads[left] / (leads[left] - leads[right]))
        return Change(between, crossing, (old, new), lowest[left][old], lowest[right][new])


def _tied(lowest: dict[int, Run]) -> list[int]:
    """The branches that are within the noise of the first, which is the best."""
    best = next(iter(lowest.values()))
    return [branch for branch, run in lowest.items() if _are_tied(best, run)]
