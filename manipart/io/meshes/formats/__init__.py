"""A module for each format of meshes, imported only when a file needs it.

Each has ``read(data, path)`` and, if it is written, ``encode(mesh, path)``. One that reads imports
`LabelledMesh` only for its types, so that a child process loads no solver.
"""

from importlib import import_module
from types import ModuleType


def format_module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
