"""Measure solids: their accuracy, their cost beside the diffusion method, and closed parts."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import manipart as mp
from benchmarks import comparing
from benchmarks.datasets import find
from benchmarks.measuring import measure
from benchmarks.page import digits, table
from benchmarks.running import run
from manipart.laplacian.voxels import neumann_laplacian

_RHOMBIC = 26.976215  # energy / k^(5/3) of rhombic dodecahedra, by Ritz's method
_KNOWN = (("cube", 2, 12 * np.pi**2), ("ball", 2, 40.3814571129))
_SIZES = range(40, 100, 4)
_MODELS = ("koala.obj", "featuretype.STL", "cad_genus7_binary.ply")
_TILTS = 8
_SIZE = 128
_CELLS = 64
_TAUS = (0.02, 0.03)  # over k^(2/3): the best two of 0.01, 0.02, 0.03 and 0.05 on torus3:64


def accuracy(data: Path, out: Path) -> str:
    rows = []
    for name, k, exact in (*_KNOWN, ("torus3", 4, _RHOMBIC * 4 ** (5 / 3))):
        runs = {size: mp.partition(f"{name}:{size}", k, extrapolate=True, rng=0) for size in _SIZES}
        misses = [abs(run.extrapolated - exact) / run.extrapolation_error for run in runs.values()]
        errors = runs[64].extrapolated / exact - 1, runs[64].extrapolation_error / exact
        figures = [f"{error:.1e}" for error in errors]
        rows.append([f"`{name}`", k, f"{exact:.6f}", *figures, f"{max(misses):.2f}"])
    heads = ["Error at 64", "Its estimate", "Largest error / estimate"]
    return table(["Domain", "k", "Known", *heads], rows)


def areas(data: Path, out: Path) -> str:
    """How far each cell's `area` is from a closed form."""
    warnings.simplefilter("ignore")
    tilts = Rotation.random(_TILTS, random_state=0).as_matrix()
    cases = {
        "Rhombic dodecahedra, `torus3:32 -k 4`": [_area_error("torus3:32", 4, 1.5 * 2**0.5)],
        "Kelvin's cells, `torus3:32 -k 16`": [_kelvins_area_error()],
        "Thirds of a ball, `ball:32 -k 3`": [_area_error("ball:32", 3, 7 * np.pi / 3)],
    }
    for steps in 20, 2, 0.5:
        sides = np.array([40, 20, steps])
        box = trimesh.creation.box(sides)
        boxes = [(box.vertices @ tilt, box.faces) for tilt in tilts]
        errors = [_area_error(it, 2, 800 + 80 * steps, solid=True, spacing=1) for it in boxes]
        cases[f"Halves of a mesh of a box, 40 × 20 × {steps} steps"] = errors
    points = np.moveaxis(np.indices((48, 48, 48)), 0, -1) - [23.3, 23.6, 23.4]
    radii = np.linalg.norm(points, axis=-1)
    for wall in 2, 1:
        shell = (radii < 20) & (radii > 20 - wall)
        exact = 4 * np.pi * (20**2 + (20 - wall) ** 2)
        cases[f"A mask of a shell, of radius 20 and thickness {wall}"] = [_mask_error(shell, exact)]
    cubes = [np.abs(points @ tilt).max(axis=-1) < 12 for tilt in tilts]
    cases["A mask of a cube, of side 24"] = [_mask_error(cube, 6 * 24**2) for cube in cubes]
    rows = [[name, f"{max(errors):.2%}"] for name, errors in cases.items()]
    return table(["Cells", "Largest error"], rows)


def _area_error(source, k: int, exact: float, **options) -> float:
    cells = mp.partition(source, k, rng=0, **options).cells
    return max(abs(cell.area / exact - 1) for cell in cells)


def _kelvins_area_error() -> float:
    corners = np.indices((2, 2, 2)).reshape(3, -1).T / 2
    centres = np.vstack([corners, corners + 0.25]) + np.array([0.013, 0.007, 0.021])
    start = KDTree(centres, boxsize=1).query(mp.domain("torus3:32").points)[1]
    exact = (6 + 12 * 3**0.5) / (16 * 8 * 2**0.5) ** (2 / 3)
    return _area_error("torus3:32", 16, exact, init=start, method="sharp")


def _mask_error(mask: np.ndarray, exact: float) -> float:
    return abs(mp.energy(mask, mask - 1).cells[0].area / exact - 1)


