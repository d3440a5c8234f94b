"""The volumes and the skins of a solid's cells, from where the interfaces cross the grid's edges.

The edges along one axis sample an interface's shadow on the plane across it. Each axis counts by
the square of the normal's component along it, so the three add up to one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from manipart.domains.solid.solid import Solid
from manipart.domains.vectors import norms


class _Crossings(NamedTuple):
    """The edges along one axis whose ends are in different cells.

    Attributes
    ----------
    areas : of the walls that they pass through.
    overhang : how far past the wall the interface is.
    cosine : between the edge and the interface's normal.
    """

    before: np.ndarray
    after: np.ndarray
    areas: np.ndarray
    overhang: np.ndarray
    cosine: np.ndarray


class Sizes(NamedTuple):
    """(k,) each cell's volume up to the interfaces, and the area of those and of its outer skin."""

    volumes: np.ndarray
    skins: np.ndarray


def volumes_and_skins(
    solid: Solid, labels: np.ndarray, margin: np.ndarray, k: int, density: np.ndarray | None = None
) -> Sizes:
    """Those of the k cells. Any ``density`` (n,) weighs the volumes."""
    weight = np.ones(solid.n) if density is None else density
    volumes = _totals(labels, solid.filled * solid.grid.voxel_volume * weight, k)
    skins = _totals(labels, solid.skin_areas, k)
    for before, after, areas, overhang, cosine in _crossings(solid, labels, margin):
        gained = areas * overhang * cosine**2 * (weight[before] + weight[after]) / 2
        volumes += _totals(labels[before], gained, k) - _totals(labels[after], gained, k)
        skins += _totals(labels[before], areas * cosine, k)
        skins += _totals(labels[after], areas * cosine, k)
    return Sizes(volumes, skins)


def _totals(labels: np.ndarray, values: np.ndarray, k: int) -> np.ndarray:
    return np.bincount(labels + 1, values, k + 1)[1:].astype(float)


def _crossings(solid: Solid, labels: np.ndarray, margin: np.ndarray) -> Iterator[_Crossings]:
    for axis, step in enumerate(solid.grid.spacing):
        before, after, areas = solid.walls(axis)
        crossed = labels[before] != labels[after]
        before = before[crossed]
        after = after[crossed]
        rise = margin[before] + margin[after]
        along = np.divide(margin[before], rise, np.full(len(rise), 0.5), where=rise > 0)
        slope = (1 - along[:, None]) * _slopes(solid, labels, margin, before)
        slope -= along[:, None] * _slopes(solid, labels, margin, after)
        slope[:, axis] = rise / step
        cosine = np.divide(rise / step, norms(slope), np.ones(len(rise)), where=norms(slope) > 0)
        yield _Crossings(before, after, areas[crossed], (along - 0.5) * step, cosine)


def _slopes(solid: Solid, labels: np.ndarray, margin: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(c, 3) the gradient at each vertex ``at`` of its cell's margin, negative in other cells."""
    around = solid.neighbours[at]
    own = at[:, None, None]
    ends = np.where(around < 0, own, around)
    signed = np.where(labels[ends] == labels[own], margin[ends], -margin[ends])
    steps = np.maximum((around >= 0).sum(axis=2), 1)
    return (signed[..., 1] - signed[..., 0]) / steps / solid.grid.spacing
