"""Writing a labelled mesh: as one file, or as a file for each cell.

Each function returns, in words, what the format could not hold.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from manipart.io.files import atomic, is_ours
from manipart.io.meshes.formats import format_module
from manipart.io.meshes.formats.encoded import Encoded
from manipart.supports.labelled_mesh import LabelledMesh

# The module in `formats` for each ending.
ENCODERS = {
    ".ply": "ply",
    ".vtp": "vtk",
    ".glb": "glb",
    ".obj": "obj",
    ".stl": "stl",
    ".3mf": "three_mf",
}
PART_NAME = re.compile(r"cell_\d+\.(ply|json)")
CELL_MARK = "{cell}"


def write_mesh(mesh: LabelledMesh, path: Path) -> list[str]:
    """One file, in the format that its ending names."""
    return _write_all([(path, _encoded(mesh, path))])


def write_each(mesh: LabelledMesh, pattern: Path) -> list[str]:
    """A file for each cell that is not empty, with its number in place of `CELL_MARK`."""

    def files() -> Iterator[tuple[Path, Encoded]]:
        for cell, own in mesh.by_cell().items():
            if cell >= 0 and len(own):
                path = cell_path(pattern, cell)
                yield path, _encoded(mesh.part(own), path)

    return _write_all(files())


def cell_path(pattern: Path, cell: int) -> Path:
    return Path(str(pattern).replace(CELL_MARK, str(cell)))


def write_parts(mesh: LabelledMesh, folder: Path) -> list[str]:
    """For each cell, ``cell_N.ply`` and the source's indices of its elements in ``cell_N.json``.

    A closed part has no such elements, and lists none. Parts that an earlier run left are removed.
    """
    k = len(mesh.palette) - 1
    shapes = [folder / f"cell_{cell:0{len(str(k - 1))}}.ply" for cell in range(k)]

    def files() -> Iterator[tuple[Path, Encoded]]:
        for (cell, own), shape in zip(mesh.by_cell().items(), shapes, strict=False):
            encoded, vertices, faces = format_module("ply").encode_with_origins(mesh.part(own))
            indices = {"vertices": vertices.tolist(), "faces": faces.tolist()}
            if (mesh.source_face[:1] < 0).any():
                indices = {}
            text = json.dumps({"cell": cell, **indices}) + "\n"
            yield shape, encoded
            yield shape.with_suffix(".json"), Encoded(text.encode(), {}, [])

    lost = _write_all(files())
    for shape in set(folder.glob("cell_*.ply")) - set(shapes):
        if PART_NAME.fullmatch(shape.name) and is_ours(shape):
            shape.unlink()
            shape.with_suffix(".json").unlink(missing_ok=True)
    return lost


def _encoded(mesh: LabelledMesh, path: Path) -> Encoded:
    return format_module(ENCODERS[path.suffix.lower()]).encode(mesh, path)


def _write_all(files: Iterable[tuple[Path, Encoded]]) -> list[str]:
    """Nothing is replaced until all is written."""
    written = set()
    lost: list[str] = []
    with ExitStack() as stack:
        for path, encoded in files:
            contents = {path.with_name(name): data for name, data in encoded.beside.items()}
            for target, data in ({path: encoded.content} | contents).items():
                if target not in written:
                    stack.enter_context(atomic(target)).write_bytes(data)
                    written.add(target)
            lost += encoded.lost
    return list(dict.fromkeys(lost))
