"""The area of each cell of a solid: that of its interfaces, and its share of the solid's skin.

The interfaces are measured by dual contouring (Ju, Losasso, Schaefer and Warren, 2002). Each edge
of the grid between two cells has a *tile* across it, with a corner in each of the four cubes of
voxels' centres around it. A corner lies on the plane of every interface in its cube, so the lines
where three cells meet stay sharp. A tile counts by its projection onto its interface's plane, so
wrinkles and stairs add nothing. A mask's skin is measured as one more interface.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.foams import cell_totals, crossings, sample
from manipart.domains.groups import connected_pieces, totals
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.vectors import dots, kd_tree, norms, unit

# In half steps, the middles of the cubes around an edge along x, anticlockwise.
_AROUND = np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]])
# Of the normals. They then reach two or three steps, which hides the stairs of bare labels.
_SMOOTHINGS = 6
_ROUNDS = 3  # of normals from tiles, and tiles from normals; a fourth changes under 0.1%
# Beside the planes' total weight of 1. It holds a corner in its cube where they are near parallel.
_ANCHOR = 0.01
_LEAST_FLATNESS = 0.8  # below it a feature is a voxel or two thick, and has no normal
_UNSTAIRED = 2 / 3  # a surface's area over that of its stairs, on average over all slopes
_OUTSIDE = -2  # the label around a mask; -1 is for voxels in no cell


def cell_areas(solid: Solid, foam: Foam, k: int) -> np.ndarray:
    """(k,) the whole area around each cell."""
    grid = solid.grid
    labels = foam.labels
    areas = np.zeros(k)
    is_at_border = np.zeros(solid.n, bool)
    found = []
    for axis in range(3):
        before, after, walls, along = crossings(solid, labels, foam.margin, axis)
        is_at_border[before] = is_at_border[after] = True
        cells = np.column_stack([labels[before], labels[after]])
        opening = walls * grid.spacing[axis] / grid.voxel_volume
        found.append(_tiles(grid, axis, grid.indices(solid.voxels[before]), cells, along, opening))
    if solid.mask is not None:
        found += [_mask_tiles(solid, labels, axis) for axis in range(3)]
    elif solid.enclosure is not None:
        areas += _skin_shares(solid, foam, is_at_border, k)
    tiles = _Tiles(*map(np.concatenate, zip(*found, strict=True)))
    if len(tiles.cells):
        cells = np.maximum(tiles.cells, -1).ravel()
        areas += cell_totals(cells, _areas(tiles, _facets(tiles, grid)).repeat(2), k)
    return areas


class _Tiles(NamedTuple):
    """Each faces from the lower of its ``cells`` to the higher. Lengths are the solid's own."""

    cells: np.ndarray  # (t, 2)
    crossing: np.ndarray  # (t, 3) where the interface crosses its edge, along the grid's axes
    opening: np.ndarray  # the fraction that is inside the solid, of the wall between the voxels
    cubes: np.ndarray  # (t, 4) a number for each cube around the edge
    middles: np.ndarray  # (t, 4, 3) of those cubes, from the crossing

    @property
    def walls(self) -> np.ndarray:
        """(t, 3) the open area of the wall between its voxels, times the normal."""
        return _area_vectors(self.middles) * self.opening[:, None]


def _tiles(
    grid: Grid,
    axis: int,
    indices: np.ndarray,
    cells: np.ndarray,
    along: np.ndarray,
    opening: np.ndarray,
) -> _Tiles:
    """Those on the edges along ``axis`` from the voxels at ``indices``."""
    step = np.eye(3)[axis]
    around = np.roll(_AROUND, axis, axis=1)
    around = np.where((cells[:, 0] < cells[:, 1])[:, None, None], around, around[::-1])
    firsts = np.moveaxis(indices[:, None] + np.minimum(around, 0), 2, 0)
    cubes = np.ravel_multi_index(tuple(firsts), np.add(grid.shape, not grid.wraps).tolist(), "wrap")
    crossing = (indices + np.outer(along, step)) * grid.spacing
    middles = (around / 2 + np.outer(0.5 - along, step)[:, None]) * grid.spacing
    return _Tiles(np.sort(cells, axis=1), crossing, opening, cubes, middles)


def _mask_tiles(solid: Solid, labels: np.ndarray, axis: int) -> _Tiles:
    """Those between a mask and the space around it, which counts as one more cell."""
    vertex, side = np.nonzero(solid.neighbours[:, axis] < 0)
    indices = solid.grid.indices(solid.voxels[vertex])
    indices[:, axis] += side - 1
    cells = np.where(side[:, None] == [1, 0], labels[vertex, None], _OUTSIDE)
    ones = np.ones(len(vertex))
    return _tiles(solid.grid, axis, indices, cells, ones / 2, ones)


