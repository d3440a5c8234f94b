"""Cells on a surface or a point cloud."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from manipart.analysis.cells import Measures, Vertices
from manipart.analysis.topology import topology, topology_along_edges
from manipart.domains.solid.enclosure import enclosure
from manipart.domains.surface.cut import Cut, Labelling, along_edges, cut
from manipart.domains.surface.mesh import Cleaned
from manipart.solvers.labels import cell_components
from manipart.supports.support import Support

if TYPE_CHECKING:
    from manipart.analysis.closed_parts import Part


@dataclass(frozen=True, eq=False)
class FaceLabels:
    """The cell of each face: of a surface that is cut already, and of the repaired source."""

    of_cut: np.ndarray
    of_source: np.ndarray


@dataclass(frozen=True, eq=False)
class SurfaceSupport(Support):
    """A surface or a point cloud: the repaired source, and the cells as they were solved.

    With ``faces``, the surface of the labelling is cut already, and borders run along its edges.
    """

    origin: Cleaned
    labelling: Labelling
    faces: FaceLabels | None = None

    @property
    def has_faces(self) -> bool:
        return len(self.labelling.surface.faces) > 0

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        if not self.has_faces or self.labelling.labels.min() < 0:
            return super().measures(vertices, labels, k)
        if self.faces is not None:
            split = self.cut
            sides, junctions = topology_along_edges(split)
            areas = np.bincount(split.face_labels, split.surface.face_areas, k)
            _, components = cell_components(split.surface.shared_sides // 3, split.face_labels)
            return Measures(areas, sides, components, junctions)
        split, areas = _cut_along_borders(self.labelling, k)
        sides, junctions = topology(split)
        return Measures(areas, sides, cell_components(vertices.edges, labels)[1], junctions)

    @cached_property
    def cut(self) -> Cut:
        """The solved surface, split along the interfaces."""
        if not self.has_faces:
            raise ValueError("this result has no faces, because its source is not a surface")
        solved = self.labelling
        if self.faces is None:
            return cut(solved)
        return along_edges(solved.surface, self.faces.of_cut, solved.parent_face, solved.amplitude)

    @cached_property
    def parts(self) -> list["Part"]:
        """A closed mesh for each cell, which reaches into the inside."""
        from manipart.analysis.closed_parts import closed_patches

        skin = enclosure(self.origin.surface, "the source", "--closed")
        k = int(self.cut.face_labels.max()) + 1
        return closed_patches(self.cut, skin, k)


def _cut_along_borders(labelling: Labelling, k: int) -> tuple[Cut, np.ndarray]:
    """The cut of just those faces that an interface crosses, and each cell's whole area (k,)."""
    surface = labelling.surface
    a, b, c = labelling.labels.take(surface.faces).T
    is_whole = (a == b) & (b == c)
    crossed = np.flatnonzero(~is_whole)
    strip = replace(surface, faces=surface.faces[crossed])
    split = cut(replace(labelling, surface=strip, parent_face=crossed))
    areas = np.bincount(a, surface.face_areas * is_whole, k)
    return split, areas + np.bincount(split.face_labels, split.surface.face_areas, k)
