"""The column of a table that says which vertex or cell each row is about."""

import re
import warnings
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from manipart.io.tables.numerals import readings, to_numbers
from manipart.io.tables.table import Column, Table

NUMBERING_HEADS = ("vertex", "face", "node", "index", "id")  # these can mean nothing else
_NUMBER = "(id|index|idx|no|nr|num|number)"
_ITEM_HEADS = {
    "vertex": re.compile(rf"(vertex|vertices|vert|vtx|node|point|voxel|face){_NUMBER}?"),
    "cell": re.compile(rf"(cell|parcel|part|region|roi|label|cluster|segment){_NUMBER}?"),
}
_NUMBER_HEADS = re.compile(f"{_NUMBER}|{_ITEM_HEADS['vertex'].pattern}")
_NUMBERED_NAME = re.compile(r"(cell|parcel|part|vertex)[ _-]?\d+", re.I)  # as files call the cells
_INDEX_HEADS = ("", "unnamed0")  # as pandas and R write theirs, which may only count the rows
_RANK_HEADS = ("rank", "order")  # such a column has each number once too, but numbers no rows
_CURE = "; list them all, or remove that column"
_MOSTLY = 0.75  # a column with this share of the rows' numbers was meant to have them all
_MANY = 8  # rows; among fewer, any column of small numbers may have that share


class Claim(IntEnum):
    """How surely a column that has each number once is the one that numbers the rows."""

    ANY = 0
    FIRST = 1  # by its place
    NUMBER = 2  # by a head such as "id"
    ITEM = 3  # by a head such as "vertex_id"


def claim(table: Table, column: Column, item: str) -> Claim:
    if _ITEM_HEADS[item].fullmatch(column.key or ""):
        return Claim.ITEM
    if _NUMBER_HEADS.fullmatch(column.key or ""):
        return Claim.NUMBER
    return Claim.FIRST if column is table.columns[0] and not is_index(column) else Claim.ANY


def only_numbers_rows(table: Table, column: Column, item: str) -> bool:
    """Whether its head says so. One such as "label" may also be that of the values."""
    if column.key in (item, *NUMBERING_HEADS) or (is_index(column) and column.number == 1):
        return True
    heads = _NUMBER_HEADS, _ITEM_HEADS["cell"]
    is_claimed = any(head.fullmatch(column.key or "") for head in heads)
    return is_claimed and order_by(table, column) is not None


def is_index(column: Column) -> bool:
    return column.key in _INDEX_HEADS


def order_by(table: Table, column: Column) -> np.ndarray | None:
    """The rows in the order of ``column``, if it numbers them from 0 or from 1."""
    if (numbers := _whole_numbers(table, column)) is None:
        return None
    order = np.argsort(numbers)
    return order if numbers.min() in (0, 1) and (np.diff(numbers[order]) == 1).all() else None


def row_order(
    table: Table, values: Column, item: str, names: Sequence[str] | None = None
) -> np.ndarray | None:
    """The row of each ``item``, if a column beside the ``values`` has their names or numbers."""
    others = [each for each in table.columns if each is not values and each.key not in _RANK_HEADS]
    if names is not None and (order := _by_names(table, others, names)) is not None:
        return order
    others.sort(key=lambda each: -claim(table, each, item))
    orders = {each: order for each in others if (order := order_by(table, each)) is not None}
    if not orders:
        return None
    best, order = next(iter(orders.items()))
    sureness = claim(table, best, item)
    if sureness < Claim.ITEM:  # such as an index, which must not hide a fault in the real numbers
        for column in others:
            if claim(table, column, item) == Claim.ITEM and _is_faulty(table, column, item):
                raise ValueError(_fault(table, column, item) + _CURE)
    rivals = [each for each in orders if not np.array_equal(orders[each], order)]
    if rivals and claim(table, rivals[0], item) == sureness:
        raise ValueError(
            f"{table.name}: {best} and {rivals[0]} number the rows differently; remove one, or "
            f"name only the right one {item!r}"
        )
    is_guess = sureness == Claim.ANY and best is not table.columns[0]
    if is_guess or (sureness < Claim.ITEM and not all(map(is_index, rivals))):
        warnings.warn(
            f"{table.name}: {best} was taken for the number of each {item}; if it is not, add a "
            f"column named {item!r}",
            stacklevel=1,
        )
    return order


def check_unnumbered(table: Table, values: Column, item: str, *, is_named: bool) -> None:
    """Refuse rows that nothing orders, if some column was meant to.

    So is any first column of numbers, unless a header names the ``values``: ``is_named``.
    """
    for column in table.columns:
        if column is values or not column.numeric or column.key in _RANK_HEADS:
            continue
        is_meant = column.key in (item, *NUMBERING_HEADS) or is_index(column)
        is_meant = is_meant or (column is table.columns[0] and not is_named)
        fault = _fault(table, column, item)
        if _is_faulty(table, column, item, is_meant=is_meant):
            raise ValueError(fault + _CURE)
        if claim(table, column, item) >= Claim.NUMBER:
            warnings.warn(f"{fault}, so the rows were taken in the file's order", stacklevel=1)


def _is_faulty(table: Table, column: Column, item: str, *, is_meant: bool = False) -> bool:
    """Whether ``column``, which does not number the rows, ``is_meant`` to, or seems to be."""
    n = len(table.lines)
    if (numbers := _whole_numbers(table, column)) is None:
        return is_meant
    known = numbers[~np.isnan(numbers)]
    is_shuffled = (np.diff(known) <= 0).any()
    if len(known) < n:  # rows that are in order need not all have a number
        is_meant = is_meant and is_shuffled and known.max() <= n
    has_most = np.isin(np.arange(n + 1), known).sum() >= _MOSTLY * n
    is_telling = claim(table, column, item) > Claim.ANY or n >= _MANY
    return bool(is_meant or (is_shuffled and has_most and is_telling))


def _fault(table: Table, column: Column, item: str) -> str:
    return f"{table.name}: {column} does not number every {item} once, from 0 or from 1"


def _whole_numbers(table: Table, column: Column) -> np.ndarray | None:
    """Those of ``column``, with NaN where it has none; None if it has other numbers."""
    numbers = column.values
    if not column.numeric:
        if not all(map(_NUMBERED_NAME.fullmatch, column.words)):
            return None
        return np.array([float(re.sub(r"\D", "", word)) for word in column.words])
    if numbers.dtype.kind == "T":
        numbers, doubt = to_numbers(column.values, table.semicolons)
        numbers[doubt] = [max(readings(word)) for word in column.values[doubt]]  # 1,200 is whole
    is_known = np.isfinite(numbers)
    if not is_known.any() or (numbers[is_known] % 1).any():
        return None
    return np.where(is_known, numbers, np.nan)


def _by_names(table: Table, columns: list[Column], names: Sequence[str]) -> np.ndarray | None:
    """The rows in the order of ``names``, if one of ``columns`` has each of them once."""
    if len(names) != len(table.lines):
        return None
    for column in columns:
        row_of = {word: row for row, word in enumerate(column.words)}
        if len(row_of) == len(names) and row_of.keys() == set(names):
            # Where the names are numbers too, these columns still count the vertices.
            order = order_by(table, column)
            is_counter = order is not None and is_index(column) and (np.diff(order) > 0).all()
            if order is None or not (column.key == "vertex" or is_counter):
                return np.array([row_of[name] for name in names])
    return None
