"""Optimal spectral partitions of surfaces and graphs.

Names are imported on first use, so that ``import manipart`` and ``manipart --help`` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from manipart.analysis.purity import confusion, purity
    from manipart.api import energy, partition
    from manipart.geometry.generators import disk, icosphere, sphere, square, torus, triangle
    from manipart.geometry.surface import Surface
    from manipart.io.archive import load_result
    from manipart.result import Partition

__version__ = "0.1.0"
__all__ = [
    "Partition",
    "Surface",
    "confusion",
    "disk",
    "energy",
    "icosphere",
    "load_result",
    "partition",
    "purity",
    "sphere",
    "square",
    "torus",
    "triangle",
]

_HOMES = {
    "Partition": "result",
    "Surface": "geometry.surface",
    "confusion": "analysis.purity",
    "energy": "api",
    "load_result": "io.archive",
    "partition": "api",
    "purity": "analysis.purity",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'manipart' has no attribute {name!r}")
    return getattr(import_module(f"manipart.{_HOMES.get(name, 'geometry.generators')}"), name)


def __dir__() -> list[str]:
    return __all__
