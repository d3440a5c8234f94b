"""Images of voxels, in and out: NIfTI files, and arrays with three axes such as NumPy's files hold.

Imaging tools take 0 for the background, so in a NIfTI file cell c has the value c + 1.
"""

import gzip
import io
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import prod
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.domain import MAX_COORDINATE, MAX_VOXELS, check_size
from manipart.io.files import CUT_OFF, ending, read_bytes, require

NIFTI = ".nii"
_HEADER_SIZES = {348: "Nifti1Image", 540: "Nifti2Image"}  # a file starts with its header's size
_GZIP = b"\x1f\x8b"


class Voxels(NamedTuple):
    """An array with three axes, where it lies in space, and the NIfTI header that it came with."""

    values: np.ndarray
    affine: np.ndarray | None = None
    header: bytes = b""


def from_npy(data: bytes) -> np.ndarray:
    """The array in the content of a .npy file."""
    file = io.BytesIO(data)
    npy = np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
        # Unlike np.load, this allocates nothing on the header's word.
        values = np.frombuffer(data, dtype, offset=file.tell())
        return values.reshape(shape, order="F" if is_fortran else "C")
    except Exception as error:  # the header is Python source, and fails in many ways
        raise ValueError("it is not a whole .npy array of numbers; save it with np.save") from error


def as_voxels(source: Any) -> Voxels | None:
    """An array with three axes, or an image of nibabel's; None for anything else."""
    if hasattr(source, "dataobj") and hasattr(source, "affine"):
        return _from_image(source, "the image")
    if isinstance(source, np.ndarray) and source.ndim == 3:
        return Voxels(source)
    return None


def read_voxels(path: str | os.PathLike[str]) -> Voxels | None:
    """A NIfTI file, or a ``.npy`` file of an array with three axes; None for any other file."""
    if ending(path) == NIFTI:
        return _read_nifti(path)
    if ending(path) == ".npy":
        with suppress(ValueError):  # the reader of tables says what is wrong with it
            return as_voxels(from_npy(read_bytes(path)))
    return None


def _read_nifti(path: str | os.PathLike[str]) -> Voxels:
    """The image in a ``.nii`` or ``.nii.gz`` file, whichever of the two it really is."""
    name = os.fspath(path)
    require("nibabel", f"reading {name}")
    import nibabel

    # A mask shrinks a thousandfold, so its header and not its packed size bounds what is read.
    data = read_bytes(path, unpack=False)
    stream: Any = io.BytesIO(data)
    if data.startswith(_GZIP):
        stream = gzip.GzipFile(fileobj=stream)
    with _reading(name):
        kind = _image_class(stream.read(4))
    if kind is None:
        raise ValueError(f"{name} is not a NIfTI file; convert it to one, or to a .npy array")
    with _reading(name):
        stream.seek(0)
        image = getattr(nibabel, kind).from_stream(stream)
    return _from_image(image, name)


def encode_nifti(labels: np.ndarray, affine: np.ndarray, header: bytes, *, packed: bool) -> bytes:
    """A file of ``labels``, with three axes. It has the frame of ``header``, or else ``affine``."""
    import nibabel

    values = (labels + 1).astype(np.int16 if labels.max() < 2**15 - 1 else np.int32)
    if header:
        kind = getattr(nibabel, _image_class(header) or "")
        own = kind.header_class(header)
        image = kind(values.reshape(own.get_data_shape()), None, own)
    else:
        image = nibabel.Nifti1Image(values, affine)
    image.set_data_dtype(values.dtype)
    image.header.set_intent("label")
    image.header.set_slope_inter(1, 0)
    image.header["cal_min"] = 0
    image.header["cal_max"] = values.max()
    return gzip.compress(image.to_bytes(), 6, mtime=0) if packed else image.to_bytes()


def _image_class(start: bytes) -> str | None:
    sizes = int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")
    return _HEADER_SIZES.get(min(sizes))


def _from_image(image: Any, name: str) -> Voxels:
    shape = tuple(map(int, image.shape))
    if len(shape) < 3 or prod(shape[3:]) != 1 or min(shape) < 1:
        raise ValueError(f"{name} has the shape {shape}; a mask is one volume, with three axes")
    check_size(prod(shape), MAX_VOXELS, "voxels", name)
    affine = np.asarray(image.header.get_best_affine() if image.affine is None else image.affine)
    if not (np.abs(affine) < MAX_COORDINATE).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise ValueError(f"{name} gives its voxels no size or place; correct its sform or qform")
    with _reading(name):
        values = np.asarray(image.dataobj).reshape(shape[:3])
    is_nifti = hasattr(image.header, "get_sform")
    return Voxels(values, affine.astype(float), image.header.binaryblock if is_nifti else b"")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """nibabel logs what it mends in a header, and has exceptions of its own for the rest."""
    from nibabel.imageglobals import LoggingOutputSuppressor

    try:
        with LoggingOutputSuppressor(), warnings.catch_warnings(action="ignore"):
            yield
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"cannot read {name}: {CUT_OFF}") from error
    except Exception as error:
        raise ValueError(f"cannot read {name}: its header is not sound; save it again") from error
