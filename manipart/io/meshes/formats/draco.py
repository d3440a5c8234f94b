"""Meshes packed with Draco, which DracoPy unpacks in a child process."""

import io
from pathlib import Path

import numpy as np

from manipart.io.files import require
from manipart.io.meshes.formats.isolated import Arrays, in_child
from manipart.io.meshes.listing import CUT_OFF, check_claim

LIBRARY = "Draco"
_HAS_METADATA = 0x8000
_BYTES_PER_FACE = 20  # about what a face and its share of the vertices unpack to


def decode(streams: list[bytes]) -> list[Arrays]:
    """For each stream, its "faces" if it has any, and each attribute under its number."""
    require("DracoPy", "Draco compression")
    vertices, faces = map(sum, zip(*map(_claim, streams), strict=True))
    check_claim(vertices, faces)
    file = io.BytesIO()
    np.savez(file, *(np.frombuffer(stream, np.uint8) for stream in streams))
    arrays = in_child(load, file.getvalue(), ".npz", size=_BYTES_PER_FACE * max(vertices, faces))
    decoded: list[Arrays] = [{} for _ in streams]
    for key, values in arrays.items():
        number, name = key.split()
        decoded[int(number)][name] = values
    return decoded


def load(source: Path) -> Arrays:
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


def _claim(data: bytes) -> tuple[int, int]:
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
