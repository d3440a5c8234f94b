"""trimesh's objects: its meshes, clouds and scenes as sources, and its mesh as an output."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOURS,
    Array,
    Attributes,
    Material,
    Place,
    Role,
    Space,
    unused_name,
)
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import part_names
from manipart.io.meshes.formats.scene import Placed, flatten
from manipart.io.meshes.listing import Listing
from manipart.supports.labelled_mesh import LabelledMesh

if TYPE_CHECKING:
    import trimesh


# The fields of trimesh's PBRMaterial have glTF's names. These are within pbrMetallicRoughness,
_FINISH_FIELDS = (
    "baseColorFactor",
    "baseColorTexture",
    "metallicFactor",
    "roughnessFactor",
    "metallicRoughnessTexture",
)
# and these are the material's own.
_OWN_FIELDS = (
    "name",
    "emissiveFactor",
    "emissiveTexture",
    "normalTexture",
    "occlusionTexture",
    "alphaMode",
    "alphaCutoff",
    "doubleSided",
)


# Its words for each unit, the usual one first.
_UNITS = {
    "micron": ("microns", "um"),
    "millimeter": ("millimeters", "mm"),
    "centimeter": ("centimeters", "cm"),
    "meter": ("meters", "m"),
    "inch": ("inches", "in"),
    "foot": ("feet", "ft"),
}


def attributes_of(shape: Any) -> Attributes:
    """Those of a Trimesh or a PointCloud."""
    library = _Library()
    return replace(library.attributes(library.arrays(shape)), space=_space(shape))


def from_scene(scene: Any) -> Listing:
    """The meshes or point clouds of a scene."""
    from trimesh import PointCloud, Trimesh

    library = _Library()
    instances = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if isinstance(shape := scene.geometry.get(name), Trimesh | PointCloud):
            faces = np.array(getattr(shape, "faces", []), np.int64).reshape(-1, 3)
            arrays = library.arrays(shape)
            instances.append(Placed(matrix, np.asarray(shape.vertices), faces, arrays))
    return flatten(instances, replace(library.attributes({}), space=_space(scene)))


def _space(shape: Any) -> Space:
    """trimesh keeps the unit of the file that it loaded, but not which axis was up."""
    word = str(shape.units).lower().strip()
    return Space(next((unit for unit, words in _UNITS.items() if word in (unit, *words)), None))


class _Library(looks.Library):
    """Gathers the materials of any number of shapes."""

    def __init__(self) -> None:
        super().__init__()
        self._images: list[Any] = []  # held, so that their ids stay their own

    def arrays(self, shape: Any) -> dict[str, Array]:
        counts = {Place.VERTEX: len(shape.vertices), Place.FACE: len(getattr(shape, "faces", []))}
        visual = shape.visual
        arrays = {}
        if visual.kind in (Place.VERTEX, Place.FACE):
            colours = getattr(visual, f"{visual.kind}_colors")
            arrays["RGB"] = Array(Place(visual.kind), colours, Role.COLOUR)
        if getattr(visual, "uv", None) is not None:
            arrays["TCoords"] = Array(Place.VERTEX, visual.uv[:, :2], Role.UV)
        if visual.kind == "texture" and not _is_placeholder(visual.material):
            used = getattr(visual.material, "materials", [visual.material])
            numbers = [self.material(id(each), partial(self._converted, each)) for each in used]
            chosen = visual.face_materials
            chosen = np.zeros(counts[Place.FACE], int) if chosen is None else chosen
            of_faces = np.array(numbers, np.int32)[chosen]
            arrays["material"] = Array(Place.FACE, of_faces, Role.MATERIAL)
        # trimesh keeps a file's normals only in its cache, and would compute any that we asked for.
        if "vertex_normals" in getattr(shape, "_cache", ()):
            arrays["Normals"] = Array(Place.VERTEX, shape.vertex_normals, Role.NORMAL)
        for place in counts:
            for name, values in getattr(shape, f"{place}_attributes", {}).items():
                arrays[unused_name(str(name), arrays)] = Array(place, values)
        plain = {name: array.mapped(np.asarray) for name, array in arrays.items()}
        numeric = {name: it for name, it in plain.items() if it.values.dtype.kind in "biuf"}
        return {
            name: it for name, it in numeric.items() if it.values.shape[:1] == (counts[it.place],)
        }

    def _converted(self, material: Any) -> Material:
        is_simple = hasattr(material, "to_pbr")
        pbr = material.to_pbr() if is_simple else material
        finish = self._fields(pbr, _FINISH_FIELDS)
        if "baseColorFactor" in finish:
            finish["baseColorFactor"] = [value / 255 for value in finish["baseColorFactor"]]
        if is_simple:
            finish["metallicFactor"] = 0.0  # glTF's default is a metal
        own = self._fields(pbr, _OWN_FIELDS)
        if is_simple and finish.get("baseColorFactor", [1])[-1] < 1:
            own["alphaMode"] = "BLEND"
        return Material({**own, "pbrMetallicRoughness": finish})

    def _fields(self, pbr: Any, names: tuple[str, ...]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name in names:
            value = getattr(pbr, name, None)
            if value is not None and name.endswith("Texture"):
                self._images.append(value)
                index = self.texture(str(id(value)), partial(looks.as_png, value), {})
                fields |= {name: {"index": index}} if index >= 0 else {}
            elif value is not None:
                fields[name] = np.asarray(value).tolist()
        return fields


def _is_placeholder(material: Any) -> bool:
    """Whether it is what trimesh makes up for a mesh that has texture coordinates alone."""
    from trimesh.visual.material import empty_material

    return material is None or hash(material) == hash(empty_material())


# ---- A labelled mesh as a Trimesh


def as_trimesh(mesh: LabelledMesh) -> tuple["trimesh.Trimesh", list[str]]:
    """``mesh`` with the attribute ``cell`` and the source's own; and what is lost.

    A Trimesh shows either colours or one material. Arrays that it does not show are attributes.
    """
    from trimesh import Trimesh

    is_textured = mesh.attributes.textures and mesh.attributes.named(Role.UV) and len(mesh.faces)
    mesh, lost = _ready_to_texture(mesh) if is_textured else (mesh.for_viewers(), [])
    attributes = mesh.attributes
    arrays = dict(attributes.arrays)
    shape: Any = Trimesh(mesh.points.copy(), mesh.faces.copy(), process=False)
    if attributes.space.unit:
        shape.units = _UNITS[attributes.space.unit][0]
    shape.metadata |= {f"{name}_names": list(it) for name, it in attributes.group_names.items()}
    if any(mesh.names):
        shape.metadata["cell_names"] = part_names(mesh)[:-1]
    if is_textured:
        shape.visual, in_atlas = _textured(mesh)
        lost += in_atlas
        del arrays[attributes.named(Role.UV)[0]]
    else:
        shown = looks.vertex_or_face_colours(mesh)
        setattr(shape.visual, f"{shown.place}_colors", shown.values)
        lost += [looks.FINISH] * bool(attributes.materials)
        for name in attributes.named(*COLOURS)[:1]:
            del arrays[name]
    if (normals := attributes.main(Role.NORMAL)) is not None and normals.place == Place.VERTEX:
        shape.vertex_normals = arrays.pop(attributes.named(Role.NORMAL)[0]).values.copy()
    for name, array in (arrays | {"cell": Array(mesh.place, mesh.labels)}).items():
        held = shape.vertex_attributes if array.place == Place.VERTEX else shape.face_attributes
        held[name] = array.values.copy()
    return shape, lost


def _ready_to_texture(mesh: LabelledMesh) -> tuple[LabelledMesh, list[str]]:
    """``mesh`` with its `base_uv` and the number of its material on its vertices; and any loss."""
    attributes = mesh.attributes
    uv = looks.base_uv(attributes, mesh.faces)
    assert uv is not None
    uv, lost = looks.for_repeating(attributes, uv)
    arrays = attributes.arrays | {attributes.named(Role.UV)[0]: Array(Place.CORNER, uv, Role.UV)}
    mesh = replace(mesh, attributes=replace(attributes, arrays=arrays))
    return mesh.for_viewers().opened(attributes.named(Role.MATERIAL)), lost


def _textured(mesh: LabelledMesh) -> tuple[Any, list[str]]:
    """The visual. Several materials are packed into one atlas, in which nothing can repeat."""
    from trimesh.visual import TextureVisuals
    from trimesh.visual.material import pack

    attributes = mesh.attributes
    uv = attributes.arrays[attributes.named(Role.UV)[0]].values.astype(float)
    material_of = looks.face_materials(attributes, len(mesh.points))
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
        material.alphaCutoff = looks.ALPHA_CUTOFF
    if material.baseColorTexture is not None:
        tint = material.baseColorFactor / 255
        tint[:3] = looks.to_srgb(tint[:3])
        pixels = np.asarray(material.baseColorTexture.convert("RGBA")) * tint.astype(np.float32)
        material.baseColorTexture = Image.fromarray(np.rint(pixels).astype(np.uint8))
        material.baseColorFactor = None


def _pbr(material: Material, attributes: Attributes) -> Any:
    from trimesh.visual.material import PBRMaterial

    given = material.gltf | material.gltf.get("pbrMetallicRoughness", {})
    given["baseColorFactor"] = looks.base_colour(material)
    if looks.base_texture(material) >= 0:
        given["baseColorTexture"] = {"index": looks.base_texture(material)}
    names = [name for name in _FINISH_FIELDS + _OWN_FIELDS if name in given]
    fields = {name: given[name] for name in names if not name.endswith("Texture")}
    for name in names:
        if name.endswith("Texture") and isinstance(given[name], dict):
            fields[name] = looks.open_image(attributes.textures[given[name]["index"]].image)
    return PBRMaterial(**fields)
