"""Operations on labels: carrying them between levels, connecting cells, and smoothing borders.

An *island* is any component of a cell but its main one. It is given to the cells around it or, if
it holds a fixed label, tethered to its cell by a path of further fixed labels.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra

from manipart.domains.groups import connected_pieces
from manipart.laplacian.operator import kernel_arrays, symmetric_matrix
from manipart.runtime.compiling import kernel
from manipart.solvers.starts import flood

# What a step inside its own cell costs a tether, beside one through another.
_TETHER_COST_INSIDE = 0.1
# Edges that a tether keeps from other cells' fixed vertices, so that their tethers can pass.
_TETHER_CLEARANCE = 4.0


def carry(
    matrix: csr_array, labels: np.ndarray, margin: np.ndarray, fixed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate by the rows of ``matrix``, counting the cells other than the winner negative.

    A vertex whose row is empty gets label -1. Labels in ``fixed`` that are not -1 are kept.
    """
    new_labels = np.empty(matrix.shape[0], np.int32)
    new_margin = np.empty(matrix.shape[0])
    pulls = np.zeros(labels.max() + 2)  # the last is for label -1
    margin = np.require(margin, float, ["C", "W"])  # so that the kernel compiles once
    _carry(*kernel_arrays(matrix), labels.astype(np.int32), margin, pulls, new_labels, new_margin)
    if fixed is not None:
        overruled = (fixed >= 0) & (fixed != new_labels)
        new_labels[overruled] = fixed[overruled]
        new_margin[overruled] = 0.0
    return new_labels, new_margin


def majority(group: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The label with the most weight in each ``group``, numbered from 0; -1 where there is none."""
    members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return carry(members, labels, weights)[0]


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
        cost = np.where(own, _TETHER_COST_INSIDE, 1)
        cost += (_TETHER_CLEARANCE / clearance) ** 4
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


@kernel()
def _carry(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    labels: np.ndarray,
    margin: np.ndarray,
    pulls: np.ndarray,
    new_labels: np.ndarray,
    new_margin: np.ndarray,
) -> None:
    for i in range(len(new_labels)):
        winner = -1
        best = -1.0
        total = 0.0
        for e in range(indptr[i], indptr[i + 1]):
            total += data[e] * margin[indices[e]]
            pulls[labels[indices[e]]] += data[e] * margin[indices[e]]
        for e in range(indptr[i], indptr[i + 1]):
            cell = labels[indices[e]]
            if pulls[cell] > best:
                winner = cell
                best = pulls[cell]
            pulls[cell] = 0.0
        new_labels[i] = winner
        new_margin[i] = max(2 * best - total, 0.0)


# ---- Borders made short and smooth, and drawn into the creases nearby
#
# Each vertex has a height from 0 to 1, and an edge between two cells costs w (u_i + u_j)², as in
# the sharp solver. But here the heights grow until they meet the ceiling, and are not normalised.
# That is a phase field, whose energy is the length of the borders, and less where weights are low.

# On finer levels only tiles this near are updated, since the passes reach no further.
FINE_BORDER_REACH = 7
# The weight of a tile's own height in a pass. With none, neighbours would swap heights for ever.
_BORDER_INERTIA = 0.25
# The rate at which heights grow, which keeps a border some eight tiles wide.
_BORDER_GROWTH = 0.12
# They stay above this, so that every tile has a say where three cells meet.
LEAST_BORDER_HEIGHT = 1e-3


def smoothed(
    weights: csr_array,
    mass: np.ndarray,
    labels: np.ndarray,
    height: np.ndarray,
    free: np.ndarray,
    passes: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The labels and the heights after that many ``passes`` over the ``free`` (n,) vertices."""
    labels = labels.astype(np.int32)
    height = height.copy()
    moving = np.flatnonzero(free)
    if not len(moving):
        return labels, height
    # Growth in proportion to the mass makes a border's cost its length, however uneven the tiles.
    degree = np.maximum(weights.sum(axis=1)[moving], 1e-300)
    growth = _BORDER_GROWTH * mass[moving] / mass[moving].mean() / degree
    rows = csr_array(diags_array(1 + np.minimum(growth, 1)) @ averaging(weights)[moving])
    for _ in range(passes):
        labels[moving], lead = carry(rows, labels, height)
        height[moving] = np.clip(lead, LEAST_BORDER_HEIGHT, 1)
    return labels, height


def averaging(weights: csr_array) -> csr_array:
    """(n, n) the matrix that mixes each vertex's value with those of its neighbours."""
    degree = weights.sum(axis=1)
    own = np.where(degree > 0, _BORDER_INERTIA, 1.0)
    of_neighbours = diags_array((1 - own) / np.maximum(degree, 1e-300)) @ weights
    return csr_array(of_neighbours + diags_array(own))


def near_borders(pairs: np.ndarray, labels: np.ndarray, reach: int) -> np.ndarray:
    """(n,) whether each vertex is within ``reach`` of the edges ``pairs`` from another cell."""
    near = np.zeros(len(labels), bool)
    near[pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]] = True
    for _ in range(reach - 1):
        near[pairs[near[pairs[:, 0]] | near[pairs[:, 1]]]] = True
    return near
