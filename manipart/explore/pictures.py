"""Small pictures of partitions, to be placed in a page or a figure."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from manipart.result import Partition

# From the place of a sweep's row and a rank among its minima, to that partition.
Partitions = Callable[[int, int], Partition]


def png(result: Partition, **options: Any) -> bytes:
    """The picture that `Partition.plot` draws with these options."""
    with tempfile.TemporaryDirectory() as folder:
        result.plot(path := Path(folder, "picture.png"), **options)
        return path.read_bytes()