def foams(data: Path, out: Path) -> str:
    rows = []
    for size, k in ((64, 8), (64, 4), (128, 8), (128, 4)):
        result = mp.partition(f"torus3:{size}", k, restarts=12, extrapolate=True, rng=0)
        faces = np.bincount([cell.sides for cell in result.cells])
        tally = ", ".join(f"{faces[number]} with {number}" for number in faces.nonzero()[0])
        limit, error = np.array([result.extrapolated, result.extrapolation_error]) / k ** (5 / 3)
        rows.append([size, k, tally, f"{limit:.4f} ± {error:.4f}", digits(result.seconds)])
    return table(["Size", "k", "Faces", "Energy / k^(5/3)", "Seconds"], rows)


def cost(data: Path, out: Path) -> str:
    product = comparing.product_seconds(neumann_laplacian(mp.domain(f"torus3:{_SIZE}")).stiffness)
    words = f"partition torus3:{_SIZE} -k {_CELLS} --json"
    rows = []
    for name, option in (("default", ""), ("one start", "--restarts 1")):
        done = measure(comparing.command, f"{words} {option}")
        figures = digits(done.seconds), f"{done.seconds / product:,.0f}", f"{done.mebibytes:,.0f}"
        rows.append([name, *figures, json.loads(done.value)["stop"]])
    return table(
        ["Run", "Seconds", f"Time / product ({product * 1e3:.1f} ms)", "Peak MiB", "Stop"], rows
    )


def scaling(data: Path, out: Path) -> str:
    """Each smaller grid has a tenth of the voxels: for a tenth of the cells, and for as many."""
    large = measure(comparing.solve, f"torus3:{_SIZE}", _CELLS, restarts=1)
    rows = [[_SIZE, _CELLS, digits(large.seconds), f"{large.mebibytes:,.0f}", "", ""]]
    size = round(_SIZE / 10 ** (1 / 3))
    for k in (_CELLS // 10, _CELLS):
        small = measure(comparing.solve, f"torus3:{size}", k, restarts=1)
        ratios = f"{large.seconds / small.seconds:.1f}", f"{large.mebibytes / small.mebibytes:.1f}"
        rows.append([size, k, digits(small.seconds), f"{small.mebibytes:,.0f}", *ratios])
    heads = ["First row's time / this", "First row's memory / this"]
    return table(["Size", "k", "Seconds", "Peak MiB", *heads], rows)


def diffusion(data: Path, out: Path) -> str:
    source = f"torus3:{_SIZE}"
    # The first frame of a run is its start: spread Voronoi cells, after shaking.
    watched = mp.partition(source, _CELLS, restarts=1, rng=0, record=True)._support
    start = watched.frames.labels[0].reshape(watched.foam.grid.shape).copy()
    del watched
    runs = comparing.ours("manipart, one start", source, _CELLS, restarts=1)
    for tau in _TAUS:
        name = f"diffusion, τ = {tau} / k^(2/3)"
        runs[name] = measure(comparing.diffusion, start, tau / _CELLS ** (2 / 3))
    return table(comparing.HEADS, comparing.rows(runs, comparing.dirichlet(source, runs)))


def parts(data: Path, out: Path) -> str:
    warnings.simplefilter("ignore")
    rows = []
    for name in _MODELS:
        path = find(data, name)
        results = {
            "`--solid -k 12`": mp.partition(path, 12, solid=True, rng=0),
            "`-k 12`": mp.partition(path, 12, rng=0),
            "`segment`": mp.segment(path, rng=0),
        }
        for how, result in results.items():
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                result.save(Path(folder, "{cell}.stl"), closed=True)
                seconds = time.perf_counter() - began
                written = [trimesh.load(file) for file in Path(folder).iterdir()]
            valid = f"{sum(part.is_volume for part in written)} of {result.k}"
            error = sum(part.volume for part in written) / trimesh.load(path).volume - 1
            rows.append([name, how, valid, f"{error:.0e}", digits(result.seconds), digits(seconds)])
    heads = ["Valid volumes", "Their sum / whole − 1", "Seconds to solve", "To close and write"]
    return table(["Model", "Cells", *heads], rows)


if __name__ == "__main__":
    in_order = accuracy, areas, foams, cost, scaling, diffusion, parts
    cases = {case.__name__: case for case in in_order}
    sys.exit(run("solids", __doc__, cases, None))
