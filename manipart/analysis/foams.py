"""The cells of a solid between its vertices: their faces, their volumes, and labels anywhere."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.groups import connected_pieces
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.vectors import norms
from manipart.solvers.labels import carry

# ---- Which cells meet, across how many faces, and which wrap around the torus

_LEAST_OPENING = 0.25  # of a wall; an edge through a smaller one barely touches the solid


class _Edges(NamedTuple):
    """Edges between two cells or, on a torus, between two copies of one."""

    cells: np.ndarray  # (e, 2) lower first
    # (e, 3) the periods between the unbroken first cell and this copy of the second.
    shifts: np.ndarray
    cubes: np.ndarray  # (e, 4) those around each edge, by their first voxels
    is_clear: np.ndarray  # whether those cubes hold nothing but the two


def faces(solid: Solid, foam: Foam, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The two cells of each face (s, 2), and whether each cell wraps (k,). The skin is no face.

    The grid resolves only three cells along a line and four at a point. Where more meet, two of
    them touch in a strip or a speck about a step wide. That is no face: a face has an edge of the
    grid through it that no third cell comes near.
    """
    rows = solid.grid.lookup(solid.voxels)
    copies = _copies(foam.labels, foam.period_shifts)
    along = [_edges(solid, foam, rows, copies, axis) for axis in range(3)]
    edges = _Edges(*map(np.concatenate, zip(*along, strict=True)))
    first, second = edges.cells.T
    wraps = np.zeros(k, bool)
    wraps[first[(first == second) & edges.is_clear]] = True

    # Two faces of one pair can touch at a point, and their shifts tell them apart. But the cut
    # through a cell that wraps is arbitrary, and must not divide its faces.
    shifts = np.where((wraps[first] | wraps[second])[:, None], 0, edges.shifts)
    pair = _numbered(_copies(_numbered(first * k + second), shifts))
    node = _numbered(pair[:, None] * solid.grid.size + edges.cubes)
    _, face = connected_pieces(node.max(initial=-1) + 1, node[:, [0, 1, 1, 2, 2, 3]].reshape(-1, 2))
    real = np.flatnonzero(edges.is_clear & (first != second))
    one_each = np.unique(face[node[real, 3]], return_index=True)[1]
    return edges.cells[real[one_each]], wraps


def _edges(solid: Solid, foam: Foam, rows: np.ndarray, copies: np.ndarray, axis: int) -> _Edges:
    grid = solid.grid
    labels = foam.labels
    before, after, areas = solid.walls(axis)
    may_differ = np.flatnonzero((copies[before] != copies[after]) | (after < before))
    before, after, areas = before[may_differ], after[may_differ], areas[may_differ]
    step = np.eye(3, dtype=np.int64)[axis]
    shifts = foam.period_shifts[before] - foam.period_shifts[after]
    shifts[:, axis] += after < before  # across the seam
    differ = (labels[before] != labels[after]) | shifts.any(axis=1)
    kept = differ & (labels[before] >= 0) & (labels[after] >= 0)
    before = before[kept]
    cells = np.column_stack([labels[before], labels[after[kept]]]).astype(np.int64)
    shifts = shifts[kept] * np.where(cells[:, :1] < cells[:, 1:], 1, -1)

    indices = grid.indices(solid.voxels[before])
    aside = np.roll(list(product([0], (-1, 0, 1), (-1, 0, 1))), axis, axis=1)
    is_clear = areas[kept] >= _LEAST_OPENING * grid.voxel_volume / grid.spacing[axis]
    for offset in (*aside, *(aside + step)):
        near = rows[grid.numbers(indices + offset)]
        is_clear &= (near < 0) | (labels[near] == cells[:, 0]) | (labels[near] == cells[:, 1])
    cubes = grid.numbers(indices[:, None] + aside[aside.max(axis=1) == 0])
    cubes = np.where(cubes < grid.size, cubes, solid.voxels[before, None])
    return _Edges(np.sort(cells, axis=1), shifts, cubes, is_clear)


