"""A partitioned surface as loose triangles in space, with their normals and outlines.

The normals are smooth where the surface is and sharp at creases, whatever its orientation.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from manipart.domains.domain import check_size
from manipart.domains.groups import first_equal_row
from manipart.domains.mixed_boundary import between
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.drawn import drawn
from manipart.domains.surface.mesh import outside
from manipart.domains.surface.surface import Surface, edge_table
from manipart.domains.vectors import dots, face_normals, norms, unit
from manipart.render.glued import bent
from manipart.render.options import Options
from manipart.result import Partition
from manipart.runtime.compiling import kernel
from manipart.supports.surface import SurfaceSupport

MOST_TRIANGLES = 2**24 - 1  # in one picture; they take some gigabytes
_BAR = 0.012  # half the thickness of the bar along a held rim, for a shape of unit size
_RELIEF = 0.38  # the highest hill, as a fraction of the width of a cell
_RELIEF_IF_BENT = 0.7  # of that, or the hills inside a ring would meet
_CREASE = np.cos(np.radians(42))  # faces that meet at a larger angle are shaded apart

Frame = tuple[np.ndarray, np.ndarray]  # the lower left and upper right corners of what is shown


@dataclass(frozen=True, eq=False)
class Triangles:
    """Triangles that share no vertices, of a shape of unit size around the origin."""

    corners: np.ndarray  # (m, 3, 3) float32
    normals: np.ndarray  # likewise, on the side that the corners wind about
    cell: np.ndarray  # (m,) the cell of each triangle; k for those outside a mask, which come last
    vertex: np.ndarray  # (m, 3) the vertex of the cut surface at each corner; -1 outside a mask
    wall: np.ndarray  # (m,) whether each triangle is on the cut side of a thickened cell
    patch: np.ndarray  # (m,) a line is drawn wherever this changes
    # (m, 3) float32, how far each moves for each unit of the option explode.
    explode_offset: np.ndarray

    def turned(self, rotation: np.ndarray) -> "Triangles":
        """The triangles in the frame whose axes are the rows of ``rotation``."""
        matrix = rotation.T.astype(np.float32)
        corners = (self.corners.reshape(-1, 3) @ matrix).reshape(-1, 3, 3)
        normals = (self.normals.reshape(-1, 3) @ matrix).reshape(-1, 3, 3)
        return replace(self, corners=corners, normals=normals)

    def exploded(self, amount: float) -> "Triangles":
        """The triangles after each cell has moved outwards."""
        if not amount:
            return self
        moves = np.float32(amount) * self.explode_offset[:, None]
        return replace(self, corners=self.corners + moves)

    def area_vectors(self) -> np.ndarray:
        """(m, 3) each triangle's normal times its area."""
        return face_normals(self.corners) / 2

    def area(self) -> float:
        """The total area."""
        return float(np.linalg.norm(self.area_vectors(), axis=1).sum())


class Model(NamedTuple):
    """What is shaded."""

    triangles: Triangles
    cell_area: float  # the mean area within an outline, which sets the outline's width
    # How many of the first triangles show only once the cells part, if a page parts them.
    inner: int = 0


class Outlined(NamedTuple):
    """Triangles with the pieces of their outlines, each a ``side`` of a ``face``."""

    triangles: Triangles
    face: np.ndarray
    side: np.ndarray


def triangles_of(support: SurfaceSupport, k: int, options: Options) -> Triangles:
    """The surface cut into its k cells, shaped as ``options`` ask."""
    cut = drawn(support.cut)
    corners, normals = _shaped(cut.surface, options, cut, support.origin.surface)
    tiles = len(corners) // len(cut.face_labels)
    cell = np.tile(cut.face_labels, tiles)
    faces = np.tile(cut.surface.faces, (tiles, 1))
    areas = np.tile(cut.surface.face_areas, tiles)
    explode_offset = centroids(corners.mean(axis=1), areas, cell)[cell]
    rest = outside(support.origin)
    if len(rest.faces):
        rest_corners, rest_normals = _shaped(rest, options)
        corners = np.concatenate([corners, rest_corners])
        normals = np.concatenate([normals, rest_normals])
        cell = np.pad(cell, (0, len(rest_corners)), constant_values=k)
        faces = np.pad(faces, ((0, len(rest_corners)), (0, 0)), constant_values=-1)
        explode_offset = np.pad(explode_offset, ((0, len(rest_corners)), (0, 0)))
    low, high = bounds(corners)
    corners -= (low + high) / 2
    corners /= (high - low).max()
    explode_offset /= (high - low).max()
    no_wall = np.zeros(len(cell), bool)
    corners, normals, explode_offset = (
        vectors.astype("f4") for vectors in (corners, normals, explode_offset)
    )
    triangles = Triangles(corners, normals, cell, faces, no_wall, 2 * cell, explode_offset)
    return triangles.exploded(options.explode)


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
    explode_offset = triangles.explode_offset[face].repeat(2, axis=0)
    is_wall = np.ones(len(cell), bool)
    sides = Triangles(walls, normals, cell, vertex, is_wall, 2 * cell + 1, explode_offset)
    return joined([below, sides, triangles])


