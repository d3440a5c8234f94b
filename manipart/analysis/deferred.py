"""A figure that is computed when it is first read."""

from collections.abc import Callable
from typing import Any


class Deferred:
    """Stands for the number that ``compute`` returns. It is pickled and copied as that number."""

    def __init__(self, compute: Callable[[], float]) -> None:
        self._outcome: Callable[[], float] | float = compute

    def __float__(self) -> float:
        outcome = self._outcome
        if callable(outcome):
            outcome = self._outcome = outcome()  # which lets go of all that it needed
        return outcome

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)


class MayBeDeferred:
    """A field of a dataclass that may be given a `Deferred`, and always reads as a number."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: float | Deferred) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        fields = vars(instance)
        if isinstance(fields[self._name], Deferred):
            fields[self._name] = float(fields[self._name])
        return fields[self._name]
