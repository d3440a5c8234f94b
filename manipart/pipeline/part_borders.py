"""The borders of natural parts: from the patches to the faces, and then across the faces.

`onto_elements` smooths them on each layer on the way down, and draws them into the creases.
`cut_into_parts` then lets them cross the faces wherever no edge is sharp.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.groups import connected_pieces, totals
from manipart.domains.surface.cut import Cut, Labelling, along_edges, snapped_cut
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import differences, dots, nearest_from_afar, norms, unit
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.creases import Shape, border_weights
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.tiles import SHARP_ANGLE
from manipart.pipeline.layers import Layers
from manipart.solvers.labels import (
    FINE_BORDER_REACH,
    LEAST_BORDER_HEIGHT,
    absorb_islands,
    averaging,
    carry,
    islands,
    majority,
    near_borders,
    smoothed,
    tether_islands,
)
from manipart.solvers.pieces import join_nearest
from manipart.solvers.state import State

# Patches this many links from a border may change. A narrower band would give it its own outline.
_BORDER_REACH = 4
# Passes on each level, in which a border straightens over a few tiles.
_BORDER_PASSES = 40

_AMPLITUDE_PASSES = 4  # on each layer, so that the patches do not show in the ground states

# The last passes, on the vertices, remove the zigzag of the faces. They ignore creases, so there
# is one for each this many vertices, which makes their reach the same on any mesh; within limits.
_VERTICES_PER_PASS = 1000
_LEAST_VERTEX_PASSES = 4
_MOST_VERTEX_PASSES = 30

_NOISE_ANGLES = 3  # an edge that turns by less than this many usual angles may be noise
_CERTAIN_ANGLE = np.radians(80)  # sampling a crease rounds it, so two such edges were designed
# A line of sharp edges zigzags where this fraction of its vertices, averaged over a few of them,
# turn it by over this angle in radians. One corner of a CAD model is not enough.
_ZIGZAG = 0.35
_KINK_PASSES = 6
_KINK = 0.4
_TIED_ANGLES = 1.0001  # two angles with a lower ratio are equal, as on a straight edge


class Elements(NamedTuple):
    """What is known of each face or point."""

    labels: np.ndarray  # its part
    amplitude: np.ndarray  # that part's ground state
    height: np.ndarray  # from 0 on a border to 1, as in `smoothed`
    free: np.ndarray  # whether smoothing may change its label
    tied: np.ndarray  # whether it is on a path that connects the marks of one label


def onto_elements(
    layers: Layers, shape: Shape, state: State, joined: np.ndarray | None = None
) -> Elements:
    """Carry ``state`` from the patches to the elements, smoothing its borders on each layer.

    ``joined`` is as in `Solution`. Those parts are smoothed apart, or their neighbours would move.
    """
    labels, tied = _connected(shape, state, layers.marks[-1])
    if joined is not None:
        apart = np.column_stack([labels, np.where(labels == state.labels, joined, -1)])
        kinds, number = np.unique(apart[labels >= 0], axis=0, return_inverse=True)
        labels = labels.copy()
        labels[labels >= 0] = number
    free = near_borders(shape.pairs, labels, _BORDER_REACH) & ~tied
    # Each part keeps its peak, or smoothing could shrink it to nothing.
    highest_first = np.argsort(-state.amplitude, kind="stable")
    free[highest_first[np.unique(labels[highest_first], return_index=True)[1]]] = False
    height = np.ones(len(labels))
    amplitude = state.amplitude
    for depth in reversed(range(len(layers.parents))):
        tiles = layers.tiles[depth]
        parent = layers.parents[depth]
        marks = layers.marks[depth]
        labels = np.append(labels, -1)[parent]
        height = np.append(height, 1)[parent]
        amplitude = np.append(amplitude, 0)[parent]
        free = np.append(free, False)[parent]
        tied = np.append(tied, False)[parent]
        weights = border_weights(tiles, convex=layers.convex)
        moving = free & (marks < 0) & near_borders(tiles.pairs, labels, FINE_BORDER_REACH)
        labels, height = smoothed(weights, tiles.area, labels, height, moving, _BORDER_PASSES)
        labels = _joined_up(tiles.pairs, labels, tiles.area, marks)
        average = averaging(weights)
        for _ in range(_AMPLITUDE_PASSES):
            amplitude = average @ amplitude
    if joined is not None:
        labels = np.append(kinds[:, 0], -1)[labels]
        height[~near_borders(tiles.pairs, labels, FINE_BORDER_REACH)] = 1
    labels = _with_crumbs(layers, labels)
    if (inner := layers.is_inner).any():
        centres = layers.elements.centre
        enclosing = np.flatnonzero(~inner)[nearest_from_afar(centres[~inner], centres[inner])]
        labels[inner] = labels[enclosing]
        height[inner] = height[enclosing]
    return Elements(labels, amplitude, height, free & (marks < 0), tied)


def _connected(shape: Shape, state: State, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels of ``state`` with marked islands tied on, and whether each patch is on a tie."""
    laplacian = shape.laplacian
    labels = state.labels
    ties = marks
    if marks.max() >= 0:
        weight = laplacian.mass * state.amplitude**2
        island = islands(shape.pairs, labels + 1, weight)
        ties = tether_islands(laplacian.lengths, island, labels, weight, marks)
        labels = np.where(ties >= 0, ties, labels)
    return _joined_up(shape.pairs, labels, laplacian.mass, marks), ties != marks


