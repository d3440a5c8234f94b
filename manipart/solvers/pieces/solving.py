"""Solving any Laplacian: allot the cells to its connected pieces, solve each, and join them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.levels import Level, aggregated_levels, region_levels, rough_levels
from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import fewest_vertices, solve_connected
from manipart.solvers.pieces.allotting import allot_cells
from manipart.solvers.pieces.joining import (
    SolvedPiece,
    join,
    joined_ground_states,
    nearest_hosts,
    shown_through,
)
from manipart.solvers.state import Areas, Frame, State

# A surface with more vertices, yet too few for a sound coarse level, makes its restarts on a ragged
# one. That loses 0.3% of the energy, and so many candidates and trials on the finest win most back.
_COSTLY_RESTART_VERTICES = 12_000
# α is doubled at most this often to keep all cells, which spans any scale of weights.
_MOST_DOUBLINGS = 60
# After this many failures α is probably far too small, so one start tests each next value.
_FULL_ATTEMPTS = 2
# A piece's energy is only estimated, from at most this many restarts.
_ESTIMATE_RESTARTS = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """A state on all vertices, and how it came about.

    Attributes
    ----------
    state : its label is -1 on isolated vertices of a graph.
    counted : (n,) False on pieces that only join a cell and stay out of the energy.
    ground_states : (n, k), on a graph.
    """

    state: State
    alpha: float
    counted: np.ndarray
    notes: list[str]
    ground_states: csr_array | None


def solve_pieces(
    laplacian: Laplacian,
    k: int,
    fixed: np.ndarray,
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
    levels: list[Level] | None = None,
    features: np.ndarray | None = None,
    shadow: np.ndarray | None = None,
) -> Solution:
    """Partition ``laplacian``. ``levels`` are its coarse levels, if better ones are known.

    ``features`` (n, d) place the vertices of a graph, and so tell which cell is nearest a piece.
    ``shadow`` (n,) is the vertex that each one copies: itself, except on pieces that get no cell.
    If the rearrangement loses a cell from every start, α is doubled until it does not.
    """
    is_shown = np.ones(laplacian.n, bool) if shadow is None else shadow == np.arange(laplacian.n)
    pieces = _Pieces(laplacian, is_shown, k, fixed, plan, rng, workers, levels)
    members = pieces.members
    known = np.where(fixed >= 0, fixed, plan.init) if isinstance(plan.init, np.ndarray) else fixed
    cells = allot_cells(
        laplacian, members, k, np.where(is_shown, known, -1), fixed, pieces.estimate
    )
    guests = [vertices for vertices, own in zip(members, cells, strict=True) if not len(own)]
    if plan.true_areas is not None and guests and laplacian.points is not None:
        is_host = is_shown & ~np.isin(np.arange(laplacian.n), np.concatenate(guests))
        pieces.hosts = nearest_hosts(is_host, guests, laplacian.points)
    if shadow is not None:
        pieces.hosts = pieces.hosts[shadow]
    solved, alpha = pieces.solve_keeping_cells(cells)

    places = features if laplacian.is_graph else laplacian.points
    state = join(laplacian.n, k, plan.p, solved, guests, places)
    if shadow is not None:
        state = shown_through(state, shadow)
    counted = np.zeros(laplacian.n, bool)
    for piece in solved:
        counted[piece.vertices] = True
    notes = _notes_on_lost_cells(plan.alpha, alpha, solved)
    notes += _notes_on_pieces(laplacian, members, solved, places is not None)
    ground_states = joined_ground_states(laplacian.n, k, solved) if laplacian.is_graph else None
    return Solution(state, alpha, counted, notes, ground_states)


class _Pieces:
    """Solves the pieces of one Laplacian, as often as asked, with the same seeds and levels."""

    def __init__(
        self,
        laplacian: Laplacian,
        is_shown: np.ndarray,
        k: int,
        fixed: np.ndarray,
        plan: Plan,
        rng: np.random.Generator,
        workers: Workers,
        levels: list[Level] | None,
    ) -> None:
        self._laplacian = laplacian
        self._k = k
        self._fixed = fixed
        self._plan = plan
        self._workers = workers
        self.members = [each for each in laplacian.piece_members() if is_shown[each[0]]]
        if laplacian.is_graph:  # a vertex with no edge is no cluster
            self.members = [each for each in self.members if len(each) > 1 or fixed[each[0]] >= 0]
        self._seeds = rng.integers(2**63, size=len(self.members))
        self._given_levels = levels if len(self.members) == 1 else None
        self._made_levels: dict[tuple[int, int], list[Level]] = {}
        self.hosts = np.arange(laplacian.n)  # the vertex whose cell each one will share

    def estimate(self, piece: int, count: int) -> float:
        """Roughly the energy of ``piece`` in that many cells."""
        restarts = min(self._plan.restarts, _ESTIMATE_RESTARTS)
        quick = replace(
            self._plan, init="voronoi", restarts=restarts, trials=None, keep_frames=False
        )
        return self._solve(piece, np.arange(count), quick, np.full_like(self._fixed, -1)).energy

    def solve_keeping_cells(self, cells: list[np.ndarray]) -> tuple[list[SolvedPiece], float]:
        """Each piece that has ``cells``, solved; and the α at which none of them was lost."""
        plan = self._plan
        for doublings in range(_MOST_DOUBLINGS):
            one_start = replace(plan, restarts=1, trials=None)
            promising = doublings < _FULL_ATTEMPTS or self._solve_all(cells, one_start)
            if promising and (solved := self._solve_all(cells, plan)):
                return solved, plan.alpha
            plan = replace(plan, alpha=2 * plan.alpha)
        raise ValueError(f"no alpha keeps all {self._k} cells; fix fewer labels, or lower k")

    def _solve_all(self, cells: list[np.ndarray], plan: Plan) -> list[SolvedPiece] | None:
        """None if a cell was lost."""
        solved = [
            SolvedPiece(self.members[piece], own, self._solve(piece, own, plan, self._fixed))
            for piece, own in enumerate(cells)
            if len(own)
        ]
        return solved if all(np.isfinite(piece.state.energy) for piece in solved) else None

    def _solve(self, piece: int, cells: np.ndarray, plan: Plan, fixed: np.ndarray) -> State:
        """The state of ``piece``, whose labels count its ``cells`` from 0."""
        laplacian = self._laplacian
        vertices = self.members[piece]
        if len(cells) == 1 and not laplacian.leak[vertices].any():
            return one_closed_cell(laplacian.mass[vertices], plan.keep_frames)
        own_label = np.full(self._k + 1, -1, np.int32)  # the last entry serves the label -1
        own_label[cells] = np.arange(len(cells))
        if isinstance(plan.init, np.ndarray):
            plan = replace(plan, init=own_label[plan.init[vertices]])
        if plan.true_areas is not None and len(vertices) < laplacian.n:
            plan = replace(plan, true_areas=partial(self._areas, plan.true_areas, vertices))
        fixed = own_label[fixed[vertices]]
        if laplacian.is_graph and plan.start_is_given(fixed, len(cells)) and not plan.trials:
            # A given start on a graph descends where it is: aggregates would blur it.
            levels = [Level(laplacian.restrict(vertices))]
        else:
            levels = self._levels(piece, len(cells), plan.alpha)
        finest = levels[0].laplacian
        is_costly = finest.dimension == 2 and finest.n > _COSTLY_RESTART_VERTICES
        if len(levels) == 1 and is_costly and plan.is_ordinary and fixed.max() < 0:
            fewest = fewest_vertices(finest, len(cells))
            levels = rough_levels(finest, fewest, self._workers.map)
            plan = replace(plan, is_ragged=len(levels) == 2)
        rng = np.random.default_rng(self._seeds[piece])
        return solve_connected(levels, len(cells), fixed, plan, rng, self._workers)

    def _areas(
        self, of_whole: Areas, vertices: np.ndarray, labels: np.ndarray, margin: np.ndarray
    ) -> np.ndarray:
        """The areas of one piece's cells, with their guests. All else counts as one more cell."""
        count = labels.max() + 1
        all_labels = np.full(self._laplacian.n, count, np.int32)
        all_margins = np.ones(self._laplacian.n)
        all_labels[vertices] = labels
        all_margins[vertices] = margin
        return of_whole(all_labels[self.hosts], all_margins[self.hosts])[:count]

    def _levels(self, piece: int, count: int, alpha: float) -> list[Level]:
        """The levels of ``piece`` for that many cells. Those made first serve any later α too."""
        if self._given_levels is not None:
            return self._given_levels
        if (piece, count) not in self._made_levels:
            alone = self._laplacian.restrict(self.members[piece])
            by_regions = partial(region_levels, mapper=self._workers.map)
            coarsen = aggregated_levels if alone.is_graph else by_regions
            self._made_levels[piece, count] = coarsen(alone, fewest_vertices(alone, count, alpha))
        return self._made_levels[piece, count]


