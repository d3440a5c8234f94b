"""What the energies on a mesh say of the continuum: their limit, and an upper bound.

The limit is Richardson's, for energies that converge at second order or more slowly. The bound on
the optimal energy comes from test functions with disjoint supports.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manipart.domains.boundary import DIRICHLET, Boundary
from manipart.domains.description import Named
from manipart.domains.groups import totals
from manipart.domains.mixed_boundary import NO_CORNER, Corner
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.surface import REENTRANT, Distortion, NamedSurface, Surface

_ORDER_SLACK = 0.3  # three levels show the order only about this well
# Junctions sit anywhere within their triangles, so a little of the h² error is not smooth in h.
_ROUGH_FRACTION = 0.02
# The error left after removing the term in h⁴, over that term, at worst. If the true term were
# h² log h, or of any order between 2 and 4, this would still cover it.
_SMOOTH_CAUTION = 5.0


class Extrapolation(NamedTuple):
    value: float
    error: float
    note: str | None


def richardson(
    spacings: Sequence[float],
    energies: Sequence[float],
    noise: float,
    undone: Sequence[float] = (0.0, 0.0, 0.0),
    corner: Corner = NO_CORNER,
    *,
    is_smooth: bool = False,
) -> Extrapolation:
    """The limit of E + C h² through the two finest of three levels, listed finest first.

    The error estimate is the distance to the limit through the two coarsest, plus the solver's
    errors: its relative ``noise``, and by how much each energy may be too high because its descent
    was left ``undone``. If the three energies do not show second order, the estimate grows by the
    whole correction that first order would need, and ``note`` says so.

    If the ``corner`` of the domain's rim acts as a re-entrant one, see `_with_corner`.
    With no borders between the vertices, the error ``is_smooth`` in h, and a term D h⁴ goes too.
    """
    h = np.asarray(spacings, float)
    e = np.asarray(energies, float)
    steps = e[:2] - e[1:]
    divisors = (h[1:] / h[:2]) ** 2 - 1
    limits = e[:2] + steps / divisors
    floor = noise * abs(e[0])
    rough = 0.0 if is_smooth else _ROUGH_FRACTION * abs(limits[0] - e[0])
    error = abs(limits[0] - limits[1]) + rough + floor
    # Each of the two finest energies passes its error on with its weight in the limit.
    error += undone[0] + (undone[0] + undone[1]) / divisors[0]
    if corner.angle > REENTRANT:
        return _with_corner(h, e, corner, Extrapolation(limits[0], error, None), undone)

    def ratio(order: float) -> float:
        return float((h[2] ** order - h[1] ** order) / (h[1] ** order - h[0] ** order))

    seen = steps[1] / steps[0] if steps[0] else np.inf
    if abs(steps).max() <= floor or ratio(2 - _ORDER_SLACK) <= seen <= ratio(2 + _ORDER_SLACK):
        if is_smooth:
            gain = (limits[0] - limits[1]) / ((h[2] / h[0]) ** 2 - 1)
            return Extrapolation(float(limits[0] + gain), _SMOOTH_CAUTION * abs(gain) + floor, None)
        return Extrapolation(float(limits[0]), float(error), None)
    if 0 < seen < np.inf:
        how = f"converge at order {2 + np.log(seen / ratio(2)) / np.log(h[1] / h[0]):.1f}, not 2"
    else:
        how = "do not converge monotonically"
    note = f"the energies {how}, so the extrapolation's error estimate is widened"
    error += abs(steps[0]) / (h[1] / h[0] - 1)
    return Extrapolation(float(limits[0]), float(error), note)


def _with_corner(
    h: np.ndarray, e: np.ndarray, corner: Corner, plain: Extrapolation, undone: Sequence[float]
) -> Extrapolation:
    """The limit of E + B h^p + C h² through all three levels, where p is 2π over the ``corner``.

    B is zero if an interface ends in the corner, and narrower corners add orders between p and 2.
    So the estimate adds the whole distance from the ``plain`` limit, which takes B for zero, to
    that limit's own error. The two terms can cancel, so each counts in the rough part.
    """
    order = 2 * np.pi / corner.angle
    weights = np.linalg.inv((h[:, None] / h[0]) ** np.array([0, order, 2]))
    limit, *terms = weights @ e
    error = plain.error + abs(limit - plain.value) + _ROUGH_FRACTION * np.abs(terms).sum()
    error += np.abs(weights[0]) @ undone
    cause = f"a re-entrant corner of {np.degrees(corner.angle):.0f} degrees"
    if corner.is_change:
        degrees = np.degrees(corner.angle) / 2
        cause = f"a change of boundary condition at an angle of {degrees:.0f} degrees"
    note = (
        f"{cause} lowers the order of convergence to {order:.2f}, which the extrapolation and its "
        "error allow for"
    )
    return Extrapolation(float(limit), float(error), note)


# ---- What interpolating a density may miss of the function that it samples


def missed_on_faces(surface: Surface, density: np.ndarray) -> np.ndarray:
    """(m,) about how far the linear interpolant of ``density`` is off, in the mean over each face.

    A quadratic that leaves its tangent by d along an edge is d / 4 from its chord at the middle,
    and its mean over a face is that over the three middles. The tangent at a vertex has the mean
    gradient of the faces around it. Of an edge's two ends, the worse one counts.
    """
    faces = surface.faces
    corners = surface.corners()
    sides = np.roll(corners, -1, axis=1) - corners
    rises = np.roll(density[faces], -1, axis=1) - density[faces]
    on_faces = (np.linalg.pinv(sides[:, :2]) @ rises[:, :2, None])[..., 0]
    weights = surface.face_areas.repeat(3)
    sums = totals(faces.ravel(), on_faces.repeat(3, axis=0), weights)
    gradients = sums / np.maximum(np.bincount(faces.ravel(), weights), 1e-300)[:, None]
    ends = np.stack([faces, np.roll(faces, -1, axis=1)])
    departures = np.abs(rises - (gradients[ends] * sides).sum(axis=-1))
    return departures.max(axis=0).mean(axis=1) / 4


def missed_in_voxels(pairs: np.ndarray, density: np.ndarray) -> np.ndarray:
    """(n,) the same for a grid, whose ``pairs`` (e, 2) of voxels share a face.

    Halving the steps again and again adds an eighth of the second differences to a quadratic.
    """
    rises = density[pairs[:, 1]] - density[pairs[:, 0]]
    seconds = np.bincount(pairs.ravel(), np.outer(rises, [1, -1]).ravel(), len(density))
    return np.abs(seconds) / 8


# ---- The upper bound


def bounding_eigenvalues(
    labelling: Labelling, u: np.ndarray, k: int, boundary: Boundary = DIRICHLET
) -> np.ndarray:
    """(k,) Rayleigh quotients that bound the first eigenvalues of k disjoint cells from above.

    Cell c's function is the positive part of the linear interpolant of +u on its vertices and -u on
    the others. Two such interpolants have a sum that is nowhere positive, so their supports are
    disjoint. Both integrals are exact on each clipped triangle. ``u`` (n,) must be non-negative,
    and zero on a Dirichlet boundary. On a named domain, the integrals allow for the `Distortion`
    of carrying the functions onto it.
    """
    surface = labelling.surface
    named = surface.domain
    distortion = Distortion() if named is None else named.distortion(surface, boundary)
    stiffness_areas = surface.face_areas * distortion.stiffness
    mass_areas = surface.face_areas * distortion.mass
    labels = labelling.labels[surface.faces]
    values = u[surface.faces]
    sound = surface.face_areas > 1e-14 * surface.side_lengths.max(axis=1) ** 2
    stiffness = np.zeros(k)
    mass = np.zeros(k)
    for corner in range(3):
        # Each cell is handled once in a face, at the first corner that it has.
        cell = labels[:, corner]
        first = sound & (labels[:, :corner] != cell[:, None]).all(axis=1)
        signed = np.where(labels[first] == cell[first, None], values[first], -values[first])
        fraction, square = _positive_part(signed)
        area = surface.face_areas[first]
        slope = _squared_gradient(signed, surface.side_lengths[first], area)
        stiffness += np.bincount(cell[first], stiffness_areas[first] * fraction * slope, k)
        mass += np.bincount(cell[first], mass_areas[first] * square, k)
    return stiffness / mass


def bounded_domain(named: Named | None, boundary: Boundary) -> str:
    """In words, the domain whose optimum the bound holds for."""
    if isinstance(named, NamedSurface):
        return named.bounded(boundary)
    return "the triangulated surface"


def _squared_gradient(f: np.ndarray, lengths: np.ndarray, area: np.ndarray) -> np.ndarray:
    squares = lengths**2
    cotangents = (squares.sum(axis=1, keepdims=True) - 2 * squares) / (4 * area[:, None])
    return (cotangents * (f - np.roll(f, -1, axis=1)) ** 2).sum(axis=1) / (2 * area)


def _positive_part(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For corner values (m, 3): the fraction of the area with f > 0, and the mean of max(f, 0)²."""
    low, middle, high = np.sort(f, axis=1).T
    fraction = (high > 0).astype(float)
    square = fraction * (f.sum(axis=1) ** 2 + (f**2).sum(axis=1)) / 12
    # The zero line cuts off a triangle at the corner whose sign is alone.
    for alone, tip, other, positive in (
        ((high > 0) & (middle <= 0), high, low, True),
        ((middle > 0) & (low < 0), low, high, False),
    ):
        t = tip[alone]
        # Two ratios, since the square of a value deep in a narrow limb can underflow.
        corner = t / (t - middle[alone]) * (t / (t - other[alone]))
        if positive:
            fraction[alone] = corner
            square[alone] = corner * t**2 / 6
        else:
            fraction[alone] -= corner
            square[alone] -= corner * t**2 / 6
    return fraction, square
