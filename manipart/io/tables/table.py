"""A table: the columns of a text file or a data frame, found below any title and header."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from manipart.io.tables.numerals import (
    LARGEST_NUMBER,
    is_missing,
    is_number,
    misgrouped,
    readings,
    to_numbers,
)
from manipart.io.tables.rows import SAMPLE, SPACE, Row, split_rows

NAME_HEADS = ("name", "id", "index", "vertex", "node", "sample", "row", "no", "", "unnamed0")
CLASS_HEADS = ("class", "label", "cell", "cluster", "target", "category", "species", "truth")
_MOST_TITLES = 20  # rows above a header; further down, "from" and "to" are names of vertices
_END_HEADS = [
    re.compile(rf"({words})(node|vertex)?(id|name)?|(node|vertex|id)[{marks}]")
    for words, marks in (("from|source|src", "1a"), ("to|target|dst|dest|destination", "2b"))
]
_TOTAL = re.compile(r"((grand )?total|sum|mean|average)s?:?", re.I)
_VOTERS = 50  # rows that decide whether a column holds numbers
_PLAIN_COLUMN = re.compile(r"(?:-?[0-9]++(?:\.[0-9]++)?+(?:e[-+]?[0-9]++)?+\n)++")
_NO_GROUP = re.compile(r"\.(?!\d{3}\n)|\b0\.|\A(?:-?\d++\.\d++\n)++\Z")


@dataclass(frozen=True, eq=False)
class Column:
    """``values`` are text, or numbers already. ``numeric``: most of them are numbers."""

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
class Table:
    """A table's columns, without blank ones, and the number by which a user finds each row.

    ``title`` is the last of the rows that were skipped above the data.
    """

    name: str
    columns: list[Column]
    lines: np.ndarray
    semicolons: bool = False
    notes: tuple[str, ...] = ()
    title: str | None = None

    def fault(self, row: int, column: Column, problem: str) -> ValueError:
        return ValueError(f"{self.name}: row {self.lines[row]}, {column} {problem}")

    def numbers(self, columns: list[Column], *, finite: bool = True) -> np.ndarray:
        """(rows, columns) the values, or an error that names the first cell without one.

        Unless they must be ``finite``, a missing one is NaN.
        """
        kind = "T" if any(column.values.dtype.kind == "T" for column in columns) else "d"
        values = np.column_stack([column.values.astype(kind, copy=False) for column in columns])
        doubt = np.zeros(values.shape, bool)
        if kind == "T":
            values, doubt = to_numbers(values, self.semicolons)
        wrong = ~(np.abs(values) < LARGEST_NUMBER) if finite else np.isnan(values)
        if not finite:
            wrong[wrong] = [not is_missing(columns[j].words[i]) for i, j in np.argwhere(wrong)]
        if (wrong := wrong | doubt).any():
            row, at = np.argwhere(wrong)[0]
            word = columns[at].words[row][:40]
            problem = f"has {word!r}, which is not a finite number; correct it, or remove the row"
            if doubt[row, at]:
                one, other = sorted(readings(word), key=abs)
                problem = (
                    f"has {word!r}, which may mean {one:g} or {other:g}; save the numbers with a "
                    "decimal point and no thousands separator, between commas or tabs"
                )
            elif not finite:
                problem = f"has {word!r} where a number belongs; correct it"
            elif is_missing(word):
                shown = f" ({word})" if word else ""
                problem = f"is missing{shown}; fill it in, or remove the row"
            raise self.fault(row, columns[at], problem)
        for at, column in enumerate(columns):
            if (odd := misgrouped(column.values, values[:, at], self.semicolons)) is not None:
                warnings.warn(
                    f"{self.name}: {column} has {column.words[odd]!r}, which was read as "
                    f"{values[odd, at]:g}; if it means thousands, remove the separators",
                    stacklevel=1,
                )
        return values

    def without_total(self) -> "Table":
        """The same without a last row such as "Total", and with a note if there was one."""
        if len(self.lines) < 2 or not is_total(str(self.columns[0].values[-1])):
            return self
        columns = [replace(column, values=column.values[:-1]) for column in self.columns]
        notes = (*self.notes, f"{self.name}: skipped as a total: row {self.lines[-1]}")
        return replace(self, columns=columns, lines=self.lines[:-1], notes=notes)

    def ends(self) -> list[Column] | None:
        """The two columns whose heads say that they hold the ends of edges."""
        at = _find_ends([column.head or "" for column in self.columns])
        return None if at is None else [self.columns[j] for j in at]


def parse_table(
    text: str, name: str, heads: Collection[str] = (), *, delimiter: str | None = None
) -> Table:
    """The table in ``text``, the content of the file ``name``.

    Whoever wants just one column of numbers gives the ``heads`` that it may have. A row above the
    data with one of those is surely the header.
    """
    # As programs write labels, by the million. Only the words show a point that marks thousands.
    if _PLAIN_COLUMN.fullmatch(text) and ("." not in text or _NO_GROUP.search(text)):
        values = np.fromstring(text, sep="\n")
        return Table(name, [Column(1, None, values, numeric=True)], np.arange(len(values)) + 1)

    rows, delimiter = split_rows(text, name, delimiter, names_matter=not heads)
    top, comment = _top_rows(rows)
    if not top:
        raise ValueError(f"{name} holds no rows; give one for each sample or edge")
    width = _usual_width(top)
    voters = [row.cells for row in top if len(row.cells) == width]
    numeric = list(map(_mostly_numbers, zip(*(voters[1:] or voters)[-_VOTERS:], strict=True)))
    is_list = bool(heads) and all(len(row.cells) == 1 for row in top)
    header, start = _find_header(top, numeric, delimiter == SPACE or is_list, heads)
    if heads and re.match(r"\s*[^,\s]+ [^,]+, ", comment or ""):  # a sentence names no column
        comment = None
    found = _commented_heads(comment, delimiter, width) if header is None else header.cells
    width = width if found is None else len(found)

    body = chain(top[start:], (row for row in rows if not row.is_comment))
    lines, cells = _grid(body, width, name)
    numeric += [_mostly_numbers(cells[:SAMPLE, j].tolist()) for j in range(len(numeric), width)]
    columns = [
        Column(j + 1, None if found is None else found[j], cells[:, j], numeric[j])
        for j in range(width)
        if (found and found[j]) or (cells[:, j] != "").any()
    ]
    skipped = [row for row in top[:start] if not header or row.line != header.line]
    if not skipped:
        return Table(name, columns, lines, delimiter == ";")
    note = f"{name}: skipped as titles or units: row {', '.join(str(row.line) for row in skipped)}"
    return Table(name, columns, lines, delimiter == ";", (note,), " ".join(skipped[-1].cells))


def from_frame(frame: Any) -> Table:
    """The columns of a pandas, Polars or similar data frame. An index of names comes first."""
    heads = list(getattr(frame, "column_names", None) or frame.columns)
    held = [frame.iloc[:, j] if hasattr(frame, "iloc") else frame[h] for j, h in enumerate(heads)]
    columns = [_frame_column(j + 1, str(h), np.asarray(held[j])) for j, h in enumerate(heads)]
    if not columns or not len(columns[0].values):
        raise ValueError("the data frame is empty; give a row for each sample")
    if (index := np.asarray(getattr(frame, "index", 0))).ndim == 1 and index.dtype.kind in "OUT":
        columns.insert(0, Column(0, "", np.array(list(map(str, index)), "T"), False))
    return Table("the data frame", columns, np.arange(len(columns[0].values)) + 1)


def is_total(name: str) -> bool:
    """Whether a last row of that ``name`` sums up the others."""
    return _TOTAL.fullmatch(name) is not None


def head_key(head: str) -> str:
    """``head`` in lower-case letters and digits."""
    return re.sub(r"[\W_]", "", head.lower())


def plain_head(head: str) -> str:
    """``head`` in lower case and plain letters, without the mark of a comment."""
    return unicodedata.normalize("NFKC", head).lower().lstrip("#").strip()


def _top_rows(rows: Iterator[Row]) -> tuple[list[Row], str | None]:
    """The rows that decide the layout, and the last comment above them."""
    top: list[Row] = []
    comment = None
    telling = 0  # a long run of missing values tells nothing
    for row in rows:
        if not row.is_comment:
            top.append(row)
            telling += not all(map(is_missing, row.cells))
        elif not top and len(row.cells[0]) > 1:
            comment = row.cells[0][1:]
        if telling == SAMPLE:
            break
    return top, comment


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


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


# ---- Telling a table's header from its titles and its data


def _find_ends(heads: list[str]) -> list[int] | None:
    """The places of two heads such as "source" and "target"."""
    keys = list(map(head_key, heads))
    found = [[at for at, key in enumerate(keys) if end.fullmatch(key)] for end in _END_HEADS]
    return [places[0] for places in found] if all(found) else None


class _Header(NamedTuple):
    """A table's row of heads, if it has one, and the place of its first row of data."""

    row: Row | None
    first_data: int


