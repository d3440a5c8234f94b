"""The shapes that a glued surface takes in pictures: flat on the page, or bent into space."""

import numpy as np

from manipart.domains.gluing import Antipodal, Band, FlatGluing, Gluing, Periodic
from manipart.domains.hyperbolic_plane import Octagon
from manipart.domains.period import box, in_periods
from manipart.domains.surface.surface import Surface
from manipart.domains.vectors import norms

_TUBE = 0.48  # the ring's tube, as a fraction of the radius of its centre line
_WIDEST_BAND = 0.75  # likewise; a wider Möbius band would hide its own twist
# The circles of Klein's bottle: x and z of the centre, the radius, and the tilt in degrees. They go
# from the lip up the body, over the neck and in through the wall, and reach the lip upside down.
_BOTTLE = np.array(
    [
        (0.0, 0.0, 1.0, 0),
        (0.0, 0.4, 1.55, 0),
        (0.0, 1.35, 1.8, 0),
        (0.0, 2.5, 1.4, 0),
        (0.05, 3.55, 0.78, 4),
        (0.35, 4.7, 0.52, 24),
        (1.2, 5.45, 0.48, 80),
        (2.1, 5.1, 0.46, 142),
        (2.35, 4.1, 0.45, 186),
        (1.8, 3.0, 0.45, 220),
        (0.75, 2.1, 0.45, 224),
        (0.1, 1.2, 0.47, 196),
        (0.0, 0.35, 0.6, 180),
        (0.0, 0.0, 1.0, 180),
    ]
)


def on_page(gluing: Gluing, points: np.ndarray) -> np.ndarray:
    """``points`` (..., 3) of the tile, in a plane. A hemisphere keeps its angles there."""
    if not isinstance(gluing, Antipodal):
        return points
    return points * [1, 1, 0] / (1 + points[..., 2:])


def is_in_poincares_disk(surface: Surface) -> bool:
    named = surface.domain
    return isinstance(surface.gluing, Octagon) or (named is not None and named.curvature == -1)


def can_bend(gluing: Gluing) -> bool:
    return isinstance(gluing, FlatGluing)


def ring_view(gluing: Gluing) -> tuple[float, float]:
    """The azimuth and the elevation from which the `bent` surface shows best."""
    if not isinstance(gluing, Band):
        return 0, 50
    if gluing.is_closed:
        return 18, -14
    return (200, 34) if gluing.can_mirror else (0, 24)


def bent(gluing: Gluing, points: np.ndarray) -> np.ndarray:
    """``points`` (..., 3) of a flat tile, moved so that its seams close around the z axis."""
    if isinstance(gluing, Periodic):
        u, v = np.moveaxis(2 * np.pi * in_periods(points, gluing.period), -1, 0)
        width, height, _ = box(gluing.period)
        if width < height:  # it goes the long way round
            u, v = v, -u
        return _around(u, 1 + _TUBE * np.cos(v), _TUBE * np.sin(v))
    assert isinstance(gluing, Band)
    if not gluing.can_mirror:
        return gluing.rolled(points)
    along, across = points[..., 0] / gluing.length, points[..., 1] / gluing.width
    if gluing.is_closed:
        return _bottle(along, across)
    offset = (across - 0.5) * min(2 * np.pi * gluing.width / gluing.length, _WIDEST_BAND)
    twist = np.pi * along
    return _around(2 * twist, 1 + offset * np.cos(twist), offset * np.sin(twist))


def _around(angle: np.ndarray, radius: np.ndarray, height: np.ndarray) -> np.ndarray:
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


def _bottle(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The tube is passed at an even rate of its area, so that equal cells look alike."""
    from scipy.interpolate import CubicSpline

    at_lip = (1, [0, 0, 0.6, 0])  # the circle only widens there, and so the lip is round
    circles = CubicSpline(np.arange(len(_BOTTLE)), _BOTTLE, bc_type=(at_lip, at_lip))
    steps = np.linspace(0, len(_BOTTLE) - 1, 1000)
    fine = circles(steps)
    areas = np.append(0, (norms(np.diff(fine[:, :3], axis=0)) * fine[1:, 2]).cumsum())
    x, z, radius, tilt = np.moveaxis(circles(np.interp(along * areas[-1], areas, steps)), -1, 0)
    aside = radius * np.sin(2 * np.pi * across)
    depth = radius * np.cos(2 * np.pi * across)
    tilt = np.radians(tilt)
    return np.stack([x + aside * np.cos(tilt), depth, z - aside * np.sin(tilt)], axis=-1)
