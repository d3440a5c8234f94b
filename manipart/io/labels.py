"""Label files: one whole number for each vertex or face."""

import csv
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from manipart.io.files import ending, read_bytes, read_text
from manipart.io.images import NIFTI, Voxels, read_voxels
from manipart.io.vectors import from_npy, labels_from_text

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
    from manipart.io.parcels import read_annot, read_gifti_labels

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
    from manipart.io.meshes.formats.ply import by_lower_name, read_elements

    vertex = by_lower_name(read_elements(data)[0].get("vertex", {}))
    for name in LABEL_HEADS:
        if name in vertex:
            return vertex[name].values
    raise ValueError("its vertices have no property 'cell' or 'label'; use a text file of labels")
