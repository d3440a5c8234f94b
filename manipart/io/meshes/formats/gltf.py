"""glTF 2 scenes, as JSON or GLB.

trimesh's reader silently skips triangle fans, sparse accessors and GPU instances, and gives zeros
for compressed meshes.
"""

import base64
import json
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from manipart.domains.surface.attributes import (
    FACE,
    LINEAR_COLOUR,
    MATERIAL,
    NORMAL,
    TANGENT,
    UV,
    VERTEX,
    Array,
    Attributes,
)
from manipart.domains.surface.polygons import unstrip
from manipart.io.meshes.formats.gltf_materials import GltfMaterials
from manipart.io.meshes.formats.scene import Placed, flatten
from manipart.io.meshes.listing import CUT_OFF, Listing, check_claim
from manipart.io.text import decode, read_bytes

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
# The modes of a primitive, as glTF numbers them.
_POINTS = 0
_TRIANGLES = 4
_STRIP = 5
_FAN = 6
_FAULTS = (LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def read(data: bytes, folder: Path) -> Listing:
    """The default scene in its rest pose, node by node. Other files are sought in ``folder``."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused afterwards
            asset = _Asset(data, folder)
            return flatten(list(asset.instances()), asset.shared())
    except _FAULTS as error:
        raise ValueError(f"its scene is faulty ({error!r}): {CUT_OFF}") from error


class _Asset:
    """A glTF file, which loads each buffer and mesh once however often it is used."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, self.blob = _chunks(data) if data.startswith(b"glTF") else (data, b"")
        try:
            self.tree = json.loads(decode(text))
        except json.JSONDecodeError as error:
            raise ValueError(f"its JSON fails at line {error.lineno}: {CUT_OFF}") from error
        if not str(self.tree["asset"]["version"]).startswith("2"):
            raise ValueError("it is not glTF 2; export it as that version")
        for extension in self.tree.get("extensionsRequired", []):
            if re.search("draco|meshopt", extension):
                raise ValueError(f"it is packed with {extension}; export it without compression")
        self.folder = folder
        self.buffer = cache(self._buffer)
        self.mesh = cache(self._mesh)
        self.materials = GltfMaterials(self.tree, folder, self._bytes)
        self.notes: list[str] = []

    def shared(self) -> Attributes:
        """The materials of the `instances` so far, and what was left out of them."""
        attributes = self.materials.attributes()
        unkept = [f"the {name}" for name in ("animations", "skins") if self.tree.get(name)]
        notes = dict.fromkeys([*self.notes, *attributes.notes])
        return replace(attributes, notes=tuple(notes), unkept=tuple(unkept))

    def instances(self) -> Iterator[Placed]:
        nodes = self.tree.get("nodes", [])
        if self.tree.get("scenes"):
            roots = self.tree["scenes"][self.tree.get("scene", 0)].get("nodes", [])
        elif nodes:
            children = {child for node in nodes for child in node.get("children", [])}
            roots = [index for index in range(len(nodes)) if index not in children]
        else:
            nodes = [{"mesh": index} for index in range(len(self.tree.get("meshes", [])))]
            roots = range(len(nodes))
        stack = [(root, np.eye(4)) for root in roots[::-1]]
        seen = set()
        faces = 0
        points = 0
        while stack:
            index, above = stack.pop()
            if index in seen:
                raise ValueError(f"node {index} is reached twice, which glTF forbids: {CUT_OFF}")
            seen.add(index)
            node = nodes[index]
            matrix = above @ _transform(node)
            stack += [(child, matrix) for child in node.get("children", [])[::-1]]
            if "mesh" not in node:
                continue
            primitives = self.mesh(node["mesh"])
            copies = self._copies(node)
            count = min(map(len, copies.values()), default=1)
            points += count * sum(len(own) for own, _, _ in primitives)
            faces += count * sum(len(own) for _, own, _ in primitives)
            check_claim(points, faces)
            for copy in range(count):
                local = _transform({name: values[copy] for name, values in copies.items()})
                # The specification has a skinned mesh ignore its node's transform.
                placing = local if "skin" in node else matrix @ local
                yield from (Placed(placing, *primitive) for primitive in primitives)

    def _copies(self, node: Any) -> dict[str, np.ndarray]:
        """The translation, rotation and scale of each GPU instance of a node."""
        extension = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {})
        return {
            name.lower(): self._accessor(index)
            for name, index in extension.get("attributes", {}).items()
            if not name.startswith("_")
        }

    def _mesh(self, index: int) -> list[tuple[np.ndarray, np.ndarray, dict[str, Array]]]:
        """The points, triangles and arrays of each primitive that is not made of lines."""
        primitives = []
        for primitive in self.tree["meshes"][index]["primitives"]:
            mode = primitive.get("mode", 4)
            position = primitive["attributes"].get("POSITION")
            if position is None or mode not in (_POINTS, _TRIANGLES, _STRIP, _FAN):
                continue
            points = self._accessor(position)
            order = np.arange(len(points))
            if "indices" in primitive:
                order = self._accessor(primitive["indices"]).ravel().astype(np.int64)
            if points.shape[1] != 3 or (mode == _TRIANGLES and len(order) % 3):
                raise ValueError(f"mesh {index} is not made of whole triangles: {CUT_OFF}")
            if mode == _STRIP:
                order = unstrip(order)
            elif mode == _FAN:
                order = np.stack(np.broadcast_arrays(order[0], order[1:-1], order[2:]), axis=1)
            faces = (order[:0] if mode == _POINTS else order).reshape(-1, 3)
            primitives.append((points, faces, self._arrays(primitive, len(points), len(faces))))
        return primitives

    def _arrays(self, primitive: Any, n: int, m: int) -> dict[str, Array]:
        """A primitive's attributes and material. One that is faulty costs a note."""
        arrays = {}
        for semantic, index in sorted(primitive["attributes"].items()):
            if not re.fullmatch(r"NORMAL|TANGENT|(TEXCOORD|COLOR)_\d+|_.+", semantic):
                continue
            try:
                name, array = _as_array(semantic, self._accessor(index), n)
                arrays[name] = array
            except (ValueError, *_FAULTS):
                self.notes.append(f"the faulty attribute {semantic[:40]!r} was left out")
        if m and "material" in primitive:
            try:
                number = self.materials.number(primitive["material"])
                arrays["material"] = Array(FACE, np.full(m, number, np.int32), MATERIAL)
            except (ValueError, *_FAULTS):
                self.notes.append("a faulty material was left out")
        return arrays

    def _accessor(self, index: int) -> np.ndarray:
        accessor = self.tree["accessors"][index]
        kind = accessor["componentType"]
        count = accessor["count"]
        width = _WIDTHS[accessor["type"]]
        check_claim(*((count, 0) if width > 1 else (0, count // 3)))
        if "bufferView" in accessor or "sparse" not in accessor:
            values = self._view(accessor, kind, count, width)
        else:
            values = np.zeros((count, width), _COMPONENTS[kind])
        if sparse := accessor.get("sparse"):
            where = sparse["indices"]
            rows = self._view(where, where["componentType"], sparse["count"], 1).ravel()
            values = values.copy()
            values[rows] = self._view(sparse["values"], kind, sparse["count"], width)
        if accessor.get("normalized") and values.dtype.kind != "f":
            values = np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values

    def _view(self, place: Any, kind: int, count: int, width: int) -> np.ndarray:
        view = self.tree["bufferViews"][place["bufferView"]]
        data = self._bytes(place["bufferView"])
        dtype = np.dtype(_COMPONENTS[kind])
        offset = place.get("byteOffset", 0)
        row = width * dtype.itemsize
        stride = max(view.get("byteStride", 0), row)
        if min(count, offset) < 0 or offset + (count - 1) * stride + row > len(data):
            raise ValueError(f"an accessor runs past the end of its buffer: {CUT_OFF}")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def _bytes(self, index: int) -> memoryview:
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


def _as_array(semantic: str, values: np.ndarray, n: int) -> tuple[str, Array]:
    """The name under which an attribute of n vertices is kept, and its array."""
    kind, _, number = semantic.partition("_")
    width = values.shape[1]
    widths = {"NORMAL": (3,), "TANGENT": (4,), "TEXCOORD": (2,), "COLOR": (3, 4)}
    if len(values) != n or width not in widths.get(kind, (width,)):
        raise ValueError("it has the wrong shape")
    if not kind:
        return semantic[1:], Array(VERTEX, values[:, 0] if width == 1 else values)
    values = values.astype(np.float32)
    suffix = "" if number == "0" else f"_{number}"
    if kind == "TEXCOORD":
        values[:, 1] = 1 - values[:, 1]
        return f"TCoords{suffix}", Array(VERTEX, values, UV)
    if kind == "COLOR":
        opaque = np.pad(values, ((0, 0), (0, 4 - width)), constant_values=1)
        return f"RGB{suffix}", Array(VERTEX, opaque, LINEAR_COLOUR)
    if kind == "NORMAL":
        return "Normals", Array(VERTEX, values, NORMAL)
    return "Tangents", Array(VERTEX, values, TANGENT)


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The JSON and the binary chunk of a GLB file."""
    if len(data) < 20 or struct.unpack_from("<I", data, 8)[0] > len(data):
        raise ValueError(f"it is shorter than its header says: {CUT_OFF}")
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    return data[20:end], data[end + 8 :]


def _transform(node: Any) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    if "rotation" in node:
        from scipy.spatial.transform import Rotation

        matrix[:3, :3] = Rotation.from_quat(np.array(node["rotation"], float)).as_matrix()
    matrix[:3, :3] *= np.array(node.get("scale", 1), float)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
