"""Which cells each connected piece gets.

A closed piece has eigenvalue 0, so the literal optimum would spend cells on a mesh's loose screws.
Pieces of a surface therefore get cells by area. Pieces of a graph are clusters: each gets a cell,
the largest first, and further cells go where they raise the energy least.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from manipart.laplacian.operator import Laplacian

# Only this many pieces, those with the most vertices for each cell, can be the cheapest.
_CANDIDATE_PIECES = 8
# The cells that are left are handed out in about this many steps, so that few solves are needed.
_ALLOTMENT_STEPS = 8

# Roughly the energy of a piece, given its number and its number of cells.
Estimate = Callable[[int, int], float]


def allot_cells(
    laplacian: Laplacian,
    members: list[np.ndarray],
    k: int,
    known: np.ndarray,
    fixed: np.ndarray,
    estimate: Estimate,
) -> list[np.ndarray]:
    """The cells of each piece: those among its ``known`` labels, and some of the others.

    ``members`` lists the vertices of each piece. ``known`` (n,) holds the ``fixed`` labels and
    those of a given start.
    """
    if len(members) == 1:
        return [np.arange(k)]
    cells = [_distinct(known[inside]) for inside in members]
    if not laplacian.is_graph:
        _drop_guests(cells, [fixed[inside].max() >= 0 for inside in members])
    mass = np.array([laplacian.mass[inside].sum() for inside in members])
    fair_count = k * mass / mass.sum()
    count = np.array([len(own) for own in cells])
    capacity = np.array([_capacity(fixed[inside]) for inside in members])
    estimate = cache(estimate)

    unplaced = np.setdiff1d(np.arange(k), known).tolist()
    while unplaced:
        with_room = np.flatnonzero(count < capacity)
        if not len(with_room):
            raise ValueError(f"the fixed labels leave no room for {k} cells; fix fewer, or lower k")
        more = 1
        if not laplacian.is_graph:
            shortfall = (fair_count - count).round(4)  # so that the first of equals wins
            piece = with_room[shortfall[with_room].argmax()]
        elif (count == 0).any() or len(with_room) == 1:
            piece = with_room[count[with_room].argmin()]
        else:
            piece, more = _cheapest(with_room, count, capacity, len(unplaced), estimate)
        cells[piece] = np.append(cells[piece], unplaced[:more])
        count[piece] += more
        del unplaced[:more]
    return cells


def _distinct(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels[labels >= 0])


def _capacity(fixed: np.ndarray) -> int:
    """The most cells that a piece with these ``fixed`` labels can hold."""
    return int((fixed < 0).sum()) + len(_distinct(fixed))


def _drop_guests(cells: list[np.ndarray], has_fixed: list[bool]) -> None:
    """Empty ``cells`` for each piece that only joins another's cell, as in a saved result."""
    housed: set[int] = set().union(*(own.tolist() for own in cells if len(own) > 1))
    for piece, own in enumerate(cells):
        if len(own) == 1 and own[0] in housed and not has_fixed[piece]:
            cells[piece] = own[:0]
        housed.update(own.tolist())


def _cheapest(
    pieces: np.ndarray, count: np.ndarray, capacity: np.ndarray, unplaced: int, estimate: Estimate
) -> tuple[int, int]:
    """The one of ``pieces`` whose energy rises least with a few more cells, and their number."""
    vertices_per_cell = capacity[pieces] / (count[pieces] + 1)
    pieces = pieces[np.argsort(-vertices_per_cell, kind="stable")[:_CANDIDATE_PIECES]]
    more = min(1 + unplaced // _ALLOTMENT_STEPS, (capacity - count)[pieces].min())
    with np.errstate(invalid="ignore"):  # both energies are infinite if both solves lost a cell
        rises = [np.subtract(estimate(p, count[p] + more), estimate(p, count[p])) for p in pieces]
    return pieces[np.nan_to_num(rises, nan=np.inf).argmin()], more
