"""From a source and a model to the Laplacian that is solved, and back."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from manipart.geometry.limits import MAX_VERTICES
from manipart.geometry.nesting import coarser, interpolation
from manipart.geometry.refining import Refinement, refine
from manipart.geometry.surface import Surface
from manipart.laplacian.coarsening import Level
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.features import feature_laplacian
from manipart.laplacian.graph import edge_laplacian, graph_laplacian
from manipart.laplacian.operator import Laplacian
from manipart.options import Model
from manipart.solvers.starts import flood
from manipart.solvers.transfer import carry
from manipart.sources import Source

# A mesh is refined if a cell's width, √(area / k), spans fewer edges than the first number, and
# then until it spans the second.
_TOO_COARSE, _FINE_ENOUGH = 4.5, 10.0
_FITS_IN_CACHE = 10_000


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A Laplacian on the free vertices of a surface or a graph.

    Attributes
    ----------
    whole : the Laplacian of all vertices, with no boundary condition.
    free : the vertex of ``whole`` behind each vertex of ``laplacian``.
    """

    surface: Surface | None
    whole: Laplacian
    free: np.ndarray
    laplacian: Laplacian

    def holders(self, k: int) -> np.ndarray:
        """The vertices of which each of k cells needs one: the free ones, if there are enough."""
        return self.free if len(self.free) >= k else np.arange(self.whole.n)

    def spread(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """``values`` on all vertices, with ``fill`` on the Dirichlet boundary."""
        everywhere = np.full(self.whole.n, fill, values.dtype)
        everywhere[self.free] = values
        return everywhere

    def extend(self, labels: np.ndarray, margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Labels and margins on all vertices. The boundary continues those next to it."""
        labels, margin = self.spread(labels, -1), self.spread(margin)
        if self.surface is not None and len(self.free) < self.whole.n:
            rim = np.flatnonzero(labels < 0)
            inward = self.whole.weights[rim][:, self.free]
            labels[rim], margin[rim] = carry(inward, labels[self.free], margin[self.free])
            margin[rim] /= np.maximum(inward.sum(axis=1), 1e-300)
            if labels.min() < 0:  # corners, and pieces that are all boundary
                from scipy.spatial import KDTree

                if (self.whole.weights[labels < 0] @ (labels >= 0)).any():
                    labels = flood(self.whole.lengths, labels)
                if (lost := labels < 0).any():
                    points = self.surface.points
                    labels[lost] = labels[~lost][KDTree(points[~lost]).query(points[lost])[1]]
        return labels, margin


def discretise(source: Source, model: Model) -> Discretisation:
    """The Laplacian of ``source`` as it is given."""
    if source.surface is not None:
        return discretise_surface(source.surface, model)
    if source.samples is not None:
        whole = feature_laplacian(source.samples, model.neighbours, model.sigma2, model.r)
    else:
        assert source.graph is not None and source.graph.weights is not None
        whole = graph_laplacian(source.graph.weights, model.r)
    free = _local_order(whole, np.arange(whole.n))
    return Discretisation(None, whole, free, whole.restrict(free))


def discretise_surface(surface: Surface, model: Model) -> Discretisation:
    if model.laplacian == "cotangent":
        whole = cotangent_laplacian(surface)
    elif model.laplacian == "graph" and len(surface.faces):
        whole = edge_laplacian(surface, model.r)
    elif model.laplacian == "graph":
        whole = cotangent_laplacian(surface)
        unit = graph_laplacian(whole.weights.astype(bool).astype(float), model.r)
        whole = replace(unit, points=whole.points)
    else:
        from manipart.laplacian.kernel import default_sigma2, kernel_laplacian

        whole = kernel_laplacian(surface, model.sigma2 or default_sigma2(surface), model.r)
    free = np.arange(surface.n)
    if surface.domain is None:
        free = _local_order(whole, _order_by_faces(surface))
    if model.boundary == "dirichlet":
        free = free[~surface.on_boundary[free]]
    return Discretisation(surface, whole, free, whole.restrict(free))


def _order_by_faces(surface: Surface) -> np.ndarray:
    """Vertices ordered by the faces around them, so that no result depends on their numbering.

    STL, for one, keeps a mesh's faces in order but not its vertices.
    """
    if not len(surface.faces) or surface.n > 10 * _FITS_IN_CACHE:
        return np.arange(surface.n)
    corners, face = surface.faces.ravel(), np.arange(len(surface.faces)).repeat(3)
    first = np.zeros(surface.n, int)
    first[corners[::-1]] = face[::-1]
    return np.lexsort((np.bincount(corners, face, surface.n), first))


def _local_order(whole: Laplacian, order: np.ndarray) -> np.ndarray:
    """``order``, changed on a large Laplacian so that neighbours lie close in memory."""
    if whole.n <= _FITS_IN_CACHE:
        return order
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    return order[reverse_cuthill_mckee(whole.restrict(order).weights, symmetric_mode=True)]


def refinement_for(surface: Surface, k: int) -> Refinement | None:
    """A refinement on which k cells are well resolved; None if they are on ``surface``."""
    width = np.sqrt(surface.area / k)
    if not len(surface.faces) or surface.side_lengths.max() <= width / _TOO_COARSE:
        return None
    most = min(surface.n + 200_000 + 400 * k, MAX_VERTICES)
    return refine(surface, width / _FINE_ENOUGH, most)


def nested_levels(
    finest: Discretisation, model: Model, fewest: int, most: int = 99
) -> list[tuple[Discretisation, Level]]:
    """A generated domain at ever half the resolution, down to ``fewest`` vertices."""
    levels = [(finest, Level(finest.laplacian))]
    while len(levels) < most and (fine := levels[-1][0]).laplacian.n >= 3.6 * fewest:
        assert fine.surface is not None and fine.surface.domain is not None
        if (surface := coarser(fine.surface.domain)) is None:
            break
        coarse = discretise_surface(surface, model)
        lift: csr_array = interpolation(surface, fine.surface)
        if len(fine.free) < fine.whole.n:
            lift = lift[fine.free][:, coarse.free]
        laplacian = coarse.laplacian
        if model.laplacian == "graph":  # in two dimensions, only the masses depend on the spacing
            heavier = finest.whole.mass.sum() / coarse.whole.mass.sum()
            laplacian = replace(laplacian, mass=laplacian.mass * heavier)
        levels.append((coarse, Level(laplacian, lift)))
    return levels
