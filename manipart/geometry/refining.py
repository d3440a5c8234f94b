"""Conforming refinement of a surface by splitting edges at their midpoints."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manipart.geometry.surface import Surface, inside_period

# Children of a face, by how many of its sides are split. Nodes 0 to 2 are its corners and 3 + s
# is the middle of side s. The face is turned so that its split sides come first.
_ONE = np.array([[0, 3, 2], [3, 1, 2]])
_TWO_FROM_FIRST = np.array([[3, 1, 4], [0, 3, 2], [3, 4, 2]])
_TWO_FROM_SECOND = np.array([[3, 1, 4], [0, 3, 4], [0, 4, 2]])
_THREE = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])

# Lengths within this factor count as equal, so that rounding does not decide a tie.
_TIE = 1 + 1e-5


class Refinement(NamedTuple):
    """A finer surface whose first vertices are the coarse ones.

    Attributes
    ----------
    parent_face : (m,) the coarse face that each face lies in.
    split : (new vertices, 2) the ends of the edge that each new vertex halves.
    """

    surface: Surface
    parent_face: np.ndarray
    split: np.ndarray


def subdivide(surface: Surface, marked: np.ndarray | None = None) -> Refinement:
    """Halve the ``marked`` edges, or all of them. On a generated sphere, new vertices lie on it."""
    edges = surface.edges
    if marked is None:
        marked = np.ones(len(edges.ends), bool)
    split = edges.ends[marked]
    middles = inside_period(surface.corners(split).mean(axis=1), surface.period)
    if surface.domain is not None and surface.domain.spherical:
        middles /= np.linalg.norm(middles, axis=1, keepdims=True)

    halved = marked[edges.of_face]
    count = halved.sum(axis=1)
    turn = np.where(count == 2, halved.argmin(axis=1) + 1, halved.argmax(axis=1))
    turned = np.arange(len(turn))[:, None], (turn[:, None] + np.arange(3)) % 3
    middle = surface.n + np.cumsum(marked) - 1
    nodes = np.hstack([surface.faces[turned], middle[edges.of_face[turned]]])
    lengths = surface.side_lengths[turned]
    first_longer = lengths[:, 0] * _TIE > lengths[:, 1]  # its median is the shorter diagonal
    tags = _tags(surface)
    tied = first_longer & (lengths[:, 1] * _TIE > lengths[:, 0])
    first_longer[tied] = tags[nodes[tied, 0]] > tags[nodes[tied, 2]]
    cases = [
        (count == 0, np.array([[0, 1, 2]])),
        (count == 1, _ONE),
        ((count == 2) & first_longer, _TWO_FROM_FIRST),
        ((count == 2) & ~first_longer, _TWO_FROM_SECOND),
        (count == 3, _THREE),
    ]
    faces = np.vstack([nodes[chosen][:, children].reshape(-1, 3) for chosen, children in cases])
    parents = [np.flatnonzero(chosen).repeat(len(children)) for chosen, children in cases]
    finer = replace(surface, points=np.vstack([surface.points, middles]), faces=faces)
    return Refinement(finer, np.concatenate(parents), split)


def refine(surface: Surface, longest: float, most: int) -> Refinement:
    """Halve edges until none is longer than ``longest``, or there are ``most`` vertices.

    The longest edges go first, which keeps slivers from multiplying.
    """
    done = Refinement(surface, np.arange(len(surface.faces)), np.empty((0, 2), np.int32))
    while done.surface.n < most:
        current = done.surface
        lengths = np.empty(len(current.edges.ends))
        lengths[current.edges.of_face] = current.side_lengths
        marked = lengths > max(longest, 0.62 * lengths.max()) * _TIE
        if not marked.any():
            break
        step = subdivide(current, marked)
        # The order of the faces decides that of the solver's vertices.
        tags = _tags(current)
        tags = np.concatenate([tags, tags[step.split].mean(axis=1)])
        order = np.lexsort((tags[step.surface.faces].sum(axis=1), step.parent_face))
        finer = replace(step.surface, faces=step.surface.faces[order])
        split = np.vstack([done.split, step.split])
        done = Refinement(finer, done.parent_face[step.parent_face[order]], split)
    return done


def _tags(surface: Surface) -> np.ndarray:
    """(n,) a number for each vertex, the same for any numbering of vertices and any winding."""
    of_face = np.floor(2**30 * np.sqrt(np.arange(2.0, len(surface.faces) + 2)))
    return np.bincount(surface.faces.ravel(), of_face.repeat(3), surface.n)
