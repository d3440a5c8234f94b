"""Telling a table's header from its titles and its data."""

import re

import numpy as np

from manipart.io.delimited import SPACE, Row
from manipart.io.numerals import is_missing, is_number

NAME_HEADS = ("name", "id", "index", "vertex", "node", "sample", "row", "no", "", "unnamed0")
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


def find_header(top: list[Row], numeric: list[bool], spaced: bool) -> tuple[Row | None, int]:
    """The header, and the place in ``top`` of the first row of data."""
    width = len(numeric)
    for at, row in enumerate(top[:20]):
        # Between spaces, a title such as "roads from A to B" has those words too.
        ends = find_ends(row.cells) if len(row.cells) >= width else None
        if ends and (not spaced or (len(row.cells) == width and abs(ends[0] - ends[1]) == 1)):
            return row, at + 1

    def tally(row: Row) -> tuple[int, int]:
        """How many numbers and how many words ``row`` has where numbers belong."""
        cells = [
            c for c, kind in zip(row.cells, numeric, strict=False) if kind and not is_missing(c)
        ]
        return (count := sum(map(is_number, cells))), len(cells) - count

    def is_data(row: Row) -> bool:
        numbers, words = tally(row)
        return len(row.cells) >= width and not words and (numbers > 0 or not any(numeric))

    first = next((at for at, row in enumerate(top) if is_data(row)), 0)
    for at in range(max(first - 1, 0), first + 1):
        if len(top[at].cells) == width and _numbers_as_heads(top[at].cells, top[at + 1 :], numeric):
            return top[at], at + 1
    row_names = not numeric[0] or top[first].cells[0] in ("0", "1")
    wordy = [
        at
        for at, row in enumerate(top[:first])
        if tally(row)[1] > (0 if head_key(row.cells[0]) in NAME_HEADS else tally(row)[0])
        and (len(row.cells) == width or (len(row.cells) > width and not spaced))
    ]
    if wordy:
        # Of two such rows together the second is units or faulty; but between spaces, any title
        # looks like a header.
        at = next(at for at in wordy if top[wordy[-1]].line - top[at].line <= 1 - spaced)
        below = top[at + 1]
        unnamed = not any(c for c, kind in zip(below.cells, numeric, strict=False) if not kind)
        units = unnamed and not tally(below)[0] and tally(below)[1] > 1
        return top[at], at + 1 + units
    above = top[first - 1]
    if first and row_names and 1 < len(above.cells) == width - 1 and not tally(above)[0]:
        return Row(above.line, ["", *above.cells]), first  # R has no head above the row names
    if first and not spaced and sum(map(bool, above.cells)) > 1 and not tally(above)[0]:
        return above, first  # too short, which the rows below will show
    while first and tally(top[first - 1])[0] > tally(top[first - 1])[1] - (not spaced):
        first -= 1
    return None, first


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
