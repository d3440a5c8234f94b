"""Wavefront OBJ and its libraries of materials, MTL. It is written with a group for each cell.

trimesh and VTK split vertices at texture and normal seams, which loses the file's numbering.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.attributes import (
    COLOURS,
    Array,
    Attributes,
    Material,
    Place,
    Role,
    unused_name,
)
from manipart.io.files import SIGNATURE, UNREAD, decode, is_ours
from manipart.io.meshes import looks
from manipart.io.meshes.formats.encoded import Encoded, all_but, lines, part_name
from manipart.io.meshes.formats.rows import NUMBER, first_three, parse_rows, with_plain_nans
from manipart.io.meshes.listing import Listing
from manipart.supports.labelled_mesh import LabelledMesh

# The lines that a face's corner can name after its vertex, in that order.
_NAMED_BY_CORNERS = (("vt", "TCoords", Role.UV, 2), ("vn", "Normals", Role.NORMAL, 3))


def read(data: bytes, path: Path) -> Listing:
    """The vertices and faces, and what paints them. Materials are sought beside ``path``."""
    text = "\n" + with_plain_nans(decode(data))
    if "\0" in text:
        raise ValueError("it holds binary data, but OBJ is text; export it again")
    named = text  # names keep their #, as in "Material #25"
    if "#" in text:
        text = re.sub("#.*", "", text)
    if "\\" in text:
        # A name may end in a backslash too, as a Windows folder does.
        text = re.sub(r"(?<=[\d \t])\\[ \t]*\n(?=[ \t]*[-+.\d])", " ", text)
    vertex_lines = _lines_after("v", text)
    vertices = parse_rows(vertex_lines)
    points = first_three(vertices, vertex_lines)
    arrays = {}
    if len(points) and vertices.counts.min() == vertices.counts.max() in (6, 7):
        colours = looks.as_colours(vertices.values.reshape(len(points), -1)[:, 3:])
        arrays["RGB"] = Array(Place.VERTEX, colours, Role.COLOUR)
    faces = "\n".join(face_lines := _lines_after("f", text))
    if not face_lines:
        if re.search(r"\n[ \t]*(surf|l)[ \t]", text):
            raise ValueError("it has curves or NURBS but no faces; export it as a polygon mesh")
        return Listing(points, base=1, attributes=Attributes(arrays))
    has_more = "/" in faces
    corners, counts = parse_rows(re.sub(r"/\S*", "", faces).split("\n") if has_more else face_lines)
    if counts[-1] < 3:
        raise ValueError(f"its last face has fewer than three corners; {UNREAD}")

    notes = []
    if has_more:
        try:
            arrays |= _corner_arrays(text, faces, counts)
        except ValueError as error:
            notes.append(f"its normals and texture coordinates were left out: {error}")
    library = looks.Library()
    arrays |= _read_materials(named, path.parent, len(counts), library)
    attributes = library.attributes(arrays, notes)
    return Listing(points, _absolute(corners, counts, "v", text), counts, 1, attributes=attributes)


def _lines_after(keyword: str, text: str) -> list[str]:
    """What follows ``keyword`` on each line that starts with it."""
    return re.findall(rf"\n[ \t]*+(?i:{keyword})(?![^ \t\n])(.*)", text)


def _count_before_faces(keyword: str, text: str) -> np.ndarray:
    """For each face, how many lines above it start with ``keyword``."""
    starts = re.findall(rf"\n[ \t]*+(?i:(f)|{keyword})(?![^ \t\n])", text)
    is_face = np.array(starts) != ""
    return np.cumsum(~is_face)[is_face]


def _absolute(indices: np.ndarray, counts: np.ndarray, keyword: str, text: str) -> np.ndarray:
    """``indices`` of lines, from 1. A negative one counts back from the latest such line."""
    if not (indices < 0).any():
        return indices
    absolute = indices + 1 + _count_before_faces(keyword, text).repeat(counts)
    return np.where((indices < 0) & (absolute > 0), absolute, indices)


def _corner_arrays(text: str, faces: str, counts: np.ndarray) -> dict[str, Array]:
    """The texture coordinates and the normals. A corner that names none has zeros."""
    arrays = {}
    columns = _further_indices(faces, counts.sum())
    for column, (keyword, name, role, width) in zip(columns, _NAMED_BY_CORNERS, strict=True):
        rows = parse_rows(_lines_after(keyword, text))
        if not column.any() or not len(rows.counts):
            continue
        indices = _absolute(column, counts, keyword, text)
        if not np.isin(indices, np.arange(len(rows.counts) + 1)).all():
            raise ValueError(f"a face names a {keyword} line that is not there")
        places = np.minimum(rows.starts[:, None] + np.arange(width), len(rows.values))
        given = np.arange(width) < rows.counts[:, None]
        table = np.where(given, np.append(rows.values, 0)[places], 0)
        values = np.vstack([np.zeros(width), table])[indices.astype(int)]
        arrays[name] = Array(Place.CORNER, values, role)
    return arrays


def _further_indices(faces: str, count: int) -> np.ndarray:
    """(2, count) the second and the third number of each corner, as in 7/3/5; 0 for none."""
    filled = faces.replace("//", "/0/")
    numbers = parse_rows(filled.replace("/", " ").split("\n")).values
    if len(numbers) == 3 * count == 3 * filled.count("/") // 2:
        return numbers.reshape(-1, 3).T[1:]
    if len(numbers) == 2 * count and not re.search(r"/\S*/", filled):
        return np.array([numbers[1::2], np.zeros(count)])
    # The corners are not all of one form.
    rows = [[float(part or 0) for part in f"{word}//".split("/")[1:3]] for word in filled.split()]
    return np.array(rows).T


# ---- Writing


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """Colours go on the vertices, so only a source's own materials need further files."""
    attributes = mesh.attributes
    roles = (*COLOURS, Role.NORMAL, Role.UV, Role.MATERIAL)
    lost = all_but(attributes, [name for role in roles for name in attributes.named(role)[:1]])
    from_gltf = tuple(each for each in attributes.materials if not each.mtl)
    lost += looks.further_maps(replace(attributes, materials=from_gltf), tuple(_SHARED_MAPS))

    mesh, vertices = _vertex_lines(mesh)
    corners = (mesh.faces + 1).astype(str)
    attributes = mesh.attributes
    # An MTL file's own lines say how to move its textures.
    uv = looks.base_uv(attributes if from_gltf else replace(attributes, materials=()), mesh.faces)
    if uv is not None:
        text, numbers = _distinct_lines("vt {:.8g} {:.8g}\n", uv)
        vertices += text
        corners = np.strings.add(corners, np.strings.add("/", numbers))
    if (normals := attributes.main(Role.NORMAL)) is not None:
        directions = normals.at_corners(mesh.faces)
        text, numbers = _distinct_lines("vn {:.7g} {:.7g} {:.7g}\n", directions)
        vertices += text
        corners = np.strings.add(corners, np.strings.add("//" if uv is None else "/", numbers))

    material_of = looks.face_materials(attributes, len(mesh.faces))
    names = _material_names(attributes.materials)
    used = {number: names[number] for number in np.unique(material_of).tolist()}
    text = vertices + _groups(mesh, corners, material_of, used if attributes.materials else {})
    if not attributes.materials:
        return Encoded(text.encode(), {}, lost)
    library, files = _encode_library(attributes, used)
    name = _library_name(path)
    return Encoded(f"mtllib {name}\n{text}".encode(), files | {name: library}, lost)


