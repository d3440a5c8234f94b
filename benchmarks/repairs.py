"""Measure how the repairs of T-junctions, nested pieces and clouds grow, and what they cost."""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import manipart as mp
from benchmarks.datasets import mesh_arrays
from benchmarks.page import digits, table
from benchmarks.running import run
from manipart.domains.cloud import resampled, without_ties
from manipart.domains.surface.cracks import stitch
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.repairs import finished, welded
from manipart.domains.vectors import nearest_from_afar
from manipart.io.meshes.listing import from_table, to_mesh
from manipart.pipeline.inputs import load

Mesh = tuple[np.ndarray, np.ndarray]
Repair = Callable[[], object]

_SIZES = (5000, 20_000, 80_000, 320_000)  # vertices, roughly; two icospheres have about as many
_CELLS = 20
_REPEATS = 3
_LONG = 5.0  # seconds; a call that takes longer is not repeated


def growth(data: Path, out: Path) -> str:
    rows = []
    for name, case in _CASES.items():
        sizes = []
        seconds = []
        for size in _SIZES:
            n, repair = case(size)
            sizes.append(n)
            seconds.append(_seconds(repair))
        allowed = sizes[-1] * np.log(sizes[-1]) / (sizes[0] * np.log(sizes[0]))
        rows.append([name, *map(digits, seconds), f"{seconds[-1] / seconds[0] / allowed:.2f}"])
    return table(["Case", *(f"{size:,}" for size in _SIZES), "Growth / n log n"], rows)


def overhead(data: Path, out: Path) -> str:
    koala = mesh_arrays(data, "koala.obj", 0)
    points, faces = koala
    lower = faces[points[faces, 1].max(axis=1) < np.median(points[:, 1])]
    ball = mp.icosphere(4)
    eyes = [(points[at] + 0.02 * np.ptp(points) * ball.points, ball.faces) for at in (0, -1)]
    sources = {
        "koala": koala,
        "half the koala, open": (points, lower),
        "koala with two balls sunk in it": _joined([koala, *eyes]),
        "open grid": _sheet(500),
        "koala's points": (points, None),
    }
    rows = []
    for name, source in sources.items():
        surface = load(source).surface
        assert surface is not None
        checks = _seconds(partial(_checks, surface))
        solve = partial(mp.partition, source, _CELLS, rng=0)
        shares = [checks / (_seconds(partial(solve, restarts=n)) - checks) for n in (8, 1)]
        rows.append([name, f"{surface.n:,}", digits(1e3 * checks), *(f"{x:.1%}" for x in shares)])
    return table(["Clean source", "Vertices", "Checks, ms", "Default run", "One start"], rows)


def _checks(surface: mp.Surface) -> None:
    """All that looks for these faults."""
    if len(surface.faces):
        stitch(surface)
        inner_vertices(surface)
    else:
        resampled(surface.points)
        without_ties(surface.points)


def _seconds(call: Repair) -> float:
    times = []
    while len(times) < _REPEATS and sum(times) < _LONG:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def _sheet(columns: int, rows: int | None = None) -> Mesh:
    """The unit square."""
    x, y = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, (rows or columns) + 1))
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]), faces


def _joined(meshes: list[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(points) for points, _ in meshes)])
    faces = [own + start for (_, own), start in zip(meshes, starts, strict=False)]
    return np.vstack([points for points, _ in meshes]), np.vstack(faces)


def _stitching(meshes: list[Mesh]) -> tuple[int, Repair]:
    points, faces = _joined(meshes)
    surface = finished(welded(to_mesh(from_table(points, faces)))).surface

    def repair() -> None:
        assert stitch(surface).junctions

    return len(points), repair


def _patchwork(size: int) -> tuple[int, Repair]:
    """A chessboard of patches with two and three cells along a side."""
    patches = _sheet(2), _sheet(3)
    places = np.ndindex(*2 * [round(np.sqrt(size / 12.5))], 1)
    return _stitching([(patches[sum(at) % 2][0] + at, patches[sum(at) % 2][1]) for at in places])


def _long_edge(size: int) -> tuple[int, Repair]:
    """Half of all the vertices lie on one edge."""
    points, faces = _sheet(size // 2, 1)
    return _stitching([_sheet(1), (points * [1, 2 / size, 1] + [0, 1, 0], faces)])


def _nesting(meshes: list[Mesh]) -> tuple[int, Repair]:
    surface = mp.Surface(*_joined(meshes))

    def repair() -> None:
        hidden = inner_vertices(surface)
        assert hidden.any()
        nearest_from_afar(surface.points[~hidden], surface.points[hidden])

    return surface.n, repair


def _thick_ball(size: int) -> tuple[int, Repair]:
    ball = mp.icosphere(round(np.log(size / 20) / np.log(4)))
    return _nesting([(radius * ball.points, ball.faces) for radius in (1, 0.5)])


def _many_balls(size: int) -> tuple[int, Repair]:
    ball = mp.icosphere(1)
    places = 3 * np.array(list(np.ndindex(*3 * [round((size / 84) ** (1 / 3))])))
    return _nesting(
        [(at + radius * ball.points, ball.faces) for at in places for radius in (1, 0.7)]
    )


def _bubbles(size: int) -> tuple[int, Repair]:
    shell = mp.icosphere(round(np.log(size / 20) / np.log(4)))
    bubble = mp.icosphere(0)
    places = np.random.default_rng(0).uniform(-0.5, 0.5, (size // 24, 3))
    bubbles = [(at + 1e-3 * bubble.points, bubble.faces) for at in places]
    return _nesting([(shell.points, shell.faces), *bubbles])


def _resampling(points: np.ndarray) -> tuple[int, Repair]:
    def repair() -> None:
        assert not np.array_equal(resampled(points).places, points)

    return len(points), repair


def _scan_lines(size: int) -> tuple[int, Repair]:
    lines = round(np.sqrt(size / 27))
    return _resampling(_sheet(27 * lines, lines)[0])


def _noise(size: int) -> tuple[int, Repair]:
    rng = np.random.default_rng(0)
    return _resampling(np.column_stack([rng.random((size, 2)), rng.normal(0, size**-0.5, size)]))


_CASES = {
    "T-junctions between many patches": _patchwork,
    "T-junctions on one edge": _long_edge,
    "One thick hollow ball": _thick_ball,
    "Many hollow balls": _many_balls,
    "Many bubbles in one ball": _bubbles,
    "Scan lines 27 spacings apart": _scan_lines,
    "Noise of one spacing": _noise,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(run("repairs", __doc__, {"growth": growth, "overhead": overhead}, None))
