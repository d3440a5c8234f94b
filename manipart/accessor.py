"""``mesh.manipart.partition(8)`` on PyVista meshes. PyVista imports this module on first use."""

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
