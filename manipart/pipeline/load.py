"""The first step: from anything that a user may pass to a surface, a solid or a graph."""

import os
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from manipart.domains.description import Named
from manipart.domains.domain import Domain
from manipart.domains.graph import Graph, Samples
from manipart.domains.named import from_name, known_names
from manipart.domains.solid.filled import Filled, of_image
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.mesh import Cleaned, as_is
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Surface
from manipart.io.fields import read_labels
from manipart.io.images import NIFTI, as_voxels, read_voxels
from manipart.io.meshes.readers import MESH_ENDINGS, is_mesh_file, read_mesh


@dataclass(frozen=True, eq=False)
class Source:
    """A cleaned mesh, a solid or a graph, with a name for messages and the file it came from.

    Attributes
    ----------
    path : absolute, and a string, since a worker on another system cannot unpickle a Path.
    mask : (n,) whether each listed vertex is kept, if a mask was given. ``origin`` and ``graph``
        then hold only what it keeps.
    unmasked : the whole of a masked graph.
    remarks : notes on the mask, and on the fixed labels that it leaves out.
    hides_inner_pieces : whether a piece inside another shares that one's cells.
    """

    name: str
    origin: Cleaned | None = None
    graph: Graph | None = None
    path: str | None = None
    mask: np.ndarray | None = None
    unmasked: Graph | None = None
    remarks: tuple[str, ...] = ()
    hides_inner_pieces: bool = True
    filled: Filled | None = None

    @property
    def domain(self) -> Domain:
        """What is split."""
        domain = self.surface or self.solid or self.graph
        assert domain is not None
        return domain

    @property
    def surface(self) -> Surface | None:
        return None if self.origin is None else self.origin.surface

    @property
    def solid(self) -> Solid | None:
        return None if self.filled is None else self.filled.solid

    @property
    def has_faces(self) -> bool:
        return self.surface is not None and len(self.surface.faces) > 0

    @property
    def is_continuum(self) -> bool:
        """Whether it fills an area or a volume, as a cloud or a graph does not."""
        return self.has_faces or self.solid is not None

    @property
    def has_boundary(self) -> bool:
        if self.solid is not None:
            return self.solid.period is None
        return bool(self.domain.on_boundary.any())

    @property
    def named(self) -> Named | None:
        """The named domain that it is a mesh of, if any."""
        meshed = self.surface or self.solid
        return None if meshed is None else meshed.domain

    @property
    def samples(self) -> Samples | None:
        """The distinct rows of a table of features, which are its solved vertices."""
        return None if self.graph is None else self.graph.samples

    @property
    def vertex_map(self) -> np.ndarray:
        """(n,) the solved vertex of each listed one, or -1."""
        if self.origin is not None:
            return self.origin.vertex_map
        if self.filled is not None:
            return self.filled.vertex_map
        assert self.graph is not None
        solved = np.arange(self.graph.n) if self.samples is None else self.samples.of_row
        if self.mask is None:
            return solved
        everywhere = np.full(len(self.mask), -1)
        everywhere[self.mask] = solved
        return everywhere

    @property
    def label_shape(self) -> tuple[int, ...]:
        """That of an array with a label for each listed vertex. A mask of voxels has three axes."""
        image = self.filled and self.filled.image
        return image.shape if image else self.vertex_map.shape

    @property
    def listed_graph(self) -> Graph:
        """The whole graph, without the distinct rows that were cached for the solve."""
        graph = self.unmasked or self.graph
        assert graph is not None
        return Graph(graph.weights, graph.features, graph.names)

    @property
    def subject(self) -> str:
        """What is split, for messages."""
        return self.name if self.mask is None else f"what the mask leaves of {self.name}"

    @property
    def notes(self) -> list[str]:
        if self.origin is not None:
            return [*self.origin.repairs, *self.origin.mesh.attributes.notes, *self.remarks]
        if self.filled is not None:
            return [*self.filled.notes, *self.remarks]
        assert self.graph is not None
        notes = [*self.graph.notes, *self.remarks]
        if self.samples is not None and (repeats := self.graph.n - len(self.samples.points)):
            notes.append(f"rows that repeat an earlier one share its label: {repeats:,}")
        return notes

    def with_remarks(self, remarks: tuple[str, ...]) -> "Source":
        return replace(self, remarks=self.remarks + remarks)


def load(source: Any, truth: str | None = None, weld: Any = None) -> Source:
    """Generate, read or convert ``source``, and clean it.

    ``truth`` is as in `read_graph`, and ``weld`` as in `partition`.
    """
    if weld is None:
        return _load(source, truth, 0.0)
    if isinstance(weld, bool) or not (isinstance(weld, Real) and 0 <= float(weld) < np.inf):
        raise ValueError(f"weld must be a distance of at least 0, not {weld!r}")
    loaded = _load(source, truth, float(weld))
    if not loaded.has_faces:
        raise ValueError(f"weld closes the gaps of a mesh, and {loaded.name} has no faces; drop it")
    return loaded


