"""The connected pieces of a Laplacian, and the one state that their states make together.

A *loose* piece gets no cell of its own. It joins another's, and stays out of the energy.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.vectors import kd_tree
from manipart.laplacian.operator import Laplacian
from manipart.solvers.objective import Objective
from manipart.solvers.starts import flood
from manipart.solvers.state import Frame, State


@dataclass(frozen=True, eq=False)
class Piece:
    """The connected ``vertices`` of the Laplacian ``whole``, and their ``fixed`` labels or -1."""

    whole: Laplacian
    vertices: np.ndarray
    fixed: np.ndarray

    @property
    def n(self) -> int:
        return len(self.vertices)

    @cached_property
    def laplacian(self) -> Laplacian:
        """That of the piece alone."""
        return self.whole.restrict(self.vertices)

    @cached_property
    def total_mass(self) -> float:
        return float(self.whole.mass[self.vertices].sum())

    @cached_property
    def fixed_cells(self) -> np.ndarray:
        """The cells that have a fixed label on it, in order."""
        return np.unique(self.fixed[self.fixed >= 0])

    @cached_property
    def free_count(self) -> int:
        """The number of its vertices that have no fixed label."""
        return int(np.count_nonzero(self.fixed < 0))

    @property
    def capacity(self) -> int:
        """The most cells that it can hold."""
        return len(self.fixed_cells) + self.free_count


class SolvedPiece(NamedTuple):
    """The ``state`` of a ``piece``, and the ``cells`` of the whole that its labels stand for."""

    piece: Piece
    cells: np.ndarray
    state: State


def local_labels(labels: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """``labels`` of the whole as those of a piece: their places in its ``cells``, or else -1."""
    highest = max(labels.max(), cells.max(initial=-1))
    place = np.full(highest + 2, -1, np.int32)  # the last entry serves the label -1
    place[cells] = np.arange(len(cells))
    return place[labels]


def one_closed_cell(mass: np.ndarray, keep_frames: bool = False) -> State:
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


def join(
    k: int,
    objective: Objective,
    solved: list[SolvedPiece],
    loose: list[Piece],
    places: np.ndarray | None,
    dealt: dict[Piece, int],
) -> State:
    """The state of all vertices. Those that are neither ``solved`` nor ``loose`` get the label -1.

    A loose piece joins the cells of its fixed labels. With none, it joins the cell that it was
    ``dealt``, or the nearest if the vertices have ``places`` (n, d), or else the smallest.
    """
    if _is_whole(solved[0], k):
        return solved[0].state
    n = solved[0].piece.whole.n
    labels = np.full(n, -1, np.int32)
    amplitude = np.zeros(n)
    margin = np.zeros(n)
    for piece, cells, state in solved:
        labels[piece.vertices] = cells[state.labels]
        amplitude[piece.vertices] = state.amplitude
        margin[piece.vertices] = state.margin
    if dealt:
        for piece in loose:
            labels[piece.vertices] = dealt[piece]
    elif loose and places is not None:
        join_nearest(labels, [piece.vertices for piece in loose], places)
    else:
        _join_smallest(labels, loose, k)
    _join_fixed(labels, [piece for piece in loose if len(piece.fixed_cells)])
    history = _joined_history(solved, k)
    return State(
        labels=labels,
        amplitude=amplitude,
        margin=margin,
        eigenvalues=history[-1],
        energy=objective.of(history[-1]),
        history=history,
        converged=all(each.state.converged for each in solved),
        undone=sum(each.state.undone for each in solved),
        frames=_joined_frames(solved, labels, margin),
    )


def joined_ground_states(k: int, solved: list[SolvedPiece]) -> csr_array:
    """(n, k) each cell's ground state, which is zero on the pieces that are not its own."""
    if _is_whole(solved[0], k):
        return solved[0].state.ground_states()
    rows = []
    columns = []
    values = []
    for piece, cells, state in solved:
        entries = state.ground_states().tocoo()
        rows.append(piece.vertices[entries.row])
        columns.append(cells[entries.col])
        values.append(entries.data)
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), places), shape=(solved[0].piece.whole.n, k))


def copied_from(state: State, vertex: np.ndarray) -> State:
    """``state``, in which each vertex has the label and the margin of its ``vertex`` (n,)."""
    frames = tuple(
        each._replace(labels=each.labels[vertex], margin=each.margin[vertex])
        for each in state.frames
    )
    return replace(state, labels=state.labels[vertex], margin=state.margin[vertex], frames=frames)


def join_nearest(labels: np.ndarray, loose: list[np.ndarray], places: np.ndarray) -> None:
    """Give each of the ``loose`` sets of vertices the one of ``labels`` that comes nearest."""
    labels[:] = labels[nearest_solved(labels >= 0, loose, places)]


def nearest_solved(
    is_solved: np.ndarray, loose: list[np.ndarray], places: np.ndarray
) -> np.ndarray:
    """(n,) on each ``loose`` set of vertices, the solved one nearest to it; elsewhere, itself."""
    gap = np.zeros(len(places))
    nearest = np.arange(len(places))
    asked = np.concatenate(loose)
    gap[asked], found = kd_tree(places[is_solved], balanced=True).query(places[asked])
    nearest[asked] = np.flatnonzero(is_solved)[found]
    followed = np.arange(len(places))
    for vertices in loose:
        followed[vertices] = nearest[vertices[gap[vertices].argmin()]]
    return followed


def _is_whole(solved: SolvedPiece, k: int) -> bool:
    """Whether it has all the vertices, and all k cells in their order."""
    return solved.piece.n == solved.piece.whole.n and np.array_equal(solved.cells, np.arange(k))


def _join_smallest(labels: np.ndarray, loose: list[Piece], k: int) -> None:
    sizes = np.bincount(labels[labels >= 0], minlength=k)
    for piece in loose:
        cell = sizes.argmin()
        labels[piece.vertices] = cell
        sizes[cell] += piece.n


def _join_fixed(labels: np.ndarray, loose: list[Piece]) -> None:
    """Give each vertex of the ``loose`` pieces the nearest fixed label."""
    if loose:
        vertices = np.concatenate([piece.vertices for piece in loose])
        fixed = np.concatenate([piece.fixed for piece in loose])
        labels[vertices] = flood(loose[0].whole.restrict(vertices).lengths, fixed)


def _joined_history(solved: list[SolvedPiece], k: int) -> list[np.ndarray]:
    """The pieces' iterations side by side. A piece that has finished keeps its eigenvalues.

    A cell that lies on several pieces has the least of its eigenvalues there.
    """
    history = np.full((max(len(each.state.history) for each in solved), k), np.inf)
    for _, cells, state in solved:
        own = np.take(state.history, np.arange(len(history)), axis=0, mode="clip")
        history[:, cells] = np.minimum(history[:, cells], own)
    return list(history)


def _joined_frames(
    solved: list[SolvedPiece], labels: np.ndarray, margin: np.ndarray
) -> tuple[Frame, ...]:
    """The pieces' frames side by side. One that has run out shows ``labels`` and ``margin``."""
    frames = []
    for step in range(max(len(each.state.frames) for each in solved)):
        frame = Frame(0, labels.copy(), margin.copy())
        for piece, cells, state in solved:
            if step < len(state.frames):
                frame.labels[piece.vertices] = cells[state.frames[step].labels]
                frame.margin[piece.vertices] = state.frames[step].margin
        frames.append(frame)
    return tuple(frames)
