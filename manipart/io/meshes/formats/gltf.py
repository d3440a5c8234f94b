"""glTF 2 scenes, as JSON or GLB.

trimesh's reader silently skips triangle fans, sparse accessors and GPU instances, and ignores skins
and morph targets.
"""

import base64
import io
import itertools
import json
import re
import struct
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from manipart.domains.surface.attributes import GLTF_SPACE, Array, Attributes, Material, Place, Role
from manipart.domains.surface.mesh import unstrip
from manipart.io.files import CUT_OFF, decode, read_bytes, require
from manipart.io.meshes.formats import draco
from manipart.io.meshes.formats.scene import Placed, flatten, times, turned
from manipart.io.meshes.listing import Listing, check_claim, read_in_child
from manipart.io.meshes.looks import Library, check_material, read_image, texture_uses
from manipart.runtime.processes import Arrays

# The modes of a primitive, as glTF numbers them.
_POINTS = 0
_TRIANGLES = 4
_STRIP = 5
_FAN = 6
_MODES = (_POINTS, _TRIANGLES, _STRIP, _FAN)
_FAULTS = (LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def read(data: bytes, path: Path) -> Listing:
    """The default scene as it stands unanimated. Other files are sought beside ``path``."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused afterwards
            asset = _Asset(data, path.parent)
            return flatten(list(asset.instances()), asset.shared())
    except _FAULTS as error:
        raise ValueError(
            f"its scene could not be followed ({error!r}); check it with a glTF validator"
        ) from error


class _Asset:
    """A glTF file, which loads each buffer and mesh once however often it is used."""

    def __init__(self, data: bytes, folder: Path) -> None:
        text, blob = _chunks(data) if data.startswith(b"glTF") else (data, b"")
        try:
            self.tree = json.loads(decode(text))
        except json.JSONDecodeError as error:
            raise ValueError(f"its JSON fails at line {error.lineno}: {CUT_OFF}") from error
        if not str(self.tree["asset"]["version"]).startswith("2"):
            raise ValueError("it is not glTF 2; export it as that version")
        self.buffers = _Buffers(self.tree, blob, folder)
        self.joints = cache(self._joints)
        self.mesh = cache(self._mesh)
        self.library = Library()
        self.notes: list[str] = []

    def shared(self) -> Attributes:
        """The materials of the `instances` so far, and what was left out of them."""
        unkept = [f"the {name}" for name in ("animations", "skins") if self.tree.get(name)]
        meshes = self.tree.get("meshes", [])
        if any(each.get("targets") for mesh in meshes for each in mesh.get("primitives", [])):
            unkept.append("the morph targets")
        attributes = self.library.attributes({}, self.notes, unkept)
        return replace(attributes, notes=tuple(dict.fromkeys(attributes.notes)), space=GLTF_SPACE)

    def instances(self) -> Iterator[Placed]:
        nodes = self.tree.get("nodes", [])
        if self.tree.get("scenes"):
            roots = self.tree["scenes"][self.tree.get("scene", 0)].get("nodes", [])
        elif nodes:
            roots = _roots_of(nodes)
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
                raise ValueError(f"node {index} is reached twice, which glTF forbids")
            seen.add(index)
            node = nodes[index]
            matrix = above @ _transform(node)
            stack += [(child, matrix) for child in node.get("children", [])[::-1]]
            if "mesh" not in node:
                continue
            weights = node.get("weights", self.tree["meshes"][node["mesh"]].get("weights", []))
            primitives = self.mesh(node["mesh"], tuple(weights))
            copies = self._copies(node)
            count = min(map(len, copies.values()), default=1)
            points += count * sum(len(shape.points) for _, shape in primitives)
            faces += count * sum(len(shape.faces) for _, shape in primitives)
            check_claim(points, faces)
            placed = [self._placed(*each, matrix, node.get("skin")) for each in primitives]
            for copy in range(count if placed else 0):
                local = _transform({name: values[copy] for name, values in copies.items()})
                yield from (each._replace(matrix=each.matrix @ local) for each in placed)

    def _placed(self, primitive: Any, shape: Placed, matrix: np.ndarray, skin: Any) -> Placed:
        """A skinned mesh follows its joints, and ignores the ``matrix`` of its own node."""
        if skin is None or "JOINTS_0" not in primitive["attributes"]:
            return shape._replace(matrix=matrix)
        return _skinned(self.buffers, primitive, shape, self.joints(skin))

    def _joints(self, index: int) -> np.ndarray:
        """(j, 4, 4) where each joint of a skin takes the vertices that are bound to it."""
        skin = self.tree["skins"][index]
        matrices = np.array([self._world[joint] for joint in skin["joints"]]).reshape(-1, 4, 4)
        if "inverseBindMatrices" not in skin:
            return matrices
        inverse = self.buffers.accessor(skin["inverseBindMatrices"])[: len(matrices)]
        if inverse.shape != (len(matrices), 16):
            raise ValueError("a skin lacks the inverse bind matrix of some of its joints")
        return matrices @ inverse.reshape(-1, 4, 4).transpose(0, 2, 1)

    @cached_property
    def _world(self) -> dict[int, np.ndarray]:
        """Each node's transform, with those of all the nodes above it."""
        nodes = self.tree["nodes"]
        world = {}
        stack = [(root, np.eye(4)) for root in _roots_of(nodes)]
        while stack:
            index, above = stack.pop()
            if index not in world:
                world[index] = above @ _transform(nodes[index])
                stack += [(child, world[index]) for child in nodes[index].get("children", [])]
        return world

    def _copies(self, node: Any) -> dict[str, np.ndarray]:
        """The translation, rotation and scale of each GPU instance of a node."""
        extension = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {})
        return {
            name.lower(): self.buffers.accessor(index)
            for name, index in extension.get("attributes", {}).items()
            if not name.startswith("_")
        }

    def _mesh(self, index: int, weights: tuple) -> list[tuple[Any, Placed]]:
        """Each primitive that is not made of lines, and its shape under the morph ``weights``."""
        primitives = []
        for primitive in self.tree["meshes"][index]["primitives"]:
            has_points = "POSITION" in primitive["attributes"]
            if not has_points or primitive.get("mode", _TRIANGLES) not in _MODES:
                continue
            points = _morphed(self.buffers, primitive, "POSITION", weights)
            if points.shape[1] != 3:
                raise ValueError(f"the points of mesh {index} do not have three coordinates")
            faces = self._faces(primitive, len(points))
            arrays = self._arrays(primitive, weights, len(points), len(faces))
            primitives.append((primitive, Placed(np.eye(4), points, faces, arrays)))
        return primitives

    def _faces(self, primitive: Any, n: int) -> np.ndarray:
        if (packed := self.buffers.packed_faces(primitive)) is not None:
            return packed
        mode = primitive.get("mode", _TRIANGLES)
        order = np.arange(n)
        if "indices" in primitive:
            order = self.buffers.accessor(primitive["indices"]).ravel().astype(np.int64)
        if mode == _TRIANGLES and len(order) % 3:
            raise ValueError(f"a mesh is not made of whole triangles: {CUT_OFF}")
        if mode == _STRIP:
            order = unstrip(order)
        elif mode == _FAN:
            order = np.stack(np.broadcast_arrays(order[0], order[1:-1], order[2:]), axis=1)
        return (order[:0] if mode == _POINTS else order).reshape(-1, 3)

    def _arrays(self, primitive: Any, weights: tuple, n: int, m: int) -> dict[str, Array]:
        """A primitive's attributes and material. One that is faulty costs a note."""
        arrays = {}
        for semantic in sorted(primitive["attributes"]):
            if not re.fullmatch(r"NORMAL|TANGENT|(TEXCOORD|COLOR)_\d+|_.*", semantic, re.S):
                continue
            try:
                values = _morphed(self.buffers, primitive, semantic, weights)
                name, array = _as_array(semantic, values, n)
                arrays[name] = array
            except (ValueError, *_FAULTS):
                self.notes.append(f"the faulty attribute {semantic[:40]!r} was left out")
        if m and "material" in primitive:
            try:
                index = primitive["material"]
                number = self.library.material(index, partial(self._material, index))
                arrays["material"] = Array(Place.FACE, np.full(m, number, np.int32), Role.MATERIAL)
            except (ValueError, *_FAULTS):
                self.notes.append("a faulty material was left out")
        return arrays

    def _material(self, index: int) -> Material:
        """The file's material, with the library's numbers for its textures."""
        material = Material(deepcopy(self.tree["materials"][index]))
        for holder, key in texture_uses(material.gltf):
            holder[key]["index"] = self._texture(self.tree["textures"][holder[key]["index"]])
            if holder[key]["index"] < 0:
                del holder[key]
        check_material(material)
        return material

    def _texture(self, texture: dict[str, Any]) -> int:
        # An extension names an image in a newer format, for those who can read it.
        holders = [texture, *texture.get("extensions", {}).values()]
        source = next(iter([holder["source"] for holder in holders if "source" in holder]), None)
        image = self.tree["images"][source]
        uri = image.get("uri", "data:")
        name = f"image {source}" if uri.startswith("data:") else unquote(uri)
        sampler = self.tree["samplers"][texture["sampler"]] if "sampler" in texture else {}
        settings = {key: value for key, value in sampler.items() if isinstance(value, int)}
        return self.library.texture(name, partial(self.buffers.image, image), settings)


