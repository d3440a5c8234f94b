"""An upper bound on the optimal energy, from test functions with disjoint supports."""

import numpy as np

from manipart.domains.boundary import DIRICHLET, Boundary
from manipart.domains.description import Named
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.surface import Distortion, NamedSurface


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
    return (
        named.bounded(boundary) if isinstance(named, NamedSurface) else "the triangulated surface"
    )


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
