"""Coarse levels of a Laplacian, made by aggregating its vertices.

Any Laplacian can have its vertices aggregated in fours, and its weights summed. That overstates the
stiffness, unevenly, so cells found on such a level have far to go on the next.

One with points is aggregated into Voronoi regions instead. Two regions get the weight that carries
the flux of a linear function between their generators, which tends to their cotangent weight. Every
level is made from the finest, so that errors do not add up. Regions of under ten vertices can still
be 7% off on a regular mesh, where all err in the same way; that only steers the search.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.period import box_and_shift
from manipart.laplacian.operator import Laplacian, symmetric_matrix
from manipart.runtime.compiling import helper, kernel

# A cell with fewer vertices on a coarse level is likely to vanish there.
SMALLEST_COARSE_CELL = 5
# On a surface the coarsest level keeps this many for each cell. Fewer favour cells along the grid.
COARSEST_VERTICES_PER_CELL = 50
# It keeps this many in all, to hold the shape. A kernel's vertices cost more, so it keeps fewer.
_COARSEST_MESH_VERTICES = 1000
_COARSEST_KERNEL_VERTICES = 300
# A graph keeps more, because merging its vertices blurs its clusters.
_COARSEST_GRAPH_VERTICES_PER_CELL = 200
_COARSEST_GRAPH_VERTICES = 4000
# Below this α · mass / degree, ground states decay over a hundred edges, as on a chain. Passes
# then need help from a level as coarse as a surface's.
_CHAIN_LIKE_PENALTY = 1e-4
_COARSEST_CHAIN_VERTICES = 200


class Level(NamedTuple):
    """One level of a hierarchy, which lists the finest first.

    ``lift`` (finer n, this n) interpolates onto the level before; it is None on the finest.
    """

    laplacian: Laplacian
    lift: csr_array | None = None


def fewest_vertices(laplacian: Laplacian, k: int, alpha: float = np.inf) -> int:
    """The size of the coarsest level that is useful for k cells."""
    per_cell = laplacian.scaled_count(COARSEST_VERTICES_PER_CELL)
    if laplacian.mesh_like:
        return max(per_cell * k, _COARSEST_MESH_VERTICES)
    if not laplacian.is_graph:
        return max(per_cell * k, _COARSEST_KERNEL_VERTICES)
    if alpha * laplacian.mass_over_degree < _CHAIN_LIKE_PENALTY:
        return max(per_cell * k, _COARSEST_CHAIN_VERTICES)
    return max(_COARSEST_GRAPH_VERTICES_PER_CELL * k, _COARSEST_GRAPH_VERTICES)


# ---- Aggregates of any Laplacian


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
    """Merge strongly joined pairs; return the coarse Laplacian and each vertex's aggregate."""
    parent = np.full(fine.n, -1, np.int32)
    # Heavy vertices wait, so that the levels of an uneven graph grow more even.
    _match(*fine.arrays, fine.mass, 3.2 * fine.mass.mean(), parent)
    return aggregated(fine, parent), parent


def aggregated(fine: Laplacian, parent: np.ndarray) -> Laplacian:
    """The Laplacian of functions that are constant on each aggregate, given each vertex's."""
    count = int(parent.max()) + 1
    w = fine.weights
    pairs = np.column_stack([parent.repeat(np.diff(w.indptr)), parent[w.indices]])
    rising = pairs[:, 0] < pairs[:, 1]
    weights = symmetric_matrix(count, pairs.compress(rising, axis=0), w.data[rising])
    mass, leak = (np.bincount(parent, values, count) for values in (fine.mass, fine.leak))
    return Laplacian(weights, mass, leak)


@kernel(error_model="numpy")
def _match(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    heaviest: float,
    parent: np.ndarray,
) -> None:
    count = 0
    for i in range(len(mass)):
        if parent[i] >= 0:
            continue
        partner = i
        best = 0.0
        weakest = 0.0
        for e in range(indptr[i], indptr[i + 1]):
            weakest = max(weakest, 0.01 * data[e])  # better alone than across a gap
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if parent[j] < 0 and data[e] >= weakest and mass[i] + mass[j] <= heaviest:
                strength = data[e] * (1 + mass[i] / mass[j])
                if strength > 1.01 * best:  # the first of near equals, whatever the rounding
                    partner = j
                    best = strength
        parent[i] = parent[partner] = count
        count += 1


# ---- Voronoi regions

_LEAST_RATIO = 5  # regions of fewer vertices are too irregular to be trusted
_LEAST_ROUGH_RATIO = 2.1  # and with fewer than this, a level would save too little
_RATIO = 10  # vertices in a region, where the cells are large enough: twice the least
_TIE = 1 - 1e-5  # so that rounding does not decide between equal distances
_ROWS_PER_TASK = 20_000  # some milliseconds of interpolation, which is worth a thread

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class _Regions(NamedTuple):
    """The region of each of the finest vertices, and the vertex that each region grew from."""

    of_vertex: np.ndarray
    generators: np.ndarray


