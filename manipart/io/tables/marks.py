"""A few marks: rows that each give a vertex or a point, and the cell that it is to be in."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from manipart.io.tables.numbering import NUMBERING_HEADS, Claim, claim, is_index, order_by
from manipart.io.tables.numerals import is_missing, is_number
from manipart.io.tables.table import Column, Table, from_frame, head_key, parse_table

_CELL_HEADS = ("cell", "label", "labels", "fixed", "class", "cluster", "part", "mark")
# Such as "X", "pos_x" or "x (mm)", and ParaView's "Points:0".
_AXIS_HEADS = [
    re.compile(rf"(pos|position|point|coord)?{axis}(mm|cm|m|in)?|points{number}")
    for number, axis in enumerate("xyz")
]
# So many rows that count the vertices from the first on are all the labels of some other source.
_LEAST_WHOLE_LIST = 40


class Marks(NamedTuple):
    """m marks. An integer is the number of a vertex or a cell, and a string may be its name."""

    where: list[int | str] | np.ndarray  # their vertices, or (m, 3) their points
    cells: list[int | str]


def marks_in_line(text: str) -> Marks:
    """From such as ``1234=3,88=4``."""
    pairs = [each.rpartition("=") for each in re.split("[,;]", text) if each.strip()]
    if not all(vertex.strip() and cell.strip() and "=" not in vertex for vertex, _, cell in pairs):
        raise ValueError(f"{text!r} is no file, and no list of marks; write them as 1234=3,88=4")
    return Marks([each[0].strip() for each in pairs], [_cell(each[2].strip()) for each in pairs])


def marks_in_text(text: str, name: str) -> Marks | None:
    """From the content of the file ``name``; None if that is no table of marks."""
    try:
        table = parse_table(text, name, (*_CELL_HEADS, *NUMBERING_HEADS, "x"))
    except ValueError:
        return None
    return _of_table(table)


def marks_in_object(given: Any) -> Marks | None:
    """From a dict or a pandas Series by vertex, or rows in a frame or an array; else None."""
    if hasattr(given, "columns"):
        return _of_table(from_frame(given))
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        pairs = [(_item(vertex, "vertex"), _item(cell, "cell")) for vertex, cell in given.items()]
        return Marks([vertex for vertex, _ in pairs], [cell for _, cell in pairs])
    rows = np.asarray(given)
    if rows.ndim != 2 or rows.shape[1] not in (2, 4) or rows.dtype.kind not in "iuf":
        return None
    if not len(rows):
        return Marks([], [])
    columns = [Column(j + 1, None, values, numeric=True) for j, values in enumerate(rows.T)]
    return _of_table(Table("fixed", columns, np.arange(len(rows)) + 1))


def _item(given: Any, what: str) -> int | str:
    if isinstance(given, str):
        return given
    if isinstance(given, Integral | Real) and float(given).is_integer():
        return int(float(given))
    raise ValueError(f"a mark has the {what} {given!r}; give its number or its name")


def _cell(word: str) -> int | str:
    return int(word) if re.fullmatch("-?[0-9]{1,18}", word) else word


def _of_table(table: Table) -> Marks | None:
    if (found := _by_heads(table) or _by_places(table)) is None:
        return None
    *where, cell = found
    if len(where) == 3:
        return Marks(table.numbers(where), _items(table, cell))
    vertex = where[0]
    if len(table.lines) >= _LEAST_WHOLE_LIST and order_by(table, vertex) is not None:
        return None
    if (vertex.key or "").startswith("face"):
        raise ValueError(f"{table.name} marks faces; give rows of vertex,cell or of x,y,z,cell")
    # Beside a column of names, as in a written table of labels, the numbers are surely no names.
    is_count = any(each.key == "name" for each in table.columns if each is not vertex)
    vertices = _items(table, vertex)
    return Marks(vertices if is_count else list(map(str, vertices)), _items(table, cell))


def _by_heads(table: Table) -> list[Column] | None:
    """The column of vertices or the three of points, and then that of cells."""
    columns = table.columns
    cells = [each for head in _CELL_HEADS for each in columns if each.key == head]
    vertices = [each for each in columns if claim(table, each, "vertex") == Claim.ITEM]
    axes = [
        next((each for each in columns if head.fullmatch(head_key(each.head or ""))), None)
        for head in _AXIS_HEADS
    ]
    point = [each for each in axes if each is not None]
    others = [each for each in columns if each.key in (*NUMBERING_HEADS, "name")]
    where = vertices[:1] or (point if len(point) == 3 else others[:1])
    rest = [each for each in columns if each not in where and not is_index(each)]
    cells = cells or (rest if len(rest) == 1 else [])
    return [*where, cells[0]] if where and cells else None


def _by_places(table: Table) -> list[Column] | None:
    """The same by their order alone. A last column of words holds remarks."""
    columns = table.columns
    if len(columns) in (3, 5) and (is_index(columns[0]) or not columns[-1].numeric):
        columns = columns[1:] if is_index(columns[0]) else columns[:-1]
    if len(columns) not in (2, 4):
        return None
    return sorted(columns, key=lambda each: each.key in _CELL_HEADS)


def _items(table: Table, column: Column) -> list[int | str]:
    """The whole numbers of ``column``, or else its words."""
    words = column.words
    for row, word in enumerate(words):
        if is_missing(word):
            raise table.fault(row, column, "is missing; fill it in, or remove the row")
    if not all(map(is_number, words)):
        return list(map(_cell, words))
    numbers = table.numbers([column])[:, 0]
    if (wrong := np.flatnonzero(numbers % 1)).size:
        problem = f"has {words[wrong[0]]!r} where a whole number belongs; correct it"
        raise table.fault(wrong[0], column, problem)
    return list(map(int, numbers))
