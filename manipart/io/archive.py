"""The result file: a NumPy ``.npz`` of plain arrays and one JSON header, with no pickles.

Each kind of support has its entry in `_LAYOUTS`, which says how it is stored and read.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import astuple, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.figures import JsonObject
from manipart.domains.domain import MAX_VOXELS
from manipart.domains.gluing import UNGLUED, Antipodal, Band, ClosedTwistedBand, Gluing, TwistedBand
from manipart.domains.graph import Graph
from manipart.domains.hyperbolic_plane import Octagon
from manipart.domains.named import of_kind
from manipart.domains.period import Sheared
from manipart.domains.solid.filled import Image
from manipart.domains.solid.grid import Grid
from manipart.domains.solid.solid import Foam
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.mesh import Cleaned, Mesh, left_out
from manipart.domains.surface.surface import NamedSurface, Surface
from manipart.io.files import atomic
from manipart.io.meshes.listing import (
    further_entries,
    packed,
    packed_elements,
    unpacked,
    unpacked_elements,
)
from manipart.laplacian.operator import Laplacian
from manipart.result import Partition
from manipart.supports.graph import GraphSupport
from manipart.supports.polished import PolishedSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Frames, Support
from manipart.supports.surface import (
    CloudSupport,
    CutSurfaceSupport,
    FaceLabels,
    Patches,
    SurfaceSupport,
    surface_support,
)

# Format 2 adds labels of faces, masks and a mesh's attributes, format 3 stitched faces, format 4
# further domains, format 5 solids, format 6 a mesh's unit, up axis, groups and polygons,
# format 7 the settled labels of an edit's faces, format 8 polished curves, and format 9 gluings,
# lengths, mixed rims and the cap. A result is written in the first format that holds it, for older
# readers. Those cannot edit, and so miss nothing in a density or in the patches.
FORMAT_VERSION = 9
_GLUINGS: dict[str, type[Gluing]] = {
    "cylinder": Band,
    "mobius": TwistedBand,
    "klein": ClosedTwistedBand,
}
_GLUINGS |= {"projective": Antipodal, "bolza": Octagon}
_EARLY_KINDS = ("disk", "icosphere", "sphere", "square", "torus", "triangle")  # before format 4
_ARRAYS = ("labels", "confidence")
_IN_HEADER = [f.name for f in fields(Partition) if f.name not in (*_ARRAYS, "_support")]
_CSR_ARRAYS = ("data", "indices", "indptr")
_COMPRESSED_UP_TO = 50_000_000  # bytes; above this, deflating would take longer than solving
_ON_VOXELS = ("voxels", "filled", "labels", "amplitude", "margin")

_Header = dict[str, Any]
_Arrays = dict[str, np.ndarray]


class _Stored(NamedTuple):
    """What a support adds to the file, and the first format that holds it."""

    header: _Header
    arrays: _Arrays
    version: int


class _Layout(NamedTuple):
    """How a kind of support is stored and read, and the array that marks its files."""

    mark: str
    store: Callable[[Any], _Stored]
    read: Callable[[_Header, _Arrays, Frames | None], Support]


class _StoredCell(JsonObject):
    """Just the figures that were stored. Earlier releases stored no name, which reads as None."""

    def __missing__(self, key: str) -> None:
        if key != "name":
            raise KeyError(key)


class _NotOurs(Exception):
    """The file is sound, perhaps, but no result."""


def save_result(result: Partition, path: str | os.PathLike[str]) -> None:
    """Write all of ``result``, atomically."""
    support = result._support
    stored = _LAYOUTS[type(support)].store(support)
    header = {name: getattr(result, name) for name in _IN_HEADER}
    header |= {"names": support.names, **stored.header}
    arrays: dict[str, Any] = {name: getattr(result, name) for name in _ARRAYS} | stored.arrays
    if support.frames is not None:
        arrays["frame_labels"] = support.frames.labels
        arrays["frame_margins"] = support.frames.margins
    if support.density is not None:
        arrays["density"] = support.density
    version = max(stored.version, 6 if further_entries(support.attributes) else 1)
    if support.held is not None:
        arrays["held"] = support.held
        version = 9
    arrays["format_version"] = np.array(version)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    small = sum(array.nbytes for array in arrays.values()) <= _COMPRESSED_UP_TO
    with atomic(path) as scratch, open(scratch, "wb") as file:
        (np.savez_compressed if small else np.savez)(file, **arrays)


def is_result(path: str | os.PathLike[str]) -> bool:
    """Whether ``path`` is a result file, and no other archive of arrays."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def load_result(path: str | os.PathLike[str]) -> Partition:
    """Read a result that `Partition.save` or a command's ``-o`` wrote as ``.npz``."""
    damage = (ValueError, KeyError, TypeError, IndexError, EOFError, NotImplementedError)
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"PK":
                raise _NotOurs
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                if "format_version" not in archive:
                    raise _NotOurs
                if (version := int(archive["format_version"])) <= FORMAT_VERSION:
                    return _partition(dict(archive))
    except _NotOurs:
        raise ValueError(
            f"{path} is not a manipart result; make one with 'manipart partition ... -o FILE.npz'"
        ) from None
    except OSError as error:
        raise ValueError(
            f"cannot read {path}: {error.strerror or error}; check the path"
        ) from error
    except (*damage, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path} is damaged or cut off ({error}); save it again") from error
    raise ValueError(
        f"{path} has format version {version}, and this manipart reads up to {FORMAT_VERSION}; "
        "upgrade manipart"
    )


