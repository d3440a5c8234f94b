"""GLB with the vertex attribute ``_cell``: one mesh or, for face labels, one for each cell.

trimesh's writer gives a mesh only one material, and keeps no sampler or extension.
"""

import json
import struct
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import COLOURS, GLTF_SPACE, Array, Attributes, Place, Role
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import Encoded, all_but, far_centre, in_space, part_names
from manipart.supports.labelled_mesh import LabelledMesh

# glTF's default is a one-sided metal, which viewers draw nearly black.
_MATT = {
    "pbrMetallicRoughness": {"metallicFactor": 0.0, "roughnessFactor": 0.8},
    "doubleSided": True,
}
_COMPONENTS = {"uint8": 5121, "uint32": 5125, "float32": 5126}
_VERTEX_DATA = 34962
_INDEX_DATA = 34963
_EXACT_IN_SINGLE = 2**24
_LARGEST_SINGLE = float(np.finfo(np.float32).max)

_Json = dict[str, Any]


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """Its arrays belong to vertices, which it doubles along seams."""
    mesh = in_space(mesh, GLTF_SPACE)
    if np.ptp(mesh.points, axis=0).max() > _LARGEST_SINGLE / 10:
        raise ValueError(
            f"cannot write {path}: the mesh is too large for single precision; use .ply"
        )
    attributes = mesh.attributes
    names = [name for name, array in attributes.arrays.items() if _fits(array)]
    lost = all_but(attributes, names + attributes.named(Role.MATERIAL))
    lost += _only_in_mtl(attributes)
    lost += [
        f"the NaN or infinite values of {name!r} (they are 0 there)"
        for name in attributes.named(Role.DATA)
        if name in names and not np.isfinite(_single(attributes.arrays[name].values)).all()
    ]
    mesh = mesh.opened(names)
    called = part_names(mesh)
    parts = {"cells": mesh}
    if mesh.on_faces:
        parts = {called[cell]: part for cell, part in mesh.parts().items() if len(part.faces)}
    # It has single precision, so a model far from the origin is stored about its own centre.
    centre = far_centre(mesh.points)
    file = _File(attributes)
    for name, part in parts.items():
        material_of = looks.face_materials(part.attributes, len(part.faces))
        used = np.unique(material_of).tolist()
        primitives = []
        for number in used:
            own = part if len(used) == 1 else part.part(np.flatnonzero(material_of == number))
            primitives.append(file.primitive(own, _columns(own, names, centre), number))
        shape = file.add("meshes", {"name": name, "primitives": primitives})
        node: _Json = {"name": name, "mesh": shape}
        if any(mesh.names) and not mesh.on_faces:
            node["extras"] = {"cell_names": called[:-1]}
        file.add("nodes", node if centre is None else node | {"translation": centre.tolist()})
    return Encoded(file.content(), {}, lost)


def _fits(array: Array) -> bool:
    """Whether it can be an attribute of vertices, which has up to four floats."""
    if array.role != Role.DATA:
        return array.role in (*COLOURS, Role.UV, Role.NORMAL, Role.TANGENT)
    if array.place == Place.FACE or not 1 <= _width(array) <= 4:
        return False
    values = array.values
    return values.dtype.kind == "f" or np.abs(values.astype(float)).max() <= _EXACT_IN_SINGLE


def _width(array: Array) -> int:
    return int(np.prod(array.values.shape[1 if array.place == Place.VERTEX else 2 :]))


def _only_in_mtl(attributes: Attributes) -> list[str]:
    keywords = []
    for material in attributes.materials:
        known = [holder[key]["index"] for holder, key in looks.texture_uses(material.gltf)]
        keywords += [text.split()[0] for text, index in material.mtl if index not in (-1, *known)]
    return [f"the {keyword} texture" for keyword in dict.fromkeys(keywords)]


def _columns(
    mesh: LabelledMesh, names: list[str], centre: np.ndarray | None
) -> dict[str, np.ndarray]:
    """The vertex attributes, under glTF's names."""
    attributes = mesh.attributes
    labels = np.full(len(mesh.points), mesh.face_labels[0]) if mesh.on_faces else mesh.labels
    columns = {"POSITION": mesh.points if centre is None else mesh.points - centre}
    for number, name in enumerate(attributes.named(*COLOURS)):
        columns[f"COLOR_{number}"] = looks.linear_rgba(attributes.arrays[name])
    for number, name in enumerate(attributes.named(Role.UV)):
        columns[f"TEXCOORD_{number}"] = attributes.arrays[name].values * [1, -1] + [0, 1]
    for semantic, role in ("NORMAL", Role.NORMAL), ("TANGENT", Role.TANGENT):
        if (array := attributes.main(role)) is not None:
            values = array.values.copy()
            values[~values[:, :3].any(axis=1), 0] = 1  # even an unused one must have length 1
            columns[semantic] = values
    for name in attributes.named(Role.DATA):
        if name in names:
            columns[f"_{name}"] = attributes.arrays[name].values
    columns["_cell"] = labels
    # glTF forbids numbers that are not finite.
    columns = {name: np.nan_to_num(_single(it), posinf=0, neginf=0) for name, it in columns.items()}
    if not attributes.has_look:
        linear = np.rint(255 * looks.to_linear(mesh.palette / 255))
        opaque = np.column_stack([linear, np.full(len(linear), 255)])
        columns["COLOR_0"] = opaque.astype(np.uint8)[labels]
    return columns


