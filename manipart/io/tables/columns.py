"""The columns of a text file or a data frame, found below any title and header."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from manipart.io.arrays import LARGEST_NUMBER
from manipart.io.tables.delimited import (
    SAMPLE,
    SPACE,
    Row,
    find_delimiter,
    is_comment,
    split_rows,
    usual_width,
)
from manipart.io.tables.headers import commented_heads, find_ends, find_header, head_key
from manipart.io.tables.numerals import is_missing, is_number, readings, to_numbers

_VOTERS = 50  # rows that decide whether a column holds numbers


@dataclass(frozen=True, eq=False)
class Column:
    """``values`` are text, or a data frame's numbers. ``numeric``: most of them are numbers."""

    number: int
    head: str | None
    values: np.ndarray
    numeric: bool

    @property
    def key(self) -> str | None:
        return None if self.head is None else head_key(self.head)

    @cached_property
    def words(self) -> list[str]:
        return self.values.astype("T").tolist()

    def __str__(self) -> str:
        if not self.number:
            return "the index"
        return f"column {self.number}" + (f" ({self.head[:40]!r})" if self.head else "")


@dataclass(frozen=True, eq=False)
class Columns:
    """A table's columns, without blank ones, and the number by which a user finds each row."""

    name: str
    columns: list[Column]
    lines: np.ndarray
    semicolons: bool = False
    notes: tuple[str, ...] = ()

    def fault(self, row: int, column: Column, problem: str) -> ValueError:
        return ValueError(f"{self.name}: row {self.lines[row]}, {column} {problem}")

    def numbers(self, columns: list[Column]) -> np.ndarray:
        """(rows, columns) finite values, or an error that names the first cell without one."""
        kind = "T" if any(column.values.dtype.kind == "T" for column in columns) else "d"
        values = np.column_stack([column.values.astype(kind, copy=False) for column in columns])
        doubt = np.zeros(values.shape, bool)
        if kind == "T":
            values, doubt = to_numbers(values, self.semicolons)
        if (wrong := doubt | ~(np.abs(values) < LARGEST_NUMBER)).any():
            row, at = np.argwhere(wrong)[0]
            word = columns[at].words[row][:40]
            problem = f"has {word!r}, which is not a finite number; correct it, or remove the row"
            if doubt[row, at]:
                one, other = sorted(readings(word), key=abs)
                problem = (
                    f"has {word!r}, which may mean {one:g} or {other:g}; save the numbers with a "
                    "decimal point and no thousands separator, between commas or tabs"
                )
            elif is_missing(word):
                shown = f" ({word})" if word else ""
                problem = f"is missing{shown}; fill it in, or remove the row"
            raise self.fault(row, columns[at], problem)
        return values

    def ends(self) -> list[Column] | None:
        """The two columns whose heads say that they hold the ends of edges."""
        at = find_ends([column.head or "" for column in self.columns])
        return None if at is None else [self.columns[j] for j in at]


def from_frame(frame: Any) -> Columns:
    """The columns of a pandas, Polars or similar data frame. An index of names comes first."""
    heads = list(getattr(frame, "column_names", None) or frame.columns)
    held = [frame.iloc[:, j] if hasattr(frame, "iloc") else frame[h] for j, h in enumerate(heads)]
    columns = [_frame_column(j + 1, str(h), np.asarray(held[j])) for j, h in enumerate(heads)]
    if not columns or not len(columns[0].values):
        raise ValueError("the data frame is empty; give a row for each sample")
    if (index := np.asarray(getattr(frame, "index", 0))).ndim == 1 and index.dtype.kind in "OUT":
        columns.insert(0, Column(0, "", np.array(list(map(str, index)), "T"), False))
    return Columns("the data frame", columns, np.arange(len(columns[0].values)) + 1)


def from_text(text: str, name: str) -> Columns:
    delimiter = find_delimiter(text)
    every = split_rows(text, delimiter, name)
    comment = None
    top = list[Row]()
    for row in every:
        if not is_comment(row):
            top.append(row)
        elif not top and len(row.cells[0]) > 1:
            comment = row.cells[0][1:]
        if len(top) == SAMPLE:
            break
    if not top:
        raise ValueError(f"{name} holds no rows; give one for each sample or edge")
    width = usual_width(top)
    voters = [row.cells for row in top if len(row.cells) == width]
    numeric = list(map(_mostly_numbers, zip(*(voters[1:] or voters)[-_VOTERS:], strict=True)))
    header, start = find_header(top, numeric, delimiter == SPACE)
    skipped = [row.line for row in top[:start] if not header or row.line != header.line]
    heads = commented_heads(comment, delimiter, width) if header is None else header.cells
    width = width if heads is None else len(heads)
    body = chain(top[start:], (row for row in every if not is_comment(row)))
    lines, cells = _grid(body, width, name)
    numeric += [_mostly_numbers(cells[:SAMPLE, j].tolist()) for j in range(len(numeric), width)]
    columns = [
        Column(j + 1, None if heads is None else heads[j], cells[:, j], numeric[j])
        for j in range(width)
        if (heads and heads[j]) or (cells[:, j] != "").any()
    ]
    note = f"{name}: skipped as titles or units: row {', '.join(map(str, skipped))}"
    return Columns(name, columns, lines, delimiter == ";", (note,) if skipped else ())


def _mostly_numbers(words: Iterable[str]) -> bool:
    votes = [is_number(word) for word in words if not is_missing(word)]
    return 2 * sum(votes) >= len(votes) > 0


def _frame_column(number: int, head: str, values: np.ndarray) -> Column:
    if values.dtype.kind == "c":
        raise ValueError(f"the data frame has complex numbers in {head!r}; give real ones")
    if values.dtype.kind in "biuf":
        return Column(number, head, values + 0, True)
    words = [str(value).strip() for value in values]
    return Column(number, head, np.array(words, "T"), _mostly_numbers(words[:SAMPLE]))


def _grid(rows: Iterable[Row], width: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows' numbers and their cells, gathered in blocks because lists of words are large."""
    lines = []
    blocks = []
    rows = iter(rows)
    while block := list(islice(rows, 1 + 1_000_000 // width)):
        for line, cells in block:
            if len(cells) > width:
                raise ValueError(
                    f"{name}: row {line}, column {width + 1} has {cells[width][:40]!r}, but the "
                    f"table has {width} columns; remove it, or quote a cell with a delimiter in it"
                )
            cells.extend([""] * (width - len(cells)))
        lines += [row.line for row in block]
        blocks.append(np.array([row.cells for row in block], "T"))
    if not lines:
        raise ValueError(f"{name} has a header and no rows; give one for each sample or edge")
    return np.array(lines), np.concatenate(blocks)
