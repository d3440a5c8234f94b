"""Coarse levels of any Laplacian, by aggregating its vertices in fours."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import csr_array

from manipart.geometry.surface import box
from manipart.laplacian.operator import Laplacian, square_matrix


class Level(NamedTuple):
    """One level of a hierarchy, which lists the finest first.

    ``lift`` (finer n, this n) interpolates onto the level before; it is None on the finest.
    """

    laplacian: Laplacian
    lift: csr_array | None = None


def aggregated_levels(laplacian: Laplacian, fewest: int) -> list[Level]:
    """``laplacian`` and its coarsenings, none with under ``fewest`` vertices."""
    levels = [Level(laplacian)]
    while (fine := levels[-1].laplacian).n >= 2 * fewest:
        coarse, parent = _halve(fine)
        if coarse.n > 0.85 * fine.n:  # stars and the like have few disjoint pairs
            break
        if coarse.n >= 2 * fewest:
            coarse, grandparent = _halve(coarse)
            parent = grandparent[parent]
        entries = np.ones(fine.n), parent, np.arange(fine.n + 1, dtype=np.int32)
        levels.append(Level(coarse, csr_array(entries, shape=(fine.n, coarse.n))))
    return levels


def _halve(fine: Laplacian) -> tuple[Laplacian, np.ndarray]:
    """Merge strongly joined pairs; return the coarse Laplacian and each vertex's aggregate.

    Summing the weights between two aggregates overstates the stiffness of a surface, because their
    centres lie further apart than the ends of those edges. Where there are points, each weight is
    set to carry the same flux of a linear function instead.
    """
    parent, members = np.full(fine.n, -1, np.int32), np.empty((fine.n, 2), np.int32)
    # Heavy vertices wait, so that the levels of a graded mesh grow more even.
    count = _match(*fine.arrays, fine.mass, 3.2 * fine.mass.mean(), parent, members)
    placed = fine.points is not None
    points = fine.points if fine.points is not None else np.empty((0, 3))
    centres, size = np.empty((count if placed else 0, 3)), box(fine.period)
    _centres(points, fine.mass, members, size, centres)
    room = fine.weights.nnz
    out = np.zeros(count + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    scratch = np.full(count, -1, np.int32), np.empty(count)
    _contract(*fine.arrays, parent, members, points, centres, size, *scratch, *out)
    mass, leak = (np.bincount(parent, values, count) for values in (fine.mass, fine.leak))
    if fine.mesh_like:
        leak /= np.sqrt(fine.n / count)  # the centres are this much further from the boundary
    weights = square_matrix(*out)
    return Laplacian(weights, mass, leak, centres if placed else None, fine.period), parent


@njit(cache=True, nogil=True, error_model="numpy")
def _match(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    heaviest: float,
    parent: np.ndarray,
    members: np.ndarray,
) -> int:
    count = 0
    for i in range(len(mass)):
        if parent[i] >= 0:
            continue
        partner, best = i, 0.0
        for e in range(indptr[i], indptr[i + 1]):
            j = np.int64(indices[e])
            if parent[j] < 0 and mass[i] + mass[j] <= heaviest:
                strength = data[e] * (1 + mass[i] / mass[j])
                if strength > 1.01 * best:  # the first of near equals, whatever the rounding
                    partner, best = j, strength
        parent[i] = parent[partner] = count
        members[count, 0], members[count, 1] = i, partner
        count += 1
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def _step(points: np.ndarray, i: int, j: int, size: np.ndarray) -> tuple[float, float, float]:
    x, y = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
    if size[0] > 0:
        x -= size[0] * np.rint(x / size[0])
        y -= size[1] * np.rint(y / size[1])
    return x, y, points[j, 2] - points[i, 2]


@njit(cache=True, nogil=True, error_model="numpy")
def _centres(
    points: np.ndarray, mass: np.ndarray, members: np.ndarray, size: np.ndarray, centres: np.ndarray
) -> None:
    for a in range(len(centres)):
        i, j = np.int64(members[a, 0]), np.int64(members[a, 1])
        step = _step(points, i, j, size)
        for axis in range(3):
            centres[a, axis] = points[i, axis] + step[axis] * mass[j] / (mass[i] + mass[j])


@njit(cache=True, nogil=True, error_model="numpy")
def _contract(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    parent: np.ndarray,
    members: np.ndarray,
    points: np.ndarray,
    centres: np.ndarray,
    size: np.ndarray,
    slot: np.ndarray,
    flux: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
) -> None:
    count = 0
    for a in range(len(slot)):
        first = count
        for member in range(1 if members[a, 0] == members[a, 1] else 2):
            i = np.int64(members[a, member])
            for e in range(indptr[i], indptr[i + 1]):
                j = np.int64(indices[e])
                b = np.int64(parent[j])
                if b == a:
                    continue
                if slot[b] < first:
                    slot[b], new_indices[count], new_data[count], flux[b] = count, b, 0.0, 0.0
                    count += 1
                new_data[slot[b]] += data[e]
                if len(centres):
                    x, y, z = _step(points, i, j, size)
                    p, q, r = _step(centres, a, b, size)
                    flux[b] += data[e] * (x * p + y * q + z * r) / (p * p + q * q + r * r + 1e-300)
        if len(centres):
            for at in range(first, count):
                new_data[at] = min(max(flux[new_indices[at]], 0.05 * new_data[at]), new_data[at])
        new_indptr[a + 1] = count
