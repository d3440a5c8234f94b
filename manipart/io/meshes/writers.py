"""Writing a labelled mesh: as one file, or as a file for each cell.

Each function returns, in words, what the format could not hold.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from manipart.io.files import atomic, is_ours
from manipart.io.meshes.formats import format_module
from manipart.io.meshes.formats.encoded import Encoded
from manipart.io.names import Names, file_names, folded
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
CELL_MARKS = re.compile(r"\{(cell|name)\}")  # in the name of a file for each cell
_NUMBERED_PART = re.compile(r"cell_\d+\.(ply|json)")
_NAMED_INDEX = re.compile(rb'\{"cell": \d+, "name": ')  # how the .json of a named part begins


def write_mesh(mesh: LabelledMesh, path: Path) -> list[str]:
    """One file, in the format that its ending names."""
    return _write_all([(path, _encoded(mesh, path))])


def write_each(mesh: LabelledMesh, pattern: Path) -> list[str]:
    """A file for each cell that is not empty; see `cell_paths`."""
    paths = cell_paths(pattern, mesh.names)

    def files() -> Iterator[tuple[Path, Encoded]]:
        for cell, own in mesh.by_cell().items():
            if cell >= 0 and len(own):
                yield paths[cell], _encoded(mesh.part(own), paths[cell])

    return _write_all(files())


def cell_paths(pattern: Path, names: Names) -> list[Path]:
    """``pattern`` for each cell, with its number and its name in place of the `CELL_MARKS`."""

    def filled(**values: str) -> Path:
        return Path(CELL_MARKS.sub(lambda mark: values[mark[1]], str(pattern)))

    return [filled(cell=str(cell), name=name) for cell, name in enumerate(file_names(names))]


def write_parts(mesh: LabelledMesh, folder: Path) -> list[str]:
    """For each cell, a ``.ply`` file and the source's indices of its elements in a ``.json``.

    A closed part has no such elements, and lists none. Parts that an earlier run left are removed.
    """
    shapes = part_paths(folder, mesh.names)

    def files() -> Iterator[tuple[Path, Encoded]]:
        for (cell, own), shape in zip(mesh.by_cell().items(), shapes, strict=False):
            encoded, vertices, faces = format_module("ply").encode_with_origins(mesh.part(own))
            index: dict[str, object] = {"cell": cell}
            if mesh.names[cell]:
                index["name"] = mesh.names[cell]
            if not (mesh.source_face[:1] < 0).any():
                index |= {"vertices": vertices.tolist(), "faces": faces.tolist()}
            yield shape, encoded
            yield shape.with_suffix(".json"), Encoded(f"{json.dumps(index)}\n".encode(), {}, [])

    lost = _write_all(files())
    for shape in set(filter(is_part, folder.glob("*.ply"))) - set(shapes):
        # Some systems go on listing a file in the case that it first had.
        alike = [each for each in shapes if folded(each.name) == folded(shape.name)]
        if is_ours(shape) and not any(map(shape.samefile, alike)):
            shape.unlink()
            shape.with_suffix(".json").unlink(missing_ok=True)
    return lost


def part_paths(folder: Path, names: Names) -> list[Path]:
    """The mesh of each cell in a folder of parts. Numbers are padded, so that they sort."""
    digits = len(str(len(names) - 1))
    padded = [name or f"cell_{cell:0{digits}}" for cell, name in enumerate(names)]
    return [folder / f"{name}.ply" for name in file_names(padded)]


def is_part(path: Path) -> bool:
    """Whether ``path`` looks like either file of a cell in a folder of parts."""
    if _NUMBERED_PART.fullmatch(path.name):
        return True
    index = path.with_suffix(".json")
    if path.suffix not in (".ply", ".json") or not (index.is_file() and os.access(index, os.R_OK)):
        return False
    with open(index, "rb") as file:
        return _NAMED_INDEX.match(file.read(40)) is not None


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