def region_levels(
    fine: Laplacian, fewest: int, mapper: Mapper = map, *, rough: bool = False
) -> list[Level]:
    """``fine``, which has points, and its coarsenings, down to about ``fewest`` vertices.

    ``mapper`` does what `map` does, and may use threads. With ``rough``, a region may have only two
    to five vertices. A smaller Laplacian then gets a level, whose energies are only rough.
    """
    divisions = _divisions(fine, fewest, _LEAST_ROUGH_RATIO if rough else _LEAST_RATIO)
    levels = [Level(fine)]
    last = np.arange(fine.n, dtype=np.int32)
    coarser = list(mapper(partial(_coarsened, fine), divisions))
    for regions, coarse in zip(divisions, coarser, strict=True):
        levels.append(Level(coarse, _lift(fine, coarse, regions, last, mapper)))
        last = regions.generators
    return levels


def _divisions(fine: Laplacian, fewest: int, least_ratio: float) -> list[_Regions]:
    """The regions of each coarse level, the smallest first."""
    divisions: list[_Regions] = []
    coarsest = 1.3 * fewest
    if fine.n < least_ratio * coarsest:
        return divisions
    steps = max(1, round(np.log(fine.n / coarsest) / np.log(_RATIO)))
    measure = _rough_measure(fine)
    last_count = fine.n
    for wanted in np.geomspace(fine.n, coarsest, steps + 1)[1:]:
        for _ in range(6):
            regions = _regions(fine, (measure / wanted) ** (2 / fine.dimension))
            count = len(regions.generators)
            measure *= count / wanted
            if 0.8 < count / wanted < 1.25:
                break
        if fewest <= count <= last_count / 2:
            divisions.append(regions)
            last_count = count
    return divisions


def _coarsened(fine: Laplacian, regions: _Regions) -> Laplacian:
    assert fine.points is not None
    count = len(regions.generators)
    room = fine.weights.nnz // 2
    pairs = np.empty((room, 2), np.int32)
    weights = np.empty(room)
    leak = np.zeros(count)
    where = fine.points, box_and_shift(fine.period), *regions
    used = _fluxes(*fine.arrays, fine.leak, *where, pairs, weights, leak)
    matrix = symmetric_matrix(count, pairs[:used], weights[:used])
    mass = np.bincount(regions.of_vertex, fine.mass, count)
    points = fine.points[regions.generators]
    coarse = replace(fine, weights=matrix, mass=mass, leak=leak, points=points)
    if fine.density is None:
        return coarse
    return replace(coarse, density=mass / np.bincount(regions.of_vertex, fine.mass / fine.density))


def _lift(
    fine: Laplacian, coarse: Laplacian, regions: _Regions, onto: np.ndarray, mapper: Mapper
) -> csr_array:
    """The interpolation from ``coarse`` to the vertices ``onto`` of ``fine``."""
    corners = np.empty((len(onto), 3), np.int32)
    barycentric = np.empty((len(onto), 3))
    where = fine.points, box_and_shift(fine.period), *regions

    def fill(begin: int) -> None:
        rows = slice(begin, begin + _ROWS_PER_TASK)
        _interpolate(*coarse.arrays[:2], onto[rows], *where, corners[rows], barycentric[rows])

    list(mapper(fill, range(0, len(onto), _ROWS_PER_TASK)))
    entries = barycentric.ravel(), corners.ravel(), 3 * np.arange(len(onto) + 1, dtype=np.int32)
    return csr_array(entries, shape=(len(onto), coarse.n))