def held_bar(skin: Triangles, support: SurfaceSupport, k: int) -> list[Triangles]:
    """A grey bar along the rim of the ``skin``, where it is held; none if it is alike all round."""
    if support.held is None:
        return []
    face, side = in_each_tile(skin, support.cut, *held_sides(support.cut, support.held))
    ends = face[:, None], (side[:, None] + [0, 1]) % 3
    points, up = skin.corners[ends], skin.normals[ends]
    along = unit(np.diff(points, axis=1))
    aside = np.cross(along, up)
    # Four long faces, around corners that lean out a little, so that a bend leaves no gap.
    spokes = np.stack([up, aside, -up, -aside], axis=1)
    lean = np.array([[-0.2], [0.2]], np.float32) * along[:, None]
    rails = points[:, None] + _BAR * (spokes + lean)
    halves = [[0, 2, 1], [1, 2, 3]]
    corners, normals = (
        np.concatenate([each, np.roll(each, -1, axis=1)], axis=2)[:, :, halves].reshape(-1, 3, 3)
        for each in (rails, spokes)
    )
    normals *= np.sign(dots(face_normals(corners), normals.sum(axis=1)))[:, None, None]
    face = face.repeat(8)
    cell = np.full(len(face), k)
    no_vertex = np.full((len(face), 3), -1)
    patch = 2 * k + 1 + skin.cell[face]
    is_wall = np.ones(len(face), bool)
    return [Triangles(corners, normals, cell, no_vertex, is_wall, patch, skin.explode_offset[face])]


