"""A result's cells as closed parts, ready for any writer."""

import numpy as np

from manipart.analysis.closed_parts import side_by_side
from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.surface import Surface
from manipart.io.meshes.labelled import LabelledMesh, label_colours
from manipart.result import Partition, closed_parts

# Over a model's size. Programs weld vertices that single precision cannot tell apart, and that
# would break a part open. The writers keep a model within ten times its size of the origin.
_APART = 1e-6
# trimesh also welds within 1e-8 whatever the size, which matters to a small model in metres.
_APART_IN_UNITS = 2e-8
_MOST_APART = 1e-4  # over the size; a wider gap would show
_MOST_NUDGES = 20


def closed_mesh(result: Partition) -> LabelledMesh:
    """The parts side by side. They share no vertex, and carry nothing but their cells."""
    parts = closed_parts(result)
    whole = side_by_side(parts).surface
    size = np.ptp(whole.points, axis=0).max()
    gap = _APART * max(size, min(np.abs(whole.points).max(), 10 * size) / 4)
    gap = max(gap, min(_APART_IN_UNITS, _MOST_APART * size))
    points = np.vstack([_kept_apart(part.surface, gap) for part in parts])
    return LabelledMesh(
        points,
        whole.faces,
        None,
        np.arange(len(parts)).repeat([len(part.across) for part in parts]),
        label_colours(result),
        np.full(len(points), -1),
        np.full(len(whole.faces), -1),
        Attributes(),
        numbered=False,
    )


def _kept_apart(surface: Surface, gap: float) -> np.ndarray:
    """The points of ``surface``, nudged until no two are within ``gap``."""
    from scipy.spatial import KDTree

    points = surface.points.copy()
    rng = np.random.default_rng(0)
    for _ in range(_MOST_NUDGES):
        close = KDTree(points, balanced_tree=False).query_pairs(gap, output_type="ndarray")
        if not len(close):
            break
        moved = np.unique(close[:, 1])
        points[moved] += rng.uniform(-2 * gap, 2 * gap, (len(moved), 3))
    return points
