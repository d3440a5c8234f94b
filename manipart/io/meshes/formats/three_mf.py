"""3MF packages, read by lib3mf in a child process."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    CORNER,
    FACE,
    MATERIAL,
    UV,
    Array,
    Attributes,
)
from manipart.io.files import require, unpacked_size
from manipart.io.meshes.formats.isolated import Arrays, in_child
from manipart.io.meshes.formats.ply_attributes import textured
from manipart.io.meshes.formats.scene import Placed, flatten
from manipart.io.meshes.listing import Listing, check_claim
from manipart.io.meshes.packing import packed_listing, unpacked_listing
from manipart.io.meshes.textures import Textures

LIBRARY = "lib3mf"
_PROPERTIES = "properties"  # for each face, a resource and the entry of each corner in it


def read(data: bytes) -> Listing:
    """The vertices of each object on the build plate in turn, with its colours and textures."""
    require("lib3mf", "a 3MF file")
    return unpacked_listing(in_child(load, data, ".3mf", size=unpacked_size(data, "it")))


def load(source: Path) -> Arrays:
    import lib3mf

    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(False)
    reader.ReadFromFile(str(source))
    items = model.GetBuildItems()
    placed = []
    while items.MoveNext():
        item = items.GetCurrent()
        placed.append((item.GetObjectResourceID(), _matrix(item.GetObjectTransform())))
    objects = _Objects(model)
    check_claim(*objects.size_of(placed))
    listing = flatten(list(objects.instances(placed, np.eye(4))), Attributes())
    if _PROPERTIES not in listing.attributes.arrays:
        raise ValueError("it has no triangles on its build plate; add an object to the plate")
    attributes = _paint(model, listing.attributes.arrays[_PROPERTIES].values)
    if reader.GetWarningCount():
        note = f"lib3mf passed over a fault in the file: {reader.GetWarning(0)[1][:80]}"
        attributes = replace(attributes, notes=(*attributes.notes, note))
    return packed_listing(listing._replace(attributes=attributes))


class _Objects:
    """The meshes of a model, and its objects that are made of others. Each is loaded once."""

    def __init__(self, model: Any) -> None:
        self._meshes = {}
        self._components = {}
        objects = model.GetObjects()
        while objects.MoveNext():
            found = objects.GetCurrentObject()
            number = found.GetUniqueResourceID()
            if found.IsMeshObject():
                self._meshes[number] = model.GetMeshObjectByID(number)
            elif found.IsComponentsObject():
                whole = model.GetComponentsObjectByID(number)
                self._components[number] = [
                    (each.GetObjectResourceID(), _matrix(each.GetTransform()))
                    for each in map(whole.GetComponent, range(whole.GetComponentCount()))
                ]
        self.size = cache(self._size)
        self.shape = cache(self._shape)

    def size_of(self, placed: list[tuple[int, np.ndarray]]) -> tuple[int, int]:
        """The vertices and faces of all the instances, counted without making them."""
        sizes = [self.size(number) for number, _ in placed]
        return sum(vertices for vertices, _ in sizes), sum(faces for _, faces in sizes)

    def _size(self, number: int) -> tuple[int, int]:
        if number in self._meshes:
            return self._meshes[number].GetVertexCount(), self._meshes[number].GetTriangleCount()
        return self.size_of(self._components.get(number, []))

    def instances(
        self, placed: list[tuple[int, np.ndarray]], above: np.ndarray
    ) -> Iterator[Placed]:
        for number, own in placed:
            matrix = above @ own
            if not self.size(number)[1]:
                continue
            if number in self._components:
                yield from self.instances(self._components[number], matrix)
                continue
            points, faces, properties = self.shape(number)
            if np.linalg.det(matrix[:3, :3]) < 0:  # its faces will be turned over
                properties = properties[:, [0, 3, 2, 1]]
            yield Placed(matrix, points, faces, {_PROPERTIES: Array(FACE, properties)})

    def _shape(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mesh = self._meshes[number]
        points = _table(mesh.GetVertices(), np.float32, 3)
        faces = _table(mesh.GetTriangleIndices(), np.uint32, 3).astype(np.int64)
        properties = _table(mesh.GetAllTriangleProperties(), np.uint32, 4).astype(np.int64)
        resource, entry, has_default = mesh.GetObjectLevelProperty()
        if has_default:
            properties[properties[:, 0] == 0] = resource, entry, entry, entry
        return points, faces, properties


def _table(records: list[Any], dtype: type, width: int) -> np.ndarray:
    return np.frombuffer(b"".join(map(bytes, records)), dtype).reshape(-1, width)


def _matrix(transform: Any) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3] = _table([transform], np.float32, 3).T
    return matrix


def _paint(model: Any, properties: np.ndarray) -> Attributes:
    """The colours and the textures that the faces' ``properties`` name."""
    from lib3mf import PropertyType

    rgba = np.full((len(properties), 3, 4), 255, np.uint8)
    uv = np.zeros((len(properties), 3, 2))
    material = np.full(len(properties), -1, np.int32)
    textures = Textures()
    unkept = set()
    for resource in np.setdiff1d(properties[:, 0], 0).tolist():
        own = properties[:, 0] == resource
        entries, entry = np.unique(properties[own, 1:].ravel(), return_inverse=True)
        entry = entry.reshape(-1, 3)
        kind = model.GetPropertyTypeByID(resource)
        if kind == PropertyType.BaseMaterial:
            colour = model.GetBaseMaterialGroupByID(resource).GetDisplayColor
            rgba[own] = _table(list(map(colour, entries.tolist())), np.uint8, 4)[entry]
        elif kind == PropertyType.Colors:
            colour = model.GetColorGroupByID(resource).GetColor
            rgba[own] = _table(list(map(colour, entries.tolist())), np.uint8, 4)[entry]
        elif kind == PropertyType.TexCoord:
            group = model.GetTexture2DGroupByID(resource)
            uv[own] = _table(list(map(group.GetTex2Coord, entries.tolist())), float, 2)[entry]
            material[own] = _texture(group.GetTexture2D().GetAttachment(), textures)
        else:
            unkept.add("the mixed and layered materials")
    arrays = {}
    if (rgba < 255).any():
        arrays["RGB"] = Array(CORNER, rgba.reshape(-1, 4), COLOUR)
    if textures.found:
        arrays["TCoords"] = Array(CORNER, uv.reshape(-1, 2), UV)
        arrays["material"] = Array(FACE, material, MATERIAL)
    materials = tuple(map(textured, range(len(textures.found))))
    notes = tuple(textures.notes)
    return Attributes(arrays, materials, tuple(textures.found), notes=notes, unkept=tuple(unkept))


def _texture(attachment: Any, textures: Textures) -> int:
    return textures.number(attachment.GetPath(), lambda: bytes(attachment.WriteToBuffer()), {})
