"""Cutting a surface whose borders run along its edges in some places, and across them in others."""

from dataclasses import replace

import numpy as np

from manipart.domains.surface.cutting import Cut, Labelling, cut
from manipart.domains.surface.polygons import repeats_vertex
from manipart.domains.surface.straightening import straightened
from manipart.domains.surface.surface import Surface


def snapped_cut(labelling: Labelling, on_border: np.ndarray, face_labels: np.ndarray) -> Cut:
    """The cut of ``labelling``, with its borders drawn through the vertices ``on_border`` (n,).

    A face whose corners are all such vertices has the cell that ``face_labels`` (m,) gives it.
    """
    surface = labelling.surface
    split = straightened(cut(replace(labelling, parent_face=np.arange(len(surface.faces)))))

    # Each new vertex merges with the first vertex on the border among the corners around it.
    target = np.arange(split.surface.n)
    ends = np.where(on_border[split.crossed], split.crossed, split.surface.n).min(axis=1)
    crossings = slice(surface.n, split.first_junction)
    target[crossings] = np.minimum(target[crossings], ends)
    crossing, junction = split.borders[split.borders[:, 1] >= split.first_junction].T
    merged = target[crossing] < surface.n
    np.minimum.at(target, junction[merged], target[crossing[merged]])
    remains = target == np.arange(len(target))
    faces = (np.cumsum(remains) - 1)[target[split.surface.faces]]

    kept = ~repeats_vertex(faces)
    parent = split.parent_face[kept]
    undecided = on_border[surface.faces[parent]].all(axis=1)
    return along_edges(
        replace(surface, points=split.surface.points[remains], faces=faces[kept]),
        np.where(undecided, face_labels[parent], split.face_labels[kept]),
        labelling.parent_face[parent],
        split.amplitude[remains],
    )


def along_edges(
    surface: Surface, face_labels: np.ndarray, parent_face: np.ndarray, amplitude: np.ndarray
) -> Cut:
    """The `Cut` of a surface whose faces each lie in one cell already. No edge is crossed."""
    edges = surface.edges
    cell = face_labels.repeat(3)
    lowest = np.full(len(edges.ends), face_labels.max())
    highest = np.zeros_like(lowest)
    np.minimum.at(lowest, edges.of_face.ravel(), cell)
    np.maximum.at(highest, edges.of_face.ravel(), cell)
    border = lowest != highest
    return Cut(
        surface=surface,
        face_labels=face_labels,
        parent_face=parent_face,
        amplitude=amplitude,
        borders=edges.ends[border],
        border_cells=np.column_stack([lowest[border], highest[border]]),
        crossed=np.empty((0, 2), int),
        first_junction=surface.n,
    )
