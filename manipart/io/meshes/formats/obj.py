"""Wavefront OBJ.

trimesh and VTK split vertices at texture and normal seams, which loses the file's numbering.
"""

import re

import numpy as np

from manipart.io.meshes.formats.rows import parse_points, parse_rows
from manipart.io.meshes.listing import CUT_OFF, Listing
from manipart.io.text import decode

_VERTEX, _FACE, _EITHER = (
    re.compile(rf"\n[ \t]*+{keyword}(?![^ \t\n]){rest}")
    for keyword, rest in [("[vV]", "(.*)"), ("[fF]", "(.*)"), ("([vVfF])", "")]
)


def read(data: bytes) -> Listing:
    """The ``v`` and ``f`` lines. Groups, materials, normals and textures do not shape a surface."""
    text = "\n" + decode(data)
    if "\0" in text:
        raise ValueError("it holds binary data, but OBJ is text; export it again")
    if "#" in text:
        text = re.sub("#.*", "", text)
    if "\\" in text:
        # A name may end in a backslash too, as a Windows folder does.
        text = re.sub(r"(?<=[\d \t])\\[ \t]*\n(?=[ \t]*[-+.\d])", " ", text)
    points = parse_points(_VERTEX.findall(text))
    faces = _FACE.findall(text)
    if not faces:
        if re.search(r"\n[ \t]*(surf|l)[ \t]", text):
            raise ValueError("it has curves or NURBS but no faces; export it as a polygon mesh")
        return Listing(points, base=1)
    if "/" in (joined := "\n".join(faces)):
        faces = re.sub(r"/\S*", "", joined).split("\n")
    corners, counts = parse_rows(faces)
    if counts[-1] < 3:
        raise ValueError(f"its last face has fewer than three corners: {CUT_OFF}")
    if (corners < 0).any():
        # A negative index counts back from the latest vertex.
        is_vertex = np.isin(_EITHER.findall(text), ["v", "V"])
        absolute = corners + 1 + np.cumsum(is_vertex)[~is_vertex].repeat(counts)
        corners = np.where((corners < 0) & (absolute > 0), absolute, corners)
    return Listing(points, corners, counts, base=1)
