"""Cells in a solid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from manipart.analysis.cells import Measures, Vertices
from manipart.analysis.foams import faces, volumes_and_skins, with_even_rim
from manipart.domains.boundary import Boundary
from manipart.domains.solid.filled import Image
from manipart.domains.solid.foam import Foam
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.surface import Surface
from manipart.solvers.labels import cell_components
from manipart.supports.support import Support

if TYPE_CHECKING:
    from manipart.analysis.closed_parts import Part


@dataclass(frozen=True, eq=False)
class SolidSupport(Support):
    """A solid: its cells, any outer ``skin``, and its source's ``mesh`` or ``image``."""

    foam: Foam
    skin: Surface | None
    mesh: Mesh | None = None
    image: Image | None = None

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        solid = vertices.domain
        assert isinstance(solid, Solid)
        sides, wraps = faces(solid, self.foam, k)
        volumes, areas = volumes_and_skins(solid, labels, self.foam.margin, k)
        further = {"volume": volumes} | ({} if solid.period is None else {"wraps": wraps})
        return Measures(areas, sides, cell_components(vertices.edges, labels)[1], further=further)

    def continued_to_rim(self, boundary: Boundary) -> Self:
        return replace(self, foam=with_even_rim(self.foam)) if boundary.holds_any else self

    @cached_property
    def parts(self) -> list["Part"]:
        """A closed mesh for each cell."""
        from manipart.analysis.closed_parts import closed_cells

        return closed_cells(self.foam, self.skin, int(self.foam.labels.max()) + 1)
