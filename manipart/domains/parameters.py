"""The parameters of a named domain: how they are declared, checked and written."""

from dataclasses import Field, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

Value = int | float | tuple[float, ...]


class Parameter(NamedTuple):
    """What a parameter may be: ``length`` numbers from ``low`` to ``high``, perhaps whole."""

    low: float
    high: float
    whole: bool
    length: int

    def checked(self, name: str, given: Any) -> Value:
        """``given``, which may be text such as ``0.5`` or ``1x1x2``, as a value in the range."""
        numbers = _numbers(given)
        is_in_range = all(self.low <= number <= self.high for number in numbers)
        is_fraction = any(not number.is_integer() for number in numbers)
        if len(numbers) != self.length or not is_in_range or (self.whole and is_fraction):
            shown = written(tuple(numbers)) if numbers else repr(given)
            raise ValueError(f"{name} must be {self._in_words()}, not {shown}")
        if self.length > 1:
            return tuple(numbers)
        return int(numbers[0]) if self.whole else numbers[0]

    def _in_words(self) -> str:
        what = "a whole number" if self.whole else "a number"
        if self.length > 1:
            what = f"{self.length} numbers joined by x, each"
        return f"{what} from {self.low:g} to {self.high:g}"


def parameter(default: Value | None, low: float, high: float) -> Any:
    """A field of a domain's dataclass that users may set. It is of the kind of its ``default``."""
    length = len(default) if isinstance(default, tuple) else 1
    rule = Parameter(low, high, isinstance(default, int), length)
    return field(default=default, metadata={Parameter: rule})


def rule_of(declared: Field[Any]) -> Parameter | None:
    """The rule of a field that `parameter` made; None for any other."""
    return declared.metadata.get(Parameter)


def written(value: Value | list[float]) -> str:
    """The shortest text that reads back as ``value``.

    Examples
    --------
    >>> written(2.0), written(0.1), written((1.0, 1.0, 2.5))
    ('2', '0.1', '1x1x2.5')
    """
    numbers = value if isinstance(value, tuple | list) else (value,)
    return "x".join(repr(number).removesuffix(".0") for number in numbers)


def as_json(value: Value) -> int | float | list[float]:
    return list(value) if isinstance(value, tuple) else value


def assignments(text: str) -> dict[str, str]:
    """The names and values in text such as ``aspect=2,shear=0.5``."""
    found: dict[str, str] = {}
    for piece in filter(None, map(str.strip, text.split(","))):
        name, equals, value = map(str.strip, piece.partition("="))
        if not equals:
            raise ValueError(f"{piece!r} sets no parameter; write name=value, as in aspect=1.5")
        if name in found:
            raise ValueError(f"the parameter {name!r} is given twice; drop one")
        found[name] = value
    return found


def _numbers(given: Any) -> list[float]:
    """The numbers in ``given``; none if it holds anything else."""
    if isinstance(given, str):
        items = given.lower().split("x")
    else:
        items = list(given) if np.iterable(given) else [given]
        if any(isinstance(item, bool) or not isinstance(item, Real) for item in items):
            return []
    try:
        return [float(item) + 0.0 for item in items]  # adding 0 turns -0.0 into 0.0
    except (ValueError, OverflowError):
        return []
