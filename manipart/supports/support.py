"""What every kind of support can be asked."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.cells import Measures, Vertices
from manipart.analysis.figures import JsonObject
from manipart.domains.boundary import Boundary
from manipart.domains.surface.attributes import Attributes
from manipart.solvers.labels import cell_components
from manipart.supports.labelled_mesh import LabelledMesh, MeshOptions

if TYPE_CHECKING:
    from manipart.analysis.curves import Curves

NO_FACES = "this result has no faces, because its source is not a surface"


@dataclass(frozen=True, eq=False)
class Frames:
    """The recorded descent: (frames, vertices of the solved surface or the graph), in order."""

    labels: np.ndarray
    margins: np.ndarray

    def progress(self) -> np.ndarray:
        """How far each frame has come, from 0 to 1, by the labels that have changed."""
        changes = np.count_nonzero(self.labels[1:] != self.labels[:-1], axis=1)
        steps = 1 + changes  # so that it always rises
        return np.append(0, steps.cumsum()) / steps.sum()


class Geometry(NamedTuple):
    """What a source has, which decides what can be written of it. A graph has none of these."""

    has_points: bool = False
    has_faces: bool = False
    is_solid: bool = False


class Sides(NamedTuple):
    """What the borders of a cell are called, and how many a cell has in the usual pattern."""

    name: str
    usual: int


def normalised(u: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """``u`` (n,), scaled so that Σ size u² = 1 on each cell. It is 0 where the label is -1."""
    norms = np.sqrt(np.bincount(labels + 1, sizes * u**2))[labels + 1]
    return np.divide(u, norms, np.zeros(len(u)), where=(labels >= 0) & (norms > 0))


@dataclass(frozen=True, eq=False)
class Support:
    """A domain with cells on it. Each kind of domain has a subclass.

    This class itself knows nothing of a domain. It is the support of a result that was made from
    its figures alone. In its methods, ``labels`` and ``cells`` are those of the result.
    """

    geometry: ClassVar[Geometry] = Geometry()
    sides: ClassVar[Sides | None] = None  # None if the cells have no shapes
    # Whether cells are regions of space, of which only those that touch need different colours.
    has_regions: ClassVar[bool] = False
    segment_name: ClassVar[str] = "cells"  # what `segment` finds here

    frames: Frames | None = field(default=None, kw_only=True)
    # The option ``density``, on the vertices of the domain. Edits need it.
    density: np.ndarray | None = field(default=None, kw_only=True)
    # If only some of the rim is held, whether each of the same vertices is.
    held: np.ndarray | None = field(default=None, kw_only=True)

    # Measuring and reporting

    def measures(self, vertices: Vertices, labels: np.ndarray, k: int) -> Measures:
        """The sizes and the borders of the k cells that give the ``vertices`` these ``labels``.

        Where there are no faces, an area is a sum of sizes and a side is a neighbour.
        """
        in_a_cell = labels >= 0
        areas = np.bincount(labels[in_a_cell], vertices.sizes[in_a_cell], k)
        ends = np.sort(labels[vertices.edges], axis=1).astype(np.int64)
        ends = ends[(ends[:, 0] != ends[:, 1]) & (ends[:, 0] >= 0)]
        sides = np.column_stack(np.divmod(np.unique(ends @ [k, 1]), k))
        components = cell_components(vertices.edges, labels)[1]
        return Measures(areas, sides, components, extents=partial(self.extents, k))

    def extents(self, k: int) -> np.ndarray | None:
        """(k, 3) the sides of a tight box around each cell, longest first, if they lie in space."""
        return None

    def continued_to_rim(self, boundary: Boundary) -> Self:
        """The support as it is kept and drawn, once its cells have been measured."""
        return self

    def touching_cells(self, cells: list[JsonObject]) -> np.ndarray:
        """(p, 2) the pairs of cells that touch, with repeats."""
        pairs = [(c, other) for c, cell in enumerate(cells) for other in cell.neighbours]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @property
    def names(self) -> list[str] | None:
        """The names of the vertices, if the source gave any."""
        return None

    @property
    def has_rim(self) -> bool:
        """Whether there is a rim for a boundary condition to hold on. A mask may have made it."""
        return False

    def figures(self) -> dict[str, str]:
        """What a report says of the domain, by heading."""
        return {}

    @property
    def curves(self) -> "Curves | None":
        """The borders as curves, if the domain is a surface with faces."""
        return None

    def eigenfunction(self, labels: np.ndarray) -> np.ndarray:
        """(n,) at each listed vertex its own cell's ground state, with ∫u² = 1 on each cell."""
        return normalised(self.amplitudes(labels), labels, np.ones(len(labels)))

    # Editing

    def renumbered(self, number: np.ndarray) -> Self:
        """The support in which cell c has the label ``number[c]``. Its borders stay in place."""
        raise NotImplementedError

    # Clustering

    @property
    def features(self) -> np.ndarray | None:
        """(n, d) the table among whose rows new points can be placed, if the source was one."""
        return None

    def strongest(self, labels: np.ndarray, affinities: csr_array) -> np.ndarray:
        """(m,) the cell with the largest sum of its ground state times ``affinities`` (m, n).

        A point with no affinity to any labelled vertex gets -1.
        """
        raise ValueError("only the cells of a graph or a table can label new points")

    def nonnegative_factor(
        self, labels: np.ndarray, k: int, settings: dict[str, Any]
    ) -> np.ndarray:
        """That of `Partition`, whose ``settings`` say how the weights of a table were built."""
        raise ValueError(
            "the non-negative factor needs a graph or a table of features, and "
            f"{settings['source']} is neither"
        )

    # Writing

    @property
    def attributes(self) -> Attributes:
        """The arrays and the look of the source's mesh."""
        return Attributes()

    def face_labels(self, labels: np.ndarray) -> np.ndarray:
        """The cell of each face that the source lists."""
        raise ValueError(NO_FACES)

    def labelled_mesh(self, labels: np.ndarray, options: MeshOptions) -> LabelledMesh:
        """The cells as the mesh that ``options`` ask for."""
        raise ValueError("this result has no mesh, because its source is a graph; use its labels")

    # Drawing

    def amplitudes(self, labels: np.ndarray) -> np.ndarray:
        """At each vertex that is drawn, the ground state of its own cell."""
        raise ValueError("this result holds only its figures, and no eigenfunctions")

    def representatives(self, cells: list[JsonObject]) -> tuple[np.ndarray, np.ndarray]:
        """The cells that have a representative, and the drawn vertex that stands for each."""
        having = np.flatnonzero([cell.representative is not None for cell in cells])
        return having, np.array([cells[c].representative for c in having], int)

    def recorded(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The labels and the margins in that recorded iteration."""
        assert self.frames is not None
        return self.frames.labels[step].astype(np.int64), self.frames.margins[step].astype(float)

    @property
    def frame_count(self) -> int:
        """The number of recorded iterations; 0 if there is no record."""
        return 0 if self.frames is None else len(self.frames.labels)
