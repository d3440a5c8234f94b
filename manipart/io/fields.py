"""A number for each vertex or cell: labels, classes, masks, densities and values to colour by.

Each may come from text, from NumPy or from the formats of its own field. Every run loads this
module, so the parser of text and the readers of graphs are imported only when a file needs them.
"""

import csv
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manipart.io.files import decode, ending, read_bytes, read_text
from manipart.io.images import IMAGE_ENDINGS, Voxels, as_voxels, from_npy, read_voxels
from manipart.io.meshes.formats import brain
from manipart.io.names import spreadsheet_text
from manipart.io.tables.numerals import is_missing

_Path = str | os.PathLike[str]

# The heads of the column that holds each, the likeliest first.
_LABEL_HEADS = ("cell", "label", "labels", "fixed", "class", "cluster", "part")
_HEADS = {
    "mask": ("mask", "keep", "value"),
    "boundary": ("boundary", "held", "dirichlet", "value"),
    "density": ("density", "weight", "value"),
}
_BINARY_ENDINGS = (".npy", ".npz", ".gii", ".annot", ".ply")
_ROUNDING = 1e-3  # resampling in single precision moves a label by less
_LARGEST_LABEL = 2**53  # a float holds every whole number below it


# ---- Labels


def image_of_labels(given: Any) -> Voxels | None:
    """The labels in an image, which may be nibabel's, or in a saved result; else None."""
    is_file = isinstance(given, str | os.PathLike)
    if is_file and ending(given) == ".npz":
        return _of_result(given)
    if (image := read_voxels(given) if is_file else as_voxels(given)) is None:
        return None
    values = image.values
    if image.affine is not None and values.dtype.kind == "f":
        values = np.where(np.isclose(values, values.round(), 0, _ROUNDING), values.round(), values)
    with _reading("labels", given if is_file else "the image"):
        labels = _whole(values.ravel()).reshape(values.shape)
    return image._replace(values=labels if image.affine is None else labels - 1)


def _of_result(path: _Path) -> Voxels:
    from manipart.domains.solid.filled import affine_of
    from manipart.io.archive import load_result
    from manipart.supports.solid import SolidSupport

    result = load_result(path)
    labels = result.labels.astype(np.int64)
    support = result._support
    if not isinstance(support, SolidSupport) or support.image is None:
        return Voxels(labels)
    affine = affine_of(support.foam.grid, support.image.first)
    return Voxels(labels, affine, support.image.header)


def read_labels(path: _Path, n: int = 0, names: Sequence[str] | None = None) -> np.ndarray:
    """(n,) int64 labels from text, a table, NumPy, GIFTI, .annot, PLY or a saved result.

    Those of voxels keep their three axes. A file may list only some of the source's ``n``
    vertices, or call them by their ``names``.
    """
    if (image := image_of_labels(path)) is not None:
        return image.values
    kind = ending(path)
    binary: dict[str, Callable[[bytes], np.ndarray]] = {
        ".npy": from_npy,
        ".gii": lambda data: brain.read_gifti_labels(data, n),
        ".annot": brain.read_annot,
        ".ply": _from_ply,
    }
    if kind in binary:
        data = read_bytes(path)
        with _reading("labels", path):
            return _whole(binary[kind](data))
    from manipart.io.tables.vectors import read_vector

    values = read_vector(read_text(path), os.fspath(path), _LABEL_HEADS, names, whole=True)
    with _reading("labels", path):
        return _whole(values)


def is_text_of_labels(path: _Path) -> bool:
    """Whether a file of labels with that name is text."""
    return ending(path) not in _BINARY_ENDINGS + IMAGE_ENDINGS


