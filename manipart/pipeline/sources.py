"""What is split, beside the vertices that its user listed: a class for each kind of source.

The *listed* vertices are those of the user's file or array. The *domain* is what repairs, a mask
or a grid have made of them. A source carries values from the one to the other, and back.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from manipart.domains.description import Named
from manipart.domains.domain import Domain
from manipart.domains.graph import Graph, Samples
from manipart.domains.period import box_and_shift
from manipart.domains.solid.enclosure import enclosure
from manipart.domains.solid.filled import Filled, default_spacing, inside_of, notes_on_thin_walls
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import Foam, Solid
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.inner_pieces import inner_vertices
from manipart.domains.surface.mesh import Cleaned, Mesh, masked
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Surface, in_a_face
from manipart.domains.vectors import nearest_from_afar
from manipart.laplacian.discretisation import Discretisation
from manipart.supports.graph import GraphSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Frames, Geometry, Support
from manipart.supports.surface import surface_support


class SolvedCells(NamedTuple):
    """Cells on every vertex that was ``solved``. The arrays are those of a `State`."""

    solved: Discretisation
    labels: np.ndarray
    amplitude: np.ndarray
    margin: np.ndarray
    # If a mesh was refined, the domain's face that each solved face lies in.
    parent_face: np.ndarray | None = None
    # (n, k) on a graph, if they reach beyond their own cells.
    ground_states: csr_array | None = None
    frames: Frames | None = None

    def labelling(self) -> Labelling:
        """The same, for cells that lie on a surface or a point cloud."""
        surface = self.solved.surface
        assert surface is not None
        parents = np.arange(len(surface.faces)) if self.parent_face is None else self.parent_face
        return Labelling(surface, self.labels, self.amplitude, self.margin, parents)


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """A domain, with a ``name`` for messages."""

    name: str
    _: KW_ONLY
    # Of its file; absolute, and a string, since another system cannot unpickle a Path.
    path: str | None = None
    # (n,) whether each listed vertex is kept, if a mask has left some out.
    mask: np.ndarray | None = None
    remarks: tuple[str, ...] = ()  # notes on the mask, and on the fixed labels that it leaves out

    @property
    @abstractmethod
    def domain(self) -> Domain:
        """What is split."""

    @property
    @abstractmethod
    def vertex_map(self) -> np.ndarray:
        """(n,) the domain's vertex at each listed one, or -1."""

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What was done to it unasked."""

    @property
    @abstractmethod
    def content(self) -> list[Any]:
        """The arrays by which a store knows it again, whatever its name."""

    @abstractmethod
    def inside(self, steps: np.ndarray | None, k: int) -> "SolidSource":
        """The solid that it bounds or is, on a grid of these ``steps`` (3,) or fit for k cells."""

    @abstractmethod
    def support(self, cells: SolvedCells) -> Support:
        """What a result keeps of it and of its ``cells``."""

    @property
    def surface(self) -> Surface | None:
        """The domain, if it is a surface or a point cloud."""
        return None

    @property
    def solid(self) -> Solid | None:
        return None

    @property
    def samples(self) -> Samples | None:
        """The rows of a table of features that are its solved vertices."""
        return None

    @property
    def mesh(self) -> Mesh | None:
        """The mesh as it was listed, with its own arrays."""
        return None

    @property
    def named(self) -> Named | None:
        """The named domain that it is a mesh of."""
        return None

    @property
    def vertex_names(self) -> list[str] | None:
        return None

    @property
    def classes(self) -> list[str] | None:
        """The words in the column or the node attribute that ``truth`` named."""
        return None

    @property
    def has_faces(self) -> bool:
        return False

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.surface is not None, self.has_faces, self.solid is not None)

    @property
    def is_continuum(self) -> bool:
        """Whether it fills an area or a volume, as a cloud or a graph does not."""
        return self.has_faces

    @property
    def has_boundary(self) -> bool:
        return bool(self.domain.on_boundary.any())

    @property
    def label_shape(self) -> tuple[int, ...]:
        """That of an array with a label for each listed vertex."""
        return self.vertex_map.shape

    @property
    def subject(self) -> str:
        """What is split, for messages."""
        return self.name if self.mask is None else f"what the mask leaves of {self.name}"

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given to make its domain, apart from the mask."""
        return {}

    @property
    def settings(self) -> dict[str, Any]:
        """As a result records it."""
        return {"source": self.name, "path": self.path, **self.options}

    @property
    def has_own_coordinates(self) -> bool:
        """Whether the listed vertices have others than those of the domain's points."""
        return False

    def listed_points(self) -> np.ndarray | None:
        """(u, d) those of the listed vertices that are split, if they lie anywhere."""
        return None

    def masked(self, mask: np.ndarray, name: str) -> Self:
        """What ``mask`` (n,) keeps of it, unless it is a solid. Messages call the mask ``name``."""
        raise NotImplementedError

    def for_cells(self, k: int) -> Self:
        """The same source as it would be made for k cells."""
        return self

    def inner_vertices(self, solved: Discretisation, marked: np.ndarray) -> np.ndarray:
        """Whether each vertex of ``solved`` is on a piece inside another, with none ``marked``."""
        return np.zeros(solved.whole.n, bool)

    def on_listed(self, values: np.ndarray, fill: int = 0) -> np.ndarray:
        """``values`` of the domain's vertices on the listed ones, with ``fill`` where none is."""
        return np.append(values, fill)[self.vertex_map]

    def listed_labels(
        self, labels: np.ndarray, support: Support, fixed: np.ndarray | None
    ) -> np.ndarray:
        """The domain's ``labels`` on the listed vertices, of which some may be ``fixed``."""
        return self.on_listed(labels, -1).astype(np.int64)

    def labels_on_domain(self, labels: np.ndarray) -> np.ndarray:
        """The listed vertices' ``labels`` on the domain's, with -1 where none is given."""
        vertex_map = self.vertex_map
        listed = np.flatnonzero((vertex_map >= 0) & (labels >= 0))[::-1]  # the first copy wins
        # Most voxels inside a mesh hold no listed vertex.
        count = vertex_map.max() + 1 if self.solid is None else self.solid.n
        on_domain = np.full(count, -1, np.int32)
        on_domain[vertex_map[listed]] = labels[listed]
        return on_domain

    def values_on_domain(self, values: np.ndarray) -> np.ndarray:
        """At each vertex of the domain, the mean of the ``values`` of its listed ones."""
        vertex_map = self.vertex_map
        listed = vertex_map >= 0
        return np.bincount(vertex_map[listed], values[listed]) / np.bincount(vertex_map[listed])


