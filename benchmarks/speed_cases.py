"""manipart beside its peers. A case takes the folders of data and pictures, and returns Markdown.

Every ratio is between figures of one run, and every tool's labels are scored by `manipart.energy`.
"""

import json
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.sparse import csr_array

import manipart as mp
from benchmarks import comparing, peers
from benchmarks.command_cases import command
from benchmarks.datasets import bumpy_ring, mesh_arrays, mnist_graph
from benchmarks.measuring import Measured, measure
from benchmarks.page import digits, table
from manipart.laplacian.cotangent import cotangent_laplacian
from manipart.laplacian.graph import edge_laplacian, graph_laplacian
from manipart.solvers.starts import flood

HEXAGON = 18.590116  # a regular hexagon's first eigenvalue times its area
# An estimate of what a budget left may be this many times too high, and still give its magnitude.
_MOST_OVERSTATEMENT = 10
# A file, how often it is subdivided, and k.
_MESHES = (
    ("hand.obj", 0, 6),
    ("koala.obj", 0, 8),
    ("koala.obj", 0, 100),
    ("koala.obj", 2, 100),
)


def rearrangement(data: Path, out: Path) -> str:
    surface = mp.torus(120)
    rows = []
    laplacian = edge_laplacian(surface)
    for k in (9, 16, 25):
        generators = np.full(surface.n, -1)
        generators[np.random.default_rng(k).choice(surface.n, k, replace=False)] = np.arange(k)
        start = flood(laplacian.lengths, generators)
        alpha = k * 4 * np.sin(np.pi / 120) ** 2
        model = {"laplacian": "graph", "alpha": alpha}
        runs = {
            **comparing.ours("manipart", surface, k, init=start, restarts=1, **model),
            "Algorithm 1": measure(_algorithm1, laplacian.weights, start, alpha),
        }
        scores = [mp.energy(surface, run.value, **model).relaxed_energy for run in runs.values()]
        rows += [[k, *row] for row in comparing.rows(runs, scores)]
    return table(["k", *comparing.HEADS], rows)


def mnist(data: Path, out: Path) -> str:
    weights, digit = mnist_graph(data)
    fixed = np.where(
        np.random.default_rng(0).permutation(len(digit)) < 0.03 * len(digit), digit, -1
    )
    start = flood(graph_laplacian(weights, 0).lengths, fixed)
    alpha = mp.energy(weights, digit).alpha
    runs = {
        **comparing.ours("manipart", weights, 10, init=start, fixed=fixed, alpha=alpha, restarts=1),
        "Algorithm 1": measure(_algorithm1, weights, start, alpha, fixed=fixed),
    }
    scores = [mp.energy(weights, run.value, alpha=alpha).relaxed_energy for run in runs.values()]
    purities = [f"{mp.purity(run.value, digit):.4f}" for run in runs.values()]
    rows = [
        [*row, purity] for row, purity in zip(comparing.rows(runs, scores), purities, strict=True)
    ]
    return table([*comparing.HEADS, "Purity"], rows)


def diffusion(data: Path, out: Path) -> str:
    surface = mp.torus(256)
    k = 64
    # The first frame of a run is its start: spread Voronoi cells, after shaking.
    watched = mp.partition(surface, k, restarts=1, rng=0, record=True)
    start = watched._support.frames.labels[0].reshape(256, 256)
    runs = _default_and_one_start(surface, k)
    for factor in (0.01, 0.02, 0.03, 0.05):
        runs[f"diffusion, τ = {factor} / k"] = measure(comparing.diffusion, start, factor / k)
    return table(comparing.HEADS, comparing.rows(runs, comparing.dirichlet(surface, runs)))


def meshes(data: Path, out: Path) -> str:
    rows = []
    for name, subdivisions, k in _MESHES:
        mesh = mesh_arrays(data, name, subdivisions)
        laplacian = cotangent_laplacian(mp.Surface(*mesh))
        runs = _default_and_one_start(mesh, k)
        runs["METIS, on our weights"] = measure(peers.metis, laplacian.weights, k, laplacian.mass)
        runs["METIS, on the bare mesh"] = measure(peers.metis_on_mesh, mesh, k)
        if not subdivisions:  # it is by far the slowest already
            runs["spectral clustering"] = measure(peers.spectral, laplacian.weights, k, 0)
        problem = f"{Path(name).stem}, {len(mesh[0]):,}, {k}"
        rows += [[problem, *row] for row in comparing.rows(runs, comparing.dirichlet(mesh, runs))]
    return table(["Mesh, vertices, k", *comparing.HEADS], rows)


def million(data: Path, out: Path) -> str:
    product = comparing.product_seconds(cotangent_laplacian(mp.torus(1024)).stiffness)
    rows = []
    for name, option in (("default", ""), ("one start", "--restarts 1")):
        run = measure(comparing.command, f"partition torus:1024 -k 1000 --json {option}")
        report = json.loads(run.value)
        time_ratio = f"{run.seconds / product:,.0f}"
        energy_ratio = f"{report['energy'] / (HEXAGON * 1000**2):.4f}"
        figures = digits(run.seconds), time_ratio, f"{run.mebibytes:,.0f}", energy_ratio
        rows.append([name, *figures, report["stop"]])
    per_product = f"Time / product ({product * 1e3:.2f} ms)"
    return table(["Run", "Seconds", per_product, "Peak MiB", "Energy / honeycomb", "Stop"], rows)


