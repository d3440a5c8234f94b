"""Wavefront OBJ. It is written with a group for each cell.

trimesh and VTK split vertices at texture and normal seams, which loses the file's numbering.
"""

import re
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.attributes import (
    COLOURS,
    Array,
    Attributes,
    Place,
    Role,
)
from manipart.domains.surface.mesh import MAX_CORNERS
from manipart.io.files import UNREAD, decode
from manipart.io.meshes import looks
from manipart.io.meshes.formats import mtl
from manipart.io.meshes.formats.encoded import Encoded, all_but, lines, part_names
from manipart.io.meshes.formats.rows import first_three, parse_rows, with_plain_nans
from manipart.io.meshes.listing import Listing
from manipart.io.names import header_text, one_word
from manipart.supports.labelled_mesh import LabelledMesh

# The lines that a face's corner can name after its vertex, in that order.
_NAMED_BY_CORNERS = (("vt", "TCoords", Role.UV, 2), ("vn", "Normals", Role.NORMAL, 3))
# The lines that say something of all the faces below them.
_HEADING = re.compile(r"\n[ \t]*+((?i:[go]|usemtl|mtllib))(?![^ \t\n])(.*)")
# The arrays that hold what the lines ``g`` and ``o`` say.
_GROUP = "group"
_OBJECT = "object"
# Exporters' names for no group, and ours for the cells of an earlier run.
_NO_GROUP = re.compile(r"default|off|\(null\)|cell_\d+|none")


class _Sections(NamedTuple):
    """A file, divided at each `_HEADING`. The first section has none."""

    keywords: list[str]  # of each heading, in lower case
    names: list[str]  # the rest of it, which keeps any #, as in "Material #25"
    texts: list[str]  # of each section, without comments

    def named(self, keyword: str) -> list[str]:
        return [
            name for word, name in zip(self.keywords, self.names, strict=True) if word == keyword
        ]

    def latest(self, keyword: str) -> np.ndarray:
        """For each section, which of those `named` by ``keyword`` holds there; -1 for none."""
        return np.cumsum([0, *(word == keyword for word in self.keywords)]) - 1


def read(data: bytes, path: Path) -> Listing:
    """The vertices and faces, and what paints them. Materials are sought beside ``path``."""
    text = "\n" + with_plain_nans(decode(data))
    if "\0" in text:
        raise ValueError("it holds binary data, but OBJ is text; export it again")
    sections = _sections(text)
    text = "".join(sections.texts)
    vertex_lines = _lines_after("v", text)
    vertices = parse_rows(vertex_lines)
    points = first_three(vertices, vertex_lines)
    arrays = {}
    if len(points) and vertices.counts.min() == vertices.counts.max() in (6, 7):
        colours = looks.as_colours(vertices.values.reshape(len(points), -1)[:, 3:])
        arrays["RGB"] = Array(Place.VERTEX, colours, Role.COLOUR)
    by_section = [_lines_after("f", each) for each in sections.texts]
    faces = "\n".join(face_lines := list(chain.from_iterable(by_section)))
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
    sizes = np.array(list(map(len, by_section)))
    if (material := _materials(sections, path.parent, library)) is not None:
        arrays["material"] = Array(Place.FACE, material.repeat(sizes), Role.MATERIAL)
    group_names = {}
    for keyword, name in ("g", _GROUP), ("o", _OBJECT):
        names, group = _groups(sections, keyword, sizes > 0)
        if np.ptp(group):  # one name for the whole mesh divides nothing
            arrays[name] = Array(Place.FACE, group.repeat(sizes[sizes > 0]), Role.GROUP)
            group_names[name] = names
    attributes = replace(library.attributes(arrays, notes), group_names=group_names)
    return Listing(points, _absolute(corners, counts, "v", text), counts, 1, attributes=attributes)


def _sections(text: str) -> _Sections:
    _, end = _span("gom", text)
    pieces = _HEADING.split(text[:end])
    pieces[-1] += text[end:]
    keywords = [word.lower() for word in pieces[1::3]]
    names = [name.strip() for name in pieces[2::3]]
    return _Sections(keywords, names, list(map(_plain, pieces[::3])))


def _plain(text: str) -> str:
    """``text`` with no comments, and with its continued lines joined."""
    if "#" in text:
        text = re.sub("#.*", "", text)
    if "\\" in text:
        text = re.sub(r"(?<=[\d \t])\\[ \t]*\n(?=[ \t]*[-+.\d])", " ", text)
    return text


def _materials(sections: _Sections, folder: Path, library: looks.Library) -> np.ndarray | None:
    """The number in ``library`` of each section's material, or -1. None if there are none."""
    files = sections.named("mtllib")
    uses = sections.named("usemtl")
    number_of = mtl.read_materials(files, uses, folder, library) if files else {}
    if not number_of:
        return None
    numbers = [*(number_of.get(name, -1) for name in uses), -1 if uses else 0]
    return np.array(numbers, np.int32)[sections.latest("usemtl")]


