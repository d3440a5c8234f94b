"""Cutting polygons, concave or with bridged holes, into triangles."""

import numpy as np

from manipart.runtime.compiling import kernel

MAX_CORNERS = 20_000  # of one polygon: clipping its ears takes quadratic time

# A polygon that runs out of ears this often crosses itself, and any triangles will do.
_PATIENCE = 16


def triangulate(
    points: np.ndarray, corners: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles (t, 3) that tile the polygons, in their order, and the polygon of each.

    ``corners`` lists the vertices of one polygon after another, and ``counts`` how many each has.
    A polygon of c corners gives c - 2 triangles; a point or a line gives one with a repeated
    vertex. A convex quadrilateral is cut from its first corner to its third.
    """
    if (counts == 3).all():
        return corners.reshape(-1, 3), np.arange(len(counts))
    owner = np.arange(len(counts)).repeat(np.maximum(counts - 2, 1))
    triangles = np.empty((len(owner), 3), np.int64)
    ring = np.empty((2, counts.max()), np.int64)
    _clip_ears(points, corners, counts, ring, triangles)
    return triangles, owner


def unstrip(strip: np.ndarray) -> np.ndarray:
    """The triangles (t, 3) of a triangle strip, without the flat ones that join its runs."""
    triangles = np.stack([strip[:-2], strip[1:-1], strip[2:]], axis=1)
    triangles[1::2] = triangles[1::2, [1, 0, 2]]
    return triangles[~repeats_vertex(triangles)]


def repeats_vertex(triangles: np.ndarray) -> np.ndarray:
    """(t,) whether each triangle names some vertex twice."""
    a, b, c = triangles.T
    return (a == b) | (b == c) | (c == a)


@kernel()
def _cross(points: np.ndarray, a: int, b: int, c: int) -> tuple[float, float, float]:
    x, y, z = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
    u, v, w = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
    return y * w - z * v, z * u - x * w, x * v - y * u


@kernel()
def _turn(points: np.ndarray, a: int, b: int, c: int, up: tuple[float, float, float]) -> float:
    """The signed area of abc, over that of the polygon whose scaled normal is ``up``."""
    x, y, z = _cross(points, a, b, c)
    return x * up[0] + y * up[1] + z * up[2]


@kernel()
def _same(points: np.ndarray, a: int, b: int) -> bool:
    return (
        points[a, 0] == points[b, 0]
        and points[a, 1] == points[b, 1]
        and points[a, 2] == points[b, 2]
    )


@kernel()
def _clip_ears(
    points: np.ndarray, corners: np.ndarray, counts: np.ndarray, ring: np.ndarray, out: np.ndarray
) -> None:
    before = ring[0]
    after = ring[1]
    slight = 1e-9  # so that rounding does not decide whether three corners are in line
    start = t = 0
    for count in counts:
        own = corners[start : start + count]
        start += count
        x = y = z = 0.0
        for i in range(count):
            before[i] = (i - 1) % count
            after[i] = (i + 1) % count
            p, q, r = _cross(points, own[0], own[i], own[after[i]])
            x, y, z = x + p, y + q, z + r
        square = max(x * x + y * y + z * z, 1e-300)
        up = (x / square, y / square, z / square)

        at = 1 % count
        left = count
        misses = 0
        dead_ends = 0
        flattest = at
        least = np.inf
        while left > 3:
            a, b, c = own[before[at]], own[at], own[after[at]]
            turn = _turn(points, a, b, c, up)
            clip = dead_ends > _PATIENCE or _same(points, a, b) or _same(points, b, c)
            if not clip and turn > slight:
                clip = True
                other = after[after[at]]
                while clip and other != before[at]:
                    d = own[other]
                    clip = (
                        _turn(points, c, a, d, up) < -slight
                        or _turn(points, a, b, d, up) < -slight
                        or _turn(points, b, c, d, up) < -slight
                        # The two banks of a bridge to a hole share their ends.
                        or _same(points, d, a)
                        or _same(points, d, b)
                        or _same(points, d, c)
                    )
                    other = after[other]
            if not clip:
                if abs(turn) < least:
                    flattest = at
                    least = abs(turn)
                misses += 1
                if misses < left:
                    at = after[at]
                    continue
                at = flattest
                dead_ends += 1
            out[t, 0], out[t, 1], out[t, 2] = own[before[at]], own[at], own[after[at]]
            t += 1
            after[before[at]] = after[at]
            before[after[at]] = before[at]
            at = after[after[at]]  # skipping a corner avoids a fan of slivers
            left = left - 1
            misses = 0
            flattest = at
            least = np.inf
        out[t, 0], out[t, 1], out[t, 2] = own[before[at]], own[at], own[after[at]]
        t += 1