def _joined_up(
    pairs: np.ndarray, labels: np.ndarray, area: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """`absorb_islands` for labels that are -1 on whole pieces."""
    return absorb_islands(pairs, labels + 1, area, marks) - 1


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
        by_body = np.split(loose, np.flatnonzero(np.diff(body[loose])) + 1)
        join_nearest(labels, by_body, tiles.centre)
    return labels


def cut_into_parts(layers: Layers, faces: Elements, fixed: np.ndarray) -> tuple[Labelling, Cut]:
    """The parts on the vertices of the surface, and the surface cut along their borders."""
    surface = layers.surface
    corners = surface.faces.ravel()
    face = np.arange(len(surface.faces)).repeat(3)
    around = csr_array((1 / np.bincount(corners)[corners], (corners, face)))
    labels, margin = carry(around, faces.labels, faces.height)
    margin = np.maximum(margin, LEAST_BORDER_HEIGHT)
    on_border = _on_sharp_borders(layers, faces.labels)
    if on_border.any():
        labels[on_border] = _widest_parts(surface, faces.labels, labels, on_border)
    marked = np.flatnonzero(fixed >= 0)
    labels[marked] = fixed[marked]

    # A tie, or a part too thin to win a vertex, keeps exactly its faces.
    thin = faces.tied | ~np.isin(faces.labels, labels[~on_border])
    on_border |= in_a_face(surface.faces[thin], surface.n)
    margin[on_border] = 0

    free = near_borders(surface.edges.ends, labels, FINE_BORDER_REACH)
    free &= ~on_border & ~in_a_face(surface.faces[~faces.free], surface.n)
    free[marked] = False
    if free.any():
        plain = cotangent_laplacian(surface)
        passes = surface.n // _VERTICES_PER_PASS
        passes = min(max(passes, _LEAST_VERTEX_PASSES), _MOST_VERTEX_PASSES)
        rounded, lead = smoothed(plain.weights, plain.mass, labels, margin, free, passes)
        if np.isin(labels[free], rounded[~on_border]).all():  # unless a part was smoothed away
            labels = rounded
            margin = lead

    labelling = Labelling(surface, labels, around @ faces.amplitude, margin, layers.parent_face)
    cut = snapped_cut(labelling, on_border, faces.labels)
    connected = without_islands(cut.surface, cut.face_labels, fixed)
    if connected is not cut.face_labels:
        cut = along_edges(cut.surface, connected, cut.parent_face, cut.amplitude)
    return labelling, cut


def without_islands(surface: Surface, face_labels: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """``face_labels`` with no islands but those at a mark. ``fixed`` covers the first vertices."""
    marks = np.pad(fixed, (0, surface.n - len(fixed)), constant_values=-1)
    marked = (marks[surface.faces] == face_labels[:, None]).any(axis=1)
    pairs = surface.shared_sides // 3
    return absorb_islands(pairs, face_labels, surface.face_areas, np.where(marked, face_labels, -1))


def _on_sharp_borders(layers: Layers, face_labels: np.ndarray) -> np.ndarray:
    """(n,) whether each vertex is where a border follows a sharp edge, or where pieces meet."""
    surface = layers.surface
    tiles = layers.elements
    first, second = face_labels[tiles.pairs].T
    least = min(SHARP_ANGLE, layers.sharp_angle or SHARP_ANGLE)
    sharp = np.abs(tiles.angle) > max(least, _NOISE_ANGLES * tiles.usual_angle)
    edge = surface.edges.under(surface.shared_sides)
    creases = sharp & (first != second)
    ends = surface.edges.ends[edge[creases]]
    on_border = in_a_face(ends, surface.n) & ~_zigzags(surface.points, ends, tiles.angle[creases])

    def varies(of_faces: np.ndarray) -> np.ndarray:
        some = np.empty(surface.n, of_faces.dtype)
        some[surface.faces] = of_faces[:, None]
        return in_a_face(surface.faces[some[surface.faces] != of_faces[:, None]], surface.n)

    return on_border | (varies(layers.piece) & varies(face_labels))


def _widest_parts(
    surface: Surface, face_labels: np.ndarray, labels: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """The part with the widest angle at each ``chosen`` (n,) vertex. ``labels`` break ties."""
    face, corner = np.nonzero(chosen[surface.faces])
    vertex, after, before = (surface.faces[face, (corner + step) % 3] for step in range(3))
    one = surface.points[after] - surface.points[vertex]
    other = surface.points[before] - surface.points[vertex]
    angle = np.arctan2(norms(np.cross(one, other)), dots(one, other))
    weight = angle * np.where(face_labels[face] == labels[vertex], _TIED_ANGLES, 1)
    return majority(vertex, face_labels[face], weight)[np.flatnonzero(chosen)]


def _zigzags(points: np.ndarray, ends: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """(n,) where the lines of sharp edges ``ends`` zigzag or break off, as they do in scans."""
    n = len(points)
    along = unit(differences(points, ends))
    leaving = np.zeros((n, 3))
    np.add.at(leaving, ends[:, 0], along)
    np.add.at(leaving, ends[:, 1], -along)
    designed = np.bincount(ends[np.abs(angle) > _CERTAIN_ANGLE].ravel(), minlength=n) >= 2
    kinked = ((norms(leaving) > _KINK) & ~designed).astype(float)
    average = averaging(symmetric_matrix(n, ends, np.ones(len(ends))))
    for _ in range(_KINK_PASSES):
        kinked = average @ kinked
    return kinked > _ZIGZAG
