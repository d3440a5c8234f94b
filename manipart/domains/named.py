"""Named domains, such as ``torus:120``: the rules that each one owns, and finding one by name."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from manipart.domains import shapes
from manipart.domains.boundary import DIRICHLET, NEUMANN, Boundary
from manipart.domains.domain import MAX_FILLED_VOXELS, MAX_VERTICES, check_size
from manipart.domains.parameters import Parameter, Value, assignments, rule_of, written

if TYPE_CHECKING:
    from manipart.domains.solid.solid import Solid
    from manipart.domains.surface.surface import Surface

_UNNAMED = ("outline", "implicit")  # the modules beside this one whose domains no text can name


class Distortion(NamedTuple):
    """What carrying a function from a mesh to the smooth domain does on each face, at worst.

    Its Dirichlet energy grows by at most the factor ``stiffness``, and the integral of its square
    keeps at least the factor ``mass``.
    """

    stiffness: float | np.ndarray = 1.0
    mass: float | np.ndarray = 1.0


@dataclass(frozen=True)
class Named(ABC):
    """A smooth domain, and the size at which it is meshed.

    Each kind has a module in `shapes`. It declares each of its parameters with
    `parameters.parameter`.
    """

    size: tuple[int, ...]

    example: ClassVar[str] = "200"  # a size, for messages
    most_numbers: ClassVar[int] = 1  # in a size: torus:120x104 has two
    least_size: ClassVar[int] = 2  # that can be meshed
    planar: ClassVar[bool] = False  # whether it is a region of the plane, with a rim
    spherical: ClassVar[bool] = False  # whether it is the unit sphere

    def __post_init__(self) -> None:
        for number in self.size:
            if not isinstance(number, Integral) or number < self.least_size:
                raise ValueError(
                    f"{self.kind} needs a whole size of at least {self.least_size}, not {number!r}"
                )
        object.__setattr__(self, "size", tuple(map(int, self.size)))

    def __str__(self) -> str:
        size = "x".join(map(str, dict.fromkeys(self.size)))
        settings = (f",{name}={written(value)}" for name, value in self.parameters.items())
        return f"{self.kind}:{size}{''.join(settings)}"

    @property
    def identity(self) -> str:
        """Text that tells it from every other domain."""
        return str(self)

    @property
    def parameters(self) -> dict[str, Value]:
        """Those that are not at their defaults."""
        defaults = {each.name: each.default for each in fields(self) if rule_of(each)}
        values = {name: getattr(self, name) for name in defaults}
        return {name: value for name, value in values.items() if value != defaults[name]}

    def rule(self, name: str) -> Parameter:
        """What the parameter ``name`` may be."""
        rules = {each.name: rule for each in fields(self) if (rule := rule_of(each))}
        if name not in rules:
            known = f"it has {' and '.join(rules)}" if rules else "it has none"
            raise ValueError(f"{self.kind} has no parameter {name!r}; {known}")
        return rules[name]

    def having(self, parameters: dict[str, Any]) -> Self:
        """The same domain with these ``parameters``, whose values may be text."""
        checked: dict[str, Any] = {
            name: self.rule(name).checked(name, value) for name, value in parameters.items()
        }
        return replace(self, **checked)

    def without(self, name: str) -> Self:
        """The same domain with the parameter ``name`` at its default."""
        return replace(self, **{name: getattr(type(self), name)})

    @property
    def kind(self) -> str:
        """Its name without the size."""
        return type(self).__name__.lower()

    @property
    def noun(self) -> str:
        """What a sentence calls it, after "the"."""
        return self.kind

    @abstractmethod
    def mesh(self) -> "Surface | Solid":
        """Its triangles or its voxels, whose ``domain`` is this object."""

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


class NamedSolid(Named):
    """A named solid. Its size counts the voxels across it."""

    example = "64"
    default_boundary: Boundary = DIRICHLET

    def check_voxels(self, count: int) -> None:
        """Refuse a grid that is too large, before it is allocated."""
        check_size(count, MAX_FILLED_VOXELS, "voxels", str(self))


@dataclass(frozen=True)
class NamedDomain(Named):
    """A named surface.

    The defaults here suit a flat domain in the plane z = 0, whose size counts the edges across it.
    A coarser copy has either a smaller ``size`` or a greater ``depth``.
    """

    depth: int = field(default=0, kw_only=True)

    least_coarse_size: ClassVar[int] = 4  # that is still worth a coarse level
    planar: ClassVar[bool] = True
    exact_distances: ClassVar[bool] = False  # whether `distance` holds between any two points
    thickness: ClassVar[float] = 0.05  # of its cells in an exploded picture, over √area

    @property
    def default_boundary(self) -> Boundary:
        return DIRICHLET if self.planar else NEUMANN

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

    def coarser(self, fine: "Surface") -> "Surface | None":
        """The mesh below its own, ``fine``; None if that would have too few edges."""
        size = self.coarser_size()
        return replace(self, size=size).mesh() if min(size) >= self.least_coarse_size else None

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

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        """Where ``points`` (m, 3) on its mesh's rim go on its own."""
        return points

    def chart(self, points: np.ndarray) -> np.ndarray:
        """Coordinates of its mesh's ``points`` that match those at other values of a parameter."""
        extent = np.ptp(points, axis=0)
        return (points - points.min(axis=0)) / np.where(extent > 0, extent, 1)

    def normals(self, points: np.ndarray) -> np.ndarray | None:
        """(..., 3) its unit normal at each of ``points``; None to take its mesh's."""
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

    def bound_holds(self, boundary: Boundary) -> bool:
        """Whether the upper bound is one for itself, and not only for its mesh."""
        return True

    def bounded(self, boundary: Boundary) -> str:
        """In words, the domain whose optimum the upper bound holds for."""
        return f"the {self.noun}"

    def distortion(self, surface: "Surface", boundary: Boundary) -> Distortion:
        """What the upper bound must allow for, on its mesh ``surface``, to hold for `bounded`."""
        return Distortion()


