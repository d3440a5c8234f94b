"""MTL, the libraries of materials that OBJ files name, to and from glTF's terms."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.surface.attributes import Attributes, Material
from manipart.io.files import SIGNATURE, decode, is_ours
from manipart.io.meshes import looks
from manipart.io.meshes.formats.rows import NUMBER
from manipart.io.names import one_word, plain_word

# The maps that glTF has too, besides that of the colour.
SHARED_MAPS = {"normalTexture": "norm", "emissiveTexture": "map_Ke"}

_MAP = re.compile(r"map_\w+|bump|disp|decal|refl|norm", re.I)
_NUMBERS = re.compile(r"k[adse]|n[si]|d|t[rf]|illum|sharpness|p[rmsc]|pcr|anisor?", re.I)
# What stands between a map's keyword and its file, as in "-s 2 2 1 -clamp on".
_OPTIONS = re.compile(
    r"(?:-(?:[ost]|mm|bm|boost|texres)(?:[ \t]+[-+]?[\d.]+(?=\s))+\s+"
    r"|-(?:blend[uv]|cc|clamp|imfchan|type)[ \t]+\w+\s+)*"
)
_CLAMPED = {"wrapS": looks.CLAMP, "wrapT": looks.CLAMP}


def read_materials(
    files: list[str], uses: list[str], folder: Path, library: looks.Library
) -> dict[str, int]:
    """Put the materials that a mesh ``uses`` in ``library``, and return the number of each."""
    defined = _definitions(files, folder, library.notes)
    if not library.notes and (missing := [name for name in uses if name not in defined]):
        library.notes.append(
            f"materials that no library defines were left out, such as {missing[0][:40]!r}"
        )
    return {
        name: library.material(name, partial(_material, name, lines, here, folder, library))
        for name, (lines, here) in defined.items()
        # With no usemtl line at all, exporters mean the library's one material.
        if name in uses or (not uses and len(defined) == 1)
    }


def _definitions(
    files: list[str], folder: Path, notes: list[str]
) -> dict[str, tuple[list[str], Path]]:
    """The lines of each material, and the folder of its file."""
    defined = {}
    for line in dict.fromkeys(files):
        # A line may name several files, or one with spaces in its name.
        for file in re.findall(r"(?i)[^\s\"].*?\.mtl\b", line) or [line]:
            try:
                data, path = looks.read_beside(folder, file)
            except ValueError as error:
                notes.append(f"the materials in {file[-80:]!r} were left out: {error}")
                continue
            for block in re.split(r"(?im)^[ \t]*newmtl\b", decode(data))[1:]:
                name, *lines = map(str.strip, block.split("\n"))
                defined[name] = lines, path.parent
    return defined


def library_name(path: Path) -> str:
    """One like the mesh's, and not that of a library which someone else wrote."""
    stem = one_word(path.stem)
    while True:
        library = path.with_name(f"{stem}.mtl")
        if not library.exists() or is_ours(library):
            return library.name
        stem += "_cells"


def material_names(materials: tuple[Material, ...]) -> list[str]:
    """A different word for each, and a last one for the faces that have none."""
    names: list[str] = []
    for material in (*materials, Material({"name": "none"})):
        names.append(plain_word(str(material.gltf.get("name") or "material"), names))
    return names


def encode_library(attributes: Attributes, names: dict[int, str]) -> tuple[bytes, dict[str, bytes]]:
    """The library of the materials in ``names``, and the files of their textures by name."""
    files = {}
    lines = [f"# {SIGNATURE}"]
    for number, name in names.items():
        material = attributes.materials[number] if number >= 0 else Material({})
        lines += ["", f"newmtl {name}"]
        for text, texture in material.mtl or _mtl_lines(material, attributes):
            if texture >= 0:
                image = attributes.textures[texture]
                files[looks.file_name(image)] = image.image
                text += f" {looks.file_name(image)}"
            lines.append(text)
    return "\n".join([*lines, ""]).encode(), files


def _material(
    name: str, lines: list[str], here: Path, root: Path, library: looks.Library
) -> Material:
    """``here`` is the folder of its file, and ``root`` the model's."""
    kept = []
    numbers = {}
    maps = {}
    for line in lines:
        keyword, rest = [*line.split(None, 1), "", ""][:2]
        if _MAP.fullmatch(keyword) and rest:
            file = _OPTIONS.sub("", rest, count=1)
            options = rest.removesuffix(file).strip()
            sampler = _CLAMPED if "-clamp on" in options else {}
            read = partial(looks.read_image, here, file.strip('"'), root)
            if (texture := library.texture(file, read, sampler)) >= 0:
                kept.append((f"{keyword} {options}".strip(), texture))
                maps[keyword.lower()] = _texture_use(texture, options)
        elif _NUMBERS.fullmatch(keyword) and (values := _numbers(rest.partition("#")[0])):
            kept.append((" ".join([keyword, *(f"{value:g}" for value in values)]), -1))
            numbers[keyword.lower()] = values
    return Material({"name": name, **_as_gltf(numbers, maps)}, tuple(kept))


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
        is_replaced = f"map_{keyword}" in maps and not srgb.any()
        return looks.to_linear(srgb + 1 if is_replaced else srgb).tolist()

    def fraction(keyword: str, default: float) -> float:
        return float(np.clip(numbers.get(keyword, [default])[0], 0, 1))

    opacity = fraction("d", 1 - numbers.get("tr", [0])[0])
    shininess = max(numbers.get("ns", [0])[0], 0)
    finish: dict[str, Any] = {
        "baseColorFactor": [*colour("kd", 1), opacity],
        "metallicFactor": fraction("pm", 0),
        # The width of the Blinn-Phong highlight with that exponent.
        "roughnessFactor": fraction("pr", (2 / (shininess + 2)) ** 0.25),
    }
    if "map_kd" in maps:
        finish["baseColorTexture"] = maps["map_kd"]
    gltf = {"pbrMetallicRoughness": finish, "doubleSided": True, "emissiveFactor": colour("ke", 0)}
    if opacity < 1 or "map_d" in maps:
        gltf["alphaMode"] = "BLEND"
    shared = {key: maps.get(keyword.lower()) for key, keyword in SHARED_MAPS.items()}
    return gltf | {key: use for key, use in shared.items() if use}


def _mtl_lines(material: Material, attributes: Attributes) -> list[tuple[str, int]]:
    """`Material.mtl` for one that came from glTF."""
    gltf = material.gltf

    def colour(linear: Any) -> str:
        return " ".join(f"{value:.6g}" for value in looks.to_srgb(np.array(linear, float)[:3]))

    roughness = float(gltf.get("pbrMetallicRoughness", {}).get("roughnessFactor", 1))
    lines = [
        f"Kd {colour(looks.base_colour(material))}",
        f"Ke {colour(gltf.get('emissiveFactor', [0, 0, 0]))}",
        "Ks 0.04 0.04 0.04",  # what glTF takes a surface that is no metal to reflect
        f"Ns {2 / np.clip(roughness, 0.22, 1) ** 4 - 2:.6g}",  # MTL's exponent ends at 1000
        f"d {looks.opacity(material):.6g}",
    ]
    maps = {"map_Kd": looks.base_texture(material)}
    maps |= {keyword: gltf[key]["index"] for key, keyword in SHARED_MAPS.items() if key in gltf}
    entries = [(line, -1) for line in lines]
    for keyword, texture in maps.items():
        if texture >= 0:
            is_clamped = set(looks.wraps(attributes.textures[texture])) == {looks.CLAMP}
            entries.append((keyword + " -clamp on" * is_clamped, texture))
    return entries