def _as_array(semantic: str, values: np.ndarray, n: int) -> tuple[str, Array]:
    """The name under which an attribute of n vertices is kept, and its array."""
    kind, _, number = semantic.partition("_")
    width = values.shape[1]
    widths = {"NORMAL": (3,), "TANGENT": (4,), "TEXCOORD": (2,), "COLOR": (3, 4)}
    if len(values) != n or width not in widths.get(kind, (width,)):
        raise ValueError("it has the wrong shape")
    if not kind:
        return semantic[1:], Array(Place.VERTEX, values[:, 0] if width == 1 else values)
    values = values.astype(np.float32)
    suffix = "" if number == "0" else f"_{number}"
    if kind == "TEXCOORD":
        values[:, 1] = 1 - values[:, 1]
        return f"TCoords{suffix}", Array(Place.VERTEX, values, Role.UV)
    if kind == "COLOR":
        opaque = np.pad(values, ((0, 0), (0, 4 - width)), constant_values=1)
        return f"RGB{suffix}", Array(Place.VERTEX, opaque, Role.LINEAR_COLOUR)
    if kind == "NORMAL":
        return "Normals", Array(Place.VERTEX, values, Role.NORMAL)
    return "Tangents", Array(Place.VERTEX, values, Role.TANGENT)


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The JSON and the binary chunk of a GLB file."""
    if len(data) < 20 or struct.unpack_from("<I", data, 8)[0] > len(data):
        raise ValueError(f"it is shorter than its header says: {CUT_OFF}")
    if data[4] != 2:
        raise ValueError("it is not glTF 2; export it as that version")
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    return data[20:end], data[end + 8 :]


# ---- The arrays in its buffers, plain or packed with Draco or meshopt

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_DRACO = "KHR_draco_mesh_compression"
_MESHOPT = ("KHR_meshopt_compression", "EXT_meshopt_compression")
_MESHOPT_RATIO = 1100  # its format cannot pack tighter than 1024 to 1
_BYTES_PER_FACE = 20  # about what a face and its share of the vertices unpack to


class _Buffers:
    """Loads each buffer once. ``blob`` is that of a GLB file, and others are in ``folder``."""

    def __init__(self, tree: Any, blob: bytes, folder: Path) -> None:
        self.tree = tree
        self.blob = blob
        self.folder = folder
        self.buffer = cache(self._buffer)
        self.view_bytes = cache(self._view_bytes)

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

    def _view_bytes(self, index: int) -> memoryview:
        view = self.tree["bufferViews"][index]
        for name in _MESHOPT:
            # Unless the extension is required, the view's own buffer has the plain bytes too.
            if name in view.get("extensions", {}) and name in self.tree.get(
                "extensionsRequired", []
            ):
                packing = view["extensions"][name]
                return _decode_meshopt(self._range(packing), packing)
        return self._range(view)

    def _range(self, view: dict[str, Any]) -> memoryview:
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


def _decode_meshopt(data: memoryview, packing: dict[str, Any]) -> memoryview:
    """The decoder is made for untrusted input, and so needs no child process."""
    require("meshopt", "meshopt compression")
    import meshopt

    count = packing["count"]
    stride = packing["byteStride"]
    try:
        if not 0 <= count * stride <= _MESHOPT_RATIO * len(data):
            raise ValueError
        rows = meshopt.decode_gltf_buffer(
            data, count, stride, packing["mode"], packing.get("filter")
        )
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"its meshopt data cannot be unpacked: {CUT_OFF}") from error
    return memoryview(rows.tobytes())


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


# ---- Where the vertices are put: by the transforms of nodes, by morph targets and by skins


def _transform(node: Any) -> np.ndarray:
    """(4, 4) a node's own."""
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    if "rotation" in node:
        from scipy.spatial.transform import Rotation

        matrix[:3, :3] = Rotation.from_quat(np.array(node["rotation"], float)).as_matrix()
    matrix[:3, :3] *= np.array(node.get("scale", 1), float)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


