"""A number for each vertex or cell, from a table or a bare list."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from manipart.io.tables.numbering import (
    NUMBERING_HEADS,
    check_unnumbered,
    only_numbers_rows,
    order_by,
    row_order,
)
from manipart.io.tables.numerals import is_missing, is_number
from manipart.io.tables.rows import SAMPLE, find_delimiter, split_rows, top_lines
from manipart.io.tables.table import Column, Table, parse_table, plain_head

_UNIT = re.compile(r"[(\[].*|%|(?:[µμunmcdk]?(?:m|g|s|l|pa)|in|ft|°c?)[23²³]?(?:/.+)?", re.I)
_TRUTH_VALUE = re.compile(r"\b(?:(true)|false)\b(?! +(?!true|false)[^\W\d])", re.I)


def read_vector(
    text: str,
    name: str,
    heads: tuple[str, ...],
    names: Sequence[str] | None = None,
    *,
    whole: bool = False,
) -> np.ndarray:
    """(n,) a float for each vertex: NaN for a missing one, and 1 and 0 for true and false.

    In a table they are the column with the first of ``heads`` that it has, or else the only one of
    numbers beside those of the rows. ``names`` are the vertices'. If the numbers must be
    ``whole``, none may be missing.
    """
    table = _without_total(_table(text, name, heads, "vertex", whole), names)
    named = _headed(table, heads)
    column = named or _unheaded(table, heads, "vertex")
    values = _numbers(table, column, whole)
    return values[_order(table, column, "vertex", names, is_named=named is not None)]


def read_titled_vector(text: str, name: str, head: str) -> tuple[str | None, np.ndarray]:
    """The same for each cell, and their title. Of several headed columns, the last serves."""
    table = _without_total(_table(text, name, (head,), "cell", whole=False), None)
    column = _headed(table, (head,)) or _unheaded(table, (head,), "cell")
    title = None if column.head == "0" else column.head or table.title  # pandas' head for no name
    values = _numbers(table, column, whole=False)
    return title, values[_order(table, column, "cell", None, is_named=bool(column.head))]


def _table(text: str, name: str, heads: tuple[str, ...], item: str, whole: bool) -> Table:
    """``text`` as a table, in which a list of numbers is one column however it is laid out."""
    heads = (*heads, item, *NUMBERING_HEADS)
    if "true" in (lower := text.lower()) or "false" in lower:
        text = _TRUTH_VALUE.sub(lambda word: "1" if word[1] else "0", text)
    if listed := re.fullmatch(r"(?:\s*[#%].*\n)*+\s*\[([^][]*)\]\s*", text):  # JSON or Python
        text = "\n".join([*listed[1].replace(",", " ").split(), ""])
    lines = [line.partition(" #")[0].strip() for line in top_lines(text)]
    lines = [line for line in lines if line and not re.match("%|#(?!N/A)", line)]
    if row := _lone_row(text, name, heads, item, find_delimiter("".join(lines[-1:]))):
        return row
    if whole or not _may_be_single_numbers(lines, heads):
        return parse_table(text, name, heads)
    with suppress(ValueError):
        table = parse_table(text, name, heads)
        first, second = table.columns
        is_numbered = order_by(table, first) is not None or _counts_rows(first)
        if is_numbered and plain_head(table.title or "") not in heads:
            if second.head is None and all(re.fullmatch(r"\d{3}", word) for word in second.words):
                warnings.warn(
                    f"{name}: lines such as {lines[-1]!r} were read as a {item} and its value; if "
                    "each is one number, save it with a decimal point and no thousands separator",
                    stacklevel=1,
                )
            return table
    return parse_table(text, name, heads, delimiter="\t")


def _without_total(table: Table, names: Sequence[str] | None) -> Table:
    """A vertex may be named "sum" too, and then has a row like any other."""
    rest = table.without_total()
    if rest is table or len(table.columns) < 2 or table.columns[0].words[-1] in (names or ()):
        return table
    warnings.warn(rest.notes[-1], stacklevel=1)
    return rest


def _lone_row(
    text: str, name: str, heads: tuple[str, ...], item: str, delimiter: str
) -> Table | None:
    """The only row of numbers as a column, unless a header makes it the one row of a table.

    There may be just one cell, so for cells any header does. Otherwise it needs one of ``heads``.
    """
    every, _ = split_rows(text, name, delimiter, names_matter=False)
    rows = list(islice((row for row in every if not row.is_comment), SAMPLE))
    data = [row for row in rows if _is_value(row.cells[0]) or _is_value(row.cells[-1])]
    if not data or data != rows[-1:] or len(data[0].cells) == 1:
        return None
    line, cells = data[0]
    headers = [row.cells for row in rows[:-1] if len(row.cells) >= len(cells)]
    if any(item == "cell" or _has_any(header, heads) for header in headers):
        return None
    column = Column(1, None, np.array(cells, "T"), numeric=True)
    return Table(name, [column], np.full(len(cells), line), delimiter == ";")


def _may_be_single_numbers(lines: list[str], heads: tuple[str, ...]) -> bool:
    """Whether each line is one number such as 2,5 or 1 250.5, and no header parts columns.

    A header's comma parts them if it is beside one of ``heads``. Otherwise it does not if a space
    or a unit follows it, as in "Depth, in mm" and "Dicke,mm", or if a number such as 2,05 occurs.
    """
    start = next((at for at, line in enumerate(lines) if _is_value(line)), len(lines))
    numbers = "\n".join(lines[start:])
    for line in lines[:start]:
        if "," not in numbers and len(line.split()) > 1 and _has_any(line.split(), NUMBERING_HEADS):
            return False
        cells = line.replace('"', "").split(",")
        if len(cells) == 1 or re.fullmatch('"[^"]*"', line):
            continue
        is_one_head = cells[1].startswith(" ") or _UNIT.fullmatch(cells[1])
        if _has_any(cells, heads) or not (is_one_head or re.search(r",0\d", numbers)):
            return False
    return bool(re.search(r"\d[, ]\d", numbers)) and all(map(_is_value, lines[start:]))


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word)


def _has_any(cells: list[str], heads: tuple[str, ...]) -> bool:
    return any(plain_head(cell) in heads for cell in cells)


def _headed(table: Table, heads: tuple[str, ...]) -> Column | None:
    named = (each for head in heads for each in table.columns if _head(each) == head)
    return next(named, None)


def _unheaded(table: Table, heads: tuple[str, ...], item: str) -> Column:
    """The column of numbers that is left when those that number the rows are set aside."""
    if not any(map(_holds_numbers, filter(_is_filled, table.columns))):
        raise ValueError(f"{table.name} holds no numbers; save one for each {item}")
    columns = [each for each in table.columns if not only_numbers_rows(table, each, item)]
    if not columns:
        last = _head(table.columns[-1])
        raise ValueError(f"{table.name}: its last column is {last!r}; add one named {heads[0]!r}")
    held = [each for each in columns if _is_filled(each) and _holds_numbers(each)]
    if len(columns) == len(table.columns) > 1:  # no head tells which column numbers the rows
        spare = columns if len(held) > 1 else columns[:1]
        numbering = next((each for each in spare if order_by(table, each) is not None), None)
        held = [each for each in held if each is not numbering]
    column = (held or columns)[-1]
    if len(held) > 1 and len(table.columns) > 2 and not (item == "cell" and column.head):
        is_split = all(re.fullmatch(r"(\d{3}(\.\d*)?)?", word) for word in column.words)
        raise ValueError(
            f"{table.name} has {len(table.columns)} columns; name the one that you mean "
            f"{heads[0]!r} in a header{', or remove the thousands separators' if is_split else ''}"
        )
    return column


def _numbers(table: Table, column: Column, whole: bool) -> np.ndarray:
    """Those of ``column``, in the file's order."""
    if not whole and not table.semicolons and _all_have_three_decimals(column):
        # The two readings differ only in scale, so they give the same cells and the same colours.
        warnings.warn(
            f"{table.name}: the commas of {column} were read as decimal; if they mark thousands, "
            "remove them",
            stacklevel=1,
        )
        table = replace(table, semicolons=True)
    values = table.numbers([column], finite=False)[:, 0]
    if whole and (wrong := (values != np.round(values)) | np.isinf(values)).any():
        row = int(wrong.argmax())
        word = column.words[row][:40]
        problem = f"has {word!r} where a whole number belongs; use -1 for no label"
        raise table.fault(row, column, problem)
    return values


