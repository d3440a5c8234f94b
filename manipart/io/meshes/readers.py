"""Reading a mesh: from a file, or from arrays or an object of trimesh or PyVista."""

import os
import sys
from collections.abc import Sized
from pathlib import Path
from typing import Any

import numpy as np

from manipart.domains.domain import MAX_COORDINATE
from manipart.domains.surface.mesh import Mesh
from manipart.io.files import ending, read_bytes
from manipart.io.meshes.formats import brain, format_module
from manipart.io.meshes.listing import Listing, from_table, to_mesh

# The module in `formats` for each ending.
_READERS = {
    ".obj": "obj",
    ".ply": "ply",
    ".gltf": "gltf",
    ".glb": "gltf",
    ".stl": "stl",
    ".off": "off",
    ".coff": "off",
    ".xyz": "xyz",
    ".gii": "brain",
    ".msh": "gmsh",
    ".3mf": "three_mf",
    ".vtk": "vtk",
    ".vtp": "vtk",
    ".vtu": "vtk",
}
_FREESURFER = (".pial", ".white", ".inflated", ".smoothwm", ".sphere", ".orig", ".surf")
MESH_ENDINGS = tuple(_READERS)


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
    if kind in _READERS:
        return format_module(_READERS[kind]).read(data, path)
    if kind in _FREESURFER or data.startswith(brain.FREESURFER_MAGIC):
        return brain.read_freesurfer(data, path.name)
    raise ValueError(f"its ending is unknown; convert it to one of {', '.join(MESH_ENDINGS)}")


def as_mesh(obj: object) -> Mesh | None:
    """A checked copy of a trimesh or PyVista object, or of ``(vertices, faces)``; else None."""
    try:
        listing = _listing(obj)
        return None if listing is None else to_mesh(listing)
    except ValueError as error:
        name = "(vertices, faces) pair" if isinstance(obj, tuple | list) else type(obj).__name__
        raise ValueError(f"cannot use the {name}: {error}") from error


def many_coordinates(obj: Any) -> np.ndarray | None:
    """(n, d) the vertices of a ``(vertices, faces)`` pair, if d is above 3; else None."""
    if not (_is_pair(obj) and isinstance(obj[1], Sized) and len(obj[1])):
        return None
    try:
        points = _numbers(obj[0], "vertices")
    except ValueError:
        return None  # `as_mesh` names the fault
    if points.ndim != 2 or not points.shape[1] > 3 or len(points) < 3:
        return None
    for vertex in np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE).all(axis=1))[:1]:
        raise ValueError(
            f"cannot use the (vertices, faces) pair: vertex {vertex} has a coordinate that is not "
            f"finite, or beyond {MAX_COORDINATE:g}"
        )
    return points.astype(float)


def _is_pair(obj: Any) -> bool:
    """Two rows of numbers are a matrix, not a mesh."""
    if not isinstance(obj, tuple | list) or len(obj) != 2:
        return False
    has_rows = np.iterable(obj[0]) and not isinstance(obj[0], str)
    return has_rows and (isinstance(obj, tuple) or all(map(np.iterable, obj[0][:1])))


def _listing(obj: Any) -> Listing | None:
    if _is_pair(obj):
        return _from_arrays(*obj)
    elif _is(obj, "trimesh", "Trimesh", "PointCloud"):
        listing = _from_arrays(obj.vertices, getattr(obj, "faces", None))
        return listing._replace(attributes=format_module("trimeshes").attributes_of(obj))
    elif _is(obj, "trimesh", "Scene"):
        return format_module("trimeshes").from_scene(obj)
    elif _is(obj, "vtkmodules.vtkCommonDataModel", "vtkDataSet", "vtkMultiBlockDataSet"):
        return format_module("vtk").from_dataset(obj)
    return None


def _is(obj: object, module: str, *classes: str) -> bool:
    """``isinstance``, without an import: the owner of such an object has made that already."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(obj, tuple(getattr(loaded, name) for name in classes))


def _from_arrays(vertices: Any, faces: Any) -> Listing:
    points = _numbers(vertices, "vertices")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(
            f"vertices has the shape {points.shape}; it must be (n, 3) or (n, 2), or wider if "
            "there are faces"
        )
    if points.shape[1] == 2:
        points = np.pad(points, ((0, 0), (0, 1)))
    if faces is None:
        return Listing(points)
    if isinstance(faces, tuple | list) and all(isinstance(f, list | tuple) for f in faces):
        corners = _numbers([corner for face in faces for corner in face], "faces")
        if corners.ndim == 1 and all(len(face) >= 3 for face in faces):
            return Listing(points, corners, np.array([len(face) for face in faces]))
    table = _numbers(faces, "faces")
    if not table.size:
        return Listing(points)
    if table.ndim != 2 or table.shape[1] < 3:
        raise ValueError(
            f"faces has the shape {table.shape}; it must be (m, 3), or a list of polygons"
        )
    return from_table(points, table)


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length; give an (n, 3) array") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} holds {array.dtype} values; it must hold real numbers")
    return array
