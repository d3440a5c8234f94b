"""A number for each vertex or cell, from a table or a bare list."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from manipart.io.tables.numerals import is_missing, is_number, readings
from manipart.io.tables.rows import SAMPLE, find_delimiter, split_rows, top_lines
from manipart.io.tables.table import Column, Table, parse_table, plain_head

# A column with one of these heads, or with the item's own name, numbers the rows.
_NUMBERING_HEADS = ("vertex", "face", "node", "index", "id", "")
_RANK_HEADS = ("rank", "order")  # such a column has each number once too, but numbers no rows
_UNIT = re.compile(r"[(\[].*|%|(?:[µμunmcdk]?(?:m|g|s|l|pa)|in|ft|°c?)[23²³]?(?:/.+)?", re.I)
_TRUTH_VALUE = re.compile(r"\b(?:(true)|false)\b(?! +(?!true|false)[^\W\d])", re.I)


def read_vector(text: str, name: str, heads: tuple[str, ...], *, whole: bool = False) -> np.ndarray:
    """(n,) a float for each vertex: NaN for a missing one, and 1 and 0 for true and false.

    In a table they are the column with the first of ``heads`` that it has, or else the second of
    two. If they must be ``whole``, none may be missing.
    """
    table = _table(text, name, heads, "vertex", whole)
    named = _headed(table, heads)
    column = named or _unheaded(table, heads, "vertex")
    return _in_order(table, column, "vertex", is_named=named is not None, whole=whole)


def read_titled_vector(text: str, name: str, head: str) -> tuple[str | None, np.ndarray]:
    """The same for each cell, and their title. Failing ``head``, the last of numbers serves."""
    table = _table(text, name, (head,), "cell", whole=False)
    others = [each for each in table.columns[::-1] if each.head and not _is_numbering(each, "cell")]
    named = _headed(table, (head,)) or next(filter(_holds_numbers, others), None)
    column = named or _unheaded(table, (head,), "cell")
    title = None if column.head == "0" else column.head or table.title  # pandas' head for no name
    return title, _in_order(table, column, "cell", is_named=named is not None, whole=False)


def _table(text: str, name: str, heads: tuple[str, ...], item: str, whole: bool) -> Table:
    """``text`` as a table, in which a list of numbers is one column however it is laid out."""
    heads = (*heads, item, *filter(None, _NUMBERING_HEADS))
    if "true" in (lower := text.lower()) or "false" in lower:
        text = _TRUTH_VALUE.sub(lambda word: "1" if word[1] else "0", text)
    if listed := re.fullmatch(r"(?:\s*[#%].*\n)*+\s*\[([^][]*)\]\s*", text):  # JSON or Python
        text = "\n".join([*listed[1].replace(",", " ").split(), ""])
    lines = [line.partition(" #")[0].strip() for line in top_lines(text)]
    lines = [line for line in lines if line and not re.match("%|#(?!N/A)", line)]
    if row := _lone_row(text, name, heads, item, find_delimiter("".join(lines[-1:]))):
        return row
    if whole or not _may_have_commas_in_numbers(lines, heads):
        return parse_table(text, name, heads)
    with suppress(ValueError):
        table = parse_table(text, name, heads)
        first, _ = table.columns
        if _order(table, first) is not None or _counts_rows(first):
            return table
    return parse_table(text, name, heads, delimiter="\t")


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


def _may_have_commas_in_numbers(lines: list[str], heads: tuple[str, ...]) -> bool:
    """Whether each line is one number such as 2,5 or 1,250.5, and no header parts columns.

    A header's comma parts them if it is beside one of ``heads``. Otherwise it does not if a space
    or a unit follows it, as in "Depth, in mm" and "Dicke,mm", or if a number such as 2,05 occurs.
    """
    start = next((at for at, line in enumerate(lines) if _is_value(line)), len(lines))
    numbers = "\n".join(lines[start:])
    for line in lines[:start]:
        cells = line.replace('"', "").split(",")
        if len(cells) == 1 or re.fullmatch('"[^"]*"', line):
            continue
        is_one_head = cells[1].startswith(" ") or _UNIT.fullmatch(cells[1])
        if _has_any(cells, heads) or not (is_one_head or re.search(r",0\d", numbers)):
            return False
    return bool(re.search(r"\d,\d", numbers)) and all(map(_is_value, lines[start:]))


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word)


def _has_any(cells: list[str], heads: tuple[str, ...]) -> bool:
    return any(plain_head(cell) in heads for cell in cells)


def _headed(table: Table, heads: tuple[str, ...]) -> Column | None:
    named = (each for head in heads for each in table.columns if _head(each) == head)
    return next(named, None)


def _unheaded(table: Table, heads: tuple[str, ...], item: str) -> Column:
    """The only column, or the second of two. One with nothing below its head does not count."""
    columns = [each for each in table.columns if each.numeric or any(each.words)]
    if not any(map(_holds_numbers, columns)):
        raise ValueError(f"{table.name} holds no numbers; save one for each {item}")
    if len(columns) > 2:
        raise ValueError(
            f"{table.name} has {len(table.columns)} columns; name the one that you mean "
            f"{heads[0]!r} in a header"
        )
    column = columns[-1]
    if column.head and _is_numbering(column, item):
        raise ValueError(
            f"{table.name}: its last column is {_head(column)!r}; add one named {heads[0]!r}"
        )
    return column


def _in_order(
    table: Table, column: Column, item: str, *, is_named: bool, whole: bool
) -> np.ndarray:
    """The numbers in ``column``, in the order that another column gives; they may have been sorted.

    That is one headed as the items' numbers, or else the first, whatever people call it. A
    column so headed must number them all, and so must the first unless ``column`` ``is_named``.
    """
    if not whole and not table.semicolons and _all_have_three_decimals(column):
        # The two readings differ only in scale, so they give the same cells and the same colours.
        warnings.warn(f"{table.name}: the commas of {column} were read as decimal", stacklevel=1)
        table = replace(table, semicolons=True)
    values = table.numbers([column], finite=False)[:, 0]
    if whole and (wrong := (values != np.round(values)) | np.isinf(values)).any():
        row = int(wrong.argmax())
        word = column.words[row][:40]
        problem = f"has {word!r} where a whole number belongs; use -1 for no label"
        raise table.fault(row, column, problem)
    others = [each for each in table.columns if each is not column]
    headed = [each for head in (item, *_NUMBERING_HEADS) for each in others if _head(each) == head]
    first = [each for each in others if each is table.columns[0] and _head(each) not in _RANK_HEADS]
    for each in headed + first:
        if (order := _order(table, each)) is not None:
            return values[order]
    for each in (headed if is_named else first)[:1]:
        if each.numeric and not _has_gaps_in_order(each):
            raise ValueError(
                f"{table.name}: {each} does not number every {item} once, from 0 or from 1; list "
                f"them all{', with -1 for no label' if whole else ''}, or remove that column"
            )
    return values


def _all_have_three_decimals(column: Column) -> bool:
    """Whether every number is such as 1,200, where the comma might also mark thousands."""
    if column.values.dtype.kind != "T" or not column.numeric:
        return False
    words = (word for word in column.words if not is_missing(word))
    return all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word) for word in words)


def _order(table: Table, column: Column) -> np.ndarray | None:
    """The rows in the order of ``column``, if it numbers them from 0 or from 1."""
    if not column.numeric:
        return None
    try:
        numbers = table.numbers([column])[:, 0]
    except ValueError:
        return None
    order = np.argsort(numbers)
    return order if numbers.min() in (0, 1) and (np.diff(numbers[order]) == 1).all() else None


def _has_gaps_in_order(column: Column) -> bool:
    """Whether some rows have no number in ``column``, and the others do not look shuffled."""
    numbers = np.fmin.reduce([readings(word) for word in column.words], axis=1)
    known = numbers[~np.isnan(numbers)]
    is_shuffled = (np.diff(known) < 0).any() and known.max() <= len(numbers)
    return len(known) < len(numbers) and not is_shuffled


def _counts_rows(column: Column) -> bool:
    """Whether each row has its own number in ``column``, from 0 or from 1, or else nothing."""
    numbered = [(at, word) for at, word in enumerate(column.words) if word]
    return any(all(word == str(first + at) for at, word in numbered) for first in (0, 1))


def _head(column: Column) -> str | None:
    return None if column.head is None else plain_head(column.head)


def _is_numbering(column: Column, item: str) -> bool:
    return _head(column) in (item, *_NUMBERING_HEADS)


def _holds_numbers(column: Column) -> bool:
    """Whether it holds numbers, or attempts at them such as 12 mm, and not names or remarks."""
    if column.numeric:
        return True
    first = next((word for word in column.words if not is_missing(word)), "none")
    return not first[0].isalpha()
