"""Measure extrapolated energies against exact ones, on each kind of domain and at many sizes."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.special import jn_zeros

import manipart as mp
from benchmarks.page import table
from benchmarks.running import run

_HEXAGON = 18.590116388  # the regular hexagon of area 1
_HEXAGONAL = "torus:{},aspect=0.8660254038,shear=0.5"
# A name with a place for its size, k, and the exact energy.
_CASES = (
    ("rectangle:{}", 2, 4 * np.pi**2),
    ("polygon:{},sides=6", 1, 7.1553391339),
    ("sector:{}", 1, jn_zeros(2, 1)[0] ** 2),
    ("annulus:{}", 1, 39.0132884990),
    ("lshape:{}", 1, 9.6397238440),
    (_HEXAGONAL, 7, 49 * _HEXAGON),
    (_HEXAGONAL, 9, 81 * _HEXAGON),
    ("ellipsoid:{},axes=1x1x1", 3, 11.25),
)
_USUAL = 200
_SIZES = range(20, 241, 11)  # odd and even ones, and multiples of 3 and 4
_FINE = 100  # the least of them that counts as fine


def accuracy(data: Path, out: Path) -> str:
    rows = []
    for name, k, exact in _CASES:
        error, estimate = _errors(name.format(_USUAL), k, exact)
        found = {size: _errors(name.format(size), k, exact) for size in _SIZES}
        worst = max(abs(each) for size, (each, _) in found.items() if size >= _FINE)
        ratio = max(abs(each) / its_estimate for each, its_estimate in found.values())
        figures = f"{error:.0e}", f"{estimate:.0e}", f"{worst:.1e}", f"{ratio:.2f}"
        rows.append([f"`{name.format(_USUAL)}`", k, *figures])
    heads = ["Source", "k", "Error", "Its estimate", "Worst error, fine", "Worst error / estimate"]
    return table(heads, rows)


def _errors(source: str, k: int, exact: float) -> tuple[float, float]:
    """The true and the estimated error of a default run, both relative."""
    with warnings.catch_warnings(action="ignore"):
        result = mp.partition(source, k, extrapolate=True, rng=0)
    return result.extrapolated / exact - 1, result.extrapolation_error / exact


if __name__ == "__main__":
    sys.exit(run("domains", __doc__, {"accuracy": accuracy}, None))
