"""``mesh.manipart.partition(8)`` and the like. PyVista imports this module on first use."""

from typing import Any

import pyvista as pv

from manipart import api
from manipart.result import Partition


@pv.register_dataset_accessor("manipart", pv.DataSet)
class Accessor:
    """manipart's functions, as methods of a PyVista data set."""

    def __init__(self, mesh: pv.DataSet) -> None:
        self._mesh = mesh

    def partition(self, k: int, **options: Any) -> Partition:
        """Split the mesh into ``k`` cells, as `manipart.partition` does. It is not modified."""
        return api.partition(self._mesh, k, **options)

    def segment(self, k: int | None = None, **options: Any) -> Partition:
        """Find the mesh's natural parts, as `manipart.segment` does. It is not modified."""
        return api.segment(self._mesh, k, **options)
