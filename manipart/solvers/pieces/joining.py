"""One state on all vertices, from the states of the pieces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.solvers.state import Frame, State, objective


class SolvedPiece(NamedTuple):
    """A piece's ``state``, with the ``vertices`` and the ``cells`` that its indices stand for."""

    vertices: np.ndarray
    cells: np.ndarray
    state: State


def join(
    n: int,
    k: int,
    p: float,
    solved: list[SolvedPiece],
    guests: list[np.ndarray],
    places: np.ndarray | None,
) -> State:
    """The state of all n vertices, for the p-norm of k cells.

    ``guests`` lists the vertices of each piece that has no cell of its own. It joins the nearest
    cell if the vertices have ``places`` (n, d), and otherwise the smallest.
    """
    if len(solved[0].vertices) == n and np.array_equal(solved[0].cells, np.arange(k)):
        return solved[0].state
    labels = np.full(n, -1, np.int32)
    amplitude = np.zeros(n)
    margin = np.zeros(n)
    for vertices, cells, state in solved:
        labels[vertices] = cells[state.labels]
        amplitude[vertices] = state.amplitude
        margin[vertices] = state.margin
    if guests and places is not None:
        join_nearest(labels, guests, places)
    elif guests:
        _join_smallest(labels, guests, k)
    history = _history(solved, k)
    return State(
        labels=labels,
        amplitude=amplitude,
        margin=margin,
        eigenvalues=history[-1],
        energy=objective(history[-1], p),
        history=history,
        converged=all(piece.state.converged for piece in solved),
        undone=sum(piece.state.undone for piece in solved),
        frames=_frames(solved, labels, margin),
    )


def shown_through(state: State, shadow: np.ndarray) -> State:
    """``state``, in which each vertex has the label and the margin of its ``shadow`` (n,)."""
    frames = [
        each._replace(labels=each.labels[shadow], margin=each.margin[shadow])
        for each in state.frames
    ]
    return replace(
        state, labels=state.labels[shadow], margin=state.margin[shadow], frames=tuple(frames)
    )


def joined_ground_states(n: int, k: int, solved: list[SolvedPiece]) -> csr_array:
    """(n, k) each cell's ground state, which is zero on the pieces that are not its own."""
    first = solved[0]
    if len(first.vertices) == n and np.array_equal(first.cells, np.arange(k)):
        return first.state.ground_states()
    rows = []
    columns = []
    values = []
    for vertices, cells, state in solved:
        entries = state.ground_states().tocoo()
        rows.append(vertices[entries.row])
        columns.append(cells[entries.col])
        values.append(entries.data)
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), places), shape=(n, k))


def join_nearest(labels: np.ndarray, guests: list[np.ndarray], places: np.ndarray) -> None:
    labels[:] = labels[nearest_hosts(labels >= 0, guests, places)]


def nearest_hosts(is_host: np.ndarray, guests: list[np.ndarray], places: np.ndarray) -> np.ndarray:
    """(n,) for each guest's vertices, the host that comes nearest to it; for others, itself."""
    from scipy.spatial import KDTree

    gap = np.zeros(len(places))
    nearest = np.arange(len(places))
    asked = np.concatenate(guests)
    gap[asked], found = KDTree(places[is_host]).query(places[asked])
    nearest[asked] = np.flatnonzero(is_host)[found]
    hosts = np.arange(len(places))
    for vertices in guests:
        hosts[vertices] = nearest[vertices[gap[vertices].argmin()]]
    return hosts


def _join_smallest(labels: np.ndarray, guests: list[np.ndarray], k: int) -> None:
    sizes = np.bincount(labels[labels >= 0], minlength=k)
    for vertices in guests:
        cell = sizes.argmin()
        labels[vertices] = cell
        sizes[cell] += len(vertices)


def _history(solved: list[SolvedPiece], k: int) -> list[np.ndarray]:
    """The pieces' iterations side by side. A piece that has finished keeps its eigenvalues.

    A cell that lies on several pieces has the least of its eigenvalues there.
    """
    history = np.full((max(len(piece.state.history) for piece in solved), k), np.inf)
    for _, cells, state in solved:
        own = np.take(state.history, np.arange(len(history)), axis=0, mode="clip")
        history[:, cells] = np.minimum(history[:, cells], own)
    return list(history)


def _frames(solved: list[SolvedPiece], labels: np.ndarray, margin: np.ndarray) -> tuple[Frame, ...]:
    """The pieces' frames side by side. One that has run out shows ``labels`` and ``margin``."""
    frames = []
    for step in range(max(len(piece.state.frames) for piece in solved)):
        frame = Frame(0, labels.copy(), margin.copy())
        for vertices, cells, state in solved:
            if step < len(state.frames):
                frame.labels[vertices] = cells[state.frames[step].labels]
                frame.margin[vertices] = state.frames[step].margin
        frames.append(frame)
    return tuple(frames)
