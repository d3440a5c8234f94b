"""Compact cells, which `partition` finds: the least energy that k cells can have.

A closed piece has eigenvalue 0, so the literal optimum would spend cells on a mesh's loose screws.
Pieces of a surface therefore get cells by area. Pieces of a graph are clusters: each gets a cell,
the largest first, and further cells go where they raise the energy least.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from manipart.laplacian.levels import Level, aggregated_levels, fewest_vertices
from manipart.laplacian.regions import region_levels
from manipart.solvers.driver import Job, Policy, Solution, furthest_short_of, hand_out
from manipart.solvers.method import Plan
from manipart.solvers.multilevel import solve_connected
from manipart.solvers.pieces import (
    Piece,
    SolvedPiece,
    joined_ground_states,
    local_labels,
    one_closed_cell,
)
from manipart.solvers.state import State

# Only this many pieces of a graph, those with the most vertices for each cell, can be the cheapest.
_CANDIDATE_PIECES = 8
# The cells that are left are handed out in about this many steps, so that few solves are needed.
_ALLOTMENT_STEPS = 8
# A piece's energy is only estimated, from at most this many restarts.
_ESTIMATE_RESTARTS = 4
# α is doubled at most this often to keep all cells, which spans any scale of weights.
_MOST_DOUBLINGS = 60
# After this many failures α is probably far too small, so one start tests each next value.
_FULL_ATTEMPTS = 2
# A surface with more vertices, yet too few for a sound coarse level, makes its restarts on a rough
# one. That loses 0.3% of the energy, most of which a search on the finest wins back.
_COSTLY_RESTART_VERTICES = 12_000
_MOST_LISTED_PIECES = 12  # in a note, which should fit on a line or two


class CompactCells(Policy):
    """Solves each piece as ``plan`` says. ``levels`` are better coarse levels, if any are known."""

    def __init__(self, job: Job, plan: Plan, levels: list[Level] | None = None) -> None:
        super().__init__(job)
        self.objective = plan.objective
        self.pieces_are_clusters = job.laplacian.is_graph
        self._plan = plan
        self._asked_alpha = plan.alpha
        self._seeds = job.draw_seeds()
        self._given_levels = levels if len(job.pieces) == 1 else None
        self._made_levels: dict[tuple[Piece, int], list[Level]] = {}
        self._estimates: dict[tuple[Piece, int], float] = {}

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """A piece has the cells of its fixed labels and of a given start, and some others."""
        pieces = self.job.pieces
        if len(pieces) == 1:
            return {pieces[0]: np.arange(k)}
        cells = [self._known_cells(piece) for piece in pieces]
        if self.pieces_are_clusters:
            hand_out(pieces, cells, k, self._cheapest)
        else:
            cells = _without_borrowed(pieces, cells)
            hand_out(pieces, cells, k, furthest_short_of(self._wanted(k)))
        return dict(zip(pieces, cells, strict=True))

    def solve_pieces(self, cells: dict[Piece, np.ndarray]) -> list[SolvedPiece]:
        """If the rearrangement loses a cell from every start, α is doubled until it does not."""
        for doublings in range(_MOST_DOUBLINGS):
            if doublings < _FULL_ATTEMPTS or self._one_start_keeps(cells):
                solved = super().solve_pieces(cells)
                if all(np.isfinite(each.state.energy) for each in solved):
                    return solved
            self._plan = replace(self._plan, alpha=2 * self._plan.alpha)
        raise ValueError(f"no alpha keeps all {self.job.k} cells; fix fewer labels, or lower k")

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        return self._solve(piece, cells, local_labels(piece.fixed, cells), self._plan)

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        alpha = self._plan.alpha
        notes = _notes_on_lost_cells(self._asked_alpha, alpha, solved)
        notes += _notes_on_pieces(self, solved)
        ground_states = None
        if self.job.laplacian.is_graph:
            ground_states = joined_ground_states(len(solution.state.eigenvalues), solved)
        return replace(solution, notes=notes, alpha=alpha, ground_states=ground_states)

    def _wanted(self, k: int) -> np.ndarray:
        """Each piece's due of k cells, by its mass."""
        mass = np.array([piece.total_mass for piece in self.job.pieces])
        return k * mass / mass.sum()

    def _known_cells(self, piece: Piece) -> np.ndarray:
        """The cells that the fixed labels, or a given start, put on ``piece``."""
        if not isinstance(self._plan.init, np.ndarray):
            return piece.fixed_cells
        known = np.where(piece.fixed >= 0, piece.fixed, self._plan.init[piece.vertices])
        return np.unique(known[known >= 0])

    def _cheapest(self, with_room: np.ndarray, count: np.ndarray, unplaced: int) -> tuple[int, int]:
        """A piece with no cell, or else the one whose energy rises least with a few more."""
        if (count == 0).any() or len(with_room) == 1:
            return with_room[count[with_room].argmin()], 1
        capacity = np.array([piece.capacity for piece in self.job.pieces])
        vertices_per_cell = capacity[with_room] / (count[with_room] + 1)
        candidates = with_room[np.argsort(-vertices_per_cell, kind="stable")[:_CANDIDATE_PIECES]]
        more = min(1 + unplaced // _ALLOTMENT_STEPS, (capacity - count)[candidates].min())
        rises = []
        for each in candidates:
            piece = self.job.pieces[each]
            with_more = self._estimate(piece, count[each] + more)
            rises.append(with_more - self._estimate(piece, count[each]))  # NaN if both lost a cell
        return candidates[np.nan_to_num(rises, nan=np.inf).argmin()], more

    def _estimate(self, piece: Piece, count: int) -> float:
        """Roughly the energy of ``piece`` in that many cells, whatever its fixed labels."""
        if (piece, count) not in self._estimates:
            restarts = min(self._plan.restarts, _ESTIMATE_RESTARTS)
            quick = replace(
                self._plan, init="voronoi", restarts=restarts, trials=None, keep_frames=False
            )
            state = self._solve(piece, np.arange(count), np.full(piece.n, -1, np.int32), quick)
            self._estimates[piece, count] = float(state.energy)
        return self._estimates[piece, count]

    def _one_start_keeps(self, cells: dict[Piece, np.ndarray]) -> bool:
        """Whether one start on each piece loses none of its ``cells``."""
        one_start = replace(self._plan, restarts=1, trials=None)
        energies = [
            self._solve(piece, own, local_labels(piece.fixed, own), one_start).energy
            for piece, own in cells.items()
        ]
        return bool(np.isfinite(energies).all())

    def _solve(self, piece: Piece, cells: np.ndarray, fixed: np.ndarray, plan: Plan) -> State:
        """The state of ``piece``. Its labels, and those in ``fixed``, count ``cells`` from 0."""
        whole = piece.whole
        workers = self.job.workers
        count = len(cells)
        if count == 1 and not whole.leak[piece.vertices].any():
            return one_closed_cell(whole.mass[piece.vertices], plan.keep_frames)
        if isinstance(plan.init, np.ndarray):
            plan = replace(plan, init=local_labels(plan.init[piece.vertices], cells))
        if whole.is_graph and plan.start_is_given(fixed, count) and not plan.trials:
            # A given start on a graph descends where it is: aggregates would blur it.
            levels = [Level(piece.laplacian)]
        else:
            levels = self._levels(piece, count, plan.alpha)
        finest = levels[0].laplacian
        is_costly = finest.dimension == 2 and finest.n > _COSTLY_RESTART_VERTICES
        if len(levels) == 1 and is_costly and plan.is_ordinary and fixed.max() < 0:
            levels = region_levels(finest, fewest_vertices(finest, count), workers.map, rough=True)
            plan = replace(plan, has_rough_level=len(levels) == 2)
        rng = np.random.default_rng(self._seeds[piece])
        return solve_connected(levels, count, fixed, plan, rng, workers)

    def _levels(self, piece: Piece, count: int, alpha: float) -> list[Level]:
        """The levels of ``piece`` for that many cells. Those made first serve any later α too."""
        if self._given_levels is not None:
            return self._given_levels
        if (piece, count) not in self._made_levels:
            alone = piece.laplacian
            by_regions = partial(region_levels, mapper=self.job.workers.map)
            coarsen = aggregated_levels if alone.is_graph else by_regions
            self._made_levels[piece, count] = coarsen(alone, fewest_vertices(alone, count, alpha))
        return self._made_levels[piece, count]


def _without_borrowed(pieces: list[Piece], cells: list[np.ndarray]) -> list[np.ndarray]:
    """``cells``, with none for a piece that only joins another's cell, as in a saved result."""
    placed: set[int] = set().union(*(own.tolist() for own in cells if len(own) > 1))
    kept = []
    for piece, own in zip(pieces, cells, strict=True):
        is_loose = len(own) == 1 and own[0] in placed and not len(piece.fixed_cells)
        kept.append(own[:0] if is_loose else own)
        placed.update(own.tolist())
    return kept


def _notes_on_lost_cells(asked: float, used: float, solved: list[SolvedPiece]) -> list[str]:
    notes = []
    if used != asked:
        notes.append(f"alpha={asked:.6g} lost a cell, so it was raised to {used:.6g}")
    if revived := sum(each.state.revived for each in solved):
        times = "1 time" if revived == 1 else f"{revived} times"
        notes.append(f"a cell vanished and was restarted {times}; a larger alpha prevents that")
    return notes


def _notes_on_pieces(policy: CompactCells, solved: list[SolvedPiece]) -> list[str]:
    job = policy.job
    laplacian = job.laplacian
    pieces = job.pieces
    notes = []
    if laplacian.is_graph and (isolated := laplacian.n - sum(piece.n for piece in pieces)):
        notes.append(f"vertices with no edge get label -1: {isolated} of {laplacian.n}")
    if len(pieces) > 1:
        kind, rule = ("graph", "by mass") if laplacian.is_graph else ("surface", "by area")
        if policy.pieces_are_clusters:
            rule = "as clusters"
        if laplacian.dimension == 3:
            kind, rule = "solid", "by volume"
        listed = ", ".join(str(len(each.cells)) for each in solved[:_MOST_LISTED_PIECES])
        if len(solved) > _MOST_LISTED_PIECES:
            listed += ", ..."
        note = f"the {kind} has {len(pieces)} pieces, which share the cells {rule} ({listed})"
        if loose := len(pieces) - len(solved):
            joined = "the smallest cell" if job.places is None else "the nearest cell"
            if policy.dealt:
                joined = "a cell that has room"
            note += f"; each piece left without one ({loose}) joins {joined}"
            note += " and stays out of the energy"
        notes.append(note)
    return notes
