"""The cell of each face that a source lists."""

import numpy as np

from manipart.domains.groups import first_equal_row
from manipart.domains.surface.mesh import left_out
from manipart.result import Partition, on_surface


def face_labels(result: Partition) -> np.ndarray:
    """For each face that the source lists, the cell with the most area in it.

    A repeated face follows its first copy, and a dropped one the majority of its corners. One with
    a corner outside the mask has -1.
    """
    support = on_surface(result)
    origin = support.origin
    listed = origin.mesh
    owner = listed.face_index[origin.listed_triangle]
    labels = np.full(listed.face_index[-1] + 1, -1)
    if support.faces is None:
        cut = support.cut
        _vote(labels, owner[cut.parent_face], cut.face_labels, cut.surface.face_areas)
    else:
        _vote(labels, owner, support.faces.of_source, origin.surface.face_areas)
    lost = (labels[listed.face_index] < 0) & ~left_out(origin)
    if lost.any():
        corners = np.sort(origin.vertex_map[listed.triangles], axis=1)
        copies = labels[listed.face_index[first_equal_row(corners)[lost]]]
        votes = np.where(
            copies[:, None] < 0, result.labels[listed.triangles[lost]], copies[:, None]
        )
        _vote(labels, listed.face_index[lost].repeat(3), votes.ravel(), None)
    return labels


def _vote(
    winners: np.ndarray, owner: np.ndarray, labels: np.ndarray, weights: np.ndarray | None
) -> None:
    """Set ``winners`` of each owner to its label of greatest total weight."""
    k = labels.max() + 1
    keys, group = np.unique(owner * k + labels, return_inverse=True)
    keys = keys[np.lexsort((-np.bincount(group, weights), keys // k))]
    best = keys[np.diff(keys // k, prepend=-1) > 0]
    winners[best // k] = best % k
