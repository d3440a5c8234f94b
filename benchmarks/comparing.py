"""What the comparisons with peers share: their runs, their scores and their rows."""

import os
import subprocess
import sys
import timeit
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

import manipart as mp
from benchmarks import peers
from benchmarks.measuring import Measured, measure
from benchmarks.page import digits

COMMAND = [sys.executable, "-m", "manipart"]
HEADS = ["Tool", "Seconds", "Peak MiB", "Energy", "Time / ours", "Energy / ours"]


def product_seconds(matrix: csr_array) -> float:
    """The time of SciPy's product of ``matrix`` with a vector."""
    vector = np.random.default_rng(0).random(matrix.shape[0])
    return float(np.median(timeit.repeat(lambda: matrix @ vector, number=10, repeat=21)) / 10)


class _Ours(NamedTuple):
    labels: np.ndarray
    stop: str


def solve(source: Any, k: int, **options: Any) -> _Ours:
    result = mp.partition(source, k, rng=0, **options)
    return _Ours(result.labels, result.stop)


def ours(name: str, source: Any, k: int, **options: Any) -> dict[str, Measured]:
    """Our run, with its labels as the value. Its name tells if it did not converge."""
    run = measure(solve, source, k, **options)
    if run.value.stop == "budget":
        name += " (stopped at its budget)"
    return {name: run._replace(value=run.value.labels)}


def diffusion(start: np.ndarray, tau: float) -> np.ndarray:
    return peers.diffusion(start, tau)[0].ravel()


def command(words: str, **environment: str) -> bytes:
    options: dict[str, Any] = {"capture_output": True, "check": True}
    return subprocess.run(COMMAND + words.split(), env=os.environ | environment, **options).stdout


def dirichlet(source: Any, runs: dict[str, Measured]) -> list[float]:
    scores = [mp.energy(source, run.value) for run in runs.values()]
    # A tool that returns fewer cells has not solved the problem.
    return [s.dirichlet_energy if len(s.cells) == len(scores[0].cells) else np.inf for s in scores]


def rows(runs: dict[str, Measured], energies: list[float]) -> list[list[str]]:
    """A row for each run, with its ratios to the first, which is ours."""
    first = next(iter(runs.values()))
    lines = []
    for (name, run), energy in zip(runs.items(), energies, strict=True):
        ratios = [digits(run.seconds / first.seconds), f"{energy / energies[0]:.4f}"]
        figures = digits(run.seconds), f"{run.mebibytes:,.0f}", f"{energy:.6g}"
        lines.append([name, *figures, *(["", ""] if run is first else ratios)])
    return lines
