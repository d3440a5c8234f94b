"""The cells of a solid at points that are not its vertices, and a little beyond it."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.solid.foam import Foam
from manipart.domains.vectors import norms
from manipart.solvers.transfer import carry

VOID = -1
_AROUND = np.array(list(product((-1, 0, 1), repeat=3)))
_LAYERS = 2  # around the grid: one into which the cells go on, and one that closes them
_DEPTH = 1.0  # in steps, from which a cell is continued outwards
# The blurred solid is steepest at a flat side. Below this share of that, as at a thin wall or a
# narrow gap, its slope does not show the way in.
_LEAST_STEEPNESS = 0.6


def sample(foam: Foam, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell at each of ``points``, and its margin there."""
    return carry(foam.grid.interpolation(foam.voxels, points), foam.labels, foam.margin)


def with_even_rim(foam: Foam) -> Foam:
    """``foam`` with the voxels on its skin continued from inside.

    At a Dirichlet boundary their own margins are all but zero, and would give ragged borders.
    """
    rim = np.flatnonzero(foam.filled < 1 - 1e-9)  # less than full, beyond rounding
    labels = foam.labels.copy()
    margin = foam.margin.copy()
    indices = foam.grid.indices(foam.voxels[rim])
    _continue_along_normals(foam, indices, rim, labels, margin)
    return replace(foam, labels=labels, margin=margin)


def continued(foam: Foam) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Arrays of labels and margins, and the voxel of the grid at which they start.

    The cells reach one voxel beyond the solid, so that together they hold all of it. Further out
    the label is `VOID`, and the margin NaN.
    """
    from scipy.ndimage import maximum_filter

    rows = foam.grid.padded_lookup(foam.voxels, _LAYERS)
    inside = rows >= 0
    labels = np.where(inside, foam.labels[rows], VOID)
    margin = np.where(inside, foam.margin[rows], np.nan)
    ring = np.flatnonzero(maximum_filter(inside, 3) & ~inside)
    near = rows.ravel()[ring[:, None] + _AROUND @ (np.array(rows.strides) // rows.itemsize)]
    weights = (near >= 0) * 0.05 ** np.abs(_AROUND).sum(axis=1)  # the nearest all but decide
    weights /= weights.sum(axis=1, keepdims=True)
    row, place = weights.nonzero()
    matrix = csr_array(
        (weights[row, place], (row, near[row, place])), (len(ring), len(foam.voxels))
    )
    labels.ravel()[ring], margin.ravel()[ring] = carry(matrix, foam.labels, foam.margin)
    indices = np.column_stack(np.unravel_index(ring, rows.shape)) - _LAYERS
    _continue_along_normals(foam, indices, ring, labels.ravel(), margin.ravel())
    return labels, margin, np.full(3, -_LAYERS)


def _continue_along_normals(
    foam: Foam, indices: np.ndarray, entries: np.ndarray, labels: np.ndarray, margin: np.ndarray
) -> None:
    """Set the ``entries`` of the voxels at ``indices`` to what lies straight inwards of them.

    Blurred by one step, a flat side at the depth d is filled to Φ(d), the normal distribution.
    """
    from scipy.ndimage import gaussian_filter
    from scipy.special import ndtri

    filled = np.append(foam.filled, 0).astype(np.float32)
    filled = filled[foam.grid.padded_lookup(foam.voxels, _LAYERS)]
    blurred = gaussian_filter(filled, 1.0, mode="constant")
    at = indices + _LAYERS
    slope = np.column_stack(
        [
            (blurred[tuple((at + e).T)] - blurred[tuple((at - e).T)]) / 2
            for e in np.eye(3, dtype=int)
        ]
    )
    depth = ndtri(np.clip(blurred[tuple(at.T)], 0.01, 0.99))
    is_clear = norms(slope) >= _LEAST_STEEPNESS * np.exp(-(depth**2) / 2) / np.sqrt(2 * np.pi)
    inwards = slope[is_clear] / norms(slope)[is_clear, None]
    places = indices[is_clear] + 0.5 + inwards * np.maximum(_DEPTH - depth[is_clear, None], 0)
    labels[entries[is_clear]], margin[entries[is_clear]] = sample(foam, foam.grid.points(places))
