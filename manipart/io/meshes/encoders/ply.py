"""Binary PLY, with the property ``cell`` on the vertices or on the faces."""

import re
from pathlib import Path

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    COLOURS,
    CORNER,
    DATA,
    FACE,
    MATERIAL,
    NORMAL,
    UV,
    VERTEX,
    Array,
    Attributes,
    unused_name,
)
from manipart.io.meshes.encoders.encoded import Encoded, all_but
from manipart.io.meshes.formats.ply import TYPE_NAMES
from manipart.io.meshes.labelled import LabelledMesh
from manipart.io.meshes.materials import base_uv, face_textures, further_maps, plain_colours
from manipart.io.meshes.textures import file_name

SIGNATURE = "comment written by manipart"
# Readers give these a meaning, so no array of the source may take one.
_RESERVED = "x y z nx ny nz red green blue alpha s t u v cell vertex_indices texcoord texnumber"

_Columns = dict[str, np.ndarray]


def opened(mesh: LabelledMesh) -> LabelledMesh:
    """``mesh`` with the vertices that its file will have.

    Those of the source are never doubled, so that the file also serves as their labels.
    """
    arrays = mesh.attributes.arrays
    names = [name for name in _holdable(mesh.attributes) if arrays[name].place == CORNER]
    return (
        mesh if mesh.numbered else mesh.opened([each for each in names if arrays[each].role != UV])
    )


def _holdable(attributes: Attributes) -> list[str]:
    first = [attributes.named(*roles)[:1] for roles in (COLOURS, (NORMAL,), (UV,))]
    return attributes.named(DATA, MATERIAL) + [name for names in first for name in names]


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    mesh = opened(mesh)
    held = _holdable(mesh.attributes)
    attributes = mesh.attributes
    columns: dict[str, _Columns] = {VERTEX: dict(zip("xyz", mesh.points.T, strict=True)), FACE: {}}
    columns[FACE]["vertex_indices"] = mesh.faces.astype(np.int32)

    for name in attributes.named(NORMAL)[:1]:
        place, normals, _ = attributes.arrays[name]
        if place == CORNER:
            held.remove(name)
        else:
            columns[place] |= zip(("nx", "ny", "nz"), normals.astype(np.float32).T, strict=True)
    files = _add_textures(columns, mesh)
    place, colours, _ = _colours(mesh)
    if not files or (colours < 255).any():
        columns[place] |= zip(("red", "green", "blue", "alpha"), colours.T, strict=False)
    columns[FACE if mesh.on_faces else VERTEX]["cell"] = mesh.labels
    for name in attributes.named(DATA):
        if attributes.arrays[name].place == CORNER:
            held.remove(name)
        else:
            _add_data(columns[attributes.arrays[name].place], name, attributes.arrays[name].values)

    lost = all_but(attributes, held) + further_maps(attributes)
    lost += ["the materials' finish"] if attributes.materials else []
    comments = [f"comment TextureFile {name}" for name in files]
    return Encoded(_content(comments, columns[VERTEX], columns[FACE]), files, lost)


def _colours(mesh: LabelledMesh) -> Array:
    """The source's or else the cells', on vertices or faces, with alpha only if it is used."""
    own = plain_colours(mesh.attributes, mesh.faces, len(mesh.points), textures=False)
    if own is None:
        return Array(FACE if mesh.on_faces else VERTEX, mesh.colours, COLOUR)
    return own.mapped(lambda rgba: rgba[:, :3] if (rgba[:, 3] == 255).all() else rgba)


def _add_textures(columns: dict[str, _Columns], mesh: LabelledMesh) -> dict[str, bytes]:
    """Add the texture coordinates in MeshLab's way, and return the files of the textures."""
    attributes = mesh.attributes
    main = attributes.main(UV)
    uv = base_uv(attributes, mesh.faces)
    if main is None or uv is None:
        return {}
    if main.place == VERTEX and np.array_equal(main.values[mesh.faces], uv):
        columns[VERTEX] |= zip("st", main.values.astype(np.float32).T, strict=True)
    else:
        columns[FACE]["texcoord"] = uv.reshape(-1, 6).astype(np.float32)
    files: dict[str, bytes] = {}
    texture_of = face_textures(attributes, len(mesh.faces))
    number = np.full(len(mesh.faces), -1, np.int32)
    for texture in np.unique(texture_of[texture_of >= 0]):
        name = file_name(attributes.textures[texture])
        files[name] = attributes.textures[texture].image
        number[texture_of == texture] = list(files).index(name)
    if files and number.any():
        columns[FACE]["texnumber"] = number
    return files


def _add_data(columns: _Columns, name: str, values: np.ndarray) -> None:
    """Add a property for each column of ``values``, in a type that PLY has."""
    if values.dtype.kind == "b":
        values = values.astype(np.uint8)
    elif values.dtype.kind != "f" and values.itemsize == 8:
        fits = np.array_equal(values.astype(np.int32), values)
        values = values.astype(np.int32 if fits else np.float64)
    elif values.dtype.kind == "f" and values.itemsize != 4:
        values = values.astype(np.float64)
    word = re.sub(r"[^!-~]+", "_", name) or "_"
    table = values.reshape(len(values), int(np.prod(values.shape[1:])))
    for number, column in enumerate(table.T):
        wanted = word if table.shape[1] == 1 else f"{word}_{number}"
        columns[unused_name(wanted, [*columns, *_RESERVED.split()])] = column


def _content(comments: list[str], vertex: _Columns, face: _Columns) -> bytes:
    """A column with several values in a row is a list."""
    type_names = {np.dtype(code).name: name for code, name in TYPE_NAMES.items()}
    header = ["ply", "format binary_little_endian 1.0", SIGNATURE, *comments]
    blocks = []
    for element, columns in ("vertex", vertex), ("face", face):
        count = len(next(iter(columns.values())))
        header.append(f"element {element} {count}")
        fields = []
        for name, column in columns.items():
            is_list = column.ndim == 2
            header.append(
                f"property {'list uchar ' * is_list}{type_names[column.dtype.name]} {name}"
            )
            fields += [np.full(count, column.shape[1], np.uint8), column] if is_list else [column]
        layout = [("", each.dtype.newbyteorder("<"), each.shape[1:]) for each in fields]
        blocks.append(np.rec.fromarrays(fields, dtype=layout).tobytes())
    return "\n".join([*header, "end_header\n"]).encode() + b"".join(blocks)
