"""A file gives the same numbers whichever option reads it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from manipart.io.fields import cell_values, read_classes, read_density, read_labels, read_mask
from manipart.io.graphs.sources import as_features
from manipart.pipeline.problem import Options, describe

REALS = {
    "--mask": lambda path: read_mask(path, 4),
    "--density": read_density,
    "--values": lambda path: cell_values(path).for_cells(4),
}
WHOLE = {"--labels": read_labels, "--truth": lambda path: read_classes(path, (4,))}
FEATURES = {"features": lambda path: as_features(path)[:, -1]}


def assert_all_read(readers, path, expected):
    for option, read in readers.items():
        assert_array_equal(read(path), expected, option)


@pytest.mark.parametrize(
    "text",
    [
        "7\n0\n-1\n1200\n",
        "My scan\n\n7.0\n0\n\u22121\n1.2e3",
        "#from a script\n7 #seed\n0\n%5 6\n-1 # none\n1200\n",
        "# name,depth\nAnn,7\nBo,0\nCy,-1\nDi,1200\n",
        "Scan 12;\nid;depth\n;mm\n0;7,0\n1;0\n2;-1\n3;1.200,0\n",
        "id,depth\n-,-\n0,7\n#1,5\n1,0\n2,-1\n3,1200\n",
        'id,depth\n0,$7\n1,0\n2,(1)\n3,"1,200.00"\n',
        ",0\n0,7\n1,0\n2,-1\n3,1200\n",
        "|id|depth|\n|---|---|\n|1|700%|\n|2|0|\n|3|-1|\n|4|1 200|\n",
        "id\uff0cdepth\n0\uff0c\uff17\n1\uff0c0\n2\uff0c\uff0d1\n3\uff0c1200\n",
    ],
)
def test_whole_numbers(put, text):
    assert_all_read(REALS | WHOLE | FEATURES, put("a.csv", text), [7, 0, -1, 1200])


@pytest.mark.parametrize("large", ['"1,250.5"', '"1.250,5"', '"1 250,5"', "1'250.5"])
def test_thousands(put, large):
    assert_all_read(REALS | FEATURES, put("a.csv", f"{large}\n3\n4\n5\n"), [1250.5, 3, 4, 5])


@pytest.mark.parametrize(
    "text",
    [
        "1,250.5\n3\n0.25\n5\n",
        "Depth, in mm\n1.250,5\n3,0\n0,25\n5,0\n",
        "1 250,5\n3\n0,25\n5\n",
        "1250,5 3 0,25 5",
        "[1250.5, 3,\n 0.25, 5]",
    ],
)
def test_a_bare_list(put, text):
    assert_all_read(REALS, put("a.txt", text), [1250.5, 3, 0.25, 5])


@pytest.mark.parametrize(
    "text",
    ['950\n"1,200"\n3\n4\n', "0\t950\n1\t1,200\n2\t3\n3\t4\n", "0;950\n1;1.200\n2;3\n3;4\n"],
)
def test_a_doubtful_number_is_refused_by_all(put, text):
    for read in (REALS | WHOLE | FEATURES).values():
        with pytest.raises(ValueError, match=r"a\.csv: row 2, .* may mean 1\.2 or 1200"):
            read(put("a.csv", text))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("header", ["", "vertex_id,value\n", "parcel,thickness\n", "Nr,label\n"])
def test_sorted_rows_return_to_their_order_whatever_the_heads(put, header, first):
    rows = "".join(f"{at + first},{value}\n" for at, value in [(2, 5), (0, 6), (3, 7), (1, 8)])
    assert_all_read(REALS | WHOLE, put("a.csv", header + rows), [6, 8, 5, 7])


@pytest.mark.parametrize(
    "text", ["NA\n1\n2\n3\n", "Ann,nan\nBo,1\nCy,2\nDi,3\n", "0,\n1,1\n2,2\n3,3"]
)
def test_a_missing_first_value_is_no_title(put, text):
    path = put("a.csv", text)
    assert_all_read(REALS, path, [np.nan, 1, 2, 3])
    for read in (WHOLE | FEATURES).values():
        with pytest.raises(ValueError, match="row 1, "):
            read(path)


def test_a_header_is_found_above_a_long_gap(put):
    density = read_density(put("a.txt", "thickness\n" + "nan\n" * 300 + "2\n"))
    assert_array_equal(density, [np.nan] * 300 + [2])


def test_a_gap_among_the_numbers_of_rows_is_refused(put):
    with pytest.raises(ValueError, match="does not number every vertex once"):
        read_labels(put("a.csv", "vertex,cell\n2,0\n,1\n0,2\n"))


@pytest.mark.parametrize("title", ["", "Trees\n"])
def test_named_classes_are_found_by_their_head(put, title):
    path = put("a.csv", f"{title}class,name\noak,Ann\nelm,Bo\noak,Cy\n")
    assert read_classes(path, (3,)).tolist() == ["oak", "elm", "oak"]


@pytest.mark.parametrize(
    "text",
    [
        "Dicke,mm\n2,5\n3,25\n7\n1,5\n",
        "Dichte,g/cm3\n2,5\n3,25\n7,0\n1,5\n",
        '"Dicke,roh"\n2,5\n3,25\n7,0\n1,5\n',
        "Dicke,roh\n2,5\n3,25\n7,00\n1,5\n",
        "Dicke\nmm\n2,5 # here, too\n3,25\n7\n1,5\n",
        "thickness\n2.5,3.25,7,1.5\n",
        "Scan 12\n2,5;3,25;7;1,5\n",
        "thickness,remark\n2.5,\n3.25,\n7,\n1.5,\n",
        "Nr|Dicke\n0|2,5\n1|3,25\n2|7,0\n3|1,5\n",
        "rank,value\n3,2.5\n2,3.25\n1,7\n4,1.5\n",
    ],
)
def test_a_list_below_its_title(put, text):
    assert_all_read(REALS, put("a.csv", text), [2.5, 3.25, 7, 1.5])


@pytest.mark.parametrize("header", ["", "vertex,value\n"])
@pytest.mark.parametrize("numbers", ["0,1,,3", ",2,3,4", "0,NA,2,3", "1,2a,2b,3"])
def test_rows_in_order_need_not_all_be_numbered(put, header, numbers):
    rows = "".join(f"{at},{value}\n" for at, value in zip(numbers.split(","), "6857", strict=True))
    assert_all_read(REALS | WHOLE, put("a.csv", header + rows), [6, 8, 5, 7])


def test_an_empty_first_column_is_no_decimal_comma(put):
    assert_all_read(REALS | WHOLE, put("a.csv", ",6\n,8\n,5\n,7\n"), [6, 8, 5, 7])


def test_three_decimals_throughout_are_read_with_a_note(put):
    with pytest.warns(UserWarning, match="read as decimal"):
        assert_all_read(REALS, put("a.txt", "1,200\n7,345\nNA\n2,000\n"), [1.2, 7.345, np.nan, 2])


def test_a_commented_header_keeps_its_classes_out_of_the_features(put):
    features = as_features(put("a.csv", "# sepal length, class\n1.5,2\n3,1\n5,2\n"))
    assert features.tolist() == [[1.5], [3], [5]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_table_gives_the_same_numbers_in_any_order_of_its_numbered_rows(put, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 30)
    values = rng.integers(2, 99, n)
    numbering = rng.choice(["vertex_id", "parcel", "Nr.", "Node ID", "Ecke", "点"])
    columns = {numbering: np.arange(n) + rng.integers(2), rng.choice(["value", "depth"]): values}
    if rng.random() < 0.5:
        columns["remark"] = np.full(n, "seen")
    heads = rng.permutation(list(columns))
    delimiter = rng.choice(list(",;\t"))
    for order in np.arange(n), np.argsort(values), rng.permutation(n):
        rows = [heads, *np.column_stack([columns[head][order] for head in heads])]
        path = put("a.csv", "".join(delimiter.join(map(str, row)) + "\n" for row in rows))
        for found in read_density(path), read_mask(path, n), read_labels(path):
            assert_array_equal(found, values)
        assert_array_equal(cell_values(path).for_cells(n), values)


@pytest.mark.filterwarnings("ignore:.*total")
@pytest.mark.parametrize(
    "text",
    [
        ",id,depth\n0,2,5\n1,0,6\n2,3,7\n3,1,8\n",  # sorted, and then given a new index
        "name,depth\ncell_2,5\ncell_0,6\ncell_3,7\ncell_1,8\n",
        "id,depth\n2,5\n0,6\n3,7\n1,8\nTotal,26\n",
    ],
)
def test_an_index_a_prefix_and_a_total_do_not_hide_the_numbers_of_rows(put, text):
    assert_all_read(REALS | WHOLE, put("a.csv", text), [6, 8, 5, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("parcel,value\n3,5\n1,6\n3,7\n2,8\n", "does not number every"),
        ("value,vertex_id\n5,3\n6,\n7,0\n8,2\n", "does not number every"),
        ("id,no,value\n0,1,5\n1,0,6\n2,3,7\n3,2,8\n", "number the rows differently"),
        ("cell,value\n0,1,950\n1,1,200\n2,2,400\n3,1,000\n", "quote a cell with a delimiter"),
        ("cell,value\n0,950\n1,1,200\n2,2,400\n3,1,000\n", "thousands separators"),
        ("vertex_id\n2\n0\n3\n1\n", "add one named"),
    ],
)
def test_faulty_numbers_of_rows_are_refused(put, text, cause):
    for read in REALS.values():
        with pytest.raises(ValueError, match=cause):
            read(put("a.csv", text))


def test_named_classes_follow_the_numbers_of_their_rows(put):
    path = put("a.csv", "sample,class\n3,oak\n1,elm\n2,ash\n")
    assert read_classes(path, (3,)).tolist() == ["elm", "ash", "oak"]


@pytest.mark.parametrize("names", [["Cy", "Ann", "Bo"], ["30", "10", "20"], ["3", "1", "2"]])
def test_rows_may_name_the_vertices_of_a_graph(put, names):
    edges = f"source,target\n{names[0]},{names[1]}\n{names[1]},{names[2]}\n"
    rows = "".join(f"{name},{names.index(name) + 1}\n" for name in sorted(names, reverse=True))
    problem = describe(put("g.csv", edges), Options(density=put("a.csv", "node,density\n" + rows)))
    found = dict(zip(problem.source.vertex_names, problem.density.values, strict=True))
    assert [found[name] for name in names] == [1, 2, 3]


def test_an_index_does_not_hide_a_repeated_vertex(put):
    with pytest.raises(ValueError, match="does not number every vertex once"):
        read_density(put("a.csv", ",vertex,value\n0,2,5\n1,0,6\n2,2,7\n3,1,8\n"))


@pytest.mark.parametrize("first", ["950", "3 100"])
def test_spaces_may_mark_thousands_in_a_list(put, first):
    path = put("a.csv", f"value\n{first}\n1 200\n2 400\n4 000\n")
    assert_all_read(REALS, path, [int(first.replace(" ", "")), 1200, 2400, 4000])


@pytest.mark.parametrize(
    "text",
    [
        "950\n1.200\n2.400\n3\n",
        "id,v\n0,$950\n1,$1.200\n2,$2.400\n3,$3\n",
        "id;v\n0;950\n1;1,200\n2;2,400\n3;3\n",
        "id;v\n0;1.950\n1;1.200\n2;2.400\n3;3.000\n",
        "1,200\n2,400\n3,100\n4,000",
    ],
)
def test_what_may_mark_thousands_gets_a_note(put, text):
    for read in REALS.values():
        with pytest.warns(UserWarning, match="thousands"):
            read(put("a.csv", text))
