"""From a graph's Laplacian to its communities: choose k and the leak, and solve each piece."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.laplacian.graph import leak_for
from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.communities.allotting import (
    cell_counts,
    cells_of_pieces,
    large_pieces,
    nearest_together,
)
from manipart.solvers.communities.choosing import network_scores, table_scores
from manipart.solvers.communities.merging import merges_for
from manipart.solvers.communities.piece import solve_piece
from manipart.solvers.communities.starts import GraphStarts
from manipart.solvers.pieces.joining import SolvedPiece, join
from manipart.solvers.pieces.solving import one_closed_cell
from manipart.solvers.starts import flood
from manipart.solvers.state import State, Subproblem

# A network's eigenvectors are taken with this leak over its mean degree, as by Qin and Rohe. With
# less, the lowest may lie on small cliques at its fringe.
_SPECTRAL_LEAK = 1.0


class Communities(NamedTuple):
    """A solved graph.

    Attributes
    ----------
    state : its label is -1 on vertices with no edge, and its margins run from 0 to 1.
    leak : the τ that each vertex leaks.
    counted : (n,) False on the vertices that stay out of the energy.
    guests : the number of loose pieces that only join a cell.
    scores : if k was chosen, the score of each k that was tried.
    """

    state: State
    leak: float
    counted: np.ndarray
    guests: int
    scores: dict[int, float] | None


def solve_communities(
    laplacian: Laplacian,
    features: np.ndarray | None,
    k: int | None,
    fixed: np.ndarray,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Communities:
    """Split ``laplacian``, whose masses are volumes. A table's vertices have ``features`` (n, d).

    The number of cells and the leak are found with a seed of their own, so that the energies of
    different runs can be compared.
    """
    spatial = features is not None
    members = [each for each in laplacian.piece_members() if len(each) > 1 or fixed[each[0]] >= 0]
    members.sort(key=lambda each: -laplacian.mass[each].sum() * (len(each) > 1))
    large = large_pieces(laplacian, [m for m in members if len(m) > 1], k, spatial=spatial)
    main = laplacian.restrict(np.concatenate(members[:large]))
    scores = None
    if k is None:
        choose = table_scores if spatial else network_scores
        scores = choose(main, np.random.default_rng(0), workers)
        k = max(scores, key=scores.__getitem__)
        room = len(np.setdiff1d(fixed, -1)) + int(np.sum(fixed[np.concatenate(members)] < 0))
        if not fixed.max() < k <= room:  # the fixed labels overrule the choice
            k = max(int(fixed.max()) + 1, min(k, room))
            scores = None

    workers.report("finding tight groups")
    rough = merges_for(main, k, np.random.default_rng(0), spatial=spatial).labels(k)
    leak = leak_for(main, rough)
    piece = np.arange(large).repeat([len(each) for each in members[:large]])
    if features is not None and large > k and fixed.max() < 0:
        cells = list(nearest_together(members[:large], features, k)[:, None])
        cells += [np.zeros(0, int)] * (len(members) - large)
    else:
        wanted = np.full(len(members), -k)
        wanted[:large] = cell_counts(piece, rough, main.mass)
        cells = cells_of_pieces(members, wanted, k, fixed)

    solved = []
    for number, (vertices, own) in enumerate(zip(members, cells, strict=True)):
        if len(own):
            first = np.unique(rough[piece == number], return_inverse=True)[1]
            alone = main if large == 1 and number == 0 else laplacian.restrict(vertices)
            own_label = np.full(k + 1, -1, np.int32)  # the last entry serves the label -1
            own_label[own] = np.arange(len(own))
            problem = Subproblem(alone, len(own), own_label[fixed[vertices]], workers)
            state = _solve(problem, leak, first, restarts, rng, spatial=spatial)
            solved.append(SolvedPiece(vertices, own, state))
    guests = [vertices for vertices, own in zip(members, cells, strict=True) if not len(own)]
    state = join(laplacian.n, k, 1.0, _by_size(solved, fixed, k), guests, features)
    counted = np.zeros(laplacian.n, bool)
    counted[np.concatenate([each.vertices for each in solved])] = True
    if marked := [vertices for vertices in guests if fixed[vertices].max() >= 0]:
        inside = np.concatenate(marked)
        state.labels[inside] = flood(laplacian.restrict(inside).lengths, fixed[inside])
    return Communities(state, leak, counted, len(guests), scores)


def _solve(
    plain: Subproblem,
    leak: float,
    first: np.ndarray,
    restarts: int,
    rng: np.random.Generator,
    *,
    spatial: bool,
) -> State:
    """The state of one piece. ``first`` is a start if it has the right number of cells."""
    laplacian = plain.laplacian
    if plain.k == 1 and (leak == 0 or laplacian.n == 1):
        return replace(one_closed_cell(laplacian.mass, False), margin=np.ones(laplacian.n))
    problem = Subproblem(laplacian.leaking(leak), plain.k, plain.fixed, plain.workers)
    least_leak = 0.0 if spatial else _SPECTRAL_LEAK * float(laplacian.mass.mean())
    starts = GraphStarts(plain, max(leak, least_leak), spatial=spatial)
    fits = first.max(initial=-1) + 1 == plain.k
    return solve_piece(problem, starts, first if fits else None, restarts, rng)


def _by_size(solved: list[SolvedPiece], fixed: np.ndarray, k: int) -> list[SolvedPiece]:
    """``solved`` with the cells that have no fixed label numbered from the largest down."""
    sizes = np.zeros(k)
    for _, cells, state in solved:
        sizes[cells] += np.bincount(state.labels)
    free = np.setdiff1d(np.arange(k), fixed)
    number = np.arange(k)
    number[free[np.argsort(-sizes[free], kind="stable")]] = free
    return [each._replace(cells=number[each.cells]) for each in solved]
