"""A model shows the same colours in each format: its transparency, and its textures' edges."""

import base64
import io
import json
import zipfile

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_array_equal
from PIL import Image

import manipart as mp
from manipart.io.meshes.readers import read_mesh
from tests.io import painted, samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RED, GREEN, BLUE = 255 * np.eye(3, dtype=np.uint8)
CLAMP, MIRROR, REPEAT = 33071, 33648, 10497


def solve(source):
    return mp.partition(source, 2, rng=0, restarts=1)


def encoded(pixels, form="PNG"):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, form)
    return file.getvalue()


def gltf(material, **attributes):
    """A blob with that material, and the same values at all its vertices."""
    points, faces = samples.blob(1)
    tree = samples.gltf_tree(points, faces) | {"materials": [material]}
    primitive = tree["meshes"][0]["primitives"][0]
    primitive["material"] = 0
    for name, row in attributes.items():
        data = np.tile(row, (len(points), 1)).astype("<f4").tobytes()
        primitive["attributes"][name] = len(tree["accessors"])
        view = len(tree["bufferViews"])
        kind = f"VEC{len(row)}"
        tree["accessors"].append(
            dict(bufferView=view, componentType=5126, count=len(points), type=kind)
        )
        tree["bufferViews"].append(dict(buffer=len(tree["buffers"]), byteLength=len(data)))
        tree["buffers"].append({"uri": inline(data)})
    return tree


def inline(data):
    return "data:;base64," + base64.b64encode(data).decode()


@pytest.mark.parametrize(
    ("mode", "factor", "of_vertices", "alpha"),
    [
        ({}, 0, None, 255),
        ({"alphaMode": "OPAQUE"}, 1, 0.2, 255),
        ({"alphaMode": "BLEND"}, 0.5, 0.4, 51),
        ({"alphaMode": "MASK"}, 0.6, None, 255),
        ({"alphaMode": "MASK"}, 0.6, 0.6, 0),
        ({"alphaMode": "MASK", "alphaCutoff": 0.3}, 0.6, 0.6, 255),
    ],
)
def test_alpha_follows_the_mode_of_the_material(put, tmp_path, mode, factor, of_vertices, alpha):
    material = mode | {"pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, factor]}}
    colours = {} if of_vertices is None else {"COLOR_0": [1, 1, 1, of_vertices]}
    result = solve(put("a.gltf", json.dumps(gltf(material, **colours))))
    result.save(tmp_path / "a.ply")
    assert (trimesh.load(tmp_path / "a.ply").visual.face_colors == [255, 0, 0, alpha]).all()
    result.save(tmp_path / "a.3mf")
    model = zipfile.ZipFile(tmp_path / "a.3mf").read("3D/3dmodel.model").decode()
    assert f'color="#FF0000{alpha:02X}"' in model


@pytest.mark.parametrize(
    ("wrap", "u", "colour", "style"),
    [
        (CLAMP, 1.1, BLUE, "clamp"),
        (CLAMP, -0.1, RED, "clamp"),
        (MIRROR, 1.9, RED, "mirror"),
        (REPEAT, 1.1, RED, "wrap"),
    ],
)
def test_beyond_the_edge_of_a_texture(put, tmp_path, wrap, u, colour, style):
    material = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
    tree = gltf(material, TEXCOORD_0=[u, 0.5])
    tree["images"] = [{"uri": inline(encoded(np.array([[RED, GREEN, BLUE]])))}]
    tree["samplers"] = [{"wrapS": wrap, "wrapT": wrap}]
    tree["textures"] = [{"source": 0, "sampler": 0}]
    result = solve(put("a.gltf", json.dumps(tree)))
    assert (result.to_pyvista()["RGB"] == colour).all()
    column = (3 * (result.to_trimesh().visual.uv[:, 0] % 1)).astype(int)
    assert (np.array([RED, GREEN, BLUE])[column] == colour).all()
    for name in "b.ply", "b.obj", "b.glb":
        result.save(tmp_path / name)
        assert (solve(tmp_path / name).to_pyvista()["RGB"] == colour).all()
    result.save(tmp_path / "a.3mf")
    model = zipfile.ZipFile(tmp_path / "a.3mf").read("3D/3dmodel.model").decode()
    assert f'tilestyleu="{style}" tilestylev="{style}"' in model


def test_a_face_across_the_edge_of_a_clamped_texture_is_named(put, tmp_path):
    source = painted.obj(tmp_path, "-clamp on -s 9 9 skin.png")
    with pytest.warns(UserWarning, match="cannot hold .*the clamping"):
        solve(source).save(tmp_path / "a.ply")


@pytest.mark.parametrize(
    ("name", "grey"),
    [("a.tiff", np.uint16(16448)), ("a.png", np.uint16(16448)), ("a.tiff", np.float32(0.251))],
)
def test_deep_greys_are_scaled(tmp_path, name, grey):
    source = painted.obj(tmp_path, name)
    (tmp_path / name).write_bytes(encoded(np.full((2, 2), grey), name[2:]))
    result = solve(source)
    assert (result.to_pyvista()["RGB"] == 64).all()
    assert (
        np.array(result.to_trimesh().visual.material.baseColorTexture.convert("RGB")) == 64
    ).all()


def test_glb_holds_only_finite_numbers(tmp_path):
    shape = trimesh.Trimesh(*samples.blob(1))
    heat = np.arange(len(shape.vertices), dtype=float)
    heat[1:4] = np.nan, -np.inf, 1e300
    shape.vertex_attributes["heat"] = heat
    with pytest.warns(UserWarning, match="cannot hold the NaN or infinite values of 'heat'"):
        solve(shape).save(tmp_path / "a.glb")
    heat[1:4] = 0
    assert_array_equal(read_mesh(tmp_path / "a.glb").attributes.arrays["heat"].values, heat)