def _copies(numbers: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(n,) one key for each of ``numbers`` and its ``shifts`` (n, 3), taken modulo 256."""
    keys = numbers.astype(np.int64)
    for shift in shifts.T:
        keys *= 256
        keys += shift.astype(np.uint8)
    return keys


def _numbered(keys: np.ndarray) -> np.ndarray:
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)


# ---- Volumes, from where the interfaces cross the grid's edges


def crossings(
    solid: Solid, labels: np.ndarray, margin: np.ndarray, axis: int
) -> tuple[np.ndarray, ...]:
    """Those of `Solid.walls` between two cells; and how far along each edge the interface is."""
    before, after, areas = solid.walls(axis)
    crossed = labels[before] != labels[after]
    before, after = before[crossed], after[crossed]
    rise = margin[before] + margin[after]
    along = np.divide(margin[before], rise, np.full(len(rise), 0.5), where=rise > 0)
    return before, after, areas[crossed], along


def cell_volumes(
    solid: Solid, labels: np.ndarray, margin: np.ndarray, k: int, density: np.ndarray | None = None
) -> np.ndarray:
    """(k,) each cell's volume up to the interfaces.

    The edges along one axis sample an interface's projection onto the plane across it. Each axis
    counts by the square of the normal's component along it, so the three add up to one. Any
    ``density`` (n,) weighs the volumes.
    """
    weight = np.ones(solid.n) if density is None else density
    volumes = cell_totals(labels, solid.filled * solid.grid.voxel_volume * weight, k)
    for axis, step in enumerate(solid.grid.spacing):
        before, after, areas, along = crossings(solid, labels, margin, axis)
        rise = margin[before] + margin[after]
        slope = (1 - along[:, None]) * _slopes(solid, labels, margin, before)
        slope -= along[:, None] * _slopes(solid, labels, margin, after)
        slope[:, axis] = rise / step
        # Of the angle between the edge and the interface's normal.
        cosine = np.divide(rise / step, norms(slope), np.ones(len(rise)), where=norms(slope) > 0)
        overhang = (along - 0.5) * step  # how far past the wall the interface is
        gained = areas * overhang * cosine**2 * (weight[before] + weight[after]) / 2
        volumes += cell_totals(labels[before], gained, k) - cell_totals(labels[after], gained, k)
    return volumes


def _slopes(solid: Solid, labels: np.ndarray, margin: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(c, 3) the gradient at each vertex ``at`` of its cell's margin, negative in other cells."""
    around = solid.neighbours[at]
    own = at[:, None, None]
    ends = np.where(around < 0, own, around)
    signed = np.where(labels[ends] == labels[own], margin[ends], -margin[ends])
    steps = np.maximum((around >= 0).sum(axis=2), 1)
    return (signed[..., 1] - signed[..., 0]) / steps / solid.grid.spacing


def cell_totals(labels: np.ndarray, values: np.ndarray, k: int) -> np.ndarray:
    """(k,) the sum of the ``values`` of each cell. Those with the label -1 are left out."""
    return np.bincount(labels + 1, values, k + 1)[1:].astype(float)


# ---- The cells at points that are not vertices, and a little beyond the solid

_VOID = -1
_AROUND = np.array(list(product((-1, 0, 1), repeat=3)))
LAYERS = 2  # around the grid: one into which the cells go on, and one that closes them
_DEPTH = 1.0  # in steps, from which a cell is continued outwards
# The blurred solid is steepest at a flat side. Below this share of that, as at a thin wall or a
# narrow gap, its slope does not show the way in.
_LEAST_STEEPNESS = 0.6


def sample(foam: Foam, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell at each of ``points``, and its margin there."""
    return carry(foam.grid.interpolation(foam.voxels, points), foam.labels, foam.margin)


def with_even_rim(foam: Foam) -> Foam:
    """``foam`` with the voxels on its skin continued from inside.

    At a Dirichlet boundary their own margins are all but zero, and would give jagged borders.
    """
    rim = np.flatnonzero(foam.filled < 1 - 1e-9)  # less than full, beyond rounding
    labels = foam.labels.copy()
    margin = foam.margin.copy()
    indices = foam.grid.indices(foam.voxels[rim])
    _continue_along_normals(foam, indices, rim, labels, margin)
    return replace(foam, labels=labels, margin=margin)


def continued(foam: Foam) -> tuple[np.ndarray, np.ndarray]:
    """Arrays of labels and margins, on the grid with `LAYERS` more voxels on every side.

    The cells reach one voxel beyond the solid, so that together they hold all of it. Further out
    the label is `_VOID`, and the margin NaN.
    """
    from scipy.ndimage import maximum_filter

    rows = foam.grid.padded_lookup(foam.voxels, LAYERS)
    inside = rows >= 0
    labels = np.where(inside, foam.labels[rows], _VOID)
    margin = np.where(inside, foam.margin[rows], np.nan)
    ring = np.flatnonzero(maximum_filter(inside, 3) & ~inside)
    near = rows.ravel()[ring[:, None] + _AROUND @ (np.array(rows.strides) // rows.itemsize)]
    weights = (near >= 0) * 0.05 ** np.abs(_AROUND).sum(axis=1)  # the nearest all but decide
    weights /= weights.sum(axis=1, keepdims=True)
    row, place = weights.nonzero()
    shape = len(ring), len(foam.voxels)
    matrix = csr_array((weights[row, place], (row, near[row, place])), shape)
    labels.ravel()[ring], margin.ravel()[ring] = carry(matrix, foam.labels, foam.margin)
    indices = np.column_stack(np.unravel_index(ring, rows.shape)) - LAYERS
    _continue_along_normals(foam, indices, ring, labels.ravel(), margin.ravel())
    return labels, margin


def _continue_along_normals(
    foam: Foam, indices: np.ndarray, entries: np.ndarray, labels: np.ndarray, margin: np.ndarray
) -> None:
    """Set the ``entries`` of the voxels at ``indices`` to what lies straight inwards of them.

    Blurred by one step, a flat side at the depth d is filled to Φ(d), the normal distribution.
    """
    from scipy.ndimage import gaussian_filter
    from scipy.special import ndtri

    filled = np.append(foam.filled, 0).astype(np.float32)
    filled = filled[foam.grid.padded_lookup(foam.voxels, LAYERS)]
    blurred = gaussian_filter(filled, 1.0, mode="constant")
    at = indices + LAYERS
    rises = [blurred[tuple((at + e).T)] - blurred[tuple((at - e).T)] for e in np.eye(3, dtype=int)]
    slope = np.column_stack(rises) / 2
    depth = ndtri(np.clip(blurred[tuple(at.T)], 0.01, 0.99))
    is_clear = norms(slope) >= _LEAST_STEEPNESS * np.exp(-(depth**2) / 2) / np.sqrt(2 * np.pi)
    inwards = slope[is_clear] / norms(slope)[is_clear, None]
    places = indices[is_clear] + 0.5 + inwards * np.maximum(_DEPTH - depth[is_clear, None], 0)
    labels[entries[is_clear]], margin[entries[is_clear]] = sample(foam, foam.grid.points(places))
