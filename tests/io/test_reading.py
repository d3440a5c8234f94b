import base64
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manipart.io.meshes.readers import is_mesh_file, read_mesh
from tests.io import samples
from tests.io.samples import CONCAVE, FORMATS, POLYGON_FORMATS, TETRA, area


def assert_is(mesh, points, faces):
    assert_array_equal(mesh.points, points)
    assert_array_equal(mesh.triangles, faces)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_plain_and_gzipped_in_capitals(put, name):
    blob = samples.blob(1)
    data = FORMATS[name](*blob)
    for path in put(name, data), put(name.upper() + ".GZ", gzip.compress(data)):
        assert is_mesh_file(path)
        assert_is(read_mesh(path), *blob)


@pytest.mark.parametrize("name", POLYGON_FORMATS)
def test_concave_faces_keep_their_area_and_their_number(put, name):
    mesh = read_mesh(put(name, FORMATS[name](*CONCAVE)))
    assert area(mesh.points, mesh.triangles) == pytest.approx(4)
    assert mesh.face_index.tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("name", ["a.obj", "a.off", "text.ply", "text.stl", "a.gltf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_text_as_editors_save_it(put, name, encoding, newline):
    blob = samples.blob(0)
    text = FORMATS[name](*blob).decode().replace("\n", newline)
    assert_is(read_mesh(put(name, text.encode(encoding))), *blob)


VERTICES = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\n"
OBJ_TETRAHEDRA = {
    "a normal for each face": VERTICES
    + "vn 0 0 1\n" * 4
    + "f 1//1 3//1 2//1\nf 1//2 2//2 4//2\nf 2//3 3//3 4//3\nf 1//4 4//4 3//4\n",
    "twelve texture coordinates": VERTICES
    + "vt 0 0\n" * 12
    + "f 1/1 3/2 2/3\nf 1/4 2/5 4/6\nf 2/7 3/8 4/9\nf 1/10 4/11 3/12\n",
    "groups and negative indices": "mtllib gone.mtl\n# pièce C:\\parts\\\nv 0 0 0\nv 1 0 0\n"
    "v 0 2 0\ng a\nusemtl red\nf -3 -1 -2\no b\nv 0 0 3\nf -4 -3 -1\ns off\nf 2 3 -1\nf 1 4 3",
    "colours, tabs, continued lines": " v\t0 0 0 1 0 0\nv 1,0 0 0 # note\nv 0 2e0 0 1\nv 0 0 +3.\n"
    "l 1 2\nf 1 3 \\\n 2\nf\t1 2 4 \nf 2/1/1 3/1/1 4/1/1# note\nf 1 4 3\n",
}


@pytest.mark.parametrize("case", OBJ_TETRAHEDRA)
def test_obj_keeps_the_order_of_its_v_lines(put, case):
    assert_is(read_mesh(put("a.obj", OBJ_TETRAHEDRA[case].encode("latin-1"))), *TETRA)


@pytest.mark.parametrize(
    "head", ["OFF\n3 1 0", "COFF\n# note\n\n3 1 3", "OFF3 1 0", "STCNOFF 3 1", "3 1 0"]
)
def test_off_variants(put, head):
    text = f"{head}\n0 0 0 9 9 9 255\n1 0 0 9 9 9 255\n0 2 0\n3 0 2 1 0.5 0.5 0.5\n"
    assert_is(read_mesh(put("a.off", text)), TETRA[0][:3], [[0, 2, 1]])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_stl_welds_by_relative_distance(put, scale):
    points = [[0, 0, 0], [0.500000004, 1, 0], [1, 0, 0], [0.500000006, 1, 0], [1.5, 1, 0]]
    data = samples.text_stl(scale * np.array(points), [[0, 2, 1], [2, 4, 3]])
    mesh = read_mesh(put("a.stl", data))
    assert len(mesh.points) == 4
    assert mesh.triangles.tolist() == [[0, 1, 2], [1, 3, 2]]


def test_binary_stl_with_padding_or_no_count(put):
    blob = samples.blob(0)
    data = samples.binary_stl(*blob)
    assert_is(read_mesh(put("a.stl", data + b"\n" * 7)), *blob)
    assert_is(read_mesh(put("a.stl", data[:80] + bytes(4) + data[84:])), *blob)


def test_text_stl_with_a_padded_name_or_on_one_line(put):
    blob = samples.blob(0)
    data = samples.text_stl(*blob)
    assert_is(read_mesh(put("a.stl", data.replace(b"test", b"test\0\0"))), *blob)
    assert_is(read_mesh(put("a.stl", data.replace(b"\n", b" "))), *blob)


def test_ply_triangle_strips(put):
    head = "ply\nformat ascii 1.0\nelement vertex 4\n"
    head += "".join(f"property float {axis}\n" for axis in "xyz")
    head += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    mesh = read_mesh(put("a.ply", head + "0 0 0\n1 0 0\n0 2 0\n0 0 3\n8 0 2 1 3 -1 0 1 3\n"))
    assert mesh.triangles.tolist() == [[0, 2, 1], [1, 2, 3], [0, 1, 3]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xyz", "0 0 0\n1.5 2 3 0 0 1\n"),
        ("a.xyz", "2\nX,Y,Z\n0,0,0\n1.5,2,3\n"),
        ("a.xyz", "//X;Y;Z\n0;0;0\n1,5;2;3\n\n"),
        ("a.xyz", "Scan 1 of 2\nname,Z,Y,X,note\np,0,0,0,\nq,3,2,1.5,checked\n"),
        ("a.xyz", "// X Y Z\n0 0 0 roof\n1,5 2 3 wall\n"),
        ("a.obj", "v 0 0 0\nv 1.5 2 3\n"),
        ("a.ply", samples.ply([[0, 0, 0], [1.5, 2, 3]], [])),
    ],
)
def test_points_alone(put, name, content):
    assert_is(read_mesh(put(name, content)), [[0, 0, 0], [1.5, 2, 3]], np.empty((0, 3)))


SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)


