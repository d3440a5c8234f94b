"""Coarse levels of a Laplacian that samples a space, whose vertices are Voronoi regions.

Two regions get the weight that carries the flux of a linear function between their generators,
which tends to their cotangent weight. Every level is made from the finest, so that errors do not
add up. Regions of under ten vertices can still be 7% off on a regular mesh, where all err in the
same way; that only steers the search.

Each region has a flat *chart*, onto which its edges are laid one after another as it grows. So on
a surface only the lengths of the edges count, and bending it changes nothing.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.period import box_and_shift
from manipart.domains.surface.fans import Fans
from manipart.domains.vectors import differences, norms
from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian, Sheet, kernel_arrays, symmetric_matrix
from manipart.runtime.compiling import helper, kernel

_LEAST_RATIO = 5  # regions of fewer vertices are too irregular to be trusted
_LEAST_ROUGH_RATIO = 2.1  # and with fewer than this, a level would save too little
_RATIO = 10  # vertices in a region, where the cells are large enough: twice the least
_TIE = 1 - 1e-5  # so that rounding does not decide between equal distances
_ASIDE = 1e-4  # of a span; a vertex that has gone less far along it has not left its generator
_ROWS_PER_TASK = 20_000  # some milliseconds of work, which is worth a thread

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class _Space(NamedTuple):
    """What measures the edge of each weight: the ``spokes`` if there are any, or ``points``."""

    points: np.ndarray
    period: tuple[float, ...]  # as `box_and_shift` gives it
    # (weights, 3) float32: its two coordinates in the plane of its tail, and its hand.
    spokes: np.ndarray
    unit: float  # of those coordinates, which keeps them within the range of single precision


class _Regions(NamedTuple):
    """Of the finest vertices."""

    of_vertex: np.ndarray
    generators: np.ndarray  # the vertex that each region grew from
    charts: np.ndarray  # (n, 6) each vertex's place in its region's chart, and its `_Frame` there


def region_levels(
    fine: Laplacian, fewest: int, mapper: Mapper = map, *, rough: bool = False
) -> list[Level]:
    """``fine``, which is no graph, and its coarsenings, down to about ``fewest`` vertices.

    ``mapper`` does what `map` does, and may use threads. With ``rough``, a region may have only two
    to five vertices. A smaller Laplacian then gets a level, whose energies are only rough.
    """
    levels = [Level(fine)]
    coarsest = 1.3 * fewest
    if fine.n < (_LEAST_ROUGH_RATIO if rough else _LEAST_RATIO) * coarsest:
        return levels
    space = _space_of(fine, mapper)
    divisions = _divisions(fine, space, fewest, coarsest)
    last = np.arange(fine.n, dtype=np.int32)
    coarser = list(mapper(partial(_coarsened, fine, space), divisions))
    for regions, (coarse, spans) in zip(divisions, coarser, strict=True):
        levels.append(Level(coarse, _lift(coarse, spans, regions, last, mapper)))
        last = regions.generators
    return levels


def _blocks(count: int) -> list[slice]:
    return [slice(begin, begin + _ROWS_PER_TASK) for begin in range(0, count, _ROWS_PER_TASK)]


def _space_of(fine: Laplacian, mapper: Mapper) -> _Space:
    assert fine.points is not None
    where = fine.points, tuple(box_and_shift(fine.period).tolist())
    if fine.sheet is None:
        return _Space(*where, np.zeros((0, 3), np.float32), 1.0)
    unit = float(fine.spokes(slice(1)).length.max()) or 1.0  # this also makes the threads' table
    spokes = np.empty((fine.weights.nnz, 3), np.float32)

    def fill(rows: slice) -> None:
        length, bearing, hand = fine.spokes(rows)
        own = spokes[fine.weights.indptr[rows.start] :][: len(hand)]
        bearing = bearing.astype(np.float32)
        own[:, 0] = length / unit * np.cos(bearing)
        own[:, 1] = length / unit * np.sin(bearing)
        own[:, 2] = hand

    list(mapper(fill, _blocks(fine.n)))
    return _Space(*where, spokes, unit)


def _divisions(fine: Laplacian, space: _Space, fewest: int, coarsest: float) -> list[_Regions]:
    """The regions of each coarse level, the smallest first. The last has about ``coarsest``."""
    divisions: list[_Regions] = []
    steps = max(1, round(np.log(fine.n / coarsest) / np.log(_RATIO)))
    measure = _rough_measure(fine, space)
    last_count = fine.n
    for wanted in np.geomspace(fine.n, coarsest, steps + 1)[1:]:
        for _ in range(6):
            regions = _regions(fine, space, (measure / wanted) ** (2 / fine.dimension))
            count = len(regions.generators)
            measure *= count / wanted
            if 0.8 < count / wanted < 1.25:
                break
        if fewest <= count <= last_count / 2:
            divisions.append(regions)
            last_count = count
    return divisions


def _coarsened(fine: Laplacian, space: _Space, regions: _Regions) -> tuple[Laplacian, np.ndarray]:
    """That of the ``regions``; and the edge (weights, 3) of each weight, in its tail's chart."""
    count = len(regions.generators)
    room = fine.weights.nnz // 2
    pairs = np.empty((room, 2), np.int32)
    weights = np.empty(room)
    spans = np.empty((room, 2, 3))
    leak = np.zeros(count)
    where = *space, regions.of_vertex, regions.charts
    used = _fluxes(*fine.arrays, fine.leak, *where, pairs, weights, spans, leak)
    matrix = symmetric_matrix(count, pairs[:used], weights[:used])
    means = np.zeros((matrix.nnz, 3))
    _mean_spans(*kernel_arrays(matrix), pairs[:used], weights, spans, means)

    mass = np.bincount(regions.of_vertex, fine.mass, count)
    points = space.points[regions.generators]
    coarse = replace(fine, weights=matrix, mass=mass, leak=leak, points=points)
    if fine.sheet is not None:
        tails = np.arange(count).repeat(np.diff(matrix.indptr))
        rising = tails < matrix.indices
        ends = np.column_stack([tails, matrix.indices])[rising]
        fans = Fans.of_pairs(ends, norms(means[rising]), count)
        coarse = replace(coarse, sheet=Sheet(fans, np.arange(count, dtype=np.int32)))
    if fine.density is not None:
        areas = np.bincount(regions.of_vertex, fine.mass / fine.density)
        coarse = replace(coarse, density=mass / areas)
    return coarse, means


