"""Label files: one whole number for each vertex or face."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from manipart.io.meshes.formats.brain import read_gifti_labels
from manipart.io.meshes.formats.ply import read_elements
from manipart.io.meshes.formats.rows import COMMENT_MARK, NUMBER
from manipart.io.text import ending, read_bytes, read_text

LABEL_HEADS = ("cell", "label", "labels", "fixed", "class", "cluster", "part")
_INDEX_HEADS = ("vertex", "face", "index", "id", "node", "")
_MISSING = re.compile(r"n/?a|null|none|#.*[!?]|#n/a", re.I)
_LARGEST = 2**53


def read_labels(path: str | os.PathLike[str]) -> np.ndarray:
    """(n,) int64 labels from text, a table, a NumPy array, GIFTI, PLY or a saved result."""
    kind = ending(path)
    if kind == ".npz":
        from manipart.io.archive import load_result

        return load_result(path).labels.astype(np.int64)
    binary = {".npy": _from_npy, ".gii": read_gifti_labels, ".ply": _from_ply}
    content = read_bytes(path) if kind in binary else read_text(path)
    try:
        return _whole(_from_text(content) if isinstance(content, str) else binary[kind](content))
    except ValueError as error:
        raise ValueError(f"cannot read labels from {path}: {error}") from error


def write_labels(
    path: Path, kind: str, labels: np.ndarray, *, per: str, names: Sequence[str] | None
) -> None:
    """Write ``labels`` as .npy, as a .csv table with a header, or as one on each line."""
    if kind == ".npy":
        with open(path, "wb") as binary:
            np.save(binary, labels.astype(np.int64))
    elif kind == ".csv":
        columns: dict[str, Sequence[object]] = {per: range(len(labels))}
        if names is not None:
            # A leading apostrophe stops a spreadsheet from running a name as a formula.
            columns["name"] = [re.sub(r"^(?=\s*[-=+@]|[\t\r])", "'", name) for name in names]
        columns["cell"] = labels.tolist()
        # Spreadsheets take a file for UTF-8 only if it has the mark.
        encoding = "utf-8" if all(map(str.isascii, names or [])) else "utf-8-sig"
        with open(path, "w", encoding=encoding, newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*columns.values(), strict=True))
    else:
        path.write_text("".join(f"{label}\n" for label in labels.tolist()))


def _whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf" or values.size != max(values.shape, default=0):
        raise ValueError(
            f"it holds {values.dtype} values in the shape {values.shape}; "
            "save one whole number for each vertex"
        )
    values = values.ravel().astype(np.float64)
    if not len(values):
        raise ValueError("it holds no labels; save one whole number for each vertex")
    if (wrong := ~(np.abs(values) < _LARGEST) | (values != np.round(values))).any():
        raise ValueError(
            f"the label of vertex {wrong.argmax()} is {values[wrong.argmax()]:g}; "
            "use small whole numbers, and -1 for none"
        )
    return values.astype(np.int64)


def _from_npy(data: bytes) -> np.ndarray:
    file = io.BytesIO(data)
    npy = np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        # Unlike np.load, this allocates nothing on the header's word.
        return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape)
    except Exception as error:  # the header is Python source, and fails in many ways
        raise ValueError("it is not a whole .npy array of numbers; save it with np.save") from error


def _from_ply(data: bytes) -> np.ndarray:
    vertex = read_elements(data).get("vertex", {})
    for name in LABEL_HEADS:
        if name in vertex:
            return vertex[name].values
    raise ValueError("its vertices have no property 'cell' or 'label'; use a text file of labels")


def _from_text(text: str) -> np.ndarray:
    if re.fullmatch(r"(?:-?[0-9]{1,15}\n)++", text):
        return np.array(text.split(), np.int64)
    rows = _rows(unicodedata.normalize("NFKC", text))
    if rows and rows[0][1] == ["", "0"]:  # pandas' header for a nameless column
        del rows[0]
    start = next((at for at, (_, row) in enumerate(rows) if _is_data(row)), None)
    if start is None:
        raise ValueError("it holds no numbers; save one whole number for each vertex")
    # The header is the last row above the data that names a label, so units may follow it.
    above = [[word.lower() for word in row] for _, row in reversed(rows[:start])] or [[]]
    head = next((row for row in above if set(row) & set(LABEL_HEADS)), above[0])
    rows = rows[start:]
    if set(head) & set(LABEL_HEADS):
        rows = [(line, row + [""] * (len(head) - len(row))) for line, row in rows]
    width = len(rows[0][1])
    if len(rows) == 1 and not set(head) & set(LABEL_HEADS + _INDEX_HEADS):
        return _column([(rows[0][0], [word]) for word in rows[0][1]], 0)
    for line, row in rows:
        if len(row) != width:
            raise ValueError(
                f"line {line} has {len(row)} values where line {rows[0][0]} has {width}; "
                "give each vertex a line and a label, -1 for none"
            )

    head = head if len(head) == width else []
    named = [head.index(word) for word in LABEL_HEADS if word in head]
    if not named and width > 2:
        raise ValueError(f"it has {width} columns; name the one with the labels 'cell' in a header")
    column = named[0] if named else width - 1
    if head and head[column] in _INDEX_HEADS[:-1]:
        raise ValueError(
            f"its last column is {head[column]!r}; add one named 'cell' with the labels"
        )
    labels = _column(rows, column)
    if named:
        index = next((at for at, word in enumerate(head) if word in _INDEX_HEADS), column)
    else:
        index = 0
    if index == column or not all(NUMBER.fullmatch(row[index]) for _, row in rows):
        return labels
    # The rows may have been sorted by another column.
    numbers = _column(rows, index)
    order = np.argsort(numbers)
    if numbers.min() not in (0, 1) or (np.diff(numbers[order]) != 1).any():
        raise ValueError(
            f"column {index + 1} does not number every vertex once, from 0 or from 1; "
            "list them all, with -1 for no label, or remove that column"
        )
    return labels[order]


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


def _column(rows: list[tuple[int, list[str]]], column: int) -> np.ndarray:
    values = []
    for line, row in rows:
        word = row[column]
        value = float(word.replace(",", ".")) if NUMBER.fullmatch(word) else np.nan
        if not value.is_integer():
            raise ValueError(
                f"line {line} has {word[:40]!r} where a whole number belongs; use -1 for no label"
            )
        values.append(value)
    return np.array(values)