def of_kind(kind: str) -> type[Named]:
    """The class of the domains whose `Named.kind` is ``kind``."""
    if kind not in (*shapes.kinds(), *_UNNAMED):
        raise ValueError(f"no domain is named {kind!r}")
    package = __package__ if kind in _UNNAMED else shapes.__name__
    return getattr(import_module(f"{package}.{kind}"), kind.title())


def parse_name(name: str, parameters: dict[str, Any]) -> Named | None:
    """The domain named as in ``annulus:200,inner=0.3``; None if ``name`` is of no known kind."""
    head, _, settings = name.lower().partition(",")
    kind, colon, size = map(str.strip, head.partition(":"))
    if kind not in shapes.kinds() or (settings and not colon and "=" not in settings):
        return None
    rules = of_kind(kind)
    found = rules.parse(size)
    if found is None:
        raise ValueError(f"{name!r} needs a whole size, as in {kind}:{rules.example}")
    return found.having(assignments(settings) | parameters)


def from_name(name: str) -> "Surface | Solid | None":
    """The mesh of the domain that `parse_name` finds, if it finds one."""
    found = parse_name(name, {})
    return None if found is None else found.mesh()


def domain(name: str, /, **parameters: Any) -> "Surface | Solid":
    """The mesh of a named domain, such as ``"annulus:200"`` or ``"annulus:200,inner=0.3"``.

    Keywords set its parameters, in place of any values that the name gives them.

    Examples
    --------
    >>> round(domain("rectangle:30", aspect=1.5).area, 12)
    1.5
    """
    found = parse_name(name, parameters) if isinstance(name, str) else None
    if found is None:
        raise ValueError(f"no domain is named {name!r}; choose from {known_names()}")
    return found.mesh()


def known_names() -> str:
    return ", ".join(f"{kind}:N" for kind in shapes.kinds())
