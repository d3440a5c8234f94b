"""Domains whose meshes are one coarse base mesh, subdivided onto the true shape.

Nested levels make the error a smooth function of the edge length, which extrapolation needs.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from manipart.domains.surface.surface import (
    NamedSurface,
    Surface,
    midpoint_interpolation,
    subdivide,
    unsplit_faces,
)

_LEAST_BASE_SIZE = 12  # edges across a base mesh; fewer would not hold the shape
_LEAST_HALVINGS = 2  # which give the three levels of an extrapolation
# Narrow or strongly curved places need small triangles. If a base mesh has this many times the
# faces that its edge length implies, a finer base with fewer halvings wastes less.
_MOST_EXCESS = 1.6
_EQUILATERAL_AREA = np.sqrt(3) / 4  # at side 1


@dataclass(frozen=True)
class NestedDomain(NamedSurface):
    """Its size is about the number of edges along its `extent`.

    A mesh's own domain knows how many ``halvings`` of the base mesh made it.
    """

    halvings: int = field(default=0, kw_only=True, compare=False)

    least_size = 4

    @property
    @abstractmethod
    def extent(self) -> float:
        """Its diameter, or the longest side of the box around it."""

    @abstractmethod
    def base_mesh(self, edge: float) -> Surface:
        """Good triangles on the true shape, with edges of about that length or less."""

    def mesh(self) -> Surface:
        base, halvings = _base(self)
        self.check_vertices(len(base.faces) * 4**halvings // 2)
        surface = replace(base, domain=replace(self, halvings=halvings))
        for _ in range(halvings):
            surface = subdivide(surface).surface
        return surface

    @property
    def spacing(self) -> float:
        return 2.0**self.depth

    def coarser(self, fine: Surface) -> Surface | None:
        if self.depth == self.halvings:
            return None
        faces = unsplit_faces(fine.faces)
        points = fine.points[: faces.max() + 1]
        domain = replace(self, depth=self.depth + 1)
        return self.measured(replace(fine, points=points, faces=faces, domain=domain, lengths=None))

    def interpolation(self, coarse: Surface, fine: Surface) -> csr_array:
        return midpoint_interpolation(coarse.n, coarse.edges.ends)


@lru_cache(maxsize=16)
def _base(domain: NestedDomain) -> tuple[Surface, int]:
    """The base mesh, and how often its edges are halved to reach the domain's size."""
    (size,) = domain.size
    halvings = max((size // _LEAST_BASE_SIZE).bit_length() - 1, 0)
    while True:
        edge = domain.extent / size * 2**halvings
        base = domain.base_mesh(edge)
        excess = len(base.faces) * _EQUILATERAL_AREA * edge**2 / base.area
        if excess <= _MOST_EXCESS or halvings <= _LEAST_HALVINGS:
            return base, halvings
        domain.check_vertices(int(len(base.faces) / excess) * 4**halvings // 2)
        halvings -= 1
