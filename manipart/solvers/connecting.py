"""Making every cell connected."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.connectivity import connected_pieces
from manipart.laplacian.operator import symmetric_matrix
from manipart.solvers import tuning
from manipart.solvers.starts import flood


def cell_components(pairs: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's component of its cell under the edges ``pairs``, and each component's cell."""
    count, component = connected_pieces(len(labels), pairs, labels)
    cell = np.empty(count, labels.dtype)
    cell[component] = labels
    return component, cell


def islands(pairs: np.ndarray, labels: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(n,) each vertex's island, or -1 in the component of its cell with the most ``weight``."""
    component, cell = cell_components(pairs, labels)
    order = np.argsort(np.bincount(component, weight), kind="stable")
    main = np.zeros(cell.max() + 1, int)
    main[cell[order]] = order
    return np.where(component == main[labels], -1, component)


def absorb_islands(
    pairs: np.ndarray, labels: np.ndarray, weight: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """``labels`` with each island given to the cells around it.

    An island stays if it holds a fixed label, or if no edge leads to a cell's main component.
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

    The anchors are the fixed vertices of the cell's main component, or its vertex of most
    ``weight``: a path to the nearest border would be cut off again as the border retreats. An
    island gets one path only, because two could fence in a vertex of another cell. Paths avoid
    the vertices that are fixed to other cells; where those bar the way there is none.
    """
    fixed = fixed.copy()
    stranded = (island >= 0) & (fixed >= 0)
    for cell in np.unique(labels[stranded]):
        passable = np.flatnonzero((fixed < 0) | (fixed == cell))
        own = labels[passable] == cell
        steps = lengths[passable][:, passable]
        barriers = np.flatnonzero((fixed >= 0) & (fixed != cell))
        clearance = dijkstra(lengths, indices=barriers, min_only=True, unweighted=True)[passable]
        cost = np.where(own, tuning.TETHER_COST_INSIDE, 1)
        cost += (tuning.TETHER_CLEARANCE / clearance) ** 4
        steps.data *= cost[steps.indices]
        main = np.flatnonzero(own & (island[passable] < 0))
        if not len(main):  # an earlier path took it all
            continue
        anchors = main[fixed[passable[main]] == cell]
        if not len(anchors):
            anchors = main[[weight[passable[main]].argmax()]]
        distance, towards, _ = dijkstra(
            steps, indices=anchors, min_only=True, return_predecessors=True
        )
        front = np.flatnonzero(stranded[passable] & own)
        front = front[np.argsort(distance[front], kind="stable")]
        front = front[np.unique(island[passable[front]], return_index=True)[1]]
        while len(front):
            fixed[passable[front]] = cell
            front = np.unique(towards[front][towards[front] >= 0])
    return fixed
