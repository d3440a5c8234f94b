"""What a worker hands back and a store keeps: plain numbers, text and bytes."""

import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from manipart.io.archive import load_result, save_result
from manipart.result import Partition


class Run(NamedTuple):
    """One start, descended and searched.

    Attributes
    ----------
    number : from 0. The run's random numbers depend on ``seed``, ``k`` and this alone.
    version : of the manipart that made it.
    energy : on the mesh or graph that was solved.
    noise : by how much, relatively, the energy of one minimum varies from run to run.
    neighbours : JSON, the list of each cell's neighbours.
    sides : JSON, each cell's number of sides.
    labels : zlib-compressed little-endian int32, one for each vertex that was solved.
    """

    k: int
    number: int
    seed: str
    version: str
    energy: float
    noise: float
    neighbours: str
    sides: str
    labels: bytes


class Best(NamedTuple):
    """Run ``number`` after polishing.

    Attributes
    ----------
    energy, error : extrapolated on a named domain; elsewhere ``error`` is None.
    sides, notes : JSON lists.
    result : the bytes of a result file.
    """

    k: int
    number: int
    version: str
    energy: float
    error: float | None
    upper_bound: float | None
    sides: str
    notes: str
    result: bytes


def tally(sides: Iterable[int]) -> dict[int, int]:
    """How many cells have each number of sides."""
    return dict(sorted(Counter(sides).items()))


def pack(result: Partition) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        save_result(result, path := Path(folder, "result.npz"))
        return path.read_bytes()


def unpack(data: bytes) -> Partition:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.npz")).write_bytes(data)
        return load_result(path)
