"""Which loose pieces of a graph hold communities, and how many each."""

import numpy as np

from manipart.laplacian.operator import Laplacian
from manipart.solvers.communities.grouping import groups
from manipart.solvers.labels import majority
from manipart.solvers.rearrange.penalty import NEGLIGIBLE_PIECE

# A network's piece with under this fraction of a cell's volume takes no cell. A table's needs only
# `NEGLIGIBLE_PIECE`, since it takes a real gap to part its rows from all others.
_SMALL_NETWORK_PIECE = 1 / 5


def large_pieces(
    laplacian: Laplacian, members: list[np.ndarray], k: int | None, *, spatial: bool
) -> int:
    """How many of the pieces ``members``, which come largest first, may have a cell of their own.

    Those must not be much smaller than a cell. With no k, a tight group stands in for the cell.
    """
    if len(members) == 1:
        return 1
    volumes = np.array([laplacian.mass[each].sum() for each in members])
    if k is None:
        joined = laplacian.restrict(np.sort(np.concatenate(members)))
        sizes = np.bincount(groups(joined, 1.0, np.random.default_rng(0)), joined.mass)
        usual = np.average(sizes, weights=sizes)
    else:
        usual = min(volumes.sum() / k, volumes[0])
    least = NEGLIGIBLE_PIECE if spatial else _SMALL_NETWORK_PIECE
    count = np.count_nonzero(volumes >= least * usual)
    with_room = np.searchsorted(np.cumsum([len(each) for each in members]), k or 1) + 1
    return int(max(count, with_room))


def cells_of_pieces(
    members: list[np.ndarray], wanted: np.ndarray, k: int, fixed: np.ndarray
) -> list[np.ndarray]:
    """The cells of each piece: its ``fixed`` labels, and others until it has those ``wanted``.

    A piece for which none are wanted keeps its fixed labels only if it is their first home.
    """
    cells = [np.setdiff1d(fixed[each], -1) for each in members]
    room = np.array([np.count_nonzero(fixed[each] < 0) for each in members])
    shortfall = wanted - [len(own) for own in cells]
    for cell in np.setdiff1d(np.arange(k), fixed):
        with_room = np.flatnonzero(room)
        if not len(with_room):
            raise ValueError(f"the fixed labels leave no room for {k} cells; fix fewer, or lower k")
        piece = with_room[shortfall[with_room].argmax()]
        cells[piece] = np.append(cells[piece], cell)
        shortfall[piece] -= 1
        room[piece] -= 1
    housed = np.zeros(k, bool)
    for piece, own in enumerate(cells):
        if wanted[piece] <= 0 and housed[own].all():
            cells[piece] = own[:0]
        housed[own] = True
    return cells


def cell_counts(piece: np.ndarray, labels: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """For each ``piece``, the number of cells that have most of their ``volume`` on it."""
    return np.bincount(majority(labels, piece, volume), minlength=piece.max() + 1)


def nearest_together(members: list[np.ndarray], features: np.ndarray, k: int) -> np.ndarray:
    """One of k cells for each piece, by Ward's merging of the pieces' ``features``."""
    sizes = np.array([len(each) for each in members], float)
    centres = np.array([features[each].mean(axis=0) for each in members])
    cell = np.arange(len(members))
    alive = np.ones(len(members), bool)

    def costs(a: int) -> np.ndarray:
        squares = ((centres - centres[a]) ** 2).sum(axis=1)
        cost = np.where(alive, squares * sizes * sizes[a] / (sizes + sizes[a]), np.inf)
        cost[a] = np.inf
        return cost

    # A merge brings no piece nearer to a third, so only those that chose the pair choose again.
    partner = np.zeros(len(members), int)
    least = np.zeros(len(members))
    choosing = alive.copy()
    for _ in range(len(members) - k):
        for a in np.flatnonzero(choosing).tolist():
            cost = costs(a)
            partner[a] = cost.argmin()
            least[a] = cost.min()
        kept = least.argmin()
        freed = partner[kept]
        centres[kept] = np.average(centres[[kept, freed]], axis=0, weights=sizes[[kept, freed]])
        sizes[kept] += sizes[freed]
        alive[freed] = False
        least[freed] = np.inf
        cell[cell == freed] = kept
        choosing = alive & np.isin(partner, [kept, freed])
    return np.unique(cell, return_inverse=True)[1]
