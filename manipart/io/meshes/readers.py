"""Mesh files: which format a file has, and which reader takes it."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from manipart.domains.surface.mesh import Mesh
from manipart.io.files import ending, read_bytes
from manipart.io.meshes.formats import brain
from manipart.io.meshes.listing import Listing, to_mesh

# The module in `formats` for each ending. Only the one that a file needs is imported.
_ALONE = {
    ".stl": "stl",
    ".off": "off",
    ".coff": "off",
    ".xyz": "xyz",
    ".gii": "brain",
    ".msh": "gmsh",
    ".3mf": "three_mf",
}
# These may name other files, which are sought in their folder.
_WITH_FOLDER = {".obj": "obj", ".ply": "ply", ".gltf": "gltf", ".glb": "gltf"}
_VTK = (".vtk", ".vtp", ".vtu")
_FREESURFER = (".pial", ".white", ".inflated", ".smoothwm", ".sphere", ".orig", ".surf")
MESH_ENDINGS = (*_WITH_FOLDER, *_ALONE, *_VTK)


def is_mesh_file(path: str | os.PathLike[str]) -> bool:
    """Whether `read_mesh` is the reader for ``path``, which need not exist."""
    if ending(path) in MESH_ENDINGS + _FREESURFER:
        return True
    # FreeSurfer's names are open-ended: lh.sphere.reg, rh.pial.T1.
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        start = file.read(3)
    if start == b"\x1f\x8b\x08":
        return Path(path).name.lower().startswith(("lh.", "rh."))
    return start == brain.FREESURFER_MAGIC


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The vertices of a file in its own order, and its faces as triangles."""
    data = read_bytes(path)
    try:
        return to_mesh(_parse(data, Path(path)))
    except (ValueError, OSError) as error:
        raise ValueError(f"cannot read {path}: {error}") from error


def _parse(data: bytes, path: Path) -> Listing:
    kind = ending(path)
    if data[:256].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise ValueError("it is a web page, not a mesh; download the raw file")
    if kind in _ALONE:
        return _reader(_ALONE[kind])(data)
    if kind in _WITH_FOLDER:
        return _reader(_WITH_FOLDER[kind])(data, path.parent)
    if kind in _VTK:
        return _reader("vtk")(data, kind)
    if kind in _FREESURFER or data.startswith(brain.FREESURFER_MAGIC):
        return brain.read_freesurfer(data, path.name)
    raise ValueError(f"its ending is unknown; convert it to one of {', '.join(MESH_ENDINGS)}")


def _reader(module: str) -> Callable[..., Listing]:
    return import_module(f"manipart.io.meshes.formats.{module}").read
