"""The cells of a solid at points that are not its vertices."""

from itertools import product

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.solid.foam import Foam
from manipart.solvers.transfer import carry

VOID = -1
_AROUND = np.array(list(product((-1, 0, 1), repeat=3)))


def sample(foam: Foam, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell at each of ``points``, and its margin there."""
    return carry(foam.grid.interpolation(foam.voxels, points), foam.labels, foam.margin)


def continued(foam: Foam) -> tuple[np.ndarray, np.ndarray]:
    """Arrays of labels and margins that are two voxels larger than the grid on each side.

    The cells reach one voxel beyond the solid, so that together they hold all of it. Further out
    the label is `VOID`, and the margin NaN.
    """
    from scipy.ndimage import maximum_filter

    rows = foam.grid.padded_lookup(foam.voxels, 2)
    inside = rows >= 0
    labels = np.where(inside, foam.labels[rows], VOID)
    margin = np.where(inside, foam.margin[rows], np.nan)
    ring = np.flatnonzero(maximum_filter(inside, 3) & ~inside)
    offsets = _AROUND @ (np.array(rows.strides) // rows.itemsize)
    near = rows.ravel()[ring[:, None] + offsets]
    # The nearest vertices all but decide, so the interfaces go straight on.
    weights = (near >= 0) * 0.05 ** np.abs(_AROUND).sum(axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    row, place = weights.nonzero()
    matrix = csr_array((weights[row, place], (row, near[row, place])), (len(ring), len(foam.voxels)))
    labels.ravel()[ring], margin.ravel()[ring] = carry(matrix, foam.labels, foam.margin)
    return labels, margin
