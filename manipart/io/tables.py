"""The columns of a text file or a data frame, found below any title and header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from manipart.io.numerals import LARGEST_NUMBER, is_missing, is_number, readings, to_numbers

_VOTERS = 50  # rows that decide whether a column holds numbers


class Row(NamedTuple):
    """A row's number as an editor shows it, and its cells without the empty ones at its end."""

    line: int
    cells: list[str]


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


# MERGED: From text to rows of cells, whatever the delimiter.


SAMPLE = 200  # rows that decide the layout
SPACE = " "


def find_delimiter(text: str) -> str:
    """The first of tab, semicolon, comma, bar and space that most rows hold."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    top = list(islice(filter(_may_hold_data, io.StringIO(text)), SAMPLE))
    top = [re.sub(r'"[^"]*"', "0", line) for line in top]
    for mark in "\t;,|":
        split = [line for line in top if mark in line]
        most = 2 * len(split) > len(top) or (split and split[-2:] == top[-2:])
        if most and not (mark == "," and all(map(_spaced_decimals, split[-5:]))):
            return mark
    return SPACE


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that hold something. A comment is a row of one cell, which `is_comment`."""
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    lines = (_tidy(line, delimiter) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            cells = [field.strip() for field in fields]
            if reader.line_num > line + 20:
                raise csv.Error("a quote is never closed")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}: row {line} cannot be read ({error}); check its quotes") from None


def usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0][0] in "#%" and not is_missing(row.cells[0])


def _spaced_decimals(line: str) -> bool:
    """Whether the commas of ``line`` are decimal, as in "oak 1,5 2,5"."""
    words = line.split()
    with_comma = [word for word in words if "," in word]
    return len(words) > 1 and all(
        is_number(word) and "," not in word[0] + word[-1] for word in with_comma
    )


def _may_hold_data(line: str) -> bool:
    return not re.match(r"\s*([#%]+(\s|$)|```|$)", line)


def _tidy(line: str, delimiter: str) -> str:
    """``line``, with a comment made one cell and any run of blanks one space."""
    if line[0] in "#%` \t" and not _may_hold_data(line):
        return '"#' + line.strip(" \t\n#%`").replace('"', "") + '"\n'
    if delimiter == SPACE:
        return line.replace("\t", SPACE).partition(" # ")[0].strip() + "\n"
    return line


# MERGED: Telling a table's header from its titles and its data.


CLASS_HEADS = ("class", "label", "cell", "cluster", "target", "category", "species", "truth")


NAME_HEADS = ("name", "id", "index", "vertex", "node", "sample", "row", "no", "", "unnamed0")
_MOST_TITLES = 20  # rows above a header; further down, "from" and "to" are names of vertices
_END_HEADS = [
    re.compile(rf"({words})(node|vertex)?(id|name)?|(node|vertex|id)[{marks}]")
    for words, marks in (("from|source|src", "1a"), ("to|target|dst|dest|destination", "2b"))
]


def head_key(head: str) -> str:
    """``head`` in lower-case letters and digits."""
    return re.sub(r"[\W_]", "", head.lower())


def find_ends(heads: list[str]) -> list[int] | None:
    """The places of two heads such as "source" and "target"."""
    keys = list(map(head_key, heads))
    found = [[at for at, key in enumerate(keys) if end.fullmatch(key)] for end in _END_HEADS]
    return [places[0] for places in found] if all(found) else None


class Header(NamedTuple):
    """A table's row of heads, if it has one, and the place of its first row of data."""

    row: Row | None
    first_data: int


class _Tally(NamedTuple):
    """What a row holds in the columns where numbers belong."""

    numbers: int
    words: int


def find_header(top: list[Row], numeric: list[bool], spaced: bool) -> Header:
    """The header among a table's ``top`` rows. The rules are tried from the surest down.

    ``numeric`` says which columns hold numbers, and ``spaced`` whether spaces delimit them.
    """
    first = next((at for at, row in enumerate(top) if _is_data(row, numeric)), 0)
    return (
        _header_of_edges(top, len(numeric), spaced)
        or _header_of_numbers(top, first, numeric)
        or _header_of_words(top, first, numeric, spaced)
        or _short_header(top, first, numeric, spaced)
        or _no_header(top, first, numeric, spaced)
    )


def _tally(row: Row, numeric: list[bool]) -> _Tally:
    cells = [cell for cell, wanted in zip(row.cells, numeric, strict=False) if wanted]
    present = [cell for cell in cells if not is_missing(cell)]
    numbers = sum(map(is_number, present))
    return _Tally(numbers, len(present) - numbers)


