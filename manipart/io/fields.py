"""Files of masks and densities: a number for each vertex."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from manipart.io.files import decode, ending, read_bytes, require
from manipart.io.images import read_voxels
from manipart.io.labels import read_labels
from manipart.io.meshes.formats.brain import gifti_image
from manipart.io.meshes.formats.rows import content_lines, parse_rows
from manipart.io.meshes.listing import CUT_OFF, UNREAD
from manipart.io.vectors import from_npy, reals_from_text

_HEADS = {"mask": ("mask", "keep", "value"), "density": ("density", "weight", "value")}
_CURVATURE_MAGIC = b"\xff\xff\xff"  # of FreeSurfer's lh.thickness, lh.curv and the like

_Path = str | os.PathLike[str]


def read_mask(path: _Path, n: int) -> np.ndarray:
    """The values of a mask. A ``.label`` file lists which of the n vertices have 1.

    Of a brain tool's parcels, the mask is the vertices that are in one.
    """
    kind = ending(path)
    data = read_bytes(path)
    with _reading("mask", path):
        if kind == ".label":
            return _listed_vertices(decode(data), n)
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
        values = _from_gifti(data)
    elif kind in (".mgh", ".mgz"):
        values = _from_mgh(data)
    elif data.startswith(_CURVATURE_MAGIC):
        values = _from_curvature(data)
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


def _from_gifti(data: bytes) -> np.ndarray:
    arrays = gifti_image(data).darrays
    if len(arrays) != 1:
        raise ValueError(f"it has {len(arrays)} arrays; save the one that you mean by itself")
    return np.asarray(arrays[0].data)


def _from_mgh(data: bytes) -> np.ndarray:
    require("nibabel", "a FreeSurfer overlay")
    from nibabel import MGHImage

    try:
        image = MGHImage.from_bytes(data)
        if np.prod(image.shape, dtype=float) > len(data):
            raise EOFError
        return np.asarray(image.dataobj)
    except Exception as error:  # from any field of the header
        raise ValueError(f"nibabel could not read it as an MGH file; {UNREAD}") from error


def _from_curvature(data: bytes) -> np.ndarray:
    """After the magic come the numbers of vertices, faces and values for each, then the values."""
    header = struct.Struct(">3x3I")
    count = header.unpack(data[: header.size].ljust(header.size, b"\xff"))[0]
    if header.size + 4 * count > len(data):
        raise ValueError(f"it has fewer values than it promises: {CUT_OFF}")
    return np.frombuffer(data, ">f4", count, header.size)


def _listed_vertices(text: str, n: int) -> np.ndarray:
    """After a comment and their count, each line has a vertex, its position and a value."""
    rows = parse_rows(content_lines(text))
    if not len(rows.counts) or rows.counts[0] != 1 or rows.values[0] != len(rows.counts) - 1:
        raise ValueError(f"it does not list as many vertices as it first says: {CUT_OFF}")
    vertices = rows.values[rows.starts[1:]]
    if (wrong := ~np.isin(vertices, np.arange(n))).any():
        raise ValueError(
            f"it lists vertex {vertices[wrong][0]:.12g}, but the source has {n:,} vertices; "
            "use the label of this surface"
        )
    return np.isin(np.arange(n), vertices)