def _groups(sections: _Sections, keyword: str, chosen: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The names that follow ``keyword``, and which of them each ``chosen`` section has, or -1."""
    said = []
    for line in sections.named(keyword):
        words = re.split(r"(?:^|\s)#(?!\d)", line)[0].split()
        said.append(" ".join(word for word in words if not _NO_GROUP.fullmatch(word)))
    of_section = [said[at] if at >= 0 else "" for at in sections.latest(keyword)[chosen].tolist()]
    number_of = {name: at for at, name in enumerate(dict.fromkeys(filter(None, of_section)))}
    return list(number_of), np.array([number_of.get(name, -1) for name in of_section], np.int32)


def _lines_after(keyword: str, text: str) -> list[str]:
    """What follows ``keyword`` on each line that starts with it."""
    line = re.compile(rf"\n[ \t]*+(?i:{keyword})(?![^ \t\n])(.*)")
    return line.findall(text, *_span(keyword[-1], text))


def _span(letters: str, text: str) -> tuple[int, int]:
    """From the first line that has any of ``letters``, in either case, to the end of the last.

    Lines of one kind mostly stand together, and a letter is found far faster than a pattern.
    """
    present = [letter for letter in letters + letters.upper() if letter in text]
    if not present:
        return 0, 0
    start = text.rfind("\n", 0, min(map(text.find, present)))
    end = text.find("\n", max(map(text.rfind, present)))
    return max(start, 0), end if end >= 0 else len(text)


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
    held = [name for role in roles for name in attributes.named(role)[:1]]
    lost = all_but(attributes, [*held, *attributes.group_names])
    from_gltf = tuple(each for each in attributes.materials if not each.mtl)
    lost += looks.further_maps(replace(attributes, materials=from_gltf), tuple(mtl.SHARED_MAPS))

    mesh, vertices = _vertex_lines(mesh)
    corners = (mesh.faces + 1).astype(str)
    attributes = mesh.attributes
    # An MTL file's own lines say how to move its textures.
    uv = looks.base_uv(attributes if from_gltf else replace(attributes, materials=()), mesh.faces)
    if uv is not None:
        uv, unwrapped = looks.for_repeating(attributes, uv, can_clamp=True)
        lost += unwrapped
        text, numbers = _distinct_lines("vt {:.8g} {:.8g}\n", uv)
        vertices += text
        corners = np.strings.add(corners, np.strings.add("/", numbers))
    if (normals := attributes.main(Role.NORMAL)) is not None:
        directions = normals.at_corners(mesh.faces)
        text, numbers = _distinct_lines("vn {:.7g} {:.7g} {:.7g}\n", directions)
        vertices += text
        corners = np.strings.add(corners, np.strings.add("//" if uv is None else "/", numbers))

    material_of = looks.face_materials(attributes, len(mesh.faces))
    names = mtl.material_names(attributes.materials)
    used = {number: names[number] for number in np.unique(material_of).tolist()}
    text = vertices + _face_lines(mesh, corners, material_of, used if attributes.materials else {})
    if not attributes.materials:
        return Encoded(text.encode(), {}, lost)
    library, files = mtl.encode_library(attributes, used)
    name = mtl.library_name(path)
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


def _face_lines(
    mesh: LabelledMesh, corners: np.ndarray, material_of: np.ndarray, materials: dict[int, str]
) -> str:
    """The faces by object, cell, group and material. A ``g`` line has the cell and the groups."""
    attributes = mesh.attributes
    polygons = mesh.polygons(MAX_CORNERS)
    k = len(mesh.palette) - 1
    names = part_names(mesh, one_word)
    none = Array(Place.FACE, np.full(len(mesh.faces), -1))
    owner, group = (
        (attributes.arrays[name] if name in attributes.group_names else none).values
        for name in (_OBJECT, _GROUP)
    )
    keys = np.column_stack([owner, mesh.face_labels % (k + 1), group, material_of])
    keys = keys[polygons.triangle]
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    polygons = polygons.taken(order)
    words = polygons.at_corners(corners).tolist()
    bounds = [*polygons.starts.tolist(), len(words)]
    text = [f"f {' '.join(words[start:end])}\n" for start, end in pairwise(bounds)]

    # Cells with no face keep their place, so that a reader who counts the groups counts cells.
    is_counted = mesh.numbered and not attributes.group_names
    before = [-1, -1, -1, -1]
    for at in np.flatnonzero(np.diff(keys, axis=0, prepend=-2).any(axis=1)).tolist():
        owner, cell, group, material = key = keys[at].tolist()
        heads = [f"g {names[empty]}\n" for empty in range(before[1] + 1, cell) if is_counted]
        if owner != before[0]:
            heads.append(f"o {header_text(attributes.group_names[_OBJECT][owner])}\n")
        if key[:3] != before[:3]:
            also = f" {header_text(attributes.group_names[_GROUP][group])}" if group >= 0 else ""
            heads.append(f"g {names[cell]}{also}\n")
        if materials:
            heads.append(f"usemtl {materials[material]}\n")
        text[at] = "".join(heads) + text[at]
        before = key
    text += [f"g {names[empty]}\n" for empty in range(before[1] + 1, k) if is_counted]
    return "".join(text)
