"""How many parts each piece of a shape gets, whether their total is given or not.

Each natural part earns a price, and the *score* is the earnings less the energy. A loose piece
has no energy of its own, so it is charged in inverse proportion to its area, like a part behind a
crease. Otherwise every crumb would be a perfect part.
"""

from typing import NamedTuple

import numpy as np

from manipart.laplacian.creases import Shape
from manipart.runtime.threads import Workers
from manipart.solvers.parts.piece import (
    MOST_SPECTRAL_PARTS,
    PART_PRICE,
    REFERENCE_EIGENVALUE,
    Piece,
)
from manipart.solvers.pieces.joining import SolvedPiece, join
from manipart.solvers.state import State

# A part that adds under this fraction of its price is sure to pay, so fewer are not tried.
_CERTAIN_PRICES = 0.25
# Numbers of parts are tried up to this many beyond those that can pay, to show the score falling,
_LADDER_OVERSHOOT = 2
# unless a further part would cost this many times its price.
_HOPELESS_PRICES = 5
# Each number gets this many restarts, and the leaders then get all, and the search.
_LADDER_RESTARTS = 2
_LADDER_LEADERS = 2
MOST_CHOICES = 25  # that are reported


class Choice(NamedTuple):
    """A number of parts that was tried."""

    k: int
    score: float


class Parts(NamedTuple):
    """A solved shape.

    Attributes
    ----------
    state : its label is -1 on pieces that got no part.
    choices : if k was chosen, those that were tried, the best first.
    forced : how many of the parts the shape gives no reason for.
    """

    state: State
    choices: list[Choice] | None
    forced: int


