"""Files of known classes, which may be names as well as numbers."""

import os

import numpy as np

from manipart.io.labels import read_labels
from manipart.io.tables.columns import from_text
from manipart.io.tables.features import CLASS_HEADS
from manipart.io.text import ending, read_text


def read_classes(path: str | os.PathLike[str], n: int) -> np.ndarray:
    """(n,) the numbers of a labels file, or the names in a table's column of classes.

    That column is the one with a head such as "class", or else the last.
    """
    classes = _names(path, n) if ending(path) not in (".npy", ".npz", ".gii", ".ply") else None
    classes = read_labels(path) if classes is None else classes
    if len(classes) != n:
        raise ValueError(
            f"{path} has {len(classes)} classes, but the source has {n} vertices; give one each"
        )
    return classes


def _names(path: str | os.PathLike[str], n: int) -> np.ndarray | None:
    table = from_text(read_text(path), os.fspath(path))
    column = next((c for c in table.columns if c.key in CLASS_HEADS), table.columns[-1])
    if column.numeric:
        return None
    if "" in column.words:
        raise table.fault(column.words.index(""), column, "is missing; give each row a class")
    # Above names alone, only the count of rows can reveal a header.
    has_header = column.head is None and len(column.words) == n + 1
    return np.array(column.words[1:] if has_header else column.words)
