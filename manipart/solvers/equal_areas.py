"""Compact cells of equal area, on a domain that may be in pieces.

Each piece balances its own cells, as `AreaBalance` describes. Here the pieces get their cells by
mass, those of a graph too, and the loose pieces fill the cells up.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from manipart.domains.groups import totals
from manipart.laplacian.levels import Level
from manipart.solvers.balance import dealt
from manipart.solvers.compact import CompactCells
from manipart.solvers.driver import Job
from manipart.solvers.method import Plan
from manipart.solvers.pieces import Piece, SolvedPiece, local_labels, nearest_solved
from manipart.solvers.sharp.shares import SETTLED_AREAS
from manipart.solvers.state import State

# A piece with less than this fraction of a cell's mass only fills one up. More would be most of it.
_SMALL_PIECE = 0.5


class EqualCells(CompactCells):
    """For a ``plan`` with `Plan.true_areas`."""

    def __init__(self, job: Job, plan: Plan, levels: list[Level] | None = None) -> None:
        super().__init__(job, plan, levels)
        assert plan.true_areas is not None and job.k is not None
        self.pieces_are_clusters = False
        self._true_areas = plan.true_areas
        self._mean = sum(piece.total_mass for piece in job.pieces) / job.k
        self._followed = np.arange(job.laplacian.n)  # the vertex whose cell each one will share
        self._dealt_mass = np.zeros(job.k)

    def _wanted(self, k: int) -> np.ndarray:
        """A piece that has too much for its cells comes before any small one."""
        wanted = super()._wanted(k)
        return np.where(wanted < _SMALL_PIECE, SETTLED_AREAS * wanted, wanted)

    def solve_pieces(self, cells: dict[Piece, np.ndarray]) -> list[SolvedPiece]:
        """The cells make room for the nearest loose pieces or, failing that, are dealt some."""
        job = self.job
        loose = [piece for piece in job.pieces if piece not in cells]
        if job.enclosing_vertex is not None:
            self._followed = job.enclosing_vertex
        if not loose:
            return super().solve_pieces(cells)
        if job.places is not None:
            is_solved = np.zeros(job.laplacian.n, bool)
            is_solved[np.concatenate([piece.vertices for piece in cells])] = True
            nearest = nearest_solved(is_solved, [piece.vertices for piece in loose], job.places)
            if self._will_do(nearest, cells, sum(piece.total_mass for piece in loose)):
                self._followed = nearest[self._followed]
                return super().solve_pieces(cells)
        return self._filled_up(super().solve_pieces(cells))

    def _will_do(self, nearest: np.ndarray, cells: dict[Piece, np.ndarray], loose: float) -> bool:
        """Whether the pieces with ``cells`` can take in that much ``loose`` mass where it lies."""
        mass = np.bincount(nearest, self.job.laplacian.mass, len(nearest))
        shares = np.array([mass[piece.vertices].sum() / len(own) for piece, own in cells.items()])
        is_even = np.abs(shares / self._mean - 1).max() <= SETTLED_AREAS
        return loose <= (_SMALL_PIECE if is_even else SETTLED_AREAS) * self._mean

    def _filled_up(self, solved: list[SolvedPiece]) -> list[SolvedPiece]:
        """Deal the small pieces to the cells, whose borders then make up for what is uneven."""
        job = self.job
        k = len(self._dealt_mass)
        kept = [each for each in solved if self._keeps_its_cells(each)]
        held = {each.piece for each in kept}
        loose = [piece for piece in job.pieces if piece not in held]
        labels = np.full(job.laplacian.n, -1, np.int32)
        margin = np.ones(job.laplacian.n)
        for piece, cells, state in kept:
            labels[piece.vertices] = cells[state.labels]
            margin[piece.vertices] = state.margin
        for number, piece in enumerate(loose, k):
            labels[piece.vertices] = number
        mass = self._true_areas(labels[self._followed], margin[self._followed])
        places = np.zeros((len(labels), 1)) if job.places is None else job.places
        weight = job.laplacian.mass
        centres = totals(labels, places, weight) / totals(labels, weight).clip(1e-300)[:, None]
        cell = dealt(mass[k:], centres[k:], mass[:k], centres[:k])
        self.dealt = dict(zip(loose, cell.tolist(), strict=True))
        self._dealt_mass += np.bincount(cell, mass[k:], k)

        filled = mass[:k] + self._dealt_mass
        onward = replace(self._plan, init=labels, trials=None)
        for at, (piece, cells, _) in enumerate(kept):
            if np.abs(filled[cells] / filled[cells].mean() - 1).max() > SETTLED_AREAS:
                state = self._solve(piece, cells, local_labels(piece.fixed, cells), onward)
                kept[at] = SolvedPiece(piece, cells, state)
        for cells in np.flatnonzero(mass[:k] == 0)[:, None]:  # each is solved on its largest piece
            piece = loose[np.where(cell == cells, mass[k:], -1).argmax()]
            kept.append(SolvedPiece(piece, cells, self.solve_piece(piece, cells)))
        return kept

    def _keeps_its_cells(self, solved: SolvedPiece) -> bool:
        """A small piece is dealt like the loose ones, so that no cell is tied to its place."""
        is_small = solved.piece.total_mass < _SMALL_PIECE * self._mean and len(solved.cells) == 1
        return not is_small or len(self._known_cells(solved.piece)) > 0

    def _solve(self, piece: Piece, cells: np.ndarray, fixed: np.ndarray, plan: Plan) -> State:
        if piece.n < piece.whole.n:
            plan = replace(plan, true_areas=partial(self._areas, piece, cells))
        return super()._solve(piece, cells, fixed, plan)

    def _areas(
        self, piece: Piece, cells: np.ndarray, labels: np.ndarray, margin: np.ndarray
    ) -> np.ndarray:
        """The areas of a piece's ``cells``, with all that joins them. The rest is one more."""
        all_labels = np.full(piece.whole.n, len(cells), np.int32)
        all_margins = np.ones(piece.whole.n)
        all_labels[piece.vertices] = labels
        all_margins[piece.vertices] = margin
        areas = self._true_areas(all_labels[self._followed], all_margins[self._followed])
        return areas[: len(cells)] + self._dealt_mass[cells]