def _partition(arrays: _Arrays) -> Partition:
    header = json.loads(arrays["header"].tobytes())
    values: dict[str, Any] = {name: header[name] for name in _IN_HEADER if name in header}
    values |= {name: arrays[name] for name in _ARRAYS}
    values["cells"] = [_StoredCell(each) for each in header["cells"]]
    values["junctions"] = [JsonObject(each) for each in header["junctions"]]
    if header.get("symmetry"):
        values["symmetry"] = JsonObject(header["symmetry"])
    if header.get("choices"):
        values["choices"] = [JsonObject(each) for each in header["choices"]]
    frames = None
    if "frame_labels" in arrays:
        frames = Frames(arrays["frame_labels"], arrays["frame_margins"])
    layout = next(layout for layout in _LAYOUTS.values() if layout.mark in arrays)
    support = layout.read(header, arrays, frames)
    support = replace(support, density=arrays.get("density"), held=arrays.get("held"))
    return Partition(**values, _support=support)


# Surfaces and point clouds


def _store_surface(support: CloudSupport, **more: np.ndarray) -> _Stored:
    origin = support.origin
    solved = support.labelling
    arrays = {
        "mesh_points": origin.mesh.points,
        "mesh_triangles": origin.mesh.triangles,
        "mesh_face_index": origin.mesh.face_index,
        "vertex_map": origin.vertex_map,
        "triangle_map": origin.triangle_map,
        "solved_labels": solved.labels,
        "solved_amplitude": solved.amplitude,
        "solved_margin": solved.margin,
        "solved_parent_face": solved.parent_face,
        **packed(origin.mesh.attributes),
    }
    if len(origin.stitched):
        arrays["stitched"] = origin.stitched
    if (patches := support.patches) is not None:
        laplacian = patches.laplacian
        assert laplacian.points is not None
        arrays |= {f"patch_{each}": getattr(laplacian.weights, each) for each in _CSR_ARRAYS}
        arrays |= {"patch_mass": laplacian.mass, "patch_points": laplacian.points}
        arrays |= {"patch_labels": patches.labels, "patch_margin": patches.margin}
    if isinstance(support, SurfaceSupport) and support.listed_faces is not None:
        arrays["face_labels"] = support.listed_faces
    arrays |= more
    # Each of the three meshes is stored only where it differs from the one before.
    points = origin.mesh.points
    faces = origin.mesh.triangles
    lengths = np.zeros(0)
    for name, surface in (("clean", origin.surface), ("solved", solved.surface)):
        if not (np.array_equal(surface.points, points) and np.array_equal(surface.faces, faces)):
            arrays[f"{name}_points"] = points = surface.points
            arrays[f"{name}_faces"] = faces = surface.faces
        if surface.lengths is not None and not np.array_equal(surface.lengths, lengths):
            arrays[f"{name}_lengths"] = lengths = surface.lengths
    header = {"repairs": origin.repairs, **_shape_header(origin.surface)}
    named = origin.surface.domain
    if "gluing" in header or "clean_lengths" in arrays or (named and named.kind == "cap"):
        version = 9
    elif "face_labels" in arrays:
        version = 7
    elif "shift" in header or "parameters" in header:
        version = 4
    elif "stitched" in arrays:
        version = 3
    else:
        version = 2 if more or "attributes" in arrays or left_out(origin).any() else 1
    return _Stored(header, arrays, version)


def _store_cut_surface(support: CutSurfaceSupport) -> _Stored:
    faces = support.faces
    labels = {"solved_face_labels": faces.of_cut, "clean_face_labels": faces.of_source}
    return _store_surface(support, **labels)