def _single(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


class _File:
    """The JSON and the one buffer of a GLB file, as they grow."""

    def __init__(self, attributes: Attributes) -> None:
        self._attributes = attributes
        self._tree: _Json = {"asset": {"version": "2.0", "generator": "manipart"}}
        self._buffer = bytearray()
        self._materials: dict[int, int] = {}
        self._textures: dict[int, int] = {}

    def add(self, kind: str, item: _Json) -> int:
        """Append ``item`` to the list ``kind``, and return its index."""
        self._tree.setdefault(kind, []).append(item)
        return len(self._tree[kind]) - 1

    def primitive(self, mesh: LabelledMesh, columns: dict[str, np.ndarray], material: int) -> _Json:
        accessors = {name: self._accessor(rows, _VERTEX_DATA) for name, rows in columns.items()}
        points = columns["POSITION"]
        bounds = {"min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()}
        self._tree["accessors"][accessors["POSITION"]] |= bounds
        indices = self._accessor(mesh.faces.astype(np.uint32).ravel(), _INDEX_DATA)
        return {"attributes": accessors, "indices": indices, "material": self._material(material)}

    def content(self) -> bytes:
        tree: _Json = self._tree | {"scene": 0, "buffers": [{"byteLength": len(self._buffer)}]}
        tree["scenes"] = [{"nodes": list(range(len(tree["nodes"])))}]
        if extensions := sorted(_extensions(tree["materials"])):
            tree["extensionsUsed"] = extensions
        text = json.dumps(tree, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        chunks = [struct.pack("<I4s", len(text), b"JSON"), text]
        chunks += [struct.pack("<I4s", len(self._buffer), b"BIN\0"), bytes(self._buffer)]
        return b"".join([struct.pack("<4sII", b"glTF", 2, 12 + sum(map(len, chunks))), *chunks])

    def _view(self, data: bytes, **more: int) -> int:
        view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": len(data), **more}
        self._buffer += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view)

    def _accessor(self, rows: np.ndarray, target: int) -> int:
        width = rows[0].size
        data = rows.astype(rows.dtype.newbyteorder("<")).tobytes()
        accessor = {
            "bufferView": self._view(data, target=target),
            "componentType": _COMPONENTS[rows.dtype.name],
            "count": len(rows),
            "type": "SCALAR" if width == 1 else f"VEC{width}",
        }
        if rows.itemsize == 1:
            accessor["normalized"] = True
        return self.add("accessors", accessor)

    def _material(self, number: int) -> int:
        if number not in self._materials:
            listed = [material.gltf for material in self._attributes.materials]
            gltf = deepcopy([*listed, _for_faces_without_one(self._attributes)][number])
            for holder, key in looks.texture_uses(gltf):
                if self._attributes.named(Role.UV):
                    holder[key]["index"] = self._texture(holder[key]["index"])
                else:
                    del holder[key]
            self._materials[number] = self.add("materials", gltf)
        return self._materials[number]

    def _texture(self, number: int) -> int:
        if number not in self._textures:
            texture = self._attributes.textures[number]
            image = {"bufferView": self._view(texture.image), "mimeType": looks.media_type(texture)}
            entry = {"source": self.add("images", image)}
            if texture.sampler:
                entry["sampler"] = self.add("samplers", texture.sampler)
            self._textures[number] = self.add("textures", entry)
        return self._textures[number]


def _for_faces_without_one(attributes: Attributes) -> _Json:
    """A material. If their look came from glTF, it was that of glTF's default, and so it stays."""
    from_gltf = attributes.named(Role.LINEAR_COLOUR) or any(not m.mtl for m in attributes.materials)
    return {} if from_gltf else _MATT


def _extensions(tree: Any) -> set[str]:
    """The names of all the extensions within some JSON."""
    if isinstance(tree, dict):
        within = [value for key, value in tree.items() if key != "extras"]
        return {*tree.get("extensions", ())} | _extensions(within)
    return set().union(*map(_extensions, tree)) if isinstance(tree, list) else set()
