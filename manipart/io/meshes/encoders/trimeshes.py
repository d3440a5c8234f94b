"""trimesh's mesh."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOURS,
    CORNER,
    FACE,
    MATERIAL,
    NORMAL,
    UV,
    VERTEX,
    Array,
    Attributes,
    Material,
)
from manipart.io.meshes.colours import to_srgb
from manipart.io.meshes.formats.trimeshes import FINISH_FIELDS, OWN_FIELDS
from manipart.io.meshes.labelled import LabelledMesh
from manipart.io.meshes.materials import (
    base_colour,
    base_texture,
    base_uv,
    face_materials,
    plain_colours,
)
from manipart.io.meshes.textures import opened

if TYPE_CHECKING:
    import trimesh

_GLTF_ALPHA_CUTOFF = 0.5  # the specification's default


def as_trimesh(mesh: LabelledMesh) -> tuple["trimesh.Trimesh", list[str]]:
    """``mesh`` with the attribute ``cell`` and the source's own; and what is lost.

    A Trimesh shows either colours or one material. Arrays that it does not show are attributes.
    """
    from trimesh import Trimesh

    is_textured = bool(mesh.attributes.textures and mesh.attributes.named(UV) and len(mesh.faces))
    mesh = _ready_to_texture(mesh) if is_textured else mesh.for_viewers()
    attributes = mesh.attributes
    arrays = dict(attributes.arrays)
    shape: Any = Trimesh(mesh.points.copy(), mesh.faces.copy(), process=False)
    labelled = FACE if mesh.on_faces else VERTEX
    lost: list[str] = []
    if is_textured:
        shape.visual, lost = _textured(mesh)
        del arrays[attributes.named(UV)[0]]
    else:
        shown = plain_colours(attributes, mesh.faces, len(mesh.points), textures=False)
        shown = Array(labelled, mesh.colours) if shown is None else shown
        setattr(shape.visual, f"{shown.place}_colors", shown.values)
        lost += ["the materials' finish"] * bool(attributes.materials)
        for name in attributes.named(*COLOURS)[:1]:
            del arrays[name]
    if (normals := attributes.main(NORMAL)) is not None and normals.place == VERTEX:
        shape.vertex_normals = arrays.pop(attributes.named(NORMAL)[0]).values.copy()
    for name, array in (arrays | {"cell": Array(labelled, mesh.labels)}).items():
        held = shape.vertex_attributes if array.place == VERTEX else shape.face_attributes
        held[name] = array.values.copy()
    return shape, lost


def _ready_to_texture(mesh: LabelledMesh) -> LabelledMesh:
    """``mesh`` with its `base_uv`, and the number of its material, on its vertices."""
    attributes = mesh.attributes
    uv = base_uv(attributes, mesh.faces)
    assert uv is not None
    arrays = attributes.arrays | {attributes.named(UV)[0]: Array(CORNER, uv, UV)}
    mesh = replace(mesh, attributes=replace(attributes, arrays=arrays))
    return mesh.for_viewers().opened(attributes.named(MATERIAL))


def _textured(mesh: LabelledMesh) -> tuple[Any, list[str]]:
    """The visual. Several materials are packed into one atlas, in which nothing can repeat."""
    from trimesh.visual import TextureVisuals
    from trimesh.visual.material import pack

    attributes = mesh.attributes
    uv = attributes.arrays[attributes.named(UV)[0]].values.astype(float)
    material_of = face_materials(attributes, len(mesh.points))
    used = np.unique(material_of[mesh.faces])
    sources = [*attributes.materials, Material({"pbrMetallicRoughness": {"metallicFactor": 0.0}})]
    materials = [_pbr(sources[number], attributes) for number in used]
    if len(used) == 1:
        return TextureVisuals(uv, materials[0]), []
    groups = [np.flatnonzero(material_of == number) for number in used]
    repeats = any(np.abs(uv[own] - 0.5).max() > 0.5 for own in groups)
    for material in materials:
        _prepare_for_packing(material)
    atlas, packed = pack(materials, [uv[own] for own in groups], deduplicate=False)
    uv[np.concatenate(groups)] = packed
    return TextureVisuals(uv, atlas), ["the repeats of several textures"] * repeats


def _prepare_for_packing(material: Any) -> None:
    """Do what trimesh's ``pack`` gets wrong: it overflows on a tint, and has no default cutoff."""
    from PIL import Image

    if material.alphaCutoff is None:
        material.alphaCutoff = _GLTF_ALPHA_CUTOFF
    if material.baseColorTexture is not None:
        tint = material.baseColorFactor / 255
        tint[:3] = to_srgb(tint[:3])
        pixels = np.asarray(material.baseColorTexture.convert("RGBA")) * tint.astype(np.float32)
        material.baseColorTexture = Image.fromarray(np.rint(pixels).astype(np.uint8))
        material.baseColorFactor = None


def _pbr(material: Material, attributes: Attributes) -> Any:
    from trimesh.visual.material import PBRMaterial

    given = material.gltf | material.gltf.get("pbrMetallicRoughness", {})
    given["baseColorFactor"] = base_colour(material)
    if base_texture(material) >= 0:
        given["baseColorTexture"] = {"index": base_texture(material)}
    names = [name for name in FINISH_FIELDS + OWN_FIELDS if name in given]
    fields = {name: given[name] for name in names if not name.endswith("Texture")}
    for name in names:
        if name.endswith("Texture") and isinstance(given[name], dict):
            fields[name] = opened(attributes.textures[given[name]["index"]].image)
    return PBRMaterial(**fields)
