"""The borders between cells, as they are drawn."""

import numpy as np

from manipart.domains.surface.cutting import Cut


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
