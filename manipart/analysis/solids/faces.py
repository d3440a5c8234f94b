"""Which cells of a solid meet, across how many faces, and which wrap around the torus.

The grid resolves only three cells along a line and four at a point. Where more meet, two of them
touch in a strip or a speck about a step wide. That is no face: a face has an edge of the grid
through it that no third cell comes near.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from manipart.domains.connectivity import connected_pieces
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.solid import Solid

_LEAST_OPENING = 0.25  # of a wall; an edge through a smaller one barely touches the solid


class Faces(NamedTuple):
    """``sides`` (s, 2) lists the two cells of each face, and ``wraps`` (k,) has a flag for each."""

    sides: np.ndarray
    wraps: np.ndarray


class _Edges(NamedTuple):
    """Edges between two cells or, on a torus, between two copies of one.

    Attributes
    ----------
    cells : (e, 2) lower first.
    laps : (e, 3) the periods between the unbroken first cell and this copy of the second.
    cubes : (e, 4) those around each edge, by their first voxels.
    is_clear : whether those cubes hold nothing but the two.
    """

    cells: np.ndarray
    laps: np.ndarray
    cubes: np.ndarray
    is_clear: np.ndarray


def faces(solid: Solid, foam: Foam, k: int) -> Faces:
    """The faces between the cells of ``foam``. The solid's own skin is none."""
    rows = solid.grid.lookup(solid.voxels)
    copies = _copies(foam.labels, foam.laps)
    along = [_edges(solid, foam, rows, copies, axis) for axis in range(3)]
    edges = _Edges(*map(np.concatenate, zip(*along, strict=True)))
    first, second = edges.cells.T
    wraps = np.zeros(k, bool)
    wraps[first[(first == second) & edges.is_clear]] = True

    # Two faces of one pair can touch at a point, and their laps tell them apart. But the cut
    # through a cell that wraps is arbitrary, and must not divide its faces.
    laps = np.where((wraps[first] | wraps[second])[:, None], 0, edges.laps)
    pair = _numbered(_copies(_numbered(first * k + second), laps))
    node = _numbered(pair[:, None] * solid.grid.size + edges.cubes)
    _, face = connected_pieces(node.max(initial=-1) + 1, node[:, [0, 1, 1, 2, 2, 3]].reshape(-1, 2))
    real = np.flatnonzero(edges.is_clear & (first != second))
    one_each = np.unique(face[node[real, 3]], return_index=True)[1]
    return Faces(edges.cells[real[one_each]], wraps)


def _numbered(keys: np.ndarray) -> np.ndarray:
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)


def _copies(numbers: np.ndarray, laps: np.ndarray) -> np.ndarray:
    """(n,) one key for each of ``numbers`` and its ``laps`` (n, 3), which are taken modulo 256."""
    keys = numbers.astype(np.int64)
    for lap in laps.T:
        keys *= 256
        keys += lap.astype(np.uint8)
    return keys


def _edges(solid: Solid, foam: Foam, rows: np.ndarray, copies: np.ndarray, axis: int) -> _Edges:
    grid = solid.grid
    labels = foam.labels
    before, after, areas = solid.walls(axis)
    may_differ = np.flatnonzero((copies[before] != copies[after]) | (after < before))
    before, after, areas = before[may_differ], after[may_differ], areas[may_differ]
    step = np.eye(3, dtype=np.int64)[axis]
    laps = foam.laps[before] - foam.laps[after]
    laps[:, axis] += after < before  # across the seam
    differ = (labels[before] != labels[after]) | laps.any(axis=1)
    kept = differ & (labels[before] >= 0) & (labels[after] >= 0)
    before = before[kept]
    cells = np.column_stack([labels[before], labels[after[kept]]]).astype(np.int64)
    laps = laps[kept] * np.where(cells[:, :1] < cells[:, 1:], 1, -1)

    indices = grid.indices(solid.voxels[before])
    aside = np.roll(list(product([0], (-1, 0, 1), (-1, 0, 1))), axis, axis=1)
    is_clear = areas[kept] >= _LEAST_OPENING * grid.voxel_volume / grid.spacing[axis]
    for offset in (*aside, *(aside + step)):
        near = rows[grid.numbers(indices + offset)]
        is_clear &= (near < 0) | (labels[near] == cells[:, 0]) | (labels[near] == cells[:, 1])
    cubes = grid.numbers(indices[:, None] + aside[aside.max(axis=1) == 0])
    cubes = np.where(cubes < grid.size, cubes, solid.voxels[before, None])
    return _Edges(np.sort(cells, axis=1), laps, cubes, is_clear)
