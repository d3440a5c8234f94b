"""What a user passes, loaded and checked: the source, and a number for each of its vertices.

Those numbers are labels, a mask or a density. They come as a file or an array, and the last two
also as the name of an array of the source.
"""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from manipart.domains.named import from_name, known_names
from manipart.domains.solid.filled import Filled, of_image
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.attributes import Array, Place, Role, on_vertices
from manipart.domains.surface.mesh import Mesh, as_is
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Surface
from manipart.io.fields import read_density, read_labels, read_mask
from manipart.io.images import NIFTI, as_voxels, read_voxels
from manipart.io.meshes.readers import MESH_ENDINGS, as_mesh, is_mesh_file, read_mesh
from manipart.pipeline.sources import GraphSource, SolidSource, Source, SurfaceSource

# Beyond these, eigenvalues would overflow, or light vertices be lost in the rounding of heavy ones.
_DENSITY_RANGE = (1e-50, 1e50)
_DENSITY_CONTRAST = 1e12
_LARGEST_LABEL = 2**31 - 1  # the solvers hold labels in 32 bits


def load(source: Any, truth: str | None = None, weld: Any = None) -> Source:
    """Generate, read or convert ``source``, and repair it.

    ``truth`` is as in `read_graph`, and ``weld`` as in `partition`.
    """
    if weld is None:
        return _load(source, truth, 0.0)
    if isinstance(weld, bool) or not (isinstance(weld, Real) and 0 <= float(weld) < np.inf):
        raise ValueError(f"weld must be a distance of at least 0, not {weld!r}")
    loaded = _load(source, truth, float(weld))
    if not (isinstance(loaded, SurfaceSource) and loaded.has_faces):
        raise ValueError(f"weld closes the gaps of a mesh, and {loaded.name} has no faces; drop it")
    return replace(loaded, weld=float(weld))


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
        return SolidSource(str(source.domain or "the solid"), Filled(source))
    if (voxels := as_voxels(source)) is not None:
        return SolidSource("the mask", of_image(*voxels, "the mask"))
    if isinstance(source, Surface):
        if source.domain is not None or source.period is not None:
            return SurfaceSource(str(source.domain or "the surface"), as_is(source))
        source = source.points, source.faces
    return _converted(source, weld)


def _converted(source: Any, weld: float) -> Source:
    from manipart.io.graphs.sources import as_graph

    if (mesh := as_mesh(source)) is not None:
        return SurfaceSource("the mesh", clean(mesh, weld))
    if (graph := as_graph(source)) is not None:
        return GraphSource("the graph" if graph.features is None else "the table", graph)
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
        return SolidSource(name, of_image(*voxels, name), path=path)
    if not is_mesh_file(name):
        from manipart.io.graphs.sources import GRAPH_ENDINGS, is_graph_file, read_graph

        if is_graph_file(name):
            return GraphSource(name, read_graph(name, truth), path=path)
        if os.path.isfile(name) and os.access(name, os.R_OK):
            known = ", ".join((*MESH_ENDINGS, NIFTI, *GRAPH_ENDINGS))
            raise ValueError(
                f"cannot read {name}: its ending is unknown; convert it to one of {known}"
            )
    mesh = read_mesh(name)
    try:
        return SurfaceSource(name, clean(mesh, weld), path=path)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


@dataclass(frozen=True, eq=False)
class VertexValues:
    """A number for each listed vertex."""

    values: np.ndarray  # (n,)
    name: str  # what messages call them
    # The file or the source's array that they are from; None for the user's own array.
    given_as: str | None

    @property
    def digest(self) -> str:
        return digest([self.values])

    def as_labels(self, k: int | None) -> np.ndarray:
        """The values, if each is -1 or a label of k cells, or with no k of any number."""
        labels = self.values
        top = _LARGEST_LABEL if k is None else k - 1
        if (wrong := np.flatnonzero((labels < -1) | (labels > top))).size:
            raise ValueError(
                f"{self.name} gives vertex {wrong[0]} the label {labels[wrong[0]]}; labels run "
                f"from 0 to {top}, and -1 is none"
            )
        return labels


