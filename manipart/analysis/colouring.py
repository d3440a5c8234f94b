"""Colours for cells, such that two cells that touch never share one."""

import numpy as np

# Spread in lightness as well as hue, so that they stay apart for colour-blind readers.
PALETTE = np.array(
    [
        [0x2E, 0x74, 0xB5],  # blue
        [0xF6, 0xB9, 0x3B],  # saffron
        [0xE2, 0x58, 0x3E],  # vermilion
        [0x45, 0xB0, 0x9E],  # teal
        [0xF7, 0xEB, 0xCF],  # cream
        [0x6E, 0x3A, 0x72],  # plum
        [0xA5, 0xD6, 0xF7],  # sky
    ],
    np.uint8,
)


def palette(count: int) -> np.ndarray:
    """(count, 3) uint8: different colours, starting with those of ``PALETTE``."""
    # The R3 low-discrepancy sequence keeps each new colour far from the ones before it.
    steps = 1.2207440846057595 ** -np.arange(1.0, 4.0)
    spread = 56 + 184 * ((0.5 + np.arange(2 * count)[:, None] * steps) % 1)
    colours = np.vstack([PALETTE, spread.astype(np.uint8)])
    first = np.unique(colours, axis=0, return_index=True)[1]
    return colours[np.sort(first)[:count]]


def cell_colours(k: int, touching: np.ndarray) -> np.ndarray:
    """(k, 3) uint8: a colour for each cell, different for the two cells of any touching pair.

    ``touching`` is (p, 2); the order of the pairs, and repeats, do not matter. Up to
    ``len(PALETTE)`` cells all differ. Colouring greedily in smallest-last order (Matula and Beck)
    needs at most six colours on a sphere and seven on a torus; more are added only when forced.
    """
    if k <= len(PALETTE):
        return palette(k)
    a, b = np.asarray(touching, np.int64).reshape(-1, 2).T
    cell, other = np.divmod(np.unique(np.concatenate([a * k + b, b * k + a])), k)
    degree = np.bincount(cell, minlength=k)
    neighbours = np.split(other, np.cumsum(degree)[:-1])

    order = []
    for _ in range(k):
        order.append(int(degree.argmin()))
        degree[neighbours[order[-1]]] -= 1
        degree[order[-1]] = 3 * k  # stays above every real degree

    colour = np.full(k, -1)
    uses = np.zeros(len(PALETTE))
    for c in reversed(order):
        cost = uses.copy()
        taken = colour[neighbours[c]]
        cost[taken[taken >= 0]] = np.inf
        if np.isinf(cost).all():
            cost = np.append(cost, 0)
            uses = np.append(uses, 0)
        colour[c] = cost.argmin()
        uses[colour[c]] += 1
    return palette(len(uses))[colour]
