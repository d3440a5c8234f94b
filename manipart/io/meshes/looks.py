"""A mesh's look, in the forms that files hold it in: colours, textures and materials.

A material is kept as glTF describes it. The functions here say what it means for the formats that
know less than glTF does.
"""

import hashlib
import io
import json
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from manipart.analysis.colouring import palette
from manipart.domains.surface.attributes import (
    COLOURS,
    Array,
    Attributes,
    Material,
    Place,
    Role,
    Texture,
    on_vertices,
)
from manipart.io.files import read_bytes
from manipart.supports.labelled_mesh import LabelledMesh

NO_CELL = (128, 128, 128)
# What a texture does beyond its edges, as glTF numbers it.
REPEAT = 10497
CLAMP = 33071
MIRROR = 33648
ALPHA_CUTOFF = 0.5  # glTF's default
FINISH = "the materials' finish"
_MOST_CELL_COLOURS = 16  # a surface seldom needs over seven
_ROUNDING = 4  # levels by which a cell's colour may have moved on its way through a file


def as_colours(numbers: np.ndarray) -> np.ndarray:
    """Colours that run to 1, to 255 or, as uint16, to 65535: as uint8, or as floats up to 1."""
    if numbers.dtype == np.uint8:
        return numbers
    values = np.nan_to_num(numbers.astype(float))
    if numbers.dtype.kind == "u" and values.max(initial=0) > 255:
        return np.clip(values / 65535, 0, 1)
    if values.max(initial=0) < 2:
        return np.clip(values, 0, 1)
    return np.clip(values, 0, 255).round().astype(np.uint8)


def to_srgb(linear: np.ndarray) -> np.ndarray:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def to_linear(srgb: np.ndarray) -> np.ndarray:
    srgb = np.clip(srgb, 0, 1)
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def linear_rgba(colours: Array) -> np.ndarray:
    """(..., 4) floats."""
    rgba = _fractions(colours.values)
    if colours.role != Role.LINEAR_COLOUR:
        rgba[..., :3] = to_linear(rgba[..., :3])
    return rgba


def rgba_bytes(colours: Array) -> np.ndarray:
    """(..., 4) uint8, in sRGB."""
    rgba = _fractions(colours.values)
    if colours.role == Role.LINEAR_COLOUR:
        rgba[..., :3] = to_srgb(rgba[..., :3])
    return np.rint(255 * rgba).astype(np.uint8)


