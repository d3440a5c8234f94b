"""The material libraries of OBJ files, in and out."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import Attributes, Material, unused_name
from manipart.io.files import decode
from manipart.io.meshes.colours import to_linear, to_srgb
from manipart.io.meshes.formats.rows import NUMBER
from manipart.io.meshes.materials import base_colour, base_texture
from manipart.io.meshes.textures import Textures, file_name, read_beside

# The maps that glTF has too, besides that of the colour.
SHARED_MAPS = {"normalTexture": "norm", "emissiveTexture": "map_Ke"}

_SIGNATURE = "# written by manipart"
_MAP = re.compile(r"map_\w+|bump|disp|decal|refl|norm", re.I)
_NUMBERS = re.compile(r"k[adse]|n[si]|d|t[rf]|illum|sharpness|p[rmsc]|pcr|anisor?", re.I)
# What stands between a map's keyword and its file, as in "-s 2 2 1 -clamp on".
_OPTIONS = re.compile(
    r"(?:-(?:[ost]|mm|bm|boost|texres)(?:[ \t]+[-+]?[\d.]+(?=\s))+\s+"
    r"|-(?:blend[uv]|cc|clamp|imfchan|type)[ \t]+\w+\s+)*"
)
_CLAMPED = {"wrapS": 33071, "wrapT": 33071}


def read_materials(
    libraries: list[str], wanted: list[str], folder: Path
) -> tuple[Attributes, list[str]]:
    """The ``wanted`` materials that ``libraries`` define, and their names.

    If none is wanted and they define just one, it is that one.
    """
    notes: list[str] = []
    defined: dict[str, tuple[list[str], Path]] = {}
    for data, path in _read_libraries(libraries, folder, notes):
        for block in re.split(r"(?im)^[ \t]*newmtl\b", decode(data))[1:]:
            name, *lines = map(str.strip, block.split("\n"))
            defined[name] = lines, path.parent
    if missing := [name for name in dict.fromkeys(wanted) if name not in defined and not notes]:
        notes.append(
            f"materials that no library defines were left out, such as {missing[0][:40]!r}"
        )
    names = [name for name in defined if name in wanted or (not wanted and len(defined) == 1)]
    textures = Textures()
    materials = [_material(name, *defined[name], folder, textures) for name in names]
    attributes = Attributes(
        materials=tuple(materials), textures=tuple(textures.found), notes=(*notes, *textures.notes)
    )
    return attributes, names


def material_names(materials: tuple[Material, ...]) -> list[str]:
    """A different word for each, and a last one for the faces that have none."""
    names: list[str] = []
    for material in (*materials, Material({"name": "none"})):
        word = re.sub(r"[^\w.-]+", "_", str(material.gltf.get("name") or "material"))
        names.append(unused_name(word, names))
    return names


def encode_library(attributes: Attributes, names: dict[int, str]) -> tuple[bytes, dict[str, bytes]]:
    """The library of the materials in ``names``, and the files of their textures by name."""
    files = {}
    lines = [_SIGNATURE]
    for number, name in names.items():
        material = attributes.materials[number] if number >= 0 else Material({})
        lines += ["", f"newmtl {name}"]
        for text, texture in material.mtl or _lines_of(material):
            if texture >= 0:
                image = attributes.textures[texture]
                files[file_name(image)] = image.image
                text += f" {file_name(image)}"
            lines.append(text)
    return "\n".join([*lines, ""]).encode(), files


def is_ours(library: Path) -> bool:
    """Whether `encode_library` made that file."""
    if not library.is_file():
        return False
    with open(library, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE.encode()


def _read_libraries(
    libraries: list[str], folder: Path, notes: list[str]
) -> list[tuple[bytes, Path]]:
    """A line may name several, or one with spaces in its name."""
    found = []
    for line in dict.fromkeys(libraries):
        several = re.findall(r"(?i)[^\s\"].*?\.mtl\b", line)
        for name in several or [line]:
            try:
                found.append(read_beside(folder, name))
            except ValueError as error:
                notes.append(f"the materials in {name[-80:]!r} were left out: {error}")
    return found


def _material(name: str, lines: list[str], here: Path, root: Path, textures: Textures) -> Material:
    """``here`` is the library's folder, and ``root`` the model's."""
    kept = []
    numbers = {}
    maps = {}
    for line in lines:
        keyword, rest = [*line.split(None, 1), "", ""][:2]
        if _MAP.fullmatch(keyword) and rest:
            file = _OPTIONS.sub("", rest, count=1)
            options = rest.removesuffix(file).strip()
            sampler = _CLAMPED if "-clamp on" in options else {}
            read = partial(_read_image, here, file.strip('"'), root)
            if (texture := textures.number(file, read, sampler)) >= 0:
                kept.append((f"{keyword} {options}".strip(), texture))
                maps[keyword.lower()] = _texture_use(texture, options)
        elif _NUMBERS.fullmatch(keyword) and (values := _numbers(rest.partition("#")[0])):
            kept.append((" ".join([keyword, *(f"{value:g}" for value in values)]), -1))
            numbers[keyword.lower()] = values
    return Material({"name": name, **_as_gltf(numbers, maps)}, tuple(kept))


def _read_image(here: Path, name: str, root: Path) -> bytes:
    try:
        return read_beside(here, name, root)[0]
    except ValueError:
        return read_beside(root, name)[0]


def _numbers(text: str) -> list[float]:
    """Those that ``text`` starts with."""
    values = []
    for word in text.split():
        if not NUMBER.fullmatch(word) or not np.isfinite(value := float(word.replace(",", "."))):
            break
        values.append(value)
    return values


def _texture_use(texture: int, options: str) -> dict[str, Any]:
    """A glTF reference to ``texture``, scaled and offset as ``options`` say."""
    given = {option[:2]: _numbers(option[2:]) for option in re.split(r"\s(?=-[a-z])", options)}
    scale = [*given.get("-s", []), 1, 1][:2]
    offset = [*given.get("-o", []), 0, 0][:2]
    if scale == [1, 1] and offset == [0, 0]:
        return {"index": texture}
    transform = {"scale": scale, "offset": [offset[0], 1 - offset[1] - scale[1]]}  # v points down
    return {"index": texture, "extensions": {"KHR_texture_transform": transform}}


def _as_gltf(numbers: dict[str, list[float]], maps: dict[str, dict[str, Any]]) -> dict[str, Any]:
    def colour(keyword: str, default: float) -> list[float]:
        srgb = np.resize(numbers.get(keyword, default), 3)
        # Some exporters write black beside a map, which is meant to replace it.
        return to_linear(srgb if srgb.any() or f"map_{keyword}" not in maps else srgb + 1).tolist()

    opacity = float(np.clip(numbers.get("d", [1 - numbers.get("tr", [0])[0]])[0], 0, 1))
    shininess = max(numbers.get("ns", [0])[0], 0)
    finish: dict[str, Any] = {
        "baseColorFactor": [*colour("kd", 1), opacity],
        "metallicFactor": float(np.clip(numbers.get("pm", [0])[0], 0, 1)),
        # The width of the Blinn-Phong highlight with that exponent.
        "roughnessFactor": float(
            np.clip(numbers.get("pr", [(2 / (shininess + 2)) ** 0.25])[0], 0, 1)
        ),
    }
    if "map_kd" in maps:
        finish["baseColorTexture"] = maps["map_kd"]
    gltf = {"pbrMetallicRoughness": finish, "doubleSided": True, "emissiveFactor": colour("ke", 0)}
    if opacity < 1 or "map_d" in maps:
        gltf["alphaMode"] = "BLEND"
    shared = {key: maps.get(keyword.lower()) for key, keyword in SHARED_MAPS.items()}
    return gltf | {key: use for key, use in shared.items() if use}


def _lines_of(material: Material) -> list[tuple[str, int]]:
    """`Material.mtl` for one that came from glTF."""
    gltf = material.gltf

    def colour(linear: Any) -> str:
        return " ".join(f"{value:.6g}" for value in to_srgb(np.array(linear, float)[:3]))

    opacity = base_colour(material)[3] if gltf.get("alphaMode", "OPAQUE") != "OPAQUE" else 1
    roughness = float(gltf.get("pbrMetallicRoughness", {}).get("roughnessFactor", 1))
    lines = [
        f"Kd {colour(base_colour(material))}",
        f"Ke {colour(gltf.get('emissiveFactor', [0, 0, 0]))}",
        "Ks 0.04 0.04 0.04",  # what glTF takes a surface that is no metal to reflect
        f"Ns {2 / np.clip(roughness, 0.22, 1) ** 4 - 2:.6g}",  # MTL's exponent ends at 1000
        f"d {opacity:.6g}",
    ]
    maps = {"map_Kd": base_texture(material)}
    maps |= {keyword: gltf[key]["index"] for key, keyword in SHARED_MAPS.items() if key in gltf}
    return [(line, -1) for line in lines] + [each for each in maps.items() if each[1] >= 0]
