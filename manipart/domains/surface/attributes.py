"""What a mesh carries beside its shape: arrays, materials, textures, its unit and its up axis."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

HEMISPHERE = "AnatomicalStructurePrimary"  # the tag by which brain tools tell left from right


class Place(StrEnum):
    """Where an array's rows are."""

    VERTEX = "vertex"
    FACE = "face"
    CORNER = "corner"


class Role(StrEnum):
    """What an array is for. Colours are uint8, or floats from 0 to 1, in three or four columns."""

    DATA = "data"
    COLOUR = "colour"  # sRGB
    LINEAR_COLOUR = "linear colour"  # as in glTF, which blends them before they become sRGB
    NORMAL = "normal"
    TANGENT = "tangent"  # four columns; the last is the handedness
    UV = "uv"  # v points up, as in OBJ
    MATERIAL = "material"  # on faces: an index into the materials, or -1
    GROUP = "group"  # on faces: an index into the array's `Attributes.group_names`, or -1


COLOURS = (Role.COLOUR, Role.LINEAR_COLOUR)


class Array(NamedTuple):
    """Values with a row for each vertex or face, or with three rows for each triangle."""

    place: Place
    values: np.ndarray
    role: Role = Role.DATA

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Array":
        return self._replace(values=change(self.values))

    def taken(self, rows: np.ndarray | slice) -> "Array":
        return self._replace(values=self.values[rows])

    def at_corners(self, triangles: np.ndarray) -> np.ndarray:
        """(t, 3, ...) the values at the corners of ``triangles``, which are the mesh's faces."""
        if self.place == Place.VERTEX:
            return self.values[triangles]
        return self.values[:, None].repeat(3, axis=1) if self.place == Place.FACE else self.values


class Texture(NamedTuple):
    """The bytes of a PNG or JPEG file, and how it is sampled, in glTF's terms."""

    image: bytes
    sampler: dict[str, int]


class Material(NamedTuple):
    """How faces are painted."""

    gltf: dict[str, Any]  # a glTF material, whose texture indices count `Attributes.textures`
    # If it came from an MTL file, the text of each line and the texture that ends it, or -1.
    mtl: tuple[tuple[str, int], ...] = ()


# The units that a file can state, as 3MF spells them.
METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "meter": 1.0}
METRES |= {"inch": 0.0254, "foot": 0.3048}
_Y_UP_TO_Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


class Space(NamedTuple):
    """What coordinates mean. Either field is None where the source does not say."""

    unit: str | None = None  # one of `METRES`
    up: str | None = None  # "y" or "z"

    def map_to(self, other: "Space") -> np.ndarray:
        """(3, 3) the linear map into ``other``. It leaves what either of the two does not say."""
        scale = METRES[self.unit] / METRES[other.unit] if self.unit and other.unit else 1.0
        turns = {("y", "z"): _Y_UP_TO_Z_UP, ("z", "y"): _Y_UP_TO_Z_UP.T}
        return scale * turns.get((self.up or "", other.up or ""), np.eye(3))


GLTF_SPACE = Space("meter", "y")
ANATOMICAL_SPACE = Space("millimeter", "z")  # of brain surfaces and medical images


@dataclass(frozen=True, eq=False)
class Attributes:
    """All that goes with the parts of a mesh."""

    # By name. Of several with one role, the first is the main one.
    arrays: dict[str, Array] = field(default_factory=dict)
    materials: tuple[Material, ...] = ()
    textures: tuple[Texture, ...] = ()
    # Words about the whole mesh, such as its `HEMISPHERE`.
    tags: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what could not be read, such as a missing texture
    unkept: tuple[str, ...] = ()  # what the source has and no output will, such as an animation
    space: Space = field(default_factory=Space)
    # For each array of groups, what its numbers stand for.
    group_names: dict[str, list[str]] = field(default_factory=dict)
    # Whether the source has faces of over three corners, and no curved ones.
    has_polygons: bool = False

    def named(self, *roles: Role) -> list[str]:
        """The names of the arrays that have one of ``roles``."""
        return [name for name, array in self.arrays.items() if array.role in roles]

    def main(self, *roles: Role) -> Array | None:
        """The first array that has one of ``roles``."""
        return next((self.arrays[name] for name in self.named(*roles)), None)

    @property
    def has_look(self) -> bool:
        """Whether the mesh has colours or materials of its own."""
        return bool(self.named(*COLOURS, Role.MATERIAL))

    def without_look(self) -> "Attributes":
        look = self.named(*COLOURS, Role.MATERIAL)
        arrays = {name: array for name, array in self.arrays.items() if name not in look}
        return replace(self, arrays=arrays, materials=(), textures=())

    def taken(self, vertices: np.ndarray | slice, faces: np.ndarray | slice) -> "Attributes":
        """The attributes of those vertices and faces, on a mesh whose faces are triangles."""
        arrays = {
            name: array.taken(vertices if array.place == Place.VERTEX else faces)
            for name, array in self.arrays.items()
        }
        return replace(self, arrays=arrays)

    def without_needless_corners(self, triangles: np.ndarray, n: int) -> "Attributes":
        """The attributes in which each array of corners that has no seam is one of vertices."""
        arrays = dict(self.arrays)
        for name, array in arrays.items():
            if array.place == Place.CORNER:
                values = on_vertices(array.values, triangles, n)
                if np.array_equal(values[triangles], array.values, equal_nan=True):
                    arrays[name] = Array(Place.VERTEX, values, array.role)
        return replace(self, arrays=arrays)


