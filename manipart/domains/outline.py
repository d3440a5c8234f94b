"""Any polygon, with holes, as a domain."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from manipart.domains.meshing.loops import checked_loops
from manipart.domains.meshing.nested import NestedDomain
from manipart.domains.meshing.planar import triangulated
from manipart.domains.surface.surface import Surface


def outline(corners: Any, holes: Any = (), size: int = 200) -> Surface:
    """The inside of a polygon, less its holes. The boundary is Dirichlet by default.

    Parameters
    ----------
    corners : (n, 2)
        In order, either way round. The last may repeat the first.
    holes : list of (n, 2)
        Polygons inside it. No two sides may cross or touch.
    size
        About how many edges span the longer side of the box around it.

    Examples
    --------
    >>> frame = outline([(0, 0), (3, 0), (3, 3), (0, 3)], [[(1, 1), (2, 1), (2, 2), (1, 2)]], 24)
    >>> round(frame.area, 12)
    8.0
    """
    loops = tuple(tuple(map(tuple, loop.tolist())) for loop in checked_loops(corners, holes))
    return Outline((size,), loops).mesh()


@dataclass(frozen=True)
class Outline(NestedDomain):
    """``loops`` are as `checked_loops` leaves them. A saved result has only the mesh."""

    loops: tuple[tuple[tuple[float, ...], ...], ...] = ()

    @property
    def identity(self) -> str:
        return f"{self} with corners {hashlib.sha256(repr(self.loops).encode()).hexdigest()[:16]}"

    @property
    def extent(self) -> float:
        return float(np.ptp(self.loops[0], axis=0).max())

    def base_mesh(self, edge: float) -> Surface:
        return triangulated([np.array(loop) for loop in self.loops], edge, self)
