"""What a user passes, loaded and checked: the source, and a number for each of its vertices.

Those numbers are labels, a mask or a density. They come as a file or an array, and the last two
also as the name of an array of the source.
"""

import hashlib
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from manipart.checks import OptionError
from manipart.domains.intrinsic import in_space, of_coordinates, with_listed_vertices
from manipart.domains.named import from_name, known_names
from manipart.domains.solid.filled import Filled, affine_of, of_image
from manipart.domains.solid.solid import Solid
from manipart.domains.surface.attributes import Array, Place, Role, on_vertices
from manipart.domains.surface.mesh import Mesh, as_is
from manipart.domains.surface.repairs import clean
from manipart.domains.surface.surface import Surface
from manipart.io.fields import (
    as_classes,
    image_of_labels,
    read_classes,
    read_density,
    read_labels,
    read_mask,
)
from manipart.io.files import ending
from manipart.io.images import (
    IMAGE_ENDINGS,
    MGH,
    Voxels,
    as_voxels,
    read_voxels,
    reoriented,
    states_frame,
)
from manipart.io.meshes.readers import (
    MESH_ENDINGS,
    as_mesh,
    is_mesh_file,
    many_coordinates,
    read_mesh,
)
from manipart.pipeline.sources import GraphSource, SolidSource, Source, SurfaceSource

# Beyond these, eigenvalues would overflow, or light vertices be lost in the rounding of heavy ones.
_DENSITY_RANGE = (1e-50, 1e50)
_DENSITY_CONTRAST = 1e12
_SWITCHES = {
    "mask": "1 for a vertex to split, and 0 for one to leave out",
    "boundary": "1 for a vertex that is held, and 0 for any other",
}
LARGEST_LABEL = 2**31 - 1  # the solvers hold labels in 32 bits


def load(source: Any, truth: str | None = None, weld: Any = None) -> Source:
    """Generate, read or convert ``source``, and repair it.

    ``truth`` is as in `read_graph`, and ``weld`` as in `partition`.
    """
    if weld is None:
        return _load(source, truth, 0.0)
    if isinstance(weld, bool) or not (isinstance(weld, Real) and 0 <= float(weld) < np.inf):
        raise OptionError(f"weld must be a distance of at least 0, not {weld!r}")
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
        if source.domain is not None or source.gluing:
            return SurfaceSource(str(source.domain or "the surface"), as_is(source))
        if source.lengths is not None:
            if weld:
                raise ValueError(
                    "weld closes gaps in space, and this surface lies in none; drop it"
                )
            return SurfaceSource("the surface", with_listed_vertices(source))
        source = source.points, source.faces
    if (coordinates := many_coordinates(source)) is not None:
        mesh = as_mesh((in_space(coordinates), source[1]))
        assert mesh is not None
        origin = of_coordinates(mesh, coordinates, weld)
        return SurfaceSource("the mesh", origin, coordinates=coordinates)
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
        if ending(name) in MGH and voxels.values.shape[1:] == (1, 1):
            raise ValueError(f"{name} has a value for each vertex, and no shape; give its surface")
        return SolidSource(name, of_image(*voxels, name), path=path)
    if not is_mesh_file(name):
        from manipart.io.graphs.sources import GRAPH_ENDINGS, is_graph_file, read_graph

        if is_graph_file(name):
            return GraphSource(name, read_graph(name, truth), path=path)
        if os.path.isfile(name) and os.access(name, os.R_OK):
            known = ", ".join((*MESH_ENDINGS, *IMAGE_ENDINGS, *GRAPH_ENDINGS))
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
    image: Voxels | None = None  # that they came in, until `in_frame` has placed them
    is_function: bool = False  # whether one gave them, which would suit any other mesh too

    @property
    def digest(self) -> str:
        return digest([self.values]) + " of a function" * self.is_function

    def as_labels(self, k: int | None) -> np.ndarray:
        """The values, if each is -1 or a label of k cells, or with no k of any number."""
        labels = self.values
        top = LARGEST_LABEL if k is None else k - 1
        if (wrong := np.flatnonzero((labels < -1) | (labels > top))).size:
            raise ValueError(
                f"{self.name} gives vertex {wrong[0]} the label {labels.flat[wrong[0]]}; labels "
                f"run from 0 to {top}, and -1 is none"
            )
        return labels


