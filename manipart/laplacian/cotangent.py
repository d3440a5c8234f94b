"""The cotangent Laplacian of a surface's intrinsic Delaunay triangulation.

References
----------
Bobenko and Springborn, "A discrete Laplace-Beltrami operator for simplicial surfaces" (2007).
Sharp and Crane, "A Laplacian for nonmanifold triangle meshes" (2020), for the double cover and
the mollified lengths. Their library is this module's twin in the tests; these kernels are faster.

Side 3f + s runs from corner s of face f to corner s + 1.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, triu

from manipart.domains.boundary import NEUMANN, Boundary
from manipart.domains.cloud import probes_of, without_ties
from manipart.domains.surface.fans import Fans
from manipart.domains.surface.surface import Edges, Surface
from manipart.domains.thin_walls import LAPLACIAN_PATCH, has_thin_walls, sheet_triangles
from manipart.laplacian.operator import Laplacian, on_points, square_matrix, symmetric_matrix
from manipart.runtime.compiling import helper, kernel

# A weight this close to zero is rounding on a quadrilateral whose corners lie on a circle.
_ROUNDING = 1e-7
# Every triangle's two shorter sides exceed its longest by this fraction of the mean side.
_SLACK = 1e-6


def cotangent_laplacian(surface: Surface, boundary: Boundary = NEUMANN) -> Laplacian:
    """Weights (cot α + cot β) / 2, none negative, and a third of the area around each vertex.

    Edges are flipped along the surface until each is Delaunay, which changes no distance on it.
    An open, non-manifold or unoriented mesh is first glued to its mirror image, which closes it.

    A flip across the rim treats the mirror image as a copy, which suits only a Neumann boundary.
    So edges between vertices that ``boundary`` holds stay. Their weights are not used.
    """
    if not len(surface.faces):
        return _cloud_laplacian(surface)
    faces = surface.faces
    lengths = surface.side_lengths
    edges = surface.edges
    edge = edges.of_face
    count = len(edges.ends)
    sheets = 1
    mass = np.zeros(surface.n)
    weight = np.zeros(count)
    tail = faces.astype(np.int32).ravel()
    length = lengths.ravel()
    lacking = _SLACK * length.mean() - _least_slack(length)
    if lacking > 0:
        length = length + lacking
    _accumulate(tail, length, edge.ravel(), weight, mass)
    ends = edges.ends
    if weight.min() < -_ROUNDING:
        twin = _twins(tail, edges)
        if twin is None:
            sheets = 2
            tail = tail.reshape(-1, 3)[:, [0, 1, 2, 0, 2, 1]].ravel()
            length, edge = (a.reshape(-1, 3)[:, [0, 1, 2, 2, 1, 0]] for a in (length, edge))
            twin = np.empty_like(tail)
            start = np.concatenate([[0], np.cumsum(2 * edges.uses)]).astype(np.int32)
            seen = np.zeros((count, 2), np.int32)
            _glue(tail, edge.ravel(), start, seen, np.empty_like(tail), twin)
        length = length.flatten()
        scratch = np.empty_like(tail)
        held = boundary.held(surface)
        # Among more than two faces, an edge's weight may hide a negative one of some pair.
        waiting = ((weight < 0) | (edges.uses > 2)).take(edge.ravel())
        _flip_to_delaunay(tail, length, twin, held, scratch, waiting, _ROUNDING)
        ends = np.empty((len(tail) // 2, 2), np.int32)
        _number_glued_edges(tail, twin, scratch, ends)
        mass = np.zeros(surface.n)
        weight = np.zeros(len(ends))
        _accumulate(tail, length, scratch, weight, mass)
    room = 2 * len(ends)
    out = np.zeros(surface.n + 2, np.int32), np.empty(room, np.int32), np.empty(room)
    _assemble(ends, weight / sheets, _ROUNDING, *out)
    weights = square_matrix(out[0][:-1], *out[1:])
    weights.sum_duplicates()
    return on_points(weights, mass / sheets, surface, Fans(tail, length, surface.n))


def _twins(tail: np.ndarray, edges: Edges) -> np.ndarray | None:
    """The other side on each side's edge; None unless the mesh is closed and oriented."""
    if (edges.uses != 2).any():
        return None
    edge = edges.of_face.ravel()
    side = np.arange(len(edge), dtype=np.int32)
    both = np.zeros(len(edges.uses), np.int32)
    np.add.at(both, edge, side)
    twin = both.take(edge) - side
    return None if (tail.take(twin) == tail).any() else twin


def _cloud_laplacian(cloud: Surface) -> Laplacian:
    import robust_laplacian

    if cloud.n < 4:
        raise ValueError(f"a point cloud needs at least 4 distinct points, not {cloud.n}")
    centred = without_ties(cloud.points - cloud.points.mean(axis=0))
    size = np.abs(centred).max()
    points = centred / size
    try:
        if has_thin_walls(points, probes_of(points)):  # whose sides the library would join
            thrice = robust_laplacian.mesh_laplacian(points, sheet_triangles(points))
            stiffness, mass = (each / 3 for each in thrice)
        else:
            patch = min(LAPLACIAN_PATCH, cloud.n - 1)
            stiffness, mass = robust_laplacian.point_cloud_laplacian(points, n_neighbors=patch)
    except RuntimeError as error:
        raise ValueError("these points do not sample a surface; give a mesh with faces") from error
    upper = triu(csr_array(-stiffness), 1).tocoo()
    real = upper.data > _ROUNDING
    weights = symmetric_matrix(cloud.n, np.column_stack(upper.coords)[real], upper.data[real])
    return on_points(weights, mass.diagonal() * size**2, cloud)


