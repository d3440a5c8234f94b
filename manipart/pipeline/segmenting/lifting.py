"""From parts made of patches to parts made of faces, or of the points of a cloud."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.vectors import nearest_from_afar
from manipart.laplacian.creases import Shape, border_weights
from manipart.laplacian.operator import symmetric_matrix
from manipart.pipeline.segmenting.layers import Layers
from manipart.solvers.labels import (
    FINE_BORDER_REACH,
    absorb_islands,
    averaging,
    carry,
    islands,
    near_borders,
    smoothed,
    tether_islands,
)
from manipart.solvers.pieces.joining import join_nearest
from manipart.solvers.state import State

# Patches this many links from a border may change. A narrower band would give it its own outline.
_BORDER_REACH = 4
# Passes on each level, in which a border straightens over a few tiles.
_BORDER_PASSES = 40

_AMPLITUDE_PASSES = 4  # on each layer, so that the patches do not show in the ground states


class Elements(NamedTuple):
    """What is known of each face or point.

    Attributes
    ----------
    labels, amplitude : its part, and that part's ground state.
    height : from 0 on a border to 1, as in `smoothed`.
    free : whether smoothing may change its label.
    tied : whether it is on a path that connects the marks of one label.
    """

    labels: np.ndarray
    amplitude: np.ndarray
    height: np.ndarray
    free: np.ndarray
    tied: np.ndarray


def onto_elements(layers: Layers, shape: Shape, state: State) -> Elements:
    """Carry ``state`` from the patches to the elements, smoothing its borders on each layer."""
    labels, tied = _connected(shape, state, layers.pins[-1])
    free = near_borders(shape.pairs, labels, _BORDER_REACH) & ~tied
    # Each part keeps its peak, or smoothing could shrink it to nothing.
    highest_first = np.argsort(-state.amplitude, kind="stable")
    free[highest_first[np.unique(labels[highest_first], return_index=True)[1]]] = False
    height = np.ones(len(labels))
    amplitude = state.amplitude
    for depth in reversed(range(len(layers.parents))):
        tiles = layers.tiles[depth]
        parent = layers.parents[depth]
        pins = layers.pins[depth]
        labels = np.append(labels, -1)[parent]
        height = np.append(height, 1)[parent]
        amplitude = np.append(amplitude, 0)[parent]
        free = np.append(free, False)[parent]
        tied = np.append(tied, False)[parent]
        weights = border_weights(tiles, convex=layers.convex)
        moving = free & (pins < 0) & near_borders(tiles.pairs, labels, FINE_BORDER_REACH)
        labels, height = smoothed(weights, tiles.area, labels, height, moving, _BORDER_PASSES)
        labels = _without_islands(tiles.pairs, labels, tiles.area, pins)
        average = averaging(weights)
        for _ in range(_AMPLITUDE_PASSES):
            amplitude = average @ amplitude
    labels = _with_crumbs(layers, labels)
    if (inner := layers.is_inner).any():
        centres = layers.elements.centre
        shadow = np.flatnonzero(~inner)[nearest_from_afar(centres[~inner], centres[inner])]
        labels[inner] = labels[shadow]
        height[inner] = height[shadow]
    return Elements(labels, amplitude, height, free & (pins < 0), tied)


def _connected(shape: Shape, state: State, pins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels of ``state`` with marked islands tied on, and whether each patch is on a tie."""
    laplacian = shape.laplacian
    labels = state.labels
    ties = pins
    if pins.max() >= 0:
        weight = laplacian.mass * state.amplitude**2
        island = islands(shape.pairs, labels + 1, weight)
        ties = tether_islands(laplacian.lengths, island, labels, weight, pins)
        labels = np.where(ties >= 0, ties, labels)
    return _without_islands(shape.pairs, labels, laplacian.mass, pins), ties != pins


def _without_islands(
    pairs: np.ndarray, labels: np.ndarray, area: np.ndarray, pins: np.ndarray
) -> np.ndarray:
    """`absorb_islands` for labels that are -1 on whole pieces."""
    return absorb_islands(pairs, labels + 1, area, pins) - 1


def _with_crumbs(layers: Layers, labels: np.ndarray) -> np.ndarray:
    """``labels``, where a piece with none joins the part that it touches most, or the nearest."""
    tiles = layers.elements
    piece = layers.piece
    if labels.min() >= 0:
        return labels
    between = np.not_equal(*piece[tiles.pairs].T)
    contact = symmetric_matrix(tiles.n, tiles.pairs[between], tiles.length[between])
    contact = csr_array(totals(piece, contact))
    while True:
        joined, _ = carry(contact, labels, (labels >= 0).astype(float))
        reached = (labels < 0) & (contact @ (labels >= 0) > 0)[piece]
        if not reached.any():
            break
        labels = np.where(reached, joined[piece], labels)
    loose = np.flatnonzero((labels < 0) & ~layers.is_inner)
    if len(loose):
        _, body = connected_pieces(tiles.n, tiles.pairs)
        loose = loose[np.argsort(body[loose], kind="stable")]
        join_nearest(
            labels, np.split(loose, np.flatnonzero(np.diff(body[loose])) + 1), tiles.centre
        )
    return labels