def _vertex_lines(mesh: LabelledMesh) -> tuple[LabelledMesh, str]:
    """The mesh with a vertex for each colour that meets at a point, and its ``v`` lines."""
    attributes = mesh.attributes
    if mesh.on_faces:
        # Each cell gets its own vertices along a border, so that colours do not blend.
        cells = {"cell": Array(Place.FACE, mesh.face_labels)}
        mesh = replace(mesh, attributes=replace(attributes, arrays=attributes.arrays | cells))
    mesh = mesh.opened(attributes.named(*COLOURS)[:1] + ["cell"] * mesh.on_faces)
    colours = mesh.attributes.main(*COLOURS)
    if not attributes.has_look:
        labels = mesh.attributes.arrays["cell"].values if mesh.on_faces else mesh.labels
        colours = Array(Place.FACE, mesh.palette[labels], Role.COLOUR)
    if colours is None:
        return mesh, lines("v {!r} {!r} {!r}\n", mesh.points)
    table = np.hstack([mesh.points, looks.rgba_bytes(colours)[:, :3] / 255])
    return mesh, lines("v {!r} {!r} {!r} {:.4f} {:.4f} {:.4f}\n", table)


def _distinct_lines(template: str, corner_values: np.ndarray) -> tuple[str, np.ndarray]:
    """A line for each distinct value, and (m, 3) the number of each corner's line, as text."""
    rows = np.nan_to_num(corner_values.reshape(-1, corner_values.shape[-1]).astype(np.float32))
    distinct, number = np.unique(first_equal_row(rows.astype(float)), return_inverse=True)
    return lines(template, rows[distinct]), (number.reshape(-1, 3) + 1).astype(str)


def _groups(
    mesh: LabelledMesh, corners: np.ndarray, material_of: np.ndarray, names: dict[int, str]
) -> str:
    text = []
    for cell, own in mesh.by_cell().items():
        if mesh.numbered or len(own):
            text.append(f"g {part_name(cell)}\n")
        for number in np.unique(material_of[own]).tolist():
            text.append(f"usemtl {names[number]}\n" if names else "")
            text.append(lines("f {} {} {}\n", corners[own[material_of[own] == number]]))
    return "".join(text)