def _lift(
    coarse: Laplacian, spans: np.ndarray, regions: _Regions, onto: np.ndarray, mapper: Mapper
) -> csr_array:
    """The interpolation from ``coarse``, with the edges ``spans``, to the finest ones ``onto``."""
    corners = np.empty((len(onto), 3), np.int32)
    barycentric = np.empty((len(onto), 3))
    where = spans, regions.of_vertex, regions.charts

    def fill(rows: slice) -> None:
        _interpolate(*coarse.arrays[:2], *where, onto[rows], corners[rows], barycentric[rows])

    list(mapper(fill, _blocks(len(onto))))
    entries = barycentric.ravel(), corners.ravel(), 3 * np.arange(len(onto) + 1, dtype=np.int32)
    return csr_array(entries, shape=(len(onto), coarse.n))


def _rough_measure(laplacian: Laplacian, space: _Space) -> float:
    """From a sample of the edges; it is only the first guess of the regions' radius."""
    count = laplacian.weights.nnz // 2
    stride = 1 + count // 5000
    lengths = space.unit * norms(space.spokes[::stride, :2].astype(float))
    if not len(lengths):
        lengths = norms(differences(space.points, laplacian.pairs[::stride]))
    return float(np.median(lengths)) ** laplacian.dimension * laplacian.n**2 / count * 2.3


