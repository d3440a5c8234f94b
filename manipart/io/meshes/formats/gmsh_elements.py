"""Gmsh's kinds of element, and the order of their nodes.

The nodes are the corners, then those within each edge, then those within each face, and then the
rest. Those within a face are ordered like a smaller element of its shape.
"""

from typing import NamedTuple

import numpy as np

from manipart.io.meshes.formats.grids import Template


class Shape(NamedTuple):
    """A family of elements. An edge or a face is a word whose digits are its corners."""

    vtk_type: int  # that of the straight element
    corners: int
    edges: str
    faces: str
    complete: list[int]  # Gmsh's numbers for the orders 1, 2,
    incomplete: list[int]  # its numbers for the orders 2, 3, ... with nodes on the edges alone.


_POINT = Shape(1, 1, "", "", [15], [])
_LINE = Shape(3, 2, "01", "", [1, 8, 26, 27, 28, *range(62, 67)], [])
_TRIANGLE = Shape(
    5, 3, "01 12 20", "012", [2, 9, 21, 23, 25, *range(42, 47)], [9, 20, 22, 24, *range(52, 57)]
)
_QUADRANGLE = Shape(
    9,
    4,
    "01 12 23 30",
    "0123",
    [3, 10, 36, 37, 38, *range(47, 52)],
    [16, 39, 40, 41, *range(57, 62)],
)
_TETRAHEDRON = Shape(
    10,
    4,
    "01 12 20 30 32 31",
    "021 013 032 312",
    [4, 11, 29, 30, 31, *range(71, 76)],
    [11, 137, 32, 33, *range(79, 84)],
)
_HEXAHEDRON = Shape(
    12,
    8,
    "01 03 04 12 15 23 26 37 45 47 56 67",
    "0321 0154 0473 1265 2376 4567",
    [5, 12, *range(92, 99)],
    [17, *range(99, 106)],
)
_PRISM = Shape(
    13,
    6,
    "01 02 03 12 14 25 34 35 45",
    "021 345 0143 0352 1254",
    [6, 13, 90, 91, *range(106, 111)],
    [18, *range(111, 118)],
)
_PYRAMID = Shape(
    14,
    5,
    "01 03 04 12 14 23 24 34",
    "014 304 124 234 0321",
    [7, 14, *range(118, 125)],
    [19, *range(125, 132)],
)


class Kind(NamedTuple):
    """One of Gmsh's numbered types of element."""

    shape: Shape
    order: int
    is_complete: bool

    @property
    def size(self) -> int:
        """The number of nodes."""
        shape = self.shape
        inner = self.order - 1
        size = shape.corners + inner * len(shape.edges.split())
        if not self.is_complete:
            return size
        size += sum(_within_face(len(face), self.order) for face in shape.faces.split())
        if shape is _TETRAHEDRON:
            return size + inner * (inner - 1) * (inner - 2) // 6
        if shape is _HEXAHEDRON:
            return size + inner**3
        if shape is _PRISM:
            return size + inner * _within_face(3, self.order)
        if shape is _PYRAMID:
            return size + sum(layer**2 for layer in range(inner))
        return size

    def templates(self) -> list[Template]:
        """How each face is divided into triangles."""
        shape = self.shape
        inner = self.order - 1
        along = {}
        first = shape.corners
        for edge in shape.edges.split():
            along[edge] = list(range(first, first + inner))
            along[edge[::-1]] = along[edge][::-1]
            first += inner
        templates = []
        for face in shape.faces.split():
            corners = list(map(int, face))
            nodes = corners.copy()
            for tail, head in zip(face, face[1:] + face[0], strict=True):
                nodes += along[tail + head]
            if self.is_complete:
                within = _within_face(len(face), self.order)
                nodes += range(first, first + within)
                first += within
            places = _lattice(len(face), self.order)[: len(nodes)]
            templates.append(Template(corners, np.array(nodes)[_triangles(places)]))
        return templates


_SHAPES = _POINT, _LINE, _TRIANGLE, _QUADRANGLE, _TETRAHEDRON, _HEXAHEDRON, _PRISM, _PYRAMID
_KINDS = {
    number: Kind(shape, order, is_complete)
    for shape in _SHAPES
    for numbers, lowest, is_complete in ((shape.incomplete, 2, False), (shape.complete, 1, True))
    for order, number in enumerate(numbers, lowest)
}


def kind_of(number: int) -> Kind:
    if number not in _KINDS:
        raise ValueError(
            f"its elements of type {number} are not read; mesh it with triangles, quadrangles, "
            "tetrahedra, hexahedra, prisms or pyramids"
        )
    return _KINDS[number]


def _within_face(corners: int, order: int) -> int:
    return (order - 1) ** 2 if corners == 4 else (order - 1) * (order - 2) // 2


def _lattice(corners: int, order: int) -> np.ndarray:
    """(size, 2) the nodes of a complete triangle or quadrangle, at whole coordinates."""
    if order <= 0:
        return np.zeros((1 if order == 0 else 0, 2))
    unit = np.array([[0, 0], [1, 0], [0, 1]] if corners == 3 else [[0, 0], [1, 0], [1, 1], [0, 1]])
    steps = np.arange(1, order)[:, None]
    sides = zip(unit, np.roll(unit, -1, axis=0), strict=True)
    edges = [order * tail + steps * (head - tail) for tail, head in sides]
    within = 1 + _lattice(corners, order - (3 if corners == 3 else 2))
    return np.vstack([order * unit, *edges, within])


def _triangles(places: np.ndarray) -> np.ndarray:
    """(t, 3) anticlockwise triangles through all of ``places``."""
    from scipy.spatial import Delaunay

    # The shear picks one diagonal of each square: that along a triangle's third side.
    return Delaunay(places @ np.array([[4, 0], [1, 4]])).simplices
