"""Checks of one option's value. Each returns the value, or raises `OptionError` with its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np


class OptionError(ValueError):
    """A mistake in the options that no other source would cure, so it ends a command of several."""


@contextmanager
def whatever_the_source() -> Iterator[None]:
    """A block that looks only at options, so that each ValueError in it is an `OptionError`."""
    try:
        yield
    except ValueError as error:
        raise OptionError(*error.args) from None


def choice(name: str, value: Any, *allowed: str) -> str:
    if not isinstance(value, str) or value not in allowed:
        listed = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise OptionError(f"{name} must be {listed}, not {value!r}")
    return value


def count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise OptionError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def positive(name: str, value: Any) -> float | None:
    """None, which asks for the default, passes too."""
    if value is not None and not (isinstance(value, Real) and 0 < float(value) <= 1e120):
        raise OptionError(f"{name} must be a positive number, at most 1e120, not {value!r}")
    return None if value is None else float(value)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise OptionError(f"the seed must be a whole number of at least 0, not {rng!r}") from None
