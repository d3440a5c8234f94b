"""When a row of a sweep counts as below, or above, another value."""

from manipart.analysis.json_object import JsonObject
from manipart.explore.request import Setup


def bound_holds(setup: Setup) -> bool:
    """Whether there is an upper bound, and it holds for the domain and not only for its mesh."""
    return setup.continuum and (setup.domain is None or setup.domain.bound_holds)


def below(setup: Setup, row: JsonObject, value: float, rounding: float = 0.0) -> str | None:
    """What shows ``row`` to be under ``value`` by more than ``rounding``.

    That is "bound" if the upper bound is, "estimate" if only the energy plus its error is, and
    otherwise None.
    """
    if bound_holds(setup) and row.upper_bound < value - rounding:
        return "bound"
    return "estimate" if row.energy + row.error < value - rounding else None


def above(row: JsonObject, value: float, rounding: float = 0.0) -> bool:
    """Whether the energy less its error is over ``value`` by more than ``rounding``."""
    return bool(row.energy - row.error > value + rounding)
