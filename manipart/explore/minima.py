"""Telling local minima apart."""

import json
from collections.abc import Callable, Iterable

from manipart.explore.outcomes import Run

_ROUNDS = 3  # each sees one more ring of neighbours

# From the runs of each minimum, lowest first, to the runs that are to be polished.
Contenders = Callable[[list[list[Run]]], list[Run]]


def lowest(minima: list[list[Run]]) -> list[Run]:
    """The lowest run alone."""
    return [minima[0][0]]


def group(runs: Iterable[Run]) -> list[list[Run]]:
    """The runs of each distinct minimum. Minima and their runs are both listed lowest first.

    A run joins a minimum if their cells have the same topology, and its energy is within the
    noise of that minimum's lowest.
    """
    minima: list[list[Run]] = []
    latest: dict[tuple[int, ...], list[Run]] = {}
    names: dict[object, int] = {}
    for run in sorted(runs, key=lambda run: (run.energy, run.number, run.route)):
        shape = _topology(run, names)
        same = latest.get(shape)
        if same is None or run.energy > same[0].energy * (1 + run.noise):
            same = latest[shape] = []
            minima.append(same)
        same.append(run)
    return minima


def same_pattern(one: Run, other: Run) -> bool:
    """Whether their cells have the same topology."""
    names: dict[object, int] = {}
    return _topology(one, names) == _topology(other, names)


def _topology(run: Run, names: dict[object, int]) -> tuple[int, ...]:
    """A signature that ignores the cells' numbering, by Weisfeiler and Leman's colour refinement.

    A cell's first colour is its number of sides; each round adds its neighbours' colours.
    ``names`` numbers the colours, and is shared by the runs that are compared.
    """
    neighbours = json.loads(run.neighbours)
    colours = json.loads(run.sides)
    for _ in range(_ROUNDS):
        seen = [
            (own, *sorted(colours[cell] for cell in around))
            for own, around in zip(colours, neighbours, strict=True)
        ]
        colours = [names.setdefault(each, len(names)) for each in seen]
    return tuple(sorted(colours))
