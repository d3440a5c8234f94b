"""When a row of a sweep counts as below, or above, another value."""

from manipart.analysis.figures import JsonObject
from manipart.domains.surface.surface import NamedSurface
from manipart.explore.request import Setup

# An error is only an estimate, so a claim to be lower needs this many of them.
ERRORS_TO_WIN = 3
# Up to this relative gap, a coarse grid or a penalty in place of a border can explain a value.
MEASURING_GAP = 0.01


def bound_holds(setup: Setup) -> bool:
    """Whether there is an upper bound, and it holds for the domain and not only for its mesh."""
    domain = setup.domain
    if not isinstance(domain, NamedSurface):
        return setup.has_bound
    return setup.has_bound and domain.bound_holds(setup.model.boundary)


def below(setup: Setup, row: JsonObject, value: float, rounding: float = 0.0) -> str | None:
    """What shows ``row`` to be under ``value`` by more than ``rounding``.

    That is "bound" if the upper bound is, "estimate" if only the energy plus `ERRORS_TO_WIN` times
    its error is, and otherwise None.
    """
    if bound_holds(setup) and row.upper_bound < value - rounding:
        return "bound"
    return "estimate" if row.energy + ERRORS_TO_WIN * row.error < value - rounding else None


def above(row: JsonObject, value: float, rounding: float = 0.0) -> bool:
    """Whether the energy less its error is over ``value`` by more than ``rounding``."""
    return bool(row.energy - row.error > value + rounding)


def probably_same_partition(row: JsonObject, value: float) -> bool:
    """Whether a higher ``value`` is probably the best partition of ``row``, measured less well.

    It must be close, and none of the sweep's other minima may explain it better.
    """
    gap = value / row.energy - 1
    others = (minimum.energy / row.minima[0].energy - 1 for minimum in row.minima[1:])
    return 0 < gap < MEASURING_GAP and not any(abs(other - gap) < gap / 2 for other in others)