def _regions(laplacian: Laplacian, space: _Space, radius2: float) -> _Regions:
    """Regions whose generators lie √``radius2`` or more apart.

    Under a density they lie closer where the cells will be smaller.
    """
    region, generators, queue = np.full((3, laplacian.n), -1, np.int32)
    charts = np.empty((laplacian.n, 6))
    nearest = radius2 / laplacian.stretch**2
    count = _flood(*laplacian.arrays[:2], *space, region, generators, charts, nearest, queue)
    return _Regions(region, generators[:count].copy(), charts)


_Vector = tuple[float, float, float]
# How a vertex's own plane lies in a chart: the cosine and the sine of a turn, and -1 if it is
# mirrored first, or else 1. Where the points measure the edges, nothing turns.
_Frame = tuple[float, float, float]


@helper(forceinline=True)
def _turned(frame: _Frame, vector: _Vector) -> _Vector:
    c, s, mirror = frame
    return c * vector[0] - s * mirror * vector[1], s * vector[0] + c * mirror * vector[1], vector[2]


@helper(forceinline=True)
def _turned_back(frame: _Frame, vector: _Vector) -> _Vector:
    c, s, mirror = frame
    return c * vector[0] + s * vector[1], mirror * (c * vector[1] - s * vector[0]), vector[2]


@helper(forceinline=True)
def _row(table: np.ndarray, row: int, first: int) -> _Vector:
    return (
        np.float64(table[row, first]),
        np.float64(table[row, first + 1]),
        np.float64(table[row, first + 2]),
    )


@helper(forceinline=True)
def _plus(p: _Vector, factor: float, q: _Vector) -> _Vector:
    return p[0] + factor * q[0], p[1] + factor * q[1], p[2] + factor * q[2]


@helper()
def _dot(p: _Vector, q: _Vector) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@helper(error_model="numpy", forceinline=True)
def _between(start: _Vector, stop: _Vector, size: tuple[float, ...]) -> _Vector:
    """The step from one point to another, in a space with those periods."""
    x, y, z = _plus(stop, -1.0, start)
    if size[0] > 0:
        periods = np.rint(y / size[1])
        x -= size[0] * np.rint((x - y * size[3] / size[1]) / size[0]) + size[3] * periods
        y -= size[1] * periods
    if size[2] > 0:
        z -= size[2] * np.rint(z / size[2])
    return x, y, z


@helper(error_model="numpy", forceinline=True)
def _frame_beyond(frame: _Frame, spoke: _Vector, back: _Vector) -> _Frame:
    """That at the head of a ``spoke`` whose tail has that ``frame``. ``back`` is its reverse."""
    x, y, hand = spoke
    u, v, other_hand = back
    mirror = -1.0 if hand == other_hand else 1.0
    scale = -1 / (x * x + y * y + 1e-300)
    turn = scale * (x * u + mirror * y * v), scale * (y * u - mirror * x * v), 0.0
    c, s, _ = _turned(frame, turn)
    return c, s, mirror * frame[2]


@helper(forceinline=True)
def _weight_of(indptr: np.ndarray, indices: np.ndarray, i: int, j: int) -> int:
    """The place of the weight from i to j."""
    e = np.int64(indptr[i])
    while indices[e] != j:
        e += 1
    return int(e)


