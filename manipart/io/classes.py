"""Known classes, which may be names as well as numbers."""

import os
import re
from math import prod

import numpy as np

from manipart.io.files import ending, read_text
from manipart.io.graphs.reading import NETWORK_ENDINGS, read_network
from manipart.io.labels import BINARY_ENDINGS, LABEL_HEADS, LARGEST_LABEL, read_labels
from manipart.io.tables.columns import from_text
from manipart.io.tables.features import CLASS_HEADS, class_column
from manipart.io.tables.headers import head_key
from manipart.io.tables.numerals import is_missing

_CLASS_KEYS = (*CLASS_HEADS, "gt", "groundtruth", "community", "group")


def read_classes(path: str | os.PathLike[str], shape: tuple[int, ...]) -> np.ndarray:
    """(n,) the numbers of a labels file, or the names in a table's column of classes.

    That column is the one with a head such as "class", or else the last. A network's file gives
    the node attribute with such a name, or else its only one. ``shape`` is that of the
    source's labels, of which there are n.
    """
    n = prod(shape)
    classes = None
    if ending(path) in NETWORK_ENDINGS:
        classes = _of_nodes(path)
    elif ending(path) not in BINARY_ENDINGS:
        classes = _names(path, n)
    classes = read_labels(path) if classes is None else classes
    if classes.shape not in (shape, (n,), (n, 1, 1)):
        held = f"{len(classes)} classes" if classes.ndim == 1 else f"the shape {classes.shape}"
        wanted = f"{n} vertices" if len(shape) == 1 else f"the shape {shape}"
        raise ValueError(f"{path} has {held}, but the source has {wanted}; give one each")
    return classes.ravel()


def as_classes(words: list[str], name: str) -> np.ndarray:
    """Whole numbers with -1 for a missing one, if all ``words`` are such; else names with ""."""
    words = ["" if is_missing(word) else word for word in words]
    if not all(_is_whole(word) for word in words if word):
        return np.array(words)
    numbers = np.array([int(float(word or -1)) for word in words])
    if (numbers == -1).all():
        raise ValueError(f"{name} holds no class; name another column or attribute")
    return numbers


def _is_whole(word: str) -> bool:
    """Whether ``word`` is a whole number that a float holds exactly: 3, 3.0 or NumPy's 3.0e+00."""
    written_so = re.fullmatch(r"-?[0-9]+(\.0*|\.[0-9]+[eE][-+]?[0-9]+)?", word)
    return written_so is not None and float(word).is_integer() and abs(float(word)) < LARGEST_LABEL


def _of_nodes(path: str | os.PathLike[str]) -> np.ndarray:
    network = read_network(read_text(path), os.fspath(path))
    name_key = network.name_key
    keys = [key for key in network.keys if key != name_key]
    likely = [key for key in keys if head_key(key) in _CLASS_KEYS] or keys
    if len(likely) != 1:
        raise ValueError(
            f"no one node attribute of {path} is clearly the class; give its name to --truth. "
            f"It has: {', '.join(keys) or 'none'}"
        )
    return as_classes(network.values(likely[0]), likely[0])


def _names(path: str | os.PathLike[str], n: int) -> np.ndarray | None:
    table = from_text(read_text(path), os.fspath(path))
    column = class_column(table)
    if column.numeric:
        is_labels_file = len(table.columns) <= 2 or any(c.key in LABEL_HEADS for c in table.columns)
        is_whole = all(_is_whole(word) or is_missing(word) for word in column.words)
        holds_classes = column.key in CLASS_HEADS or (is_whole and len(column.words) == n)
        if is_labels_file or not holds_classes:
            return None
        return as_classes(column.words, os.fspath(path))
    if "" in column.words:
        raise table.fault(column.words.index(""), column, "is missing; give each row a class")
    # Above names alone, only the count of rows can reveal a header.
    has_header = column.head is None and len(column.words) == n + 1
    return np.array(column.words[1:] if has_header else column.words)
