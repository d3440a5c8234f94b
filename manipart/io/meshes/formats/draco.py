"""Meshes packed with Draco: the counts in a stream's header, and its content by DracoPy.

A child process imports this module to unpack them, so it loads little besides NumPy.
"""

import io
from pathlib import Path

import numpy as np

from manipart.io.files import CUT_OFF
from manipart.runtime.processes import Arrays

_HAS_METADATA = 0x8000  # a flag in the header


def counts(data: bytes) -> tuple[int, int]:
    """The numbers of vertices and faces in a stream's header."""
    if not data.startswith(b"DRACO") or len(data) < 11:
        raise ValueError(f"its Draco data has no header: {CUT_OFF}")
    major, minor, is_mesh, method = data[5:9]
    if (major, minor) < (2, 2):
        raise ValueError(f"Draco's format {major}.{minor} is not read; compress it again")
    stream = io.BytesIO(data[11:])
    if int.from_bytes(data[9:11], "little") & _HAS_METADATA:
        for _ in range(_number(stream)):  # that of each attribute, and then the mesh's own
            _number(stream)
            _skip_metadata(stream)
        _skip_metadata(stream)
    if not is_mesh:
        return int.from_bytes(stream.read(4), "little"), 0
    if method == 0:  # the faces are listed one by one
        faces = _number(stream)
        return _number(stream), faces
    _byte(stream)
    return _number(stream), _number(stream)


def load(source: Path) -> Arrays:
    """The faces and attributes of each stream in a NumPy archive, under "stream attribute"."""
    import DracoPy

    arrays = {}
    with np.load(source) as streams:
        for number, stream in enumerate(streams.values()):
            shape = DracoPy.decode(stream.tobytes())
            if isinstance(shape, DracoPy.DracoMesh):
                arrays[f"{number} faces"] = np.asarray(shape.faces, np.int64)
            for attribute in shape.attributes:
                if attribute["data"] is not None:
                    arrays[f"{number} {attribute['unique_id']}"] = attribute["data"]
    return arrays


def _skip_metadata(stream: io.BytesIO) -> None:
    for _ in range(_number(stream)):  # names and values
        stream.read(_byte(stream))
        stream.read(_number(stream))
    for _ in range(_number(stream)):  # names and further metadata
        stream.read(_byte(stream))
        _skip_metadata(stream)


def _number(stream: io.BytesIO) -> int:
    """Seven bits come in each byte, and the eighth says whether more follow."""
    number = 0
    for shift in range(0, 35, 7):
        byte = _byte(stream)
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _byte(stream: io.BytesIO) -> int:
    if not (byte := stream.read(1)):
        raise ValueError(f"its Draco data ends within the header: {CUT_OFF}")
    return byte[0]