def _shape_header(surface: Surface) -> _Header:
    header: _Header = {"period": surface.period, "domain": None}
    if isinstance(period := surface.period, Sheared):
        header["period"] = period.width, period.height
        header["shift"] = period.shift
    for name, kind in _GLUINGS.items():
        if type(surface.gluing) is kind:
            header["gluing"] = name, astuple(surface.gluing)
    if (named := surface.domain) is not None:
        header["domain"] = named.kind, named.size
        if named.parameters or named.kind not in _EARLY_KINDS:
            header["parameters"] = named.parameters
    return header


def _read_surface(header: _Header, arrays: _Arrays, frames: Frames | None) -> Support:
    mesh = Mesh(arrays["mesh_points"], arrays["mesh_triangles"], arrays["mesh_face_index"])
    mesh = replace(mesh, attributes=unpacked(arrays))
    period = header["period"] and tuple(header["period"])
    if "shift" in header:
        width, height = period
        period = Sheared(width, height, header["shift"])
    gluing = UNGLUED
    if "gluing" in header:
        name, sizes = header["gluing"]
        gluing = _GLUINGS[name](*sizes)
    domain = None
    if header["domain"]:
        kind, size = header["domain"]
        named = of_kind(kind)(tuple(size)).having(dict(header.get("parameters", {})))
        if not isinstance(named, NamedSurface):
            raise ValueError("its triangles are of a solid")
        domain = named

    def checked(points: np.ndarray, faces: np.ndarray, lengths: np.ndarray | None) -> Surface:
        # Compiled code trusts these indices.
        if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
            raise ValueError("a face names a vertex that is not there")
        return Surface(points, faces, period, domain, gluing=gluing, lengths=lengths)

    def stored(name: str, before: Surface) -> Surface:
        if not any(f"{name}_{part}" in arrays for part in ("points", "faces", "lengths")):
            return before
        return checked(
            arrays.get(f"{name}_points", before.points),
            arrays.get(f"{name}_faces", before.faces),
            arrays.get(f"{name}_lengths", before.lengths),
        )

    clean = stored("clean", checked(mesh.points, mesh.triangles, None))
    repairs = tuple(header["repairs"])
    stitched = arrays.get("stitched", np.arange(0))
    origin = Cleaned(mesh, clean, arrays["vertex_map"], arrays["triangle_map"], repairs, stitched)
    fields = [arrays[f"solved_{name}"] for name in ("labels", "amplitude", "margin", "parent_face")]
    labelling = Labelling(stored("solved", clean), *fields)
    faces = None
    if "solved_face_labels" in arrays:
        faces = FaceLabels(arrays["solved_face_labels"], arrays["clean_face_labels"])
    support = surface_support(origin, labelling, faces, frames=frames)
    if isinstance(support, SurfaceSupport):
        support = replace(support, listed_faces=arrays.get("face_labels"))
    return replace(support, patches=_read_patches(arrays))


def _store_polished(support: PolishedSupport) -> _Stored:
    borders, rim_points, ends, on_rim = support.curves
    points = np.vstack([np.empty((0, 3)), *(border.points for border in borders)])
    arrays = {"border_points": points, "border_ends": ends, "border_on_rim": on_rim}
    if support.lowering is not None:
        arrays["lowering"] = support.lowering
    stored = _store_surface(support, **arrays)
    counted = [border | {"points": len(border.points)} for border in borders]
    header = stored.header | {"borders": counted, "rim_points": rim_points}
    return _Stored(header, stored.arrays, max(stored.version, 8))


def _read_polished(header: _Header, arrays: _Arrays, frames: Frames | None) -> Support:
    from manipart.analysis.curves import Curves

    counts = [border["points"] for border in header["borders"]]
    *lines, rest = np.split(arrays["border_points"], np.cumsum(counts, dtype=int))
    if len(rest) or list(map(len, lines)) != counts:
        raise ValueError("its borders do not match their points")
    pairs = zip(header["borders"], lines, strict=True)
    borders = [JsonObject(border, points=points) for border, points in pairs]
    rim_points = [JsonObject(each) for each in header["rim_points"]]
    curves = Curves(borders, rim_points, arrays["border_ends"], arrays["border_on_rim"])
    mesh = _read_surface(header, arrays, frames)
    assert isinstance(mesh, SurfaceSupport)
    lowering = arrays.get("lowering")
    return PolishedSupport(mesh.origin, mesh.labelling, exact=curves, lowering=lowering)


def _read_patches(arrays: _Arrays) -> Patches | None:
    if "patch_mass" not in arrays:
        return None
    mass, points, labels, margin = (
        arrays[f"patch_{name}"] for name in ("mass", "points", "labels", "margin")
    )
    n = len(mass)
    weights = _matrix(arrays, "patch", (n, n))
    if weights is None or not len(points) == len(labels) == len(margin) == n:
        raise ValueError("its patches do not match each other")
    return Patches(Laplacian(weights, mass, np.zeros(n), 2, points), labels, margin)


