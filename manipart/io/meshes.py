"""Reading a mesh file of any supported format."""

import os

from manipart.geometry.mesh import Mesh
from manipart.io.formats import obj, off, ply, stl, xyz
from manipart.io.listing import to_mesh
from manipart.io.text import ending, read_bytes

_PARSERS = {".obj": obj, ".ply": ply, ".stl": stl, ".off": off, ".coff": off, ".xyz": xyz}
MESH_ENDINGS = tuple(_PARSERS)


def is_mesh_file(path: str | os.PathLike[str]) -> bool:
    """Whether `read_mesh` is the reader for ``path``, which need not exist."""
    return ending(path) in MESH_ENDINGS


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The vertices of a file in its own order, and its faces as triangles."""
    data = read_bytes(path)
    try:
        if not is_mesh_file(path):
            raise ValueError(f"its ending is unknown; meshes end in {', '.join(MESH_ENDINGS)}")
        return to_mesh(_PARSERS[ending(path)].read(data))
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