class _Planes:
    """There is one in each cube for each group of tiles that touches it."""

    def __init__(self, tiles: _Tiles, group: np.ndarray) -> None:
        count = group.max() + 1
        keys, of_tile = np.unique(tiles.cubes * count + group[:, None], return_inverse=True)
        self.cube = keys // count
        self.of_tile = of_tile.reshape(-1, 4)
        starts = 4 * np.arange(len(group) + 1)
        self.touches = csr_array((np.full(of_tile.size, 0.25), of_tile.ravel(), starts))

    def spread(self, values: np.ndarray, times: int) -> np.ndarray:
        """``values`` of the tiles, shared that many ``times`` with those that touch them."""
        for _ in range(times):
            values = self.touches @ (self.touches.T @ values)
        return values

    def flatness(self, walls: np.ndarray) -> np.ndarray:
        """(t,) the length of the mean unit normal within about two steps of each tile."""
        normals = unit(self.spread(walls, 1))
        return norms(self.spread(normals, 3)) / self.spread(np.ones(len(walls)), 3)


def _areas(tiles: _Tiles, facet: np.ndarray) -> np.ndarray:
    """(t,) the area inside the solid."""
    planes = _Planes(tiles, facet)
    touches = planes.touches
    of_tile = planes.of_tile.ravel()
    weights = tiles.opening.repeat(4)
    points = -totals(of_tile, tiles.middles.reshape(-1, 3), weights)
    points /= np.bincount(of_tile, weights)[:, None]

    vectors = walls = tiles.walls
    for _ in range(_ROUNDS):
        normals = touches.T @ planes.spread(vectors, _SMOOTHINGS)
        corners = tiles.middles + _corners(planes.cube, points, normals)[planes.of_tile]
        vectors = _area_vectors(corners) * tiles.opening[:, None]
    areas = dots(vectors, unit(touches @ unit(normals)))
    return np.where(planes.flatness(walls) > _LEAST_FLATNESS, areas, _UNSTAIRED * norms(walls))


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


# ---- Creases, such as the edges of a box of voxels

_FLAT = 0.92  # the flatness is above this on the stairs of a slope, and below it at a box's edge
_CANDIDATES = 16  # flat tiles near a bent one: enough to find both sides of a crease
_REACH = 6.0  # in steps, to those; they are about four from a corner
_MISS = 0.7  # in steps along its edge. Bare labels are up to half a step off their true plane


def _facets(tiles: _Tiles, grid: Grid) -> np.ndarray:
    """(t,) a number for each interface, or for each of its smooth parts if it has creases.

    A part is a connected set of flat tiles, with the bent ones that lie in its continuation.
    """
    lower, higher = tiles.cells.T.astype(np.int64) - _OUTSIDE
    _, pair = np.unique(lower * (higher.max() + 1) + higher, return_inverse=True)
    planes = _Planes(tiles, pair)
    walls = tiles.walls
    is_flat = planes.flatness(walls) > _FLAT
    flat = np.flatnonzero(is_flat)
    bent = np.flatnonzero(~is_flat)
    if not len(flat) or not len(bent):
        return pair
    links = planes.of_tile[flat][:, [0, 1, 1, 2, 2, 3]].reshape(-1, 2)
    count, part = connected_pieces(len(planes.cube), links)
    facet = np.where(is_flat, part[planes.of_tile[:, 0]], count + pair)

    step = grid.spacing.max()
    normals = unit(planes.spread(walls * is_flat[:, None], _SMOOTHINGS))
    tree = kd_tree(tiles.crossing[flat])
    gaps, near = tree.query(tiles.crossing[bent], _CANDIDATES, distance_upper_bound=_REACH * step)
    near = flat[np.where(gaps < np.inf, near, 0)]
    heights = dots(normals[near], tiles.crossing[bent, None] - tiles.crossing[near])
    slopes = dots(normals[near], unit(walls[bent, None]))
    fits = (gaps < np.inf) & (pair[near] == pair[bent, None]) & (slopes > 0)
    offered = np.where(fits, facet[near], -1)
    least = np.full(len(bent), _MISS * step)
    for own, slope in zip(offered.T, slopes.T, strict=True):
        alike = offered == own[:, None]
        height = np.abs((heights * alike).sum(axis=1)) / alike.sum(axis=1)
        is_better = (own >= 0) & (height < least * slope)
        least[is_better] = height[is_better] / slope[is_better]
        facet[bent[is_better]] = own[is_better]
    return np.unique(facet, return_inverse=True)[1]


# ---- The skin of a mesh

_PROBES = 16  # in each voxel whose skin a border may cross
# The powers of 1 / x, where x⁴ = x + 1. Their multiples, modulo 1, fill a cube evenly.
_STRIDES = 1.2207440846057595 ** -np.arange(1.0, 4.0)


def _skin_shares(solid: Solid, foam: Foam, is_at_border: np.ndarray, k: int) -> np.ndarray:
    """(k,) near a border, a voxel's skin is shared as its volume is."""
    areas = solid.skin_areas.copy()
    near = np.append(is_at_border, False)  # the last is for no neighbour
    near[solid.neighbours[is_at_border]] = True
    shared = np.flatnonzero(near[:-1] & (areas > 0)).repeat(_PROBES)
    within = np.outer(np.arange(len(shared)), _STRIDES) % 1
    probes = solid.grid.points(solid.grid.indices(solid.voxels[shared]) + within)
    shares = cell_totals(sample(foam, probes)[0], areas[shared] / _PROBES, k)
    areas[shared] = 0
    return shares + cell_totals(foam.labels, areas, k)
