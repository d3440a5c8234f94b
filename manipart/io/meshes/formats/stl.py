"""STL, as text or binary. It is written with a named solid for each cell, or for one as binary."""

import re
from pathlib import Path

import numpy as np

from manipart.domains.vectors import face_normals, unit
from manipart.io.files import CUT_OFF, decode
from manipart.io.meshes.formats.encoded import Encoded, all_but, far_centre, lines, part_names
from manipart.io.meshes.formats.rows import parse_points
from manipart.io.meshes.listing import Listing, check_claim
from manipart.io.names import clipped
from manipart.supports.labelled_mesh import LabelledMesh

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84  # bytes: the title, and the number of facets
_VERTEX_TEXT = "vertex {!r} {!r} {!r}\n"
_FACET_TEXT = (
    f"facet normal {{:.7g}} {{:.7g}} {{:.7g}}\nouter loop\n{3 * _VERTEX_TEXT}endloop\nendfacet\n"
)
_TITLE = 80  # bytes
_LONGEST_NAME = 52  # bytes; the title must also hold a number and our signature
# Readers look for these words anywhere, even in a name.
_KEYWORD_START = re.compile(r"(?i)(?=solid|facet|normal|vertex|end ?loop)(.)")


def read(data: bytes, path: Path) -> Listing:
    """Three corners for each facet.

    Binary files may begin with "solid" too, so the size and the content decide.
    """
    claimed = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    room, leftover = divmod(len(data) - _HEADER, _FACET.itemsize)
    if (claimed, 0) != (room, leftover):
        start = decode(data[:4096]).lower()
        # A NUL may pad the name on the first line of a text file.
        body = start.split("\n", 1)[-1]
        if "\0" not in body and re.search(r"\bfacet\s|\bendsolid", body):
            return _read_text(decode(data).lower())
    if room < 0:
        raise ValueError(f"it is too short for an STL file: {CUT_OFF}")
    if claimed == 0 and leftover == 0:
        claimed = room  # a streaming exporter never went back to fill in the count
    check_claim(faces=claimed)
    if claimed > room:
        raise ValueError(f"it promises {claimed:,} triangles and has {room:,}: {CUT_OFF}")
    points = np.frombuffer(data, _FACET, claimed, _HEADER)["corners"].reshape(-1, 3)
    return Listing(points, np.arange(len(points)), np.full(claimed, 3), soup=True)


def _read_text(text: str) -> Listing:
    number = r"[ \t]+(?:[-+.\d]\S*|nan|inf)"
    points = parse_points(re.findall(rf"vertex({number}{number}{number})", text))
    if not re.search(r"end ?solid", text[text.rfind("endloop") + 1 :]):
        raise ValueError(f"it does not finish with 'endsolid': {CUT_OFF}")
    facets = len(re.findall(r"end ?loop\b", text))
    if len(points) != 3 * facets:
        raise ValueError(f"its {facets:,} facets have {len(points):,} sound corners: {CUT_OFF}")
    return Listing(points, np.arange(len(points)), np.full(facets, 3), soup=True)


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """Binary STL has no names, and only single precision."""
    corners = mesh.points[mesh.faces]
    normals = unit(face_normals(corners))
    names = part_names(mesh, _solid_name)
    solids = {names[cell]: own for cell, own in mesh.by_cell().items() if len(own)}
    lost = all_but(mesh.attributes, []) + ["the textures"] * bool(mesh.attributes.textures)
    if (own_unit := mesh.attributes.space.unit) not in (None, "millimeter"):
        lost.append(f"the unit ({own_unit}; slicers assume millimetres, but .3mf keeps it)")
    if len(solids) == 1 and far_centre(mesh.points) is None:
        facets = np.zeros(len(corners), _FACET)
        facets["normal"] = normals
        facets["corners"] = corners
        title = f"{next(iter(solids))}, written by manipart".encode().ljust(_TITLE)
        return Encoded(title + len(facets).to_bytes(4, "little") + facets.tobytes(), {}, lost)
    table = np.hstack([normals, corners.reshape(-1, 9)])
    text = "".join(
        f"solid {name}\n{lines(_FACET_TEXT, table[own])}endsolid {name}\n"
        for name, own in solids.items()
    )
    return Encoded(text.encode(), {}, lost)


def _solid_name(name: str) -> str:
    return clipped(_KEYWORD_START.sub(r"\1_", name), _LONGEST_NAME)
