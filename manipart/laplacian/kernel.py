"""The Gaussian kernel exp(-d² / σ²) of geodesic distance, stored sparsely."""

import heapq
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from manipart.domains.domain import MAX_WEIGHTS
from manipart.domains.period import Sheared, box
from manipart.domains.surface.surface import Surface
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.graph import graph_on_surface
from manipart.laplacian.operator import Laplacian
from manipart.runtime.compiling import kernel

SMALLEST_WEIGHT = 1e-8  # smaller ones are dropped, which keeps the matrix sparse
_PROBES = 32  # rows computed first, to foresee the size of the whole matrix
_WEIGHTS_AT_ONCE = 500_000


def default_sigma2(surface: Surface) -> float:
    """σ² for a kernel that reaches a vertex's first ring well: the mean area of two vertices."""
    return float(2 * cotangent_laplacian(surface).mass.mean())


def kernel_laplacian(surface: Surface, sigma2: float, r: float = 0.0) -> Laplacian:
    """The graph Laplacian of the kernel, without weights below ``SMALLEST_WEIGHT``.

    Distance is exact on a named domain that knows it. On a mesh it is measured along the surface,
    by a front that unfolds each triangle it crosses; on a point cloud, along its local
    triangulations.
    """
    reach = np.sqrt(-sigma2 * np.log(SMALLEST_WEIGHT))
    exact = surface.domain is not None and surface.domain.exact_distances
    exact &= not isinstance(surface.period, Sheared)  # the k-d tree wraps only along its axes
    distances = (_exact_rows if exact else _marched_rows)(surface, reach)
    probes = np.unique(np.linspace(0, surface.n - 1, _PROBES).astype(np.int64))
    per_row = distances(probes).nnz / len(probes)
    if per_row * surface.n > MAX_WEIGHTS:
        raise ValueError(
            f"sigma2={sigma2:g} gives about {per_row * surface.n:.1e} weights, above the limit of "
            f"{MAX_WEIGHTS:.0e}; use a smaller sigma2"
        )
    batches = np.array_split(np.arange(surface.n), 1 + int(per_row * surface.n / _WEIGHTS_AT_ONCE))
    weights = csr_array(vstack([distances(rows) for rows in batches], format="csr"))
    weights.data = np.exp(-(weights.data**2) / sigma2)
    weights.setdiag(0)
    return graph_on_surface(weights.maximum(weights.T), surface, r)


def _exact_rows(surface: Surface, reach: float) -> Callable[[np.ndarray], csr_array]:
    """What gives rows of the distance matrix of a named domain, up to ``reach``."""
    domain = surface.domain
    assert domain is not None
    periods = None if surface.period is None else box(surface.period)
    tree = KDTree(surface.points, boxsize=periods)

    def distances(rows: np.ndarray) -> csr_array:
        sources = KDTree(tree.data[rows], boxsize=periods)
        near = sources.sparse_distance_matrix(tree, domain.chord(reach), output_type="ndarray")
        return csr_array((domain.distance(near["v"]), (near["i"], near["j"])), (len(rows), tree.n))

    return distances


def _marched_rows(surface: Surface, reach: float) -> Callable[[np.ndarray], csr_array]:
    """The same for a mesh or a point cloud."""
    if not len(surface.faces):
        # Each edge of the cloud becomes a flat triangle, which a front crosses lengthwise.
        surface = Surface(surface.points, cotangent_laplacian(surface).pairs[:, [0, 1, 1]])
    corners = surface.faces.ravel()
    start = np.concatenate([[0], np.cumsum(np.bincount(corners, minlength=surface.n))])
    mesh = surface.faces, surface.side_lengths, start, np.argsort(corners, kind="stable")
    distance = np.full(surface.n, np.inf)
    reached = np.empty(surface.n, np.int64)

    def distances(rows: np.ndarray) -> csr_array:
        columns = []
        values = []
        for source in rows:
            count = _march(*mesh, source, reach, distance, reached)
            columns.append(reached[:count].astype(np.int32))
            values.append(distance[columns[-1]])
            distance[columns[-1]] = np.inf
        indptr = np.cumsum([0, *map(len, columns)])
        entries = np.concatenate(values), np.concatenate(columns), indptr
        return csr_array(entries, shape=(len(rows), surface.n))

    return distances


@kernel(error_model="numpy")
def _across(base: float, from_a: float, from_b: float, to_a: float, to_b: float) -> float:
    """The distance of corner c from a source unfolded beyond edge ab, if the ray crosses ab."""
    xs = (base * base + to_a * to_a - to_b * to_b) / (2 * base)
    xc = (base * base + from_a * from_a - from_b * from_b) / (2 * base)
    ys, yc = np.sqrt(to_a * to_a - xs * xs), np.sqrt(from_a * from_a - xc * xc)
    if 0 <= xs + (xc - xs) * ys / (ys + yc) <= base:  # false for the NaN of an impossible layout
        return np.sqrt((xc - xs) * (xc - xs) + (ys + yc) * (ys + yc))
    return np.inf


@kernel()
def _march(
    faces: np.ndarray,
    lengths: np.ndarray,
    start: np.ndarray,
    corners: np.ndarray,
    source: int,
    reach: float,
    distance: np.ndarray,
    reached: np.ndarray,
) -> int:
    distance[source] = 0.0
    reached[0] = source
    count = 1
    front = [(0.0, source)]
    while front:
        to_a, a = heapq.heappop(front)
        if to_a > distance[a]:
            continue
        for at in range(start[a], start[a + 1]):
            f = corners[at] // 3
            s = corners[at] % 3
            for turn in (1, 2):
                c = faces[f, (s + turn) % 3]
                b = faces[f, (s + 3 - turn) % 3]
                ac = lengths[f, (s + 2 * turn - 2) % 3]
                ab = lengths[f, (s + 4 - 2 * turn) % 3]
                new = to_a + ac
                if distance[b] <= to_a:
                    new = min(new, _across(ab, ac, lengths[f, (s + 1) % 3], to_a, distance[b]))
                if new <= reach and new < distance[c] * (1 - 1e-4):
                    if distance[c] == np.inf:
                        reached[count] = c
                        count += 1
                    distance[c] = new
                    heapq.heappush(front, (new, c))
    return count
