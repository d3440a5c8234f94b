"""The arrays in the buffers of a glTF file, plain or packed with Draco."""

import base64
import io
import re
from functools import cache, cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from manipart.io.files import CUT_OFF, read_bytes, require
from manipart.io.meshes.formats import draco
from manipart.io.meshes.listing import check_claim, read_in_child
from manipart.io.meshes.looks import read_image
from manipart.runtime.processes import Arrays

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_DRACO = "KHR_draco_mesh_compression"
_BYTES_PER_FACE = 20  # about what a face and its share of the vertices unpack to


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

    def image(self, image: dict[str, Any]) -> bytes:
        if "uri" not in image:
            return bytes(self.view_bytes(image["bufferView"]))
        if image["uri"].startswith("data:"):
            return _inline(image["uri"])
        return read_image(self.folder, unquote(image["uri"]))

    def _buffer(self, index: int) -> memoryview:
        uri = self.tree["buffers"][index].get("uri")
        if uri is None:
            return memoryview(self.blob)
        if uri.startswith("data:"):
            return memoryview(_inline(uri))
        name = unquote(uri).replace("\\", "/")
        if re.match(r"/|\w+:", name) or ".." in name.split("/"):
            raise ValueError(f"its buffer {uri[:80]!r} is not beside it; export it as one GLB file")
        return memoryview(read_bytes(self.folder / name))


def _inline(uri: str) -> bytes:
    return base64.b64decode(uri.partition(",")[2] + "==")


def _normalised(values: np.ndarray, accessor: Any) -> np.ndarray:
    if accessor.get("normalized") and values.dtype.kind != "f":
        return np.maximum(values / np.iinfo(values.dtype).max, -1)
    return values


def _decode_draco(streams: list[bytes]) -> list[Arrays]:
    """For each stream, its "faces" if it has any, and each attribute under its number."""
    require("DracoPy", "Draco compression")
    vertices, faces = map(sum, zip(*map(draco.counts, streams), strict=True))
    check_claim(vertices, faces)
    file = io.BytesIO()
    np.savez(file, *(np.frombuffer(stream, np.uint8) for stream in streams))
    size = _BYTES_PER_FACE * max(vertices, faces)
    arrays = read_in_child("Draco", draco.load, file.getvalue(), ".npz", size=size)
    decoded: list[Arrays] = [{} for _ in streams]
    for key, values in arrays.items():
        number, name = key.split()
        decoded[int(number)][name] = values
    return decoded
