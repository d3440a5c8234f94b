"""Uniting tiles into compact patches that seldom straddle a crease.

It is Ward's clustering of positions and normals, done in rounds. Each round unites disjoint pairs
of neighbours, the cheapest first, so the work is about linear in the number of tiles.
"""

import numpy as np

from manipart.compiling import kernel
from manipart.domains.connectivity import connected_pieces
from manipart.domains.vectors import differences, dots, totals
from manipart.laplacian.shape import constants
from manipart.laplacian.shape.tiles import Tiles, distinct_pairs

_FLAT_ANGLE = 1e-3  # radians; above what the rounding of a file's coordinates can cause
_LAST_COST = 0.25  # over the square of the count: the limit that gives about that many patches
_COST_STEP = 2.5  # between rounds; uniting all tiles in pairs would multiply the costs by 4
_LEAST_ROUNDS = 8  # enough for some 100,000 tiles, so that most meshes get the same limits
_MOST_EXCESS = 2.5  # a crumpled shape gets more patches, up to this many times the count
_TIE = 1e-3  # costs are spread by this much, so that rounding does not decide between equals
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, modulo 1


def patch_levels(
    tiles: Tiles, kept: np.ndarray, pinned: np.ndarray, count: int
) -> list[np.ndarray]:
    """Ever coarser levels, down to about ``count`` patches: the parent of each tile of the last.

    Tiles that are not ``kept`` (n,) have no links, and get the parent -1. Tiles with different
    labels in ``pinned`` (n,), other than -1, stay apart. There is always one level at least.
    """
    parent = _facets(tiles, kept, pinned, count)
    rounds = [parent]
    area = tiles.area
    place = np.hstack([tiles.centre, constants.NORMAL_LENGTH * tiles.normal])
    pairs = tiles.pairs
    # The limits hardly depend on the tiles, so that a change to a mesh has only local effects.
    needed = 2 * np.log((parent.max() + 1) / count) / np.log(_COST_STEP)
    rounds_left = max(_LEAST_ROUNDS, int(needed))
    while True:
        place = totals(parent, place, area)
        area = totals(parent, area)
        place /= area[:, None]
        pinned = merged_pins(parent, pinned)
        pairs, _ = distinct_pairs(parent[pairs], len(area))
        first, second = pinned[pairs].T
        pairs = pairs[(first == second) | (first < 0) | (second < 0)]
        if not len(pairs) or (rounds_left < 0 and len(area) <= _MOST_EXCESS * count):
            return _thinned(rounds)
        limit = _LAST_COST / count**2 / _COST_STEP**rounds_left
        parent = _unite_cheapest(area, place, pairs, limit)
        rounds.append(parent)
        rounds_left -= 1


def merged_pins(parent: np.ndarray, pinned: np.ndarray) -> np.ndarray:
    """The label that is ``pinned`` to some tile of each ``parent``, or -1."""
    held = (pinned >= 0) & (parent >= 0)
    pins = np.full(parent.max() + 1, -1, np.int32)
    pins[parent[held]] = pinned[held]
    return pins


def _facets(tiles: Tiles, kept: np.ndarray, pinned: np.ndarray, count: int) -> np.ndarray:
    """Each tile's flat facet, if that is no wider than a patch, so its triangles do not matter."""
    flat = tiles.pairs[np.abs(tiles.angle) < _FLAT_ANGLE]
    flat = flat[(pinned[flat] < 0).all(axis=1)]
    _, facet = connected_pieces(tiles.n, flat)
    area = totals(facet, tiles.area)
    centre = totals(facet, tiles.centre, tiles.area) / area[:, None]
    offset = tiles.centre - centre[facet]
    spread = totals(facet, dots(offset, offset), tiles.area) / area
    small = spread * count < constants.WIDEST_FACET
    _, facet = connected_pieces(tiles.n, flat[small[facet[flat[:, 0]]]])
    parent = np.full(tiles.n, -1)
    parent[kept] = np.unique(facet[kept], return_inverse=True)[1]
    return parent


def _unite_cheapest(
    area: np.ndarray, place: np.ndarray, pairs: np.ndarray, limit: float
) -> np.ndarray:
    """The parent of each tile after one round, which unites pairs that cost up to ``limit``."""
    first, second = area[pairs].T
    step = differences(place, pairs)
    joint = first * second / (first + second)
    cost = joint * dots(step, step)
    cost *= 1 + _TIE * (np.arange(len(pairs)) * _GOLDEN % 1)
    cheap = np.flatnonzero(cost <= limit)
    chosen = _disjoint(pairs[cheap[np.argsort(cost[cheap])]], np.zeros(len(area), bool))
    return connected_pieces(len(area), chosen)[1]


def _thinned(rounds: list[np.ndarray]) -> list[np.ndarray]:
    """The parents of ``rounds``, chained so that a level has a few times the tiles of the next."""
    levels = [rounds[-1]]
    for parent in reversed(rounds[:-1]):
        coarser = levels[-1]
        if len(coarser) < constants.LEVEL_RATIO * (coarser.max() + 1):
            levels[-1] = np.append(coarser, -1)[parent]
        else:
            levels.append(parent)
    return levels[::-1]


@kernel()
def _disjoint(pairs: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Those of ``pairs`` that share no item with one chosen before. It overwrites them."""
    count = 0
    for e in range(len(pairs)):
        a, b = pairs[e, 0], pairs[e, 1]
        if not (taken[a] or taken[b]):
            taken[a] = taken[b] = True
            pairs[count, 0], pairs[count, 1] = a, b
            count += 1
    return pairs[:count]