def scaling(data: Path, out: Path) -> str:
    from benchmarks.speed_pictures import scaling_plot

    series: dict[str, list[tuple[int, int, Measured]]] = {"flat torus": [], "mesh as arrays": []}
    for side, k in ((104, 10), (324, 100), (1024, 1000)):
        for name, source in zip(series, (f"torus:{side}", bumpy_ring(side)), strict=True):
            series[name].append((side**2, k, measure(comparing.solve, source, k, restarts=1)))
    scaling_plot(series, out / "scaling.png")
    rows = []
    for name, points in series.items():
        previous = None
        for n, k, run in points:
            growth = ["", ""]
            if previous is not None:
                ratios = run.seconds / previous.seconds, run.mebibytes / previous.mebibytes
                growth = [f"{ratio:.1f}" for ratio in ratios]
            figures = digits(run.seconds), f"{run.mebibytes:,.0f}"
            rows.append([name, f"{n:,}", k, *figures, *growth, run.value.stop])
            previous = run
    heads = ["Seconds", "Peak MiB", "Time / previous", "Memory / previous", "Stop"]
    return table(["Source", "Vertices", "k", *heads], rows)


def budget(data: Path, out: Path) -> str:
    """Runs that really end at their work budget, each beside the same descent without it."""
    problems = [
        ("bumpy ring", bumpy_ring(724), 500),
        ("koala", mesh_arrays(data, "koala.obj", 2), 1000),
        ("`icosphere:8`", "icosphere:8", 1000),
        ("`torus:724`", "torus:724", 1000),
    ]
    rows = []
    for name, source, k in problems:
        solve = partial(mp.partition, source, k, restarts=1, rng=1)
        with mock.patch("manipart.solvers.sharp.sharpening._WORK_BUDGET_FACTOR", np.inf):
            whole = solve(bound=True)
        for option, run in (("", solve()), ("`--bound`", solve(bound=True))):
            rounds = f"{run.iterations} of {whole.iterations}"
            rows.append([name, f"{len(run.labels):,}", k, option, rounds, *_judged(run, whole)])
    heads = ["Source", "Vertices", "k", "Option", "Rounds", "Estimate", "Left", "Ratio", "Verdict"]
    return table(heads, rows)


def waiting(data: Path, out: Path) -> str:
    rows = []
    small = "partition torus:120 -k 16 --restarts 1"
    for words in ("--help", small):
        rows.append([f"`manipart {words}`", digits(measure(comparing.command, words).seconds)])
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        comparing.command(small, NUMBA_CACHE_DIR=empty)
        rows.append(["The same on first use, compiling", digits(time.perf_counter() - began)])
    for words in ("torus:1024 -k 1000", "torus:512 -k 100 --laplacian graph"):
        comparing.command(
            f"partition {words.replace('torus:', 'torus:64x')} --restarts 1"
        )  # compiles
        longest = max(_interrupted(f"partition {words} --restarts 50", t) for t in (1, 2, 3, 5, 8))
        rows.append([f"Longest of five Ctrl-Cs, on `{words}`", digits(longest)])
    return table(["", "Seconds"], rows)


def _judged(run: mp.Partition, whole: mp.Partition) -> list[str]:
    """The estimate in the note of ``run``, the fall to ``whole``, their ratio, and a verdict."""
    left = 100 * (1 - whole.energy / run.energy)
    said = re.search(r"too high by up to about (\S+)%", " ".join(run.notes))
    if said is None:
        return ["", f"{left:.2g}%", "", "met its tolerance"]
    ratio = float(said[1]) / left
    verdict = "too low" if ratio < 1 else "too high" if ratio > _MOST_OVERSTATEMENT else "fair"
    return [f"{said[1]}%", f"{left:.2g}%", digits(ratio), verdict]


def _default_and_one_start(source: Any, k: int) -> dict[str, Measured]:
    default = comparing.ours("manipart, default", source, k)
    return default | comparing.ours("manipart, one start", source, k, restarts=1)


def _algorithm1(weights: csr_array, start: np.ndarray, alpha: float, **options: Any) -> np.ndarray:
    return peers.algorithm1(weights, start, alpha, **options)[0]


def _interrupted(words: str, after: float) -> float:
    """The seconds from Ctrl-C to the command's end."""

    def allow_interrupts() -> None:  # a shell's background jobs ignore them
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = comparing.COMMAND + words.split()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=allow_interrupts) as child:
        time.sleep(after)
        child.send_signal(signal.SIGINT)
        began = time.perf_counter()
        if child.wait() != 130:
            raise ValueError(f"'manipart {words}' ended with status {child.returncode}, not 130")
        return time.perf_counter() - began


_IN_ORDER = command, meshes, rearrangement, mnist, diffusion, million, scaling, budget, waiting
CASES: dict[str, Callable[[Path, Path], str]] = {case.__name__: case for case in _IN_ORDER}
