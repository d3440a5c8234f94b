"""The cells of a closed surface, extended through its inside.

Each cell's lead over the others is given on the skin, and continued harmonically. So an interface
spans its border much as a soap film would.
"""

import numpy as np

from manipart.domains.solid.filled import default_spacing, inside_of
from manipart.domains.solid.foam import Foam
from manipart.domains.surface.cutting import Cut
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import dots, norms, unit
from manipart.laplacian.voxels import neumann_laplacian
from manipart.solvers.sharp.harmonic import continue_inwards

_LEAST_CELLS = 100  # the grid is sized as for this many, so that it follows the borders closely
_SAMPLE_SPACING = 0.35  # in steps, between the points by which a voxel finds its nearest face
_REACH = 3.0  # in steps; a lead grows with the distance from the border up to this


def foam_inside(cut: Cut, skin: Surface, k: int) -> Foam:
    """The k cells of ``cut``, on a grid inside ``skin``, which is the same surface."""
    from scipy.spatial import KDTree

    solid = inside_of(skin, default_spacing(skin, max(k, _LEAST_CELLS)), "the surface")
    step = float(solid.grid.spacing.max())
    given = np.flatnonzero(solid.skin_areas > 0)
    centres = solid.points[given]
    points, face = _samples(cut.surface, _SAMPLE_SPACING * step)
    nearest = face[KDTree(points, balanced_tree=False).query(centres)[1]]
    # A voxel stands for its foot on the plane of its nearest face.
    a, b, c = cut.surface.corners(cut.surface.faces[nearest]).transpose(1, 0, 2)
    normals = unit(np.cross(b - a, c - a))
    feet = centres - normals * dots(normals, centres - a)[:, None]
    leads = _distances(cut, feet, step)
    labels, margin = continue_inwards(
        neumann_laplacian(solid), given, cut.face_labels[nearest], leads
    )
    return Foam.of(solid, labels, margin, margin)


def _samples(surface: Surface, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Points about ``spacing`` apart all over ``surface``, and the face of each."""
    by_area = surface.face_areas / spacing**2
    counts = np.ceil(np.maximum(by_area, surface.side_lengths.max(axis=1) / spacing)).astype(int)
    face = np.arange(len(counts)).repeat(counts)
    number = np.arange(len(face)) - (np.cumsum(counts) - counts)[face]
    # A Fibonacci lattice, folded into the triangle. Its first point is near the middle.
    outward = np.sqrt((number + 0.5) / counts[face])
    aside = (0.5 + number * (5**0.5 - 1) / 2) % 1
    weights = np.column_stack([1 - outward, outward * aside, outward * (1 - aside)])
    return np.einsum("sc,scx->sx", weights, surface.corners()[face]), face


def _distances(cut: Cut, points: np.ndarray, step: float) -> np.ndarray:
    """From each of ``points`` to the nearest border, or the reach if that is less."""
    from scipy.spatial import KDTree

    starts, ends = cut.surface.points[cut.borders].transpose(1, 0, 2)
    counts = np.ceil(10 * norms(ends - starts) / step).astype(int)  # ten points to a step
    border = np.arange(len(counts)).repeat(counts)
    along = (np.arange(len(border)) - (np.cumsum(counts) - counts)[border] + 0.5) / counts[border]
    on_borders = starts[border] + along[:, None] * (ends - starts)[border]
    gaps, _ = KDTree(on_borders).query(points, distance_upper_bound=_REACH * step)
    return np.minimum(gaps, _REACH * step)
