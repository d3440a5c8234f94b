"""Edges between two kinds of vertex, such as users and items, each with numbers of its own."""

import re

from manipart.io.tables.table import Column, Table

Kinds = tuple[str, str]

# The first line of a file from the collection KONECT says what kind of network it lists.
DECLARATION = re.compile(r"\A%+ *(bip|sym|asym)\b(?: +[\w-]+)?[ \t,;]*$", re.M)
# Heads of those who act, and of what they act on. An edge from one to the other joins two kinds.
_AGENT = re.compile(
    "(user|customer|client|buyer|member|person|actor|author|student|reader|reviewer|voter)s?(id)?"
)
_OBJECT = re.compile(
    "(item|product|movie|film|book|song|track|artist|paper|article|page|course|event|tag)s?(id)?"
)
_OF_EDGES = ("weight", "rating", "count", "timestamp")
_FULL = 0.9  # of the numbers up to its largest, a column that counts one kind has this share


def has_two_kinds(table: Table) -> bool:
    """Whether its heads are such as "user" and "item", and any others are those of edges."""
    keys = [column.key or "" for column in table.columns]
    are_both = all(any(map(kind.fullmatch, keys[:2])) for kind in (_AGENT, _OBJECT))
    return are_both and all(key in _OF_EDGES for key in keys[2:])


def kinds_of(first: Column, second: Column) -> Kinds:
    """What to call the vertices at the two ends of the edges."""
    if first.head and second.head and first.head != second.head:
        return first.head, second.head
    return "left", "right"


def doubts(table: Table, *, as_edges: bool) -> list[str]:
    """A note if the first two columns may count two kinds, though they were not read so."""
    ends = table.ends() or table.columns[:2]
    if len(ends) < 2 or (ends[0].key, ends[1].key) == ("x", "y") or not all(map(_counts, ends)):
        return []
    first, second = ends
    if len(set(zip(first.words, second.words, strict=True))) < _FULL * len(table.lines):
        return []  # features that take few values repeat their pairs
    fewer, more = sorted(len(set(each.words)) for each in ends)
    has_loops = any(map(str.__eq__, first.words, second.words))
    if as_edges and fewer >= _FULL * more and not (has_loops and first.head and not table.ends()):
        return []
    taken = "one set of vertices" if as_edges else "features"
    return [
        f"{table.name}: {first} and {second} were read as {taken}; if they number two kinds of "
        "vertex, and each row joins one of each, give a file whose first line is '% bip'"
    ]


def _counts(column: Column) -> bool:
    """Whether it has nearly each whole number up to its largest, and has them repeatedly."""
    if not column.numeric or not str(column.values[0]).isdecimal():
        return False
    words = set(column.words)
    if 2 * len(words) > len(column.words) or not all(map(str.isdecimal, words)):
        return False
    return len(words) >= _FULL * max(map(float, words))
