"""GML and GraphML as other programs write them, and classes that are named by `--truth`."""

import json

import numpy as np
import pytest

from manipart.io.graphs.sources import read_graph

GML = """Creator "Gephi"
graph
[
  directed 1
  node [ id "a" label "Ann [1]" graphics [ x 1.0 fill "#999999" ] side "left" ]
  node [ id "b" label "Bo &amp; Co" side "right" ]  # a comment
  node [ id "c" label "Cy" ]
  edge [ id "0" source "a" target "b" value 2.5 ]
  edge [ id "1" source "c" target "b" ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="label" for="node" id="label"/><key attr.name="side" for="node" id="d0"/>
<key attr.name="weight" for="edge" id="w"><default>2.5</default></key>
<graph edgedefault="directed">
<node id="a"><data key="label">Ann [1]</data><data key="d0">left</data></node>
<node id="b"><data key="label">Bo &amp; Co</data><data key="d0">right</data></node>
<node id="c"><data key="label">Cy</data></node>
<edge source="a" target="b"/><edge source="c" target="b"><data key="w">1</data></edge>
</graph></graphml>
"""


@pytest.mark.parametrize(("name", "text"), [("g.gml", GML), ("g.graphml", GRAPHML)])
def test_names_weights_and_classes(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    graph = read_graph(tmp_path / name, "Side")
    assert graph.names == ["Ann [1]", "Bo & Co", "Cy"]
    assert graph.classes == ["left", "right", ""]
    assert graph.weights.toarray().tolist() == [[0, 2.5, 0], [2.5, 0, 1], [0, 1, 0]]
    with pytest.raises(ValueError, match=r"no node attribute of .* 'side'"):
        read_graph(tmp_path / name, "camp")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GML[:-4], "cut off"),
        (GML + GML, "2 graphs"),
        (GML.replace('id "c"', 'id "a"'), "two nodes have the id 'a'"),
        (GML.replace('source "c"', 'source "z"'), "ends at 'z'"),
        (GML.replace("2.5", '"heavy"'), "not a number"),
        (GRAPHML[:-20], "cut off"),
        (GRAPHML.replace("<edge source", "<hyperedge/><edge source"), "hyperedges"),
        ("<gexf></gexf>", "export the network as GraphML"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    (tmp_path / "g.gml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_graph(tmp_path / "g.gml")


def test_a_column_of_classes_is_no_feature(cli, tmp_path):
    row = np.arange(80)
    x = np.random.default_rng(0).random(80) + 5 * (row < 40)
    path = tmp_path / "rows.csv"
    # As a feature, the batch would outweigh x and give the purity 1.
    np.savetxt(path, np.c_[x, 1000 * (row % 2), x], delimiter=",", header="x,batch,y", comments="")
    status, text, _ = cli("segment", path, "-k", 2, "--truth", "batch", "--json")
    report = json.loads(text)
    assert status == 0 and report["confusion"] == {"0": [20, 20], "1000": [20, 20]}


def test_nested_nodes_come_in_the_files_order(tmp_path):
    (tmp_path / "g.graphml").write_text(
        '<graphml><graph><node id="a"><graph><node id="b"><data key="side">in</data></node>'
        '<node id="c"/></graph><data key="side">out</data></node><node id="d"/>'
        '<edge source="a" target="d"/></graph></graphml>'
    )
    graph = read_graph(tmp_path / "g.graphml", "side")
    assert graph.names == ["a", "b", "c", "d"]
    assert graph.classes == ["out", "in", "", ""]
    assert graph.weights[0, 3] == 1


@pytest.mark.parametrize("written", ["NP.FLOAT64(1E-05)", '"np.float32(1e-05)"'])
def test_numpy_numbers_as_networkx_writes_them(tmp_path, written):
    (tmp_path / "g.gml").write_text(GML.replace("2.5", written).replace('"left"', "NP.INT64(3)"))
    graph = read_graph(tmp_path / "g.gml", "side")
    assert (graph.weights[0, 1], graph.classes[0]) == (1e-5, "3")
