"""The user's own number for each cell, to colour by."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from manipart.io.files import ending, read_bytes, read_text
from manipart.io.vectors import from_npy, last_head, reals_from_text

_UNTITLED = "value"
_LARGEST = 1e300  # the difference of two must not overflow


class CellValues(NamedTuple):
    """What the numbers are called, and those that are known, by cell.

    ``cell_count`` is the number of cells that they are meant for; None if they may be of any few.
    """

    title: str
    known: dict[int, float]
    cell_count: int | None

    def check_count(self, k: int) -> None:
        """Raise ValueError unless the numbers suit a result with ``k`` cells."""
        if self.cell_count not in (None, k):
            raise ValueError(
                f"there are {self.cell_count:,} values for {k:,} cells; give one for each"
            )
        for cell in self.known:
            if not 0 <= cell < k:
                raise ValueError(
                    f"there is a value for cell {cell}, but the cells are 0 to {k - 1}"
                )

    def for_cells(self, k: int) -> np.ndarray:
        """(k,) the numbers, with NaN for a missing one."""
        self.check_count(k)
        return np.array([self.known.get(cell, np.nan) for cell in range(k)])


def cell_values(given: Any) -> CellValues:
    """From a file, a sequence in the order of the cells, or a dict or a pandas Series by cell."""
    if isinstance(given, CellValues):
        return given
    title = getattr(given, "name", None)
    if isinstance(given, str | os.PathLike):
        title, given = _read(given)
    by_cell = isinstance(given, Mapping) or hasattr(given, "iloc")
    cells = list(given.keys()) if by_cell else []
    numbers = _numbers(list(given.values()) if isinstance(given, Mapping) else given)
    if len(set(cells)) < len(cells) or not all(isinstance(c, int | np.integer) for c in cells):
        raise ValueError("the keys of values must be the numbers of cells, each at most once")
    pairs = zip(cells or range(len(numbers)), numbers.tolist(), strict=True)
    known = {int(cell): number for cell, number in pairs if not np.isnan(number)}
    if not known:
        raise ValueError("all the values are missing; give a number for each cell")
    title = title if isinstance(title, str) and title.strip() else _UNTITLED
    return CellValues(title, known, None if by_cell else len(numbers))


def _read(path: str | os.PathLike[str]) -> tuple[str | None, np.ndarray]:
    """A table's values are in the column named `_UNTITLED`, or else in its last of numbers."""
    content = read_bytes(path) if ending(path) == ".npy" else read_text(path)
    try:
        if isinstance(content, bytes):
            return None, from_npy(content)
        title = last_head(content, _UNTITLED, "cell")
        heads = (_UNTITLED,) if title is None else (_UNTITLED, title)
        return title, reals_from_text(content, heads, "cell")
    except ValueError as error:
        raise ValueError(f"cannot read values from {path}: {error}") from error


def _numbers(given: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        numbers: np.ndarray = np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise ValueError("values must be a file, or a real number for each cell") from None
    if numbers.ndim == 0 or numbers.size != len(numbers):
        raise ValueError(f"values have the shape {numbers.shape}; give one number for each cell")
    if (wrong := abs(numbers) > _LARGEST).any():
        raise ValueError(f"one of the values is {numbers[wrong][0]:g}; use NaN for a missing one")
    return numbers.ravel()