@dataclass(frozen=True, eq=False)
class SurfaceSource(Source):
    """A mesh or a point cloud, repaired. ``weld`` is the option, if it was given."""

    origin: Cleaned
    weld: float | None = None
    coordinates: np.ndarray | None = None  # (n, d) of the listed vertices, if d is above 3

    @property
    def domain(self) -> Surface:
        return self.origin.surface

    @property
    def has_own_coordinates(self) -> bool:
        return self.coordinates is not None

    def listed_points(self) -> np.ndarray:
        points = self.mesh.points if self.coordinates is None else self.coordinates
        return points[self.vertex_map >= 0]

    @property
    def surface(self) -> Surface:
        return self.domain

    @property
    def vertex_map(self) -> np.ndarray:
        return self.origin.vertex_map

    @property
    def notes(self) -> list[str]:
        return [*self.origin.repairs, *self.mesh.attributes.notes, *self.remarks]

    @property
    def content(self) -> list[Any]:
        mesh = self.mesh
        domain = self.domain
        if domain.lengths is not None:
            return [self.vertex_map, domain.faces, domain.lengths]
        period = np.trim_zeros(box_and_shift(domain.period))
        content = [mesh.points, mesh.triangles, mesh.face_index, period]
        if domain.gluing and domain.period is None:
            content.append(domain.gluing.copies(mesh.points[:1]))
        return content

    @property
    def mesh(self) -> Mesh:
        return self.origin.mesh

    @property
    def named(self) -> Named | None:
        return self.domain.domain

    @property
    def has_faces(self) -> bool:
        return len(self.domain.faces) > 0

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.weld is None else {"weld": self.weld}

    def labels_on_domain(self, labels: np.ndarray) -> np.ndarray:
        """A vertex that a mask has left in none of its faces yields to the one that it maps to."""
        on_domain = super().labels_on_domain(labels)
        if self.has_faces and self.vertex_map.min() < 0:
            solved = in_a_face(self.mesh.triangles[self.origin.listed_triangle], len(labels))
            own = super().labels_on_domain(np.where(solved, labels, -1))
            return np.where(own >= 0, own, on_domain)
        return on_domain

    def masked(self, mask: np.ndarray, name: str) -> Self:
        origin, stranded = masked(self.origin, mask)
        if not origin.surface.n:
            raise ValueError(
                f"{name} keeps {mask.sum():,} of the vertices, and no whole face of {self.name}; "
                "set more of them to 1"
            )
        remark = "vertices of the mask that are in none of its faces take the nearest label"
        remarks = (f"{remark}: {stranded:,}",) if stranded else ()
        return replace(self, origin=origin, mask=mask, remarks=remarks)

    def inside(self, steps: np.ndarray | None, k: int) -> "SolidSource":
        mesh = self.mesh
        outer = self.origin
        is_listed = outer.vertex_map >= 0
        if mesh.elements is not None:  # a volume mesh may have sheets beside its solids
            kept = mesh.elements.bounding[mesh.face_index]
            outer = clean(Mesh(mesh.points, mesh.triangles[kept], mesh.face_index[kept]))
            is_listed = np.isfinite(mesh.points).all(axis=1)
        skin, notes = enclosure(outer.surface, self.name, "--solid")
        repairs = outer.repairs if mesh.elements is None else ()
        solid = _grid_inside(skin, steps, k, self.name)
        filled = Filled(solid, mesh, is_listed, notes=repairs + notes)
        return EnclosedSource(self.name, filled, steps, self.weld, path=self.path)

    def inner_vertices(self, solved: Discretisation, marked: np.ndarray) -> np.ndarray:
        assert solved.surface is not None
        return inner_vertices(solved.surface, marked)

    def support(self, cells: SolvedCells) -> Support:
        return surface_support(self.origin, cells.labelling(), frames=cells.frames)


