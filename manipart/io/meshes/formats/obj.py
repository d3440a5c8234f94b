"""Wavefront OBJ.

trimesh and VTK split vertices at texture and normal seams, which loses the file's numbering.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from manipart.domains.surface.attributes import (
    COLOUR,
    CORNER,
    FACE,
    MATERIAL,
    NORMAL,
    UV,
    VERTEX,
    Array,
    Attributes,
)
from manipart.io.files import decode
from manipart.io.meshes.colours import as_colours
from manipart.io.meshes.formats.rows import first_three, parse_rows, with_plain_nans
from manipart.io.meshes.listing import UNREAD, Listing

# The lines that a face's corner can name after its vertex, in that order.
_NAMED_BY_CORNERS = (("vt", "TCoords", UV, 2), ("vn", "Normals", NORMAL, 3))


def read(data: bytes, folder: Path) -> Listing:
    """The vertices and faces, and what paints them. Materials are sought in ``folder``."""
    text = "\n" + with_plain_nans(decode(data))
    if "\0" in text:
        raise ValueError("it holds binary data, but OBJ is text; export it again")
    named = text  # names keep their #, as in "Material #25"
    if "#" in text:
        text = re.sub("#.*", "", text)
    if "\\" in text:
        # A name may end in a backslash too, as a Windows folder does.
        text = re.sub(r"(?<=[\d \t])\\[ \t]*\n(?=[ \t]*[-+.\d])", " ", text)
    vertex_lines = _lines("v", text)
    vertices = parse_rows(vertex_lines)
    points = first_three(vertices, vertex_lines)
    arrays = {}
    if len(points) and vertices.counts.min() == vertices.counts.max() in (6, 7):
        colours = as_colours(vertices.values.reshape(len(points), -1)[:, 3:])
        arrays["RGB"] = Array(VERTEX, colours, COLOUR)
    faces = "\n".join(face_lines := _lines("f", text))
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
    painted = _materials(named, folder, len(counts))
    attributes = replace(painted, arrays=arrays | painted.arrays, notes=(*notes, *painted.notes))
    return Listing(points, _absolute(corners, counts, "v", text), counts, 1, attributes=attributes)


def _lines(keyword: str, text: str) -> list[str]:
    """What follows ``keyword`` on each line that starts with it."""
    return re.findall(rf"\n[ \t]*+(?i:{keyword})(?![^ \t\n])(.*)", text)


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
    for column, (keyword, name, role, width) in zip(
        _further_indices(faces, counts.sum()), _NAMED_BY_CORNERS, strict=True
    ):
        rows = parse_rows(_lines(keyword, text))
        if not column.any() or not len(rows.counts):
            continue
        indices = _absolute(column, counts, keyword, text)
        if not np.isin(indices, np.arange(len(rows.counts) + 1)).all():
            raise ValueError(f"a face names a {keyword} line that is not there")
        places = np.minimum(rows.starts[:, None] + np.arange(width), len(rows.values))
        given = np.arange(width) < rows.counts[:, None]
        table = np.where(given, np.append(rows.values, 0)[places], 0)
        values = np.vstack([np.zeros(width), table])[indices.astype(int)]
        arrays[name] = Array(CORNER, values, role)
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


def _materials(text: str, folder: Path, face_count: int) -> Attributes:
    """The materials that the faces use, and the array of which face has which."""
    libraries = [line.strip() for line in _lines("mtllib", text)]
    if not libraries:
        return Attributes()
    uses = [line.strip() for line in _lines("usemtl", text)]
    from manipart.io.meshes.formats.mtl import read_materials

    attributes, names = read_materials(libraries, uses, folder)
    if not names:
        return attributes
    # With no usemtl line at all, exporters mean the library's one material.
    numbers = [-1 if uses else 0, *(names.index(use) if use in names else -1 for use in uses)]
    use = _count_before_faces("usemtl", text) if uses else np.zeros(face_count, int)
    material = Array(FACE, np.array(numbers, np.int32)[use], MATERIAL)
    return replace(attributes, arrays={"material": material})
