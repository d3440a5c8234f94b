"""glTF meshes that a skin or a morph target moves, or that Draco or meshopt has packed."""

import base64
import json
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manipart.io.meshes.formats import draco
from manipart.io.meshes.readers import read_mesh
from tests.io import samples
from tests.io.damage import mutations, outcomes

POINTS, FACES = samples.blob(1)
POINTS = POINTS.astype(np.float32).astype(float)
CORNERS = POINTS[FACES]
N = len(POINTS)
COMPONENTS = {"u1": 5121, "i2": 5122, "f4": 5126}
QUARTER_TURN = [0, 0, 0.5**0.5, 0.5**0.5]  # about z


def add_view(tree, data):
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    tree["buffers"].append({"uri": uri, "byteLength": len(data)})
    tree["bufferViews"].append({"buffer": len(tree["buffers"]) - 1, "byteLength": len(data)})
    return len(tree["bufferViews"]) - 1


def add(tree, values, code="f4", **more):
    values = np.asarray(values).astype(code)
    kind = "MAT4" if values.ndim == 3 else f"VEC{values.shape[1]}"
    accessor = {"componentType": COMPONENTS[code], "count": len(values), "type": kind}
    tree["accessors"].append(accessor | more | {"bufferView": add_view(tree, values.tobytes())})
    return len(tree["accessors"]) - 1


def primitive(tree):
    return tree["meshes"][0]["primitives"][0]


def skinned(joints, weights=(1, 0, 0, 0)):
    tree = samples.gltf_tree(POINTS, FACES)
    primitive(tree)["attributes"] |= {
        "JOINTS_0": add(tree, [[0, 1, 9, 9]] * N, "u1"),
        "WEIGHTS_0": add(tree, np.broadcast_to(weights, (N, 4))),
    }
    tree["nodes"] = [{"mesh": 0, "skin": 0, "scale": [7, 7, 7]}, *joints]
    tree["skins"] = [{"joints": list(range(1, len(joints) + 1))}]
    return tree


def morphing():
    tree = samples.gltf_tree(POINTS, FACES)
    shifts = POINTS * [1, 0, 0], POINTS * [0, 1, 0]
    primitive(tree)["targets"] = [{"POSITION": add(tree, shift)} for shift in shifts]
    tree["meshes"][0]["weights"] = [2, 0.5]
    return tree


def packed(**options):
    import DracoPy

    tree = samples.gltf_tree(POINTS, FACES)
    data = DracoPy.encode(POINTS, FACES, quantization_bits=20, normals=POINTS, **options)
    numbers = {
        each["attribute_type"]: each["unique_id"] for each in DracoPy.decode(data).attributes
    }
    packing = {"POSITION": numbers[0], "NORMAL": numbers[1]}
    for accessor in tree["accessors"]:
        del accessor["bufferView"]
    primitive(tree)["attributes"]["NORMAL"] = 0
    extension = {"bufferView": add_view(tree, data), "attributes": packing}
    primitive(tree)["extensions"] = {"KHR_draco_mesh_compression": extension}
    return tree | {"extensionsRequired": ["KHR_draco_mesh_compression"]}, data


@pytest.fixture
def read(put):
    return lambda tree: read_mesh(put("a.gltf", json.dumps(tree)))


def assert_has(mesh, corners):
    assert_allclose(mesh.points[mesh.triangles], corners, atol=2e-4)


def test_a_skin_follows_its_joints_and_not_its_node(read):
    tree = skinned([{"translation": [100, 0, 0]}])
    tree["nodes"].append({"scale": [0.01] * 3, "children": [1]})
    assert_has(read(tree), CORNERS / 100 + [1, 0, 0])


def test_inverse_bind_matrices_undo_quantisation(read):
    tree = skinned([{}])
    primitive(tree)["attributes"]["POSITION"] = add(tree, np.round(POINTS * 8000), "i2")
    inverse = np.diag([1 / 8000] * 3 + [1])
    inverse[:3, 3] = 1, 2, 3
    tree["skins"][0]["inverseBindMatrices"] = add(tree, [inverse.T])
    assert_has(read(tree), CORNERS + np.array([1, 2, 3]))


def test_joints_are_blended_for_each_vertex(read):
    share = np.linspace(0, 1, N)[:, None]
    weights = np.hstack([1 - share, share, 0 * share, 0 * share])
    mesh = read(skinned([{}, {"translation": [0, 0, 5]}], weights))
    assert_has(mesh, (POINTS + share * [0, 0, 5])[FACES])


def test_a_skin_turns_the_normals_and_a_mirrored_one_the_faces(read):
    tree = skinned([{"rotation": QUARTER_TURN, "scale": [1, 1, -1]}])
    primitive(tree)["attributes"]["NORMAL"] = add(tree, [[0.6, 0, 0.8]] * N)
    mesh = read(tree)
    assert_has(mesh, CORNERS[:, ::-1][..., [1, 0, 2]] * [-1, 1, -1])
    assert_allclose(mesh.attributes.arrays["Normals"].values, [[0, 0.6, -0.8]] * N, atol=1e-6)


