"""GIFTI and FreeSurfer files, through nibabel."""

import re
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import HEMISPHERE, VERTEX, Array, Attributes, unused_name
from manipart.io.files import require
from manipart.io.meshes.listing import CUT_OFF, UNREAD, Listing, check_claim, from_table

FREESURFER_MAGIC = b"\xff\xff\xfe"
_SIDES = {"lh": "CortexLeft", "rh": "CortexRight"}


def read_freesurfer(data: bytes, name: str) -> Listing:
    """A FreeSurfer triangle surface. Only its ``name``, such as ``lh.pial``, tells its side."""
    require("nibabel", "a FreeSurfer surface")
    from nibabel.freesurfer import read_geometry

    header = re.match(FREESURFER_MAGIC + rb"[^\n]*\n[^\n]*\n(.{8})", data, re.S)
    if header is None:
        raise ValueError("it is not a FreeSurfer triangle surface; convert it with mris_convert")
    n, m = struct.unpack(">II", header[1])
    check_claim(n, m)
    if header.end() + 12 * (n + m) > len(data):
        raise ValueError(f"it promises {n:,} vertices and {m:,} faces: {CUT_OFF}")
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder, np.errstate(invalid="ignore"):
        # nibabel takes only a file's name, and fails on a comment that is not UTF-8.
        copy = Path(folder, "surface")
        copy.write_bytes(FREESURFER_MAGIC + b"\n\n" + data[header.start(1) :])
        listing = from_table(*read_geometry(copy))
    side = _SIDES.get(name.lower().partition(".")[0])
    return listing._replace(attributes=Attributes(tags={HEMISPHERE: side} if side else {}))


def read_gifti(data: bytes) -> Listing:
    """The point set and the triangles of a GIFTI surface, its side, and any values on it."""
    image = gifti_image(data)
    points, faces = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if not points:
        raise ValueError("it holds values but no surface; use the matching .surf.gii file")
    arrays = [np.asarray(found[0].data) for found in (points, faces) if found]
    if any(array.shape[1:] != (3,) or array.dtype.kind not in "iuf" for array in arrays):
        raise ValueError(f"its arrays do not have three columns of numbers; {UNREAD}")
    listing = from_table(*arrays) if faces else Listing(arrays[0])
    side = points[0].meta.get(HEMISPHERE) or image.meta.get(HEMISPHERE)
    values: dict[str, Array] = {}
    for each in image.darrays:
        if each not in points + faces and np.shape(each.data)[:1] == (len(arrays[0]),):
            name = unused_name(each.meta.get("Name") or "values", values)
            values[name] = Array(VERTEX, np.asarray(each.data))
    return listing._replace(attributes=Attributes(values, tags={HEMISPHERE: side} if side else {}))


def gifti_image(data: bytes) -> Any:
    """nibabel's image of any GIFTI file."""
    require("nibabel", "a GIFTI file")
    from nibabel.gifti import GiftiImage

    for claim in re.findall(rb'Dim0="(\d{1,30})"', data):
        check_claim(faces=int(claim))
    if re.search(rb'Dimensionality="\s*\+?\d\d', data):  # nibabel would count up to it
        raise ValueError("an array has more dimensions than GIFTI allows; export it again")
    if re.search(rb'Encoding="ExternalFileBinary"', data):
        raise ValueError("its data is in another file, which is not read; save it as one file")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = GiftiImage.from_bytes(data)
        if image is None:
            raise LookupError("no GIFTI element")
    except Exception as error:  # from the XML parser, zlib, base64 or nibabel's own tables
        raise ValueError(f"nibabel could not read it ({str(error)[:80]!r}); {UNREAD}") from error
    return image
