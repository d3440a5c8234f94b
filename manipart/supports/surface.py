"""Cells on a point cloud, on a surface, and on a surface that is cut along their borders.

Each of the three classes knows more than the one before. `surface_support` chooses among them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from manipart.analysis.cells import Measures, Vertices
from manipart.analysis.extents import extents, extents_of_faces, extents_up_to_borders
from manipart.analysis.figures import JsonObject
from manipart.analysis.junctions import topology, topology_along_edges
from manipart.domains.groups import first_equal_row
from manipart.domains.solid.enclosure import enclosure
from manipart.domains.surface.attributes import Attributes
from manipart.domains.surface.cut import (
    Cut,
    Labelling,
    along_edges,
    cut,
    cut_along_borders,
    smoothed_margins,
    without_hooks,
)
from manipart.domains.surface.mesh import Cleaned, left_out, outside
from manipart.laplacian.operator import Laplacian
from manipart.solvers.labels import cell_components
from manipart.supports.labelled_mesh import (
    LabelledMesh,
    MeshOptions,
    closed_mesh,
    cut_mesh,
    listed_mesh,
)
from manipart.supports.support import NO_FACES, Frames, Geometry, Sides, Support, normalised

if TYPE_CHECKING:
    from manipart.analysis.closed_parts import Part
    from manipart.analysis.curves import Curves


@dataclass(frozen=True, eq=False)
class FaceLabels:
    """The cell of each face: of a surface that is cut already, and of the repaired source."""

    of_cut: np.ndarray
    of_source: np.ndarray


@dataclass(frozen=True, eq=False)
class Patches:
    """Natural parts on the patches where they were solved, which is where an edit measures them."""

    laplacian: Laplacian  # its points are in the source's coordinates
    labels: np.ndarray  # (p,) -1 on a loose piece that only joins a part
    margin: np.ndarray  # (p,) as in `Labelling`


def surface_support(
    origin: Cleaned,
    labelling: Labelling,
    faces: FaceLabels | None = None,
    *,
    frames: Frames | None = None,
) -> "CloudSupport":
    """The support of cells on a cloud or a surface, which with ``faces`` is cut already."""
    if faces is not None:
        return CutSurfaceSupport(origin, labelling, faces, frames=frames)
    kind = SurfaceSupport if len(labelling.surface.faces) else CloudSupport
    return kind(origin, labelling, frames=frames)


@dataclass(frozen=True, eq=False)
class CloudSupport(Support):
    """Points in space: the repaired source, and the cells as they were solved."""

    geometry = Geometry(has_points=True)
    has_regions = True
    segment_name = "parts"

    origin: Cleaned
    labelling: Labelling
    patches: Patches | None = field(default=None, kw_only=True)

    def renumbered(self, number: np.ndarray) -> Self:
        labelling = replace(self.labelling, labels=number[self.labelling.labels])
        if (patches := self.patches) is not None:
            patches = replace(patches, labels=np.append(number, -1)[patches.labels])
        return replace(self, labelling=labelling, patches=patches)

    def extents(self, k: int) -> np.ndarray | None:
        """Around all the listed points, though only some may have been solved."""
        vertex = self.origin.vertex_map
        listed = np.flatnonzero(vertex >= 0)
        return extents(self.origin.mesh.points[listed], self.labelling.labels[vertex[listed]], k)

    def eigenfunction(self, labels: np.ndarray) -> np.ndarray:
        """It is 0 at a vertex that was given to another cell than the one which it lies in."""
        solved = self.labelling
        u = self._ground_states()
        vertex = self.origin.vertex_map
        return np.where((vertex >= 0) & (solved.labels[vertex] == labels), u[vertex], 0.0)

    def _ground_states(self) -> np.ndarray:
        """On the solved vertices. Points have no areas, so they keep the solver's norm."""
        return self.labelling.amplitude

    @property
    def attributes(self) -> Attributes:
        return self.origin.mesh.attributes

    def labelled_mesh(self, labels: np.ndarray, options: MeshOptions) -> LabelledMesh:
        if options.closed:
            raise ValueError(
                "--closed needs a closed surface, and the source has no faces; "
                "make a mesh of it first"
            )
        if options.cut:
            raise ValueError(NO_FACES)
        return self._listed_mesh(labels, np.zeros(0, int), options)

    def _listed_mesh(
        self, labels: np.ndarray, face_labels: np.ndarray, options: MeshOptions
    ) -> LabelledMesh:
        u = self.eigenfunction(labels) if options.has_eigenfunction else None
        return listed_mesh(self.origin, labels, face_labels, u, options)

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        return self.labelling.amplitude

    def representatives(self, cells: list[JsonObject]) -> tuple[np.ndarray, np.ndarray]:
        """On a refined mesh no vertex of the source may be near a peak, so the peak stands in."""
        having, listed = super().representatives(cells)
        if self.labelling.surface.n <= self.origin.surface.n:
            return having, self.origin.vertex_map[listed]
        rising = np.argsort(self._prominence(), kind="stable")
        peaks = np.zeros(len(cells), int)
        peaks[self.labelling.labels[rising]] = rising
        return having, peaks[having]

    def _prominence(self) -> np.ndarray:
        """How well each solved vertex stands for its cell."""
        return self.labelling.amplitude

    def drawn_points(self) -> np.ndarray:
        """Those of the cells, and of the faces that a mask has left out."""
        rest = outside(self.origin)
        return np.vstack([self.labelling.surface.points, rest.points[np.unique(rest.faces)]])

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """At most that many points spread evenly over the shape, and their cells."""
        surface = self.labelling.surface
        stride = 1 + (surface.n - 1) // count
        return surface.points[::stride], self.labelling.labels[::stride]


