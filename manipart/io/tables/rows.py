"""From text to rows of cells: the delimiter, quotes and comments."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from manipart.io.tables.numerals import is_missing, is_number

SAMPLE = 200  # rows that decide the layout
SPACE = " "
_DELIMITERS = "\t;,|\uff0c\uff1b"  # the last two are the comma and semicolon of East Asian text
_LONGEST_CELL = 20  # lines; a longer one has lost its closing quote
# A spreadsheet's error, such as #N/A or #REF!, is a value and not a comment.
_MARK = r"(?:%|#(?!N/A|[A-Z/0]+[!?]))"
_MARKED_LINE = re.compile(rf"(?m)^[ \t]*{_MARK}+(?![#%])(?=\S)")
_MARK_AFTER_NUMBERS = re.compile(
    rf"(?m)^((?:[-+.,\deE \t]*\d|nan|NA|#N/A)[ \t]+)(?=#){_MARK}[^\t\n]*$"
)


class Row(NamedTuple):
    """A row's number as an editor shows it, and its cells without the empty ones at its end."""

    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return len(self.cells) == 1 and self.cells[0][0] in "#%" and not is_missing(self.cells[0])


def split_rows(
    text: str, name: str, delimiter: str | None = None, *, names_matter: bool
) -> tuple[Iterator[Row], str]:
    """The rows that hold something, comments among them; and the delimiter, given or found."""
    text = _with_plain_comments(text, names_matter)
    delimiter = delimiter or find_delimiter(text)
    return _rows(re.sub(r'\A"?sep=."?(?=\n)', "", text), delimiter, name), delimiter


def top_lines(text: str) -> list[str]:
    """The lines that decide the layout: the first that are neither blank nor plainly comments."""
    return list(islice(filter(_may_hold_data, io.StringIO(text)), SAMPLE))


def _may_hold_data(line: str) -> bool:
    return not re.match(r"\s*([#%]+(\s|$)|```|$)", line)


def _with_plain_comments(text: str, names_matter: bool) -> str:
    """``text`` in which each comment has a line to itself, or a space after its mark.

    A mark with no space after it may begin a header instead or, as in #tag, a name. If names
    matter, it does so unless the lines begin with numbers and no column is full of such names.
    """
    if "#" not in text and "%" not in text:
        return text
    top = top_lines(text)
    unmarked = [line for line in top if not _MARKED_LINE.match(line)]
    numbered = sum(bool(re.match(r'[\s"]*[-+.]?\d', line)) for line in unmarked)
    if not unmarked or (names_matter and 2 * numbered <= len(unmarked)):
        return text
    first = top.index(unmarked[0])
    above = top[first - 1] if first else ""
    is_header = len(above.split()) == len(top[first].split()) and not re.match(r"\W+\d", above)
    kept = text.find(above) if is_header else -1
    text = _MARKED_LINE.sub(lambda mark: mark[0] if mark.start() == kept else "# ", text)
    if names_matter and all(re.search(r"\s#\S", line) for line in unmarked[1:] or unmarked):
        return text
    return _MARK_AFTER_NUMBERS.sub(lambda line: line[1].rstrip(), text)


def find_delimiter(text: str) -> str:
    """The first of tab, semicolon, comma, bar and space that most rows hold."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    top = [re.sub(r'"[^"]*"', "0", line) for line in top_lines(text)]
    for mark in _DELIMITERS:
        split = [line for line in top if mark in line]
        most = 2 * len(split) > len(top) or (split and split[-2:] == top[-2:])
        if most and not (mark == "," and all(map(_spaced_decimals, split[-5:]))):
            return mark
    return SPACE


def _spaced_decimals(line: str) -> bool:
    """Whether the commas of ``line`` are decimal, as in "oak 1,5 2,5" or "oak|1,5"."""
    words = re.split(r"[\s|]+", line.strip())
    with_comma = [word for word in words if "," in word]
    are_numbers = (is_number(word) and "," not in word[0] + word[-1] for word in with_comma)
    return len(words) > 1 and all(are_numbers)


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    lines = (_tidy(line, delimiter) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            cells = [field.strip() for field in fields]
            if reader.line_num > line + _LONGEST_CELL:
                raise csv.Error("a quote is never closed")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}: row {line} cannot be read ({error}); check its quotes") from None


def _tidy(line: str, delimiter: str) -> str:
    """``line``, with a comment made one cell and any run of blanks one space."""
    if line[0] in "#%` \t" and not _may_hold_data(line):
        return '"#' + line.strip(" \t\n#%`").replace('"', "") + '"\n'
    if delimiter == SPACE:
        return line.replace("\t", SPACE).partition(" # ")[0].strip() + "\n"
    return line
