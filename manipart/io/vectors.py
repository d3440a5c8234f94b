"""A number for each vertex or cell, from NumPy's format or from text as people save it."""

import csv
import io
import re
import unicodedata

import numpy as np

from manipart.io.meshes.formats.rows import COMMENT_MARK, NUMBER

_INDEX_HEADS = ("vertex", "face", "index", "id", "node", "")
_MISSING = re.compile(r"n/?a|null|none|#.*[!?]|#n/a", re.I)


def labels_from_text(text: str, heads: tuple[str, ...]) -> np.ndarray:
    """Whole numbers. In a table, they are the column with the first of ``heads`` that it has."""
    if re.fullmatch(r"(?:-?[0-9]{1,15}\n)++", text):
        return np.array(text.split(), np.int64)
    return _from_text(text, heads, "vertex", whole=True)


def reals_from_text(text: str, heads: tuple[str, ...], item: str = "vertex") -> np.ndarray:
    """The same for any numbers, with NaN for a missing one, and 1 and 0 for true and false.

    There is one for each ``item``, which a column of that name may number.
    """
    heads = tuple(unicodedata.normalize("NFKC", head).lower() for head in heads)
    text = re.sub(r"(?i)\btrue\b", "1", re.sub(r"(?i)\bfalse\b", "0", text))
    _refuse_thousands(text)
    try:
        return _from_text(text, heads, item, whole=False)
    except ValueError:
        if _has_columns(text, (*heads, item)):
            raise
    # A lone comma on a line that parts no columns is a decimal one.
    return _from_text(re.sub(r"(?<=\d),(?=\d)", ".", text), heads, item, whole=False)


def _refuse_thousands(text: str) -> None:
    """Spreadsheets put quotes around a number with a comma, whatever that comma means."""
    quoted = re.findall(r'"[-+]?(\d+,\d+)"', text)
    if quoted and ";" not in text and all(re.fullmatch(r"[1-9]\d{,2},\d{3}", w) for w in quoted):
        word = quoted[0]
        raise ValueError(
            f"{word!r} may mean {word.replace(',', '.')} or {word.replace(',', '')}; save the "
            "numbers with a decimal point and no thousands separator"
        )


def last_head(text: str, preferred: str, item: str) -> str | None:
    """The head ``preferred`` as a table spells it, or else the last one above numbers.

    A column that numbers each ``item`` does not count.
    """
    rows = [row for _, row in _rows(text)]
    start = next((at for at, row in enumerate(rows) if _is_data(row)), 0)
    if not start:
        return None
    numbering = {item, *_INDEX_HEADS}
    naming = (row for row in reversed(rows[:start]) if {item, preferred} & {*map(str.lower, row)})
    header = next(naming, rows[start - 1])
    if len(rows[start]) == 1 and numbering.isdisjoint(map(str.lower, header)):
        return " ".join(header)
    worded = [at for at, word in enumerate(rows[start]) if _is_prose(word)]
    heads = [head for at, head in enumerate(header) if at not in worded][::-1]
    heads = [head for head in heads if head.lower() not in numbering]
    return next((head for head in heads if head.lower() == preferred), heads[0] if heads else None)


def _has_columns(text: str, heads: tuple[str, ...]) -> bool:
    """Whether a header names columns, or the data have more delimiters than a decimal comma."""
    worded_line = r"(?m)^\W*[^\W\d].*"
    names = {*heads, *filter(None, _INDEX_HEADS)}
    for line in re.findall(worded_line, text):
        words = [word.strip('" \n') for word in line.lower().split(",")]
        if len(words) > 1 and not names.isdisjoint(words):
            return True
    return bool(re.search(r",.*,|[;\t|]", re.sub(worded_line, "", text)))


