"""A partitioned surface as loose triangles in space, ready to draw."""

from dataclasses import dataclass, fields, replace

import numpy as np

from manipart.domains.period import Period, box, in_periods
from manipart.domains.surface.cut import Cut, straightened
from manipart.domains.surface.mesh import outside
from manipart.domains.surface.surface import Surface
from manipart.render.borders import outline_sides
from manipart.render.normals import corner_normals, inherited_normals
from manipart.render.options import Options
from manipart.result import Partition, on_surface, solved_surface
from manipart.supports.surface import SurfaceSupport

MOST_TRIANGLES = 2**24 - 1  # in one picture; they take some gigabytes
_TUBE = 0.48  # the ring's tube, as a fraction of the radius of its centre line
_RELIEF = 0.38  # the highest hill, as a fraction of the width of a cell

Frame = tuple[np.ndarray, np.ndarray]  # the lower left and upper right corners of what is shown


@dataclass(frozen=True, eq=False)
class Triangles:
    """Triangles that share no vertices, of a shape of unit size around the origin.

    Attributes
    ----------
    corners, normals : (m, 3, 3) float32; the normals are on the side the corners wind about.
    cell : (m,) the cell of each triangle; k for those outside a mask, which come last.
    vertex : (m, 3) the vertex of the cut surface at each corner; -1 outside a mask.
    wall : (m,) whether each triangle is on the cut side of a thickened cell.
    patch : (m,) a line is drawn wherever this changes.
    drift : (m, 3) float32, how far each triangle moves for each unit of the option explode.
    """

    corners: np.ndarray
    normals: np.ndarray
    cell: np.ndarray
    vertex: np.ndarray
    wall: np.ndarray
    patch: np.ndarray
    drift: np.ndarray

    def turned(self, rotation: np.ndarray) -> "Triangles":
        """The triangles in the frame whose axes are the rows of ``rotation``."""
        matrix = rotation.T.astype(np.float32)
        corners, normals = (
            (vectors.reshape(-1, 3) @ matrix).reshape(-1, 3, 3)
            for vectors in (self.corners, self.normals)
        )
        return replace(self, corners=corners, normals=normals)

    def exploded(self, amount: float) -> "Triangles":
        """The triangles after each cell has moved outwards."""
        if not amount:
            return self
        return replace(self, corners=self.corners + np.float32(amount) * self.drift[:, None])

    def area_vectors(self) -> np.ndarray:
        """(m, 3) each triangle's normal times its area."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    def area(self) -> float:
        """The total area."""
        return float(np.linalg.norm(self.area_vectors(), axis=1).sum())


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each coordinate of ``points`` (..., d)."""
    # Column by column, which is ten times faster than reducing along the long axis.
    columns = np.moveaxis(points, -1, 0)
    return np.array([x.min() for x in columns]), np.array([x.max() for x in columns])


