"""From parts made of patches to smooth borders on the surface itself."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.connectivity import connected_pieces
from manipart.domains.surface.cutting import Cut, Labelling
from manipart.domains.surface.snapping import along_edges, snapped_cut
from manipart.domains.vectors import totals
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.shape import constants
from manipart.laplacian.shape.weights import Shape, border_weights, usual_angle
from manipart.pipeline.segmenting.layers import Layers
from manipart.solvers import tuning
from manipart.solvers.connecting import absorb_islands, islands, tether_islands
from manipart.solvers.pieces.joining import join_nearest
from manipart.solvers.smoothing import averaging, near_borders, smoothed
from manipart.solvers.state import State
from manipart.solvers.transfer import carry

_AMPLITUDE_PASSES = 4  # on each layer, so that the patches do not show in the ground states
_NOISE_ANGLES = 3  # an edge that turns by less than this many usual angles may be noise


class Elements(NamedTuple):
    """For each face or point: its part, its height (see `smoothed`), and its ground state."""

    labels: np.ndarray
    height: np.ndarray
    amplitude: np.ndarray


def onto_elements(layers: Layers, shape: Shape, state: State) -> Elements:
    """Carry ``state`` from the patches down to the elements, smoothing its borders on each layer."""
    labels, anchors = _connected(shape, state, layers.pins[-1])
    free = near_borders(shape.pairs, labels) & ~anchors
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
        average = averaging(border_weights(tiles, convex=layers.convex))
        labels, height = smoothed(average, labels, height, free & (pins < 0))
        labels = _without_islands(tiles.pairs, labels, tiles.area, pins)
        for _ in range(_AMPLITUDE_PASSES):
            amplitude = average @ amplitude
    return Elements(_with_crumbs(layers, labels), height, amplitude)


def cut_into_parts(layers: Layers, elements: Elements, fixed: np.ndarray) -> tuple[Labelling, Cut]:
    """The parts on the vertices of the surface, and the surface cut along their borders.

    A border stays on the edges where they are sharp. Elsewhere it crosses the faces.
    """
    surface = layers.surface
    tiles = layers.elements
    corners = surface.faces.ravel()
    face = np.arange(tiles.n).repeat(3)
    around = csr_array((1 / np.bincount(corners)[corners], (corners, face)))
    labels, margin = carry(around, elements.labels, elements.height)
    margin = np.maximum(margin, tuning.LEAST_BORDER_HEIGHT)

    first, second = elements.labels[tiles.pairs].T
    sharp = np.abs(tiles.angle) > max(constants.SHARP_ANGLE, _NOISE_ANGLES * usual_angle(tiles))
    sharp |= np.not_equal(*layers.piece[tiles.pairs].T)
    edge = surface.edges.of_face.ravel()[surface.edges.shared_sides()[:, 0]]
    on_border = np.zeros(surface.n, bool)
    on_border[surface.edges.ends[edge[sharp & (first != second)]]] = True
    # Sheets that touch at one vertex keep their own parts.
    lowest, highest = _range_around(corners, layers.piece[face], surface.n)
    on_border |= lowest != highest
    # A part too thin to win a vertex keeps its faces.
    on_border[surface.faces[~np.isin(elements.labels, labels[~on_border])]] = True
    margin[on_border] = 0

    held = np.flatnonzero(fixed >= 0)
    labels[held] = fixed[held]
    labelling = Labelling(surface, labels, around @ elements.amplitude, margin, layers.parent_face)
    cut = snapped_cut(labelling, on_border, elements.labels)
    split = cut.surface
    marks = np.pad(fixed, (0, split.n - len(fixed)), constant_values=-1)
    pins = np.where((marks[split.faces] == cut.face_labels[:, None]).any(axis=1), 0, -1)
    pairs = split.edges.shared_sides() // 3
    connected = absorb_islands(pairs, cut.face_labels, split.face_areas, pins)
    if connected is not cut.face_labels:
        cut = along_edges(split, connected, cut.parent_face, cut.amplitude)
    return labelling, cut


def _range_around(corners: np.ndarray, values: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    lowest = np.full(n, values.max())
    highest = np.zeros_like(lowest)
    np.minimum.at(lowest, corners, values)
    np.maximum.at(highest, corners, values)
    return lowest, highest


def _connected(shape: Shape, state: State, pins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels of ``state``, with marked islands tied on; and the patches that must not move.

    Those are the ties, and each part's peak, without which smoothing could shrink it to nothing.
    """
    laplacian = shape.laplacian
    labels = state.labels
    weight = laplacian.mass * state.amplitude**2
    anchors = np.zeros(len(labels), bool)
    if pins.max() >= 0:
        island = islands(shape.pairs, labels + 1, weight)
        ties = tether_islands(laplacian.lengths, island, labels, weight, pins)
        labels = np.where(ties >= 0, ties, labels)
        anchors = ties != pins
    labels = _without_islands(shape.pairs, labels, laplacian.mass, pins)
    order = np.argsort(-state.amplitude, kind="stable")
    anchors[order[np.unique(labels[order], return_index=True)[1]]] = True
    return labels, anchors


def _without_islands(
    pairs: np.ndarray, labels: np.ndarray, area: np.ndarray, pins: np.ndarray
) -> np.ndarray:
    """`absorb_islands` for labels that are -1 on whole pieces."""
    return absorb_islands(pairs, labels + 1, area, pins) - 1


def _with_crumbs(layers: Layers, labels: np.ndarray) -> np.ndarray:
    """``labels``, with each piece that has none joined to the part it touches most, or the nearest."""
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
    loose = np.flatnonzero(labels < 0)
    if len(loose):
        _, body = connected_pieces(tiles.n, tiles.pairs)
        loose = loose[np.argsort(body[loose], kind="stable")]
        join_nearest(
            labels, np.split(loose, np.flatnonzero(np.diff(body[loose])) + 1), tiles.centre
        )
    return labels
