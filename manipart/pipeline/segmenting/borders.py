"""From parts made of faces to smooth borders, which cross the faces where no edge is sharp."""

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.surface.cut import Cut, Labelling, along_edges, snapped_cut
from manipart.domains.surface.edges import in_a_face
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import differences, norms, unit
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.operator import symmetric_matrix
from manipart.laplacian.tiles import SHARP_ANGLE
from manipart.pipeline.segmenting.layers import Layers
from manipart.pipeline.segmenting.lifting import Elements
from manipart.solvers.labels import (
    FINE_BORDER_REACH,
    LEAST_BORDER_HEIGHT,
    absorb_islands,
    averaging,
    carry,
    near_borders,
    smoothed,
)

# The last passes, on the vertices, remove the zigzag of the faces. They ignore creases, so there
# is one for each this many vertices, which makes their reach the same on any mesh; within limits.
_VERTICES_PER_PASS = 1000
_LEAST_VERTEX_PASSES = 4
_MOST_VERTEX_PASSES = 30

_NOISE_ANGLES = 3  # an edge that turns by less than this many usual angles may be noise
_CERTAIN_ANGLE = np.radians(80)  # sampling a crease rounds it, so two such edges were designed
# A line of sharp edges is ragged where this fraction of its vertices, averaged over a few of them,
# turn it by over this angle in radians. One corner of a CAD model is not enough.
_RAGGED = 0.35
_KINK_PASSES = 6
_KINK = 0.4


def cut_into_parts(layers: Layers, faces: Elements, fixed: np.ndarray) -> tuple[Labelling, Cut]:
    """The parts on the vertices of the surface, and the surface cut along their borders."""
    surface = layers.surface
    corners = surface.faces.ravel()
    face = np.arange(len(surface.faces)).repeat(3)
    around = csr_array((1 / np.bincount(corners)[corners], (corners, face)))
    labels, margin = carry(around, faces.labels, faces.height)
    margin = np.maximum(margin, LEAST_BORDER_HEIGHT)
    marked = np.flatnonzero(fixed >= 0)
    labels[marked] = fixed[marked]

    on_border = _on_sharp_borders(layers, faces.labels)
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
    sharp = np.abs(tiles.angle) > max(SHARP_ANGLE, _NOISE_ANGLES * tiles.usual_angle)
    edge = surface.edges.under(surface.shared_sides)
    creases = sharp & (first != second)
    ends = surface.edges.ends[edge[creases]]
    on_border = in_a_face(ends, surface.n) & ~_ragged(surface.points, ends, tiles.angle[creases])

    def varies(of_faces: np.ndarray) -> np.ndarray:
        some = np.empty(surface.n, of_faces.dtype)
        some[surface.faces] = of_faces[:, None]
        return in_a_face(surface.faces[some[surface.faces] != of_faces[:, None]], surface.n)

    return on_border | (varies(layers.piece) & varies(face_labels))


def _ragged(points: np.ndarray, ends: np.ndarray, angle: np.ndarray) -> np.ndarray:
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
    return kinked > _RAGGED