def _roots_of(nodes: list[Any]) -> list[int]:
    children = {child for node in nodes for child in node.get("children", [])}
    return [index for index in range(len(nodes)) if index not in children]


def _morphed(buffers: _Buffers, primitive: Any, semantic: str, weights: tuple) -> np.ndarray:
    """An attribute of ``primitive``, plus each of its morph targets times its weight."""
    values = buffers.attribute(primitive, semantic)
    for weight, target in zip(weights, primitive.get("targets", []), strict=False):
        if weight and semantic in target:
            shift = buffers.accessor(target[semantic])
            if len(shift) != len(values):
                raise ValueError(f"a morph target has {len(shift)} values for {len(values)} points")
            values = values.astype(float)
            values[:, : shift.shape[1]] += float(weight) * shift  # a tangent's has three columns
    return values


def _skinned(buffers: _Buffers, primitive: Any, bound: Placed, joints: np.ndarray) -> Placed:
    """``bound``, with each vertex moved by the weighted mean of its ``joints``."""
    n = len(bound.points)
    blend = np.zeros((n, 3, 4))
    total = np.zeros(n)
    for number in itertools.count():
        if f"JOINTS_{number}" not in primitive["attributes"]:
            break
        weights = buffers.attribute(primitive, f"WEIGHTS_{number}").astype(float)
        chosen = buffers.attribute(primitive, f"JOINTS_{number}").astype(np.int64)
        if not weights.shape == chosen.shape == (n, 4):
            raise ValueError("a skinned mesh lacks four joints and weights for each vertex")
        # A joint of no weight may be any number.
        for weight, joint in zip(weights.T, np.where(weights == 0, 0, chosen).T, strict=True):
            blend += weight[:, None, None] * joints[joint, :3]
            total += weight
    # Viewers scale the weights to a sum of 1, and bind a vertex with none to the first joint.
    blend[total == 0] = joints[0, :3]
    blend /= np.where(total == 0, 1, total)[:, None, None]

    linear = blend[:, :, :3]
    handedness = -1 if np.sign(np.linalg.det(linear)).sum() < 0 else 1
    arrays = {
        name: array._replace(values=turned(array, linear, handedness))
        for name, array in bound.arrays.items()
    }
    points = times(linear, bound.points) + blend[:, :, 3]
    return Placed(bound.matrix, points, bound.faces[:, ::handedness], arrays)
