"""What a shape's symmetries say about its parts: which lack a twin, and how twins are made alike.

``images`` (g, n) has the vertex that each of g symmetries takes each vertex to, or -1 where the
shape departs from that symmetry. Those places count for nothing here.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from manipart.solvers.state import State

# A part has a twin, which may be itself, if it covers this much of a part when it is moved, over
# the geometric mean of their masses. A foot and a foot with its shin have about 0.6.
_LEAST_LIKENESS = 0.8
# A part is left alone by a symmetry that fits under this share of it, such as a lone handle.
_LEAST_FIT = 0.8
_MOST_COPIES = 48  # of one part; no group of a polyhedron is larger


def heights(state: State) -> np.ndarray:
    """(n,) each ground state, over its peak."""
    peak = np.zeros(len(state.eigenvalues))
    np.maximum.at(peak, state.labels, state.amplitude)
    return state.amplitude / peak[state.labels]


def lone_parts(state: State, mass: np.ndarray, images: np.ndarray) -> np.ndarray:
    """(k,) whether some symmetry lays each part onto the surface, and yet onto no part."""
    lone = np.zeros(len(state.eigenvalues), bool)
    for image in images:
        _, fits, is_alike = _twins(state, mass, image)
        lone |= fits & ~is_alike
    return lone


def with_twins(state: State, mass: np.ndarray, images: np.ndarray, lone: np.ndarray) -> np.ndarray:
    """(n,) labels in which the ``lone`` (k,) parts are copied to all their images, or else are -1.

    Where copies compete, as those of a foot and of the other shin do, the cheaper part wins.
    """
    labels = np.where(lone[state.labels], -1, state.labels)
    k = len(lone)
    for part in np.flatnonzero(lone)[np.argsort(state.eigenvalues[lone], kind="stable")]:
        for copy in _copies(state.labels == part, mass, images):
            if mass[copy & (labels >= len(lone))].sum() < mass[copy].sum() / 2:
                labels[copy] = k
                k += 1
    return labels


def made_alike(state: State, mass: np.ndarray, images: np.ndarray) -> np.ndarray:
    """(n,) the labels of ``state``, with the borders of twins moved to their mean."""
    k = len(state.eigenvalues)
    height = heights(state)
    voters = [np.arange(len(mass))]
    votes = [state.labels]
    weights = [height]
    for image in images:
        twin, fits, is_alike = _twins(state, mass, image)
        is_paired = fits & is_alike
        origin = np.full(k, -1)
        origin[twin[is_paired]] = np.flatnonzero(is_paired)
        vote = origin[state.labels[image]]
        voting = np.flatnonzero((image >= 0) & (vote >= 0) & is_paired[state.labels])
        voters.append(voting)
        votes.append(vote[voting])
        weights.append(height[image[voting]])
    entries = np.concatenate(weights), (np.concatenate(voters), np.concatenate(votes))
    labels = coo_array(entries, shape=(len(mass), k)).toarray().argmax(axis=1).astype(np.int32)
    return labels if len(np.unique(labels)) == k else state.labels


def _twins(
    state: State, mass: np.ndarray, image: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(k,) the part that each is most like when moved; whether it fits; and if they are alike."""
    k = len(state.eigenvalues)
    fits = np.flatnonzero(image >= 0)
    own, other = state.labels[fits], state.labels[image[fits]]
    shared = np.bincount(own * k + other, mass[fits], k * k).reshape(k, k)
    sizes = np.sqrt(np.outer(shared.sum(axis=1), shared.sum(axis=0)))
    likeness = np.divide(shared, sizes, out=np.zeros((k, k)), where=sizes > 0)
    fit = np.bincount(own, (mass * state.amplitude**2)[fits], k)
    return likeness.argmax(axis=1), fit > _LEAST_FIT, likeness.max(axis=1) >= _LEAST_LIKENESS


def _copies(part: np.ndarray, mass: np.ndarray, images: np.ndarray) -> Iterator[np.ndarray]:
    """``part`` (n,), and its distinct images under all that the symmetries generate."""
    waiting = [part]
    covered = part.copy()
    for _ in range(_MOST_COPIES):
        if not waiting:
            return
        yield (copy := waiting.pop(0))
        for image in images:
            moved = (image >= 0) & copy[image]
            if mass[moved & ~covered].sum() > mass[part].sum() / 2:
                waiting.append(moved)
                covered |= moved
