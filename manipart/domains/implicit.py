"""Any smooth surface f = 0, as a domain."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from manipart.domains.meshing.curved import CurvedDomain
from manipart.domains.meshing.sampling import Field, as_field, checked_bounds, zeros_of
from manipart.domains.surface.surface import Surface

# Steps along each side of the grid on which f is sampled: the size, within these limits. The grid
# decides only which sheets and handles are found, since the vertices then move onto f = 0.
_SAMPLES = (48, 160)
_LOOSE = 0.7  # a surface that fills less of a side of its bounds is sampled again, more closely
_ON_THE_BOUNDS = 1e-9  # of the extent; rounding keeps a corner of the rim this near both its faces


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
    box = checked_bounds(bounds)
    function = as_field(f, box)
    samples = int(np.clip(size, *_SAMPLES))
    rough = zeros_of(function, box, samples)
    margin = 2 * (box[1] - box[0]) / samples
    close = np.clip([rough.points.min(axis=0) - margin, rough.points.max(axis=0) + margin], *box)
    if (close[1] - close[0] < _LOOSE * (box[1] - box[0])).any():
        box = close
        rough = zeros_of(function, box, samples)
    return Implicit((size,), _Sampled(function, box, rough)).mesh()


@dataclass(frozen=True, eq=False)
class _Sampled:
    """``function``, the ``box`` (2, 3) in which it was sampled, and the mesh that that gave."""

    function: Field
    box: np.ndarray
    rough: Surface

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.rough.points, axis=0).max())


@dataclass(frozen=True)
class Implicit(CurvedDomain):
    """A saved result has only the mesh, and ``source`` is then None."""

    source: _Sampled | None = None

    @property
    def _sampled(self) -> _Sampled:
        assert self.source is not None
        return self.source

    @property
    def noun(self) -> str:
        return "implicit surface"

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
