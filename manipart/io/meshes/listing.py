"""A listing: the vertices and polygons that a source lists, before they are checked.

Every reader returns one, and `to_mesh` makes a `Mesh` of it. Packed into plain arrays, a listing
comes back from a child process, and its attributes go into a saved result.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from subprocess import TimeoutExpired
from typing import Any, NamedTuple

import numpy as np

from manipart.domains.domain import MAX_COORDINATE, MAX_FACES, MAX_VERTICES, check_size
from manipart.domains.surface.attributes import (
    Array,
    Attributes,
    Material,
    Place,
    Role,
    Space,
    Texture,
)
from manipart.domains.surface.mesh import MAX_CORNERS, Elements, Mesh, triangulate
from manipart.domains.surface.repairs import check_area, weld_soup
from manipart.io.files import UNREAD
from manipart.io.meshes.looks import shows_cells
from manipart.runtime.processes import Arrays, call_in_child


class Listing(NamedTuple):
    """What a reader found, not yet checked."""

    points: np.ndarray  # (n, 3)
    # The vertices of one face after another, counted from ``base``.
    corners: np.ndarray = np.arange(0)
    counts: np.ndarray = np.arange(0)  # how many corners each face has
    base: int = 0
    # Whether the format lists no shared vertices, so that they must be found by welding.
    soup: bool = False
    attributes: Attributes = Attributes()  # an array of corners has a row for each of ``corners``
    # Where the faces are pieces of the source's curved ones, the one that each is part of. Arrays
    # of faces then have a row for each of those.
    element: np.ndarray | None = None
    twins: np.ndarray | None = None  # as in `Mesh`
    elements: Elements | None = None  # likewise


def from_table(points: np.ndarray, faces: np.ndarray, *, soup: bool = False) -> Listing:
    """The listing of ``faces`` (m, c), which all have c corners."""
    return Listing(points, faces.ravel(), np.full(len(faces), faces.shape[1]), soup=soup)


def check_claim(vertices: int = 0, faces: int = 0) -> None:
    """Refuse counts above the limits, before anything is allocated for them."""
    check_size(vertices, MAX_VERTICES, "vertices", "it")
    check_size(faces, MAX_FACES, "faces", "it")


def to_mesh(listing: Listing) -> Mesh:
    """Check ``listing`` and cut its polygons. The mesh shares no memory with it."""
    n = len(listing.points)
    counts = np.asarray(listing.counts, np.int64)
    base = listing.base
    check_claim(0 if listing.soup else n, len(counts))
    if not n:
        raise ValueError("it lists no vertices; check that it is a mesh of the kind its name says")
    with np.errstate(invalid="ignore"):
        points = np.array(listing.points, np.float64, order="C")
    if not -MAX_COORDINATE <= points.min() <= points.max() <= MAX_COORDINATE:
        _check_coordinates(points, listing)
    attributes = _copied(listing.attributes)
    if not len(counts):
        return Mesh(points, np.empty((0, 3), np.int64), np.arange(0), attributes=attributes)

    corners = listing.corners
    sound = (corners >= base) & (corners < n + base)
    if corners.dtype.kind == "f":
        sound &= corners == np.floor(corners)
    if not sound.all():
        at = sound.argmin()
        raise ValueError(
            f"face {np.searchsorted(np.cumsum(counts), at, 'right') + base} has the vertex index "
            f"{corners[at]:.12g}, which is out of range; indices run from {base} to {n + base - 1}"
        )
    if counts.min() < 1:
        raise ValueError(f"face {counts.argmin() + base} has no corners; remove it")
    check_size(int(counts.max()), MAX_CORNERS, "corners in one face", "it")
    corners = np.subtract(corners, base, dtype=np.int64, casting="unsafe")
    triangles, face_index = triangulate(points, corners, counts)
    mesh = Mesh(points, triangles, face_index)
    attributes = _on_triangles(attributes, mesh, corners, counts, listing.soup)
    if listing.element is not None:
        mesh = replace(mesh, face_index=listing.element[face_index])
    elif len(triangles) > len(counts):
        attributes = replace(attributes, has_polygons=True)
    if listing.soup:
        mesh = weld_soup(mesh)
        check_claim(len(mesh.points))
    check_area(mesh)
    attributes = attributes.without_needless_corners(mesh.triangles, len(mesh.points))
    return replace(mesh, attributes=attributes, twins=listing.twins, elements=listing.elements)


def _check_coordinates(points: np.ndarray, listing: Listing) -> None:
    """Scanners list a point that they missed as NaN or infinite. No face may use such a point."""
    missing = ~np.isfinite(points).all(axis=1)
    used = np.isin(np.arange(len(points)) + listing.base, listing.corners)
    excused = missing & ~used & ~missing.all()
    wrong = ~(np.abs(points) <= MAX_COORDINATE) & ~excused[:, None]
    if wrong.any():
        vertex, axis = np.argwhere(wrong)[0]
        value = "NaN" if np.isnan(points[vertex, axis]) else points[vertex, axis]
        raise ValueError(
            f"vertex {vertex + listing.base} has the coordinate {value}; "
            f"coordinates must be finite and below {MAX_COORDINATE:g}"
        )


def _copied(attributes: Attributes) -> Attributes:
    """``attributes`` in fresh arrays of this machine's byte order, less the colours of old cells.

    Those would hide the new cells, when a mesh that we wrote is split again.
    """
    arrays = {
        name: array.mapped(lambda values: np.array(values, values.dtype.newbyteorder("=")))
        for name, array in attributes.arrays.items()
    }
    attributes = replace(attributes, arrays=arrays)
    return attributes.without_look() if shows_cells(attributes) else attributes


def _on_triangles(
    attributes: Attributes, mesh: Mesh, corners: np.ndarray, counts: np.ndarray, soup: bool
) -> Attributes:
    """``attributes`` with the arrays of ``corners`` on those of the triangles.

    The vertices of a soup are about to be welded, so their arrays move to the corners too.
    """
    n = len(mesh.points)
    arrays = dict(attributes.arrays)
    listed_corner = np.arange(mesh.triangles.size).reshape(-1, 3)
    if (counts != 3).any() and any(array.place == Place.CORNER for array in arrays.values()):
        keys = np.arange(len(counts)).repeat(counts) * n + corners
        order = np.argsort(keys, kind="stable")
        wanted = mesh.face_index[:, None] * n + mesh.triangles
        listed_corner = order[np.searchsorted(keys[order], wanted)]
    for name, (place, values, role) in arrays.items():
        if place == Place.CORNER:
            arrays[name] = Array(Place.CORNER, values[listed_corner], role)
        elif place == Place.VERTEX and soup:
            arrays[name] = Array(Place.CORNER, values[mesh.triangles], role)
    return replace(attributes, arrays=arrays)


# ---- Reading in a child process

# Ample for the slowest library on a slow machine: starting up, and then each unpacked byte.
_SECONDS = 30
_SECONDS_PER_BYTE = 2e-6


def read_in_child(
    library: str, load: Callable[[Path], Arrays], data: bytes, ending: str, *, size: int = 0
) -> Arrays:
    """What ``load``, which calls ``library``, returns for a file with ``data`` and that ``ending``.

    On a damaged file, compiled readers can crash or loop for ever. A child process turns that into
    a message. ``size`` is the number of bytes that packed ``data`` stands for.
    """
    seconds = _SECONDS + _SECONDS_PER_BYTE * max(size, len(data))
    try:
        return call_in_child(load, data, ending, seconds)
    except TimeoutExpired:
        raise ValueError(f"{library} had not read it after {seconds:.0f} s") from None
    except ChildProcessError as error:
        fault = f"could not read it ({error})" if error.args else "crashed on it"
        raise ValueError(f"{library} {fault}; {UNREAD}") from None


def read_listing_in_child(
    library: str, load: Callable[[Path], Arrays], data: bytes, ending: str, size: int = 0
) -> Listing:
    """`read_in_child`, where ``load`` returns a `packed_listing`."""
    arrays = read_in_child(library, load, data, ending, size=size)
    shape: dict[str, Any] = {name: arrays[name] for name in _SHAPE if name in arrays}
    attributes = replace(unpacked(arrays), notes=tuple(arrays["notes"].tolist()))
    return Listing(**shape, attributes=attributes, elements=unpacked_elements(arrays))


# ---- Listings as plain arrays

_SHAPE = ("points", "corners", "counts", "element", "twins")
_ELEMENTS = ("types", "nodes", "offsets", "bounding")


def packed_listing(listing: Listing) -> dict[str, np.ndarray]:
    """The arrays that hold a listing which counts from 0 and is no soup."""
    shape = {name: getattr(listing, name) for name in _SHAPE}
    arrays = {name: values for name, values in shape.items() if values is not None}
    arrays |= packed_elements(listing.elements)
    return arrays | packed(listing.attributes) | {"notes": np.array(listing.attributes.notes, str)}


def packed(attributes: Attributes) -> dict[str, np.ndarray]:
    """The arrays that hold ``attributes``; none if the mesh carries nothing."""
    further = further_entries(attributes)
    if not (attributes.arrays or attributes.tags or attributes.unkept or further):
        return {}
    index = {
        "arrays": [[name, each.place, each.role] for name, each in attributes.arrays.items()],
        "materials": [material._asdict() for material in attributes.materials],
        "samplers": [texture.sampler for texture in attributes.textures],
        "tags": attributes.tags,
        "unkept": attributes.unkept,
        **further,
    }
    arrays = {"attributes": np.frombuffer(json.dumps(index).encode(), np.uint8)}
    for number, array in enumerate(attributes.arrays.values()):
        arrays[f"attribute_{number}"] = array.values
    for number, texture in enumerate(attributes.textures):
        arrays[f"texture_{number}"] = np.frombuffer(texture.image, np.uint8)
    return arrays


def further_entries(attributes: Attributes) -> dict[str, Any]:
    """Those that `packed` leaves out of its index where they say nothing, as on most meshes."""
    entries = attributes.space._asdict()
    entries |= {"group_names": attributes.group_names, "has_polygons": attributes.has_polygons}
    return {key: value for key, value in entries.items() if value}


def unpacked(arrays: Mapping[str, np.ndarray]) -> Attributes:
    """The attributes that `packed` put among ``arrays``."""
    if "attributes" not in arrays:
        return Attributes()
    index = json.loads(arrays["attributes"].tobytes())
    named = {
        name: Array(Place(place), arrays[f"attribute_{number}"], Role(role))
        for number, (name, place, role) in enumerate(index["arrays"])
    }
    materials = (Material(it["gltf"], tuple(map(tuple, it["mtl"]))) for it in index["materials"])
    images = (arrays[f"texture_{number}"].tobytes() for number in range(len(index["samplers"])))
    textures = tuple(map(Texture, images, index["samplers"]))
    return Attributes(
        named,
        tuple(materials),
        textures,
        index["tags"],
        unkept=tuple(index["unkept"]),
        space=Space(index.get("unit"), index.get("up")),
        group_names=index.get("group_names", {}),
        has_polygons=index.get("has_polygons", False),
    )


def packed_elements(elements: Elements | None) -> dict[str, np.ndarray]:
    """The arrays that hold a volume mesh's ``elements``."""
    if elements is None:
        return {}
    arrays = {f"element_{name}": getattr(elements, name) for name in _ELEMENTS}
    arrays["element_names"] = np.array(list(elements.arrays), str)
    return arrays | {f"element_{at}": each for at, each in enumerate(elements.arrays.values())}


def unpacked_elements(arrays: Mapping[str, np.ndarray]) -> Elements | None:
    if "element_types" not in arrays:
        return None
    types, nodes, offsets, bounding = (arrays[f"element_{name}"] for name in _ELEMENTS)
    names = arrays["element_names"].tolist()
    named = {name: arrays[f"element_{at}"] for at, name in enumerate(names)}
    return Elements(types, nodes, offsets, bounding, named)
