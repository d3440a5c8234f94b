import numpy as np
import pytest

from manipart.io.graphs.sources import as_graph, read_graph

PAW = np.array([[0, 1, 3, 0], [1, 0, 2, 0], [3, 2, 0, 0.5], [0, 0, 0.5, 0]])


@pytest.fixture
def read(tmp_path):
    def saved(text, name="graph.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return read_graph(tmp_path / name)

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "z b 1\nb c 2\nc z 3\nc d 0.5\n",
        "# friends\nz\tb\t1\nb\tc\t2\n\nc\tz\t3\nc\td\t0,5\n",
        "Who knows whom\nSource;Target;Weight\nz;b;1\nb;c;2\nc;z;3\nc;d;0,5\n",
        "who,whom,often\nz,b,1\nb,c,2\nc,z,3\nc,d,0.5\n",
        "Id,Weight,To,From\n1,1,b,z\n2,2,c,b\n3,3,z,c\n4,0.5,d,c\n",
        "z b {}\nb c {'weight': 2}\nc z {'colour': 'red', 'weight': 3}\nc d {'weight': 0.5}\n",
        "z b 1\nb z 1\nb c 2\nc z 1\nc z 2\nc d 0.5\nd c 0.25\n",
    ],
)
def test_named_vertices_come_as_they_first_occur(read, text):
    graph = read(text)
    assert graph.names == ["z", "b", "c", "d"]
    assert (graph.weights.toarray() == PAW).all()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2 3\n0 1\n1 2\n2 0\n", None),
        ("10,11\n8,9\n9,10\n10,8\n", ["8", "9", "10", "11"]),
        ("# FromNodeId\tToNodeId\n70\t900\n5\t30\n30\t70\n70\t5\n", ["5", "30", "70", "900"]),
        ("2.0,3.0\n0.0,1.0\n1.0,2.0\n2.000e+00,0\n", None),
    ],
)
def test_numbered_vertices_come_in_rising_order(read, text, names):
    graph = read(text)
    assert graph.names == names
    assert (graph.weights.toarray() == (PAW > 0)).all()


def test_an_unknown_header_above_names_is_noted(read):
    graph = read("person,friend\nz,b\nb,c\nc,z\nc,d\n")
    assert graph.names == ["z", "b", "c", "d"]
    assert "row 1 was taken for a header" in " ".join(graph.notes)


def test_only_doubtful_edges_are_noted(read):
    assert read("from to\nz b\nb c\nb z\n").notes == ()
    assert "not symmetric" in read("from to w\nz b 1\nb c 1\nb z 2\n").notes[0]
    assert "listed again" in read("from to\nz b\nb c\nz b\n").notes[0]
    assert "'b' and 'B'" in read("from to\nz b\nB c\nc z\n").notes[0]
    assert read("from to\nz \u00e9\ne\u0301 c\n").n == 3


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,1\n1,2\n2,0\n2,3\n",
        "0.5 1\n1 2\n2 0\n2 3\n",
        "664 550\n665 557\n597 575\n618 551\n",
        "age,children\n30,1\n41,2\n25,0\n30,2\n",
        "ann,oak,1.5\nbo,oak,2\ncy,elm,3\ndi,elm,1\n",
    ],
)
def test_these_are_tables(read, text):
    assert len(read(text).features) == 4


@pytest.mark.parametrize("text", ["70 900\n5 30\n30 70\n70 5\n", "a,b\n2,3\n0,1\n1,2\n2,0\n"])
def test_what_may_be_either_is_refused_until_the_ending_tells(read, text):
    with pytest.raises(ValueError, match=r"row \d, column 1 .*'source' and 'target'.*'x' and 'y'"):
        read(text)
    assert (read(text, "graph.edges").weights.toarray() == (PAW > 0)).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 1\nb c -2\nc a 1\n", "row 2, column 3 has the negative weight -2"),
        ("a b 1\nb c nan\nc a 1\n", "row 2, column 3 is missing"),
        ("a b 1\nb c\nc a 1\n", "row 2, column 3 is missing"),
        ("source,target\na,b\nb,\nc,a\n", "row 3, column 2 .* is missing"),
        ("0 1\n1 2\n2 3\n3 4\n4 O\n5 0\n", "row 5, column 2 has 'O'"),
        ("a\nb\n", "stands alone"),
    ],
)
def test_a_faulty_edge_is_named(read, text, message):
    with pytest.raises(ValueError, match=f"graph.edges.*{message}"):
        read(text, "graph.edges")


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_networkx_graphs_keep_their_order_and_names(kind):
    nx = pytest.importorskip("networkx")
    network = getattr(nx, kind)()
    network.add_nodes_from([3, (0, 1), "lone", 1])
    network.add_weighted_edges_from([(1, 3, 2.5), (3, (0, 1), 1), (3, (0, 1), 4)])
    network.add_edge(1, (0, 1))
    graph = as_graph(network)
    assert graph.names == ["3", "(0, 1)", "lone", "1"]
    assert (graph.weights.toarray() == nx.to_numpy_array(network.to_undirected())).all()
    network.add_edge("lone", 1, weight=-1)
    with pytest.raises(ValueError, match="negative weight -1 between 'lone' and '1'"):
        as_graph(network)


LIKES = np.random.default_rng(0).random((90, 60)) < 0.15
PAIRS = "".join(f"{user},{item}\n" for user, item in np.argwhere(LIKES) + 1)


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("user,item\n" + PAIRS, "item 60"),
        ("userId,movieId,timestamp\n" + PAIRS.replace("\n", ",964982703\n"), "movieId 60"),
        ("% bip unweighted\n% 800 90 60\n" + PAIRS.replace(",", " "), "right 60"),
        (
            "%bip posweighted\n" + PAIRS.replace("\n", ",1,964982703\n").replace(",", "\t"),
            "right 60",
        ),
        ("% bip\nbee,plant\n" + PAIRS, "plant 60"),
    ],
    ids=range(5),
)
def test_two_kinds_of_vertex_are_kept_apart(read, text, last):
    graph = read(text)
    assert (graph.n, graph.names[-1]) == (150, last)
    assert np.array_equal(graph.weights.toarray()[:90, 90:], LIKES)
    assert graph.weights.nnz == 2 * LIKES.sum()


@pytest.mark.parametrize("name", ["graph.csv", "graph.edges"])
@pytest.mark.parametrize("header", ["", "bee,plant\n", "source,target\n"])
def test_what_may_be_two_kinds_gets_a_note(read, header, name):
    assert "first line is '% bip'" in " ".join(read(header + PAIRS, name).notes)


def test_one_kind_gets_no_such_note(read):
    friends = np.argwhere(np.triu(LIKES[:60], 1))
    assert read("from,to\n" + "".join(f"{a},{b}\n" for a, b in friends)).notes == ()
    assert read("x,y\n" + PAIRS).notes == ()


@pytest.mark.parametrize(
    ("units", "total"), [(",,km\n", ""), ("-,-,-\n", ""), ("", "Total,,6.5\n")]
)
def test_units_and_a_total_are_no_edges(read, units, total):
    graph = read(f"source,target,weight\n{units}z,b,1\nb,c,2\nc,z,3\nc,d,0.5\n{total}")
    assert (graph.weights.toarray() == PAW).all()
    assert "skipped" in graph.notes[0]
    assert read("from to\nz b\nsum z\n").names == ["z", "b", "sum"]
