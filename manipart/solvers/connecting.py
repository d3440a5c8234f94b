"""Making every cell connected."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.laplacian.operator import symmetric_matrix
from manipart.solvers.dirichlet import parts_of_cells
from manipart.solvers.starts import flood

_WITHIN = 0.1  # what a step inside its own cell costs a path, beside one through another
_CLEARANCE = (
    4.0  # edges that a path keeps from other cells' fixed vertices, so that theirs can pass
)


def islands(pairs: np.ndarray, labels: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(n,) each vertex's island, or -1 in the part of its cell with the most ``weight``."""
    part, cell = parts_of_cells(pairs, labels)
    order = np.argsort(np.bincount(part, weight), kind="stable")
    main = np.zeros(cell.max() + 1, int)
    main[cell[order]] = order
    return np.where(part == main[labels], -1, part)


def absorb_islands(
    pairs: np.ndarray, labels: np.ndarray, weight: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """``labels`` with each island given to the cells around it.

    An island stays if it holds a fixed label, or if no edge leads from it to a cell's main part.
    """
    island = islands(pairs, labels, weight)
    stray = (island >= 0) & ~np.isin(island, island[fixed >= 0])
    if not stray.any():
        return labels
    near, local = np.unique(pairs[stray[pairs].any(axis=1)], return_inverse=True)
    if not len(near):
        return labels
    steps = symmetric_matrix(len(near), local.reshape(-1, 2), np.ones(local.size // 2))
    filled = flood(steps, np.where(stray[near], -1, labels[near]))
    labels = labels.copy()
    labels[near[filled >= 0]] = filled[filled >= 0]
    return labels


def tether_islands(
    lengths: csr_array,
    island: np.ndarray,
    labels: np.ndarray,
    weight: np.ndarray,
    fixed: np.ndarray,
) -> np.ndarray:
    """``fixed``, plus a path from each island's fixed vertices to an anchor of its cell.

    The anchors are the fixed vertices of the cell's main part, or else its vertex of most
    ``weight``: a path to the nearest border would be cut off again as the border retreats. An
    island gets one path only, because two could fence in a vertex of another cell. Paths avoid
    the vertices that are fixed to other cells; where those bar the way there is none.
    """
    fixed = fixed.copy()
    stranded = (island >= 0) & (fixed >= 0)
    for cell in np.unique(labels[stranded]):
        open_ = np.flatnonzero((fixed < 0) | (fixed == cell))
        own, steps = labels[open_] == cell, lengths[open_][:, open_]
        barriers = np.flatnonzero((fixed >= 0) & (fixed != cell))
        clearance = dijkstra(lengths, indices=barriers, min_only=True, unweighted=True)[open_]
        steps.data *= (np.where(own, _WITHIN, 1) + (_CLEARANCE / clearance) ** 4)[steps.indices]
        main = np.flatnonzero(own & (island[open_] < 0))
        if not len(main):  # an earlier path took it all
            continue
        anchors = main[fixed[open_[main]] == cell]
        if not len(anchors):
            anchors = main[[weight[open_[main]].argmax()]]
        distance, towards, _ = dijkstra(
            steps, indices=anchors, min_only=True, return_predecessors=True
        )
        front = np.flatnonzero(stranded[open_] & own)
        front = front[np.argsort(distance[front], kind="stable")]
        front = front[np.unique(island[open_[front]], return_index=True)[1]]
        while len(front):
            fixed[open_[front]] = cell
            front = np.unique(towards[front][towards[front] >= 0])
    return fixed
