"""A generated domain at half its resolution, and interpolation from there."""

import numpy as np
from scipy.sparse import csr_array, kron

from manipart.geometry.generators import GENERATORS
from manipart.geometry.surface import Domain, Surface


def coarser(domain: Domain) -> Surface | None:
    """The same domain with edges about twice as long; None if that would be too few."""
    size: tuple[int, ...]
    if domain.kind == "icosphere":
        size, least = (domain.size[0] - 1,), 0
    elif domain.kind == "sphere":
        size, least = (domain.size[0] // 4,), 12
    else:
        size, least = tuple((number + 1) // 2 for number in domain.size), 4
    if min(size) < least:
        return None
    surface = GENERATORS[domain.kind](*size)
    if domain.kind == "torus" and any(number % 2 for number in domain.size):
        # Keep the torus's proportions; its grid cells are then not quite square.
        period = np.array(domain.size[::-1]) / np.sqrt(np.prod(domain.size))
        points = surface.points * [*(period / surface.period), 1]
        return Surface(points, surface.faces, (period[0], period[1]), surface.domain)
    return surface


def spacing(domain: Domain) -> float:
    """The length of the domain's edges, up to a factor that depends on its kind alone."""
    if domain.kind == "icosphere":
        return 0.5 ** domain.size[0]
    count = np.prod(domain.size) if domain.kind in ("torus", "sphere") else domain.size[0] ** 2
    return float(count) ** -0.5


def interpolation(coarse: Surface, fine: Surface) -> csr_array:
    """(fine n, coarse n) non-negative rows that sum to 1, between two generated resolutions."""
    assert coarse.domain is not None and fine.domain is not None
    old, new = coarse.domain.size, fine.domain.size
    if fine.domain.kind in ("torus", "square"):
        wraps = fine.domain.kind == "torus"
        lines = _line(old[0], new[0], wraps), _line(old[-1], new[-1], wraps)
        return csr_array(kron(*lines, format="csr"))
    from scipy.spatial import KDTree

    # Weights fall to zero at the third nearest vertex, so a midpoint takes its edge's two ends.
    distance, nearest = KDTree(coarse.points).query(fine.points, 3)
    share = np.maximum(distance[:, 2:] - distance[:, :2], 1e-9) / (distance[:, :2] + 1e-12)
    share /= share.sum(axis=1, keepdims=True)
    entries = share.ravel(), nearest[:, :2].ravel(), 2 * np.arange(fine.n + 1)
    return csr_array(entries, shape=(fine.n, coarse.n))


def _line(old: int, new: int, wraps: bool) -> csr_array:
    """Linear interpolation from a line of ``old`` edges to one of ``new``."""
    rows, columns = (new, old) if wraps else (new + 1, old + 1)
    left, rest = np.divmod(np.arange(rows) * old, new)
    share = np.column_stack([new - rest, rest]).ravel() / new
    ends = np.column_stack([left, left + 1]).ravel() % columns
    matrix = csr_array((share, ends, 2 * np.arange(rows + 1)), shape=(rows, columns))
    matrix.eliminate_zeros()
    return matrix
