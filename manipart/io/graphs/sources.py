"""Graphs and tables of features as sources: which reader takes what."""

import os
import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from manipart.domains.graph import Graph
from manipart.io.files import ending, read_bytes, read_text
from manipart.io.graphs.bipartite import DECLARATION, doubts, has_two_kinds
from manipart.io.graphs.edge_lists import (
    check_names_are_whole,
    from_edges,
    lists_edges,
    read_edges,
    with_quoted_tuples,
    without_attributes,
)
from manipart.io.graphs.features import class_column, feature_columns, read_table
from manipart.io.graphs.matrices import (
    from_array,
    from_features,
    from_weights,
    read_matrix_market,
    read_npy,
    read_npz,
)
from manipart.io.graphs.networks import NETWORK_ENDINGS, read_network
from manipart.io.tables.table import Table, from_frame, parse_table

_EDGE_LISTS = (".edges", ".edgelist")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".data")
GRAPH_ENDINGS = (".mtx", ".npz", ".npy", *_TABLES, *_EDGE_LISTS, *NETWORK_ENDINGS)
_MOST_LISTED = 30  # heads in an error


def as_graph(source: Any) -> Graph | None:
    """``source`` as a graph or a table; None if it is of another kind."""
    if isinstance(source, Graph):
        return source
    if issparse(source):
        return from_weights(source, "the weight matrix")
    if hasattr(source, "is_multigraph") and hasattr(source, "edges"):
        return _from_networkx(source)
    if hasattr(source, "columns"):
        table = from_frame(source)
        return _as_headed(table) or _features(table)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return from_array(_array(source), "the array")
    return None


def as_features(points: Any) -> np.ndarray:
    """(m, d) the features in an array, a data frame or a file that is known to hold some."""
    is_file = isinstance(points, str | os.PathLike)
    name = os.fspath(points) if is_file else "the array"
    if is_file and ending(name) == ".npy":
        points = read_npy(read_bytes(name), name)
    elif is_file or hasattr(points, "columns"):
        table = parse_table(read_text(name), name) if is_file else from_frame(points)
        points = table.numbers(feature_columns(table))
    features = from_features(_array(points), name).features
    assert features is not None
    return features


def is_graph_file(path: str | os.PathLike[str]) -> bool:
    return ending(path) in GRAPH_ENDINGS


def read_graph(path: str | os.PathLike[str], truth: str | None = None) -> Graph:
    """The weights, edges or features in a file.

    ``truth`` names a table's column or a network's node attribute, which becomes its ``classes``.
    If it names this very file, a table's likeliest column does. Any other file is ignored.
    """
    name = os.fspath(path)
    is_own_truth = truth is not None and os.path.exists(truth) and os.path.samefile(truth, path)
    if truth is not None and os.path.lexists(truth):
        truth = None
    kind = ending(path)
    if kind == ".npz":
        return read_npz(read_bytes(path), name)
    if kind == ".npy":
        return from_array(read_npy(read_bytes(path), name), name)
    text = read_text(path)
    if re.match(r"\s*<(!doctype html|html)", text, re.I):
        raise ValueError(f"{name} is a web page, not the data; download the raw file")
    if kind == ".mtx" or text.startswith("%%MatrixMarket"):
        return read_matrix_market(text, name)
    if kind in NETWORK_ENDINGS:
        network = read_network(text, name)
        graph = network.graph()
        if truth is not None:
            key = network.keys[_place_of(truth, network.keys, name, "node attribute")]
            graph = replace(graph, classes=network.values(key))
    else:
        declared = DECLARATION.match(text)
        plain = without_attributes(with_quoted_tuples(DECLARATION.sub("", text)))
        table = parse_table(unicodedata.normalize("NFC", plain), name)
        if plain != text:
            check_names_are_whole(table, text)
        if declared:
            graph = read_edges(table, is_bipartite=declared[1] == "bip")
        else:
            is_edge_list = kind in _EDGE_LISTS or plain != text
            graph = _edges_or_table(table, is_edge_list, truth, is_own_truth)
    if not all(map(str.isascii, graph.names or [])) and not _is_unicode(read_bytes(path)):
        return graph.noting(
            f"{name} is not UTF-8, so it was read as Windows-1252; if its names look wrong, save "
            "it as UTF-8"
        )
    return graph


def _place_of(truth: str, heads: list[str], name: str, what: str) -> int:
    """Where ``truth`` is among ``heads``: as it is spelled, or else in any case."""
    if truth in heads:
        return heads.index(truth)
    folded = [head.casefold() for head in heads]
    if truth.casefold() in folded:
        return folded.index(truth.casefold())
    known = ", ".join(repr(head[:40]) for head in heads[:_MOST_LISTED] if head) or "none"
    raise ValueError(f"--truth {truth} is no file, and no {what} of {name}, which has {known}")


def _is_unicode(data: bytes) -> bool:
    """Whether ``data`` is UTF-8, or has the zero bytes of UTF-16 and -32."""
    return b"\0" in data[:1000] or data.decode(errors="ignore").encode() == data


def _as_headed(table: Table) -> Graph | None:
    """The edges of ``table``, if its heads say that it lists some."""
    if has_two_kinds(table):
        return read_edges(table, is_bipartite=True)
    return read_edges(table) if table.ends() else None


def _features(table: Table) -> Graph:
    return read_table(table).noting(*doubts(table, as_edges=False))


def _edges_or_table(table: Table, edges: bool, truth: str | None, is_own_truth: bool) -> Graph:
    if (graph := _as_headed(table)) is not None:
        return graph
    if edges:
        return read_edges(table)
    if truth is not None or is_own_truth:
        heads = [column.head or "" for column in table.columns]
        held_out = class_column(table)
        if truth is not None:
            held_out = table.columns[_place_of(truth, heads, table.name, "column")]
        rest = replace(table, columns=[each for each in table.columns if each is not held_out])
        graph = replace(read_table(rest), classes=held_out.words)
        note = f"{table.name}: {held_out} was taken for the classes, so it is no feature"
        return graph.noting(note) if is_own_truth else graph
    if lists_edges(table):
        note = f"{table.name} was read as an edge list"
        if table.columns[0].numeric:
            note += "; head the columns 'x' and 'y' if they are features"
        return read_edges(table).noting(note)
    return _features(table)


def _array(values: Any) -> np.ndarray:
    try:
        array = values if np.ma.isMaskedArray(values) else np.asarray(values)
        return array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise ValueError(
            "the array must be dense and hold only numbers, with as many in each row"
        ) from None


def _from_networkx(graph: Any) -> Graph:
    """The vertices come in the graph's own order, and the weights from the attribute "weight"."""
    place = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    if not edges:
        raise ValueError("the NetworkX graph has no edges; add some")
    try:
        values = np.array([float(weight) for _, _, weight in edges])
    except (TypeError, ValueError):
        raise ValueError(
            "the NetworkX graph has an edge whose 'weight' is not a number; correct or remove it"
        ) from None
    pairs = np.array([(place[a], place[b]) for a, b, _ in edges])
    names = None if list(place) == list(range(len(place))) else list(map(str, place))
    return from_edges(pairs, values, len(place), "the NetworkX graph", names)
