"""Text files as other programs write them."""

import json

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite
from sklearn.datasets import load_iris

import manipart as mp
from manipart.io.graphs.sources import read_graph
from manipart.io.meshes.readers import read_mesh
from tests.io import samples

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]


def ply(properties, body):
    declared = "".join(f"property float {name}\n" for name in properties.split())
    faces = "element face 2\nproperty list uchar int vertex_indices\n"
    return f"ply\nformat ascii 1.0\nelement vertex 4\n{declared}{faces}end_header\n{body}"


SQUARES = {
    "planar.obj": "v 0 0\nv 1 0\nv 1 1\nv 0 1\nf 1 2 3 4\n",
    "planar.off": "OFF\n4 1 0\n0 0\n1 0\n1 1\n0 1\n4 0 1 2 3\n",
    "planar.ply": ply("x y", "0 0\n1 0\n1 1\n0 1\n3 0 1 2\n3 0 2 3\n"),
    "free.off": "OFF\n4 1 0\n0 0 0 1 0 0\n1 1 0 0 1 0\n4 0 1 2 3\n",
    "one_line.off": "OFF 4 2 0 0 0 0 1 0 0 1 1 0 0 1 0 3 0 1 2 3 0 2 3",
    "narrow.off": "OFF\n4 1 0\n" + "\n".join("000100110010" + "40123"),
    "nan.obj": "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvn -1.#IND 1.#QNAN 0\nf 1//1 2//1 3//1 4//1\n",
    "nan.ply": ply(
        "x y z quality", "0 0 0 -nan(ind)\n1 0 0 1.#INF\n1 1 0 -1.#IND\n0 1 0 1\n3 0 1 2\n3 0 2 3\n"
    ),
}


@pytest.mark.parametrize("name", SQUARES)
def test_the_unit_square(put, name):
    mesh = read_mesh(put(name, SQUARES[name]))
    assert_array_equal(mesh.points, SQUARE)
    assert samples.area(mesh.points, mesh.triangles) == 1 and not mesh.attributes.notes


def test_undeclared_numbers_of_a_ply_are_ignored_with_a_note(put):
    text = ply("x y z", "0 0 0\n1 0 0 9\n1 1 0\n0 1 0\n3 0 1 2 3 0 1\n3 0 2 3 255 0 0\n")
    mesh = read_mesh(put("a.ply", text))
    assert_array_equal(mesh.points, SQUARE)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert mesh.attributes.notes == ("numbers that the header does not declare were ignored: 7",)


def test_one_short_vertex_does_not_make_a_mesh_planar(put):
    with pytest.raises(ValueError, match="needs three coordinates"):
        read_mesh(put("a.obj", "v 0 0 0\nv 1 0 0\nv 1 1\nf 1 2 3\n"))


def test_unsigned_weights(tmp_path):
    weights = np.array([[0, 3], [3, 0]], np.uint32)
    mmwrite(tmp_path / "a.mtx", sparse.coo_array(weights))
    assert "unsigned-integer" in (tmp_path / "a.mtx").read_text()
    assert_array_equal(read_graph(tmp_path / "a.mtx").weights.toarray(), weights)


@pytest.mark.parametrize("options", [{}, {"data": False}, {"delimiter": ","}, {"delimiter": "\t"}])
@pytest.mark.parametrize("rename", [tuple, lambda at: (("a b", np.int64(at[0])), at[1])])
def test_networkx_s_tuples_are_names(tmp_path, options, rename):
    network = nx.relabel_nodes(nx.grid_2d_graph(4, 4), rename)
    nx.write_edgelist(network, tmp_path / "a.edgelist", **options)
    graph = read_graph(tmp_path / "a.edgelist")
    assert sorted(graph.names) == sorted(map(str, network))
    assert graph.weights.sum() == 2 * 24


def test_networkx_s_names_with_spaces_are_refused(tmp_path):
    nx.write_edgelist(nx.cycle_graph(["New York", "San Jose", "El Paso"]), tmp_path / "a.edgelist")
    with pytest.raises(ValueError, match="names with spaces"):
        read_graph(tmp_path / "a.edgelist")


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("1e3,1000\n1000,2E1\n2E1,20", ["20", "2E1", "1000", "1e3"]),
        ("1e+05,7\n100000,8.0\n8,7", ["7", "8", "100000"]),  # as R and pandas write numbers
        ("9007199254740993.0,9007199254740992.0", ["9007199254740992", "9007199254740993"]),
    ],
)
def test_names_merge_only_if_a_program_has_respelt_one(put, rows, names):
    assert read_graph(put("a.csv", f"source,target\n{rows}\n")).names == names


def test_an_array_gets_the_note_on_scales(tmp_path):
    features = np.random.default_rng(0).normal(size=(40, 3)) * [1, 1000, 1]
    np.save(tmp_path / "a.npy", features)
    for source in tmp_path / "a.npy", features:
        with pytest.warns(UserWarning, match="column 2 has over 99% of the variance"):
            mp.partition(source, 1)


@pytest.mark.parametrize(
    "header", ["", "a,b,c,d,y", "a,b,c,d,target", "150,4,setosa,versicolor,virginica"]
)
def test_a_numeric_column_of_classes_is_read_and_is_no_feature(cli, tmp_path, header):
    features, classes = load_iris(return_X_y=True)
    path = tmp_path / "iris.csv"
    np.savetxt(path, np.column_stack([features, classes]), "%g", ",", header=header, comments="")
    words = "-k", 3, "--restarts", 1, "--json", "-o", tmp_path / "a.npz"
    status, text, notes = cli("partition", path, "--truth", path, *words)
    assert status == 0, notes
    assert {name: sum(row) for name, row in json.loads(text)["confusion"].items()} == dict.fromkeys(
        "012", 50
    )
    assert_array_equal(np.load(tmp_path / "a.npz")["features"], features)
