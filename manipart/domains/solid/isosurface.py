"""The closed surface around one label of an array, or around a mask, by marching tetrahedra.

Each cube of eight neighbouring voxels' centres is cut into six tetrahedra around its diagonal. A
vertex lies on each edge with two labels, in each face with three, and in each tetrahedron with
four. So the surface is always a manifold, and two labels get the very same triangles between them.
"""

from functools import cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from manipart.domains.solid.enclosure import enclosed_volume
from manipart.domains.solid.grid import Grid
from manipart.domains.surface.surface import Surface

_CORNERS = np.array(list(product((0, 1), repeat=3)))  # of a cube; corner 4 i + 2 j + k is (i, j, k)
_TETRAHEDRA = np.array([np.cumsum([0, *order]) for order in permutations((4, 2, 1))])
_PAIRS = list(combinations(range(4), 2))
# For each byte, the corners whose bits are set, filled up to four with corner 0; and which are.
_BITS = (np.arange(256)[:, None] >> np.arange(8)) % 2
_IS_MEMBER = np.arange(4) < _BITS.sum(axis=1, keepdims=True)
_MEMBERS = np.where(_IS_MEMBER, np.argsort(-_BITS, kind="stable")[:, :4], 0)
# Margins around one vertex differ by at most this factor, which keeps the vertices apart.
_CONTRAST = 50

# The skin of a mask.
_BLUR = 0.9  # in steps: enough to hide the staircase
_LEAST_MARGIN = 0.02  # a voxel keeps its side by this much, so that no thin part or gap is lost
_CLOSE_ENOUGH = 1e-3  # the relative error of the volume
_MOST_LEVELS = 16  # a thick mask needs two or three


class Shell(NamedTuple):
    """Triangles that face outwards. ``across`` (m,) is the label beyond each."""

    places: np.ndarray
    faces: np.ndarray
    across: np.ndarray


def shell(labels: np.ndarray, margin: np.ndarray, label: int, first: np.ndarray) -> Shell:
    """That of ``label``, which is not on the outside of the array ``labels``.

    ``margin`` is as in a `Labelling`; where it is NaN, a vertex lies in the middle. Places are as
    in a `Grid`, in which the array starts at the voxel ``first``.
    """
    shape = labels.shape
    offsets = np.ravel_multi_index(tuple(_CORNERS.T), shape)
    own = labels == label
    held = np.zeros(shape, np.uint8)
    for i, j, k in _CORNERS:
        held[:-1, :-1, :-1] += own[i:, j:, k:][: shape[0] - 1, : shape[1] - 1, : shape[2] - 1]
    cubes = np.flatnonzero(held % 8)
    corner_labels = labels.ravel()[cubes[:, None] + offsets]

    keys = []
    across = []
    for number, tetrahedron in enumerate(_TETRAHEDRA):
        four = corner_labels[:, tetrahedron]
        triangles = _table()[number, _pattern(four, label)]
        cube, slot = np.nonzero(triangles[:, :, 0] >= 0)
        lowest, spans, beyond = np.split(triangles[cube, slot], [3, 6], axis=1)
        keys.append(256 * (cubes[cube, None] + offsets[lowest]) + spans)
        across.append(four[cube, beyond[:, 0]])
    vertices, faces = np.unique(np.concatenate(keys), return_inverse=True)

    lowest, spans = np.divmod(vertices, 256)
    corners = _MEMBERS[spans]
    margins = margin.ravel()[lowest[:, None] + offsets[corners]]
    fractions = np.einsum("vc,vcx->vx", _weights(margins, _IS_MEMBER[spans]), _CORNERS[corners])
    whole = np.column_stack(np.unravel_index(lowest, shape)) + first + 0.5
    return Shell(whole + fractions, faces.reshape(-1, 3), np.concatenate(across))


