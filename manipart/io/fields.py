"""Label files: one whole number for each vertex or face."""

import csv
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manipart.io.files import decode, ending, read_bytes, read_text
from manipart.io.images import NIFTI, Voxels, from_npy, read_voxels
from manipart.io.meshes.formats.brain import (
    CURVATURE_MAGIC,
    gifti_image,
    read_curvature,
    read_gifti_values,
    read_label_list,
    read_mgh,
)
from manipart.io.numerals import is_missing
from manipart.io.tables import CLASS_HEADS, from_text, head_key
from manipart.io.vectors import labels_from_text, last_head, reals_from_text

LABEL_HEADS = ("cell", "label", "labels", "fixed", "class", "cluster", "part")
BINARY_ENDINGS = (".npy", ".npz", ".gii", ".annot", ".ply", NIFTI)
LARGEST_LABEL = 2**53  # a float holds every whole number below it


def read_labels(path: str | os.PathLike[str]) -> np.ndarray:
    """(n,) int64 labels from text, a table, NumPy, GIFTI, .annot, PLY or a saved result.

    Those of voxels, from NIfTI or NumPy, keep their three axes.
    """
    kind = ending(path)
    if kind == ".npz":
        from manipart.io.archive import load_result

        return load_result(path).labels.astype(np.int64)
    from manipart.io.meshes.formats.brain import read_annot, read_gifti_labels

    binary = {".npy": from_npy, ".gii": read_gifti_labels, ".annot": read_annot, ".ply": _from_ply}
    content = read_voxels(path) or (read_bytes(path) if kind in binary else read_text(path))
    try:
        if isinstance(content, Voxels):
            return _whole(content.values.ravel()).reshape(content.values.shape) - (kind == NIFTI)
        if isinstance(content, str):
            return _whole(labels_from_text(content, LABEL_HEADS))
        return _whole(binary[kind](content))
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
        columns: dict[str, Sequence[object]] = {per: range(labels.size)}
        if names is not None:
            # A leading apostrophe stops a spreadsheet from running a name as a formula.
            columns["name"] = [re.sub(r"^(?=\s*[-=+@]|[\t\r])", "'", name) for name in names]
        columns["cell"] = labels.ravel().tolist()
        # Spreadsheets take a file for UTF-8 only if it has the mark.
        encoding = "utf-8" if all(map(str.isascii, names or [])) else "utf-8-sig"
        with open(path, "w", encoding=encoding, newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*columns.values(), strict=True))
    else:
        path.write_bytes(labels_as_lines(labels).encode())


def labels_as_lines(labels: np.ndarray) -> str:
    return "".join(f"{label}\n" for label in labels.ravel().tolist())


def _whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf" or values.size != max(values.shape, default=0):
        raise ValueError(
            f"it holds {values.dtype} values in the shape {values.shape}; "
            "save one whole number for each vertex"
        )
    values = values.ravel().astype(np.float64)
    if not len(values):
        raise ValueError("it holds no labels; save one whole number for each vertex")
    if (wrong := ~(np.abs(values) < LARGEST_LABEL) | (values != np.round(values))).any():
        raise ValueError(
            f"the label of vertex {wrong.argmax()} is {values[wrong.argmax()]:g}; "
            "use small whole numbers, and -1 for none"
        )
    return values.astype(np.int64)


def _from_ply(data: bytes) -> np.ndarray:
    from manipart.io.meshes.formats.ply import vertex_properties

    vertex = vertex_properties(data)
    for name in LABEL_HEADS:
        if name in vertex:
            return vertex[name]
    raise ValueError("its vertices have no property 'cell' or 'label'; use a text file of labels")


# MERGED: Known classes, which may be names as well as numbers.


_CLASS_KEYS = (*CLASS_HEADS, "gt", "groundtruth", "community", "group")


def read_classes(path: str | os.PathLike[str], shape: tuple[int, ...]) -> np.ndarray:
    """(n,) the numbers of a labels file, or the names in a table's column of classes.

    That column is the one with a head such as "class", or else the last. A network's file gives
    the node attribute with such a name, or else its only one. ``shape`` is that of the
    source's labels, of which there are n.
    """
    from manipart.io.graphs.networks import NETWORK_ENDINGS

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
    from manipart.io.graphs.networks import read_network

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
    from manipart.io.graphs.features import class_column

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


# MERGED: Files of masks and densities: a number for each vertex.


_HEADS = {"mask": ("mask", "keep", "value"), "density": ("density", "weight", "value")}

_Path = str | os.PathLike[str]


def read_mask(path: _Path, n: int) -> np.ndarray:
    """The values of a mask. A ``.label`` file lists which of the n vertices have 1.

    Of a brain tool's parcels, the mask is the vertices that are in one.
    """
    kind = ending(path)
    data = read_bytes(path)
    with _reading("mask", path):
        if kind == ".label":
            return read_label_list(decode(data), n)
        if kind != ".annot" and not (kind == ".gii" and gifti_image(data).labeltable.labels):
            return _values(data, kind, "mask")
    cells = read_labels(path)
    # With no unassigned key, a table of two may name the outside and the inside.
    return cells if np.array_equal(np.unique(cells), [0, 1]) else cells >= 0