def read_tree(put, tree):
    return read_mesh(put("a.gltf", json.dumps(tree)))


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 3, 2]), (6, [0, 1, 2, 3])])
def test_gltf_strips_and_fans(put, mode, order):
    mesh = read_tree(put, samples.gltf_tree(SQUARE, order, mode))
    a, b, c = mesh.points[mesh.triangles.T]
    assert_allclose(np.cross(b - a, c - a), [[0, 0, 1]] * 2)


def test_gltf_nested_transforms_and_instances(put):
    tree = samples.gltf_tree(SQUARE, [0, 1, 2, 3], 6)
    quarter = [0, 0, 0.5**0.5, 0.5**0.5]
    tree["nodes"] = [
        {"children": [1, 2], "matrix": [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 2, 0, 0, 0, 7, 1]},
        {"mesh": 0},
        {"mesh": 0, "translation": [5, 0, 0], "rotation": quarter, "scale": [3, 1, 1]},
        {"mesh": 0, "name": "in no scene"},
    ]
    turned = [[10, 0, 7], [10, 6, 7], [8, 6, 7], [8, 0, 7]]
    assert_allclose(read_tree(put, tree).points, [*(2 * SQUARE + [0, 0, 7]), *turned], atol=1e-12)


def test_gltf_gpu_instances(put):
    tree = samples.gltf_tree(SQUARE, [0, 1, 2, 3], 6)
    tree["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0}}}
    mesh = read_tree(put, tree)
    assert (len(mesh.points), area(mesh.points, mesh.triangles)) == (9, 4)


def test_gltf_sparse_accessor_and_separate_buffer(put):
    tree = samples.gltf_tree(SQUARE, [0, 1, 2, 3], 6)
    indices = {"bufferView": 1, "byteOffset": 12, "componentType": 5125}
    tree["accessors"][0]["sparse"] = {"count": 1, "indices": indices, "values": {"bufferView": 2}}
    tree["bufferViews"].append({"buffer": 1, "byteLength": 12})
    tree["buffers"].append({"uri": "my%20data.bin", "byteLength": 12})
    with pytest.raises(ValueError, match=r"a\.gltf.*my data\.bin does not exist"):
        read_tree(put, tree)
    put("my data.bin", np.array([0, 5, 0], "<f4").tobytes())
    assert read_tree(put, tree).points[3].tolist() == [0, 5, 0]


def test_gltf_interleaved_attributes(put):
    tree = samples.gltf_tree(np.c_[-SQUARE, SQUARE].reshape(-1, 3), [0, 1, 2, 3], 6)
    tree["accessors"][0] |= {"count": 4, "byteOffset": 12}
    tree["bufferViews"][0]["byteStride"] = 24
    assert_array_equal(read_tree(put, tree).points, SQUARE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nodes": [{"children": [0]}]}, "reached twice"),
        ({"buffers": [{"uri": "/elsewhere/a.bin"}]}, "not beside it"),
        ({"buffers": [{"uri": "%2E%2E/a.bin"}]}, "not beside it"),
        ({"buffers": [{"uri": "data:," + base64.b64encode(b"short").decode()}]}, "past the end"),
    ],
)
def test_gltf_refusals(put, change, cause):
    with pytest.raises(ValueError, match=cause):
        read_tree(put, samples.gltf_tree(*TETRA) | change)


