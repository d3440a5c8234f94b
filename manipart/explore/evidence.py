"""When a row of a sweep counts as below, or above, another value."""

from manipart.explore.request import Setup
from manipart.result import Record


def bound_holds(setup: Setup) -> bool:
    """Whether the upper bound is one for the named domain.

    The triangulated disk lies inside the round one, so its bound holds. The triangulated sphere
    is another surface than the round one.
    """
    return setup.continuum and not (setup.domain is not None and setup.domain.spherical)


def below(setup: Setup, row: Record, value: float, rounding: float = 0.0) -> str | None:
    """What shows ``row`` to be under ``value`` by more than ``rounding``.

    That is "bound" if the upper bound is, "estimate" if only the energy plus its error is, and
    otherwise None.
    """
    if bound_holds(setup) and row.upper_bound < value - rounding:
        return "bound"
    return "estimate" if row.energy + row.error < value - rounding else None


def above(row: Record, value: float, rounding: float = 0.0) -> bool:
    """Whether the energy less its error is over ``value`` by more than ``rounding``."""
    return bool(row.energy - row.error > value + rounding)
