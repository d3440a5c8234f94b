"""What ``--vary`` asks for: a parameter of the domain, and its values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import islice
from typing import Any

import numpy as np

from manipart.domains.description import Named, Value, written

MOST_VALUES = 1000
_FORM = "vary must be NAME=FROM:TO:STEP, as in aspect=1:2:0.1, or NAME=A,B,C"


@dataclass(frozen=True)
class Variation:
    """The parameter ``name``, and its distinct ``values``, rising."""

    name: str
    values: tuple[Value, ...]

    @property
    def settings(self) -> list[str]:
        """Each value as it is written in a domain's name, such as ``aspect=1.5``."""
        return [f"{self.name}={written(value)}" for value in self.values]

    @property
    def positions(self) -> np.ndarray:
        """A number for each value, as from `position_of`."""
        return self.position_of(np.array(self.values, float))

    def position_of(self, values: np.ndarray) -> np.ndarray:
        """``values`` themselves or, if each has several numbers, the one that changes most."""
        return values if values.ndim == 1 else values[:, np.ptp(self.values, axis=0).argmax()]


def check_variation(vary: Any, domain: Named) -> Variation:
    """``vary`` is text, or a dictionary from the name to the values or their text."""
    given: Any
    if isinstance(vary, str) and "=" in vary:
        name, _, given = map(str.strip, vary.lower().partition("="))
    elif isinstance(vary, Mapping) and len(vary) == 1:
        ((name, given),) = vary.items()
    else:
        raise ValueError(f"{_FORM}, not {vary!r}")
    rule = domain.rule(name)
    if isinstance(given, str) and given.count(":") == 2:
        first, last, step = given.split(":")
        given = _steps(rule.checked(name, first), rule.checked(name, last), step)
    elif isinstance(given, str) and ":" not in given:
        given = given.split(",")
    if isinstance(given, str) or not np.iterable(given):
        raise ValueError(f"{_FORM}, not {vary!r}")
    values = [rule.checked(name, value) for value in islice(given, MOST_VALUES + 1)]
    if not 1 <= len(values) <= MOST_VALUES:
        raise ValueError(f"vary must give {name} from 1 to {MOST_VALUES:,} values")
    for value in values:
        domain.having({name: value})  # which also checks it against the rest of the domain
    return Variation(name, tuple(sorted(set(values))))


def _steps(first: Value, last: Value, text: str) -> list[list[float]]:
    """From ``first`` to ``last``, both included. Decimals keep 1.1 + 0.1 from missing 1.2."""
    try:
        step = abs(Decimal(text))
    except InvalidOperation:
        step = Decimal(0)
    if not (step.is_finite() and 0 < float(step) < np.inf):
        raise ValueError(f"the step of vary must be a number other than 0, not {text!r}")
    starts, ends = ([Decimal(x) for x in written(value).split("x")] for value in (first, last))
    changes = [end - start for start, end in zip(starts, ends, strict=True)]
    span = max(map(abs, changes))
    count = math.ceil(span / step)
    if count >= MOST_VALUES:
        raise ValueError(
            f"steps of {text.strip()} from {written(first)} to {written(last)} give more than the "
            f"limit of {MOST_VALUES:,} values; take a larger step"
        )
    before_the_end = [
        [start + change * step * done / span for start, change in zip(starts, changes, strict=True)]
        for done in range(count)
    ]
    return [[float(number) for number in value] for value in [*before_the_end, ends]]
