"""Marks as a few rows, in place of a label for each vertex."""

import networkx as nx
import numpy as np
import pytest

import manipart as mp
from manipart.domains.meshing.grids import grid_faces

pytestmark = pytest.mark.filterwarnings("ignore:edges too long")

# A flat grid of 11 by 11 vertices. Vertex 11 j + i lies at (i, j, 0).
POINTS = np.column_stack([np.arange(121) % 11, np.arange(121) // 11, np.zeros(121)])
SHEET = POINTS, grid_faces(np.arange(121).reshape(11, 11))
DENSE = np.full(121, -1)
DENSE[[24, 96]] = 1, 0


def labels(source, fixed, **options):
    return mp.partition(source, 2, fixed=fixed, restarts=1, rng=0, **options).labels


@pytest.mark.parametrize(
    "text",
    [
        "vertex,cell\n24,1\n96,0\n",
        "24 1\n96 0",
        "My marks\r\n\r\nCell;Vertex ID;Note\r\n0;96;head\r\n1;24;foot\r\n",
        ",vertex,cell\n0,24,1.0\n1,96,0.0\n",
        "x,y,z,cell\n2.2,1.9,0.1,1\n8,8,0,0\n",
        "2,2;1,9;0,1;1\n8;8;0;0\n",
        '"part","Points:0","Points:1","Points:2"\n1,2,2,0\n0,8,8,0\n',
    ],
)
def test_a_table_of_marks_means_what_the_whole_list_does(tmp_path, text):
    (tmp_path / "marks.csv").write_text(text)
    assert np.array_equal(labels(SHEET, tmp_path / "marks.csv"), labels(SHEET, DENSE))


@pytest.mark.parametrize(
    "fixed", [{24: 1, 96: 0}, "24=1, 96=0", [(24, 1), (96, 0)], [(2, 2, 0, 1), (8, 8, 0, 0)]]
)
def test_so_do_a_dict_a_line_and_rows(fixed):
    assert np.array_equal(labels(SHEET, fixed), labels(SHEET, DENSE))


@pytest.mark.parametrize("text", ["24,1", "2 2 0 1"])
def test_one_row_is_one_mark(tmp_path, text):
    (tmp_path / "mark.txt").write_text(text)
    assert np.array_equal(labels(SHEET, tmp_path / "mark.txt"), labels(SHEET, {24: 1}))


def test_a_graph_is_marked_by_its_names(tmp_path):
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate("hgfedcba")))
    assert labels(graph, {"a": 0, "h": 1}).tolist() == [1] * 4 + [0] * 4
    edges = tmp_path / "edges.csv"
    np.savetxt(edges, np.array(nx.barbell_graph(4, 0).edges) + 1, "%d", ",", header="from,to")
    assert labels(edges, "4=1,8=0").tolist() == [1] * 4 + [0] * 4  # vertex number 4 is named 5


def test_a_point_marks_a_voxel():
    voxels = np.ones((16, 4, 4), bool)
    cells = labels(voxels, [(2, 2, 2, 1), (14, 2, 2, 0)])
    assert (cells[:6] == 1).all() and (cells[10:] == 0).all()


def test_a_point_on_a_large_face_is_not_far_off():
    square = POINTS[[0, 10, 120, 110]], np.array([[0, 1, 2], [0, 2, 3]])
    assert labels(square, [(3, 3, 0, 1), (7, 7, 0, 0)])[[0, 2]].tolist() == [1, 0]


def test_a_note_names_a_mark_that_is_masked():
    with pytest.warns(UserWarning, match=r"leaves out are ignored: 1 \(vertex 96\)"):
        labels(SHEET, [(8, 8, 0, 0)], mask=POINTS[:, 0] < 6)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({121: 0}, "vertex 121, but those of the mesh are 0 to 120"),
        ({-1: 0}, "vertex -1"),
        ({1.5: 0}, "the vertex 1.5"),
        ("nose=1", "'nose', which is no vertex"),
        ("3=hand", "the cell 'hand'"),
        ("3=1,4", "no file, and no list of marks"),
        ("3=1,3=0", "both the cells 1 and 0"),
        ({3: 2}, "labels run from 0 to 1"),
        ([(5.5, 5.5, 3, 0)], "which is 3 from the mesh"),
        (np.column_stack([np.arange(100), np.zeros(100)]), "give one each"),
    ],
)
def test_a_faulty_mark_is_refused(fixed, message):
    with pytest.raises(ValueError, match=message):
        labels(SHEET, fixed)