def write_labels(
    path: Path,
    kind: str,
    labels: np.ndarray,
    *,
    per: str,
    names: Sequence[str] | None,
    cell_names: Sequence[str | None] = (),
) -> None:
    """Write ``labels`` as .npy, as a .csv table with a header, or as one on each line."""
    if kind == ".npy":
        with open(path, "wb") as binary:
            np.save(binary, labels.astype(np.int64))
    elif kind == ".csv":
        columns: dict[str, Sequence[object]] = {per: range(labels.size)}
        if names is not None:
            columns["name"] = list(map(spreadsheet_text, names))
        columns["cell"] = labels.ravel().tolist()
        of_cells = [spreadsheet_text(name or "") for name in (*cell_names, None)]
        if any(of_cells):
            columns["cell_name"] = [of_cells[label] for label in labels.ravel().tolist()]
        # Spreadsheets take a file for UTF-8 only if it has the mark.
        encoding = "utf-8" if all(map(str.isascii, [*(names or []), *of_cells])) else "utf-8-sig"
        with open(path, "w", encoding=encoding, newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(zip(*columns.values(), strict=True))
    else:
        path.write_bytes(labels_as_lines(labels).encode())


def labels_as_lines(labels: np.ndarray) -> str:
    return "".join(f"{label}\n" for label in labels.ravel().tolist())


@contextmanager
def _reading(what: str, path: _Path) -> Iterator[None]:
    """Name the file in a ValueError. The parser of text does so itself."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {what} from {path}: {error}") from error


def _check_vector(values: np.ndarray, number: str) -> None:
    if values.dtype.kind not in "biuf" or values.size != max(values.shape, default=0):
        raise ValueError(
            f"it holds {values.dtype} values in the shape {values.shape}; "
            f"save one {number} for each vertex"
        )


def _whole(values: np.ndarray) -> np.ndarray:
    _check_vector(values, "whole number")
    values = values.ravel().astype(np.float64)
    if not len(values):
        raise ValueError("it holds no labels; save one whole number for each vertex")
    if (wrong := ~(np.abs(values) < _LARGEST_LABEL) | (values != np.round(values))).any():
        raise ValueError(
            f"the label of vertex {wrong.argmax()} is {values[wrong.argmax()]:g}; "
            "use small whole numbers, and -1 for none"
        )
    return values.astype(np.int64)


def _from_ply(data: bytes) -> np.ndarray:
    from manipart.io.meshes.formats.ply import vertex_properties

    vertex = vertex_properties(data)
    for name in _LABEL_HEADS:
        if name in vertex:
            return vertex[name]
    raise ValueError("its vertices have no property 'cell' or 'label'; use a text file of labels")


# ---- Known classes, which may be names as well as numbers

_NETWORK_CLASS_KEYS = ("gt", "groundtruth", "community", "group")  # besides those of tables


def read_classes(
    path: _Path, shape: tuple[int, ...], names: Sequence[str] | None = None
) -> np.ndarray:
    """(n,) the numbers of a labels file, or the names in a table's column of classes.

    That column is the one with a head such as "class", or else the last. A network's file gives
    the node attribute with such a name, or else its only one. ``shape`` is that of the
    source's labels, of which there are n, and ``names`` are those of its vertices.
    """
    from manipart.io.graphs.networks import NETWORK_ENDINGS

    n = prod(shape)
    classes = None
    if ending(path) in NETWORK_ENDINGS:
        classes = _classes_of_nodes(path)
    elif is_text_of_labels(path):
        classes = _classes_of_rows(path, n, names)
    classes = read_labels(path, n, names) if classes is None else classes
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
    return written_so is not None and float(word).is_integer() and abs(float(word)) < _LARGEST_LABEL


def _classes_of_nodes(path: _Path) -> np.ndarray:
    from manipart.io.graphs.networks import read_network
    from manipart.io.tables.table import CLASS_HEADS, head_key

    network = read_network(read_text(path), os.fspath(path))
    name_key = network.name_key
    keys = [key for key in network.keys if key != name_key]
    likely = [key for key in keys if head_key(key) in CLASS_HEADS + _NETWORK_CLASS_KEYS] or keys
    if len(likely) != 1:
        raise ValueError(
            f"no one node attribute of {path} is clearly the class; give its name to --truth. "
            f"It has: {', '.join(keys) or 'none'}"
        )
    return as_classes(network.values(likely[0]), likely[0])


def _classes_of_rows(path: _Path, n: int, names: Sequence[str] | None) -> np.ndarray | None:
    """Those in a table; None if it is a file of labels."""
    from manipart.io.graphs.features import class_column
    from manipart.io.tables.numbering import row_order
    from manipart.io.tables.table import CLASS_HEADS, head_key, parse_table

    table = parse_table(read_text(path), os.fspath(path))
    column = class_column(table)

    def in_order(classes: np.ndarray) -> np.ndarray:
        order = row_order(table, column, "vertex", names)
        return classes if order is None else classes[order]

    if column.numeric:
        names_labels = any(column.key in _LABEL_HEADS for column in table.columns)
        is_labels_file = len(table.columns) <= 2 or names_labels
        is_whole = all(_is_whole(word) or is_missing(word) for word in column.words)
        holds_classes = column.key in CLASS_HEADS or (is_whole and len(column.words) == n)
        if is_labels_file or not holds_classes:
            return None
        return in_order(as_classes(column.words, os.fspath(path)))
    start = 0
    if column.head is None and (surplus := len(column.words) - n) > 0:
        # Above names alone, only the count of rows can reveal a header.
        headed = [c for c in table.columns if head_key(c.words[surplus - 1]) in CLASS_HEADS]
        column = headed[0] if headed else column
        start = surplus if headed or surplus == 1 else 0
    if "" in column.words[start:]:
        row = column.words.index("", start)
        raise table.fault(row, column, "is missing; give each row a class")
    return np.array(column.words[start:]) if start else in_order(np.array(column.words))


# ---- Masks and densities


def read_mask(
    path: _Path, n: int, names: Sequence[str] | None = None, role: str = "mask"
) -> np.ndarray:
    """The values of a mask or a boundary. A ``.label`` file lists which of the n vertices have 1.

    Of a brain tool's parcels, the mask is the vertices that are in one.
    """
    kind = ending(path)
    data = read_bytes(path)
    with _reading(f"a {role}", path):
        if kind == ".label":
            return brain.read_label_list(decode(data), n)
        has_table = kind == ".gii" and brain.gifti_image(data).labeltable.labels
        has_parcels = kind == ".annot" or has_table
    if not has_parcels:
        return _vertex_values(data, path, role, n, names)
    cells = read_labels(path, n)
    # With no unassigned key, a table of two may name the outside and the inside.
    return cells if np.array_equal(np.unique(cells), [0, 1]) else cells >= 0


def read_density(path: _Path, n: int = 0, names: Sequence[str] | None = None) -> np.ndarray:
    """The values of a density, with NaN for a missing one. The rest is as in `read_labels`."""
    return _vertex_values(read_bytes(path), path, "density", n, names)


def _vertex_values(
    data: bytes, path: _Path, role: str, n: int, names: Sequence[str] | None
) -> np.ndarray:
    with _reading(f"a {role}", path):
        if (
            values := _binary_values(data, path, n, np.nan if role == "density" else 0)
        ) is not None:
            _check_vector(values, "number")
            return values.ravel()
        text = _text(data)
    from manipart.io.tables.vectors import read_vector

    return read_vector(text, os.fspath(path), _HEADS[role], names)


def _text(data: bytes) -> str:
    if "\0" in (text := decode(data)):
        raise ValueError("it is neither text nor a NumPy, GIFTI or FreeSurfer file of values")
    return text


def _binary_values(data: bytes, path: _Path, n: int = 0, fill: float = np.nan) -> np.ndarray | None:
    """None unless ``data`` is in a binary format. Any of ``n`` that it omits have ``fill``."""
    kind = ending(path)
    if kind in (".label", ".annot"):
        raise ValueError("it marks regions; give a number for each vertex, as in lh.thickness")
    if kind == ".npy":
        return from_npy(data)
    if kind == ".gii":
        return brain.read_gifti_values(data, n, fill)
    if kind in IMAGE_ENDINGS and (image := read_voxels(path)) is not None:
        return image.values
    return brain.read_curvature(data) if data.startswith(brain.CURVATURE_MAGIC) else None


# ---- The user's own number for each cell, to colour by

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
            assert self.cell_count is not None
            # Many more are those of the vertices.
            hint = " cell, such as the mean over its vertices" if self.cell_count > 2 * k else ""
            raise ValueError(
                f"there are {self.cell_count:,} values for {k:,} cells; give one for each{hint}"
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
        title, given = _read_titled(given)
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


def _read_titled(path: _Path) -> tuple[str | None, np.ndarray]:
    """A table's values are in the column named `_UNTITLED`, or else in its last of numbers."""
    data = read_bytes(path)
    with _reading("values", path):
        if ending(path) in (".label", ".annot"):
            raise ValueError("it marks regions; give a number for each cell")
        if (values := _binary_values(data, path)) is not None:
            return None, values
        text = _text(data)
    from manipart.io.tables.vectors import read_titled_vector

    return read_titled_vector(text, os.fspath(path), _UNTITLED)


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