def solve_parts(
    shape: Shape,
    k: int | None,
    fixed: np.ndarray,
    crumb: float,
    restarts: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Parts:
    """Split ``shape`` into k parts, or as many as score best.

    A piece with the fraction ``crumb`` of the largest one's area is only just worth a part. With
    no k, there must be no smaller piece, unless it is marked.
    """
    members = shape.laplacian.piece_members()
    seeds = rng.integers(2**63, size=len(members)).tolist()
    pieces = [
        Piece(shape, each, fixed, seed, workers) for each, seed in zip(members, seeds, strict=True)
    ]
    charges = [PART_PRICE * crumb * pieces[0].area / piece.area for piece in pieces]
    marks = np.unique(fixed[fixed >= 0])

    choices = None
    solved = None
    if k is None:
        ladders = [_Ladder(piece, restarts, workers) for piece in pieces]
        choices = _choices(ladders, charges, len(marks))
        k = max(choices[0].k, int(fixed.max()) + 1)
        if k == choices[0].k:
            solved = [(ladder.piece, ladder.best) for ladder in ladders]
        else:  # the highest mark demands more
            choices = None
    if solved is None:
        counts = _allot(pieces, charges, k - len(marks))
        solved = [(p, p.solve(n, restarts)) for p, n in zip(pieces, counts, strict=True) if n]
    state = join(shape.laplacian.n, k, 1.0, _numbered(solved, marks), [], None)
    return Parts(state, choices, sum(piece.forced(own) for piece, own in solved))


class _Ladder:
    """One piece solved for each number of parts that might be the best.

    Attributes
    ----------
    scores : for each of those numbers.
    best : the state with the highest.
    """

    def __init__(self, piece: Piece, restarts: int, workers: Workers) -> None:
        self.piece = piece
        counts = _likely_counts(piece)
        states: dict[int, State] = {}
        self.scores: dict[int, float] = {}

        def attempt(counts: list[int], restarts: int, trials: int | None) -> None:
            solved = workers.map(lambda count: piece.solve(count, restarts, trials), counts)
            for done, (count, state) in enumerate(zip(counts, solved, strict=True), 1):
                workers.report("choosing the number of parts", done, len(counts))
                if count not in states or state.energy < states[count].energy:
                    states[count] = state
                    self.scores[count] = piece.score(state)

        attempt(counts, min(restarts, _LADDER_RESTARTS), 0)
        leaders = sorted(counts, key=self.scores.__getitem__, reverse=True)
        attempt(leaders[:_LADDER_LEADERS], restarts, None)
        self.best = states[max(counts, key=self.scores.__getitem__)]


def _likely_counts(piece: Piece) -> list[int]:
    """The numbers of parts that the eigenvalues leave in doubt, the least, and a few for show."""
    price = PART_PRICE * piece.price_factor
    most = min(piece.most, max(piece.least, MOST_SPECTRAL_PARTS))
    values = piece.eigenvalues(min(REFERENCE_EIGENVALUE, most))
    if values[-1] < price:
        values = piece.eigenvalues(most)
    limits = price * np.array([_CERTAIN_PRICES, 1, _HOPELESS_PRICES])
    certain, paying, hopeful = np.searchsorted(values, limits).tolist()
    if len(piece.marks):  # some low eigenvalues are then the marks' own
        certain = 0
    highest = max(piece.least, min(paying + _LADDER_OVERSHOOT, hopeful))
    lowest = max(piece.least + 1, min(certain, highest - 2 * _LADDER_OVERSHOOT))
    piece.eigenvalues(highest)
    return [piece.least, *range(lowest, highest + 1)]


def _choices(ladders: list[_Ladder], charges: list[float], marks: int) -> list[Choice]:
    """The best score for each total number of parts, the highest first."""
    best = {marks: 0.0}
    for number, (ladder, charge) in enumerate(zip(ladders, charges, strict=True)):
        own_marks = len(ladder.piece.marks)
        may_be_left_out = number > 0 and not own_marks
        loose = PART_PRICE - charge if may_be_left_out else 0.0
        options = {count - own_marks: score + loose for count, score in ladder.scores.items()}
        if may_be_left_out:
            options[0] = 0.0
        combined: dict[int, float] = {}
        for k, so_far in best.items():
            for more, score in options.items():
                combined[k + more] = max(combined.get(k + more, -np.inf), so_far + score)
        best = dict(sorted(combined.items(), key=lambda each: -each[1])[:MOST_CHOICES])
    return [Choice(k, score) for k, score in best.items()]


def _allot(pieces: list[Piece], charges: list[float], unmarked: int) -> list[int]:
    """Each piece's number of parts: its marks, and its share of the cheapest ``unmarked`` ones."""
    costs = []
    for piece, charge in zip(pieces, charges, strict=True):
        marks = len(piece.marks)
        values = piece.eigenvalues(min(marks + unmarked, piece.most))
        costs.append(values[marks:] if marks else np.maximum(values, charge))
    owner = np.arange(len(pieces)).repeat([len(each) for each in costs])
    if len(owner) < unmarked:
        raise ValueError("the surface has no room for so many parts; lower k, or fix fewer labels")
    cheapest = np.argsort(np.concatenate(costs), kind="stable")[:unmarked]
    shares = np.bincount(owner[cheapest], minlength=len(pieces))
    return [len(piece.marks) + int(share) for piece, share in zip(pieces, shares, strict=True)]


def _numbered(solved: list[tuple[Piece, State]], marks: np.ndarray) -> list[SolvedPiece]:
    """The states with the numbers of their cells.

    Marked parts have their labels. The others take the numbers that are left, the largest first.
    """
    areas = [np.bincount(state.labels, piece.mass)[len(piece.marks) :] for piece, state in solved]
    order = np.argsort(-np.concatenate(areas).round(6), kind="stable")  # equals stay in order
    numbers = np.setdiff1d(np.arange(len(marks) + len(order)), marks)[np.argsort(order)]
    own_numbers = np.split(numbers, np.cumsum([len(each) for each in areas])[:-1])
    return [
        SolvedPiece(piece.vertices, np.concatenate([piece.marks, own]), state)
        for (piece, state), own in zip(solved, own_numbers, strict=True)
    ]