def one_closed_cell(mass: np.ndarray, keep_frames: bool) -> State:
    """A cell that nothing borders has a constant ground state, and eigenvalue 0."""
    labels = np.zeros(len(mass), np.int32)
    constant = np.full(len(mass), mass.sum() ** -0.5)
    return State(
        labels=labels,
        amplitude=constant,
        margin=constant,
        eigenvalues=np.zeros(1),
        energy=0.0,
        history=[np.zeros(1)],
        frames=(Frame(0, labels, constant),) if keep_frames else (),
    )


def _notes_on_lost_cells(asked: float, used: float, solved: list[SolvedPiece]) -> list[str]:
    notes = []
    if used != asked:
        notes.append(f"alpha={asked:.6g} lost a cell, so it was raised to {used:.6g}")
    if revived := sum(piece.state.revived for piece in solved):
        times = "1 time" if revived == 1 else f"{revived} times"
        notes.append(f"a cell vanished and was restarted {times}; a larger alpha prevents that")
    return notes


def _notes_on_pieces(
    laplacian: Laplacian, members: list[np.ndarray], solved: list[SolvedPiece], has_places: bool
) -> list[str]:
    notes = []
    if laplacian.is_graph and (isolated := laplacian.n - sum(map(len, members))):
        notes.append(f"vertices with no edge get label -1: {isolated} of {laplacian.n}")
    if len(members) > 1:
        kind, rule = ("graph", "as clusters") if laplacian.is_graph else ("surface", "by area")
        if laplacian.dimension == 3:
            kind, rule = "solid", "by volume"
        counts = [str(len(piece.cells)) for piece in solved]
        listed = ", ".join(counts if len(counts) <= 12 else [*counts[:12], "..."])
        note = f"the {kind} has {len(members)} pieces, which share the cells {rule} ({listed})"
        if guests := len(members) - len(solved):
            host = "nearest" if has_places else "smallest"
            note += f"; each piece left without one ({guests}) joins the {host} cell"
            note += " and stays out of the energy"
        notes.append(note)
    return notes
