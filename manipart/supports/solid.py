"""Cells in a solid.

The analysis of foams is imported where it is used, since other sources never need it.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from manipart.analysis.cells import Measures, Vertices
from manipart.analysis.extents import extents
from manipart.domains.boundary import Boundary
from manipart.domains.solid.filled import Image
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.mesh import Mesh
from manipart.domains.surface.surface import Surface
from manipart.solvers.labels import cell_components
from manipart.supports.labelled_mesh import LabelledMesh, MeshOptions, closed_mesh
from manipart.supports.support import Geometry, Sides, Support, normalised

if TYPE_CHECKING:
    from manipart.analysis.closed_parts import Part

_LEVELS = 1000  # of the eigenfunctions as they are drawn; far more than their bands of colour


@dataclass(frozen=True, eq=False)
class SolidSupport(Support):
    """A solid: its cells, any outer ``skin``, and its source's ``mesh`` or ``image``."""

    geometry = Geometry(is_solid=True)
    sides = Sides("faces", 14)
    has_regions = True

    foam: Foam
    skin: Surface | None
    mesh: Mesh | None = None
    image: Image | None = None

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        from manipart.analysis.foam_areas import cell_areas
        from manipart.analysis.foams import cell_volumes, faces

        solid = vertices.domain
        assert isinstance(solid, Solid)
        sides, wraps = faces(solid, self.foam, k)
        volumes = cell_volumes(solid, labels, self.foam.margin, k)
        areas = cell_areas(solid, self.foam, k)
        further = {"volume": volumes} | ({} if solid.period is None else {"wraps": wraps})
        components = cell_components(vertices.edges, labels)[1]
        return Measures(areas, sides, components, further=further, extents=partial(self.extents, k))

    def extents(self, k: int) -> np.ndarray:
        from manipart.analysis.closed_parts import points_on_cells

        return extents(*points_on_cells(self.foam, self.skin), k)

    def continued_to_rim(self, boundary: Boundary) -> Self:
        from manipart.analysis.foams import with_even_rim

        return replace(self, foam=with_even_rim(self.foam)) if boundary.holds_any else self

    def renumbered(self, number: np.ndarray) -> Self:
        return replace(self, foam=replace(self.foam, labels=number[self.foam.labels]))

    @property
    def has_rim(self) -> bool:
        return not self.foam.grid.wraps

    def figures(self) -> dict[str, str]:
        grid = self.foam.grid
        steps = [f"{step:.4g}" for step in grid.spacing]
        spacing = steps[0] if len(set(steps)) == 1 else "x".join(steps)
        return {"grid": f"{'x'.join(map(str, grid.shape))} voxels, spacing {spacing}"}

    def eigenfunction(self, labels: np.ndarray) -> np.ndarray:
        """At a mesh's vertices it is interpolated between the voxels."""
        foam = self.foam
        grid = foam.grid
        u = normalised(foam.amplitude, foam.labels, foam.filled * grid.voxel_volume)
        listed = np.zeros(len(labels))
        if self.mesh is not None:
            points = self.mesh.points[labels >= 0]
            listed[labels >= 0] = grid.interpolation(foam.voxels, points) @ u
        elif self.image is not None:
            listed[self.image.entries(grid, foam.voxels)] = u
        else:
            listed[:] = u
        return listed

    @property
    def attributes(self) -> Attributes:
        return Attributes() if self.mesh is None else self.mesh.attributes

    @cached_property
    def parts(self) -> list["Part"]:
        """A closed mesh for each cell."""
        from manipart.analysis.closed_parts import closed_cells

        return closed_cells(self.foam, self.skin, int(self.foam.labels.max()) + 1)

    def labelled_mesh(self, labels: np.ndarray, options: MeshOptions) -> LabelledMesh:
        """Always the closed parts."""
        return closed_mesh(self.parts, options)

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        """The drawn parts share no vertices with the grid, so these are even steps of height."""
        return np.linspace(*self._span, _LEVELS + 1)

    @property
    def _span(self) -> tuple[float, float]:
        """Of the amplitudes. Only the whole solid's eigenfunctions have negative ones."""
        return min(self.foam.amplitude.min(), 0), self.foam.amplitude.max()

    @property
    def zero_level(self) -> int:
        """Which of the `amplitudes` is 0."""
        low, high = self._span
        return round(_LEVELS * low / (low - high))

    def amplitude_levels(self, points: np.ndarray) -> np.ndarray:
        """Which of the `amplitudes` each of ``points`` has."""
        foam = self.foam
        grid = foam.grid
        if grid.wraps:
            points = grid.points(grid.places(points) % grid.shape)
        heights = grid.interpolation(foam.voxels, points) @ foam.amplitude
        low, high = self._span
        return np.rint(_LEVELS * (heights - low) / (high - low)).astype(np.int64)

    def at_frame(self, step: int) -> Self:
        """The support with the cells of that recorded iteration."""
        labels, margin = self.recorded(step)
        foam = replace(self.foam, labels=labels, amplitude=margin, margin=margin)
        return replace(self, foam=foam)

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """That many points spread evenly through the solid, and their cells."""
        foam = self.foam
        chosen = np.random.default_rng(0).integers(len(foam.voxels), size=count)
        return foam.grid.centres(foam.voxels[chosen]), foam.labels[chosen]
