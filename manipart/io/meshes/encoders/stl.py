"""STL: text with a named solid for each cell or, for one cell, binary."""

from pathlib import Path

import numpy as np

from manipart.domains.vectors import unit
from manipart.io.meshes.encoders.encoded import Encoded, all_but, far_centre, lines
from manipart.io.meshes.formats.stl import FACET
from manipart.io.meshes.labelled import LabelledMesh, part_name

_VERTEX = "vertex {!r} {!r} {!r}\n"
_FACET = f"facet normal {{:.7g}} {{:.7g}} {{:.7g}}\nouter loop\n{3 * _VERTEX}endloop\nendfacet\n"
_TITLE = 80  # bytes


def encode(mesh: LabelledMesh, path: Path) -> Encoded:
    """Binary STL has no names, and only single precision."""
    corners = mesh.points[mesh.faces]
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    solids = {part_name(cell): own for cell, own in mesh.by_cell().items() if len(own)}
    lost = all_but(mesh.attributes, []) + ["the textures"] * bool(mesh.attributes.textures)
    if len(solids) == 1 and far_centre(mesh.points) is None:
        facets = np.zeros(len(corners), FACET)
        facets["normal"] = normals
        facets["corners"] = corners
        title = f"{next(iter(solids))}, written by manipart".encode().ljust(_TITLE)
        return Encoded(title + len(facets).to_bytes(4, "little") + facets.tobytes(), {}, lost)
    table = np.hstack([normals, corners.reshape(-1, 9)])
    text = "".join(
        f"solid {name}\n{lines(_FACET, table[own])}endsolid {name}\n"
        for name, own in solids.items()
    )
    return Encoded(text.encode(), {}, lost)
