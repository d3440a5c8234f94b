"""Measure spectra and thresholds against exact ones, and what the structure of a partition costs.

All three parts belong in docs/structure.md.
"""

import sys
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import jn_zeros

import manipart as mp
from benchmarks.page import table
from benchmarks.running import run
from manipart.explore import sweep

_COUNT = 20


def _squares(numbers: range, dimension: int) -> list[int]:
    return [int(np.dot(each, each)) for each in product(numbers, repeat=dimension)]


_SQUARE = np.pi**2 * np.array(_squares(range(1, 9), 2))
_DISK = [zero**2 for order in range(-9, 10) for zero in jn_zeros(abs(order), 4)]
_SPHERE = [degree * (degree + 1) for degree in range(5) for _ in range(2 * degree + 1)]
_SPECTRA = {
    "square:200": _SQUARE,
    "disk:200": _DISK,
    "torus:120": 4 * np.pi**2 * np.array(_squares(range(-3, 4), 2)),
    "icosphere:6": _SPHERE,
    "sphere:4000": _SPHERE,
    "cube:32": np.pi**2 * np.array(_squares(range(1, 6), 3)),
}
_THRESHOLDS = (
    ("rectangle", "aspect=1:2:0.1", (8 / 3) ** 0.5),
    ("torus", "aspect=0.5:1:0.1", 0.5**0.5),
)


def spectra(data: Path, out: Path) -> str:
    rows = []
    for name, values in _SPECTRA.items():
        found = mp.spectrum(name, _COUNT, extrapolate=True)
        exact = np.sort(values)[:_COUNT]
        misses, errors, exact = (
            each[exact > 0] for each in (np.abs(found.eigenvalues - exact), found.errors, exact)
        )
        figures = (f"{(each / exact).max():.0e}" for each in (misses, errors))
        rows.append(
            [f"`{name}`", *figures, f"{(misses / errors).max():.1g}", f"{found.seconds:.1f}"]
        )
    return table(["Source", "Error", "Its estimate", "Worst error / estimate", "Seconds"], rows)


def thresholds(data: Path, out: Path) -> str:
    rows = []
    for (kind, vary, exact), size in product(_THRESHOLDS, (32, 64, 128)):
        with warnings.catch_warnings(action="ignore"):
            changes = sweep(f"{kind}:{size}", 3, objective="max", vary=vary, restarts=4).changes
        # The strips are the last pattern on the rectangle, and the first on the torus.
        change = changes[-1 if kind == "rectangle" else 0]
        value = f"{change.value:.4f} ± {change.error:.4f}"
        rows.append([f"`{kind}:{size}`", f"{exact:.4f}", value, change.kind])
    return table(["Source", "Exact", "Found", "Kind"], rows)


def cost(data: Path, out: Path) -> str:
    return table(
        ["Source", "k", "`borders`", "`with_structure()`"],
        [_costs(*case) for case in (("disk:200", 7), ("icosphere:6", 32), ("torus3:48", 8))],
    )


def _costs(name: str, k: int) -> list[Any]:
    mp.partition(name, k, restarts=1, structure=True)  # which loads the libraries
    result = mp.partition(name, k, rng=0)
    works = (lambda: result.borders), result.with_structure
    borders, structure = (f"{_seconds(work) / result.seconds:.2f}" for work in works)
    return [f"`{name}`", k, borders if result.borders else "", structure]


def _seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    cases = {case.__name__: case for case in (spectra, thresholds, cost)}
    sys.exit(run("structure", __doc__, cases, None))