@dataclass(frozen=True, eq=False)
class SolidSource(Source):
    """A named solid, or a mask of voxels. ``steps`` is the option ``spacing``, if it was given."""

    filled: Filled
    steps: np.ndarray | None = None

    @property
    def domain(self) -> Solid:
        return self.filled.solid

    @property
    def solid(self) -> Solid:
        return self.domain

    @property
    def vertex_map(self) -> np.ndarray:
        return self.filled.vertex_map

    @property
    def notes(self) -> list[str]:
        return [*self.filled.notes, *self.remarks]

    @property
    def content(self) -> list[Any]:
        solid = self.domain
        return [solid.grid.shape, solid.grid.steps, solid.voxels, solid.filled]

    @property
    def named(self) -> Named | None:
        return self.domain.domain

    @property
    def is_continuum(self) -> bool:
        return True

    def listed_points(self) -> np.ndarray:
        is_listed = self.vertex_map >= 0
        if self.mesh is not None:
            return self.mesh.points[is_listed]
        return self.domain.points[self.vertex_map[is_listed]]

    @property
    def has_boundary(self) -> bool:
        return self.domain.period is None

    @property
    def label_shape(self) -> tuple[int, ...]:
        image = self.filled.image
        return self.vertex_map.shape if image is None else image.shape

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.steps is None else {"spacing": self.steps.tolist()}

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"spacing": self.domain.grid.spacing.tolist()}

    def inside(self, steps: np.ndarray | None, k: int) -> Self:
        if steps is None:
            return self
        if self.filled.image is None or self.filled.image.is_placed:
            raise ValueError(f"{self.name} has a spacing of its own; drop the option")
        grid = self.domain.grid
        solid = Solid(Grid(grid.shape, grid.corner * steps, np.diag(steps)), mask=self.domain.mask)
        return replace(self, filled=replace(self.filled, solid=solid), steps=steps)

    def support(self, cells: SolvedCells) -> Support:
        foam = Foam.of(self.domain, cells.labels, cells.amplitude, cells.margin)
        skin = self.domain.skin
        return SolidSupport(foam, skin, self.mesh, self.filled.image, frames=cells.frames)


@dataclass(frozen=True, eq=False)
class EnclosedSource(SolidSource):
    """The inside of a closed surface or a volume mesh. ``weld`` is the option."""

    weld: float | None = None

    @cached_property
    def _regridded(self) -> dict[float, Self]:
        """The latest of `for_cells`, by its step. Neighbouring k mostly share their grid."""
        return {}

    @cached_property
    def _notes_on_walls(self) -> tuple[str, ...]:
        return notes_on_thin_walls(self.domain)

    @property
    def notes(self) -> list[str]:
        return [*self.filled.notes, *self._notes_on_walls, *self.remarks]

    @property
    def content(self) -> list[Any]:
        return [self.mesh.points, self.mesh.triangles, self.mesh.face_index]

    @property
    def mesh(self) -> Mesh:
        assert self.filled.mesh is not None
        return self.filled.mesh

    @property
    def options(self) -> dict[str, Any]:
        spacing = None if self.steps is None else self.steps.tolist()
        welding = {} if self.weld is None else {"weld": self.weld}
        return {**welding, "solid": True, "spacing": spacing}

    def for_cells(self, k: int) -> Self:
        skin = self.domain.enclosure
        assert skin is not None
        if self.steps is not None:
            return self
        step = default_spacing(skin, k)
        if np.allclose(step, self.domain.grid.spacing, rtol=1e-12, atol=0):
            return self
        if (source := self._regridded.get(step)) is None:
            solid = _grid_inside(skin, None, k, self.name)
            source = replace(self, filled=replace(self.filled, solid=solid))
            self._regridded.clear()
            self._regridded[step] = source
        return source

    def listed_labels(
        self, labels: np.ndarray, support: Support, fixed: np.ndarray | None
    ) -> np.ndarray:
        """A free vertex has the cell that it lies in, which may not be that of its voxel."""
        from manipart.analysis.foams import sample

        assert isinstance(support, SolidSupport)
        listed = super().listed_labels(labels, support, fixed)
        is_listed = self.filled.is_listed
        listed[is_listed] = sample(support.foam, self.mesh.points[is_listed])[0]
        if fixed is not None:
            listed[fixed >= 0] = fixed[fixed >= 0]
        return listed

    def values_on_domain(self, values: np.ndarray) -> np.ndarray:
        """Each voxel has the value of the nearest listed vertex."""
        listed = self.vertex_map >= 0
        return values[listed][nearest_from_afar(self.mesh.points[listed], self.domain.points)]