def _matrix(arrays: _Arrays, name: str, shape: tuple[int, int]) -> csr_array | None:
    if f"{name}_data" not in arrays:
        return None
    stored = csr_array(tuple(arrays[f"{name}_{each}"] for each in _CSR_ARRAYS), shape)
    stored.check_format()
    return stored


# Solids


def _store_solid(support: SolidSupport) -> _Stored:
    foam = support.foam
    grid = foam.grid
    arrays: dict[str, Any] = {f"solid_{name}": getattr(foam, name) for name in _ON_VOXELS}
    arrays |= {f"grid_{name}": value for name, value in vars(grid).items()}
    if (skin := support.skin) is not None:
        arrays |= {"skin_points": skin.points, "skin_faces": skin.faces}
    if (mesh := support.mesh) is not None:
        arrays |= {"mesh_points": mesh.points, "mesh_triangles": mesh.triangles}
        arrays["mesh_face_index"] = mesh.face_index
        arrays |= packed(mesh.attributes) | packed_elements(mesh.elements)
    if (image := support.image) is not None:
        arrays["image_first"] = image.first
        arrays["image_header"] = np.frombuffer(image.header, np.uint8)
    return _Stored({}, {name: np.asarray(value) for name, value in arrays.items()}, 5)


def _read_solid(header: _Header, arrays: _Arrays, frames: Frames | None) -> Support:
    shape = tuple(arrays["grid_shape"].tolist())
    grid = Grid(shape, arrays["grid_corner"], arrays["grid_steps"], bool(arrays["grid_wraps"]))
    foam = Foam(grid, *(arrays[f"solid_{name}"] for name in _ON_VOXELS))
    _check_foam(foam, len(header["cells"]))
    skin = mesh = image = None
    if "skin_points" in arrays:
        skin = Surface(arrays["skin_points"], arrays["skin_faces"])
        if not 0 <= skin.faces.min() <= skin.faces.max() < skin.n:
            raise ValueError("a face names a vertex that is not there")
    if "mesh_points" in arrays:
        listed = (arrays[f"mesh_{name}"] for name in ("points", "triangles", "face_index"))
        mesh = Mesh(*listed, attributes=unpacked(arrays), elements=unpacked_elements(arrays))
    if "image_first" in arrays:
        first = tuple(arrays["image_first"].tolist())
        image = Image(arrays["labels"].shape, first, header=arrays["image_header"].tobytes())
    return SolidSupport(foam, skin, mesh, image, frames=frames)


def _check_foam(foam: Foam, k: int) -> None:
    """Compiled code trusts the shapes and the labels."""
    grid = foam.grid
    n = grid.size if grid.wraps else len(foam.voxels)
    if len(grid.shape) != 3 or min(grid.shape) < 1 or grid.size > MAX_VOXELS:
        raise ValueError("its grid is not sound")
    if any(getattr(foam, name).shape != (n,) for name in _ON_VOXELS):
        raise ValueError("its arrays do not match its grid")
    if not 0 <= foam.labels.min() <= foam.labels.max() < k:
        raise ValueError("a voxel names a cell that is not there")


# Graphs and tables


def _store_graph(support: GraphSupport) -> _Stored:
    graph = support.graph
    arrays = {} if graph.features is None else {"features": graph.features}
    for name, matrix in (("weights", graph.weights), ("states", support.ground_states)):
        if matrix is not None:
            arrays |= {f"{name}_{each}": getattr(matrix, each) for each in _CSR_ARRAYS}
    return _Stored({}, arrays, 1)


def _read_graph(header: _Header, arrays: _Arrays, frames: Frames | None) -> Support:
    n = len(arrays["labels"])
    ground_states = _matrix(arrays, "states", (n, len(header["cells"])))
    assert ground_states is not None
    graph = Graph(_matrix(arrays, "weights", (n, n)), arrays.get("features"), header["names"])
    return GraphSupport(graph, ground_states, frames=frames)


# A file is read by the first entry whose mark it has. The last is for a result with no domain.
_LAYOUTS: dict[type[Support], _Layout] = {
    SolidSupport: _Layout("grid_shape", _store_solid, _read_solid),
    PolishedSupport: _Layout("border_points", _store_polished, _read_polished),
    CutSurfaceSupport: _Layout("solved_face_labels", _store_cut_surface, _read_surface),
    SurfaceSupport: _Layout("mesh_points", _store_surface, _read_surface),
    CloudSupport: _Layout("mesh_points", _store_surface, _read_surface),
    GraphSupport: _Layout("states_data", _store_graph, _read_graph),
    Support: _Layout("labels", lambda _: _Stored({}, {}, 1), lambda *_: Support()),
}
