"""Splitting triangles along the interfaces between cells."""

from dataclasses import dataclass, replace

import numpy as np

from manipart.domains.period import inside_period
from manipart.domains.surface.surface import Surface

# Margins in one triangle differ by at most this factor, so that no fragment of it is flat.
_CONTRAST = 1e4


@dataclass(frozen=True, eq=False)
class Labelling:
    """Cells on the surface that was solved, which may be a refinement of the cleaned one.

    Attributes
    ----------
    surface : its first vertices are those of the cleaned surface.
    labels : (n,) the cell of each vertex, never -1.
    amplitude : (n,) the ground state of each vertex's own cell, with unit L² norm.
    margin : (n,) non-negative; an interface crosses edge ij at margin_i / (margin_i + margin_j).
    parent_face : (m,) the face of the cleaned surface that each face lies in.
    """

    surface: Surface
    labels: np.ndarray
    amplitude: np.ndarray
    margin: np.ndarray
    parent_face: np.ndarray


@dataclass(frozen=True, eq=False)
class Cut:
    """A conforming mesh in which every face lies in one cell.

    Attributes
    ----------
    surface : the labelling's vertices, then one on each crossed edge, then the junctions.
    face_labels : (m,) the cell of each face.
    parent_face : (m,) the face of the cleaned surface that each face lies in.
    amplitude : (n,) the labelling's amplitude, continued to the new vertices.
    borders : (s, 2) the edges along the interfaces; a junction is always the second end.
    border_cells : (s, 2) the cells on the two sides of each, lower first.
    crossed : (c, 2) the ends of the edge under each new vertex that is not a junction.
    first_junction : the index of the first vertex where three cells meet.
    """

    surface: Surface
    face_labels: np.ndarray
    parent_face: np.ndarray
    amplitude: np.ndarray
    borders: np.ndarray
    border_cells: np.ndarray
    crossed: np.ndarray
    first_junction: int


# Fragments of a triangle. Nodes 0 to 2 are its corners, 3 + s is on side s, and 6 is the junction.
# Each fragment starts with a corner, whose label it takes.
_TWO_CELLS = np.array([[0, 3, 5], [1, 2, 3], [2, 5, 3]])  # corner 0 differs from the others
_THREE_CELLS = np.array([[0, 3, 6], [0, 6, 5], [1, 4, 6], [1, 6, 3], [2, 5, 6], [2, 6, 4]])


def cut(labelling: Labelling) -> Cut:
    """Split the triangles of ``labelling`` along its interfaces, keeping their orientation.

    In a triangle with three labels, the junction has barycentric coordinates ∝ 1 / margin.
    """
    surface = labelling.surface
    labels = labelling.labels
    a, b, c = (labels[surface.faces[:, s]] for s in range(3))
    whole = (a == b) & (b == c)
    mixed = np.flatnonzero(~whole)
    turn = np.where(a[mixed] == b[mixed], 2, np.where(a[mixed] == c[mixed], 1, 0))
    faces = surface.faces[mixed[:, None], (turn[:, None] + np.arange(3)) % 3]
    triple = labels[faces[:, 1]] != labels[faces[:, 2]]

    sides = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
    split = labels[sides[..., 0]] != labels[sides[..., 1]]
    ends = np.sort(sides[split], axis=1)
    _, first, number = np.unique(
        ends[:, 0] * surface.n + ends[:, 1], return_index=True, return_inverse=True
    )
    crossed = ends[first]
    first_junction = surface.n + len(crossed)
    nodes = np.hstack([faces, np.full((len(faces), 4), -1)])
    nodes[:, 3:6][split] = surface.n + number
    nodes[triple, 6] = first_junction + np.arange(triple.sum())

    fragments = np.vstack(
        [
            nodes[~triple][:, _TWO_CELLS].reshape(-1, 3),
            nodes[triple][:, _THREE_CELLS].reshape(-1, 3),
        ]
    )
    parents = np.concatenate(
        [np.flatnonzero(whole), mixed[~triple].repeat(3), mixed[triple].repeat(6)]
    )
    borders = np.vstack(
        [nodes[~triple][:, [3, 5]], nodes[triple][:, [3, 6, 4, 6, 5, 6]].reshape(-1, 2)]
    )
    on_edges = _meeting(labelling, crossed)
    in_faces = _meeting(labelling, faces[triple])
    return Cut(
        surface=replace(
            surface,
            points=np.vstack([surface.points, on_edges[0], in_faces[0]]),
            faces=np.vstack([surface.faces[whole], fragments]),
        ),
        face_labels=np.concatenate([a[whole], labels[fragments[:, 0]]]),
        parent_face=labelling.parent_face[parents],
        amplitude=np.concatenate([labelling.amplitude, on_edges[1], in_faces[1]]),
        borders=borders,
        border_cells=np.sort(labels[crossed[borders[:, 0] - surface.n]], axis=1),
        crossed=crossed,
        first_junction=first_junction,
    )


def _meeting(labelling: Labelling, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the cells of each group of vertices meet, and the amplitude there."""
    margin = labelling.margin[groups]
    top = margin.max(axis=1, keepdims=True)
    weights = 1 / np.maximum(
        np.divide(margin, top, np.ones_like(margin), where=top > 0), 1 / _CONTRAST
    )
    weights /= weights.sum(axis=1, keepdims=True)
    points = np.einsum("gc,gcx->gx", weights, labelling.surface.corners(groups))
    level = (weights * np.maximum(labelling.amplitude[groups] - margin, 0)).sum(axis=1)
    return inside_period(points, labelling.surface.period), level
