"""Equal masses from things that cannot be divided: loose pieces, and the vertices along borders."""

import numpy as np

from manipart.domains.vectors import norms
from manipart.laplacian.operator import symmetric_matrix

# A cell is left alone once it is this near its aim, relatively: half the solver's own tolerance.
_NEAR_ENOUGH = 0.005
_LEAST_GAIN = 1e-9  # of the mean mass. A smaller one is rounding, and might be undone for ever


# ---- Loose pieces

_PARTNERS = 8  # cells with which one tries to exchange pieces; the others are far, or little help
_OFFERED = 64  # pieces of each cell in an exchange, which tries all their pairs
_GOOD_ENOUGH = 0.5  # of the best exchange's gain. Among such, the shortest moves win


def dealt(mass: np.ndarray, places: np.ndarray, own: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """(p,) a cell for each piece, such that the cells are compact and have equal masses.

    The pieces have ``mass`` (p,) and ``places`` (p, d). The cells have their ``own`` (k,) masses
    already, around their ``homes`` (k, d). A cell with none gets at least one piece.
    """
    k = len(own)
    mean = (own.sum() + mass.sum()) / k
    cell = np.empty(len(mass), np.int32)
    waiting = [(np.arange(len(mass)), np.flatnonzero(own < mean))]
    while waiting:  # halve the cells, and the pieces in proportion, across their longest axis
        pieces, cells = waiting.pop()
        if len(cells) == 1 or not len(pieces):
            cell[pieces] = cells[0]
            continue
        middle = places[pieces].mean(axis=0)
        axis = np.linalg.svd(places[pieces] - middle, full_matrices=False)[2][0]
        pieces = pieces[np.argsort(places[pieces] @ axis, kind="stable")]
        along = np.where(own[cells] > 0, (homes[cells] - middle) @ axis, 0)
        low, high = np.array_split(cells[np.argsort(along, kind="stable")], 2)
        share = (mean - own[low]).sum() / (mean - own[cells]).sum()
        before = np.cumsum(mass[pieces]) - mass[pieces] / 2
        count = np.searchsorted(before, share * mass[pieces].sum())
        count = np.clip(count, (own[low] == 0).sum(), len(pieces) - (own[high] == 0).sum())
        waiting += [(pieces[:count], low), (pieces[count:], high)]

    sums = own + np.bincount(cell, mass, k)
    moments = own[:, None] * homes
    np.add.at(moments, cell, mass[:, None] * places)
    _exchange(cell, mass / mean, places, sums / mean - 1, moments / sums[:, None])
    return cell


def _exchange(
    cell: np.ndarray, mass: np.ndarray, places: np.ndarray, excess: np.ndarray, centres: np.ndarray
) -> None:
    """Move and swap pieces while that lowers Σ ``excess``². It changes that array and ``cell``."""

    def offered(giver: int, taker: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pieces that would be least out of place, and then none: masses and detours too."""
        held = np.flatnonzero(cell == giver)
        detour = norms(places[held] - centres[taker]) - norms(places[held] - centres[giver])
        best = np.argsort(detour, kind="stable")[:_OFFERED]
        return held[best], np.append(mass[held[best]], 0), np.append(detour[best], 0)

    def improves(full: int, short: int) -> bool:
        given, given_mass, given_detour = offered(full, short)
        taken, taken_mass, taken_detour = offered(short, full)
        passed = given_mass[:, None] - taken_mass
        gain = passed * (excess[full] - excess[short] - passed)
        if gain.max() <= _LEAST_GAIN:
            return False
        detour = np.where(gain >= _GOOD_ENOUGH * gain.max(), given_detour[:, None], np.inf)
        i, j = divmod(int((detour + taken_detour).argmin()), len(taken_mass))
        cell[given[i : i + 1]] = short
        cell[taken[j : j + 1]] = full
        excess[[full, short]] += -passed[i, j], passed[i, j]
        return True

    has_changed = True
    while has_changed:
        has_changed = False
        for each in np.argsort(-np.abs(excess), kind="stable"):
            if abs(excess[each]) <= _NEAR_ENOUGH:
                continue
            relief = (excess[each] - excess) * np.sign(excess[each])
            promise = relief / np.maximum(norms(centres - centres[each]), 1e-100)
            partners = np.argsort(-promise, kind="stable")[: min(_PARTNERS, (relief > 0).sum())]
            pairs = [(each, it) if excess[each] > 0 else (it, each) for it in partners]
            has_changed |= any(improves(*pair) for pair in pairs)


# ---- Vertices along borders


def balanced_labels(
    edges: np.ndarray,
    labels: np.ndarray,
    margin: np.ndarray,
    mass: np.ndarray,
    aims: np.ndarray,
    movable: np.ndarray,
) -> np.ndarray:
    """``labels``, changed along the borders until the cells' ``mass`` is near their ``aims`` (k,).

    Only the ``movable`` ends of the ``edges`` that a border crosses may change sides, and those
    nearest to it go first. No cell is cut in two.
    """
    crossed = edges[labels[edges[:, 0]] != labels[edges[:, 1]]]
    vertex, across = np.vstack([crossed, crossed[:, ::-1]]).T
    depth = margin[vertex] / np.maximum(margin[vertex] + margin[across], 1e-300)
    order = np.argsort(depth, kind="stable")
    order = order[movable[vertex[order]]]
    # Each vertex may go across, and come back.
    vertex, cell = np.tile(vertex[order], 2), labels[np.r_[across[order], vertex[order]]]
    size = mass / aims.mean()
    excess = np.bincount(labels, size, len(aims)) - aims / aims.mean()
    links = symmetric_matrix(len(labels), edges, np.ones(len(edges)))
    labels = labels.copy()

    def neighbours(v: int) -> np.ndarray:
        return links.indices[links.indptr[v] : links.indptr[v + 1]]

    def helps(v: np.ndarray, to: np.ndarray) -> np.ndarray:
        giver = excess[labels[v]]
        is_needed = (giver > _NEAR_ENOUGH) | (excess[to] < -_NEAR_ENOUGH)
        return is_needed & (giver - excess[to] > size[v] + _LEAST_GAIN)

    def can_be_spared(v: int) -> bool:
        """Whether its neighbours in its cell stay connected, by paths within two steps of it."""
        own = [each for each in neighbours(v).tolist() if labels[each] == labels[v]]
        near = np.concatenate([neighbours(each) for each in [v, *own]])
        left = set(near[labels[near] == labels[v]].tolist()) - {v, *own[:1]}
        front = own[:1]
        while front:
            reached = left.intersection(neighbours(front.pop()).tolist())
            left -= reached
            front += reached
        return not left

    has_changed = True
    while has_changed:
        has_changed = False
        useful = helps(vertex, cell)
        for v, to in zip(vertex[useful], cell[useful], strict=True):
            # A vertex that joined by one edge would be a spike.
            if helps(v, to) and (labels[neighbours(v)] == to).sum() > 1 and can_be_spared(v):
                excess[[labels[v], to]] += -size[v], size[v]
                labels[v] = to
                has_changed = True
    return labels
