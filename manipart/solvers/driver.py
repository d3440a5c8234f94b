"""The one way from a Laplacian to its cells, whatever kind of cell is wanted.

A `Job` says what to split, and `solve` has the steps. A `Policy` makes the decisions:
`CompactCells` for `partition`, and `NaturalParts` or `Communities` for `segment`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from manipart.laplacian.operator import Laplacian
from manipart.runtime.threads import Workers
from manipart.solvers.objective import SUM, Objective
from manipart.solvers.pieces import Piece, SolvedPiece, copied_from, join
from manipart.solvers.state import State

MOST_CHOICES = 25  # of k that are reported; any further ones are far behind


@dataclass(frozen=True, eq=False)
class Solution:
    """A state on all vertices, and how it came about."""

    # Its label is -1 on a graph's vertices with no edge, and on loose pieces that the policy does
    # not join to a cell.
    state: State
    # (n,) True on the pieces that were solved. The others stay out of the energy.
    counted: np.ndarray
    loose_pieces: int  # the number of pieces that got no cell of their own
    # If k was chosen, and no fixed label overruled that, the score of each k that was tried, the
    # best first.
    choices: dict[int, float] | None
    notes: list[str] = field(default_factory=list)  # what a user should be told
    alpha: float = 0.0  # of compact cells, the α that was used
    ground_states: csr_array | None = None  # (n, k) of compact cells on a graph, each ψ
    forced_parts: int = 0  # of natural parts, how many the shape gives no reason for
    # (n,) where marks have joined natural parts, the one that each vertex was in; elsewhere -1.
    joined: np.ndarray | None = None
    leak: float = 0.0  # of communities, the τ that each vertex leaks


def solve(policy: "Policy") -> Solution:
    """The cells of the ``policy``'s job."""
    job = policy.job
    k = job.k
    choices = None
    if k is None:
        k, choices = _choose_k(job, policy.scores())
    cells = policy.allot(k)
    solved = policy.solve_pieces({piece: own for piece, own in cells.items() if len(own)})
    solved = _number_by_size(policy, k, solved)

    with_cells = {each.piece for each in solved}
    loose = [piece for piece in cells if piece not in with_cells]
    joining = loose if policy.joins_loose_pieces else []
    state = join(k, policy.objective, solved, joining, job.places, policy.dealt)
    if job.enclosing_vertex is not None:
        state = copied_from(state, job.enclosing_vertex)
    counted = np.zeros(job.laplacian.n, bool)
    for each in solved:
        counted[each.piece.vertices] = True
    return policy.annotated(Solution(state, counted, len(loose), choices), solved)


@dataclass(frozen=True, eq=False)
class Job:
    """Split ``laplacian`` into ``k`` cells or, with no k, into as many as score best."""

    laplacian: Laplacian
    k: int | None
    fixed: np.ndarray  # (n,) a label to keep, or -1
    rng: np.random.Generator
    workers: Workers
    # (n, d) the places of a graph's vertices, if they are the rows of a table.
    features: np.ndarray | None = None
    # (n,) if some pieces lie inside others, the vertex outside whose label each of their vertices
    # takes. Any other vertex has itself.
    enclosing_vertex: np.ndarray | None = None
    fewest: int = 1  # the least k that may be chosen

    @cached_property
    def pieces(self) -> list[Piece]:
        """Those that may get a cell, the largest first.

        That leaves out those inside others, and a graph's vertices with no edge and no fixed label.
        """
        members = self.laplacian.piece_members()
        if self.enclosing_vertex is not None:
            members = [each for each in members if self.enclosing_vertex[each[0]] == each[0]]
        if self.laplacian.is_graph:
            members = [each for each in members if len(each) > 1 or self.fixed[each[0]] >= 0]
        return [Piece(self.laplacian, each, self.fixed[each]) for each in members]

    @property
    def places(self) -> np.ndarray | None:
        """(n, d) where the vertices lie, if anywhere."""
        return self.features if self.laplacian.is_graph else self.laplacian.points

    @cached_property
    def fixed_cells(self) -> np.ndarray:
        """The cells that have a fixed label, in order."""
        return np.unique(np.concatenate([piece.fixed_cells for piece in self.pieces]))

    def draw_seeds(self) -> dict[Piece, int]:
        """A seed for each piece, with which it can be solved again and again, in any order."""
        seeds = self.rng.integers(2**63, size=len(self.pieces)).tolist()
        return dict(zip(self.pieces, seeds, strict=True))


