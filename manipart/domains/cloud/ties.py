"""Breaking the ties of points on a grid.

The four corners of a grid's cell lie on a circle. Each may then pick the diagonal that ends at
itself, and the cell counts up to a third too much.
"""

import numpy as np

from manipart.domains.cloud.patches import sample_of, tree_of
from manipart.domains.vectors import norms

_PATCH = 8
# On a grid, a point's nearest neighbour has a mirror image, to within this fraction of their gap.
_MIRRORED = 0.15
_LEAST_SHARE = 0.2  # of such points. A random sample has about one in fifty
_SHIFT = 0.1  # of the way to the nearest point; more than a patch's curvature distorts it


def without_ties(points: np.ndarray) -> np.ndarray:
    """``points``, each moved a little along the surface if they lie on a grid."""
    if len(points) <= _PATCH:
        return points
    tree = tree_of(points)
    sample = sample_of(points)
    gaps, nearest = tree.query(sample, 2)
    misses, _ = tree.query(2 * sample - points[nearest[:, 1]])
    if np.mean(misses < _MIRRORED * gaps[:, 1]) < _LEAST_SHARE:
        return points
    gaps, nearest = tree.query(points, _PATCH + 1)
    # Each pair has its own pull, so the shift does not depend on the order of equal neighbours.
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, len(points))
    pulls = np.sin(phase[nearest] + 7 * phase[:, None]) * (1 - gaps / gaps[:, -1:])
    shifts = np.einsum("np,npx->nx", pulls, points[nearest] - points[:, None])
    return points + _SHIFT * shifts * (gaps[:, 1] / np.maximum(norms(shifts), gaps[:, 1]))[:, None]
