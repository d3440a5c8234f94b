"""The arrays in the buffers of a glTF file, plain or packed with Draco."""

import base64
import io
import re
from functools import cache, cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from manipart.io.files import read_bytes, require
from manipart.io.meshes.listing import CUT_OFF, check_claim, read_in_child
from manipart.runtime.processes import Arrays

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_DRACO = "KHR_draco_mesh_compression"


class Buffers:
    """Loads each buffer once. ``blob`` is that of a GLB file, and others are in ``folder``."""

    def __init__(self, tree: Any, blob: bytes, folder: Path) -> None:
        self.tree = tree
        self.blob = blob
        self.folder = folder
        self.buffer = cache(self._buffer)

    def attribute(self, primitive: Any, semantic: str) -> np.ndarray:
        """(n, width) the values of one of a primitive's attributes."""
        index = primitive["attributes"][semantic]
        packing = self._packing(primitive)
        if packing is None or semantic not in packing["attributes"]:
            return self.accessor(index)
        values = self._unpacked[packing["bufferView"]][str(packing["attributes"][semantic])]
        return _normalised(values.reshape(len(values), -1), self.tree["accessors"][index])

    def packed_faces(self, primitive: Any) -> np.ndarray | None:
        """(m, 3) the triangles of a primitive that is packed; None for any other."""
        if (packing := self._packing(primitive)) is None:
            return None
        return self._unpacked[packing["bufferView"]].get("faces", np.arange(0)).reshape(-1, 3)

    def _packing(self, primitive: Any) -> Any:
        """A primitive's Draco extension, unless it has plain positions too."""
        packing = primitive.get("extensions", {}).get(_DRACO)
        if packing is None or "POSITION" not in primitive["attributes"]:
            return None
        positions = self.tree["accessors"][primitive["attributes"]["POSITION"]]
        return None if "bufferView" in positions else packing

    @cached_property
    def _unpacked(self) -> dict[int, dict[str, np.ndarray]]:
        """The content of each packed buffer view. One child process serves them all."""
        primitives = [each for mesh in self.tree["meshes"] for each in mesh["primitives"]]
        views = sorted({each["bufferView"] for each in map(self._packing, primitives) if each})
        decoded = _decode_draco([bytes(self.view_bytes(view)) for view in views])
        return dict(zip(views, decoded, strict=True))

    def accessor(self, index: int) -> np.ndarray:
        accessor = self.tree["accessors"][index]
        kind = accessor["componentType"]
        count = accessor["count"]
        width = _WIDTHS[accessor["type"]]
        check_claim(*((count, 0) if width > 1 else (0, count // 3)))
        if "bufferView" in accessor:
            values = self._view(accessor, kind, count, width)
        else:
            values = np.zeros((count, width), _COMPONENTS[kind])
        if sparse := accessor.get("sparse"):
            where = sparse["indices"]
            rows = self._view(where, where["componentType"], sparse["count"], 1).ravel()
            values = values.copy()
            values[rows] = self._view(sparse["values"], kind, sparse["count"], width)
        return _normalised(values, accessor)

    def _view(self, place: Any, kind: int, count: int, width: int) -> np.ndarray:
        view = self.tree["bufferViews"][place["bufferView"]]
        data = self.view_bytes(place["bufferView"])
        dtype = np.dtype(_COMPONENTS[kind])
        offset = place.get("byteOffset", 0)
        row = width * dtype.itemsize
        stride = max(view.get("byteStride", 0), row)
        if min(count, offset) < 0 or offset + (count - 1) * stride + row > len(data):
            raise ValueError(f"an accessor runs past the end of its buffer: {CUT_OFF}")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def view_bytes(self, index: int) -> memoryview:
        view = self.tree["bufferViews"][index]
        start = view.get("byteOffset", 0)
        return self.buffer(view["buffer"])[start : start + view["byteLength"]]

    def _buffer(self, index: int) -> memoryview:
        uri = self.tree["buffers"][index].get("uri")
        if uri is None:
            return memoryview(self.blob)
        if uri.startswith("data:"):
            return memoryview(base64.b64decode(uri.partition(",")[2] + "=="))
        name = unquote(uri).replace("\\", "/")
        if re.match(r"/|\w+:", name) or ".." in name.split("/"):
            raise ValueError(f"its buffer {uri[:80]!r} is not beside it; export it as one GLB file")
        return memoryview(read_bytes(self.folder / name))


def _normalised(values: np.ndarray, accessor: Any) -> np.ndarray:
    if accessor.get("normalized") and values.dtype.kind != "f":
        return np.maximum(values / np.iinfo(values.dtype).max, -1)
    return values


# Draco, which DracoPy unpacks in a child process.


_HAS_METADATA = 0x8000
_BYTES_PER_FACE = 20  # about what a face and its share of the vertices unpack to


def _decode_draco(streams: list[bytes]) -> list[Arrays]:
    """For each stream, its "faces" if it has any, and each attribute under its number."""
    require("DracoPy", "Draco compression")
    vertices, faces = map(sum, zip(*map(_draco_counts, streams), strict=True))
    check_claim(vertices, faces)
    file = io.BytesIO()
    np.savez(file, *(np.frombuffer(stream, np.uint8) for stream in streams))
    arrays = read_in_child(
        "Draco", _load, file.getvalue(), ".npz", size=_BYTES_PER_FACE * max(vertices, faces)
    )
    decoded: list[Arrays] = [{} for _ in streams]
    for key, values in arrays.items():
        number, name = key.split()
        decoded[int(number)][name] = values
    return decoded


def _load(source: Path) -> Arrays:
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


def _draco_counts(data: bytes) -> tuple[int, int]:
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