def _rough_measure(laplacian: Laplacian) -> float:
    """From a sample of the edges; it is only the first guess of the regions' radius."""
    assert laplacian.points is not None
    ends = laplacian.pairs[:: 1 + len(laplacian.pairs) // 5000]
    squares = (np.diff(laplacian.points[ends], axis=1) ** 2).sum(axis=2)
    per_vertex = float(np.median(squares)) ** (laplacian.dimension / 2)
    return per_vertex * laplacian.n**2 / len(laplacian.pairs) * 2.3


def _regions(laplacian: Laplacian, radius2: float) -> _Regions:
    """Regions whose generators lie √``radius2`` or more apart.

    Under a density they lie closer where the cells will be smaller.
    """
    region, generators, queue = np.full((3, laplacian.n), -1, np.int32)
    assert laplacian.points is not None
    where = laplacian.points, box_and_shift(laplacian.period), region, generators
    count = _flood(*laplacian.arrays[:2], *where, radius2 / laplacian.stretch**2, queue)
    return _Regions(region, generators[:count].copy())


@helper(error_model="numpy", forceinline=True)
def _step(points: np.ndarray, size: np.ndarray, i: int, j: int) -> tuple[float, float, float]:
    x, y = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
    if size[0] > 0:
        periods = np.rint(y / size[1])
        x -= size[0] * np.rint((x - y * size[3] / size[1]) / size[0]) + size[3] * periods
        y -= size[1] * periods
    z = points[j, 2] - points[i, 2]
    if size[2] > 0:
        z -= size[2] * np.rint(z / size[2])
    return x, y, z


@helper()
def _dot(p: tuple[float, float, float], q: tuple[float, float, float]) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@kernel()
def _flood(
    indptr: np.ndarray,
    indices: np.ndarray,
    points: np.ndarray,
    size: np.ndarray,
    region: np.ndarray,
    generators: np.ndarray,
    nearest: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Each vertex still in no region starts one, which spreads along edges while it is nearest."""
    count = 0
    for seed in range(len(region)):
        if region[seed] >= 0:
            continue
        generators[count] = seed
        region[seed] = count
        nearest[seed] = 0.0
        queue[0] = seed
        head = 0
        tail = 1
        while head < tail:
            for e in range(indptr[queue[head]], indptr[queue[head] + 1]):
                j = indices[e]
                if region[j] != count:
                    step = _step(points, size, seed, j)
                    if _dot(step, step) < _TIE * nearest[j]:
                        region[j] = count
                        nearest[j] = _dot(step, step)
                        queue[tail] = j
                        tail += 1
            head += 1
        count += 1
    return count


@kernel(error_model="numpy")
def _fluxes(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    leak: np.ndarray,
    points: np.ndarray,
    size: np.ndarray,
    region: np.ndarray,
    generators: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    new_leak: np.ndarray,
) -> int:
    used = 0
    for i in range(len(region)):
        a = region[i]
        x = 0.0
        y = 0.0
        z = 0.0
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if region[j] > a:
                edge = _step(points, size, i, j)
                span = _step(points, size, generators[a], generators[region[j]])
                flux = max(_dot(edge, span), 0.01 * _dot(edge, edge)) / (_dot(span, span) + 1e-300)
                pairs[used, 0], pairs[used, 1] = a, region[j]
                weights[used] = data[e] * min(max(flux, 1e-9), 2.0)
                used += 1
            if leak[i] > 0:
                edge = _step(points, size, i, j)
                x, y, z = x - data[e] * edge[0], y - data[e] * edge[1], z - data[e] * edge[2]
        if leak[i] > 0:
            # The edges that remain balance those that led to the boundary, which places it.
            out = x / leak[i], y / leak[i], z / leak[i]
            depth = _dot(_step(points, size, generators[a], i), out) / (_dot(out, out) + 1e-300)
            new_leak[a] += leak[i] / (1 + min(max(depth, 0.0), 1e3))
    return used


@kernel(error_model="numpy")
def _interpolate(
    indptr: np.ndarray,
    indices: np.ndarray,
    vertices: np.ndarray,
    points: np.ndarray,
    size: np.ndarray,
    region: np.ndarray,
    generators: np.ndarray,
    corners: np.ndarray,
    barycentric: np.ndarray,
) -> None:
    """Barycentric weights on a vertex's generator, the next one its way, and one to that side."""
    for row in range(len(vertices)):
        a = b = c = region[vertices[row]]
        home = generators[a]
        x = p = q = _step(points, size, home, vertices[row])
        s = t = best = 0.0
        for e in range(indptr[a], indptr[a + 1]):
            span = _step(points, size, home, generators[indices[e]])
            along = _dot(x, span) / _dot(span, span)
            if along * _TIE > s:
                s = along
                b = indices[e]
                p = span
        rest = x[0] - s * p[0], x[1] - s * p[1], x[2] - s * p[2]
        for e in range(indptr[a], indptr[a + 1]):
            span = _step(points, size, home, generators[indices[e]])
            aside = _dot(rest, span)
            if aside > 1e-4 * _dot(span, span) and s > 0:
                nearness = 1 / (_dot(span, span) - 2 * _dot(x, span) + _dot(x, x))
                if nearness * _TIE > best:
                    best = nearness
                    c = indices[e]
                    q = span
        if c != a:
            slant = _dot(p, q) / _dot(p, p)
            t = min(max(_dot(rest, q) / (_dot(q, q) - slant * _dot(p, q) + 1e-300), 0.0), 0.5)
            s -= t * slant
        s = min(max(s, 0.0), 0.5)
        corners[row, 0], corners[row, 1], corners[row, 2] = a, b, c
        barycentric[row, 0], barycentric[row, 1], barycentric[row, 2] = 1 - s - t, s, t