def _library_name(path: Path) -> str:
    """One like the mesh's, and not that of a library which someone else wrote."""
    stem = re.sub(r"[\s#]+", "_", path.stem)
    while True:
        library = path.with_name(f"{stem}.mtl")
        if not library.exists() or is_ours(library):
            return library.name
        stem += "_cells"


# ---- Libraries of materials

# The maps that glTF has too, besides that of the colour.
_SHARED_MAPS = {"normalTexture": "norm", "emissiveTexture": "map_Ke"}

_MAP = re.compile(r"map_\w+|bump|disp|decal|refl|norm", re.I)
_NUMBERS = re.compile(r"k[adse]|n[si]|d|t[rf]|illum|sharpness|p[rmsc]|pcr|anisor?", re.I)
# What stands between a map's keyword and its file, as in "-s 2 2 1 -clamp on".
_OPTIONS = re.compile(
    r"(?:-(?:[ost]|mm|bm|boost|texres)(?:[ \t]+[-+]?[\d.]+(?=\s))+\s+"
    r"|-(?:blend[uv]|cc|clamp|imfchan|type)[ \t]+\w+\s+)*"
)
_CLAMPED = {"wrapS": 33071, "wrapT": 33071}


def _read_materials(
    text: str, folder: Path, face_count: int, library: looks.Library
) -> dict[str, Array]:
    """Put the materials that the faces use in ``library``; return the array of which has which."""
    files = [line.strip() for line in _lines_after("mtllib", text)]
    if not files:
        return {}
    uses = [line.strip() for line in _lines_after("usemtl", text)]
    defined = _definitions(files, folder, library.notes)
    if not library.notes and (missing := [name for name in uses if name not in defined]):
        library.notes.append(
            f"materials that no library defines were left out, such as {missing[0][:40]!r}"
        )
    number_of = {
        name: library.material(name, partial(_material, name, lines, here, folder, library))
        for name, (lines, here) in defined.items()
        # With no usemtl line at all, exporters mean the library's one material.
        if name in uses or (not uses and len(defined) == 1)
    }
    if not number_of:
        return {}
    numbers = [-1 if uses else 0, *(number_of.get(name, -1) for name in uses)]
    use = _count_before_faces("usemtl", text) if uses else np.zeros(face_count, int)
    return {"material": Array(Place.FACE, np.array(numbers, np.int32)[use], Role.MATERIAL)}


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


def _material_names(materials: tuple[Material, ...]) -> list[str]:
    """A different word for each, and a last one for the faces that have none."""
    names: list[str] = []
    for material in (*materials, Material({"name": "none"})):
        word = re.sub(r"[^\w.-]+", "_", str(material.gltf.get("name") or "material"))
        names.append(unused_name(word, names))
    return names


def _encode_library(
    attributes: Attributes, names: dict[int, str]
) -> tuple[bytes, dict[str, bytes]]:
    """The library of the materials in ``names``, and the files of their textures by name."""
    files = {}
    lines = [f"# {SIGNATURE}"]
    for number, name in names.items():
        material = attributes.materials[number] if number >= 0 else Material({})
        lines += ["", f"newmtl {name}"]
        for text, texture in material.mtl or _mtl_lines(material):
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
    shared = {key: maps.get(keyword.lower()) for key, keyword in _SHARED_MAPS.items()}
    return gltf | {key: use for key, use in shared.items() if use}


def _mtl_lines(material: Material) -> list[tuple[str, int]]:
    """`Material.mtl` for one that came from glTF."""
    gltf = material.gltf

    def colour(linear: Any) -> str:
        return " ".join(f"{value:.6g}" for value in looks.to_srgb(np.array(linear, float)[:3]))

    opacity = looks.base_colour(material)[3] if gltf.get("alphaMode", "OPAQUE") != "OPAQUE" else 1
    roughness = float(gltf.get("pbrMetallicRoughness", {}).get("roughnessFactor", 1))
    lines = [
        f"Kd {colour(looks.base_colour(material))}",
        f"Ke {colour(gltf.get('emissiveFactor', [0, 0, 0]))}",
        "Ks 0.04 0.04 0.04",  # what glTF takes a surface that is no metal to reflect
        f"Ns {2 / np.clip(roughness, 0.22, 1) ** 4 - 2:.6g}",  # MTL's exponent ends at 1000
        f"d {opacity:.6g}",
    ]
    maps = {"map_Kd": looks.base_texture(material)}
    maps |= {keyword: gltf[key]["index"] for key, keyword in _SHARED_MAPS.items() if key in gltf}
    return [(line, -1) for line in lines] + [each for each in maps.items() if each[1] >= 0]
