"""Points on the unit sphere that minimise the Riesz energy Σ |x_i - x_j|^-4."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from manipart.runtime.compiling import kernel

# Pairs that start further apart than this many spacings are left out. Each of them pushes with
# under 6^-5 of a neighbour's force, and they surround a point evenly, so their pushes cancel.
_REACH = 6.0


@lru_cache(maxsize=8)
def _minimiser(n: int) -> np.ndarray:
    spacing = np.sqrt(4 * np.pi / n)
    height = 1 - (2 * np.arange(n) + 1) / n
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(n)
    ring = np.sqrt(1 - height**2)
    spiral = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    pairs = KDTree(spiral).query_pairs(_REACH * spacing, output_type="ndarray")

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # Lengths are in spacings, so that the optimiser's first step and tolerances suit any n.
        free = flat.reshape(n, 3)
        radius = np.linalg.norm(free, axis=1, keepdims=True)
        unit = free / radius
        gradient = np.zeros((n, 3))
        total = _pair_energy(unit / spacing, pairs, gradient)
        gradient -= unit * np.einsum("ix,ix->i", gradient, unit)[:, None]
        return total, (gradient / (radius * spacing)).ravel()

    options = {"maxiter": 400, "maxcor": 5, "ftol": 1e-13, "gtol": 1e-8}
    found = minimize(energy, spiral.ravel() / spacing, jac=True, method="L-BFGS-B", options=options)
    points = found.x.reshape(n, 3)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def riesz_points(n: int) -> np.ndarray:
    """(n, 3) a local minimiser, found by L-BFGS from the Fibonacci spiral."""
    return _minimiser(n).copy()


@kernel(error_model="numpy")
def _pair_energy(points: np.ndarray, pairs: np.ndarray, gradient: np.ndarray) -> float:
    total = 0.0
    for p in range(len(pairs)):
        i, j = pairs[p, 0], pairs[p, 1]
        x = points[i, 0] - points[j, 0]
        y = points[i, 1] - points[j, 1]
        z = points[i, 2] - points[j, 2]
        inverse = 1 / (x * x + y * y + z * z)
        total += inverse * inverse
        slope = -4 * inverse * inverse * inverse
        gradient[i, 0] += slope * x
        gradient[i, 1] += slope * y
        gradient[i, 2] += slope * z
        gradient[j, 0] -= slope * x
        gradient[j, 1] -= slope * y
        gradient[j, 2] -= slope * z
    return total