def _shaped(
    surface: Surface, options: Options, cut: Cut | None = None, source: Surface | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a surface and their normals, tile by tile: bent, repeated or raised as asked.

    It is that of a ``cut`` of the ``source``, or else what a mask has left out.
    """
    corners = surface.corners()
    motions = surface.gluing.tiles(options.tile)
    if len(motions) > 1:
        check_size(len(motions) * len(corners), MOST_TRIANGLES, "triangles to draw", "the picture")
        corners = np.concatenate([motion(corners) for motion in motions])
    faces = np.vstack([surface.faces + tile * surface.n for tile in range(len(motions))])
    normals = None
    if options.ring:
        corners = bent(surface.gluing, corners)
    elif surface.domain is not None:
        normals = surface.domain.normals(corners)
    if normals is None and cut is not None and source is not None and not surface.gluing:
        normals = inherited_normals(surface, source, cut.parent_face)
    if normals is None:
        normals = corner_normals(corners, faces)
    if options.relief and cut is not None:
        area = norms(face_normals(corners[: len(surface.faces)])).sum() / 2
        peak = _RELIEF * np.sqrt(area / (cut.face_labels.max() + 1))
        peak *= _RELIEF_IF_BENT if options.ring else 1
        heights = peak * cut.amplitude / np.abs(cut.amplitude).max()
        corners = corners + heights[faces % surface.n, None] * normals
        return corners, corner_normals(corners, faces)
    if len(motions) > 1:  # a tile that is a mirror image is wound the other way
        normals = normals * np.sign(dots(face_normals(corners), normals[:, 0]))[:, None, None]
    return corners, normals


def joined(batches: list[Triangles]) -> Triangles:
    """The triangles of all the ``batches``, in order."""
    if len(batches) == 1:
        return batches[0]
    columns = ([getattr(each, field.name) for each in batches] for field in fields(Triangles))
    return Triangles(*map(np.concatenate, columns))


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
    """The cells that have a representative, and a place where it occurs in the array ``vertex``."""
    cells, wanted = result._support.representatives(result.cells)
    place = np.zeros(vertex.max() + 1, int)
    place[vertex[vertex >= 0]] = np.flatnonzero(vertex >= 0)
    return cells, place[wanted]


def lowering_arrows(result: Partition, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and the steps of a saddle's arrows, once its triangles have these ``corners``.

    Those have only been turned, scaled and shifted, so a fit finds how.
    """
    support = result._support
    assert isinstance(support, SurfaceSupport)
    before = np.pad(support.cut.surface.corners()[:, 0], ((0, 0), (0, 1)), constant_values=1)
    motion = np.linalg.lstsq(before, corners[: len(before), 0])[0]
    points, steps = (support.lowering_arrows() @ motion[:3]).swapaxes(0, 1)
    return points + motion[3], steps


def outline_sides(cut: Cut) -> tuple[np.ndarray, np.ndarray]:
    """The face, and the side of it, of every piece of every cell's outline."""
    edges = cut.surface.edges
    cell = cut.face_labels[:, None]
    some_cell = np.empty(len(edges.ends), int)
    some_cell[edges.of_face] = cell
    drawn = edges.uses == 1
    drawn[edges.of_face[some_cell[edges.of_face] != cell]] = True
    face, side = np.nonzero(drawn[edges.of_face])
    return face, side


def held_sides(cut: Cut, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for the rim between the source's vertices that are ``held``."""
    surface = cut.surface
    edges = surface.edges
    is_held = (edges.uses == 1) & between(surface, held)[edges.ends].all(axis=1)
    face, side = np.nonzero(is_held[edges.of_face])
    return face, side


def in_each_tile(
    skin: Triangles, cut: Cut, face: np.ndarray, side: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The triangles of the ``skin`` that show each ``face`` of the cut, and their ``side``."""
    count = len(cut.face_labels)
    starts = np.arange(0, np.count_nonzero(skin.vertex[:, 0] >= 0), count)
    return np.add.outer(starts, face).ravel(), np.tile(side, len(starts))


def patch_outlines(corners: np.ndarray, patch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for the patches of loose triangles, which have these ``corners`` (m, 3, 3)."""
    vertex = first_equal_row(np.column_stack([corners.reshape(-1, 3), patch.repeat(3)]))
    edges = edge_table(vertex.reshape(-1, 3), len(vertex))
    face, side = np.nonzero(edges.uses[edges.of_face] == 1)
    return face, side


def corner_normals(corners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(m, 3, 3) float32: a unit normal at each of the ``corners``, on the same side as its face's.

    It is the mean, by area, of the faces at that vertex that are nearly parallel to this one.
    """
    normals = np.ascontiguousarray(face_normals(corners), float)  # so that the kernel compiles once
    areas = np.linalg.norm(normals, axis=1)
    around = np.argsort(faces.ravel(), kind="stable")
    starts = np.searchsorted(faces.ravel()[around], np.arange(faces.max() + 2))
    smooth = np.zeros((faces.size, 3), np.float32)
    _blend(unit(normals), areas / areas.mean(), around, starts, _CREASE, smooth)
    return unit(smooth).reshape(-1, 3, 3)


def inherited_normals(fine: Surface, coarse: Surface, parent: np.ndarray) -> np.ndarray:
    """The corner normals of ``coarse``, interpolated to its fragments, the faces of ``fine``.

    Normals taken from the fragments themselves would show each coarse face as a facet.
    """
    normals = corner_normals(coarse.corners(), coarse.faces)[parent]
    split = np.flatnonzero((fine.faces != coarse.faces[parent]).any(axis=1))
    triangle = coarse.corners(coarse.faces[parent[split]])
    fragment = fine.corners(fine.faces[split])
    axis = face_normals(triangle)
    # The gradient of each barycentric coordinate, times a factor that `unit` removes.
    gradient = np.cross(unit(axis)[:, None], triangle[:, [2, 0, 1]] - triangle[:, [1, 2, 0]])
    offsets = fragment[:, :, None] - triangle[:, None, [1, 2, 0]]
    weights = np.einsum("fcpx,fpx->fcp", offsets, gradient)
    normals[split] = unit(weights @ normals[split])
    return normals


@kernel()
def _blend(
    normals: np.ndarray,
    areas: np.ndarray,
    around: np.ndarray,
    starts: np.ndarray,
    crease: float,
    smooth: np.ndarray,
) -> None:
    for vertex in range(len(starts) - 1):
        for i in range(starts[vertex], starts[vertex + 1]):
            f = around[i] // 3
            for j in range(starts[vertex], starts[vertex + 1]):
                g = around[j] // 3
                cosine = 0.0
                for x in range(3):
                    cosine += normals[f, x] * normals[g, x]
                if abs(cosine) > crease:
                    for x in range(3):
                        smooth[around[i], x] += np.sign(cosine) * areas[g] * normals[g, x]
