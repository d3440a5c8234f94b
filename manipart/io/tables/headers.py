"""Telling a table's header from its titles and its data."""

import re
from typing import NamedTuple

import numpy as np

from manipart.io.tables.delimited import SPACE, Row
from manipart.io.tables.numerals import is_missing, is_number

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