def _from_text(text: str, heads: tuple[str, ...], item: str, *, whole: bool) -> np.ndarray:
    index_heads = (item, *_INDEX_HEADS)
    number, none = ("whole number", ", with -1 for no label") if whole else ("number", "")
    rows = _rows(unicodedata.normalize("NFKC", text))
    if rows and rows[0][1] == ["", "0"]:  # pandas' header for a nameless column
        del rows[0]
    start = next((at for at, (_, row) in enumerate(rows) if _is_data(row)), None)
    if start is None:
        raise ValueError(f"it holds no numbers; save one {number} for each {item}")
    # The header is the last row above the data that names the column, so units may follow it.
    above = [[word.lower() for word in row] for _, row in reversed(rows[:start])] or [[]]
    head = next((row for row in above if set(row) & set(heads)), above[0])
    rows = rows[start:]
    if set(head) & set(heads):
        rows = [(line, row + [""] * (len(head) - len(row))) for line, row in rows]
    width = len(rows[0][1])
    if len(rows) == 1 and not set(head) & set(heads + index_heads):
        return _column([(rows[0][0], [word]) for word in rows[0][1]], 0, whole)
    for line, row in rows:
        if len(row) != width:
            raise ValueError(
                f"line {line} has {len(row)} values where line {rows[0][0]} has {width}; "
                f"give each {item} a line and a {number}{none}"
            )

    head = head if len(head) == width else []
    named = [head.index(word) for word in heads if word in head]
    if not named and width > 2:
        raise ValueError(
            f"it has {width} columns; name the one that you mean {heads[0]!r} in a header"
        )
    column = named[0] if named else width - 1
    if head and head[column] in index_heads[:-1]:
        raise ValueError(f"its last column is {head[column]!r}; add one named {heads[0]!r}")
    values = _column(rows, column, whole)
    if named:
        index = next((at for at, word in enumerate(head) if word in index_heads), column)
        # People call cells parts, parcels or regions, so any first column may number them.
        counts = {row[0] for _, row in rows} == set(map(str, range(len(rows))))
        if index == column and item == "cell" and counts:
            index = 0
    else:
        index = 0
    if index == column or not all(NUMBER.fullmatch(row[index]) for _, row in rows):
        return values
    # The rows may have been sorted by another column.
    numbers = _column(rows, index, whole=True)
    order = np.argsort(numbers)
    if numbers.min() not in (0, 1) or (np.diff(numbers[order]) != 1).any():
        raise ValueError(
            f"column {index + 1} does not number every {item} once, from 0 or from 1; "
            f"list them all{none}, or remove that column"
        )
    return values[order]


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The line number and the fields of each row that holds more than a comment."""
    text = re.sub(rf"(?m)^[ \t]*({COMMENT_MARK}|%|sep=|```).*", "", text)
    bare = re.sub(r'"[^"]*"', "", text).strip()
    last = bare[bare.rfind("\n") + 1 :].partition("#")[0]
    delimiter = next((mark for mark in "\t;,|" if mark in last), None)
    if delimiter is None:
        text = re.sub(r"(?m)^[^\S\n]+|[^\S\n]+(#.*)?$", "", text).replace("\t", " ")
    if array := re.fullmatch(r"\s*\[([^][]*)\]\s*", text):  # as JSON or Python prints a list
        return [(1, array[1].replace(",", " ").split())]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or " ", skipinitialspace=True)
    rows = []
    try:
        for fields in reader:
            row = [field.strip() for field in fields]
            while row and not row[-1]:
                row.pop()
            if row:
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not a row of a table: {error}") from error
    return rows


def _is_data(row: list[str]) -> bool:
    """Whether ``row`` is neither a title nor a header."""
    return any(NUMBER.fullmatch(word) or _MISSING.fullmatch(word) for word in (row[0], row[-1]))


def _is_prose(word: str) -> bool:
    """Whether ``word`` is a name or a remark, and no attempt at a number such as 40% or $3."""
    return word[:1].isalpha() and not _is_data([word])


def _column(rows: list[tuple[int, list[str]]], column: int, whole: bool) -> np.ndarray:
    values = []
    for line, row in rows:
        word = row[column]
        value = float(word.replace(",", ".")) if NUMBER.fullmatch(word) else np.nan
        if not (whole or NUMBER.fullmatch(word) or _MISSING.fullmatch(word) or not word):
            raise ValueError(f"line {line} has {word[:40]!r} where a number belongs")
        if whole and not value.is_integer():
            raise ValueError(
                f"line {line} has {word[:40]!r} where a whole number belongs; use -1 for no label"
            )
        values.append(value)
    return np.array(values)