@dataclass(frozen=True, eq=False)
class SurfaceSupport(CloudSupport):
    """Points with faces between them. The borders of the cells run across the faces."""

    geometry = Geometry(has_points=True, has_faces=True)
    sides = Sides("sides", 6)

    # What `face_labels` gives, if it is settled. After an edit, a new vote on the faces that a
    # border crosses could take one from a cell that the edit did not name.
    listed_faces: np.ndarray | None = field(default=None, kw_only=True)

    def renumbered(self, number: np.ndarray) -> Self:
        assert self.listed_faces is not None
        support = super().renumbered(number)
        labelling = replace(support.labelling, margin=self._merged_margins(number))
        listed_faces = np.append(number, -1)[self.listed_faces]
        return replace(support, labelling=labelling, listed_faces=listed_faces)

    def _merged_margins(self, number: np.ndarray) -> np.ndarray:
        return without_hooks(self.labelling, number)

    @cached_property
    def cut(self) -> Cut:
        """The solved surface, split along the interfaces."""
        return cut(self.labelling)

    @cached_property
    def curves(self) -> "Curves":
        from manipart.analysis.curves import curves_of

        return curves_of(self.cut)

    def _ground_states(self) -> np.ndarray:
        solved = self.labelling
        return normalised(solved.amplitude, solved.labels, solved.surface.vertex_areas)

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        if self.labelling.labels.min() < 0:
            return super().measures(vertices, labels, k)
        surface = self.labelling.surface
        split = cut_along_borders(self.labelling)
        uncut = surface.face_areas.copy()
        uncut[split.parent_face] = 0
        areas = np.bincount(self.labelling.labels[surface.faces[:, 0]], uncut, k)
        areas = areas + np.bincount(split.face_labels, split.surface.face_areas, k)
        sides, junctions = topology(split)
        components = cell_components(vertices.edges, labels)[1]
        measures = Measures(areas, sides, components, junctions)
        boxes = partial(extents_up_to_borders, self.labelling, split, k)
        return replace(measures, extents=boxes) if self._has_boxes else measures

    def extents(self, k: int) -> np.ndarray | None:
        if not self._has_boxes:
            return None
        return extents_of_faces(self.cut.surface, self.cut.face_labels, k)

    @property
    def _has_boxes(self) -> bool:
        """Whether a cell has one shape in space. On a flat torus it has, once it is unbroken."""
        surface = self.labelling.surface
        return surface.is_embedded or surface.period is not None

    def touching_cells(self, cells: list[JsonObject]) -> np.ndarray:
        return self.cut.border_cells

    @property
    def has_rim(self) -> bool:
        return bool(self.origin.surface.on_boundary.any())

    def face_labels(self, labels: np.ndarray) -> np.ndarray:
        """For each face that the source lists, the cell with the most area in it.

        A repeated face follows its first copy, and a dropped one the majority of its corners. One
        with a corner outside the mask has -1.
        """
        if self.listed_faces is not None:
            return self.listed_faces.copy()
        origin = self.origin
        listed = origin.mesh
        winners = np.full(listed.face_index[-1] + 1, -1)
        parent, cell, area = self._fragments()
        _vote(winners, listed.face_index[origin.listed_triangle][parent], cell, area)
        lost = (winners[listed.face_index] < 0) & ~left_out(origin)
        if lost.any():
            corners = np.sort(origin.vertex_map[listed.triangles], axis=1)
            copies = winners[listed.face_index[first_equal_row(corners)[lost]], None]
            votes = np.where(copies < 0, labels[listed.triangles[lost]], copies)
            _vote(winners, listed.face_index[lost].repeat(3), votes.ravel(), None)
        return winners

    def _fragments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pieces of the repaired source: the face that each lies in, its cell and its area."""
        return self.cut.parent_face, self.cut.face_labels, self.cut.surface.face_areas

    @cached_property
    def parts(self) -> list["Part"]:
        """A closed mesh for each cell, which reaches into the inside."""
        from manipart.analysis.closed_parts import closed_patches

        skin = enclosure(self.origin.surface, "the source", "--closed")
        k = int(self.cut.face_labels.max()) + 1
        return closed_patches(self.cut, skin, k)

    def labelled_mesh(self, labels: np.ndarray, options: MeshOptions) -> LabelledMesh:
        if options.closed:
            return closed_mesh(self.parts, options)
        if options.cut:
            u = self._eigenfunction_on_cut() if options.has_eigenfunction else None
            return cut_mesh(self.origin, self.cut, u, options)
        return self._listed_mesh(labels, self.face_labels(labels), options)

    def _eigenfunction_on_cut(self) -> np.ndarray:
        """A vertex on a border has two cells, and is scaled as the cells are on the whole."""
        u = self._ground_states()
        return np.append(u, self.cut.amplitude[len(u) :] * u.sum() / self.labelling.amplitude.sum())

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        return self.cut.amplitude

    def lowering_arrows(self) -> np.ndarray:
        """(a, 2, 3) points of the borders and steps from them, along which a saddle gives way."""
        return np.empty((0, 2, 3))

    def at_frame(self, step: int) -> Self:
        """The support with the cells of that recorded iteration."""
        labels, margin = self.recorded(step)
        if step < self.frame_count - 1:
            margin = smoothed_margins(self.labelling.surface.edges.ends, labels, margin)
        return replace(self, labelling=replace(self.labelling, labels=labels, margin=margin))

    def samples(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        surface = self.labelling.surface
        rng = np.random.default_rng(0)
        faces = rng.choice(surface.faces, count, p=surface.face_areas / surface.area)
        weights = rng.dirichlet([1, 1, 1], count)
        points = np.einsum("sc,scx->sx", weights, surface.points[faces])
        return points, self.labelling.labels[faces[:, 0]]


@dataclass(frozen=True, eq=False)
class CutSurfaceSupport(SurfaceSupport):
    """A surface whose ``faces`` have the labels, so that the borders run along its edges."""

    faces: FaceLabels

    def renumbered(self, number: np.ndarray) -> Self:
        faces = FaceLabels(number[self.faces.of_cut], number[self.faces.of_source])
        return replace(super().renumbered(number), faces=faces)

    def _merged_margins(self, number: np.ndarray) -> np.ndarray:
        return self.labelling.margin

    @cached_property
    def cut(self) -> Cut:
        solved = self.labelling
        return along_edges(solved.surface, self.faces.of_cut, solved.parent_face, solved.amplitude)

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        split = self.cut
        sides, junctions = topology_along_edges(split)
        areas = np.bincount(split.face_labels, split.surface.face_areas, k)
        _, components = cell_components(split.surface.shared_sides // 3, split.face_labels)
        return Measures(areas, sides, components, junctions, extents=partial(self.extents, k))

    def _fragments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        whole = self.faces.of_source
        return np.arange(len(whole)), whole, self.origin.surface.face_areas

    def _prominence(self) -> np.ndarray:
        """A part's ground state may peak on its border, where a number would mislead."""
        return self.labelling.amplitude * self.labelling.margin


def _vote(
    winners: np.ndarray, owner: np.ndarray, labels: np.ndarray, weights: np.ndarray | None
) -> None:
    """Set ``winners`` of each owner to its label of greatest total weight."""
    winners[owner] = labels
    contested = np.flatnonzero(np.isin(owner, owner[winners[owner] != labels], kind="table"))
    if not len(contested):
        return
    owner = owner[contested]
    labels = labels[contested]
    weights = None if weights is None else weights[contested]
    k = labels.max() + 1
    keys, group = np.unique(owner * k + labels, return_inverse=True)
    keys = keys[np.lexsort((-np.bincount(group, weights), keys // k))]
    best = keys[np.diff(keys // k, prepend=-1) > 0]
    winners[best // k] = best % k
