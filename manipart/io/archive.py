"""The result file: a NumPy ``.npz`` of plain arrays and one JSON header, with no pickles."""

import json
import os
import zipfile
import zlib
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.analysis.figures import JsonObject
from manipart.domains.graph import Graph
from manipart.domains.named import of_kind
from manipart.domains.period import Sheared
from manipart.domains.surface.cut import Labelling
from manipart.domains.surface.mesh import Cleaned, Mesh, left_out
from manipart.domains.surface.surface import NamedSurface, Surface
from manipart.io.files import atomic
from manipart.io.meshes.listing import packed, unpacked
from manipart.io.solid_archive import solid_arrays, solid_support
from manipart.result import Partition, vertex_names
from manipart.supports.graph import GraphSupport
from manipart.supports.solid import SolidSupport
from manipart.supports.support import Frames
from manipart.supports.surface import FaceLabels, SurfaceSupport

# Format 2 adds labels of faces, masks and a mesh's attributes, format 3 stitched faces, format 4
# further domains, and format 5 solids. A result is written in the first format that holds it, for
# older readers.
FORMAT_VERSION = 5
_EARLY_KINDS = ("disk", "icosphere", "sphere", "square", "torus", "triangle")  # before format 4
_ARRAYS = ("labels", "confidence")
_IN_HEADER = [f.name for f in fields(Partition) if f.name not in (*_ARRAYS, "_support")]
_CSR_ARRAYS = ("data", "indices", "indptr")
_COMPRESSED_UP_TO = 50_000_000  # bytes; above this, deflating would take longer than solving

_Arrays = dict[str, np.ndarray]


def save_result(result: Partition, path: str | os.PathLike[str]) -> None:
    """Write all of ``result``, atomically."""
    header: dict[str, Any] = {name: getattr(result, name) for name in _IN_HEADER}
    header["names"] = vertex_names(result)
    arrays: dict[str, Any] = {name: getattr(result, name) for name in _ARRAYS}
    support = result._support
    if isinstance(support, SurfaceSupport):
        surface = support.origin.surface
        header["repairs"] = support.origin.repairs
        header |= _shape_header(surface)
        arrays |= _surface_arrays(support)
    elif isinstance(support, SolidSupport):
        arrays |= solid_arrays(support)
    elif isinstance(support, GraphSupport):
        arrays |= _graph_arrays(support)
    if support is not None and support.frames is not None:
        arrays["frame_labels"] = support.frames.labels
        arrays["frame_margins"] = support.frames.margins
    arrays["format_version"] = np.array(_first_format(result, header, arrays))
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    small = sum(array.nbytes for array in arrays.values()) <= _COMPRESSED_UP_TO
    with atomic(path) as scratch, open(scratch, "wb") as file:
        (np.savez_compressed if small else np.savez)(file, **arrays)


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


class _NotOurs(Exception):
    pass


def _shape_header(surface: Surface) -> dict[str, Any]:
    header: dict[str, Any] = {"period": surface.period, "domain": None}
    if isinstance(period := surface.period, Sheared):
        header["period"] = period.width, period.height
        header["shift"] = period.shift
    if (named := surface.domain) is not None:
        header["domain"] = named.kind, named.size
        if named.parameters or named.kind not in _EARLY_KINDS:
            header["parameters"] = named.parameters
    return header


def _first_format(result: Partition, header: dict[str, Any], arrays: _Arrays) -> int:
    if "grid_shape" in arrays:
        return 5
    if "shift" in header or "parameters" in header:
        return 4
    if "stitched" in arrays:
        return 3
    support = result._support
    is_masked = isinstance(support, SurfaceSupport) and bool(left_out(support.origin).any())
    return 2 if is_masked or "solved_face_labels" in arrays or "attributes" in arrays else 1


def _surface_arrays(support: SurfaceSupport) -> _Arrays:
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
    if support.faces is not None:
        arrays["solved_face_labels"] = support.faces.of_cut
        arrays["clean_face_labels"] = support.faces.of_source
    # Each of the three meshes is stored only where it differs from the one before.
    points = origin.mesh.points
    faces = origin.mesh.triangles
    for name, surface in (("clean", origin.surface), ("solved", solved.surface)):
        if not (np.array_equal(surface.points, points) and np.array_equal(surface.faces, faces)):
            arrays[f"{name}_points"] = points = surface.points
            arrays[f"{name}_faces"] = faces = surface.faces
    return arrays