def test_morph_targets_have_the_weights_of_the_node_or_else_the_mesh(read):
    tree = morphing()
    assert_has(read(tree), CORNERS * [3, 1.5, 1])
    tree["nodes"][0]["weights"] = [0, 1]
    assert_has(read(tree), CORNERS * [1, 2, 1])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tree", [morphing(), skinned([{}, {}])], ids=["morph", "skin"])
def test_mutated_poses_give_a_mesh_or_a_message(tmp_path, tree):
    copies = list(mutations(json.dumps(tree, indent=0).encode(), 60))
    meshes = list(outcomes(read_mesh, tmp_path / "a.gltf", copies))
    assert 0 < len(meshes) < len(copies)
    assert all(np.isfinite(mesh.points).all() for mesh in meshes)


def test_draco(read):
    mesh = read(packed()[0])
    assert samples.area(mesh.points, mesh.triangles) == pytest.approx(
        samples.area(POINTS, FACES), 1e-4
    )
    normals = POINTS[np.linalg.norm(mesh.points[:, None] - POINTS, axis=2).argmin(axis=1)]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    assert_allclose(mesh.attributes.arrays["Normals"].values, normals, atol=1e-2)


@pytest.mark.parametrize("preserve_order", [False, True])
@pytest.mark.parametrize("create_metadata", [False, True])
def test_draco_s_counts_are_known_before_unpacking(preserve_order, create_metadata):
    _, data = packed(preserve_order=preserve_order, create_metadata=create_metadata)
    assert draco.counts(data) == (N, len(FACES))


def test_draco_that_claims_too_much_is_not_unpacked(read):
    tree, data = packed(preserve_order=True)
    view = add_view(tree, data[:11] + b"\xff\xff\xff\xff\x07" + data[12:])
    primitive(tree)["extensions"]["KHR_draco_mesh_compression"]["bufferView"] = view
    with pytest.raises(ValueError, match="2,147,483,647 faces, above the limit"):
        read(tree)


def test_mutated_draco_gives_a_mesh_or_a_message(tmp_path):
    tree, data = packed()
    copies = [json.dumps(tree).encode()]
    for mutated in mutations(data, 2):
        primitive(tree)["extensions"]["KHR_draco_mesh_compression"]["bufferView"] = add_view(
            tree, mutated
        )
        copies.append(json.dumps(tree).encode())
    meshes = list(outcomes(read_mesh, tmp_path / "a.gltf", copies))
    assert 0 < len(meshes) < len(copies)
    assert all(np.isfinite(mesh.points).all() for mesh in meshes)


def test_draco_names_the_missing_extra(read, monkeypatch):
    tree, _ = packed()
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(ValueError, match=r"Draco.*manipart\[formats\]"):
        read(tree)


def packed_with_meshopt(extension, version):
    """A blob whose positions also pass through a filter, as gltfpack writes them."""
    import meshopt

    points, faces = samples.blob(1)
    tree = samples.gltf_tree(points, faces) | {"extensionsRequired": [extension]}
    filtered = meshopt.encode_filter_exp(points, 24)
    streams = [
        (
            meshopt.encode_gltf_buffer(filtered, "ATTRIBUTES", version),
            "ATTRIBUTES",
            12,
            len(points),
        ),
        (meshopt.encode_gltf_buffer(faces.astype("u4"), "TRIANGLES"), "TRIANGLES", 4, faces.size),
    ]
    del tree["buffers"][0]["uri"]
    for view, (data, mode, stride, count) in zip(tree["bufferViews"], streams, strict=True):
        packing = {"buffer": len(tree["buffers"]), "byteLength": len(data), "mode": mode}
        packing |= {"byteStride": stride, "count": count}
        packing |= {"filter": "EXPONENTIAL"} if mode == "ATTRIBUTES" else {}
        view["extensions"] = {extension: packing}
        tree["buffers"].append({"uri": "data:;base64," + base64.b64encode(data).decode()})
    return tree


@pytest.mark.parametrize(("prefix", "version"), [("EXT", 0), ("KHR", 1)])
def test_meshopt(put, prefix, version):
    extension = f"{prefix}_meshopt_compression"
    tree = packed_with_meshopt(extension, version)
    mesh = read_mesh(put("a.gltf", json.dumps(tree)))
    points, faces = samples.blob(1)
    assert_allclose(mesh.points, points, atol=1e-6)
    assert_array_equal(np.sort(mesh.triangles), np.sort(faces))
    packing = tree["bufferViews"][0]["extensions"][extension]
    for change in {"byteLength": packing["byteLength"] - 9}, {"count": 10**12}, {"byteStride": 7}:
        tree["bufferViews"][0]["extensions"][extension] = packing | change
        with pytest.raises(ValueError, match="meshopt data cannot be unpacked"):
            read_mesh(put("a.gltf", json.dumps(tree)))
