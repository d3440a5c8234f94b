"""The generated domains: flat torus, spheres, square, triangle and disk."""

import re
from collections.abc import Callable
from numbers import Integral

import numpy as np

from manipart.geometry.limits import MAX_RIESZ_POINTS, MAX_VERTICES, check_size
from manipart.geometry.refining import subdivide
from manipart.geometry.surface import Domain, Surface


def torus(rows: int, columns: int | None = None) -> Surface:
    """The flat torus of area 1, on a periodic grid of square cells.

    Vertex ``i * columns + j`` lies in row i and column j. ``columns`` defaults to ``rows``.

    Examples
    --------
    >>> round(torus(12, 8).area, 12)
    1.0
    """
    domain = _domain("torus", 3, rows, rows if columns is None else columns)
    rows, columns = domain.size
    check_size(rows * columns, MAX_VERTICES, "vertices", str(domain))
    h = 1 / np.sqrt(rows * columns)
    index = np.pad(np.arange(rows * columns).reshape(rows, columns), (0, 1), mode="wrap")
    period = (float(columns * h), float(rows * h))
    return Surface(_grid_points(rows, columns) * h, _grid_faces(index), period, domain)


def square(edges: int) -> Surface:
    """The unit square, with that many edges along a side."""
    domain = _domain("square", 2, edges)
    side = domain.size[0] + 1
    check_size(side**2, MAX_VERTICES, "vertices", str(domain))
    faces = _grid_faces(np.arange(side**2).reshape(side, side))
    return Surface(_grid_points(side, side) / edges, faces, domain=domain)


def triangle(edges: int) -> Surface:
    """The equilateral triangle of side 1, with that many edges along a side."""
    domain = _domain("triangle", 3, edges)
    side = domain.size[0] + 1
    check_size(side * (side + 1) // 2, MAX_VERTICES, "vertices", str(domain))
    # Shear the half of a square grid that lies below its diagonal.
    x, y, z = _grid_points(side, side).T
    inside = y <= x
    faces = _grid_faces(np.arange(side**2).reshape(side, side))
    faces = (np.cumsum(inside) - 1)[faces[inside[faces].all(axis=1)]]
    points = np.column_stack([x - y / 2, y * np.sqrt(3) / 2, z])[inside] / edges
    return Surface(points, faces, domain=domain)


def disk(edges: int) -> Surface:
    """The unit disk, as rings of vertices with that many edges along a diameter."""
    domain = _domain("disk", 2, edges)
    check_size(3 * (domain.size[0] + 1) ** 2 // 4, MAX_VERTICES, "vertices", str(domain))
    widths = np.arange(edges % 2, edges + 1, 2)  # each ring's diameter, in edges
    counts = np.maximum(3 * widths, 1)
    starts = np.cumsum(counts) - counts
    angle = 2 * np.pi * (np.arange(counts.sum()) - starts.repeat(counts)) / counts.repeat(counts)
    radius = widths.repeat(counts) / edges
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), 0 * radius])
    bands = [_band(*ring) for ring in zip(starts, counts, counts[1:], strict=False)]
    if edges % 2:
        bands.insert(0, np.array([[0, 1, 2]]))
    return Surface(points, np.vstack(bands), domain=domain)


def icosphere(subdivisions: int) -> Surface:
    """The unit sphere, as an icosahedron subdivided that many times: 10·4^s + 2 vertices."""
    domain = _domain("icosphere", 0, subdivisions)
    check_size(10 * 4 ** min(domain.size[0], 20) + 2, MAX_VERTICES, "vertices", str(domain))
    golden = (1 + np.sqrt(5)) / 2
    rectangle = np.array([[0, a, b * golden] for a in (1, -1) for b in (1, -1)])
    corners = np.vstack([np.roll(rectangle, shift, axis=1) for shift in range(3)])
    surface = _hull(corners / np.hypot(1, golden), domain)
    for _ in range(subdivisions):
        surface = subdivide(surface).surface
    return surface


def sphere(points: int) -> Surface:
    """The unit sphere, with that many vertices placed by minimising their Riesz 4-energy."""
    from manipart.geometry.riesz import riesz_points

    domain = _domain("sphere", 4, points)
    check_size(points, MAX_RIESZ_POINTS, "points", str(domain))
    return _hull(riesz_points(domain.size[0]), domain)


GENERATORS: dict[str, Callable[..., Surface]] = {
    f.__name__: f for f in (torus, sphere, icosphere, square, triangle, disk)
}


def from_name(name: str) -> Surface | None:
    """The surface named as in ``torus:120x104``; None if ``name`` names no generator."""
    kind, _, size = name.strip().lower().partition(":")
    if kind not in GENERATORS:
        return None
    if not re.fullmatch(r"[0-9]{1,18}(x[0-9]{1,18})?" if kind == "torus" else "[0-9]{1,18}", size):
        example = {"torus": "120 or torus:120x104", "sphere": "4000", "icosphere": "5"}
        raise ValueError(f"{name!r} needs a whole size, as in {kind}:{example.get(kind, '200')}")
    return GENERATORS[kind](*map(int, size.split("x")))


def _domain(kind: str, least: int, *size: int) -> Domain:
    for number in size:
        if not isinstance(number, Integral) or number < least:
            raise ValueError(f"{kind} needs a whole size of at least {least}, not {number!r}")
    return Domain(kind, tuple(map(int, size)))


def _grid_points(rows: int, columns: int) -> np.ndarray:
    points = np.zeros((rows, columns, 3))
    points[..., 0] = np.arange(columns)
    points[..., 1] = np.arange(rows)[:, None]
    return points.reshape(-1, 3)


def _grid_faces(index: np.ndarray) -> np.ndarray:
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def _band(start: int, inner: int, outer: int) -> np.ndarray:
    """Triangles between two rings: walk round both, stepping on the one whose edge comes first."""
    steps = inner if inner > 1 else 0
    middles = np.concatenate([(np.arange(steps) + 0.5) / inner, (np.arange(outer) + 0.5) / outer])
    on_inner = np.argsort(middles.round(12), kind="stable") < steps
    i: np.ndarray = np.cumsum(on_inner) - on_inner
    j = np.arange(len(i)) - i
    third = np.where(on_inner, (i + 1) % inner, inner + (j + 1) % outer)
    return start + np.column_stack([i % inner, inner + j % outer, third])


def _hull(points: np.ndarray, domain: Domain) -> Surface:
    """The Delaunay triangulation of points on the unit sphere, facing outwards."""
    from scipy.spatial import ConvexHull

    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(points, faces, domain=domain)