def _load(source: Any, truth: str | None, weld: float) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        named = None if os.path.isfile(name) else from_name(name)
        if named is None:
            return _read(name, truth, weld)
        source = named
    if isinstance(source, Solid):
        return Source(str(source.domain or "the solid"), filled=Filled(source))
    if (voxels := as_voxels(source)) is not None:
        return Source("the mask", filled=of_image(*voxels, "the mask"))
    if isinstance(source, Surface):
        if source.domain is not None or source.period is not None:
            return Source(str(source.domain or "the surface"), as_is(source))
        source = source.points, source.faces
    return _converted(source, weld)


def _converted(source: Any, weld: float) -> Source:
    from manipart.io.graphs.sources import as_graph
    from manipart.io.meshes.convert import as_mesh

    if (mesh := as_mesh(source)) is not None:
        return Source("the mesh", clean(mesh, weld))
    if (graph := as_graph(source)) is not None:
        return Source("the graph" if graph.features is None else "the table", graph=graph)
    raise ValueError(
        f"cannot partition a {type(source).__name__}; give a file name, a named domain, a "
        "mesh, (vertices, faces), sparse weights, a NetworkX graph, or an array of features or "
        "of voxels"
    )


def _read(name: str, truth: str | None, weld: float) -> Source:
    path = os.path.abspath(name)
    if not os.path.lexists(name):
        has_drive = bool(PureWindowsPath(name).drive)
        if not has_drive and (":" in name or not Path(name).suffix):
            raise ValueError(f"unknown source {name!r}: it is no file, and none of {known_names()}")
        raise ValueError(f"{name}: no such file; check the path")
    if (voxels := read_voxels(name)) is not None:
        return Source(name, path=path, filled=of_image(*voxels, name))
    if not is_mesh_file(name):
        from manipart.io.graphs.sources import GRAPH_ENDINGS, is_graph_file, read_graph

        if is_graph_file(name):
            return Source(name, graph=read_graph(name, truth), path=path)
        if os.path.isfile(name) and os.access(name, os.R_OK):
            known = ", ".join((*MESH_ENDINGS, NIFTI, *GRAPH_ENDINGS))
            raise ValueError(
                f"cannot read {name}: its ending is unknown; convert it to one of {known}"
            )
    mesh = read_mesh(name)
    try:
        return Source(name, clean(mesh, weld), path=path)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


def load_labels(given: Any, role: str, source: Source, k: int | None) -> np.ndarray:
    """Labels for the solved vertices, from a file or an array with one for each listed vertex."""
    return _on_solved(_listed_labels(given, role, source, k), source)


def load_fixed(
    given: Any, source: Source, k: int
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Fixed labels on the solved vertices and on the listed ones, and a note on masked ones."""
    labels = _listed_labels(given, "fixed", source, k)
    vertex_map = source.vertex_map
    solved = _on_solved(labels, source)
    clashes = np.flatnonzero((vertex_map >= 0) & (labels >= 0) & (solved[vertex_map] != labels))
    if clashes.size and source.solid is None:  # a voxel may well hold vertices of two cells
        raise ValueError(
            f"{_name(given, 'fixed')} fixes vertex {clashes[0]} and another at the same point to "
            "different cells; free one of them with -1"
        )
    lost = 0 if source.mask is None else np.count_nonzero(labels[~source.mask] >= 0)
    notes = (f"fixed labels that the mask leaves out are ignored: {lost:,}",) if lost else ()
    return solved, labels, notes


def _name(given: Any, role: str) -> str:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else role


def _listed_labels(given: Any, role: str, source: Source, k: int | None) -> np.ndarray:
    """(n,) the labels in a file or an array, checked against ``source``."""
    is_file = isinstance(given, str | os.PathLike)
    name = _name(given, role)
    if role == "init" and is_file and not Path(name).suffix and not os.path.lexists(name):
        raise ValueError(f"init must be voronoi, random or a labels file, not {name!r}")
    labels = read_labels(given) if is_file else np.asarray(given)
    vertex_map = source.vertex_map
    if is_file and labels.size == max(labels.shape, default=1):  # a column, with any axes
        labels = labels.ravel()
    if labels.shape not in (vertex_map.shape, source.label_shape):
        held = f"{len(labels)} labels" if labels.ndim == 1 else f"shape {labels.shape}"
        shape = source.label_shape
        wanted = f"{len(vertex_map)} vertices" if len(shape) == 1 else f"shape {shape}"
        raise ValueError(f"{name} has {held}, but {source.name} has {wanted}; give one each")
    labels = labels.ravel()
    if labels.dtype.kind not in "biuf" or not (labels == np.round(labels.astype(float))).all():
        raise ValueError(f"{name} must hold whole numbers; use -1 where there is no label")
    top = 2**31 - 1 if k is None else k - 1
    if (wrong := np.flatnonzero((labels < -1) | (labels > top))).size:
        raise ValueError(
            f"{name} gives vertex {wrong[0]} the label {labels[wrong[0]]}; labels run from 0 to "
            f"{top}, and -1 is none"
        )
    return labels


def _on_solved(labels: np.ndarray, source: Source) -> np.ndarray:
    vertex_map = source.vertex_map
    listed = np.flatnonzero((vertex_map >= 0) & (labels >= 0))[::-1]  # the first copy wins
    # Most voxels inside a mesh hold no listed vertex.
    count = vertex_map.max() + 1 if source.solid is None else source.solid.n
    solved = np.full(count, -1, np.int32)
    solved[vertex_map[listed]] = labels[listed]
    return solved
