"""Any smooth surface f = 0, as a domain.

The user's function is sampled on a grid for a rough mesh, which `CurvedDomain` then improves.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from manipart.domains.domain import MAX_COORDINATE
from manipart.domains.meshing.curved import CurvedDomain
from manipart.domains.surface.surface import Surface

# Steps along each side of the grid on which f is sampled: the size, within these limits. The grid
# decides only which sheets and handles are found, since the vertices then move onto f = 0.
_SAMPLES = (48, 160)
_LOOSE = 0.7  # a surface that fills less of a side of its bounds is sampled again, more closely
_ON_THE_BOUNDS = 1e-9  # of the extent; rounding keeps a corner of the rim this near both its faces
# A vertex of the rough mesh stays about this fraction of a grid edge from both its ends, so that
# no triangle becomes a needle where the surface passes a point of the grid.
_CLEARANCE = 0.03
_PROBES = 7  # points on which a way of calling is tried; not 3, which could be the coordinates


def implicit(f: Callable[..., Any], bounds: Any, size: int = 100) -> Surface:
    """The smooth surface f = 0. Where it leaves the bounds it has a rim, Neumann by default.

    Parameters
    ----------
    f
        A function of the arrays x, y and z, or of one array (n, 3), that changes sign across the
        surface. One that takes only single points works too, but slowly.
    bounds
        ``((xmin, xmax), (ymin, ymax), (zmin, zmax))``, or those six numbers in a row, or the two
        corners of the box. One pair serves all three axes, and one number b means -b to b.
    size
        About how many edges span the longest side of the box around the surface.

    Examples
    --------
    >>> ball = implicit(lambda x, y, z: x**2 + y**2 + z**2 - 1, (-2, 2), size=30)
    >>> round(ball.area / np.pi, 1)
    4.0
    """
    Implicit((size,))  # a bad size is refused before f is sampled
    box = _checked_bounds(bounds)
    function = _as_field(f, box)
    samples = int(np.clip(size, *_SAMPLES))
    rough = _zeros_of(function, box, samples)
    margin = 2 * (box[1] - box[0]) / samples
    close = np.clip([rough.points.min(axis=0) - margin, rough.points.max(axis=0) + margin], *box)
    if (close[1] - close[0] < _LOOSE * (box[1] - box[0])).any():
        box = close
        rough = _zeros_of(function, box, samples)
    return Implicit((size,), _Sampled(function, box, rough)).mesh()


@dataclass(frozen=True, eq=False)
class _Sampled:
    """``function``, the ``box`` (2, 3) in which it was sampled, and the mesh that that gave."""

    function: "_Field"
    box: np.ndarray
    rough: Surface

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.rough.points, axis=0).max())


@dataclass(frozen=True)
class Implicit(CurvedDomain):
    """A saved result has only the mesh, and ``source`` is then None."""

    source: _Sampled | None = None

    noun = "implicit surface"

    @property
    def is_whole(self) -> bool:
        return self.source is not None

    @property
    def _sampled(self) -> _Sampled:
        assert self.source is not None
        return self.source

    @property
    def identity(self) -> str:
        """A function counts by where the grid finds its zeros."""
        rough = self.rough_mesh()
        places = np.rint(rough.points / self.extent * 1e6).astype("<i8")
        digest = hashlib.sha256(places.tobytes() + f"{self.extent:.6e}".encode())
        return f"{self} with zeros {digest.hexdigest()[:16]}"

    @property
    def extent(self) -> float:
        return self._sampled.extent

    def level(self, points: np.ndarray) -> np.ndarray:
        return self._sampled.function(points)

    def project(self, midpoints: np.ndarray) -> np.ndarray:
        self._sampled.function.check_unchanged()
        return super().project(midpoints)

    def rough_mesh(self) -> Surface:
        return self._sampled.rough

    def held_axes(self, points: np.ndarray) -> np.ndarray:
        return self._gaps(points).min(axis=0) <= _ON_THE_BOUNDS * self.extent

    def onto_rim(self, points: np.ndarray) -> np.ndarray:
        """The rim is where the surface meets the bounds, so each point joins the nearest face."""
        box = self._sampled.box
        gaps = self._gaps(points)
        held = self.held_axes(points)
        held[np.arange(len(points)), gaps.min(axis=0).argmin(axis=1)] = True
        nearest = np.where(gaps[0] < gaps[1], box[0], box[1])
        return self.newton(np.where(held, nearest, points), held)[0]

    def _gaps(self, points: np.ndarray) -> np.ndarray:
        """(2, n, 3) the distances to the lower and the upper bounds."""
        return np.abs(points - self._sampled.box[:, None])


# ---- The user's bounds and function


def _checked_bounds(bounds: Any) -> np.ndarray:
    """(2, 3) the lowest and the highest corner of a box, from any usual way to write one."""
    try:
        given = np.array(bounds, float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape == ():
        given = given * np.array([-1, 1])
    if given.shape == (2,):
        given = np.tile(given, 3)
    if given.shape in ((6,), (3, 2)):
        given = given.reshape(3, 2).T
    is_box = given.shape == (2, 3) and (given[0] < given[1]).all()
    if not is_box or np.abs(given).max() > MAX_COORDINATE:
        raise ValueError(
            "bounds must be ((xmin, xmax), (ymin, ymax), (zmin, zmax)), each finite and with its "
            f"least first, not {' '.join(repr(bounds).split())}"
        )
    return given


@dataclass(frozen=True, eq=False)
class _Field:
    """``f``, called in the ``way`` that it accepts, on points (n, 3).

    It gave ``values`` at the ``probes`` when it was first called.
    """

    f: Callable[..., Any]
    way: Callable[[Callable[..., Any], np.ndarray], Any]
    probes: np.ndarray
    values: np.ndarray

    def check_unchanged(self) -> None:
        """A function that is made in a loop often reads a variable that has moved on since."""
        if not np.allclose(self(self.probes), self.values, rtol=1e-9, atol=0):
            raise ValueError(
                "f has changed since its surface was made; bind its parameters, as in "
                "lambda x, y, z, a=a: ..."
            )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(self.way(self.f, points.copy()), float)
        for x, y, z in points[~np.isfinite(values)][:1]:
            raise ValueError(
                f"f is not finite at ({x:g}, {y:g}, {z:g}); it must be defined all over the "
                "bounds, and a little beyond"
            )
        return values


_WAYS: tuple[Callable[[Callable[..., Any], np.ndarray], Any], ...] = (
    lambda f, points: f(*points.T),
    lambda f, points: f(points),
    lambda f, points: f(points.T),
    lambda f, points: [f(*point) for point in points.tolist()],
    lambda f, points: [f(point) for point in points],
)


def _as_field(f: Any, box: np.ndarray) -> _Field:
    """``f``, which takes x, y and z or else points, as arrays or one at a time."""
    if not callable(f):
        raise ValueError(f"f must be a function of x, y and z, not {f!r}")
    failures = []
    for way in _WAYS:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(way(f, _probes(box)))
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            failures.append(error)
            continue
        if values.shape == (_PROBES,) and values.dtype.kind in "iuf":
            return _Field(f, way, _probes(box), values)
    cause = failures[0] if len(failures) == len(_WAYS) else None
    raise ValueError("f must take x, y and z, and return one real number for each point") from cause


def _probes(box: np.ndarray) -> np.ndarray:
    """A few points of ``box`` in general position, the same at every call."""
    fractions = np.arange(1, _PROBES + 1)[:, None] * np.sqrt([2, 3, 5]) % 1
    return box[0] + fractions * (box[1] - box[0])


# ---- A rough mesh of its zeros


def _zeros_of(field: _Field, box: np.ndarray, samples: int) -> Surface:
    """Marching cubes, on a grid with about that many steps along each side of ``box``."""
    import pyvista

    count = samples + 1
    axes = [np.linspace(low, high, count) for low, high in box.T]
    x, y = (each.ravel() for each in np.meshgrid(axes[0], axes[1]))
    values = np.array([field(np.column_stack([x, y, np.full_like(x, z)])) for z in axes[2]])
    values = values.reshape(count, count, count)
    if values.min() >= 0 or values.max() <= 0:
        raise ValueError(
            f"the level set f = 0 is empty: f runs from {values.min():g} to {values.max():g} "
            "within the bounds, and must change sign; check f, or change the bounds"
        )
    grid = pyvista.ImageData(dimensions=values.shape)
    contour = grid.contour([0], scalars=_off_zero(values).ravel(), method="flying_edges")
    fractions = np.asarray(contour.points, float) / samples
    # Exactly on the bounds where the surface leaves them.
    points = (1 - fractions) * box[0] + fractions * box[1]
    return Surface(points, contour.regular_faces[:, ::-1])


def _off_zero(values: np.ndarray) -> np.ndarray:
    """``values``, with each raised in size until no zero lies close to its point of the grid."""
    sizes = np.abs(values)
    is_negative = values < 0
    least = np.zeros_like(values)
    for axis in range(3):
        size, negative, floor = (np.moveaxis(a, axis, 0) for a in (sizes, is_negative, least))
        changes = negative[1:] != negative[:-1]
        np.maximum(floor[1:], changes * size[:-1], out=floor[1:])
        np.maximum(floor[:-1], changes * size[1:], out=floor[:-1])
    return np.where(is_negative, -1, 1) * np.maximum(sizes, _CLEARANCE * least + 1e-300)
