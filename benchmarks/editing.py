"""Time `merge` and `split` beside `segment`, and see how often a split finds people's parts."""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyvista as pv
import trimesh

import manipart as mp
from benchmarks.datasets import Labelled, find, labelled_meshes
from benchmarks.page import table
from benchmarks.parts_cases import face_labels
from benchmarks.running import run
from manipart.pipeline.inputs import load

_FACES = 100_000
_MESHES = ("koala.obj", "spot_uv_seams.obj", "figures/human_man.obj")
_ROUNDS = 5  # in each of which every call is timed once, since a shared machine's speed drifts
_PAIRS = 2  # of parts, on each mesh

warnings.simplefilter("ignore", UserWarning)


def speed(data: Path, out: Path) -> str:
    rows = []
    for name in _MESHES:
        mesh = _with_faces(find(data, name), _FACES)
        result = mp.segment(mesh, rng=0)
        calls = [partial(mp.segment, mesh, rng=0), partial(result.merge, 0, 1)]
        calls += [partial(result.split, cell, rng=0) for cell in range(result.k)]
        rounds = [[_seconds(call) for call in calls] for _ in range(1 + _ROUNDS)]
        whole, merge, *splits = np.median(rounds[1:], axis=0)  # the first round compiles
        ratios = np.array([merge, statistics.median(splits), max(splits)]) / whole
        rows.append([Path(name).stem, result.k, f"{whole:.2f}", *(f"{x:.2f}" for x in ratios)])
    heads = ["Mesh", "k", "`segment`, seconds", "Merge", "Median split", "Slowest split"]
    return table(heads, rows)


def pieces(data: Path, out: Path) -> str:
    overlaps = [_overlaps(each) for each in labelled_meshes(data)]
    halves = {"Half that were held out": overlaps[1::2], "The other half": overlaps[::2]}
    rows = []
    for name, half in halves.items():
        found = np.concatenate(half)
        rows.append([name, len(found), f"{found.mean():.2f}", f"{(found < 0.5).mean():.0%}"])
    return table(["Meshes", "Pairs", "Mean overlap", "Under a half"], rows)


def _with_faces(path: Path, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh, smoothly subdivided and then thinned to that many faces."""
    surface = load(path).surface
    mesh = pv.PolyData.from_regular_faces(surface.points, surface.faces)
    while mesh.n_cells < count:
        mesh = mesh.subdivide(1, "loop")
    mesh = mesh.decimate(1 - count / mesh.n_cells)
    return np.array(mesh.points, float), np.array(mesh.regular_faces)


def _seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _overlaps(each: Labelled) -> list[float]:
    """For some touching parts of one person, merged and split in two: how well they come back."""
    counts = [len(np.unique(person)) for person in each.people]
    person = each.people[np.argsort(counts)[len(counts) // 2]]
    result = mp.from_labels(each.mesh, person, per="face", creases="concave")
    area = trimesh.Trimesh(*each.mesh, process=False).area_faces
    pairs = [(a, b) for a, cell in enumerate(result.cells) for b in cell.neighbours if a < b]
    overlaps = []
    for pair in np.random.default_rng(0).permutation(pairs)[:_PAIRS]:
        found = face_labels(result.merge(*pair).split(pair[0], 2, rng=0))
        parts = [face_labels(result) == cell for cell in pair]
        halves = [found == cell for cell in (pair[0], result.k - 1)]
        both = [[area[a & b].sum() / area[a | b].sum() for b in halves] for a in parts]
        overlaps.append(max(np.trace(both), np.trace(both[::-1])) / 2)
    return overlaps


if __name__ == "__main__":
    sys.exit(run("editing", __doc__, {"speed": speed, "pieces": pieces}, None))