def centroids(middles: np.ndarray, areas: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """(k, 3) each cell's centroid, from its triangles' ``middles``, less that of them all."""
    middles = middles - np.average(middles, axis=0, weights=areas)
    moments = np.column_stack([np.bincount(cell, areas * x) for x in middles.T])
    return moments / np.maximum(np.bincount(cell, areas), np.finfo(float).tiny)[:, None]


def representatives(result: Partition, vertex: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that have a representative, and a place where it occurs in the array ``vertex``.

    On a mesh that was refined, none of the source's vertices may be near a peak, so that is used.
    """
    cells = np.flatnonzero([cell.representative is not None for cell in result.cells])
    wanted = np.array([result.cells[c].representative for c in cells], int)
    if solved_surface(result) is not None:
        support = on_surface(result)
        wanted = support.origin.vertex_map[wanted]
        if support.labelling.surface.n > support.origin.surface.n:
            wanted = _peaks(support, result.k)[cells]
    place = np.zeros(vertex.max() + 1, int)
    place[vertex[vertex >= 0]] = np.flatnonzero(vertex >= 0)
    return cells, place[wanted]


def _peaks(support: SurfaceSupport, k: int) -> np.ndarray:
    """(k,) the solved vertex where each cell is highest, and for a part also off its borders."""
    solved = support.labelling
    height = solved.amplitude if support.faces is None else solved.amplitude * solved.margin
    rising = np.argsort(height, kind="stable")
    peaks = np.zeros(k, int)
    peaks[solved.labels[rising]] = rising
    return peaks


def triangles_of(result: Partition, options: Options) -> Triangles:
    """The cut surface of ``result``, shaped as ``options`` ask."""
    cut = straightened(on_surface(result).cut)
    corners, normals = (_raised if options.relief else _bare)(result, cut, options.ring)
    cell = cut.face_labels
    drift = centroids(corners.mean(axis=1), cut.surface.face_areas, cell)[cell]
    faces = cut.surface.faces
    rest = outside(on_surface(result).origin)
    if len(rest.faces):
        rest_corners, rest_normals = _outside(rest, options.ring)
        corners = np.concatenate([corners, rest_corners])
        normals = np.concatenate([normals, rest_normals])
        cell = np.pad(cell, (0, len(rest.faces)), constant_values=result.k)
        faces = np.vstack([faces, np.full_like(rest.faces, -1)])
        drift = np.pad(drift, ((0, len(rest.faces)), (0, 0)))
    low, high = bounds(corners)
    corners -= (low + high) / 2
    corners /= (high - low).max()
    drift /= (high - low).max()
    no_wall = np.zeros(len(cell), bool)
    corners, normals, drift = (vectors.astype("f4") for vectors in (corners, normals, drift))
    triangles = Triangles(corners, normals, cell, faces, no_wall, 2 * cell, drift)
    return triangles.exploded(options.explode)


def joined(batches: list[Triangles]) -> Triangles:
    """The triangles of all the ``batches``, in order."""
    return Triangles(
        *(np.concatenate([getattr(p, f.name) for p in batches]) for f in fields(Triangles))
    )


def can_thicken(result: Partition, options: Options) -> bool:
    """Only a named domain is sure to have an inside, and room there."""
    surface = solved_surface(result)
    return surface is not None and surface.domain is not None and not options.relief


def thickened(triangles: Triangles, cut: Cut) -> Triangles:
    """Each cell as a solid block that reaches below the surface. The ``triangles`` come last."""
    assert cut.surface.domain is not None
    depth = cut.surface.domain.thickness * triangles.area() ** 0.5
    below = replace(triangles, corners=triangles.corners - depth * triangles.normals)
    face, side = outline_sides(cut)
    if not len(face):  # one cell covers a closed surface
        return triangles
    ends = (face[:, None], (side[:, None] + [0, 1]) % 3)
    halves = [[1, 0, 2], [1, 2, 3]]
    walls = np.hstack([triangles.corners[ends], below.corners[ends]])[:, halves].reshape(-1, 3, 3)
    vertex = np.tile(triangles.vertex[ends], 2)[:, halves].reshape(-1, 3)
    cell = triangles.cell[face].repeat(2)
    own = np.unique(cell[:, None] * cut.surface.n + vertex, return_inverse=True)[1]
    normals = corner_normals(walls, own.reshape(-1, 3))
    drift = triangles.drift[face].repeat(2, axis=0)
    sides = Triangles(walls, normals, cell, vertex, np.ones(len(cell), bool), 2 * cell + 1, drift)
    return joined([below, sides, triangles])


def _bare(result: Partition, cut: Cut, ring: bool) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the cut surface, and their normals."""
    surface = cut.surface
    corners = surface.corners()
    if surface.period is not None and ring:
        return _ring(corners, surface.period)
    if surface.domain is not None and (normals := surface.domain.normals(corners)) is not None:
        return corners, normals
    if surface.period is not None:
        return corners, np.broadcast_to([0, 0, 1], corners.shape)
    return corners, inherited_normals(surface, on_surface(result).origin.surface, cut.parent_face)


def _outside(rest: Surface, ring: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same for the triangles that a mask has left out."""
    corners = rest.corners()
    if rest.period is not None and ring:
        return _ring(corners, rest.period)
    return corners, corner_normals(corners, rest.faces)


def _raised(result: Partition, cut: Cut, ring: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same for a named domain that is lifted along its normals by the eigenfunctions."""
    surface = cut.surface
    corners, normals = _bare(result, cut, ring)
    height = _RELIEF * np.sqrt(surface.area / result.k) * cut.amplitude / cut.amplitude.max()
    if ring:
        height *= 2 * np.pi * _TUBE / np.sqrt(surface.area)  # wrapping stretches the cells
    corners += height[surface.faces, None] * normals
    return corners, corner_normals(corners, surface.faces)


def _ring(points: np.ndarray, period: Period) -> tuple[np.ndarray, np.ndarray]:
    """Points of a flat torus wrapped about the z axis, the long way round; and their normals."""
    u, v = np.moveaxis(2 * np.pi * in_periods(points, period), -1, 0)
    width, height, _ = box(period)
    if width < height:
        u, v = v, -u
    outward = np.stack([np.cos(u), np.sin(u), np.zeros_like(u)], axis=-1)
    normals = outward * np.cos(v)[..., None]
    normals[..., 2] = np.sin(v)
    return outward + _TUBE * normals, normals
