"""The one way from a Laplacian to its cells, whatever kind of cell is wanted.

`solve` has the steps. A `Policy` makes the decisions: `CompactCells` for `partition`, and
`NaturalParts` or `Communities` for `segment`.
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
from manipart.solvers.pieces import Piece, SolvedPiece, copied_from, join, pieces_of
from manipart.solvers.state import State

MOST_CHOICES = 25  # of k that are reported; any further ones are far behind


@dataclass(frozen=True, eq=False)
class Solution:
    """A state on all vertices, and how it came about.

    Attributes
    ----------
    state : its label is -1 on a graph's vertices with no edge, and on loose pieces that the
        policy does not join to a cell.
    counted : (n,) True on the pieces that were solved. The others stay out of the energy.
    loose_pieces : the number of pieces that got no cell of their own.
    choices : if k was chosen, and no fixed label overruled that, the score of each k that was
        tried, the best first.
    notes : what a user should be told.
    alpha, ground_states : of compact cells, the α that was used and, on a graph, each ψ (n, k).
    forced_parts : of natural parts, how many the shape gives no reason for.
    leak : of communities, the τ that each vertex leaks.
    """

    state: State
    counted: np.ndarray
    loose_pieces: int
    choices: dict[int, float] | None
    notes: list[str] = field(default_factory=list)
    alpha: float = 0.0
    ground_states: csr_array | None = None
    forced_parts: int = 0
    leak: float = 0.0


def solve(
    laplacian: Laplacian,
    k: int | None,
    fixed: np.ndarray,
    policy_for: Callable[["Job"], "Policy"],
    rng: np.random.Generator,
    workers: Workers,
    *,
    features: np.ndarray | None = None,
    enclosing_vertex: np.ndarray | None = None,
) -> Solution:
    """Split ``laplacian`` into k cells or, with no k, into as many as score best.

    Parameters
    ----------
    fixed : (n,) a label to keep, or -1.
    policy_for : a `Policy`'s class with its options, as ``partial(CompactCells, plan=plan)``.
    features : (n, d) the places of a graph's vertices, if they are the rows of a table.
    enclosing_vertex : (n,) if some pieces lie inside others, the vertex outside whose label each
        of their vertices takes. Any other vertex has itself.
    """
    pieces = pieces_of(laplacian, fixed, enclosing_vertex)
    job = Job(laplacian, pieces, k, rng, workers, features, enclosing_vertex)
    policy = policy_for(job)
    choices = None
    if k is None:
        k, choices = _choose_k(job, policy.scores())
    cells = policy.allot(k)
    solved = policy.solve_pieces({piece: own for piece, own in cells.items() if len(own)})
    solved = _number_by_size(job, k, solved, policy)

    loose = [piece for piece, own in cells.items() if not len(own)]
    joining = loose if policy.joins_loose_pieces else []
    state = join(k, policy.objective, solved, joining, job.places)
    if enclosing_vertex is not None:
        state = copied_from(state, enclosing_vertex)
    counted = np.zeros(laplacian.n, bool)
    for each in solved:
        counted[each.piece.vertices] = True
    return policy.annotated(Solution(state, counted, len(loose), choices), solved)


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments of `solve`, and the Laplacian's ``pieces``, which hold the fixed labels."""

    laplacian: Laplacian
    pieces: list[Piece]
    k: int | None
    rng: np.random.Generator
    workers: Workers
    features: np.ndarray | None
    enclosing_vertex: np.ndarray | None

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
    """

    objective: Objective = SUM
    joins_loose_pieces = True

    def __init__(self, job: Job) -> None:
        self.job = job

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


def no_room_for(k: int) -> ValueError:
    """What a policy raises if the pieces cannot hold k cells."""
    return ValueError(f"the fixed labels leave no room for {k} cells; fix fewer, or lower k")


def _choose_k(job: Job, scores: dict[int, float]) -> tuple[int, dict[int, float] | None]:
    """The best k and the choices, or only the nearest k that the fixed labels allow."""
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:MOST_CHOICES]
    least = int(job.fixed_cells.max(initial=-1)) + 1
    most = len(job.fixed_cells) + sum(piece.free_count for piece in job.pieces)
    if not least <= ranked[0] <= most:
        return max(least, min(ranked[0], most)), None
    return ranked[0], {k: scores[k] for k in ranked}


def _number_by_size(
    job: Job, k: int, solved: list[SolvedPiece], policy: Policy
) -> list[SolvedPiece]:
    """``solved``, with the cells that have no fixed label numbered from the largest down."""
    sizes = np.zeros(k)
    for each in solved:
        sizes[each.cells] += policy.cell_sizes(each)
    free = np.setdiff1d(np.arange(k), job.fixed_cells)
    number = np.arange(k)
    number[free[np.argsort(-sizes[free], kind="stable")]] = free
    return [each._replace(cells=number[each.cells]) for each in solved]
