"""Tables of features: which columns are features, which names, and which classes."""

from dataclasses import replace

import numpy as np

from manipart.domains.graph import Graph
from manipart.io.graphs.matrices import from_array
from manipart.io.tables.table import CLASS_HEADS, NAME_HEADS, Column, Table, is_total


def read_table(table: Table) -> Graph:
    """The features of ``table``, or its weights if they form a matrix of them."""
    features = feature_columns(table)
    others = [column for column in table.columns if column not in features]
    values = table.numbers(features)
    notes = list(table.notes)
    naming = next(filter(_holds_names, sorted(others, key=lambda c: c.numeric)), None)
    if naming is not None and is_total(naming.words[-1]):
        problem = f"has {naming.words[-1]!r}, so it is no sample; remove the row"
        raise table.fault(-1, naming, problem)
    if unused := [str(column) for column in others if column is not naming or column.head is None]:
        listed = ", ".join(unused if len(unused) <= 6 else [*unused[:6], "..."])
        notes.append(f"{table.name}: left out, as names, classes or other text: {listed}")
    names = None if naming is None else naming.words
    if names == list(map(str, range(len(values)))):
        names = None
    graph = from_array(values, table.name, names, list(map(str, features)))
    if graph.weights is not None and names is None and features[0].head is not None:
        graph = replace(graph, names=[column.head or "" for column in features])
    return graph.noting(*notes)


def class_column(table: Table) -> Column:
    """The column with a head such as "class", or else the last."""
    return next((each for each in table.columns if each.key in CLASS_HEADS), table.columns[-1])


def feature_columns(table: Table) -> list[Column]:
    """The columns of numbers, without those that number the rows or their classes."""
    numeric = [column for column in table.columns if column.numeric]
    features = [column for column in numeric if not _is_tag(column, len(numeric))]
    if not features:
        raise ValueError(
            f"{table.name} has no column of numbers to serve as a feature; if it lists edges, "
            "head their ends 'source' and 'target'"
        )
    return features


def _is_tag(column: Column, numeric: int) -> bool:
    if column.head is None:
        n = len(column.values)
        counts = column.number == 1 and numeric > 2
        return counts and n >= 10 and column.words in (_counting(0, n), _counting(1, n))
    named = column.key in NAME_HEADS + CLASS_HEADS or column.head.lower().endswith(("_id", " id"))
    named = named and (column.key != "" or column.number == 1)
    return named and not any("." in w.removesuffix(".0") or "," in w for w in column.words)


def _counting(first: int, n: int) -> list[str]:
    return np.arange(first, first + n).astype("T").tolist()


def _holds_names(column: Column) -> bool:
    """Names mostly differ, where classes repeat."""
    mostly_differ = len(set(column.words)) > 0.7 * len(column.values)
    is_headed = column.key == "name" and any(column.words)
    return is_headed or (mostly_differ and column.key not in CLASS_HEADS)
