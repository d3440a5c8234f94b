"""Wavefront OBJ, with a group for each cell."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    COLOURS,
    FACE,
    MATERIAL,
    NORMAL,
    UV,
    Array,
    at_corners,
)
from manipart.domains.vectors import first_equal_row
from manipart.io.meshes.colours import rgba_bytes
from manipart.io.meshes.encoders.encoded import Encoded, all_but, lines
from manipart.io.meshes.formats import mtl
from manipart.io.meshes.labelled import LabelledMesh, part_name
from manipart.io.meshes.materials import base_uv, face_materials, further_maps


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """Colours go on the vertices, so only a source's own materials need further files."""
    attributes = mesh.attributes
    held = [
        name for role in (*COLOURS, NORMAL, UV, MATERIAL) for name in attributes.named(role)[:1]
    ]
    lost = all_but(attributes, held)
    from_gltf = tuple(each for each in attributes.materials if not each.mtl)
    lost += further_maps(replace(attributes, materials=from_gltf), tuple(mtl.SHARED_MAPS))

    mesh, vertices = _vertices(mesh)
    corners = (mesh.faces + 1).astype(str)
    attributes = mesh.attributes
    # An MTL file's own lines say how to move its textures.
    uv = base_uv(attributes if from_gltf else replace(attributes, materials=()), mesh.faces)
    if uv is not None:
        text, numbers = _listed("vt {:.8g} {:.8g}\n", uv)
        vertices += text
        corners = np.strings.add(corners, np.strings.add("/", numbers))
    if (normals := attributes.main(NORMAL)) is not None:
        text, numbers = _listed("vn {:.7g} {:.7g} {:.7g}\n", at_corners(normals, mesh.faces))
        vertices += text
        corners = np.strings.add(corners, np.strings.add("//" if uv is None else "/", numbers))

    material_of = face_materials(attributes, len(mesh.faces))
    names = mtl.material_names(attributes.materials)
    used = {number: names[number] for number in np.unique(material_of).tolist()}
    text = vertices + _groups(mesh, corners, material_of, used if attributes.materials else {})
    if not attributes.materials:
        return Encoded(text.encode(), {}, lost)
    library, files = mtl.encode_library(attributes, used)
    name = _library_name(path)
    return Encoded(f"mtllib {name}\n{text}".encode(), files | {name: library}, lost)


def _vertices(mesh: LabelledMesh) -> tuple[LabelledMesh, str]:
    """The mesh with a vertex for each colour that meets at a point, and its ``v`` lines."""
    attributes = mesh.attributes
    if mesh.on_faces:
        # Each cell gets its own vertices along a border, so that colours do not blend.
        cells = {"cell": Array(FACE, mesh.face_labels)}
        mesh = replace(mesh, attributes=replace(attributes, arrays=attributes.arrays | cells))
    mesh = mesh.opened(attributes.named(*COLOURS)[:1] + ["cell"] * mesh.on_faces)
    colours = mesh.attributes.main(*COLOURS)
    if not attributes.has_look:
        labels = mesh.attributes.arrays["cell"].values if mesh.on_faces else mesh.labels
        colours = Array(FACE, mesh.palette[labels], COLOUR)
    if colours is None:
        return mesh, lines("v {!r} {!r} {!r}\n", mesh.points)
    table = np.hstack([mesh.points, rgba_bytes(colours)[:, :3] / 255])
    return mesh, lines("v {!r} {!r} {!r} {:.4f} {:.4f} {:.4f}\n", table)


def _listed(template: str, corner_values: np.ndarray) -> tuple[str, np.ndarray]:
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
        if not library.exists() or mtl.is_ours(library):
            return library.name
        stem += "_cells"