def shows_cells(attributes: Attributes) -> bool:
    """Whether a mesh is painted in nothing but the colours that we give to cells."""
    colours = attributes.main(*COLOURS)
    if colours is None or attributes.textures:
        return False
    rows = colours.values.reshape(-1, colours.values.shape[-1])
    sample = rgba_bytes(colours._replace(values=rows[:: 1 + len(rows) // 5000]))[:, :3]
    ours = np.vstack([palette(_MOST_CELL_COLOURS), NO_CELL])
    distance = np.abs(sample[:, None] - ours).max(axis=2)
    return bool((distance.min(axis=1) <= _ROUNDING).all() and (distance[:, :-1] <= _ROUNDING).any())


def _fractions(values: np.ndarray) -> np.ndarray:
    rgba = np.ones((*values.shape[:-1], 4))
    rgba[..., : values.shape[-1]] = values / (255 if values.dtype == np.uint8 else 1)
    return np.clip(np.nan_to_num(rgba), 0, 1)


# ---- Textures, and the files that a model names

_PNG = b"\x89PNG"
# Pillow knows others too, but hands some of those to other programs.
_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "GIF", "DDS", "PPM", "TGA")


def read_beside(folder: Path, name: str, root: Path | None = None) -> tuple[bytes, Path]:
    """The content and the path of the file ``name`` in ``folder``, if it lies in ``root`` or below.

    A model may come from anyone, and what it names is copied into our output. So no path or link
    leads out of ``root``, by default ``folder``. Exporters often write the path on their own
    machine, so its ever shorter ends are tried too.
    """
    root = Path(os.path.realpath(root or folder))
    parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if "/" not in part]
    try:
        for first in range(len(parts)):
            path = Path(os.path.realpath(_in_any_case(folder, parts[first:], root)))
            if path.is_relative_to(root) and path.is_file():
                return read_bytes(path), path
    except (OSError, ValueError) as error:
        raise ValueError("it cannot be read") from error
    raise ValueError("it is not in the model's folder or below")


def read_image(folder: Path, name: str, root: Path | None = None) -> bytes:
    """The content that `read_beside` finds in ``folder`` or, failing that, in ``root``."""
    try:
        return read_beside(folder, name, root)[0]
    except ValueError:
        return read_beside(root or folder, name)[0]


def _in_any_case(folder: Path, parts: list[str], root: Path) -> Path:
    """``parts`` joined to ``folder``, each spelt as on the disk: Windows ignores the case."""
    path = folder
    for part in parts:
        inside = Path(os.path.realpath(path)).is_relative_to(root)
        if inside and os.path.isdir(path) and not os.path.lexists(path / part):
            alike = (each for each in sorted(os.listdir(path)) if each.lower() == part.lower())
            part = next(alike, part)
        path = path / part
    return path


class Library:
    """The materials and textures of one model, each read once, and notes on those left out."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.materials: dict[Hashable, Material] = {}
        self._textures: list[Texture] = []
        self._numbers: dict[tuple[str, str], int] = {}

    def texture(self, name: str, read: Callable[[], bytes], sampler: dict[str, int]) -> int:
        """The number of the image that ``read`` gives; -1 if there is none."""
        key = name, str(sampler)
        if key not in self._numbers:
            try:
                self._textures.append(Texture(_as_png_or_jpeg(read()), sampler))
                self._numbers[key] = len(self._textures) - 1
            except ValueError as error:
                self.notes.append(f"the texture {name[-80:]!r} was left out: {error}")
                self._numbers[key] = -1
        return self._numbers[key]

    def material(self, key: Hashable, make: Callable[[], Material]) -> int:
        """The number of the material that ``make`` gives, the first time that ``key`` is used."""
        if key not in self.materials:
            self.materials[key] = make()
        return list(self.materials).index(key)

    def showing(
        self, name: str, read: Callable[[], bytes], sampler: dict[str, int] | None = None
    ) -> int:
        """The number of a matt material that shows a `texture` as it is; -1 if there is none."""
        texture = self.texture(name, read, sampler or {})
        finish = {"baseColorTexture": {"index": texture}, "metallicFactor": 0.0}
        matt = Material({"pbrMetallicRoughness": finish, "doubleSided": True})
        return -1 if texture < 0 else self.material(texture, lambda: matt)

    def attributes(
        self, arrays: dict[str, Array], notes: Iterable[str] = (), unkept: Iterable[str] = ()
    ) -> Attributes:
        """``arrays`` with all that was read so far. The library's notes follow the given ones."""
        materials = tuple(self.materials.values())
        notes = (*notes, *self.notes)
        return Attributes(arrays, materials, tuple(self._textures), {}, notes, tuple(unkept))


def open_image(data: bytes) -> Any:
    """The Pillow image in ``data``, with eight bits in each channel."""
    return _in_bytes(_opened(data))


def _in_bytes(image: Any) -> Any:
    """Pillow would turn deep greys into bytes by cutting them off at 255, not by scaling them."""
    from PIL import Image

    if image.mode != "F" and not image.mode.startswith("I"):
        return image
    greys = np.nan_to_num(np.asarray(image, np.float32)) / (1 if image.mode == "F" else 65535)
    return Image.fromarray(np.rint(255 * np.clip(greys, 0, 1)).astype(np.uint8))


def _opened(data: bytes) -> Any:
    from PIL import Image

    # The warning is of a large image, and Pillow still refuses a huge one.
    with warnings.catch_warnings(action="ignore"):
        return Image.open(io.BytesIO(data), formats=_FORMATS)


def as_png(image: Any) -> bytes:
    """A Pillow image as PNG."""
    file = io.BytesIO()
    image = _in_bytes(image)
    plain = image if image.mode in ("L", "RGB", "RGBA") else image.convert("RGBA")
    plain.save(file, "PNG", compress_level=1)
    return file.getvalue()


def media_type(texture: Texture) -> str:
    return "image/png" if texture.image.startswith(_PNG) else "image/jpeg"


def file_name(texture: Texture) -> str:
    """A name made from its content, so that parts share one file and no other is overwritten."""
    ending = "png" if texture.image.startswith(_PNG) else "jpg"
    return f"texture_{hashlib.sha256(texture.image).hexdigest()[:12]}.{ending}"


def _as_png_or_jpeg(data: bytes) -> bytes:
    """``data``, converted unless it is one of the two that every format takes."""
    try:
        image = _opened(data)
        image.load()
        return data if image.format in ("PNG", "JPEG", "MPO") else as_png(image)
    except Exception as error:  # each decoder fails in its own way
        raise ValueError("it is not an image that can be read") from error


# ---- Materials


def texture_uses(gltf: Any) -> Iterator[tuple[dict[str, Any], str]]:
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
        "uv": Array(Place.CORNER, np.zeros((1, 3, 2)), Role.UV),
        "material": Array(Place.FACE, np.zeros(1, int), Role.MATERIAL),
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
    array = attributes.main(Role.MATERIAL)
    return np.full(count, -1) if array is None else array.values


def textured_faces(attributes: Attributes, count: int) -> Iterator[tuple[Texture, np.ndarray]]:
    """Each `base_texture` in use, and which of the ``count`` faces show it."""
    if attributes.named(Role.UV):
        numbers = np.array([*map(base_texture, attributes.materials), -1])
        texture_of = numbers[face_materials(attributes, count)]
        for number in np.unique(texture_of[texture_of >= 0]):
            yield attributes.textures[number], texture_of == number


def base_uv(attributes: Attributes, faces: np.ndarray) -> np.ndarray | None:
    """(m, 3, 2) where each corner lies in its `base_texture`, if the mesh has coordinates.

    glTF lets a material choose among several sets, and then move, turn and scale them.
    """
    sets = [attributes.arrays[name] for name in attributes.named(Role.UV)]
    if not sets:
        return None
    uv = np.array(sets[0].at_corners(faces))
    material_of = face_materials(attributes, len(faces))
    for number, material in enumerate(attributes.materials):
        use = _base(material, "Texture") or {}
        transform = use.get("extensions", {}).get("KHR_texture_transform", {})
        chosen = transform.get("texCoord", use.get("texCoord", 0))
        own = material_of == number
        if 0 < chosen < len(sets):
            uv[own] = sets[chosen].at_corners(faces)[own]
        if transform:
            uv[own] = _transformed(uv[own], transform)
    return uv


def wraps(texture: Texture) -> tuple[int, int]:
    """What ``texture`` does beyond its edges, along u and along v."""
    along_u, along_v = (texture.sampler.get(key, REPEAT) for key in ("wrapS", "wrapT"))
    return along_u, along_v


def for_repeating(
    attributes: Attributes, uv: np.ndarray, *, can_clamp: bool = False
) -> tuple[np.ndarray, list[str]]:
    """The `base_uv` that show the same in a format whose textures always repeat, and any loss.

    It ``can_clamp`` if it lets a texture be clamped along both axes. No coordinates are right for
    a face that lies across the edge of a mirrored or clamped texture.
    """
    uv = uv.copy()
    lost = []
    for texture, own in textured_faces(attributes, len(uv)):
        modes = np.array(wraps(texture))
        if (modes == REPEAT).all() or (can_clamp and (modes == CLAMP).all()):
            continue
        given = np.nan_to_num(uv[own], posinf=0, neginf=0)
        # On its very edge, a repeating texture would blend with the opposite one.
        half_pixel = 0.5 / np.array(_opened(texture.image).size)
        inside = np.clip(_wrapped(given, texture), half_pixel, 1 - half_pixel)
        moves = (modes != REPEAT) & ((given < 0) | (given > 1))
        uv[own] = np.where(moves, inside, given)
        # A face is right if its middle still shows what it did.
        drift = np.abs(uv[own].mean(axis=1) - _wrapped(given.mean(axis=1), texture))
        if ((drift > 2 * half_pixel) & (modes != REPEAT)).any():
            lost = ["the clamping or mirroring of textures"]
    return uv, lost


def vertex_or_face_colours(mesh: LabelledMesh, *, textures: bool = False) -> Array:
    """The `plain_colours`, or else the cells'. A vertex takes the colour of its first corner."""
    own = plain_colours(mesh.attributes, mesh.faces, textures=textures)
    if own is None:
        return Array(mesh.place, mesh.colours, Role.COLOUR)
    if own.place == Place.CORNER:
        values = on_vertices(own.values, mesh.faces, len(mesh.points))
        return Array(Place.VERTEX, values, Role.COLOUR)
    return own


def plain_colours(attributes: Attributes, faces: np.ndarray, *, textures: bool) -> Array | None:
    """The mesh's look as one array of RGBA bytes, if it has one.

    With ``textures``, each face is also multiplied by its texture's colour at its middle.
    """
    own = attributes.main(*COLOURS)
    if own is None and not attributes.materials:
        return None
    if own is not None and not len(faces):
        return Array(own.place, rgba_bytes(own), Role.COLOUR)
    materials = [*attributes.materials, Material({})]
    material_of = face_materials(attributes, len(faces))
    tint = np.array(list(map(base_colour, materials)))[material_of]
    if textures:
        tint *= _sampled(attributes, faces)
    cutoff = np.array(list(map(_cutoff, materials)))[material_of]

    place = Place.FACE if own is None else own.place
    rgba = np.ones(4) if own is None else linear_rgba(own)
    if place != Place.FACE:
        if (tint == tint[0]).all() and np.array_equal(cutoff[1:], cutoff[:-1], equal_nan=True):
            tint = tint[0]
            cutoff = cutoff[0]
        else:
            rgba = Array(place, rgba).at_corners(faces)
            place = Place.CORNER
            tint = tint[:, None]
            cutoff = cutoff[:, None]
    shown = tint * rgba
    if own is not None and own.role == Role.COLOUR:  # only glTF's colours obey the material's mode
        shown[..., 3] = rgba[..., 3] * _shown_alpha(tint[..., 3], cutoff)
    else:
        shown[..., 3] = _shown_alpha(shown[..., 3], cutoff)
    return Array(place, rgba_bytes(Array(place, shown, Role.LINEAR_COLOUR)), Role.COLOUR)


def opacity(material: Material) -> float:
    """That of its `base_colour`, as it is shown."""
    return float(_shown_alpha(base_colour(material)[3], np.array(_cutoff(material))))


def _cutoff(material: Material) -> float:
    """The alpha from which a material is opaque, and below which it is clear; NaN if it blends."""
    mode = material.gltf.get("alphaMode")
    masked = float(material.gltf.get("alphaCutoff", ALPHA_CUTOFF))
    return np.nan if mode == "BLEND" else masked if mode == "MASK" else -np.inf


def _shown_alpha(alpha: np.ndarray, cutoff: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(cutoff), alpha, alpha >= cutoff)


def further_maps(attributes: Attributes, held: tuple[str, ...] = ()) -> list[str]:
    """For a note: the kinds of texture besides the colour and those ``held``."""
    keys = [key for each in attributes.materials for _, key in texture_uses(each.gltf)]
    kinds = [key.removesuffix("Texture") for key in dict.fromkeys(keys) if key not in held]
    return [f"the {kind} map" for kind in kinds if kind not in ("baseColor", "diffuse")]


def beyond_colour(attributes: Attributes) -> list[str]:
    """For a note: what a format loses that keeps only a material's colour and colour map."""
    return further_maps(attributes) + [FINISH] * bool(attributes.materials)


def _base(material: Material, suffix: str) -> Any:
    """The base colour's factor or texture. glTF's older model calls that colour diffuse."""
    older = material.gltf.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness", {})
    usual = material.gltf.get("pbrMetallicRoughness", {})
    return usual.get(f"baseColor{suffix}") or older.get(f"diffuse{suffix}")


def _transformed(uv: np.ndarray, transform: dict[str, Any]) -> np.ndarray:
    """``uv`` after KHR_texture_transform, in which v points down."""
    angle = transform.get("rotation", 0)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    downward = uv * [1, -1] + [0, 1]
    moved = (downward * transform.get("scale", 1)) @ turn + transform.get("offset", 0)
    return moved * [1, -1] + [0, 1]


def _wrapped(uv: np.ndarray, texture: Texture) -> np.ndarray:
    """(..., 2) the places within ``texture`` that show at ``uv``."""
    modes = np.array(wraps(texture))
    # glTF mirrors about its own first tile, which is ours too.
    mirrored = 1 - np.abs(uv % 2 - 1)
    return np.select([modes == CLAMP, modes == MIRROR], [np.clip(uv, 0, 1), mirrored], uv % 1)


def _sampled(attributes: Attributes, faces: np.ndarray) -> np.ndarray:
    """(m, 4) the linear colour of each face's texture at its middle; white if it has none."""
    sampled = np.ones((len(faces), 4))
    uv = base_uv(attributes, faces)
    for texture, own in textured_faces(attributes, len(faces)):
        assert uv is not None
        pixels = np.asarray(open_image(texture.image).convert("RGBA"))[::-1]
        middles = _wrapped(np.nan_to_num(uv[own].mean(axis=1)), texture)
        size = np.array(pixels.shape[:2])
        row, column = np.clip(middles[:, ::-1] * size, 0, size - 1).astype(int).T
        found = pixels[row, column]
        sampled[own] = linear_rgba(Array(Place.FACE, found, Role.COLOUR))
    return sampled
