"""Edge lists: telling them from tables of features, and reading them."""

import re
import unicodedata
from dataclasses import replace
from decimal import Decimal

import numpy as np
from scipy.sparse import coo_array, csr_array

from manipart.domains.graph import Graph
from manipart.io.graphs.bipartite import Kinds, doubts, kinds_of
from manipart.io.graphs.matrices import SYMMETRISED, from_weights
from manipart.io.tables.numerals import is_missing
from manipart.io.tables.table import Column, Table

_WEIGHT_HEADS = ("weight", "weights", "w", "value", "strength", "similarity", "count", "rating")
_CURE = "head its columns 'source' and 'target' for edges, or 'x' and 'y' for features"


def lists_edges(table: Table) -> bool:
    """Whether ``table`` is an edge list, though no head says so. Raises if it may be either."""
    if not 2 <= len(table.columns) <= 3:
        return False
    a, b = table.columns[:2]
    n = len(table.lines)
    first = a.words
    second = b.words
    starts = set(first)
    stops = set(second)
    pairs = set(zip(first, second, strict=True))
    if not a.numeric and not b.numeric:
        if len(table.columns) == 2 or starts & stops:
            return True
        # Names beside classes would be a forest of stars, and two classes repeat their pairs.
        return n not in (len(starts), len(stops)) and 2 * len(pairs) > n
    if not (a.numeric and b.numeric) or (a.key, b.key) == ("x", "y"):
        return False
    words = {word for word in starts | stops if not is_missing(word)}
    if not all(map(_is_whole, words)) or _is_matrix(table):
        return False
    numbers = set(map(float, words))
    filled = 2 * len(numbers) > max(numbers) - min(numbers)
    odd = n - sum(i != j for i, j in pairs)  # loops and repeats
    if a.head is not None:
        if not filled or odd or 3 * len(starts & stops) < len(numbers):
            return False
    elif filled and odd <= 1 + n // 10:
        return True
    elif len(numbers) > 1.2 * n + 1:  # as a graph, it would fall into tiny pieces
        return False
    problem = f"begins whole numbers that may be vertices or features; {_CURE}"
    raise table.fault(0, a, f"{problem}; for two kinds of vertex, make its first line '% bip'")


