"""Writing a labelled mesh: as one file, or as a folder with a file for each cell."""

import json
import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from manipart.io.atomic import atomic
from manipart.io.meshes.convert import as_polydata
from manipart.io.meshes.formats import ply
from manipart.io.meshes.labelled import LabelledMesh

PART_NAME = re.compile(r"cell_\d+\.(ply|json)")


def write_ply(mesh: LabelledMesh, path: Path) -> None:
    """Binary PLY with a colour and the property ``cell``, on the vertices or on the faces."""
    columns = dict(zip(("red", "green", "blue"), mesh.colours.T, strict=True), cell=mesh.labels)
    on_vertices, on_faces = ({}, columns) if mesh.on_faces else (columns, {})
    path.write_bytes(ply.encode(mesh.points, mesh.faces, on_vertices, on_faces))


def write_vtp(mesh: LabelledMesh, path: Path) -> None:
    """VTK's XML format, with the arrays ``cell`` and ``RGB``."""
    as_polydata(mesh).save(path)


def write_obj(mesh: LabelledMesh, path: Path) -> None:
    """OBJ with a group for each cell. Colours go on the vertices, so it needs no second file."""
    if mesh.vertex_labels is None:
        # Each cell gets its own vertices along a border, so that colours do not blend.
        keys = mesh.face_labels[:, None] * len(mesh.points) + mesh.faces
        used, faces = np.unique(keys, return_inverse=True)
        labels, vertices = np.divmod(used, len(mesh.points))
        points = mesh.points[vertices]
        faces = faces.reshape(-1, 3)
    else:
        points = mesh.points
        faces = mesh.faces
        labels = mesh.vertex_labels
    colours = [" ".join(f"{value / 255:.4f}" for value in colour) for colour in mesh.palette]
    with open(path, "w", newline="\n") as file:
        file.writelines(
            f"v {x!r} {y!r} {z!r} {colours[label]}\n"
            for (x, y, z), label in zip(points.tolist(), labels.tolist(), strict=True)
        )
        for cell, own in enumerate(mesh.faces_by_cell()):
            file.write(f"g cell_{cell}\n")
            file.writelines(f"f {a} {b} {c}\n" for a, b, c in (faces[own] + 1).tolist())


def write_glb(mesh: LabelledMesh, path: Path) -> None:
    """GLB with the vertex attribute ``_cell``: one mesh or, for face labels, one for each cell."""
    import trimesh

    # glTF has single precision, so a model far from the origin is stored about its own centre.
    low = mesh.points.min(axis=0)
    high = mesh.points.max(axis=0)
    placing = np.eye(4)
    if np.abs(low + high).max() > 16 * (high - low).max():
        placing[:3, 3] = (low + high) / 2
    # Its vertex colours are linear, where the palette is sRGB.
    palette = np.rint(255 * (mesh.palette / 255) ** 2.2).astype(np.uint8)
    if mesh.on_faces:
        parts = {
            f"cell_{cell}": (part, np.full(len(part.points), cell))
            for cell, part in enumerate(mesh.parts())
            if len(part.faces)
        }
    else:
        parts = {"cells": (mesh, mesh.labels)}
    scene = trimesh.Scene()
    for name, (part, labels) in parts.items():
        shape = trimesh.Trimesh(
            part.points - placing[:3, 3],
            part.faces,
            vertex_colors=palette[labels],
            vertex_attributes={"_cell": labels.astype(np.float32)},
            process=False,
        )
        scene.add_geometry(shape, node_name=name, geom_name=name, transform=placing)
    path.write_bytes(trimesh.exchange.gltf.export_glb(scene, tree_postprocessor=_make_matt))


WRITERS: dict[str, Callable[[LabelledMesh, Path], None]] = {
    ".ply": write_ply,
    ".vtp": write_vtp,
    ".glb": write_glb,
    ".obj": write_obj,
}


def write_parts(mesh: LabelledMesh, folder: Path) -> None:
    """For each cell, ``cell_N.ply`` and the source's indices of its elements in ``cell_N.json``.

    Nothing is replaced until all is written. Parts that an earlier run left are then removed.
    """
    parts = mesh.parts()
    written = set()
    with ExitStack() as stack:
        for cell, part in enumerate(parts):
            shape = folder / f"cell_{cell:0{len(str(len(parts) - 1))}}.ply"
            write_ply(part, stack.enter_context(atomic(shape)))
            indices = {"vertices": part.source_vertex.tolist(), "faces": part.source_face.tolist()}
            scratch = stack.enter_context(atomic(shape.with_suffix(".json")))
            scratch.write_text(json.dumps({"cell": cell, **indices}) + "\n")
            written.add(shape)
    for shape in set(folder.glob("cell_*.ply")) - written:
        if PART_NAME.fullmatch(shape.name) and _is_ours(shape):
            shape.unlink()
            shape.with_suffix(".json").unlink(missing_ok=True)


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return ply.SIGNATURE.encode() in file.read(100)


def _make_matt(tree: dict) -> None:
    """Replace glTF's default material, a one-sided metal that viewers draw nearly black."""
    finish = {"metallicFactor": 0.0, "roughnessFactor": 0.8}
    tree["materials"] = [{"pbrMetallicRoughness": finish, "doubleSided": True}]
    for shape in tree["meshes"]:
        for primitive in shape["primitives"]:
            primitive["material"] = 0
