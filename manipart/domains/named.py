"""Named domains, such as ``torus:120``: the rules that each one owns, and finding one by name."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from scipy.sparse import csr_array

from manipart.domains import shapes
from manipart.domains.limits import MAX_VERTICES, check_size

if TYPE_CHECKING:
    from manipart.domains.surface.surface import Surface


@dataclass(frozen=True)
class NamedDomain(ABC):
    """A smooth domain, and the size at which it is meshed.

    Each subclass has a module in `shapes`. The defaults here suit a flat domain in the plane
    z = 0, whose size counts the edges across it.
    """

    size: tuple[int, ...]

    example: ClassVar[str] = "200"  # a size, for messages
    most_numbers: ClassVar[int] = 1  # in a size: torus:120x104 has two
    least_size: ClassVar[int] = 2  # that can be meshed
    least_coarse_size: ClassVar[int] = 4  # that is still worth a coarse level
    planar: ClassVar[bool] = True  # whether it is a region of the plane, with a rim
    spherical: ClassVar[bool] = False  # whether it is the unit sphere
    exact_distances: ClassVar[bool] = False  # whether `distance` holds between any two points
    bound_holds: ClassVar[bool] = True  # whether its mesh's upper bound is one for itself
    thickness: ClassVar[float] = 0.05  # of its cells in an exploded picture, over √area

    def __post_init__(self) -> None:
        for number in self.size:
            if not isinstance(number, Integral) or number < self.least_size:
                raise ValueError(
                    f"{self.kind} needs a whole size of at least {self.least_size}, not {number!r}"
                )
        object.__setattr__(self, "size", tuple(map(int, self.size)))

    def __str__(self) -> str:
        return f"{self.kind}:{'x'.join(map(str, dict.fromkeys(self.size)))}"

    @property
    def kind(self) -> str:
        """Its name without the size."""
        return type(self).__name__.lower()

    @property
    def default_boundary(self) -> str:
        return "dirichlet" if self.planar else "neumann"

    @abstractmethod
    def mesh(self) -> "Surface":
        """Its triangulation, whose ``domain`` is this object."""

    def check_vertices(self, count: int) -> None:
        """Refuse a mesh that is too large, before it is allocated."""
        check_size(count, MAX_VERTICES, "vertices", str(self))

    @property
    def spacing(self) -> float:
        """The length of its edges, up to a factor that depends on its kind alone."""
        return 1 / self.size[0]

    def coarser_size(self) -> tuple[int, ...]:
        """The size at which edges are about twice as long."""
        return tuple((number + 1) // 2 for number in self.size)

    def coarser(self) -> "Surface | None":
        """Its mesh at `coarser_size`; None if that would have too few edges."""
        size = self.coarser_size()
        return type(self)(size).mesh() if min(size) >= self.least_coarse_size else None

    def interpolation(self, coarse: "Surface", fine: "Surface") -> csr_array:
        """(fine n, coarse n) non-negative rows that sum to 1, from the `coarser` mesh."""
        from scipy.spatial import KDTree

        # Weights fall to zero at the third nearest vertex, so a midpoint takes its edge's two ends.
        distance, nearest = KDTree(coarse.points).query(fine.points, 3)
        weights = np.maximum(distance[:, 2:] - distance[:, :2], 1e-9) / (distance[:, :2] + 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        entries = weights.ravel(), nearest[:, :2].ravel(), 2 * np.arange(fine.n + 1)
        return csr_array(entries, shape=(fine.n, coarse.n))

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        """Where the new vertices go when its edges are halved at ``midpoints`` (m, 3)."""
        return midpoints

    def normals(self, points: np.ndarray) -> np.ndarray:
        """(..., 3) its unit normal at each of ``points``."""
        return np.broadcast_to([0, 0, 1], points.shape)

    def chord(self, distance: float) -> float:
        """A straight line that is long enough to span ``distance`` along the domain."""
        return distance

    def distance(self, chords: np.ndarray) -> np.ndarray:
        """The distances along the domain between points that are ``chords`` apart."""
        return chords

    def graph_edges(self, ends: np.ndarray) -> np.ndarray:
        """Those of its mesh's edges ``ends`` (e, 2) that the graph Laplacian uses."""
        return ends

    def bounded(self, boundary: str) -> str:
        """In words, the domain whose optimum its mesh's upper bound holds for."""
        return f"the {self.kind}"

    @classmethod
    def parse(cls, size: str) -> Self | None:
        """The domain whose size is written as in ``120x104``; None if that is no size of it."""
        numbers = size.split("x")
        if len(numbers) > cls.most_numbers:
            return None
        if not all(re.fullmatch("[0-9]{1,18}", number) for number in numbers):
            return None
        return cls.of_size(*map(int, numbers))

    @classmethod
    def of_size(cls, *size: int) -> Self:
        """The domain of that size. One number stands for all."""
        return cls(size * cls.most_numbers if len(size) == 1 else size)


def of_kind(kind: str) -> type[NamedDomain]:
    """The class of the domains named ``kind``."""
    if kind not in shapes.kinds():
        raise ValueError(f"no domain is named {kind!r}")
    return getattr(import_module(f"{shapes.__name__}.{kind}"), kind.title())


def from_name(name: str) -> "Surface | None":
    """The mesh named as in ``torus:120x104``; None if ``name`` is of no known kind."""
    kind, _, size = name.strip().lower().partition(":")
    if kind not in shapes.kinds():
        return None
    rules = of_kind(kind)
    domain = rules.parse(size)
    if domain is None:
        raise ValueError(f"{name!r} needs a whole size, as in {kind}:{rules.example}")
    return domain.mesh()
