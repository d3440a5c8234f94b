"""PyVista's mesh, and its file format VTP."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from manipart.domains.surface.attributes import (
    COLOURS,
    CORNER,
    FACE,
    LINEAR_COLOUR,
    NORMAL,
    UV,
    VERTEX,
    Array,
    unused_name,
)
from manipart.io.meshes.colours import rgba_bytes
from manipart.io.meshes.encoders.encoded import Encoded
from manipart.io.meshes.labelled import LabelledMesh
from manipart.io.meshes.materials import base_texture, further_maps, plain_colours
from manipart.io.meshes.textures import opened

if TYPE_CHECKING:
    import pyvista


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    surface, lost = as_polydata(mesh)
    with tempfile.TemporaryDirectory(prefix="manipart-") as folder:
        surface.save(scratch := Path(folder, "mesh.vtp"))
        return Encoded(scratch.read_bytes(), {}, lost)


def as_polydata(mesh: LabelledMesh) -> tuple["pyvista.PolyData", list[str]]:
    """``mesh`` with the arrays ``cell`` and ``RGB`` and the source's own; and what is lost.

    An array of corners that `LabelledMesh.for_viewers` leaves has a row for each face.
    """
    import pyvista as pv

    mesh = mesh.for_viewers()
    attributes = mesh.attributes
    if len(mesh.faces):
        surface = pv.PolyData.from_regular_faces(mesh.points.copy(), mesh.faces, deep=True)
    else:
        surface = pv.PolyData(mesh.points.copy())
    held: dict[str, Any] = {VERTEX: surface.point_data, FACE: surface.cell_data}
    held[CORNER] = held[FACE]

    labelled = FACE if mesh.on_faces else VERTEX
    held[labelled]["cell"] = mesh.labels
    shown = plain_colours(attributes, mesh.faces, len(mesh.points), textures=True)
    shown = Array(labelled, mesh.colours) if shown is None else shown
    held[shown.place].set_array(shown.values[:, :3].copy(), "RGB")
    for name, array in attributes.arrays.items():
        values = rgba_bytes(array) if array.role == LINEAR_COLOUR else array.values
        if name == "RGB" and array.role in COLOURS and (rgba_bytes(array)[..., 3] == 255).all():
            continue
        if name == "RGB":
            name = unused_name("RGBA" if array.role in COLOURS else "source_RGB", attributes.arrays)
        rows = values.reshape(len(values), -1) if values.ndim > 2 else values
        held[array.place].set_array(rows.astype(float) if rows.dtype == "f2" else rows.copy(), name)
        if array is attributes.main(NORMAL) and array.place != CORNER:
            held[array.place].active_normals_name = name
        if array is attributes.main(UV) and array.place == VERTEX:
            surface.point_data.active_texture_coordinates_name = name
    for number, material in enumerate(attributes.materials):
        if base_texture(material) >= 0:
            image = opened(attributes.textures[base_texture(material)].image).convert("RGBA")
            surface.field_data[f"texture_{number}"] = np.array(image).reshape(image.height, -1)
    lost = further_maps(attributes) + ["the materials' finish"] * bool(attributes.materials)
    return surface, lost
