"""Measure energies against exact ones, on each kind of domain and at many sizes.

The part `accuracy` belongs in docs/domains.md, and `halves` and `known` in docs/energies.md.
"""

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
    ("mobius:{},aspect=3", 3, 6 * np.pi**2),
    ("klein:{}", 2, 8 * np.pi**2),
    ("cap:{}", 3, 26.25),
    ("projective:{}", 3, 48.608435874 / 2),
    ("hyperbolic:{}", 1, 6.1130818197),
    ("bolza:{}", 2, 2 * 3.8388872588),
)
_USUAL = 200
_SIZES = range(20, 241, 11)  # odd and even ones, and multiples of 3 and 4
_FINE = 100  # the least of them that counts as fine
# A source, k, and the best known energy as it is printed and as a number.
_KNOWN = (
    ("icosphere:6", 2, "4", 4.0),  # hemispheres
    ("icosphere:6", 3, "45/4", 45 / 4),  # the Y-partition
    ("icosphere:6", 4, "20.636583", 20.636583),  # Dahne and Salvy
    ("icosphere:6", 6, "48.608436", 48.608436),  # our own computation
    ("icosphere:6", 12, "203.683747", 203.683747),  # likewise
    ("square:200", 4, "32π²", 32 * np.pi**2),  # four squares
)
_COARSE_SQUARE = "square:64"  # coarse enough for the five energies to differ visibly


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


def halves(data: Path, out: Path) -> str:
    """Each kind of energy for the same two cells."""
    result = mp.partition(_COARSE_SQUARE, 2, extrapolate=True, bound=True, rng=0)
    scores = mp.energy(_COARSE_SQUARE, result.labels)
    limit = f"{result.extrapolated:.5f} ± {result.extrapolation_error:.2g}"
    rows = [
        [
            "relaxed, α = k·λ₂",
            f"{scores.relaxed_energy:.3f}",
            "tends to another, lower limit, which depends on α",
        ],
        ["Dirichlet", f"{scores.dirichlet_energy:.3f}", "low, by O(h)"],
        ["sharp", f"{result.energy:.3f}", "as a rule low, by O(h²)"],
        ["extrapolated", limit, "the O(h²) term is removed"],
        ["upper bound", f"{result.upper_bound:.3f}", "high, by O(h²)"],
    ]
    return table(["Energy", "Value", "How it depends on the edge length h"], rows)


def known(data: Path, out: Path) -> str:
    """The relative errors before and after extrapolation, where the best partition is known."""
    rows = []
    for source, k, printed, value in _KNOWN:
        with warnings.catch_warnings(action="ignore"):
            result = mp.partition(source, k, extrapolate=True, rng=0)
        sharp = result.energy / value - 1
        extrapolated = result.extrapolated / value - 1
        estimate = result.extrapolation_error / value
        errors = [f"{error:.0e}" for error in (sharp, extrapolated, estimate)]
        rows.append([f"`{source}`", k, printed, *errors])
    return table(["Source", "k", "Reference", "Sharp", "Extrapolated", "Its estimated error"], rows)


def _errors(source: str, k: int, exact: float) -> tuple[float, float]:
    """The true and the estimated error of a default run, both relative."""
    with warnings.catch_warnings(action="ignore"):
        result = mp.partition(source, k, extrapolate=True, rng=0)
    return result.extrapolated / exact - 1, result.extrapolation_error / exact


if __name__ == "__main__":
    cases = {case.__name__: case for case in (accuracy, halves, known)}
    sys.exit(run("domains", __doc__, cases, None))
