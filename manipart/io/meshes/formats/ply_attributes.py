"""A PLY file with its colours, normals, textures and other properties."""

import re
from functools import partial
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
    Material,
    unused_name,
)
from manipart.io.meshes.colours import as_colours
from manipart.io.meshes.formats import ply
from manipart.io.meshes.formats.rows import Rows
from manipart.io.meshes.listing import Listing
from manipart.io.meshes.textures import Textures, read_beside

# The properties that make up one array, under the names that exporters give them.
_GROUPS = [
    ("RGB", COLOUR, "red green blue alpha"),
    ("RGB", COLOUR, "red green blue"),
    ("RGB", COLOUR, "diffuse_red diffuse_green diffuse_blue"),
    ("Normals", NORMAL, "nx ny nz"),
    ("TCoords", UV, "s t"),
    ("TCoords", UV, "u v"),
    ("TCoords", UV, "texture_u texture_v"),
]


def read(data: bytes, folder: Path) -> Listing:
    """The mesh and all that is on it. Textures are sought in ``folder``."""
    elements, header, notes = ply.read_elements(data)
    listing = ply.shape(elements)
    arrays: dict[str, Array] = {}
    unkept: list[str] = []
    _add(arrays, unkept, VERTEX, _without(elements["vertex"], "x", "y", "z"))
    face = ply.by_lower_name(elements.get("face", {}))
    if "texcoord" in face:
        arrays[unused_name("TCoords", arrays)] = _corner_uv(face["texcoord"], listing.counts)
    others = _without(elements.get("face", {}), *ply.INDEX_NAMES, "texcoord", "texnumber")
    _add(arrays, unkept, FACE, others)

    # MeshLab's way to name textures, which the other tools follow.
    files = re.findall(r"(?im)^comment[ \t]+TextureFile[ \t]+(.+)", "\n".join(header))
    textures = Textures()
    numbers = [textures.number(name, partial(_read_image, folder, name), {}) for name in files]
    if textures.found and len(listing.counts):
        chosen = np.zeros(len(listing.counts))
        if "texnumber" in face and (face["texnumber"].counts == 1).all():
            chosen = face["texnumber"].values
        known = np.where(np.isin(chosen, np.arange(len(files))), chosen, -1).astype(int)
        material = np.array([*numbers, -1], np.int32)[known]
        arrays[unused_name("material", arrays)] = Array(FACE, material, MATERIAL)
    attributes = Attributes(
        arrays,
        tuple(map(textured, range(len(textures.found)))),
        tuple(textures.found),
        notes=(*notes, *textures.notes),
        unkept=tuple(unkept),
    )
    return listing._replace(attributes=attributes)


def textured(texture: int) -> Material:
    """A matt material that shows ``texture`` as it is."""
    finish = {"baseColorTexture": {"index": texture}, "metallicFactor": 0.0}
    return Material({"pbrMetallicRoughness": finish, "doubleSided": True})


def _read_image(folder: Path, name: str) -> bytes:
    return read_beside(folder, name)[0]


def _without(element: dict[str, Rows], *names: str) -> dict[str, Rows]:
    return {name: rows for name, rows in element.items() if name.lower() not in names}


def _add(arrays: dict[str, Array], unkept: list[str], place: str, element: dict[str, Rows]) -> None:
    """Put the properties of ``element`` in ``arrays`` or, if they are ragged, in ``unkept``."""
    for name, role, group in _GROUPS:
        columns = [ply.by_lower_name(element).get(word) for word in group.split()]
        single = [each.values for each in columns if each is not None and (each.counts == 1).all()]
        if len(single) == len(columns) and (place == VERTEX or role != UV):
            with np.errstate(invalid="ignore"):
                values = np.column_stack(single)
                values = as_colours(values) if role == COLOUR else values.astype(float)
            arrays[unused_name(name, arrays)] = Array(place, values, role)
            element = _without(element, *group.split())
    for name, (values, counts) in element.items():
        if np.ptp(counts) or not counts[0]:
            unkept.append(f"the list {name!r}")
        else:
            table = values if counts[0] == 1 else values.reshape(len(counts), -1)
            arrays[unused_name(name, arrays)] = Array(place, table)


def _corner_uv(texcoord: Rows, counts: np.ndarray) -> Array:
    """A face that does not list two numbers for each corner has zeros."""
    whole = texcoord.counts == 2 * counts
    uv = np.zeros((counts.sum(), 2))
    with np.errstate(invalid="ignore"):
        uv[whole.repeat(counts)] = texcoord.values[whole.repeat(texcoord.counts)].reshape(-1, 2)
    return Array(CORNER, uv, UV)
