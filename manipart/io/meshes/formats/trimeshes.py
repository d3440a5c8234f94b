"""trimesh's meshes, clouds and scenes, with what paints them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    FACE,
    MATERIAL,
    NORMAL,
    UV,
    VERTEX,
    Array,
    Attributes,
    Material,
    unused_name,
)
from manipart.io.meshes.formats.scene import Placed, flatten
from manipart.io.meshes.listing import Listing
from manipart.io.meshes.textures import Textures, encoded

# The fields of trimesh's PBRMaterial have glTF's names. These are within pbrMetallicRoughness,
FINISH_FIELDS = (
    "baseColorFactor",
    "baseColorTexture",
    "metallicFactor",
    "roughnessFactor",
    "metallicRoughnessTexture",
)
# and these are the material's own.
OWN_FIELDS = (
    "name",
    "emissiveFactor",
    "emissiveTexture",
    "normalTexture",
    "occlusionTexture",
    "alphaMode",
    "alphaCutoff",
    "doubleSided",
)


def attributes_of(shape: Any) -> Attributes:
    """Those of a Trimesh or a PointCloud."""
    painter = _Painter()
    arrays = painter.arrays(shape)
    return replace(painter.shared(), arrays=arrays)


def from_scene(scene: Any) -> Listing:
    """The meshes or point clouds of a scene."""
    from trimesh import PointCloud, Trimesh

    painter = _Painter()
    instances = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if isinstance(shape := scene.geometry.get(name), Trimesh | PointCloud):
            faces = np.array(getattr(shape, "faces", []), np.int64).reshape(-1, 3)
            instances.append(
                Placed(matrix, np.asarray(shape.vertices), faces, painter.arrays(shape))
            )
    return flatten(instances, painter.shared())


class _Painter:
    """Gathers the materials of any number of shapes."""

    def __init__(self) -> None:
        self._materials: dict[int, Material] = {}
        self._textures = Textures()
        self._images: list[Any] = []  # held, so that their ids stay their own

    def shared(self) -> Attributes:
        materials = tuple(self._materials.values())
        textures = self._textures
        return Attributes({}, materials, tuple(textures.found), notes=tuple(textures.notes))

    def arrays(self, shape: Any) -> dict[str, Array]:
        counts = {VERTEX: len(shape.vertices), FACE: len(getattr(shape, "faces", []))}
        visual = shape.visual
        arrays = {}
        if visual.kind in (VERTEX, FACE):
            arrays["RGB"] = Array(visual.kind, getattr(visual, f"{visual.kind}_colors"), COLOUR)
        if getattr(visual, "uv", None) is not None:
            arrays["TCoords"] = Array(VERTEX, visual.uv[:, :2], UV)
        if visual.kind == "texture" and not _is_placeholder(visual.material):
            numbers = [
                self._number(each)
                for each in getattr(visual.material, "materials", [visual.material])
            ]
            chosen = visual.face_materials
            chosen = np.zeros(counts[FACE], int) if chosen is None else chosen
            arrays["material"] = Array(FACE, np.array(numbers, np.int32)[chosen], MATERIAL)
        # trimesh keeps a file's normals only in its cache, and would compute any that we asked for.
        if "vertex_normals" in getattr(shape, "_cache", ()):
            arrays["Normals"] = Array(VERTEX, shape.vertex_normals, NORMAL)
        for place in counts:
            for name, values in getattr(shape, f"{place}_attributes", {}).items():
                arrays[unused_name(str(name), arrays)] = Array(place, values)
        plain = {name: array.mapped(np.asarray) for name, array in arrays.items()}
        return {
            name: array
            for name, array in plain.items()
            if array.values.dtype.kind in "biuf"
            and array.values.shape[:1] == (counts[array.place],)
        }

    def _number(self, material: Any) -> int:
        if id(material) not in self._materials:
            self._materials[id(material)] = self._converted(material)
        return list(self._materials).index(id(material))

    def _converted(self, material: Any) -> Material:
        is_simple = hasattr(material, "to_pbr")
        pbr = material.to_pbr() if is_simple else material
        finish = self._fields(pbr, FINISH_FIELDS)
        if "baseColorFactor" in finish:
            finish["baseColorFactor"] = [value / 255 for value in finish["baseColorFactor"]]
        if is_simple:
            finish["metallicFactor"] = 0.0  # glTF's default is a metal
        return Material({**self._fields(pbr, OWN_FIELDS), "pbrMetallicRoughness": finish})

    def _fields(self, pbr: Any, names: tuple[str, ...]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name in names:
            value = getattr(pbr, name, None)
            if value is not None and name.endswith("Texture"):
                self._images.append(value)
                index = self._textures.number(str(id(value)), partial(encoded, value), {})
                fields |= {name: {"index": index}} if index >= 0 else {}
            elif value is not None:
                fields[name] = np.asarray(value).tolist()
        return fields


def _is_placeholder(material: Any) -> bool:
    """Whether it is what trimesh makes up for a mesh that has texture coordinates alone."""
    from trimesh.visual.material import empty_material

    return material is None or hash(material) == hash(empty_material())
