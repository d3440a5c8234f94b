"""The result file: a NumPy ``.npz`` of plain arrays and one JSON header, with no pickles."""

import json
import os
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from manipart.geometry.cutting import Labelling
from manipart.geometry.mesh import Cleaned, Mesh
from manipart.geometry.surface import Domain, Surface
from manipart.io.atomic import atomic
from manipart.result import Partition, Record

FORMAT_VERSION = 1
_ARRAYS = ("labels", "confidence", "_frame_labels", "_frame_margins", "_features")
_MATRICES = ("_weights", "_states")
_IN_HEADER = [f.name for f in fields(Partition) if f.name[0] != "_" and f.name not in _ARRAYS]
_COMPRESSED_UP_TO = 50_000_000  # bytes; above this, deflating would take longer than solving


def save_result(result: Partition, path: str | os.PathLike[str]) -> None:
    """Write all of ``result``, atomically."""
    header: dict[str, Any] = {name: getattr(result, name) for name in _IN_HEADER}
    header["names"] = result._names
    arrays = {name.lstrip("_"): getattr(result, name) for name in _ARRAYS}
    for name in _MATRICES:
        if (matrix := getattr(result, name)) is not None:
            for part in ("data", "indices", "indptr"):
                arrays[f"{name[1:]}_{part}"] = getattr(matrix, part)
    if (origin := result._origin) is not None and (solved := result._labelling) is not None:
        surface = origin.surface
        header |= {"repairs": origin.repairs, "period": surface.period, "domain": surface.domain}
        arrays |= {
            "mesh_points": origin.mesh.points,
            "mesh_triangles": origin.mesh.triangles,
            "mesh_face_index": origin.mesh.face_index,
            "vertex_map": origin.vertex_map,
            "triangle_map": origin.triangle_map,
            "solved_labels": solved.labels,
            "solved_amplitude": solved.amplitude,
            "solved_margin": solved.margin,
            "solved_parent_face": solved.parent_face,
        }
        # Each of the three meshes is stored only where it differs from the one before.
        points, faces = origin.mesh.points, origin.mesh.triangles
        for name, each in (("clean", surface), ("solved", solved.surface)):
            if not (np.array_equal(each.points, points) and np.array_equal(each.faces, faces)):
                points, faces = each.points, each.faces
                arrays |= {f"{name}_points": points, f"{name}_faces": faces}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    arrays["format_version"] = np.array(FORMAT_VERSION)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    small = sum(array.nbytes for array in arrays.values()) <= _COMPRESSED_UP_TO
    with atomic(path) as scratch, open(scratch, "wb") as file:
        (np.savez_compressed if small else np.savez)(file, **arrays)


def load_result(path: str | os.PathLike[str]) -> Partition:
    """Read a result that `Partition.save` or ``manipart partition -o`` wrote as ``.npz``."""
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


def _partition(arrays: dict[str, np.ndarray]) -> Partition:
    header = json.loads(arrays["header"].tobytes())
    values: dict[str, Any] = {name: header[name] for name in _IN_HEADER if name in header}
    values |= {name: arrays[name.lstrip("_")] for name in _ARRAYS if name.lstrip("_") in arrays}
    for name in ("cells", "junctions"):
        values[name] = [Record(each) for each in header[name]]
    n = len(arrays["labels"])
    for name, columns in zip(_MATRICES, (n, len(header["cells"])), strict=True):
        if f"{name[1:]}_data" in arrays:
            parts = tuple(arrays[f"{name[1:]}_{part}"] for part in ("data", "indices", "indptr"))
            values[name] = csr_array(parts, shape=(n, columns))
            values[name].check_format()
    if "mesh_points" in arrays:
        mesh = Mesh(*(arrays[f"mesh_{part}"] for part in ("points", "triangles", "face_index")))
        period = header["period"] and tuple(header["period"])
        domain = header["domain"] and Domain(header["domain"][0], tuple(header["domain"][1]))
        surfaces = [Surface(mesh.points, mesh.triangles, period, domain)]
        for name in ("clean", "solved"):
            points, faces = arrays.get(f"{name}_points"), arrays.get(f"{name}_faces")
            same = points is None or faces is None
            surfaces.append(surfaces[-1] if same else Surface(points, faces, period, domain))  # type: ignore[arg-type]
        for each in surfaces:
            # Compiled code trusts these indices.
            if each.faces.size and not 0 <= each.faces.min() <= each.faces.max() < each.n:
                raise ValueError("a face names a vertex that is not there")
        maps = arrays["vertex_map"], arrays["triangle_map"], tuple(header["repairs"])
        solved = (arrays[f"solved_{p}"] for p in ("labels", "amplitude", "margin", "parent_face"))
        values |= {
            "_origin": Cleaned(mesh, surfaces[1], *maps),
            "_labelling": Labelling(surfaces[2], *solved),
        }
    return Partition(**values, _names=header["names"])
