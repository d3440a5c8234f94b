"""What a worker hands back and a store keeps: plain numbers, text and bytes."""

import json
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from manipart.io.archive import load_result, save_result
from manipart.result import Partition

ONWARDS = ">"  # between the settings of a route


class Start(NamedTuple):
    """A fresh run to be made. ``setting`` is as in ``aspect=1.5``, or empty for the source."""

    k: int
    number: int
    setting: str


class Run(NamedTuple):
    """One start, descended and searched.

    Attributes
    ----------
    number : from 0. The run's random numbers depend on ``seed``, ``k`` and this alone.
    version : of the manipart that made it.
    energy : on the mesh or graph that was solved.
    noise : by how much, relatively, the energy of one minimum varies from run to run.
    neighbours : JSON, the list of each cell's neighbours. One that wraps around is its own.
    sides : JSON, each cell's number of sides.
    labels : zlib-compressed little-endian int32, one for each vertex that was solved.
    route : the setting at which it started, and then each one that it was followed to.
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
    route: str = ""

    @property
    def setting(self) -> str:
        """That of the domain which it lies on."""
        return self.route.rpartition(ONWARDS)[2]

    @property
    def is_fresh(self) -> bool:
        """Whether it started there."""
        return ONWARDS not in self.route

    @property
    def wraps(self) -> bool:
        """Whether a cell wraps around the 3-torus."""
        return any(cell in around for cell, around in enumerate(json.loads(self.neighbours)))


class Step(NamedTuple):
    """``run``, to be followed to another ``setting``."""

    run: Run
    setting: str

    @property
    def route(self) -> str:
        """That of the run which results."""
        return self.run.route + ONWARDS + self.setting


class Best(NamedTuple):
    """The run with this ``number`` and ``route``, after polishing.

    Attributes
    ----------
    energy, error : ``error`` is None unless the energy is extrapolated.
    sides, notes : JSON lists.
    result : the bytes of a result file.
    polish : `Setup.polish`; empty if it is from a store of format 1.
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
    route: str = ""
    polish: str = ""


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