def digest(arrays: Iterable[Any]) -> str:
    """A name for the content of ``arrays``, whatever their types and their order in memory."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(np.shape(array)).encode())
        hashed.update(np.ascontiguousarray(array, "<f8").tobytes())
    return f"sha256:{hashed.hexdigest()}"


def load_labels(given: Any, role: str) -> VertexValues:
    """The whole numbers in a file or an array, in any shape. See `fit_labels`."""
    file = _given_as(given)
    name = role if file is None else file
    if role == "init" and file is not None and not Path(file).suffix and not os.path.lexists(file):
        raise ValueError(f"init must be voronoi, random or a labels file, not {file!r}")
    labels = np.asarray(given) if file is None else read_labels(given)
    if file is not None and labels.size == max(labels.shape, default=1):  # a column, with any axes
        labels = labels.ravel()
    if labels.dtype.kind not in "biuf" or not (labels == np.round(labels.astype(float))).all():
        raise ValueError(f"{name} must hold whole numbers; use -1 where there is no label")
    return VertexValues(labels, name, file)


def fit_labels(labels: VertexValues, source: Source) -> VertexValues:
    """``labels``, flattened, if there is one for each listed vertex of ``source``."""
    values = labels.values
    n = len(source.vertex_map)
    shape = source.label_shape
    if values.shape not in ((n,), shape):
        held = f"{len(values)} labels" if values.ndim == 1 else f"shape {values.shape}"
        wanted = f"{n} vertices" if len(shape) == 1 else f"shape {shape}"
        raise ValueError(f"{labels.name} has {held}, but {source.name} has {wanted}; give one each")
    return replace(labels, values=values.ravel())


def load_mask(given: Any, source: Source) -> VertexValues:
    """True for each listed vertex that is to be split."""
    if source.solid is not None:
        raise ValueError("a solid takes no mask; give the voxels to split as the source instead")
    mask = _load_numbers(given, "mask", source)
    values = mask.values
    if (wrong := np.flatnonzero((values != 0) & (values != 1))).size:
        raise ValueError(
            f"{mask.name} gives vertex {wrong[0]} {_spoken(values[wrong[0]])}; a mask has 1 for a "
            "vertex to split, and 0 for one to leave out"
        )
    return replace(mask, values=values == 1)


def load_density(given: Any, source: Source) -> VertexValues:
    """A positive number for each listed vertex. That of one with no cell is ignored, and is 1."""
    density = _load_numbers(given, "density", source)
    values = density.values
    is_used = source.vertex_map >= 0
    used = values[is_used]
    if (wrong := np.flatnonzero(is_used)[~(used > 0) | np.isinf(used)]).size:
        raise ValueError(
            f"{density.name} gives vertex {wrong[0]} {_spoken(values[wrong[0]])}; a density must "
            "be a positive number at every vertex that a mask does not leave out"
        )
    least, most = _DENSITY_RANGE
    if used.min() < max(least, used.max() / _DENSITY_CONTRAST) or used.max() > most:
        raise ValueError(
            f"{density.name} runs from {used.min():g} to {used.max():g}; a density must lie "
            f"between {least:g} and {most:g}, and vary by a factor of at most {_DENSITY_CONTRAST:g}"
        )
    return replace(density, values=np.where(is_used, values, 1.0))


def _given_as(given: Any) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def _load_numbers(given: Any, role: str, source: Source) -> VertexValues:
    n = len(source.vertex_map)
    if not isinstance(given, str | os.PathLike):
        name = f"the {role}"
        values = _as_floats(given, name)
    elif os.path.lexists(given):
        name = f"the {role} {os.fspath(given)}"
        values = read_mask(given, n) if role == "mask" else read_density(given)
    else:
        name = f"the {role} {os.fspath(given)!r}"
        values = _named_array(os.fspath(given), role, source)
    if values.shape not in ((n,), (n, 1), source.label_shape):
        held = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise ValueError(f"{name} has {held}, but {source.name} has {n:,} vertices; give one each")
    return VertexValues(values.ravel().astype(float), name, _given_as(given))


def _as_floats(given: Any, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a file, or a real number for each vertex") from None


def _named_array(name: str, role: str, source: Source) -> np.ndarray:
    mesh = source.mesh
    names = [] if mesh is None else mesh.attributes.named(Role.DATA)
    # glTF puts an underscore before the name of any array of one's own, and often capitals in it.
    alike = [each for each in names if each.lower().lstrip("_") == name.lower().lstrip("_")]
    if mesh is None or not alike:
        arrays = f"; its arrays are {', '.join(map(repr, names))}" if names else "; check the path"
        raise ValueError(f"the {role} {name!r} is no file, and no array of {source.name}{arrays}")
    return _on_vertices(mesh.attributes.arrays[name if name in alike else alike[0]], mesh, role)


def _on_vertices(array: Array, mesh: Mesh, role: str) -> np.ndarray:
    """An array of faces gives each vertex the mean of its faces or, as a mask, their largest."""
    n = len(mesh.points)
    if array.place == Place.CORNER:
        return on_vertices(array.values, mesh.triangles, n)
    if array.place != Place.FACE or array.values.ndim > 1:
        return array.values
    corners = mesh.triangles.ravel()
    values = array.values[mesh.face_index].repeat(3).astype(float)
    if role == "mask":
        largest = np.zeros(n)
        np.maximum.at(largest, corners, values)
        return largest
    return np.bincount(corners, values, n) / np.maximum(np.bincount(corners, minlength=n), 1)


def _spoken(value: float) -> str:
    return "no value (NaN)" if np.isnan(value) else f"the value {value:g}"
