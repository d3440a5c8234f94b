"""Small meshes, and writers for them that share no code with the package."""

import base64
import json
import struct
import zipfile
from xml.etree import ElementTree

import numpy as np

TETRA = (
    np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], float),
    np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]),
)
TETRA_AREA = 1 + 1.5 + 3 + 3.5
OCTAHEDRON = (
    np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], float),
    np.array(
        [[0, 2, 4], [2, 1, 4], [1, 3, 4], [3, 0, 4], [2, 0, 5], [1, 2, 5], [3, 1, 5], [0, 3, 5]]
    ),
)
# An L of area 3, listed from a corner that does not see all the others, and a triangle of area 1.
CONCAVE = (
    np.array([[2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0], [2, 0, 0], [1, -1, 0]], float),
    [[0, 1, 2, 3, 4, 5], [5, 4, 6]],
)


def blob(level=2):
    """A closed surface with no symmetry, in single precision, numbered as its faces meet it."""
    import manipart as mp

    sphere = mp.icosphere(level)
    order = sphere.faces.ravel()[np.sort(np.unique(sphere.faces, return_index=True)[1])]
    x, y, z = sphere.points[order].T
    points = np.c_[2 * x + 0.3 * y * z, y + 0.4 * x * x + 0.1 * x, 0.7 * z + 0.2 * x * y]
    points += np.random.default_rng(0).normal(0, 0.003, points.shape)
    return points.astype(np.float32).astype(float), np.argsort(order)[sphere.faces]


def area(points, triangles):
    a, b, c = np.asarray(points)[np.asarray(triangles).T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def _row(values):
    return " ".join(map(repr, np.asarray(values).tolist()))


def obj(points, faces):
    lines = [f"v {_row(p)}" for p in points] + [f"f {_row(np.add(f, 1))}" for f in faces]
    return "\n".join([*lines, ""]).encode()


def off(points, faces):
    lines = [_row(p) for p in points] + [f"{len(f)} {_row(f)}" for f in faces]
    return "\n".join(["OFF", f"{len(points)} {len(faces)} 0", *lines, ""]).encode()


def ply(points, faces, form="ascii"):
    """With properties before and after the ones that matter."""
    head = (
        f"ply\nformat {form} 1.0\ncomment a test\nelement vertex {len(points)}\n"
        "property uchar flag\nproperty double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
        "property float quality\nend_header\n"
    ).encode()
    if form == "ascii":
        lines = [f"7 {_row(p)}" for p in points] + [f"{len(f)} {_row(f)} 0.5" for f in faces]
        return head + "\n".join([*lines, ""]).encode()
    order = "<" if "little" in form else ">"
    body = [struct.pack(f"{order}B3d", 10, *p) for p in points]
    body += [struct.pack(f"{order}B{len(f)}if", len(f), *f, 0.5) for f in faces]
    return head + b"".join(body)


def text_stl(points, faces):
    facets = (
        "facet normal 0 0 0\n outer loop\n"
        + "".join(f"  vertex {_row(points[i])}\n" for i in face)
        + " endloop\nendfacet\n"
        for face in faces
    )
    return f"solid vertex test\n{''.join(facets)}endsolid vertex test\n".encode()


def binary_stl(points, faces, title=b"solid made by a CAD program"):
    facets = (struct.pack("<12fH", 0, 0, 0, *points[face].ravel(), 0) for face in faces)
    return title.ljust(80) + struct.pack("<I", len(faces)) + b"".join(facets)


def vtk(points, faces, kind="POLYGONS"):
    lines = ["# vtk DataFile Version 2.0", "test", "ASCII", "DATASET POLYDATA"]
    lines += [f"POINTS {len(points)} double", *map(_row, points)]
    lines += [f"{kind} {len(faces)} {sum(len(f) + 1 for f in faces)}"]
    return "\n".join([*lines, *(f"{len(f)} {_row(f)}" for f in faces), ""]).encode()


def gltf_tree(points, order, mode=4):
    blob = np.asarray(points, "<f4").tobytes() + np.asarray(order, "<u4").tobytes()
    split = 12 * len(points)
    uri = "data:application/octet-stream;base64," + base64.b64encode(blob).decode()
    return {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "mode": mode}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(points), "type": "VEC3"},
            {"bufferView": 1, "componentType": 5125, "count": np.size(order), "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": split},
            {"buffer": 0, "byteOffset": split, "byteLength": len(blob) - split},
        ],
        "buffers": [{"byteLength": len(blob), "uri": uri}],
    }


def gltf(points, faces):
    return json.dumps(gltf_tree(points, faces)).encode()


def glb(points, faces):
    tree = gltf_tree(points, faces)
    blob = base64.b64decode(tree["buffers"][0].pop("uri").partition(",")[2])
    text = json.dumps(tree).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text
    body += struct.pack("<I4s", len(blob), b"BIN") + blob
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def freesurfer(points, faces):
    head = b"\xff\xff\xfecreated by a test\n\n" + struct.pack(">II", len(points), len(faces))
    return head + points.astype(">f4").tobytes() + faces.astype(">i4").tobytes()


def gifti(points, faces):
    from nibabel.gifti import GiftiDataArray, GiftiImage

    arrays = [
        GiftiDataArray(points.astype(np.float32), "pointset"),
        GiftiDataArray(faces.astype(np.int32), "triangle"),
    ]
    return GiftiImage(darrays=arrays).to_bytes()


POLYGON_FORMATS = {
    "a.obj": obj,
    "a.off": off,
    "text.ply": ply,
    "little.ply": lambda *mesh: ply(*mesh, "binary_little_endian"),
    "big.ply": lambda *mesh: ply(*mesh, "binary_big_endian"),
}
# All that are read without a child process.
FORMATS = POLYGON_FORMATS | {
    "text.stl": text_stl,
    "binary.stl": binary_stl,
    "a.gltf": gltf,
    "a.glb": glb,
    "lh.pial": freesurfer,
    "a.surf.gii": gifti,
}


def objects_in_3mf(path):
    """The unit of a package that we wrote, and the type, points and triangles of each object."""
    model = ElementTree.fromstring(zipfile.ZipFile(path).read("3D/3dmodel.model"))

    def table(holder, tag, keys, kind):
        return np.array([[kind(row.get(key)) for key in keys] for row in holder.findall(tag)])

    return model.get("unit"), [
        (
            each.get("type"),
            table(each, ".//{*}vertex", "xyz", float),
            table(each, ".//{*}triangle", ["v1", "v2", "v3"], int),
        )
        for each in model.findall(".//{*}object")
    ]