def read_edges(table: Table, *, is_bipartite: bool = False) -> Graph:
    """Vertices that are all whole numbers come in rising order; others as they first occur.

    If it ``is_bipartite``, a name in both columns stands for two vertices.
    """
    if len(table.columns) < 2:
        raise table.fault(0, table.columns[0], "stands alone; give both ends of each edge")
    table = _without_header(table)
    if not all(column.words[-1] for column in table.columns[:2]):  # a vertex may be named "sum"
        table = table.without_total()
    ends = table.ends() or table.columns[:2]
    notes = list(table.notes)
    for column in ends:
        for row, word in enumerate(column.words):
            if not word or word.startswith("#N/A") or (column.numeric and is_missing(word)):
                raise table.fault(row, column, "is missing; name both ends of each edge")
    listed = [word for pair in zip(ends[0].words, ends[1].words, strict=True) for word in pair]
    names, vertex = _vertices(listed)
    if names is not None and (odd := _stray(listed)) is not None and table.ends() is None:
        problem = f"has {listed[odd][:40]!r} among numbered vertices; correct it, or {_CURE}"
        raise table.fault(odd // 2, ends[odd % 2], problem)

    if names is not None and (alike := _alike(names)):
        notes.append(
            f"{table.name}: {alike} count as two vertices; if they are one, spell them alike"
        )

    if not is_bipartite:
        notes += doubts(table, as_edges=True)
    elif np.intersect1d(vertex[::2], vertex[1::2]).size:
        kinds = kinds_of(*ends)
        names, vertex = _set_apart(names, vertex, kinds)
        count = vertex[::2].max() + 1
        notes.append(
            f"{table.name} has two kinds of vertex: first {count:,} of {kinds[0]!r}, then "
            f"{len(names) - count:,} of {kinds[1]!r}"
        )

    others = [column for column in table.columns if column not in ends]
    weighing = [column for column in others if column.key in _WEIGHT_HEADS][:1]
    if not weighing and others and _may_weigh(others[0], is_alone=len(others) == 1):
        weighing = others[:1]
        if others[0].head:
            notes.append(f"{table.name}: {others[0]} was taken for the weights")
    if unused := [str(column) for column in others if column not in weighing]:
        notes.append(f"{table.name}: not used: {', '.join(unused[:6])}")
    values = table.numbers(weighing)[:, 0] if weighing else np.ones(len(table.lines))
    if values.min() < 0:
        problem = f"has the negative weight {values.min():g}; weights must be at least 0"
        raise table.fault(int(values.argmin()), weighing[0], problem)
    graph = from_edges(vertex.reshape(-1, 2), values, vertex.max() + 1, table.name, names)
    return graph.noting(*notes)


def from_edges(
    pairs: np.ndarray, values: np.ndarray, n: int, name: str, names: list[str] | None
) -> Graph:
    """Edges that repeat add up; one that is listed in both directions takes the larger weight."""
    entries = coo_array((values, (pairs[:, 0], pairs[:, 1])), shape=(n, n))
    graph = from_weights(entries, name, names)
    listed = csr_array(entries)
    notes = []
    if repeats := len(values) - listed.nnz:
        notes.append(f"edges that are listed again add to their weight: {repeats:,}")
    if ((listed - listed.T).multiply(listed).multiply(listed.T)).count_nonzero():
        notes.append(SYMMETRISED)
    return replace(graph, notes=tuple(notes))


def _may_weigh(column: Column, *, is_alone: bool) -> bool:
    return column.numeric and (is_alone or not column.head) and column.key != "timestamp"


def _set_apart(
    names: list[str] | None, vertex: np.ndarray, kinds: Kinds
) -> tuple[list[str], np.ndarray]:
    """The results of `_vertices`, with the vertices of the first column before the others."""
    own_names: list[str] = []
    apart = np.empty_like(vertex)
    for end, kind in enumerate(kinds):
        used, place = np.unique(vertex[end::2], return_inverse=True)
        apart[end::2] = len(own_names) + place
        own_names += [f"{kind} {names[each] if names else each}" for each in used]
    return own_names, apart


def _is_matrix(table: Table) -> bool:
    if len(table.lines) != len(table.columns):
        return False
    cells = np.array([column.words for column in table.columns])
    return bool((cells == cells.T).all())


def _without_header(table: Table) -> Table:
    """Above names, a header shows only by naming two vertices that never occur again."""
    a, b = table.columns[:2]
    if a.head is not None or any(column.numeric for column in table.columns):
        return table
    later = {*a.words[1:], *b.words[1:]}
    if a.values[0] in later or b.values[0] in later or len(later) >= 2 * len(a.values) - 2:
        return table
    note = (
        f"{table.name}: row {table.lines[0]} was taken for a header; if it is an edge, put "
        "'source' and 'target' above it"
    )
    columns = [Column(c.number, c.values[0], c.values[1:], False) for c in table.columns]
    return replace(table, columns=columns, lines=table.lines[1:], notes=(*table.notes, note))


def _vertices(listed: list[str]) -> tuple[list[str] | None, np.ndarray]:
    """The vertices' names, unless they are 0 to n - 1, and the vertex of each word."""
    names = list(dict.fromkeys(listed))
    spelling = {name: name for name in names}
    if all(map(_is_whole, names)):
        # Spreadsheets, R and NumPy write 1000 as 1000.0 or 1e+03. But 007 and 1e3 are names.
        respelt = [name for name in names if "+" in name or re.fullmatch(r"\d+\.0*", name)]
        spelling |= {name: str(int(Decimal(name))) for name in respelt}
        names = sorted(set(spelling.values()), key=lambda name: (Decimal(name), name))
    place = {name: at for at, name in enumerate(names)}
    counting = names == list(map(str, range(len(names))))
    return None if counting else names, np.array([place[spelling[word]] for word in listed])


def _is_whole(word: str) -> bool:
    written = re.fullmatch(r"[0-9]{1,20}(\.0*)?|[0-9](\.[0-9]+)?[eE]\+?[01]?[0-9]", word)
    return written is not None and float(word).is_integer()


def _alike(names: list[str]) -> str | None:
    """The first two names that differ only in case, width, spacing or a final stop."""
    seen: dict[str, str] = {}
    for name in names:
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if seen.setdefault(key, name) != name:
            return f"{seen[key][:40]!r} and {name[:40]!r}"
    return None


def _stray(listed: list[str]) -> int | None:
    """The first word that is no number, if nine in ten are."""
    odd = [at for at, word in enumerate(listed) if word[0] not in "-0123456789"]
    return odd[0] if 0 < 10 * len(odd) <= len(listed) else None


# ---- The edge lists that NetworkX writes, which quote nothing, are first made into plain tables

_ATTRIBUTES = re.compile(r"(?m)(?<=[ \t,;])\{[^{\n]*\}$")
# Brackets within brackets, three deep, as in ((0, 1), np.int64(2)).
_BRACKETS = r"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*+\))*+\))*+\)"
_NAME = rf"""{_BRACKETS}|[^\s,;"(#%][^\s,;"]*+"""
_ENDS = re.compile(rf"(?m)^({_NAME})([ \t,;])({_NAME})(?=[ \t,;]|$)")


def with_quoted_tuples(text: str) -> str:
    """``text`` with quotes around each end of an edge that is a tuple, such as (0, 1)."""

    def quoted(name: str) -> str:
        is_tuple = name.startswith("(") and (", " in name or ",)" in name)
        return '"' + name.replace('"', '""') + '"' if is_tuple else name

    if "(" not in text:
        return text
    return _ENDS.sub(lambda ends: quoted(ends[1]) + ends[2] + quoted(ends[3]), text)


def without_attributes(text: str) -> str:
    """``text`` with each ``{'weight': 2, ...}`` that NetworkX writes replaced by the weight."""

    def weight(attributes: re.Match[str]) -> str:
        found = re.search(r"""['"]weight['"]: (?:np\.\w+\()?([^,})]+)""", attributes[0])
        return found[1] if found else "1"

    return _ATTRIBUTES.sub(weight, text) if "{" in text else text


def check_names_are_whole(table: Table, text: str) -> None:
    """NetworkX writes two names before the attributes, so more columns are pieces of names."""
    if len(table.columns) > 3 and table.ends() is None and _ATTRIBUTES.search(text):
        raise ValueError(
            f"{table.name} has names with spaces or commas in them, so it is unclear where each "
            "ends; write it with delimiter='\\t', or as GraphML"
        )