class _Tally(NamedTuple):
    """What a row holds in the columns where numbers belong."""

    numbers: int
    words: int


def _find_header(
    top: list[Row], numeric: list[bool], spaced: bool, heads: Collection[str]
) -> _Header:
    """The header among a table's ``top`` rows. The rules are tried from the surest down.

    ``numeric`` says which columns hold numbers, and ``spaced`` whether spaces delimit them.
    """
    first = next((at for at, row in enumerate(top) if _is_data(row, numeric)), 0)
    return (
        _expected_header(top, first, numeric, spaced, heads)
        or _header_of_edges(top, len(numeric), spaced)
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


def _expected_header(
    top: list[Row], first: int, numeric: list[bool], spaced: bool, heads: Collection[str]
) -> _Header | None:
    """The last full row above the ``first`` row of data with one of ``heads``. Units may follow."""
    for at in reversed(range(first)):
        # Between spaces, a unit in brackets is part of the head before it.
        cells = [cell for cell in top[at].cells if not (spaced and cell.startswith(("(", "[")))]
        fits = len(cells) == len(numeric) or (len(cells) > len(numeric) and not spaced)
        if fits and any(plain_head(cell) in heads for cell in cells):
            start = at + 1
            while start < first and _may_be_units(top[start], numeric):
                start += 1
            return _Header(Row(top[at].line, cells), start)
    return None


def _header_of_edges(top: list[Row], width: int, spaced: bool) -> _Header | None:
    """A row with heads such as "source" and "target"."""
    for at, row in enumerate(top[:_MOST_TITLES]):
        ends = _find_ends(row.cells) if len(row.cells) >= width else None
        # Between spaces, a title such as "roads from A to B" has those words too.
        if ends and (not spaced or (len(row.cells) == width and abs(ends[0] - ends[1]) == 1)):
            below = top[at + 1].cells if at + 1 < len(top) else []
            has_ends = any(below[j].strip("-–—") for j in ends if j < len(below))
            has_units = below and not has_ends and not any(map(is_number, below))
            return _Header(row, at + 2 if has_units else at + 1)
    return None


def _header_of_numbers(top: list[Row], first: int, numeric: list[bool]) -> _Header | None:
    """The ``first`` row that looks like data, or the one above it, if its numbers are heads."""
    for at in range(max(first - 1, 0), first + 1):
        cells = top[at].cells
        if len(cells) == len(numeric) and _numbers_as_heads(cells, top[at + 1 :], numeric):
            return _Header(top[at], at + 1)
    return None


def _header_of_words(
    top: list[Row], first: int, numeric: list[bool], spaced: bool
) -> _Header | None:
    """A full row above the ``first`` row of data, with words where the numbers belong."""
    wordy = [at for at in range(first) if _is_wordy(top[at], numeric, spaced)]
    if not wordy:
        return None
    # Of two such rows together the second is units or faulty; but between spaces, any title
    # looks like a header.
    most_lines_up = 0 if spaced else 1
    at = next(at for at in wordy if top[wordy[-1]].line - top[at].line <= most_lines_up)
    return _Header(top[at], at + 2 if _is_units(top[at + 1], numeric) else at + 1)


def _is_wordy(row: Row, numeric: list[bool], spaced: bool) -> bool:
    numbers, words = _tally(row, numeric)
    fits = len(row.cells) == len(numeric) or (len(row.cells) > len(numeric) and not spaced)
    return fits and words > (0 if head_key(row.cells[0]) in NAME_HEADS else numbers)


def _may_be_units(row: Row, numeric: list[bool]) -> bool:
    """Whether ``row`` has no number, but words where numbers belong, or only dashes for no unit."""
    has_words = _tally(row, numeric).words > 0 and not any(map(is_number, row.cells))
    return has_words or not "".join(row.cells).strip("-–—")


def _is_units(row: Row, numeric: list[bool]) -> bool:
    """Whether it surely is: it has nothing above the names, and is not one faulty number."""
    named = any(cell for cell, wanted in zip(row.cells, numeric, strict=False) if not wanted)
    return not named and len(row.cells) > 1 and _may_be_units(row, numeric)


def _is_gap(row: Row, numeric: list[bool]) -> bool:
    """Whether ``row`` is a full row of data whose numbers are all missing."""
    return len(row.cells) == len(numeric) and any(numeric) and not any(_tally(row, numeric))


def _short_header(top: list[Row], first: int, numeric: list[bool], spaced: bool) -> _Header | None:
    """The row above the ``first`` row of data, if it is a header with too few heads."""
    above = top[first - 1]
    if not first or _tally(above, numeric).numbers or _is_gap(above, numeric):
        return None
    has_row_names = not numeric[0] or top[first].cells[0] in ("0", "1")
    # An unquoted 1,200 makes a row too long as well.
    ends = (",".join(row.cells[-2:]) for row in top[first:] if len(row.cells) == len(numeric))
    is_split = not spaced and all(
        re.fullmatch(r"-?[1-9]\d{0,2},\d{3}(\.\d*)?", end) for end in ends
    )
    if has_row_names and not is_split and 1 < len(above.cells) == len(numeric) - 1:
        return _Header(Row(above.line, ["", *above.cells]), first)  # R has no head above the names
    if not spaced and sum(map(bool, above.cells)) > 1:
        return _Header(above, first)  # a fault, which the rows below will show
    return None


def _no_header(top: list[Row], first: int, numeric: list[bool], spaced: bool) -> _Header:
    """Rows just above the ``first`` that are mostly numbers, or missing, are data, not titles."""
    while first:
        numbers, words = _tally(top[first - 1], numeric)
        is_tie = spaced and numbers == words
        if numbers < words or (is_tie and not _is_gap(top[first - 1], numeric)):
            break
        first -= 1
    return _Header(None, first)


def _numbers_as_heads(cells: list[str], below: list[Row], numeric: list[bool]) -> bool:
    """Whether ``cells`` are heads such as pandas' 0, 1, 2, or years beside the word "name"."""
    places = [j for j, cell in enumerate(cells) if is_number(cell)]
    if not below or not places or not all(re.fullmatch("[0-9]{1,9}", cells[j]) for j in places):
        return False
    counting = len(places) > 1 and bool((np.diff([int(cells[j]) for j in places]) == 1).all())
    if head_key(cells[0]) in NAME_HEADS and all(row.cells[0] for row in below):
        return counting or cells == ["", "0"] or bool(cells[0] and not numeric[0])
    return counting and (
        (len(places) >= 8 and cells[places[0]] == "0")
        or all(
            any(re.search(r"[.,]\d*[1-9]", "".join(row.cells[j : j + 1])) for row in below)
            for j in places
        )
    )


def _commented_heads(comment: str | None, delimiter: str, width: int) -> list[str] | None:
    """The last comment above the data, if it is a header, as NumPy and SNAP write theirs."""
    separator = None if delimiter == SPACE else delimiter
    heads = [head.strip() for head in (comment or "").split(separator)]
    if _find_ends(words := (comment or "").split()) == [0, 1] and len(words) == width:
        return words
    if len(heads) == width > 1 and not any(map(is_number, heads)):
        return heads if delimiter != SPACE or heads[:2] == ["x", "y"] else None
    return None