@helper()
def _next(side: Any) -> Any:
    return side - 2 if side % 3 == 2 else side + 1


@helper()
def _area(a: float, b: float, c: float) -> float:
    return 0.25 * np.sqrt(max((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 1e-300))


@kernel()
def _least_slack(length: np.ndarray) -> float:
    least = np.inf
    for side in range(0, len(length), 3):
        a, b, c = length[side], length[side + 1], length[side + 2]
        least = min(least, a + b + c - 2 * max(a, b, c))
    return least


@kernel(error_model="numpy")
def _accumulate(
    tail: np.ndarray, length: np.ndarray, edge: np.ndarray, weight: np.ndarray, mass: np.ndarray
) -> None:
    for first in range(0, len(tail), 3):
        a, b, c = length[first], length[first + 1], length[first + 2]
        area = _area(a, b, c)
        squares = a * a + b * b + c * c
        for side in range(first, first + 3):
            weight[edge[side]] += (squares - 2 * length[side] * length[side]) / (8 * area)
            mass[tail[side]] += area / 3


@kernel()
def _glue(
    tail: np.ndarray,
    edge: np.ndarray,
    start: np.ndarray,
    seen: np.ndarray,
    slots: np.ndarray,
    twin: np.ndarray,
) -> None:
    """Around each edge, pair each rising side with the falling side of the next face."""
    for side in range(len(tail)):
        e = edge[side]
        falling = 1 if tail[side] > tail[_next(side)] else 0
        slots[start[e] + 2 * seen[e, falling] + falling] = side
        seen[e, falling] += 1
    for e in range(len(seen)):
        for at in range(start[e], start[e + 1], 2):
            other = slots[at + 3 if at + 2 < start[e + 1] else start[e] + 1]
            twin[slots[at]] = other
            twin[other] = slots[at]


@kernel(error_model="numpy")
def _flip_to_delaunay(
    tail: np.ndarray,
    length: np.ndarray,
    twin: np.ndarray,
    held: np.ndarray,
    stack: np.ndarray,
    waiting: np.ndarray,
    rounding: float,
) -> None:
    """``waiting`` marks the sides that may need a flip at first."""
    top = 0
    for side in range(len(tail) - 1, -1, -1):
        waiting[side] &= side < twin[side]
        if waiting[side]:
            stack[top] = side
            top += 1
    while top:
        top -= 1
        ab = np.int64(stack[top])
        waiting[ab] = False
        ba = np.int64(twin[ab])
        if ab // 3 == ba // 3 or (held[tail[ab]] and held[tail[ba]]):
            continue
        bc = _next(ab)
        ad = _next(ba)
        ca = _next(bc)
        db = _next(ad)
        # Lay the two faces flat: a at the origin, b on the x axis, c above it and d below.
        base = length[ab]
        lbc = length[bc]
        lca = length[ca]
        lad = length[ad]
        ldb = length[db]
        above = _area(base, lbc, lca)
        below = _area(base, lad, ldb)
        weight = (lbc * lbc + lca * lca - base * base) / above
        weight += (lad * lad + ldb * ldb - base * base) / below
        if weight >= -8 * rounding:
            continue
        x = (lca * lca - lbc * lbc - lad * lad + ldb * ldb) / (2 * base)
        y = 2 * (above + below) / base
        a, b, c, d = tail[ab], tail[bc], tail[ca], tail[db]
        # The faces become (d, c, a) and (c, d, b). Each outer side moves to a new slot.
        length[ab] = length[ba] = np.sqrt(x * x + y * y)
        tail[ab] = d
        tail[bc] = c
        tail[ca] = a
        tail[ba] = c
        tail[ad] = d
        tail[db] = b
        length[bc] = lca
        length[ca] = lad
        length[ad] = ldb
        length[db] = lbc
        old = (ca, ad, db, bc)
        new = (bc, ca, ad, db)
        outer = (twin[ca], twin[ad], twin[db], twin[bc])
        for s in range(4):
            other = np.int64(outer[s])
            for t in range(4):
                if outer[s] == old[t]:
                    other = new[t]
            twin[new[s]] = other
            twin[other] = new[s]
            if not waiting[new[s]]:
                stack[top] = new[s]
                waiting[new[s]] = True
                top += 1


@kernel()
def _number_glued_edges(
    tail: np.ndarray, twin: np.ndarray, edge: np.ndarray, ends: np.ndarray
) -> None:
    count = 0
    for side in range(len(tail)):
        if side < twin[side]:
            edge[side] = edge[twin[side]] = count
            ends[count, 0], ends[count, 1] = tail[side], tail[_next(side)]
            count += 1


@kernel()
def _assemble(
    ends: np.ndarray,
    weight: np.ndarray,
    least: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    """Fill a CSR matrix by counting sort; ``indptr`` has one spare entry at its end."""
    for e in range(len(ends)):
        if weight[e] > least and ends[e, 0] != ends[e, 1]:
            indptr[ends[e, 0] + 2] += 1
            indptr[ends[e, 1] + 2] += 1
    for i in range(2, len(indptr)):
        indptr[i] += indptr[i - 1]
    for e in range(len(ends)):
        if weight[e] > least and ends[e, 0] != ends[e, 1]:
            for end in range(2):
                at = indptr[ends[e, end] + 1]
                indices[at] = ends[e, 1 - end]
                data[at] = weight[e]
                indptr[ends[e, end] + 1] += 1