def _graph_arrays(support: GraphSupport) -> _Arrays:
    graph = support.graph
    arrays = {} if graph.features is None else {"features": graph.features}
    for name, matrix in (("weights", graph.weights), ("states", support.ground_states)):
        if matrix is not None:
            arrays |= {f"{name}_{each}": getattr(matrix, each) for each in _CSR_ARRAYS}
    return arrays


def _partition(arrays: _Arrays) -> Partition:
    header = json.loads(arrays["header"].tobytes())
    values: dict[str, Any] = {name: header[name] for name in _IN_HEADER if name in header}
    values |= {name: arrays[name] for name in _ARRAYS}
    for name in ("cells", "junctions"):
        values[name] = [JsonObject(each) for each in header[name]]
    if header.get("choices"):
        values["choices"] = [JsonObject(each) for each in header["choices"]]
    frames = None
    if "frame_labels" in arrays:
        frames = Frames(arrays["frame_labels"], arrays["frame_margins"])
    if "grid_shape" in arrays:
        return Partition(**values, _support=solid_support(header, arrays, frames))
    read_support = _surface_support if "mesh_points" in arrays else _graph_support
    return Partition(**values, _support=read_support(header, arrays, frames))


def _surface_support(
    header: dict[str, Any], arrays: _Arrays, frames: Frames | None
) -> SurfaceSupport:
    mesh = Mesh(arrays["mesh_points"], arrays["mesh_triangles"], arrays["mesh_face_index"])
    mesh = replace(mesh, attributes=unpacked(arrays))
    period = header["period"] and tuple(header["period"])
    if "shift" in header:
        width, height = period
        period = Sheared(width, height, header["shift"])
    domain = None
    if header["domain"]:
        kind, size = header["domain"]
        named = of_kind(kind)(tuple(size)).having(dict(header.get("parameters", {})))
        if not isinstance(named, NamedSurface):
            raise ValueError("its triangles are of a solid")
        domain = named

    def checked(points: np.ndarray, faces: np.ndarray) -> Surface:
        # Compiled code trusts these indices.
        if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
            raise ValueError("a face names a vertex that is not there")
        return Surface(points, faces, period, domain)

    def stored(name: str, before: Surface) -> Surface:
        if f"{name}_points" not in arrays:
            return before
        return checked(arrays[f"{name}_points"], arrays[f"{name}_faces"])

    clean = stored("clean", checked(mesh.points, mesh.triangles))
    repairs = tuple(header["repairs"])
    stitched = arrays.get("stitched", np.arange(0))
    origin = Cleaned(mesh, clean, arrays["vertex_map"], arrays["triangle_map"], repairs, stitched)
    labelling = Labelling(
        stored("solved", clean),
        arrays["solved_labels"],
        arrays["solved_amplitude"],
        arrays["solved_margin"],
        arrays["solved_parent_face"],
    )
    faces = None
    if "solved_face_labels" in arrays:
        faces = FaceLabels(arrays["solved_face_labels"], arrays["clean_face_labels"])
    return SurfaceSupport(origin, labelling, faces, frames=frames)


def _graph_support(
    header: dict[str, Any], arrays: _Arrays, frames: Frames | None
) -> GraphSupport | None:
    n = len(arrays["labels"])

    def matrix(name: str, columns: int) -> csr_array | None:
        if f"{name}_data" not in arrays:
            return None
        stored = csr_array(tuple(arrays[f"{name}_{each}"] for each in _CSR_ARRAYS), (n, columns))
        stored.check_format()
        return stored

    ground_states = matrix("states", len(header["cells"]))
    if ground_states is None:  # a `Partition` that a program made from its figures alone
        return None
    graph = Graph(matrix("weights", n), arrays.get("features"), header["names"])
    return GraphSupport(graph, ground_states, frames=frames)
