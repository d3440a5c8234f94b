"""The area of each cell of a solid: that of its interfaces, and its share of the solid's skin.

The interfaces are measured by dual contouring (Ju, Losasso, Schaefer and Warren, 2002). Each edge
of the grid between two cells has a *tile* across it, with a corner in each of the four cubes of
voxels' centres around it. A corner lies on the plane of every interface in its cube, so the lines
where three cells meet stay sharp. A tile counts by its projection onto its interface's plane, so
wrinkles and steps add nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.foams import cell_totals, crossings, sample
from manipart.domains.groups import totals
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.vectors import dots, norms, unit

# In half steps, the middles of the cubes around an edge along x, anticlockwise.
_AROUND = np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]])
# Of the normals. They then reach about two steps, which hides the stairs of bare labels.
_SMOOTHINGS = 4
_ROUNDS = 3  # of normals from tiles, and tiles from normals; a fourth changes under 0.1%
# Beside the planes' total weight of 1. It holds a corner in its cube where they are near parallel.
_ANCHOR = 0.01

_PROBES = 16  # in each voxel whose skin a border may cross
# The powers of 1 / x, where x⁴ = x + 1. Their multiples, modulo 1, fill a cube evenly.
_STRIDES = 1.2207440846057595 ** -np.arange(1.0, 4.0)


def cell_areas(solid: Solid, foam: Foam, k: int) -> np.ndarray:
    """(k,) the whole area around each cell."""
    tiles = _Tiles(
        *map(np.concatenate, zip(*(_tiles(solid, foam, a) for a in range(3)), strict=True))
    )
    areas = _skin_shares(solid, foam, tiles.ends, k)
    if len(tiles.ends):
        areas += cell_totals(foam.labels[tiles.ends].ravel(), _areas(tiles, foam).repeat(2), k)
    return areas


class _Tiles(NamedTuple):
    """Each faces from the lower cell to the higher. Positions are from the middle of its edge."""

    ends: np.ndarray  # (t, 2) the vertices of its edge, the lower cell's first
    crossing: np.ndarray  # (t, 3) where the interface crosses the edge
    opening: np.ndarray  # the fraction that is inside the solid, of the wall between the voxels
    cubes: np.ndarray  # (t, 4) a number for each cube around the edge
    middles: np.ndarray  # (t, 4, 3) of those cubes


def _tiles(solid: Solid, foam: Foam, axis: int) -> _Tiles:
    grid = solid.grid
    spacing = grid.spacing
    before, after, areas, along = crossings(solid, foam.labels, foam.margin, axis)
    rises = foam.labels[before] < foam.labels[after]
    ends = np.where(rises, [before, after], [after, before]).T
    around = np.roll(_AROUND, axis, axis=1)
    around = np.where(rises[:, None, None], around, around[::-1])
    firsts = grid.indices(solid.voxels[before])[:, None] + np.minimum(around, 0)
    shape = np.add(grid.shape, not grid.wraps)
    cubes = np.ravel_multi_index(tuple(np.moveaxis(firsts, 2, 0)), tuple(shape), "wrap")
    crossing = np.outer(along - 0.5, np.diag(spacing)[axis])
    opening = areas * spacing[axis] / grid.voxel_volume
    return _Tiles(ends, crossing, opening, cubes, around * spacing / 2)


def _areas(tiles: _Tiles, foam: Foam) -> np.ndarray:
    """(t,) the area inside the solid. There is one *plane* for each pair of cells in each cube."""
    lower, higher = foam.labels[tiles.ends].T.astype(np.int64) + 1
    pairs, pair = np.unique(lower * (higher.max() + 1) + higher, return_inverse=True)
    keys, planes = np.unique(tiles.cubes * len(pairs) + pair[:, None], return_inverse=True)
    planes = planes.reshape(-1, 4)
    cube = keys // len(pairs)
    touches = csr_array((np.ones(planes.size), planes.ravel(), 4 * np.arange(len(planes) + 1)))
    offsets = (tiles.crossing[:, None] - tiles.middles).reshape(-1, 3)
    on_planes = totals(planes.ravel(), offsets, tiles.opening.repeat(4))
    on_planes /= (touches.T @ tiles.opening)[:, None]

    vectors = _area_vectors(tiles.middles) * tiles.opening[:, None]
    for _ in range(_ROUNDS):
        normals = touches.T @ vectors
        for _ in range(_SMOOTHINGS):
            normals = touches.T @ (touches @ normals)
        corners = tiles.middles + _corners(cube, on_planes, normals)[planes]
        vectors = _area_vectors(corners) * tiles.opening[:, None]
    return dots(vectors, unit(touches @ unit(normals)))


def _area_vectors(corners: np.ndarray) -> np.ndarray:
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2


def _corners(cube: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(p, 3) for each plane, the point on all those of its ``cube`` that is nearest the middle.

    A plane goes through one of ``points``, and weighs by the length of its normal.
    """
    directions = unit(normals)
    corners = directions * dots(directions, points)[:, None]
    is_next = np.diff(cube) == 0
    meets = (np.append(is_next, False) | np.append(False, is_next)) & normals.any(axis=1)
    _, junction = np.unique(cube[meets], return_inverse=True)
    weights = norms(normals[meets])
    weights /= np.bincount(junction, weights)[junction]
    squares = directions[meets, :, None] * directions[meets, None, :]
    matrices = totals(junction, squares.reshape(-1, 9), weights).reshape(-1, 3, 3)
    sides = totals(junction, corners[meets], weights)[..., None]
    corners[meets] = np.linalg.solve(matrices + _ANCHOR * np.eye(3), sides)[junction, :, 0]
    return corners


def _skin_shares(solid: Solid, foam: Foam, ends: np.ndarray, k: int) -> np.ndarray:
    """(k,) near the ``ends`` of tiles, a voxel's skin is shared as its volume is."""
    areas = solid.skin_areas.copy()
    near = np.zeros(solid.n + 1, bool)  # the last is for no neighbour
    near[ends] = True
    near[solid.neighbours[near[:-1]]] = True
    shared = np.flatnonzero(near[:-1] & (areas > 0)).repeat(_PROBES)
    within = np.outer(np.arange(len(shared)), _STRIDES) % 1
    probes = solid.grid.points(solid.grid.indices(solid.voxels[shared]) + within)
    shares = cell_totals(sample(foam, probes)[0], areas[shared] / _PROBES, k)
    areas[shared] = 0
    return shares + cell_totals(foam.labels, areas, k)
