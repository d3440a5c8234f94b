"""The natural parts of a shape, which `segment` finds: how many each piece has, and where they lie.

The shape has area 1. Each natural part earns a price, and the *score* is the earnings less the
energy. A piece that is one part has no energy, so it is charged in inverse proportion to its area,
like a part behind a crease. Otherwise every crumb would be a perfect part.
"""

from dataclasses import replace

import numpy as np

from manipart.laplacian.creases import Shape
from manipart.solvers.driver import MOST_CHOICES, Job, Policy, Solution
from manipart.solvers.pieces import Piece, SolvedPiece, local_labels, one_closed_cell
from manipart.solvers.splitter import Splitter, measured_parts
from manipart.solvers.state import State

# What a loose piece earns for being a part, before its charge.
_PIECE_PRICE = 1.9


class NaturalParts(Policy):
    """Splits ``shape``, whose Laplacian is the job's, and numbers its parts by area.

    ``images`` are the shape's symmetries, as in `solvers.twins`. A piece with the fraction
    ``crumb`` of the largest one's area is only just worth a part. The job has no fixed labels;
    `solvers.marks` revises its parts for those.
    """

    joins_loose_pieces = False  # the faces tell better than the patches which part they touch

    def __init__(
        self, job: Job, shape: Shape, images: np.ndarray, crumb: float, restarts: int
    ) -> None:
        super().__init__(job)
        self._restarts = restarts
        self._area = shape.area
        self._splitters = {
            piece: Splitter(shape, images, piece, seed, job.workers)
            for piece, seed in job.draw_seeds().items()
        }
        largest = job.pieces[0].total_mass
        self._charges = {
            piece: _PIECE_PRICE * crumb * largest / piece.total_mass for piece in job.pieces
        }
        self._best_k: int | None = None
        self._best_states: dict[Piece, State] = {}

    def scores(self) -> dict[int, float]:
        """The best that the pieces can score together, for each total number of parts."""
        totals = {0: 0.0}
        for piece, splitter in self._splitters.items():
            alone = len(self._splitters) == 1
            states = splitter.best_of_each_count(self._restarts, self.job.fewest if alone else 1)
            scores = {count: splitter.score(state) for count, state in states.items()}
            self._best_states[piece] = states[max(scores, key=scores.__getitem__)]
            totals = _best_sums(totals, self._gains(piece, scores))
        self._best_k = next(iter(totals))
        return totals

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """A piece has the number of parts that scored best, or else its share of the cheapest."""
        pieces = self.job.pieces
        if k == self._best_k:
            shares = [len(self._best_states[piece].eigenvalues) for piece in pieces]
        else:
            self._best_states = {}
            shares = self._cheapest_shares(k).tolist()
        return dict(zip(pieces, np.split(np.arange(k), np.cumsum(shares)[:-1]), strict=True))

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        splitter = self._splitters[piece]
        state = self._best_states.get(piece) or splitter.best(len(cells), self._restarts)
        return splitter.evened(state)

    def cell_sizes(self, solved: SolvedPiece) -> np.ndarray:
        area = self._area[solved.piece.vertices]
        areas = np.bincount(solved.state.labels, area, len(solved.cells))
        return areas.round(6)  # so that rounding does not order equal parts

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        forced = sum(self._splitters[piece].forced(state) for piece, _, state in solved)
        return replace(solution, forced_parts=forced)

    def _gains(self, piece: Piece, scores: dict[int, float]) -> dict[int, float]:
        """What ``piece``, with these ``scores``, adds with each number of parts."""
        if piece is self.job.pieces[0]:
            return scores
        first_part = _PIECE_PRICE - self._charges[piece]
        return {count: score + first_part for count, score in scores.items()} | {0: 0.0}

    def _cheapest_shares(self, k: int) -> np.ndarray:
        """How many of k parts each piece gets, if the cheapest are taken."""
        costs = [
            np.maximum(splitter.eigenvalues(min(k, piece.n)), self._charges[piece])
            for piece, splitter in self._splitters.items()
        ]
        owner = np.arange(len(costs)).repeat([len(each) for each in costs])
        if len(owner) < k:
            raise ValueError("the surface has no room for so many parts; lower k")
        cheapest = np.argsort(np.concatenate(costs), kind="stable")[:k]
        return np.bincount(owner[cheapest], minlength=len(costs))


def _best_sums(totals: dict[int, float], gains: dict[int, float]) -> dict[int, float]:
    """The best score for each number of parts with one more piece, the highest few first."""
    sums: dict[int, float] = {}
    for k, so_far in totals.items():
        for more, gain in gains.items():
            sums[k + more] = max(sums.get(k + more, -np.inf), so_far + gain)
    return dict(sorted(sums.items(), key=lambda each: -each[1])[:MOST_CHOICES])


class GivenParts(Policy):
    """Measures the parts that the job's fixed labels give. A piece has all of those, or none."""

    joins_loose_pieces = False

    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        return {piece: piece.fixed_cells for piece in self.job.pieces}

    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        if len(cells) == 1:
            return one_closed_cell(piece.laplacian.mass)
        return measured_parts(piece.laplacian, local_labels(piece.fixed, cells), self.job.workers)

    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        return solution