def _grid_inside(skin: Surface, steps: np.ndarray | None, k: int, name: str) -> Solid:
    solid = inside_of(skin, default_spacing(skin, k) if steps is None else steps, name)
    if not solid.n:
        raise ValueError(f"{name} is too thin for its grid; give a smaller spacing")
    return solid


@dataclass(frozen=True, eq=False)
class GraphSource(Source):
    """A network or a table. If ``graph`` is not all of it as it was listed, ``whole`` is."""

    graph: Graph
    whole: Graph | None = None

    @property
    def domain(self) -> Graph:
        return self.graph

    @property
    def listed(self) -> Graph:
        return self.whole or self.graph

    @property
    def vertex_map(self) -> np.ndarray:
        solved = np.arange(self.graph.n) if self.samples is None else self.samples.of_row
        if self.mask is None:
            return solved
        everywhere = np.full(len(self.mask), -1)
        everywhere[self.mask] = solved
        return everywhere

    @property
    def notes(self) -> list[str]:
        notes = [*self.graph.notes, *self.remarks]
        if self.samples is not None and (repeats := self.graph.n - len(self.samples.points)):
            notes.append(f"rows that repeat an earlier one share its label: {repeats:,}")
        return notes

    @property
    def content(self) -> list[Any]:
        if self.listed.weights is None:
            return [self.listed.features]
        weights = self.listed.weights.sorted_indices()
        return [weights.indptr, weights.indices, weights.data]

    @property
    def samples(self) -> Samples | None:
        return self.graph.samples

    @property
    def vertex_names(self) -> list[str] | None:
        return self.listed.names

    @property
    def classes(self) -> list[str] | None:
        return self.listed.classes

    def solved_as(self, graph: Graph) -> Self:
        """The same listed graph, for which ``graph`` stands in the solve."""
        return replace(self, graph=graph, whole=self.listed)

    def masked(self, mask: np.ndarray, name: str) -> Self:
        if mask.sum() < 2:
            raise ValueError(f"{name} keeps {mask.sum()} of the vertices; set more of them to 1")
        graph = self.graph
        kept = np.flatnonzero(mask)
        weights = None if graph.weights is None else graph.weights[kept][:, kept]
        features = None if graph.features is None else graph.features[kept]
        return replace(self.solved_as(Graph(weights, features, notes=graph.notes)), mask=mask)

    def inside(self, steps: np.ndarray | None, k: int) -> SolidSource:
        raise ValueError(
            f"--solid needs a closed surface, a volume mesh or voxels, and {self.name} is a "
            "graph or a table; drop it"
        )

    def support(self, cells: SolvedCells) -> Support:
        listed = self.listed
        graph = Graph(listed.weights, listed.features, listed.names)  # without what it has cached
        frames = cells.frames
        if frames is not None:
            labels = [self.on_listed(each, -1) for each in frames.labels]
            margins = [self.on_listed(each) for each in frames.margins]
            frames = Frames(np.array(labels, np.int32), np.array(margins, np.float32))
        return GraphSupport(graph, self._ground_states(cells), frames=frames)

    def _ground_states(self, cells: SolvedCells) -> csr_array:
        """(n, k) on the listed vertices."""
        if cells.ground_states is None:
            columns = np.maximum(self.on_listed(cells.labels, -1), 0).astype(np.int64)
            entries = self.on_listed(cells.amplitude), columns, np.arange(len(columns) + 1)
            return csr_array(entries, shape=(len(columns), cells.labels.max() + 1))
        states = cells.ground_states[np.argsort(cells.solved.free)[self.vertex_map]]
        if self.mask is None:
            return states
        return csr_array(diags_array(self.mask.astype(float)) @ states)
