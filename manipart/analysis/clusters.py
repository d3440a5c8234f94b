"""What the cells of a graph or a table say as clusters.

Cells may have a low energy and still not be the communities that people want. And new points get
their labels by interpolating between the rows of a table.
"""

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.graph import distinct
from manipart.laplacian.operator import Laplacian
from manipart.solvers.labels import cell_components

_CRUMB = 1 / 5  # of an equal share of the vertices
_GIANT = 2 / 3  # of the vertices that have a cell


def notes_on_poor_cells(
    laplacian: Laplacian, labels: np.ndarray, fixed: np.ndarray, k: int
) -> list[str]:
    """A note if ``labels`` give a giant and crumbs, a tiny piece's own cell, or islands."""
    sizes = np.bincount(labels[labels >= 0], minlength=k)
    crumb_size = _CRUMB * sizes.sum() / k
    faults = []
    crumbs = int(np.sum(sizes < crumb_size))
    if (crumbs and sizes.max() > _GIANT * sizes.sum()) or 2 * crumbs > k:
        faults.append(
            f"one cell holds {sizes.max():,} of the {sizes.sum():,} vertices, beside "
            f"{_counted(crumbs, 'crumb')}"
        )

    component, cell = cell_components(laplacian.pairs, labels)
    piece = laplacian.pieces[1]
    piece_of_component = np.empty(len(cell), np.int64)
    piece_of_component[component] = piece
    in_a_cell = cell >= 0
    largest_home = np.zeros(k)
    np.maximum.at(largest_home, cell[in_a_cell], np.bincount(piece)[piece_of_component[in_a_cell]])
    if tiny := int(np.sum(largest_home < crumb_size)):
        faults.append(f"tiny loose pieces took {_counted(tiny, 'cell')}")

    # Fixed labels may well lie apart, so in each piece those of one cell count as one component.
    home = piece_of_component * k + cell
    held = np.isin(np.arange(len(cell)), component[fixed >= 0])
    listed = np.concatenate([home[in_a_cell & ~held], np.unique(home[held])])
    homes, parts = np.unique(listed, return_counts=True)
    if broken := len(np.unique(homes[parts > 1] % k)):
        faults.append(f"islands break up {_counted(broken, 'cell')}")
    if not faults:
        return []
    return [f"{'; '.join(faults)}. To find communities or clusters, use segment"]


def interpolation(features: np.ndarray, labels: np.ndarray, points: np.ndarray) -> csr_array:
    """(m, n) the weight of each labelled row of ``features`` in the value at each of ``points``.

    These are Shepard's weights (1/d - 1/R)² on the nearest rows, where R is the distance to the
    next one. They are continuous in the point, and exact at a row of the table.
    """
    from manipart.laplacian.features import default_neighbours, nearest

    if points.shape[1] != features.shape[1]:
        raise ValueError(
            f"the new points have {points.shape[1]} features, and the partition was made from "
            f"{features.shape[1]}; give the same columns in the same order"
        )
    labelled = np.flatnonzero(labels >= 0)
    samples = distinct(features[labelled])
    rows = labelled[np.unique(samples.of_row, return_index=True)[1]]
    distance, index = nearest(samples.points, points, default_neighbours(samples) + 1)
    distance = np.maximum(distance, np.finfo(float).tiny)
    closeness = distance[:, :1] / distance
    weights = (closeness - (1 - 1e-9) * closeness[:, -1:]) ** 2
    weights[weights < 1e-30] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    point, rank = weights.nonzero()
    places = point, rows[index[point, rank]]
    return csr_array((weights[point, rank], places), (len(points), len(labels)))


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
