"""Masks and densities: found in a file, an array or the source itself, and checked."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from manipart.domains.graph import Graph
from manipart.domains.surface.attributes import CORNER, DATA, FACE, Array, on_vertices
from manipart.domains.surface.mesh import Mesh, masked
from manipart.domains.vectors import nearest_from_afar
from manipart.pipeline.load import Source

# Beyond these, eigenvalues would overflow, or light vertices be lost in the rounding of heavy ones.
_DENSITY_RANGE = (1e-50, 1e50)
_DENSITY_CONTRAST = 1e12


def with_mask(source: Source, given: Any) -> Source:
    """What the mask ``given`` keeps of ``source``; all of it if that is None."""
    if given is None:
        return source
    if source.solid is not None:
        raise ValueError("a solid takes no mask; give the voxels to split as the source instead")
    values, name = _values(given, "mask", source)
    if (wrong := np.flatnonzero((values != 0) & (values != 1))).size:
        raise ValueError(
            f"{name} gives vertex {wrong[0]} {_spoken(values[wrong[0]])}; a mask has 1 for a "
            "vertex to split, and 0 for one to leave out"
        )
    mask = values == 1
    if mask.all():
        return source
    if source.origin is None:
        if mask.sum() < 2:
            raise ValueError(f"{name} keeps {mask.sum()} of the vertices; set more of them to 1")
        assert source.graph is not None
        return replace(
            source, graph=_subgraph(source.graph, mask), mask=mask, unmasked=source.graph
        )

    origin, stranded = masked(source.origin, mask)
    if not origin.surface.n:
        raise ValueError(
            f"{name} keeps {mask.sum():,} of the vertices, and no whole face of {source.name}; "
            "set more of them to 1"
        )
    remark = (
        f"vertices of the mask that are in none of its faces take the nearest label: {stranded:,}"
    )
    return replace(source, origin=origin, mask=mask, remarks=(remark,) if stranded else ())


def load_density(given: Any, source: Source) -> np.ndarray | None:
    """The density ``given`` on the solved vertices. That of a vertex with no cell is ignored."""
    if given is None:
        return None
    values, name = _values(given, "density", source)
    vertex_map = source.vertex_map
    listed = np.flatnonzero(vertex_map >= 0)
    used = values[listed]
    if (wrong := listed[~(used > 0) | np.isinf(used)]).size:
        raise ValueError(
            f"{name} gives vertex {wrong[0]} {_spoken(values[wrong[0]])}; a density must be a "
            "positive number at every vertex that a mask does not leave out"
        )
    least, most = _DENSITY_RANGE
    if used.min() < max(least, used.max() / _DENSITY_CONTRAST) or used.max() > most:
        raise ValueError(
            f"{name} runs from {used.min():g} to {used.max():g}; a density must lie between "
            f"{least:g} and {most:g}, and vary by a factor of at most {_DENSITY_CONTRAST:g}"
        )
    if source.filled is not None and source.filled.mesh is not None:
        assert source.solid is not None
        return used[nearest_from_afar(source.filled.mesh.points[listed], source.solid.points)]
    return np.bincount(vertex_map[listed], used) / np.bincount(vertex_map[listed])


def _values(given: Any, role: str, source: Source) -> tuple[np.ndarray, str]:
    """(n,) a float for each listed vertex, and what to call them in a message."""
    n = len(source.vertex_map)
    if not isinstance(given, str | os.PathLike):
        name = f"the {role}"
        values = _as_floats(given, name)
    elif os.path.lexists(given):
        from manipart.io.fields import read_density, read_mask

        name = f"the {role} {os.fspath(given)}"
        values = read_mask(given, n) if role == "mask" else read_density(given)
    else:
        name = f"the {role} {os.fspath(given)!r}"
        values = _named_array(os.fspath(given), role, source)
    if values.shape not in ((n,), (n, 1), source.label_shape):
        held = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise ValueError(f"{name} has {held}, but {source.name} has {n:,} vertices; give one each")
    return values.ravel().astype(float), name


def _as_floats(given: Any, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a file, or a real number for each vertex") from None


def _named_array(name: str, role: str, source: Source) -> np.ndarray:
    listed = source.origin or source.filled
    mesh = None if listed is None else listed.mesh
    names = [] if mesh is None else mesh.attributes.named(DATA)
    # glTF puts an underscore before the name of any array of one's own, and often capitals in it.
    alike = [each for each in names if each.lower().lstrip("_") == name.lower().lstrip("_")]
    if mesh is None or not alike:
        arrays = f"; its arrays are {', '.join(map(repr, names))}" if names else "; check the path"
        raise ValueError(f"the {role} {name!r} is no file, and no array of {source.name}{arrays}")
    return _on_vertices(mesh.attributes.arrays[name if name in alike else alike[0]], mesh, role)


def _on_vertices(array: Array, mesh: Mesh, role: str) -> np.ndarray:
    """An array of faces gives each vertex the mean of its faces or, as a mask, their largest."""
    n = len(mesh.points)
    if array.place == CORNER:
        return on_vertices(array.values, mesh.triangles, n)
    if array.place != FACE or array.values.ndim > 1:
        return array.values
    corners = mesh.triangles.ravel()
    values = array.values[mesh.face_index].repeat(3).astype(float)
    if role == "mask":
        largest = np.zeros(n)
        np.maximum.at(largest, corners, values)
        return largest
    return np.bincount(corners, values, n) / np.maximum(np.bincount(corners, minlength=n), 1)


def _subgraph(graph: Graph, mask: np.ndarray) -> Graph:
    kept = np.flatnonzero(mask)
    weights = None if graph.weights is None else graph.weights[kept][:, kept]
    features = None if graph.features is None else graph.features[kept]
    return Graph(weights, features, notes=graph.notes)


def _spoken(value: float) -> str:
    return "no value (NaN)" if np.isnan(value) else f"the value {value:g}"