@kernel(error_model="numpy")
def _flood(
    indptr: np.ndarray,
    indices: np.ndarray,
    points: np.ndarray,
    size: tuple[float, ...],
    spokes: np.ndarray,
    unit: float,
    region: np.ndarray,
    generators: np.ndarray,
    charts: np.ndarray,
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
        for x in range(6):
            charts[seed, x] = 0.0
        charts[seed, 3] = charts[seed, 5] = 1.0  # its frame does not turn
        queue[0] = seed
        head = 0
        tail = 1
        while head < tail:
            i = queue[head]
            here, frame = _row(charts, i, 0), _row(charts, i, 3)
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if region[j] == count:
                    continue
                if len(spokes):
                    step = np.float64(spokes[e, 0]), np.float64(spokes[e, 1]), 0.0
                    place = _plus(here, unit, _turned(frame, step))
                else:
                    place = _between(_row(points, seed, 0), _row(points, j, 0), size)
                if _dot(place, place) < _TIE * nearest[j]:
                    region[j] = count
                    nearest[j] = _dot(place, place)
                    charts[j, 0], charts[j, 1], charts[j, 2] = place
                    beyond = frame
                    if len(spokes):
                        back = _row(spokes, _weight_of(indptr, indices, j, i), 0)
                        beyond = _frame_beyond(frame, _row(spokes, e, 0), back)
                    charts[j, 3], charts[j, 4], charts[j, 5] = beyond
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
    size: tuple[float, ...],
    spokes: np.ndarray,
    unit: float,
    region: np.ndarray,
    charts: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    spans: np.ndarray,
    new_leak: np.ndarray,
) -> int:
    """A *span* leads from one generator to another, by way of an edge between their regions."""
    used = 0
    for i in range(len(region)):
        a = region[i]
        here, frame = _row(charts, i, 0), _row(charts, i, 3)
        pull = (0.0, 0.0, 0.0)
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if region[j] <= a and leak[i] <= 0:
                continue
            beyond = frame
            if len(spokes):
                edge = _turned(frame, (unit * spokes[e, 0], unit * spokes[e, 1], 0.0))
                back = _row(spokes, _weight_of(indptr, indices, j, i), 0)
                beyond = _frame_beyond(frame, _row(spokes, e, 0), back)
            else:
                edge = _between(_row(points, i, 0), _row(points, j, 0), size)
            pull = _plus(pull, -data[e], edge)
            if region[j] > a:
                own = _row(charts, j, 3)
                there = _turned(beyond, _turned_back(own, _row(charts, j, 0)))
                span = _plus(_plus(here, 1.0, edge), -1.0, there)
                back = _turned(own, _turned_back(beyond, span))
                flux = max(_dot(edge, span), 0.01 * _dot(edge, edge)) / (_dot(span, span) + 1e-300)
                pairs[used, 0], pairs[used, 1] = a, region[j]
                weights[used] = data[e] * min(max(flux, 1e-9), 2.0)
                for x in range(3):
                    spans[used, 0, x] = span[x]
                    spans[used, 1, x] = -back[x]
                used += 1
        if leak[i] > 0:
            # The edges that remain balance those that led to the boundary, which places it.
            depth = leak[i] * _dot(here, pull) / (_dot(pull, pull) + 1e-300)
            new_leak[a] += leak[i] / (1 + min(max(depth, 0.0), 1e3))
    return used


@kernel(error_model="numpy")
def _mean_spans(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    spans: np.ndarray,
    means: np.ndarray,
) -> None:
    for p in range(len(pairs)):
        for end in range(2):
            e = _weight_of(indptr, indices, pairs[p, end], pairs[p, 1 - end])
            for x in range(3):
                means[e, x] += weights[p] / data[e] * spans[p, end, x]


@kernel(error_model="numpy")
def _interpolate(
    indptr: np.ndarray,
    indices: np.ndarray,
    spans: np.ndarray,
    region: np.ndarray,
    charts: np.ndarray,
    vertices: np.ndarray,
    corners: np.ndarray,
    barycentric: np.ndarray,
) -> None:
    """Barycentric weights on a vertex's generator, the next one its way, and one to that side."""
    for row in range(len(vertices)):
        a = b = c = region[vertices[row]]
        x = p = q = _row(charts, vertices[row], 0)
        s = t = best = 0.0
        for e in range(indptr[a], indptr[a + 1]):
            span = _row(spans, e, 0)
            along = _dot(x, span) / _dot(span, span)
            if along * _TIE > s + _ASIDE:
                s = along
                b = indices[e]
                p = span
        rest = _plus(x, -s, p)
        for e in range(indptr[a], indptr[a + 1]):
            span = _row(spans, e, 0)
            aside = _dot(rest, span)
            if aside > _ASIDE * _dot(span, span) and s > 0:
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
