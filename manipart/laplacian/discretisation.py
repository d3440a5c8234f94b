"""A domain's Laplacian, with and without its boundary condition."""

from dataclasses import dataclass

import numpy as np

from manipart.domains.domain import Domain
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.surface import Surface
from manipart.laplacian.operator import Laplacian


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A Laplacian on the free vertices of a domain: those off a Dirichlet boundary.

    Attributes
    ----------
    whole : the Laplacian of all vertices, with no boundary condition.
    free : the vertex of ``whole`` behind each vertex of ``laplacian``.
    """

    domain: Domain
    whole: Laplacian
    free: np.ndarray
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
