"""The borders between cells, as they are drawn."""

import numpy as np

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.cut import Cut
from manipart.domains.surface.edges import edge_table


def outline_sides(cut: Cut) -> tuple[np.ndarray, np.ndarray]:
    """The face, and the side of it, of every piece of every cell's outline."""
    edges = cut.surface.edges
    cell = cut.face_labels[:, None]
    some_cell = np.empty(len(edges.ends), int)
    some_cell[edges.of_face] = cell
    drawn = edges.uses == 1
    drawn[edges.of_face[some_cell[edges.of_face] != cell]] = True
    face, side = np.nonzero(drawn[edges.of_face])
    return face, side


def patch_outlines(corners: np.ndarray, patch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for the patches of loose triangles, which have these ``corners`` (m, 3, 3)."""
    vertex = first_equal_row(np.column_stack([corners.reshape(-1, 3), patch.repeat(3)]))
    edges = edge_table(vertex.reshape(-1, 3), len(vertex))
    face, side = np.nonzero(edges.uses[edges.of_face] == 1)
    return face, side
