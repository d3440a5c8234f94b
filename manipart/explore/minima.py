"""Local minima: telling them apart, and the branches that they form along a parameter.

Everything here is for one k. A *place* is the index of a value of the parameter.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, count, pairwise

from manipart.analysis.figures import JsonObject
from manipart.domains.description import as_json
from manipart.explore.request import Variation
from manipart.explore.runs import Best, Run, Step

_ROUNDS = 3  # of comparing patterns; each sees one more ring of neighbours
# Every minimum of a fresh run is followed. One that only following has found goes further if it is
# among this many lowest at its value; with many cells there would otherwise be no end to them.
_FOLLOWED_FURTHER = 6

Minimum = list[Run]  # its runs, best first


def group(runs: Iterable[Run]) -> list[Minimum]:
    """The runs of each distinct minimum. Minima and their runs are both listed best first.

    A run joins a minimum if their cells meet in the same pattern, and it is tied with that
    minimum's best.
    """
    minima: list[Minimum] = []
    latest: dict[tuple[int, ...], Minimum] = {}
    for run in sorted(runs, key=lambda run: (run.merit, run.key)):
        pattern = _pattern(run)
        same = latest.get(pattern)
        if same is None or not _are_tied(same[0], run):
            same = latest[pattern] = []
            minima.append(same)
        same.append(run)
    return minima


def side_counts(outcome: Run | Best) -> dict[int, int]:
    """How many of its cells have each number of sides."""
    return dict(sorted(Counter(json.loads(outcome.sides)).items()))


def _are_tied(better: Run, other: Run) -> bool:
    """Whether they differ by no more than the noise. Equal areas never tie with unequal ones."""
    is_close = abs(other.energy - better.energy) <= better.energy * better.noise
    return is_close and _are_comparable(better, other)


def _are_comparable(one: Run, other: Run) -> bool:
    """Whether both meet any demand for equal areas, or both miss it."""
    return bool(one.area_error) == bool(other.area_error)


def _pattern(run: Run) -> tuple[int, ...]:
    """A signature that ignores the cells' numbering, by Weisfeiler and Leman's colour refinement.

    A cell's first colour is its number of sides; each round hashes it with its neighbours' colours.
    """
    neighbours = json.loads(run.neighbours)
    colours = json.loads(run.sides)
    for _ in range(_ROUNDS):
        colours = [
            hash((own, *sorted(colours[cell] for cell in around)))
            for own, around in zip(colours, neighbours, strict=True)
        ]
    return tuple(sorted(colours))


# ---- Along a parameter


class Branches:
    """The runs at each value of ``variation``, to which following adds."""

    def __init__(self, variation: Variation, fresh: list[list[Run]]) -> None:
        self._variation = variation
        self._parameters = variation.parameters
        self._places = {each: place for place, each in enumerate(self._parameters)}
        self._runs = {run.key: run for runs in fresh for run in runs}
        self.minima = [group(runs) for runs in fresh]

    def add(self, runs: list[Run]) -> None:
        self._runs |= {run.key: run for run in runs}
        for run in runs:
            self.minima[self._places[run.key.parameters]].append([run])
        for place in {self._places[run.key.parameters] for run in runs}:
            self.minima[place] = group(chain(*self.minima[place]))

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

        One must lead to the other, and their cells must meet in the same way. A minimum that
        vanishes also leads to another, so pairs that lead to each other come first.
        """
        forwards = self._links(place - 1, place)
        backwards = {(left, right) for right, left in self._links(place, place - 1)}
        before: dict[int, int] = {}
        for left, right in [*sorted(forwards & backwards), *sorted(forwards ^ backwards)]:
            is_free = right not in before and left not in before.values()
            earlier = self.minima[place - 1][left][0]
            if is_free and _pattern(earlier) == _pattern(self.minima[place][right][0]):
                before[right] = left
        return before

    def _links(self, start: int, end: int) -> set[tuple[int, int]]:
        """The ranks of each minimum at ``start`` and of those at ``end`` that it led to."""
        ranks = {run.key: rank for rank, minimum in enumerate(self.minima[end]) for run in minimum}
        return {
            (rank, ranks[run.key])
            for rank, minimum in enumerate(self.minima[start])
            for run in self._arrivals(minimum, end)
        }

    def changes(self) -> list[JsonObject]:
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

    def _change(self, lowest: list[dict[int, Run]], old: int, new: int, span: range) -> JsonObject:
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
        ends = lowest[left][old], lowest[right][new]
        return JsonObject(
            k=ends[0].k,
            between=[as_json(value) for value in between],
            crossing=crossing,
            branches=[old, new],
            sides=[side_counts(run) for run in ends],
        )


def _tied(lowest: dict[int, Run]) -> list[int]:
    """The branches that are within the noise of the first, which is the best."""
    best = next(iter(lowest.values()))
    return [branch for branch, run in lowest.items() if _are_tied(best, run)]
