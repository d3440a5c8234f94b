"""Images of voxels, in and out: the files of imaging tools, and arrays with three axes.

Those tools take 0 for the background, so in their files cell c has the value c + 1.
"""

import gzip
import io
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.domain import MAX_COORDINATE, MAX_VOXELS, check_size
from manipart.io.files import CUT_OFF, ending, read_bytes, require

NIFTI = ".nii"
MGH = (".mgh", ".mgz")
_PAIR = (".hdr", ".img")  # NIfTI or Analyze, with the header and the values in two files
IMAGE_ENDINGS = (NIFTI, *MGH, *_PAIR)
_HEADER_SIZES = {348: "Nifti1Image", 540: "Nifti2Image"}  # a file starts with its header's size
_UNITS = {1: "meter", 3: "micron"}  # by the lowest three bits of a header's xyzt_units
_GZIP = b"\x1f\x8b"
_MOST_SHIFT = 0.1  # in voxels; a header's single precision moves the far corner by less


class Voxels(NamedTuple):
    """An array with three axes, where it lies in space, and an image's header, as NIfTI has it."""

    values: np.ndarray
    affine: np.ndarray | None = None
    header: bytes = b""

    @property
    def frame(self) -> np.ndarray | None:
        """(4, 4) ``affine``, if the file states it, and not just the size of a voxel."""
        return self.affine if states_frame(self.header) else None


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
    """An image, or a ``.npy`` file of an array with three axes; None for any other file."""
    if ending(path) in IMAGE_ENDINGS:
        return _read_image(os.fspath(path))
    if ending(path) == ".npy":
        with suppress(ValueError):  # the reader of tables says what is wrong with it
            return as_voxels(from_npy(read_bytes(path)))
    return None


def reoriented(
    values: np.ndarray, frame: np.ndarray, shape: tuple[int, ...], wanted: np.ndarray
) -> np.ndarray | None:
    """``values`` in ``frame``, with their axes swapped and reversed to lie in the ``wanted`` one.

    None unless they then have that ``shape``, and every voxel lies where the wanted one does.
    """
    relative = np.linalg.solve(frame, wanted)[:3]  # from a wanted index to one of ``values``
    axes = np.abs(relative[:, :3]).argmax(axis=0)
    if sorted(axes) != [0, 1, 2] or tuple(np.take(values.shape, axes)) != shape:
        return None
    is_reversed = relative[axes, range(3)] < 0
    corners = np.array(list(product(*((0, size - 1) for size in shape))))
    found = (corners @ relative[:, :3].T + relative[:, 3])[:, axes]
    expected = np.where(is_reversed, np.subtract(shape, 1) - corners, corners)
    if np.abs(found - expected).max() > _MOST_SHIFT:
        return None
    return np.flip(values.transpose(axes), tuple(np.flatnonzero(is_reversed)))


def _read_image(name: str) -> Voxels:
    """The image in a file, which may be gzipped whatever its name."""
    require("nibabel", f"reading {name}")
    import nibabel

    # A mask shrinks a thousandfold, so its header and not its packed size bounds what is read.
    data = read_bytes(name, unpack=False)
    if ending(name) in _PAIR:
        return _read_pair(name)
    stream: Any = io.BytesIO(data)
    if data.startswith(_GZIP):
        stream = gzip.GzipFile(fileobj=stream)
    with _reading(name):
        kind = "MGHImage" if ending(name) in MGH else _image_class(stream.read(4))
    if kind is None:
        raise ValueError(f"{name} is not a NIfTI file; convert it to one, or to a .npy array")
    with _reading(name):
        stream.seek(0)
        image = getattr(nibabel, kind).from_stream(stream)
    return _from_image(image, name)


def _read_pair(name: str) -> Voxels:
    import nibabel

    for holder in nibabel.AnalyzeImage.filespec_to_file_map(name).values():
        if not os.path.isfile(holder.filename or ""):
            raise ValueError(f"{name} is half of an image; put {holder.filename} beside it")
    with _reading(name):
        image = nibabel.load(name, mmap=False)
    return _from_image(image, name)


def encode_nifti(labels: np.ndarray, affine: np.ndarray, header: bytes, *, packed: bool) -> bytes:
    """A file of ``labels``, with three axes. It has the frame of ``header``, or else ``affine``."""
    import nibabel

    values = (labels + 1).astype(np.int16 if labels.max() < 2**15 - 1 else np.int32)
    if header:
        kind = getattr(nibabel, _image_class(header) or "")
        own = _parsed(header)
        image = kind(values.reshape(own.get_data_shape()), None, own)
    else:
        image = nibabel.Nifti1Image(values, affine)
    image.set_data_dtype(values.dtype)
    image.header.set_intent("label")
    image.header.set_slope_inter(1, 0)
    image.header["cal_min"] = 0
    image.header["cal_max"] = values.max()
    return gzip.compress(image.to_bytes(), 6, mtime=0) if packed else image.to_bytes()


def states_frame(header: bytes) -> bool:
    """Whether a NIfTI ``header``, which may be empty, says how its voxels lie in space."""
    return bool(header) and any(_parsed(header)[code] for code in ("sform_code", "qform_code"))


def unit_of(header: bytes) -> str:
    """That of the lengths in a NIfTI ``header``. Imaging tools take an unknown one for mm."""
    return _UNITS.get(int(_parsed(header)["xyzt_units"]) % 8, "millimeter")


def _parsed(header: bytes) -> Any:
    import nibabel

    return getattr(nibabel, _image_class(header) or "").header_class(header, check=False)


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
    if (slope := getattr(image.dataobj, "slope", 1)) != 1 and image.get_data_dtype().kind in "iu":
        # Stored as scaled whole numbers, 0 comes back as the nearest of their steps.
        values = np.where(np.abs(values) <= abs(slope) / 2, 0, values)
    return Voxels(values, affine.astype(float), _nifti_header(image, affine))


def _nifti_header(image: Any, affine: np.ndarray) -> bytes:
    """That of ``image``, or one made from it. The other formats are in millimetres."""
    import nibabel

    own = image.header
    if isinstance(own, nibabel.Nifti1Header):
        return bytes(own.binaryblock)
    header = nibabel.Nifti1Header() if max(image.shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(image.shape[:3])
    header.set_zooms(nibabel.affines.voxel_sizes(affine))
    header.set_xyzt_units("mm")
    # Analyze states no frame, and nibabel makes one up, unless SPM has added its own.
    if not (isinstance(own, nibabel.AnalyzeHeader) and (affine == own.get_base_affine()).all()):
        header.set_sform(affine, "scanner")
    return bytes(header.binaryblock)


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
