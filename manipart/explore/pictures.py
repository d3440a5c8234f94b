"""Small pictures of partitions, to be placed in a page or a figure."""

import tempfile
from pathlib import Path
from typing import Any

from manipart.explore.request import Setup
from manipart.result import Partition

_MANY_CELLS = 7


def thumbnail(setup: Setup, result: Partition, size: int, *, both_sides: bool = False) -> bytes:
    """A PNG. Many cells on a closed surface are coloured by their number of sides."""
    look: dict[str, Any] = {"size": size}
    if setup.has_faces and not setup.has_boundary and result.k >= _MANY_CELLS:
        look["colour"] = "sides"
    if both_sides and setup.domain is not None and setup.domain.spherical:
        look |= {"size": (size, round(0.56 * size)), "views": 2}
    with tempfile.TemporaryDirectory() as folder:
        result.plot(path := Path(folder, "picture.png"), **look)
        return path.read_bytes()
