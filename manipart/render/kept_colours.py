"""The colours of an edited result, such that the cells which did not change keep theirs."""

import numpy as np
from scipy.sparse import coo_array

from manipart.result import Partition


def kept_colours(
    result: Partition, fresh: np.ndarray, before: Partition, former: np.ndarray
) -> np.ndarray:
    """(k, 3) for ``result``, which alone would be ``fresh``, if ``before`` had the ``former``.

    Each former colour goes to the cell that is most like its owner, unless a neighbour that changed
    less has it. Any other cell gets the rarest colour that its neighbours lack.
    """
    k = result.k
    pool, index = np.unique(np.vstack([former, fresh]), axis=0, return_inverse=True)
    likeness = _overlaps(result, before)
    touching = result._support.touching_cells(result.cells)
    colour = np.full(k, -1)

    def around(cell: int) -> np.ndarray:
        return colour[touching[:, ::-1][touching == cell]]

    has_heir = np.zeros(before.k, bool)
    for pair in np.argsort(-likeness.data, kind="stable"):
        cell, old = int(likeness.row[pair]), likeness.col[pair]
        if colour[cell] < 0 and not has_heir[old] and index.flat[old] not in around(cell):
            colour[cell] = index.flat[old]
            has_heir[old] = True
    for cell in np.flatnonzero(colour < 0).tolist():
        uses = np.bincount(colour[colour >= 0], minlength=len(pool))
        colour[cell] = np.lexsort([uses, np.isin(np.arange(len(pool)), around(cell))])[0]
    return pool[colour]


def _overlaps(result: Partition, before: Partition) -> coo_array:
    """From 0 to 1, how well each cell matches each former one that it has vertices of.

    Areas decide between the pieces of a split, since a hand may have more vertices than its arm.
    """
    new, old = result.labels.ravel(), before.labels.ravel()
    both = (new >= 0) & (old >= 0)
    shared = coo_array((np.ones(both.sum()), (new[both], old[both])), (result.k, before.k))
    shared.sum_duplicates()
    shared.data /= np.minimum(shared.sum(axis=1)[shared.row], shared.sum(axis=0)[shared.col])
    areas = [np.array([cell.area or cell.size for cell in each.cells]) for each in (result, before)]
    pairs = areas[0][shared.row], areas[1][shared.col]
    shared.data *= np.minimum(*pairs) / np.maximum(*pairs)
    return shared