def read_density(path: _Path) -> np.ndarray:
    """The values of a density, with NaN for a missing one."""
    if (voxels := read_voxels(path)) is not None and voxels.values.dtype.kind in "biuf":
        values = voxels.values
        return values.ravel() if values.size == max(values.shape) else values
    data = read_bytes(path)
    with _reading("density", path):
        if ending(path) in (".label", ".annot"):
            raise ValueError("it marks regions; give a number for each vertex, as in lh.thickness")
        return _values(data, ending(path), "density")


@contextmanager
def _reading(role: str, path: _Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read a {role} from {path}: {error}") from error


def _values(data: bytes, kind: str, role: str) -> np.ndarray:
    if kind == ".npy":
        values = from_npy(data)
    elif kind == ".gii":
        values = read_gifti_values(data)
    elif kind in (".mgh", ".mgz"):
        values = read_mgh(data)
    elif data.startswith(CURVATURE_MAGIC):
        values = read_curvature(data)
    elif "\0" in (text := decode(data)):
        raise ValueError("it is neither text nor a NumPy, GIFTI or FreeSurfer file of values")
    else:
        values = reals_from_text(text, _HEADS[role])
    if values.dtype.kind not in "biuf" or values.size != max(values.shape, default=0):
        raise ValueError(
            f"it holds {values.dtype} values in the shape {values.shape}; "
            "save one number for each vertex"
        )
    return values.ravel()


# MERGED: The user's own number for each cell, to colour by.


_UNTITLED = "value"
_LARGEST = 1e300  # the difference of two must not overflow


class CellValues(NamedTuple):
    """What the numbers are called, and those that are known, by cell.

    ``cell_count`` is the number of cells that they are meant for; None if they may be of any few.
    """

    title: str
    known: dict[int, float]
    cell_count: int | None

    def check_count(self, k: int) -> None:
        """Raise ValueError unless the numbers suit a result with ``k`` cells."""
        if self.cell_count not in (None, k):
            raise ValueError(
                f"there are {self.cell_count:,} values for {k:,} cells; give one for each"
            )
        for cell in self.known:
            if not 0 <= cell < k:
                raise ValueError(
                    f"there is a value for cell {cell}, but the cells are 0 to {k - 1}"
                )

    def for_cells(self, k: int) -> np.ndarray:
        """(k,) the numbers, with NaN for a missing one."""
        self.check_count(k)
        return np.array([self.known.get(cell, np.nan) for cell in range(k)])


def cell_values(given: Any) -> CellValues:
    """From a file, a sequence in the order of the cells, or a dict or a pandas Series by cell."""
    if isinstance(given, CellValues):
        return given
    title = getattr(given, "name", None)
    if isinstance(given, str | os.PathLike):
        title, given = _read(given)
    by_cell = isinstance(given, Mapping) or hasattr(given, "iloc")
    cells = list(given.keys()) if by_cell else []
    numbers = _numbers(list(given.values()) if isinstance(given, Mapping) else given)
    if len(set(cells)) < len(cells) or not all(isinstance(c, int | np.integer) for c in cells):
        raise ValueError("the keys of values must be the numbers of cells, each at most once")
    pairs = zip(cells or range(len(numbers)), numbers.tolist(), strict=True)
    known = {int(cell): number for cell, number in pairs if not np.isnan(number)}
    if not known:
        raise ValueError("all the values are missing; give a number for each cell")
    title = title if isinstance(title, str) and title.strip() else _UNTITLED
    return CellValues(title, known, None if by_cell else len(numbers))


def _read(path: str | os.PathLike[str]) -> tuple[str | None, np.ndarray]:
    """A table's values are in the column named `_UNTITLED`, or else in its last of numbers."""
    content = read_bytes(path) if ending(path) == ".npy" else read_text(path)
    try:
        if isinstance(content, bytes):
            return None, from_npy(content)
        title = last_head(content, _UNTITLED, "cell")
        heads = (_UNTITLED,) if title is None else (_UNTITLED, title)
        return title, reals_from_text(content, heads, "cell")
    except ValueError as error:
        raise ValueError(f"cannot read values from {path}: {error}") from error


def _numbers(given: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        numbers: np.ndarray = np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise ValueError("values must be a file, or a real number for each cell") from None
    if numbers.ndim == 0 or numbers.size != len(numbers):
        raise ValueError(f"values have the shape {numbers.shape}; give one number for each cell")
    if (wrong := abs(numbers) > _LARGEST).any():
        raise ValueError(f"one of the values is {numbers[wrong][0]:g}; use NaN for a missing one")
    return numbers.ravel()