def _is_data(row: Row, numeric: list[bool]) -> bool:
    numbers, words = _tally(row, numeric)
    return len(row.cells) >= len(numeric) and not words and (numbers > 0 or not any(numeric))


def _header_of_edges(top: list[Row], width: int, spaced: bool) -> Header | None:
    """A row with heads such as "source" and "target"."""
    for at, row in enumerate(top[:_MOST_TITLES]):
        ends = find_ends(row.cells) if len(row.cells) >= width else None
        # Between spaces, a title such as "roads from A to B" has those words too.
        if ends and (not spaced or (len(row.cells) == width and abs(ends[0] - ends[1]) == 1)):
            return Header(row, at + 1)
    return None


def _header_of_numbers(top: list[Row], first: int, numeric: list[bool]) -> Header | None:
    """The ``first`` row that looks like data, or the one above it, if its numbers are heads."""
    for at in range(max(first - 1, 0), first + 1):
        cells = top[at].cells
        if len(cells) == len(numeric) and _numbers_as_heads(cells, top[at + 1 :], numeric):
            return Header(top[at], at + 1)
    return None


def _header_of_words(
    top: list[Row], first: int, numeric: list[bool], spaced: bool
) -> Header | None:
    """A full row above the ``first`` row of data, with words where the numbers belong."""
    wordy = [at for at in range(first) if _is_wordy(top[at], numeric, spaced)]
    if not wordy:
        return None
    # Of two such rows together the second is units or faulty; but between spaces, any title
    # looks like a header.
    most_lines_up = 0 if spaced else 1
    at = next(at for at in wordy if top[wordy[-1]].line - top[at].line <= most_lines_up)
    return Header(top[at], at + 2 if _is_units(top[at + 1], numeric) else at + 1)


def _is_wordy(row: Row, numeric: list[bool], spaced: bool) -> bool:
    numbers, words = _tally(row, numeric)
    fits = len(row.cells) == len(numeric) or (len(row.cells) > len(numeric) and not spaced)
    return fits and words > (0 if head_key(row.cells[0]) in NAME_HEADS else numbers)


def _is_units(row: Row, numeric: list[bool]) -> bool:
    """Whether ``row`` has words above the numbers, and nothing above the names."""
    numbers, words = _tally(row, numeric)
    named = any(cell for cell, wanted in zip(row.cells, numeric, strict=False) if not wanted)
    return not named and not numbers and words > 1


def _short_header(top: list[Row], first: int, numeric: list[bool], spaced: bool) -> Header | None:
    """The row above the ``first`` row of data, if it is a header with too few heads."""
    above = top[first - 1]
    if not first or _tally(above, numeric).numbers:
        return None
    has_row_names = not numeric[0] or top[first].cells[0] in ("0", "1")
    if has_row_names and 1 < len(above.cells) == len(numeric) - 1:
        return Header(Row(above.line, ["", *above.cells]), first)  # R has no head above the names
    if not spaced and sum(map(bool, above.cells)) > 1:
        return Header(above, first)  # a fault, which the rows below will show
    return None


def _no_header(top: list[Row], first: int, numeric: list[bool], spaced: bool) -> Header:
    """Rows just above the ``first`` that are mostly numbers are faulty data, and not titles."""
    while first:
        numbers, words = _tally(top[first - 1], numeric)
        if numbers < words or (spaced and numbers == words):
            break
        first -= 1
    return Header(None, first)


def _numbers_as_heads(cells: list[str], below: list[Row], numeric: list[bool]) -> bool:
    """Whether ``cells`` are heads such as pandas' 0, 1, 2, or years beside the word "name"."""
    places = [j for j, cell in enumerate(cells) if is_number(cell)]
    if not below or not places or not all(re.fullmatch("[0-9]{1,9}", cells[j]) for j in places):
        return False
    counting = len(places) > 1 and bool((np.diff([int(cells[j]) for j in places]) == 1).all())
    if head_key(cells[0]) in NAME_HEADS and all(row.cells[0] for row in below):
        return counting or bool(cells[0] and not numeric[0])
    return counting and (
        (len(places) >= 8 and cells[places[0]] == "0")
        or all(
            any(re.search(r"[.,]\d*[1-9]", "".join(row.cells[j : j + 1])) for row in below)
            for j in places
        )
    )


def commented_heads(comment: str | None, delimiter: str, width: int) -> list[str] | None:
    """The last comment above the data, if it is a header, as NumPy and SNAP write theirs."""
    heads = (comment or "").split(None if delimiter == SPACE else delimiter)
    if find_ends(words := (comment or "").split()) == [0, 1] and len(words) == width:
        return words
    if len(heads) == width > 1 and not any(map(is_number, heads)):
        return heads if delimiter != SPACE or heads[:2] == ["x", "y"] else None
    return None
