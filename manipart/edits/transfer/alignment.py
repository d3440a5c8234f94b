"""Whether a target lies on a result's source; and if not, how far off it is, and why."""

import numpy as np

from manipart.domains.cloud import probes_of
from manipart.domains.surface.surface import Surface
from manipart.edits.transfer.locating import Locator, size_of
from manipart.pipeline.sources import SurfaceSource

# A target lies on the source if nine in ten of its vertices are within the first fraction of their
# size, and all but one in a hundred within the second. A decimation to a few hundred faces passes,
# and so does a scan whose noise is a hundredth of the size.
_SHARES = (0.9, 0.99)
_LIMITS = (0.02, 0.05)
_NOTED = 0.25  # of the limits; a target that is further off gets a note
_OTHER_SIZE = 1.04  # a scan's noise, or a decimation, changes the size by less


def check_gluing(source: Surface, target: SurfaceSource) -> None:
    """Refuse a glued ``target`` that would join what the ``source`` does not."""
    gluing = target.domain.gluing
    if gluing and not gluing.is_like(source.gluing):
        raise ValueError(
            f"{target.name} is glued, and the result's source is not glued in the same way, with "
            "the same periods; give another size of the same domain"
        )


def check_lies_on(cells: Locator, target: SurfaceSource) -> list[str]:
    """Refuse a ``target`` that is far from the ``cells``. One that is a little off gets a note."""
    points = target.domain.points
    probes = probes_of(points)
    size = min(cells.size, size_of(points))
    distances, excess = _misfit(cells, probes, size)
    if excess.max() < _NOTED:
        return []
    worst = 0 if excess[0] > 1 else excess.argmax()
    relative = distances[worst] / cells.size
    how_far = (
        f"{1 - _SHARES[worst]:.0%} of its vertices are over {distances[worst]:.3g} away, which is "
        f"{relative:,.{int(relative < 0.1)}%} of the source's size"
    )

    # The cure is a guess from the boxes around the two, which is then tried.
    scale = cells.size / max(size_of(points), 1e-300)
    if 1 / _OTHER_SIZE < scale < _OTHER_SIZE:
        scale = 1.0
    shift = _middle(cells.base.points) - scale * _middle(points)
    left = _misfit(cells, scale * probes + shift, cells.size)[1].max()
    if excess.max() <= 1 and (scale == 1 or left > _NOTED):
        return [f"{target.name} lies a little off the source: {how_far}"]
    cure = "it may be turned, or another shape or pose, so align it with the source first"
    if left <= min(1, excess.max() / 2):
        cure = _scaling_and_moving(scale, shift, cells.size)
    elif not 0.5 < scale < 2:
        cure = f"the source is {scale:.3g} times as large, so check the units, and align the two"
    raise ValueError(
        f"{target.name} does not lie on the result's source, and has other faces: {how_far}; {cure}"
    )


def _misfit(cells: Locator, points: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The distances that the `_SHARES` of ``points`` are within, and those over their limits."""
    distances = np.quantile(cells.tree.nearest(points).distance, _SHARES)
    return distances, (distances - cells.spacing) / np.maximum(size * np.array(_LIMITS), 1e-100)


def _middle(points: np.ndarray) -> np.ndarray:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _scaling_and_moving(scale: float, shift: np.ndarray, size: float) -> str:
    shift = np.where(np.abs(shift) < _NOTED * _LIMITS[0] * size, 0, shift)
    move = f"move it by ({', '.join(f'{step:.4g}' for step in shift)})"
    if scale == 1:
        return f"it has been moved, so {move}"
    return f"it may be in other units, so scale it by {scale:.4g}" + f" and {move}" * int(
        shift.any()
    )
