"""Measure how equal `--equal-area` makes the cells, and what it costs beside a plain run."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import manipart as mp
from benchmarks.datasets import labelled_meshes, mesh_arrays
from benchmarks.measuring import measure
from benchmarks.page import digits, table
from benchmarks.running import run

_CREATURE = Path(__file__).parents[1] / "meshes" / "creature.obj"
_LIMBED = ("ant", "human", "octopus")  # categories of the labelled meshes; the first of each counts
_HEADS = ["Source", "k", "Plain areas", "Equal areas", "Connected", "Stop", "Seconds"]


def many(data: Path, out: Path) -> str:
    problems = [(name, source, 200) for name, source in _shapes(data).items()]
    return _compared([*problems, ("`torus:200`", "torus:200", 1000)])


def few(data: Path, out: Path) -> str:
    return _compared([(name, source, k) for name, source in _shapes(data).items() for k in (7, 20)])


def _shapes(data: Path) -> dict[str, Any]:
    shapes = {"koala": mesh_arrays(data, "koala.obj", 0), "`creature.obj`": _CREATURE}
    labelled = labelled_meshes(data)
    for category in _LIMBED:
        shapes[category] = next(each.mesh for each in labelled if each.category == category)
    return shapes


def _compared(problems: list[tuple[str, Any, int]]) -> str:
    rows = []
    for name, source, k in problems:
        plain = measure(mp.partition, source, k, rng=0)
        equal = measure(mp.partition, source, k, rng=0, equal_area=True)
        connected = sum(cell.components == 1 for cell in equal.value.cells)
        ranges = _area_range(plain.value), _area_range(equal.value)
        ratios = (
            f"{equal.seconds / plain.seconds:.1f}",
            f"{equal.value.energy / plain.value.energy:.3f}",
        )
        rows.append([name, k, *ranges, connected, equal.value.stop, digits(equal.seconds), *ratios])
    return table([*_HEADS, "Time / plain", "Energy / plain"], rows)


def _area_range(result: mp.Partition) -> str:
    """The least and greatest area over the mean, as trimesh measures the cut mesh."""
    mesh = result.to_trimesh(cut=True)
    areas = np.bincount(mesh.face_attributes["cell"], mesh.area_faces)
    return f"{areas.min() / areas.mean():.3f} to {areas.max() / areas.mean():.3f}"


if __name__ == "__main__":
    sys.exit(run("sizes", __doc__, {"many": many, "few": few}, None))