class Policy(ABC):
    """The decisions of one `Job`. `solve` asks for them in the order of the methods here.

    Attributes
    ----------
    objective : what makes the energy from the eigenvalues.
    joins_loose_pieces : whether a piece with no cell joins another's, or keeps the label -1.
    dealt : the cell of each loose piece, if `solve_pieces` has chosen them.
    """

    objective: Objective = SUM
    joins_loose_pieces = True

    def __init__(self, job: Job) -> None:
        self.job = job
        self.dealt: dict[Piece, int] = {}

    def scores(self) -> dict[int, float]:
        """The score of each k that is worth trying. Of equal ones, the first wins."""
        raise NotImplementedError(f"{type(self).__name__} cannot choose k")

    @abstractmethod
    def allot(self, k: int) -> dict[Piece, np.ndarray]:
        """The cells of each piece, in the order in which to solve them. A loose piece has none."""

    def solve_pieces(self, cells: dict[Piece, np.ndarray]) -> list[SolvedPiece]:
        """Each piece, solved for its ``cells``."""
        return [
            SolvedPiece(piece, own, self.solve_piece(piece, own)) for piece, own in cells.items()
        ]

    @abstractmethod
    def solve_piece(self, piece: Piece, cells: np.ndarray) -> State:
        """The state of ``piece``, whose labels count its ``cells`` from 0."""

    def cell_sizes(self, solved: SolvedPiece) -> np.ndarray:
        """The sizes by which a piece's cells are numbered. Equal ones keep the order they have."""
        return np.zeros(len(solved.cells))

    @abstractmethod
    def annotated(self, solution: Solution, solved: list[SolvedPiece]) -> Solution:
        """``solution``, with the notes and figures that only this policy knows."""


# Given the numbers of the pieces with room, each piece's count of cells, and the count of cells
# that are still unplaced: the piece that is next, and how many it takes.
Chooser = Callable[[np.ndarray, np.ndarray, int], tuple[int, int]]


def hand_out(pieces: list[Piece], cells: list[np.ndarray], k: int, choose: Chooser) -> None:
    """Add each of k cells that is not among the ``cells`` of any of the ``pieces`` to some."""
    unplaced = np.setdiff1d(np.arange(k), np.concatenate(cells))
    count = np.array([len(own) for own in cells])
    capacity = np.array([piece.capacity for piece in pieces])
    while len(unplaced):
        with_room = np.flatnonzero(count < capacity)
        if not len(with_room):
            raise ValueError(f"the fixed labels leave no room for {k} cells; fix fewer, or lower k")
        chosen, more = choose(with_room, count, len(unplaced))
        cells[chosen] = np.append(cells[chosen], unplaced[:more])
        count[chosen] += more
        unplaced = unplaced[more:]


def furthest_short_of(wanted: np.ndarray) -> Chooser:
    """One cell at a time, to the piece that lacks the most of the count that is ``wanted``."""

    def choose(with_room: np.ndarray, count: np.ndarray, _: int) -> tuple[int, int]:
        shortfall = (wanted - count).round(4)  # so that the first of equals wins
        return with_room[shortfall[with_room].argmax()], 1

    return choose


def _choose_k(job: Job, scores: dict[int, float]) -> tuple[int, dict[int, float] | None]:
    """The best k and the choices, or only the nearest k that the fixed labels allow."""
    allowed = [k for k in scores if k >= job.fewest]
    if not allowed:
        return job.fewest, None
    ranked = sorted(allowed, key=scores.__getitem__, reverse=True)[:MOST_CHOICES]
    least = int(job.fixed_cells.max(initial=-1)) + 1
    most = len(job.fixed_cells) + sum(piece.free_count for piece in job.pieces)
    if not least <= ranked[0] <= most:
        return max(least, min(ranked[0], most)), None
    return ranked[0], {k: scores[k] for k in ranked}


def _number_by_size(policy: Policy, k: int, solved: list[SolvedPiece]) -> list[SolvedPiece]:
    """``solved``, with the cells that have no fixed label numbered from the largest down."""
    sizes = np.zeros(k)
    for each in solved:
        sizes[each.cells] += policy.cell_sizes(each)
    free = np.setdiff1d(np.arange(k), policy.job.fixed_cells)
    number = np.arange(k)
    number[free[np.argsort(-sizes[free], kind="stable")]] = free
    return [each._replace(cells=number[each.cells]) for each in solved]