def digest(arrays: Iterable[Any]) -> str:
    """A name for the content of ``arrays``, whatever their types and their order in memory."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(repr(np.shape(array)).encode())
        hashed.update(np.ascontiguousarray(array, "<f8").tobytes())
    return f"sha256:{hashed.hexdigest()}"


def load_labels(given: Any, role: str, source: Source | None = None) -> VertexValues:
    """The whole numbers in a file, an image or an array, in any shape. See `fit_labels`."""
    file = _given_as(given)
    name = role if file is None else file
    if role == "init" and file is not None and not Path(file).suffix and not os.path.lexists(file):
        raise OptionError(f"init must be voronoi, random or a labels file, not {file!r}")
    if (image := image_of_labels(given)) is not None:
        return VertexValues(image.values, name, file, image)
    if file is not None:
        listed = () if source is None else (len(source.vertex_map), source.vertex_names)
        return VertexValues(read_labels(file, *listed), name, file)
    labels = np.asarray(given)
    if labels.dtype.kind not in "biuf" or not (labels == np.round(labels.astype(float))).all():
        raise ValueError(f"{name} must hold whole numbers; use -1 where there is no label")
    return VertexValues(labels, name, file)


def fit_labels(labels: VertexValues, source: Source) -> VertexValues:
    """``labels``, flattened, if there is one for each listed vertex of ``source``."""
    return _fitted(labels, source, "labels")


def load_classes(truth: str, source: Source) -> np.ndarray:
    """(n,) the known class of each listed vertex, from the source itself or from a file."""
    if source.classes is not None:
        return as_classes(source.classes, truth)
    if (image := image_of_labels(truth)) is not None:
        return _fitted(VertexValues(image.values, truth, truth, image), source, "classes").values
    return read_classes(truth, source.label_shape, source.vertex_names)


def _fitted(given: VertexValues, source: Source, what: str) -> VertexValues:
    """``given`` in the order of the listed vertices of ``source``, if there is one for each."""
    n = len(source.vertex_map)
    shape = source.label_shape
    values = in_frame(given, shape, _frame(source), source.name)
    if values.shape not in ((n,), (n, 1), (n, 1, 1), shape):
        is_list = values.size == max(values.shape, default=0)
        held = f"{values.size:,} {what}" if is_list else f"the shape {values.shape}"
        wanted = f"{n:,} vertices" if len(shape) == 1 else f"the shape {shape}"
        raise ValueError(f"{given.name} has {held}, but {source.name} has {wanted}; give one each")
    return replace(given, values=values.ravel(), image=None)


def _frame(source: Source) -> np.ndarray | None:
    """(4, 4) the affine of an image that states one."""
    if not isinstance(source, SolidSource) or (image := source.filled.image) is None:
        return None
    return affine_of(source.solid.grid, image.first) if states_frame(image.header) else None


def in_frame(
    given: VertexValues, shape: tuple[int, ...], frame: np.ndarray | None, owner: str
) -> np.ndarray:
    """The values ``given``, turned into the ``frame`` of the voxels of ``owner`` if both have one.

    Every image that goes with another passes through here.
    """
    image = given.image
    if image is None or not image.header or len(shape) < 3:
        return given.values
    if image.frame is None or frame is None:
        stated = frame if image.frame is None else image.frame
        if stated is not None and not (stated.diagonal() > 0).all():  # so the two may well differ
            warnings.warn(
                f"only one of {given.name} and {owner} states its orientation, so their voxels "
                "are matched by index",
                stacklevel=1,
            )
        return given.values
    if (values := reoriented(given.values, image.frame, shape, frame)) is None:
        own = _grid(given.values.shape, image.frame)
        raise ValueError(
            f"{given.name} is on another grid than {owner}: {own}, not {_grid(shape, frame)}; "
            "resample it onto that grid"
        )
    return values


def _grid(shape: tuple[int, ...], frame: np.ndarray) -> str:
    """A grid of voxels, in words."""
    steps = frame[:3, :3]
    lengths = np.linalg.norm(steps, axis=0)
    middle = steps @ (np.subtract(shape, 1) / 2) + frame[:3, 3] + 0.0
    tilt = np.degrees(np.arccos(np.minimum(np.abs(steps).max(axis=0) / lengths, 1))).max()
    return (
        f"{'x'.join(map(str, shape))} voxels of {'x'.join(f'{each:.5g}' for each in lengths)} "
        f"around ({', '.join(f'{each:.5g}' for each in middle)})"
        + (f" tilted by {tilt:.3g} degrees" if tilt else "")
    )


def load_mask(given: Any, source: Source) -> VertexValues:
    """True for each listed vertex that is to be split."""
    if source.solid is not None:
        raise ValueError("a solid takes no mask; give the voxels to split as the source instead")
    return load_switches(given, "mask", source)


def load_switches(given: Any, role: str, source: Source) -> VertexValues:
    """True or False for each listed vertex, for the option ``role``."""
    switches = _load_numbers(given, role, source)
    values = switches.values
    if (wrong := np.flatnonzero((values != 0) & (values != 1))).size:
        raise ValueError(
            f"{switches.name} gives vertex {wrong[0]} {_spoken(values[wrong[0]])}; a {role} has "
            f"{_SWITCHES[role]}"
        )
    return replace(switches, values=values == 1)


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
    file = _given_as(given)
    name = f"the {role}" if file is None else f"the {role} {file}"
    image = None
    if file is not None and not os.path.lexists(file):
        name = f"the {role} {file!r}"
        values = _named_array(file, role, source).astype(float)
    elif (image := as_voxels(given) if file is None else read_voxels(file)) is not None:
        values = _as_floats(image.values, name)
    elif file is None:
        values = _as_floats(given, name)
    else:
        read = read_density if role == "density" else partial(read_mask, role=role)
        values = read(file, len(source.vertex_map), source.vertex_names).astype(float)
    return _fitted(VertexValues(values, name, file, image), source, "values")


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
    if role in _SWITCHES:
        largest = np.zeros(n)
        np.maximum.at(largest, corners, values)
        return largest
    return np.bincount(corners, values, n) / np.maximum(np.bincount(corners, minlength=n), 1)


def _spoken(value: float) -> str:
    return "no value (NaN)" if np.isnan(value) else f"the value {value:g}"
