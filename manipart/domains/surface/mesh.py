"""A mesh as its file lists it, and the map from it to the surface that is solved."""

from dataclasses import dataclass, field

import numpy as np

from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.surface import Surface


@dataclass(frozen=True, eq=False)
class Mesh:
    """A file's vertices in the file's order, and its faces cut into triangles.

    Attributes
    ----------
    points : (n, 3) float64
    triangles : (t, 3) int64, empty for a point cloud.
    face_index : (t,) the listed face that each triangle is part of.
    attributes : on its vertices, its listed faces, and the corners of its triangles.
    """

    points: np.ndarray
    triangles: np.ndarray
    face_index: np.ndarray
    attributes: Attributes = field(default_factory=Attributes, kw_only=True)


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A listed mesh, the sound surface made from it, and the map between them.

    Attributes
    ----------
    vertex_map : (n,) the surface vertex of each listed vertex; -1 for one in no face, or masked.
    triangle_map : (t,) the surface face of each listed triangle; -1 if it was dropped or masked.
    repairs : a sentence for each kind of repair.
    """

    mesh: Mesh
    surface: Surface
    vertex_map: np.ndarray
    triangle_map: np.ndarray
    repairs: tuple[str, ...] = ()


def as_is(surface: Surface) -> Cleaned:
    """The identity map, for a surface that needs no cleaning."""
    faces = np.arange(len(surface.faces))
    return Cleaned(Mesh(surface.points, surface.faces, faces), surface, np.arange(surface.n), faces)
