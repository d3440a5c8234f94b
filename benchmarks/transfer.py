"""Measure how well `transfer` keeps the cells on decimated and swollen copies, and its time."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pyvista as pv
import trimesh
from scipy.spatial import KDTree

import manipart as mp
from benchmarks.datasets import bumpy_ring, find, labelled_meshes
from benchmarks.page import table
from benchmarks.running import run
from manipart.gallery.shapes import cortex

_CELLS = 60
_SWELLING = 0.01  # of the size; enough to close the gaps between fingers and in furrows

_Mesh = tuple[np.ndarray, np.ndarray]


def transfer(data: Path, out: Path) -> str:
    rows = []
    for name, meshes in _shapes(data).items():
        row = [name]
        for find_cells in (mp.segment, lambda mesh, rng: mp.partition(mesh, _CELLS, rng=rng)):
            results = [find_cells(mesh, rng=0) for mesh in meshes]
            shares = np.min(list(map(_agreement, results, meshes)), axis=0)
            row.append(" / ".join(f"{100 * share:.1f}" for share in shares))
        jumps = np.sum(list(map(_jumps, results, meshes)), axis=0)
        rows.append([*row, f"{jumps[0]:,} / {jumps[1]:,}"])
    return table(["Meshes", "`segment`", f"`partition`, k = {_CELLS}", "Jumps"], rows)


def seconds(data: Path, out: Path) -> str:
    """Of the processor, on one thread, with the measuring of the new result."""
    small = mp.partition(bumpy_ring(200), _CELLS, restarts=1, rng=0)
    small.transfer(bumpy_ring(50))  # loads the kernels
    points, faces = bumpy_ring(708)
    began = time.process_time()
    large = small.transfer((points, faces), jobs=1)
    between = time.process_time()
    large.transfer((2 * points, faces), jobs=1)
    times = between - began, time.process_time() - between
    return table(["Faces", "By position", "By index"], [[f"{len(faces):,}", *np.round(times, 1)]])


def _shapes(data: Path) -> dict[str, list[_Mesh]]:
    first_of_each = {each.category: each.mesh for each in reversed(labelled_meshes(data))}
    return {
        "A man and a hand": [_read(path) for path in sorted((data / "figures").glob("*.obj"))],
        "The koala and Spot": [_read(find(data, n)) for n in ("koala.obj", "spot_uv_seams.obj")],
        "The gallery's cortex": [cortex(6)],
        f"Princeton, {len(first_of_each)} meshes": list(first_of_each.values()),
    }


def _read(path: Path) -> _Mesh:
    return _arrays(pv.read(path).triangulate().clean())


def _arrays(mesh: pv.PolyData) -> _Mesh:
    return np.array(mesh.points, float), np.array(mesh.regular_faces)


def _agreement(result: mp.Partition, mesh: _Mesh) -> list[float]:
    """With the nearest vertex, on a decimation that keeps vertices and on one that moves them."""
    whole = pv.PolyData.from_regular_faces(*mesh)
    copies = map(_arrays, [whole.decimate_pro(0.8, preserve_topology=True), whole.decimate(0.8)])
    tree = KDTree(mesh[0])
    return [
        np.mean(result.transfer(copy).labels == result.labels[tree.query(copy[0])[1]])
        for copy in copies
    ]


def _jumps(result: mp.Partition, mesh: _Mesh) -> list[int]:
    """The vertices of a swollen copy in cells far from their own: ours, and by nearest vertex."""
    finer = trimesh.Trimesh(*mesh, process=False).subdivide()  # so that it goes by position
    points = finer.vertices + _SWELLING * finer.scale * np.sign(finer.volume) * finer.vertex_normals
    touches = np.eye(result.k, dtype=bool)
    for number, cell in enumerate(result.cells):
        touches[number, cell.neighbours] = True
    carried = result.transfer((points, finer.faces)).labels[: result.n]
    nearest = result.labels[KDTree(mesh[0]).query(points[: result.n])[1]]
    return [np.count_nonzero(~touches[result.labels, each]) for each in (carried, nearest)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    sys.exit(run("transfer", __doc__, {"transfer": transfer, "transfer_seconds": seconds}, None))
