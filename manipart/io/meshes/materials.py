"""What a material means for the formats that know less than glTF does."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    COLOURS,
    CORNER,
    FACE,
    LINEAR_COLOUR,
    MATERIAL,
    UV,
    VERTEX,
    Array,
    Attributes,
    Material,
    at_corners,
    on_vertices,
)
from manipart.io.meshes.colours import linear_rgba, rgba_bytes
from manipart.io.meshes.textures import opened

_Json = dict[str, Any]


def texture_uses(gltf: Any) -> Iterator[tuple[_Json, str]]:
    """Each object within a glTF material that refers to a texture, and the key that does."""
    if isinstance(gltf, dict):
        for key, value in list(gltf.items()):
            if key.endswith("Texture") and isinstance(value, dict):
                yield gltf, key
            elif key != "extras":
                yield from texture_uses(value)


def check_material(material: Material) -> None:
    """Raise now whatever a faulty material would raise when it is written, after the solve."""
    json.dumps(material.gltf, allow_nan=False)
    base_colour(material)
    np.array(material.gltf.get("emissiveFactor", [0, 0, 0]), float).reshape(3)
    for factor in "roughnessFactor", "metallicFactor":
        float(material.gltf.get("pbrMetallicRoughness", {}).get(factor, 1))
    float(material.gltf.get("alphaCutoff", 0))
    arrays = {
        "uv": Array(CORNER, np.zeros((1, 3, 2)), UV),
        "material": Array(FACE, np.zeros(1, int), MATERIAL),
    }
    base_uv(Attributes(arrays, (material,)), np.zeros((1, 3), int))


def base_colour(material: Material) -> np.ndarray:
    """(4,) linear RGBA, which multiplies any texture and any colours of the vertices."""
    return np.array(_base(material, "Factor") or [1, 1, 1, 1], float).reshape(4)


def base_texture(material: Material) -> int:
    """The texture that gives its colour, or -1."""
    return int((_base(material, "Texture") or {}).get("index", -1))


def face_materials(attributes: Attributes, count: int) -> np.ndarray:
    """(count,) the material of each face, or -1."""
    array = attributes.main(MATERIAL)
    return np.full(count, -1) if array is None else array.values


def face_textures(attributes: Attributes, count: int) -> np.ndarray:
    """(count,) the `base_texture` of each face, or -1."""
    if attributes.main(UV) is None:
        return np.full(count, -1)
    numbers = np.array([*map(base_texture, attributes.materials), -1])
    return numbers[face_materials(attributes, count)]


def base_uv(attributes: Attributes, faces: np.ndarray) -> np.ndarray | None:
    """(m, 3, 2) where each corner lies in its `base_texture`, if the mesh has coordinates.

    glTF lets a material choose among several sets, and then move, turn and scale them.
    """
    sets = [attributes.arrays[name] for name in attributes.named(UV)]
    if not sets:
        return None
    uv = np.array(at_corners(sets[0], faces))
    material_of = face_materials(attributes, len(faces))
    for number, material in enumerate(attributes.materials):
        use = _base(material, "Texture") or {}
        transform = use.get("extensions", {}).get("KHR_texture_transform", {})
        chosen = transform.get("texCoord", use.get("texCoord", 0))
        own = material_of == number
        if 0 < chosen < len(sets):
            uv[own] = at_corners(sets[chosen], faces)[own]
        if transform:
            uv[own] = _transformed(uv[own], transform)
    return uv


def plain_colours(
    attributes: Attributes, faces: np.ndarray, n: int | None, *, textures: bool
) -> Array | None:
    """The mesh's look as one array of RGBA bytes, if it has one.

    If the number of vertices is given, each takes the colour of its first corner.
    With ``textures``, each face is also multiplied by its texture's colour at its middle.
    """
    own = attributes.main(*COLOURS)
    tints = np.array([*map(base_colour, attributes.materials), np.ones(4)])
    tint = tints[face_materials(attributes, len(faces))]
    if textures:
        tint *= _sampled(attributes, faces)
    if own is None:
        if not attributes.materials:
            return None
        own = Array(FACE, tint, LINEAR_COLOUR)
    elif own.place == FACE:
        own = Array(FACE, tint * linear_rgba(own), LINEAR_COLOUR)
    elif len(faces) and (tint == tint[0]).all():
        own = Array(own.place, tint[0] * linear_rgba(own), LINEAR_COLOUR)
    elif len(faces):
        corners = at_corners(own._replace(values=linear_rgba(own)), faces)
        own = Array(CORNER, tint[:, None] * corners, LINEAR_COLOUR)
    if own.place == CORNER and n is not None:
        own = Array(VERTEX, on_vertices(own.values, faces, n), own.role)
    return Array(own.place, rgba_bytes(own), COLOUR)


def further_maps(attributes: Attributes, held: tuple[str, ...] = ()) -> list[str]:
    """For a note: the kinds of texture besides the colour and those ``held``."""
    keys = [key for each in attributes.materials for _, key in texture_uses(each.gltf)]
    kinds = [key.removesuffix("Texture") for key in dict.fromkeys(keys) if key not in held]
    return [f"the {kind} map" for kind in kinds if kind not in ("baseColor", "diffuse")]


def _base(material: Material, suffix: str) -> Any:
    """The base colour's factor or texture. glTF's older model calls that colour diffuse."""
    older = material.gltf.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness", {})
    usual = material.gltf.get("pbrMetallicRoughness", {})
    return usual.get(f"baseColor{suffix}") or older.get(f"diffuse{suffix}")


def _transformed(uv: np.ndarray, transform: _Json) -> np.ndarray:
    """``uv`` after KHR_texture_transform, in which v points down."""
    angle = transform.get("rotation", 0)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    downward = uv * [1, -1] + [0, 1]
    moved = (downward * transform.get("scale", 1)) @ turn + transform.get("offset", 0)
    return moved * [1, -1] + [0, 1]


def _sampled(attributes: Attributes, faces: np.ndarray) -> np.ndarray:
    """(m, 4) the linear colour of each face's texture at its middle; white if it has none."""
    sampled = np.ones((len(faces), 4))
    texture_of = face_textures(attributes, len(faces))
    uv = base_uv(attributes, faces)
    for number in np.unique(texture_of[texture_of >= 0]):
        assert uv is not None
        pixels = np.asarray(opened(attributes.textures[number].image).convert("RGBA"))[::-1]
        middles = np.nan_to_num(uv[texture_of == number].mean(axis=1)) % 1
        row, column = (middles[:, ::-1] * pixels.shape[:2]).astype(int).T
        found = pixels[row % pixels.shape[0], column % pixels.shape[1]]
        sampled[texture_of == number] = linear_rgba(Array(FACE, found, COLOUR))
    return sampled
