"""The Laplacian that every solver works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.domains.groups import connected_pieces
from manipart.domains.period import Period, shortest
from manipart.domains.surface.fans import Fans, Spokes
from manipart.domains.surface.surface import Surface
from manipart.runtime.compiling import kernel

_MESH_NEIGHBOURS = 20  # a vertex has 6 among triangles, and some 15 among tetrahedra


class Sheet(NamedTuple):
    """The triangles whose edges a Laplacian has, and which vertex of theirs each of its own is."""

    fans: Fans
    vertices: np.ndarray


@dataclass(frozen=True, eq=False)
class Laplacian:
    """The eigenproblem L u = λ M u, with L = diag(degree) - weights and M = diag(mass)."""

    weights: csr_array  # (n, n) symmetric and positive, with no diagonal and int32 indices
    mass: np.ndarray  # (n,) positive
    # (n,) each vertex's weight to removed vertices, where u = 0. It counts in the degree.
    leak: np.ndarray
    dimension: int = 0  # that of the space which the vertices sample; 0 for a graph
    points: np.ndarray | None = None  # the vertices' positions in that space; None for a graph
    period: Period = None  # at which those wrap around
    # (n,) the factor that is in each mass, if any. It stretches the space as it does them.
    density: np.ndarray | None = None
    sheet: Sheet | None = None  # which measures the edges in place of the points, if it has faces

    @property
    def n(self) -> int:
        return len(self.mass)

    @property
    def is_graph(self) -> bool:
        """Whether the vertices sample no space, and so have no positions."""
        return self.dimension == 0

    @property
    def mesh_like(self) -> bool:
        """Whether it is as sparse and as local as a mesh."""
        return not self.is_graph and self.weights.nnz < _MESH_NEIGHBOURS * self.n

    @property
    def cheap_to_factorise(self) -> bool:
        """Whether a sparse factor stays small. In three dimensions it would not fit in memory."""
        return self.mesh_like and self.dimension <= 2

    def scaled_count(self, on_a_surface: int) -> int:
        """The vertices of a cell here that is as many edges wide as that many on a surface."""
        return on_a_surface if self.is_graph else round(on_a_surface ** (self.dimension / 2))

    @cached_property
    def degree(self) -> np.ndarray:
        return self.weights @ np.ones(self.n) + self.leak

    @cached_property
    def mass_over_degree(self) -> float:
        """At a typical vertex. On a grid with spacing h it is h² / (2 · dimension)."""
        return float(self.mass.mean() / (np.median(self.degree[:: 1 + self.n // 5000]) or 1.0))

    @property
    def spacing_squared(self) -> float:
        """h² for a typical edge; 0 on a graph."""
        return 2 * self.dimension * self.mass_over_degree

    @cached_property
    def stiffness(self) -> csr_array:
        return csr_array(diags_array(self.degree) - self.weights)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights as kernels take them. Unsigned indices spare numba its wrap-around test."""
        return kernel_arrays(self.weights)

    @cached_property
    def pairs(self) -> np.ndarray:
        """(e, 2) the ends of each edge."""
        pairs = np.empty((self.weights.nnz // 2, 2), np.int32)
        _upper_pairs(*self.arrays[:2], pairs)
        return pairs

    @cached_property
    def pieces(self) -> tuple[int, np.ndarray]:
        """The number of connected pieces, and the piece of each vertex."""
        return connected_pieces(self.n, self.pairs)

    def piece_members(self) -> list[np.ndarray]:
        """The vertices of each piece: the heaviest piece first or, on a graph, the largest."""
        count, piece = self.pieces
        if count == 1:
            return [np.arange(self.n)]
        members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
        size = np.bincount(piece, None if self.is_graph else self.mass)
        size = (size / size.max()).round(5)  # so that rounding does not order equal pieces
        return [members[each] for each in np.argsort(-size, kind="stable")]

    @cached_property
    def stretch(self) -> np.ndarray:
        """(n,) the factor by which the density lengthens the edges at each vertex of a space."""
        if self.density is None:
            return np.ones(self.n)
        mean = self.mass.sum() / (self.mass / self.density).sum()
        return (self.density / mean) ** (1 / self.dimension)

    def spokes(self, rows: slice = slice(None)) -> Spokes:
        """On a sheet, the edge of each weight in these ``rows``."""
        assert self.sheet is not None
        fans, vertices = self.sheet
        w = self.weights
        first, last, _ = rows.indices(self.n)
        heads = vertices[w.indices[w.indptr[first] : w.indptr[last]]]
        return fans.spokes(vertices[rows], heads, np.diff(w.indptr[first : last + 1]))

    @cached_property
    def lengths(self) -> csr_array:
        """Edge lengths: stretched distances in a space, and on a graph 1 / weight."""
        w = self.weights
        if self.points is None:
            length = 1 / np.maximum(w.data / w.data.max(initial=0), 1e-100)
        elif self.sheet is not None:
            length = self.spokes().length
        else:
            steps = self.points[w.indices] - self.points.repeat(np.diff(w.indptr), axis=0)
            length = np.linalg.norm(shortest(steps, self.period), axis=1)
        if self.points is not None and self.density is not None:
            length *= (self.stretch[w.indices] + self.stretch.repeat(np.diff(w.indptr))) / 2
        return csr_array((length, w.indices, w.indptr), shape=w.shape)

    def leaking(self, tau: float) -> "Laplacian":
        """The problem (L + τ) u = λ (M + τ) u."""
        return replace(self, mass=self.mass + tau, leak=self.leak + tau)

    def weighted(self, density: np.ndarray) -> "Laplacian":
        """The problem L u = λ ρ M u."""
        return replace(self, mass=self.mass * density, density=density)

    def restrict(self, keep: np.ndarray) -> "Laplacian":
        """The problem on the vertices ``keep``, in that order, with u = 0 on the others."""
        if len(keep) == self.n and (np.diff(keep) > 0).all():
            return self
        place = np.full(self.n, -1, np.int32)
        place[keep] = np.arange(len(keep))
        room = int(np.diff(self.weights.indptr)[keep].sum())
        out = np.zeros(len(keep) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
        leak = self.leak[keep]
        _select(*self.arrays, keep.astype(np.int32), place, *out, leak)
        points = None if self.points is None else self.points.take(keep, axis=0)
        return replace(
            self,
            weights=square_matrix(*out),
            mass=self.mass[keep],
            leak=leak,
            points=points,
            density=None if self.density is None else self.density[keep],
            sheet=self.sheet and self.sheet._replace(vertices=self.sheet.vertices[keep]),
        )


def on_points(
    weights: csr_array, mass: np.ndarray, surface: Surface, fans: Fans | None = None
) -> Laplacian:
    """The Laplacian on the vertices of ``surface``, whose edges are those of any ``fans``.

    With none, as for a kernel, the points must measure its edges. If they cannot, it is a graph's.
    """
    sheet = None if fans is None else Sheet(fans, np.arange(surface.n, dtype=np.int32))
    leak = np.zeros(surface.n)
    if sheet is None and not surface.is_embedded and surface.period is None:
        return Laplacian(weights, mass, leak)
    where = surface.dimension, surface.points, surface.period
    return Laplacian(weights, mass, leak, *where, sheet=sheet)


def kernel_arrays(matrix: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``indptr, indices, data`` with the dtypes that the kernels are compiled for."""
    indptr, indices = (
        np.require(a, np.int32, ["C", "W"]).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, np.require(matrix.data, np.float64, ["C", "W"])


def square_matrix(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> csr_array:
    """The matrix that a kernel wrote at the start of oversized arrays."""
    n = len(indptr) - 1
    used = indptr[-1]
    matrix = csr_array((data[:used], indices[:used], indptr), shape=(n, n))
    matrix.sort_indices()
    return matrix


def symmetric_matrix(n: int, pairs: np.ndarray, values: np.ndarray) -> csr_array:
    """The (n, n) matrix with ``values`` at ``pairs`` and their mirror images; repeats add up."""
    i, j = pairs.astype(np.int32, copy=False).T
    half = csr_array((values, (i, j)), shape=(n, n))
    return csr_array(half + half.T)


@kernel()
def _upper_pairs(indptr: np.ndarray, indices: np.ndarray, pairs: np.ndarray) -> None:
    count = 0
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            if indices[e] > i:
                pairs[count, 0], pairs[count, 1] = i, indices[e]
                count += 1


@kernel()
def _select(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    keep: np.ndarray,
    place: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_data: np.ndarray,
    leak: np.ndarray,
) -> None:
    count = 0
    for row in range(len(keep)):
        for e in range(indptr[keep[row]], indptr[keep[row] + 1]):
            if place[indices[e]] < 0:
                leak[row] += data[e]
            else:
                new_indices[count] = place[indices[e]]
                new_data[count] = data[e]
                count += 1
        new_indptr[row + 1] = count
