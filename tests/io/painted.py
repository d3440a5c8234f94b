"""Painted models, written without the package, whose paint is a known function of the position."""

import io
import json
import struct

import numpy as np
from PIL import Image

N = 6  # squares along the sheet's short side
SEAM = 1.0  # the x at which the texture coordinates jump


def image(seed=0, form="PNG"):
    pixels = np.random.default_rng(seed).integers(256, size=(8, 8, 3), dtype=np.uint8)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, form)
    return file.getvalue()


def sheet():
    """The 2 by 1 rectangle. It is coarse, so it is refined before it is cut."""
    x, y = np.mgrid[: 2 * N + 1, : N + 1].reshape(2, -1) / N
    corner = np.arange(len(x)).reshape(2 * N + 1, N + 1)[:-1, :-1].reshape(-1, 1)
    faces = np.hstack([corner + np.array([0, N + 1, N + 2]), corner + np.array([0, N + 2, 1])])
    return np.c_[x, y, 0 * x], faces.reshape(-1, 3)


def on_right(corners):
    return corners[..., 0].mean(axis=1) > SEAM


def uv(corners):
    """(m, 3, 2) for ``corners`` (m, 3, 3): another affine map on each side of the seam."""
    x, y = corners[..., 0], corners[..., 1]
    left = np.stack([0.4 * x, 0.9 * y], axis=-1)
    right = np.stack([0.5 + 0.4 * y, 0.8 * (2 - x)], axis=-1)
    return np.where(on_right(corners)[:, None, None], right, left)


def colour(points):
    """From 0 to 1."""
    return np.stack([points[..., 0] / 2, points[..., 1], 1 - points[..., 0] / 2], axis=-1)


def normal(corners):
    """Tilted one way on each side of the seam."""
    tilt = np.where(on_right(corners), 0.6, -0.6)[:, None, None]
    return np.broadcast_to(tilt * [1, 0, 0] + [0, 0, 0.8], corners.shape)


def obj(folder, texture="skin.png", two_materials=False):
    points, faces = sheet()
    corners = points[faces]
    lines = ["mtllib sheet.mtl"] + ["v {} {} {}".format(*point) for point in points]
    lines += ["vt {} {}".format(*row) for row in uv(corners).reshape(-1, 2)]
    lines += ["vn {} {} {}".format(*row) for row in normal(corners).reshape(-1, 3)]
    for number, (face, right) in enumerate(zip(faces, on_right(corners), strict=True)):
        lines.append("usemtl Material #2" if right and two_materials else "usemtl Material #1")
        at = 3 * number + np.arange(1, 4)
        lines.append("f " + " ".join(f"{v + 1}/{i}/{i}" for v, i in zip(face, at, strict=True)))
    library = f"newmtl Material #1\nKd 1 1 1\nKs 0.1 0.2 0.3\nmap_Kd {texture}\n"
    (folder / "sheet.mtl").write_text(library + "newmtl Material #2\nKd 1 0.5 0\n")
    (folder / "skin.png").write_bytes(image())
    (folder / "sheet.obj").write_text("\n".join(lines) + "\n")
    return folder / "sheet.obj"


MATERIALS = [
    {
        "name": "left",
        "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "roughnessFactor": 0.3},
        "extensions": {"KHR_materials_clearcoat": {"clearcoatTexture": {"index": 1}}},
    },
    {"name": "right", "pbrMetallicRoughness": {"baseColorTexture": {"index": 1}}},
]


def glb(path, materials=MATERIALS, node=None, images=None):
    """A primitive for each side, of loose triangles."""
    points, faces = sheet()
    buffer = bytearray()
    tree = {"asset": {"version": "2.0"}, "bufferViews": [], "accessors": [], "materials": materials}

    def view(data):
        tree["bufferViews"].append(dict(buffer=0, byteOffset=len(buffer), byteLength=len(data)))
        buffer.extend(data + bytes(-len(data) % 4))
        return len(tree["bufferViews"]) - 1

    def accessor(values):
        rows = values.reshape(3 * len(values), -1).astype("<f4")
        kind = "SCALAR" if rows.shape[1] == 1 else f"VEC{rows.shape[1]}"
        tree["accessors"].append(
            dict(bufferView=view(rows.tobytes()), componentType=5126, count=len(rows), type=kind)
        )
        return len(tree["accessors"]) - 1

    primitives = []
    for side in 0, 1:
        corners = points[faces][on_right(points[faces]) == side]
        arrays = {
            "POSITION": corners,
            "NORMAL": normal(corners),
            "TEXCOORD_0": uv(corners) * [1, -1] + [0, 1],
            "COLOR_0": colour(corners),
            "_HEIGHT": 1 + corners[..., 1],
        }
        attributes = {name: accessor(values) for name, values in arrays.items()}
        primitives.append({"attributes": attributes, "material": side})
    tree["images"] = images or [{"bufferView": view(image(0))}, {"bufferView": view(image(1))}]
    tree["samplers"] = [{"magFilter": 9728}]
    tree["textures"] = [{"source": 0, "sampler": 0}, {"source": 1}]
    tree |= {"meshes": [{"primitives": primitives}], "nodes": [{"mesh": 0, **(node or {})}]}
    tree["buffers"] = [{"byteLength": len(buffer)}]
    text = json.dumps(tree).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I4s", len(text), b"JSON") + text
    body += struct.pack("<I4s", len(buffer), b"BIN") + buffer
    path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)
    return path


def glb_tree(path):
    """The JSON of a GLB file, and the bytes of its images."""
    data = path.read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    tree = json.loads(data[20:end])
    views = [tree["bufferViews"][each["bufferView"]] for each in tree.get("images", [])]
    return tree, [data[end + 8 + v["byteOffset"] :][: v["byteLength"]] for v in views]
