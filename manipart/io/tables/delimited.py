"""From text to rows of cells, whatever the delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from manipart.io.tables.numerals import is_missing, is_number

SAMPLE = 200  # rows that decide the layout
SPACE = " "


class Row(NamedTuple):
    """A row's number as an editor shows it, and its cells without the empty ones at its end."""

    line: int
    cells: list[str]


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