def on_vertices(corner_values: np.ndarray, triangles: np.ndarray, n: int) -> np.ndarray:
    """(n, ...) the value at each vertex's first corner, and 0 for one in no triangle."""
    rows = corner_values.reshape(triangles.size, *corner_values.shape[2:])
    values = np.zeros((n, *rows.shape[1:]), rows.dtype)
    values[triangles.ravel()[::-1]] = rows[::-1]
    return values


def unused_name(name: str, taken: Any) -> str:
    """``name``, with a number behind it if it is in ``taken``."""
    number = 1
    unused = name
    while unused in taken:
        number += 1
        unused = f"{name}_{number}"
    return unused


# ---- Seams: doubling the vertices at which an array's corners disagree


# Two faces that interpolate one value agree to this fraction of the array's range, or of its size.
_OF_RANGE = 1e-5
_OF_SIZE = 1e-6


class Opened(NamedTuple):
    """A mesh that keeps its vertices in their order, and has the copies after them.

    ``original`` is the vertex that each one stands for.
    """

    faces: np.ndarray
    original: np.ndarray
    attributes: Attributes


def opened_at_seams(faces: np.ndarray, n: int, attributes: Attributes, names: list[str]) -> Opened:
    """The mesh on which the arrays ``names``, of faces or corners, are arrays of vertices."""
    moving = {
        name: attributes.arrays[name].at_corners(faces)
        for name in names
        if attributes.arrays[name].place != Place.VERTEX
    }
    if not moving:
        return Opened(faces, np.arange(n), attributes)
    vertex = faces.ravel()
    leader = _first_alike(vertex, n, [each.reshape(faces.size, -1) for each in moving.values()])
    first_corner = on_vertices(np.arange(faces.size).reshape(-1, 3), faces, n)
    is_copy = leader != first_corner[vertex]
    copied, copy = np.unique(leader[is_copy], return_inverse=True)
    new_faces = faces.copy()
    new_faces[is_copy.reshape(-1, 3)] = n + copy
    original = np.concatenate([np.arange(n), vertex[copied]])
    arrays = dict(attributes.taken(original, slice(None)).arrays)
    for name, values in moving.items():
        moved = on_vertices(values, new_faces, len(original))
        arrays[name] = Array(Place.VERTEX, moved, arrays[name].role)
    return Opened(new_faces, original, replace(attributes, arrays=arrays))


def _first_alike(vertex: np.ndarray, n: int, tables: list[np.ndarray]) -> np.ndarray:
    """For each corner, the first at its ``vertex`` that has the same row in all the ``tables``."""
    ranges = list(map(_range, tables))
    leader = np.empty(len(vertex), np.int64)
    first = np.empty(n, np.int64)
    waiting = np.arange(len(vertex))
    while len(waiting):
        first[vertex[waiting[::-1]]] = waiting[::-1]
        candidate = first[vertex[waiting]]
        alike = np.ones(len(waiting), bool)
        for table, extent in zip(tables, ranges, strict=True):
            alike &= _agree(table[waiting], table[candidate], extent).all(axis=1)
        leader[waiting[alike]] = candidate[alike]
        waiting = waiting[~alike]
    return leader


def _agree(a: np.ndarray, b: np.ndarray, extent: float) -> np.ndarray:
    if a.dtype.kind != "f":
        return a == b
    return np.isclose(a, b, _OF_SIZE, _OF_RANGE * extent, equal_nan=True)


def _range(table: np.ndarray) -> float:
    finite = table[np.isfinite(table)].astype(float)
    return float(np.ptp(finite)) if finite.size else 0.0
