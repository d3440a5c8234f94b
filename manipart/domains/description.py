"""The description of a named domain, as in ``annulus:200,inner=0.3``: kind, size and parameters.

It knows no mesh, so that a surface or a solid can carry the description that it was made from.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from manipart.domains.domain import Domain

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


@dataclass(frozen=True)
class Named(ABC):
    """A smooth domain, and the size at which it is meshed.

    Each kind has a module in `shapes`. It is a `NamedSurface` or a `NamedSolid`, and declares each
    of its parameters with `parameter`.
    """

    size: tuple[int, ...]

    example: ClassVar[str] = "200"  # a size, for messages
    most_numbers: ClassVar[int] = 1  # in a size: torus:120x104 has two
    least_size: ClassVar[int] = 2  # that can be meshed
    planar: ClassVar[bool] = False  # whether it is a region of the plane, with a rim
    spherical: ClassVar[bool] = False  # whether it is the unit sphere

    def __post_init__(self) -> None:
        for number in self.size:
            if not isinstance(number, Integral) or number < self.least_size:
                raise ValueError(
                    f"{self.kind} needs a whole size of at least {self.least_size}, not {number!r}"
                )
        object.__setattr__(self, "size", tuple(map(int, self.size)))

    def __str__(self) -> str:
        size = "x".join(map(str, dict.fromkeys(self.size)))
        settings = (f",{name}={written(value)}" for name, value in self.parameters.items())
        return f"{self.kind}:{size}{''.join(settings)}"

    @property
    def identity(self) -> str:
        """Text that tells it from every other domain."""
        return str(self)

    def is_like(self, other: "Named") -> bool:
        """Whether the two are one smooth domain, at any sizes."""
        return (self.noun, self.parameters) == (other.noun, other.parameters)

    @property
    def is_whole(self) -> bool:
        """False if it came from a result file, which has kept too little to refine its mesh."""
        return True

    @property
    def parameters(self) -> dict[str, Value]:
        """Those that are not at their defaults."""
        values = {name: getattr(self, name) for name in self._rules}
        return {name: value for name, value in values.items() if value != getattr(type(self), name)}

    @property
    def _rules(self) -> dict[str, Parameter]:
        """Those of the fields that `parameter` made."""
        return {each.name: each.metadata[Parameter] for each in fields(self) if each.metadata}

    def rule(self, name: str) -> Parameter:
        """What the parameter ``name`` may be."""
        rules = self._rules
        if name not in rules:
            known = f"it has {' and '.join(rules)}" if rules else "it has none"
            raise ValueError(f"{self.kind} has no parameter {name!r}; {known}")
        return rules[name]

    def having(self, parameters: dict[str, Any]) -> Self:
        """The same domain with these ``parameters``, whose values may be text."""
        checked: dict[str, Any] = {
            name: self.rule(name).checked(name, value) for name, value in parameters.items()
        }
        return replace(self, **checked)

    def without(self, name: str) -> Self:
        """The same domain with the parameter ``name`` at its default."""
        return replace(self, **{name: getattr(type(self), name)})

    @property
    def kind(self) -> str:
        """Its name without the size."""
        return type(self).__name__.lower()

    @property
    def noun(self) -> str:
        """What a sentence calls it, after "the"."""
        return self.kind

    @abstractmethod
    def mesh(self) -> Domain:
        """Its triangles or its voxels, whose ``domain`` is this object."""

    @classmethod
    def of_size(cls, *size: int) -> Self:
        """The domain of that size. One number stands for all."""
        return cls(size * cls.most_numbers if len(size) == 1 else size)


def parameter(default: Value | None, low: float, high: float) -> Any:
    """A field of a domain's dataclass that users may set. It is of the kind of its ``default``."""
    length = len(default) if isinstance(default, tuple) else 1
    rule = Parameter(low, high, isinstance(default, int), length)
    return field(default=default, metadata={Parameter: rule})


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
