"""The default command as a user waits for it, beside a short script around METIS."""

import compileall
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import manipart
from benchmarks import comparing, peers
from benchmarks.datasets import bumpy_ring, find, mesh_arrays
from benchmarks.measuring import Measured, measure, measure_process
from benchmarks.page import digits, table

_K = 100
_SWORD = "sword_quads.obj"
_SCRIPT = Path(__file__).with_name("metis_script.py")
_TURNS = 5  # of each tool. They alternate, so that a slow spell of the machine slows both.
_FIRST_USES = 3
_LARGE_TURNS = 1  # `measure` repeats these itself


def command(data: Path, out: Path) -> str:
    import trimesh  # here, so that it adds nothing to the other cases' memory

    compileall.compile_dir(Path(manipart.__file__).parent, quiet=2)  # as pip leaves the others
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ring = folder / "ring.ply"
        trimesh.Trimesh(*bumpy_ring(224), process=False).export(ring)
        # A file, and how to make a far larger mesh of the same shape.
        meshes = {
            "koala": (find(data, "koala.obj"), lambda: mesh_arrays(data, "koala.obj", 2)),
            "sword": (find(data, _SWORD), lambda: mesh_arrays(data, _SWORD, 3)),
            "ring": (ring, lambda: bumpy_ring(896)),
        }
        for name, (path, large) in meshes.items():
            rows += [[name, *row] for row in _whole_processes(path, folder)]
            rows.append([name, *_arrays_to_labels(large())])
    heads = ["Seconds", "The script's", "Ratio", "Peak MiB", "The script's"]
    return table(["Mesh", "Run", *heads], rows)


def _whole_processes(path: Path, folder: Path) -> list[list[str]]:
    labels = str(folder / "labels.txt")
    picture = str(folder / "picture.png")
    ours = [*comparing.COMMAND, "partition", str(path), "-k", str(_K), "-o", labels]
    theirs = [sys.executable, "-P", str(_SCRIPT), str(path), str(_K), labels]
    labelling = [partial(measure_process, words) for words in (ours, theirs)]
    drawing = [partial(measure_process, w) for w in ([*ours, "-o", picture], [*theirs, picture])]
    for tool in drawing:  # which compiles, and fills the system's caches
        tool()

    def first_use() -> Measured:
        return measure_process(ours, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))

    return [
        _row("labels", _TURNS, *labelling),
        _row("with a PNG", _TURNS, *drawing),
        _row("first use", _FIRST_USES, first_use, labelling[1]),
    ]


def _arrays_to_labels(mesh: tuple[np.ndarray, np.ndarray]) -> list[str]:
    ours = partial(measure, comparing.solve, mesh, _K, restarts=1)
    theirs = partial(measure, peers.metis_on_mesh, mesh, _K)
    return _row(f"{len(mesh[0]):,} vertices, one start", _LARGE_TURNS, ours, theirs)


def _row(name: str, turns: int, *tools: Callable[[], Measured]) -> list[str]:
    """The medians of the two ``tools``, which take that many ``turns``."""
    runs = [[tool()[1:] for tool in tools] for _ in range(turns)]
    (ours, our_peak), (theirs, their_peak) = np.median(runs, axis=0)
    times = map(digits, (ours, theirs, ours / theirs))
    return [name, *times, f"{our_peak:,.0f}", f"{their_peak:,.0f}"]