def test_vtk_strips_gzipped(put):
    data = gzip.compress(samples.vtk(SQUARE, [[0, 1, 3, 2]], "TRIANGLE_STRIPS"))
    assert_is(read_mesh(put("a.VTK.gz", data)), SQUARE, [[0, 1, 3], [3, 1, 2]])


def test_vtu_gives_its_boundary_on_its_own_points(tmp_path):
    import pyvista as pv

    grid = pv.ImageData(dimensions=(3, 3, 3)).cast_to_unstructured_grid()
    grid.save(tmp_path / "a.vtu")
    mesh = read_mesh(tmp_path / "a.vtu")
    assert_array_equal(mesh.points, grid.points)
    assert area(mesh.points, mesh.triangles) == pytest.approx(24)
    assert np.setdiff1d(range(27), mesh.triangles).tolist() == [13]


def test_gmsh_ignores_the_tagged_faces_of_a_volume(tmp_path):
    import meshio

    points = np.vstack([TETRA[0], TETRA[0].mean(axis=0)])
    cells = [("triangle", [[0, 1, 4]]), ("tetra", np.c_[TETRA[1][:, ::-1], [4] * 4])]
    meshio.write(tmp_path / "a.msh", meshio.Mesh(points, cells), "gmsh22")
    mesh = read_mesh(tmp_path / "a.msh")
    assert_array_equal(mesh.points, points)
    assert sorted(np.sort(mesh.triangles).tolist()) == sorted(np.sort(TETRA[1]).tolist())


def test_freesurfer_is_known_by_its_first_bytes(put):
    path = put("rh.sphere.reg", samples.freesurfer(*TETRA))
    assert is_mesh_file(path)
    assert_is(read_mesh(path), *TETRA)
    assert not is_mesh_file(put("edges.txt", "0 1\n"))


@pytest.mark.parametrize(
    ("name", "library"), [("a.3mf", "lib3mf"), ("a.gii", "nibabel"), ("lh.white", "nibabel")]
)
def test_a_missing_extra_is_named(put, monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ValueError, match=rf"{name}.*{library}.*manipart\[formats\]"):
        read_mesh(put(name, "content"))


def test_common_formats_load_no_mesh_library(put):
    paths = [put(name, write(*TETRA)) for name, write in FORMATS.items()]
    script = (
        "import sys; from manipart.io.meshes import readers; import manipart.io.outputs\n"
        "assert readers.as_mesh(object()) is None\n"
        "for path in sys.argv[1:]: readers.read_mesh(path)\n"
        "assert not {'trimesh', 'pyvista', 'vtkmodules'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *paths], check=True)
