"""From a domain and a model to its Laplacian, with and without the boundary condition.

A named domain or a solid can also be discretised again at other resolutions. Those serve as the
solver's coarse levels, and for extrapolation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from manipart.domains.boundary import NEUMANN, Boundary
from manipart.domains.domain import MAX_FILLED_VOXELS, MAX_VERTICES, Copy, Domain, check_size
from manipart.domains.graph import Graph
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.surface import Surface
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.graph import edge_laplacian, graph_laplacian
from manipart.laplacian.levels import Level
from manipart.laplacian.operator import Laplacian
from manipart.laplacian.regions import region_levels
from manipart.laplacian.voxels import dirichlet_laplacian, neumann_laplacian

_VERTICES_IN_CACHE = 10_000  # up to this many, reordering them would gain nothing
_MOST_SORTED_VERTICES = 100_000  # above this, sorting them by their faces would cost too much
# A coarser copy has 1 / 2^dimension of the vertices, and up to a ninth more for its rounded size.
_ROUNDING_UP = 0.9


@dataclass(frozen=True)
class Model:
    """Which Laplacian to build."""

    # "cotangent", "kernel", "graph", a solid's "grid", or the "community" and the "shape" of
    # `segment`. The last has no `Discretisation`, since it lies on patches.
    laplacian: str
    r: float = 0.0
    sigma2: float | None = None  # None for a surface's default
    boundary: Boundary = NEUMANN
    neighbours: int | None = None
    creases: str | float | None = None  # "concave", "all" or degrees, for a "shape" alone
    # From points (n, 3) to the density, if a function gives that. A finer mesh is then no guess.
    density_at: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def is_continuum(self) -> bool:
        """Whether its eigenvalues tend to those of the space that the domain fills."""
        return self.laplacian in ("cotangent", "grid")

    @property
    def sharp_angle(self) -> float | None:
        """In radians, from which any edge divides parts; None if only concave creases do."""
        from manipart.laplacian.tiles import sharp_angle_of

        return sharp_angle_of(self.creases)

    @property
    def settings(self) -> dict[str, Any]:
        """As results and stores record it."""
        weights = {"r": self.r, "sigma2": self.sigma2, "neighbours": self.neighbours}
        own = weights if self.creases is None else {"creases": self.creases}
        return {"laplacian": self.laplacian, **own, "boundary": self.boundary.name}


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A Laplacian on the free vertices of a domain: those off a Dirichlet boundary."""

    domain: Domain
    whole: Laplacian  # the Laplacian of all vertices, with no boundary condition
    free: np.ndarray  # the vertex of ``whole`` behind each vertex of ``laplacian``
    laplacian: Laplacian

    @property
    def surface(self) -> Surface | None:
        """The domain, if it is a surface or a point cloud."""
        return self.domain if isinstance(self.domain, Surface) else None

    @property
    def solid(self) -> Solid | None:
        """The domain, if it is a solid."""
        return self.domain if isinstance(self.domain, Solid) else None

    @property
    def edges(self) -> np.ndarray:
        """(e, 2) the edges by which a cell counts as connected: a mesh's own, if there is one."""
        surface = self.surface
        if surface is not None and len(surface.faces):
            return surface.edges.ends
        return self.whole.pairs

    def holders(self, k: int) -> np.ndarray:
        """The vertices of which each of k cells needs one: the free ones, if there are enough."""
        return self.free if len(self.free) >= k else np.arange(self.whole.n)

    def spread(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """``values`` on all vertices, with ``fill`` on the Dirichlet boundary."""
        everywhere = np.full(self.whole.n, fill, values.dtype)
        everywhere[self.free] = values
        return everywhere


def discretise(domain: Domain, model: Model, density: np.ndarray | None = None) -> Discretisation:
    """The Laplacian of ``domain``, with the boundary of ``model`` and masses times ``density``."""
    if isinstance(domain, Surface):
        whole = _surface_laplacian(domain, model)
        free = np.arange(domain.n)  # a named domain's own order is a good one
        if domain.domain is None:
            free = _local_order(whole, _order_by_faces(domain))
    elif isinstance(domain, Solid):
        whole = neumann_laplacian(domain)
        free = np.arange(domain.n)
    else:
        assert isinstance(domain, Graph)
        whole = _graph_laplacian(domain, model)
        free = _local_order(whole, np.arange(whole.n))
    if density is not None:
        whole = whole.weighted(density)
    if model.boundary.holds_any:
        free = free[~model.boundary.held(domain)[free]]
        if isinstance(domain, Solid):  # its boundary passes between the vertices
            return Discretisation(domain, whole, free, dirichlet_laplacian(domain, whole, free))
    return Discretisation(domain, whole, free, whole.restrict(free))


def _surface_laplacian(surface: Surface, model: Model) -> Laplacian:
    if model.laplacian == "cotangent":
        return cotangent_laplacian(surface, model.boundary)
    if model.laplacian == "graph":
        return edge_laplacian(surface, model.r)
    from manipart.laplacian.kernel import default_sigma2, kernel_laplacian

    return kernel_laplacian(surface, model.sigma2 or default_sigma2(surface), model.r)


def _graph_laplacian(graph: Graph, model: Model) -> Laplacian:
    from manipart.laplacian.features import feature_laplacian, ranked_laplacian

    if graph.samples is not None and model.laplacian == "community":
        assert model.neighbours is not None
        return ranked_laplacian(graph.samples, model.neighbours)
    if graph.samples is not None:
        return feature_laplacian(graph.samples, model.neighbours, model.sigma2, model.r)
    return graph_laplacian(graph.weights, model.r)


def _order_by_faces(surface: Surface) -> np.ndarray:
    """Vertices ordered by the faces around them, so that no result depends on their numbering.

    STL, for one, keeps a mesh's faces in order but not its vertices.
    """
    if not len(surface.faces) or surface.n > _MOST_SORTED_VERTICES:
        return np.arange(surface.n)
    corners = surface.faces.ravel()
    face = np.arange(len(surface.faces)).repeat(3)
    first = np.zeros(surface.n, int)
    first[corners[::-1]] = face[::-1]
    return np.lexsort((np.bincount(corners, face, surface.n), first))


def _local_order(whole: Laplacian, order: np.ndarray) -> np.ndarray:
    """``order``, changed on a large Laplacian so that neighbours lie close in memory."""
    if whole.n <= _VERTICES_IN_CACHE:
        return order
    return order[reverse_cuthill_mckee(whole.restrict(order).weights, symmetric_mode=True)]


class Resolution(NamedTuple):
    """A domain's `Copy` as it is solved: its interpolation acts on the free vertices alone."""

    discretisation: Discretisation
    interpolation: csr_array
    spacing: float


def coarser_resolutions(
    finest: Discretisation, model: Model, fewest: int, most: float = np.inf
) -> list[Resolution]:
    """Up to ``most`` of the domain's own ever coarser copies, down to ``fewest`` vertices."""
    resolutions: list[Resolution] = []
    fine = finest
    least_to_halve = _ROUNDING_UP * 2**finest.domain.dimension * fewest
    most = most if model.boundary.suits_any_mesh else 0
    while len(resolutions) < most and fine.laplacian.n >= least_to_halve:
        copy = fine.domain.coarser()
        if copy is None:
            break
        coarse = discretise(copy.domain, model)
        if _is_cut_apart(coarse, fine):
            break
        resolutions.append(Resolution(coarse, _between_free(copy, fine, coarse), copy.spacing))
        fine = coarse
    return resolutions


def check_finer(coarse: Discretisation, halvings: int) -> None:
    """Refuse to halve the edges that often, if it would give too many vertices."""
    count = 2 ** (halvings * coarse.domain.dimension) * coarse.whole.n
    most = MAX_VERTICES if coarse.solid is None else MAX_FILLED_VOXELS
    check_size(count, most, "vertices", "the mesh to extrapolate from")


def finer_resolution(coarse: Discretisation, model: Model) -> Resolution:
    """The domain's copy with edges half as long."""
    copy = coarse.domain.finer()
    assert copy is not None
    density = coarse.whole.density
    if model.density_at is not None:
        assert isinstance(copy.domain, Surface | Solid)
        density = model.density_at(copy.domain.points)
    elif density is not None:
        density = copy.interpolation @ density
    fine = discretise(copy.domain, model, density)
    return Resolution(fine, copy.interpolation[fine.free][:, coarse.free], copy.spacing)


def own_levels(finest: Discretisation, model: Model, fewest: int) -> list[Level]:
    """The solver's levels, made from the domain's own coarser copies."""
    levels = [Level(finest.laplacian)]
    for coarse, lift, _ in coarser_resolutions(finest, model, fewest):
        laplacian = coarse.laplacian
        if model.laplacian == "graph":
            # With unit weights, eigenvalues grow as the spacing squared. The masses undo that.
            ratio = finest.whole.mass.sum() / coarse.whole.mass.sum()
            laplacian = replace(laplacian, mass=laplacian.mass * ratio ** (2 / laplacian.dimension))
        levels.append(Level(laplacian, lift))
    if model.is_continuum:  # a domain with fine detail has no copy that is very coarse
        levels += region_levels(levels[-1].laplacian, fewest)[1:]
    return levels


def _is_cut_apart(coarse: Discretisation, fine: Discretisation) -> bool:
    """Whether a Dirichlet boundary closes a neck that is open on ``fine``."""
    if len(fine.free) == fine.whole.n:
        return False
    return coarse.laplacian.pieces[0] != fine.laplacian.pieces[0]


def _between_free(copy: Copy, fine: Discretisation, coarse: Discretisation) -> csr_array:
    if all(len(each.free) == each.whole.n for each in (fine, coarse)):  # neither is reordered
        return copy.interpolation
    return copy.interpolation[fine.free][:, coarse.free]