def _order(
    table: Table, column: Column, item: str, names: Sequence[str] | None, *, is_named: bool
) -> np.ndarray | slice:
    """The row of each item, since they may have been sorted."""
    if (order := row_order(table, column, item, names)) is not None:
        return order
    check_unnumbered(table, column, item, is_named=is_named)
    return slice(None)


def _all_have_three_decimals(column: Column) -> bool:
    """Whether every number is such as 1,200, where the comma might also mark thousands."""
    if column.values.dtype.kind != "T" or not column.numeric:
        return False
    words = (word for word in column.words if not is_missing(word))
    return all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word) for word in words)


def _counts_rows(column: Column) -> bool:
    """Whether each row has its own number in ``column``, from 0 or from 1, or else nothing."""
    numbered = [(at, word) for at, word in enumerate(column.words) if word]
    return any(all(word == str(first + at) for at, word in numbered) for first in (0, 1))


def _head(column: Column) -> str | None:
    return None if column.head is None else plain_head(column.head)


def _is_filled(column: Column) -> bool:
    return column.numeric or any(column.words)


def _holds_numbers(column: Column) -> bool:
    """Whether it holds numbers, or attempts at them such as 12 mm, and not names or remarks."""
    if column.numeric:
        return True
    first = next((word for word in column.words if not is_missing(word)), "none")
    return not first[0].isalpha()