def smooth_skin(mask: np.ndarray, grid: Grid) -> Surface:
    """A level set of the blurred ``mask``. It has the voxels' volume, and just their centres."""
    from scipy.ndimage import gaussian_filter

    inside = np.pad(mask, 1)
    blurred = gaussian_filter(inside.astype(np.float32), _BLUR, mode="constant")
    count = np.count_nonzero(mask)
    low, level, high = 0.0, 0.5, 1.0
    for attempt in range(_MOST_LEVELS):
        margin = np.maximum(np.where(inside, blurred - level, level - blurred), _LEAST_MARGIN)
        places, faces, _ = shell(inside, margin, True, np.full(3, -1))
        skin = Surface(places, faces)
        missing = count - enclosed_volume(skin)
        if abs(missing) <= _CLOSE_ENOUGH * count:
            break
        low, high = (low, level) if missing > 0 else (level, high)
        # At a flat side, the blurred mask falls by 1 / (√2π σ) for each step. At a thin wall it
        # falls more slowly, and only bisection is sure.
        level -= missing / skin.area / (np.sqrt(2 * np.pi) * _BLUR)
        if attempt >= 2 or not low < level < high:
            level = (low + high) / 2
    return grid.in_space(skin)


def _weights(margins: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Barycentric coordinates in proportion to 1 / margin, as on a surface."""
    top = margins.max(axis=1, keepdims=True)
    relative = np.divide(margins, top, np.ones(margins.shape), where=top > 0)
    weights = used / np.maximum(relative, 1 / _CONTRAST)
    return weights / weights.sum(axis=1, keepdims=True)


def _pattern(four: np.ndarray, label: int) -> np.ndarray:
    """Ten bits: which pairs of a tetrahedron's corners agree, and which corners have ``label``."""
    bits = [four[:, a] == four[:, b] for a, b in _PAIRS] + [four[:, a] == label for a in range(4)]
    pattern = np.zeros(len(four), np.int16)
    for place, bit in enumerate(bits):
        pattern |= bit.astype(np.int16) << place
    return pattern


@cache
def _table() -> np.ndarray:
    """For each tetrahedron and pattern, up to six triangles, and -1 for none.

    A triangle lists each vertex's lowest corner of the cube; then each one's corners, as bits
    counted from that one; then the corner of the tetrahedron that lies beyond it.
    """
    table = np.full((6, 1024, 6, 7), -1, np.int16)
    labellings = np.array(list(product(range(4), repeat=4)))
    patterns, first = np.unique(_pattern(labellings, 0), return_index=True)
    for pattern, four in zip(patterns, labellings[first].tolist(), strict=True):
        triangles = [
            (polygon[:1] + polygon[fan : fan + 2], four.index(other))
            for other in set(four) - {0}
            for polygon in [_polygon(four, other)]
            for fan in range(1, len(polygon) - 1)
        ]
        each_in_each = product(enumerate(_TETRAHEDRA), enumerate(triangles))
        for (number, corners), (slot, (triangle, beyond)) in each_in_each:
            vertices = [corners[list(vertex)] for vertex in triangle]
            a, b, c = (_CORNERS[vertex].mean(axis=0) for vertex in vertices)
            outwards = _CORNERS[corners[beyond]] - _CORNERS[corners[four.index(0)]]
            if np.cross(b - a, c - a) @ outwards < 0:
                vertices.reverse()
            lowest = [vertex[0] for vertex in vertices]
            spans = [np.sum(1 << (vertex - vertex[0])) for vertex in vertices]
            table[number, pattern, slot] = *lowest, *spans, beyond
    return table


def _polygon(four: list[int], other: int) -> list[tuple[int, ...]]:
    """The vertices between the labels 0 and ``other``, in turn, each as the corners that it is in.

    They start at the same vertex whichever of the two labels is 0.
    """
    vertices = [
        corners
        for count in (2, 3, 4)
        for corners in combinations(range(4), count)
        if len(held := {four[corner] for corner in corners}) == count and held >= {0, other}
    ]
    polygon = vertices[:1]
    while rest := [vertex for vertex in vertices if vertex not in polygon]:
        # Two vertices are joined if they lie in one face, or if both are where three labels meet.
        last = polygon[-1]
        joined = (v for v in rest if len({*v, *last}) == 3 or min(len(v), len(last)) >= 3)
        polygon.append(max(joined, key=len))
    return polygon
