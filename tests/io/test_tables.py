import codecs
import csv
import gzip
import json

import numpy as np
import pytest

import manipart as mp
from manipart.io.graphs.sources import as_graph, read_graph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = ["José", "Ann Lee", "Bo", "Cy"]
VALUES = [[1.5, 1200.25], [2.25, 980.5], [-0.75, 1500], [3.125, 2210.75]]
PLAIN = """name,length,mass,kind
José,1.5,1200.25,oak
Ann Lee,2.25,980.5,oak
Bo,-0.75,1500,elm
Cy,3.125,2210.75,elm
"""
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": PLAIN.encode(),
    "mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16 tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal commas": GERMAN.encode(),
    "tabs and decimal commas": GERMAN.replace(";", "\t").encode(),
    "spaces and decimal commas": GERMAN.replace("Ann Lee", '"Ann Lee"').replace(";", "  ").encode(),
    "thousands": GERMAN.replace("1200", "1.200").replace("1500", "1.500").encode(),
    "quoted thousands": PLAIN.replace("1200.25", '"1,200.25"').encode(),
    "all quoted": "\n".join(
        '"' + r.replace(";", '","') + '"' for r in GERMAN.splitlines()
    ).encode(),
    "declared": ("sep=;\n" + GERMAN).encode(),
    "title": ("Trees, by plot;;;\nYear;2024\n;;;\n" + GERMAN).encode(),
    "units": PLAIN.replace("kind\n", "kind\n,cm,g,\n").encode(),
    "empty rows": PLAIN.replace("\n", "\n,,,\n\n").encode(),
    "offset": "".join(f",{row},\n" for row in ["Trees", *PLAIN.splitlines()]).encode(),
    "no header": PLAIN.partition("\n")[2].encode(),
    "comments": ("# trees\n" + PLAIN.replace("Bo,", "# felled, in May\nBo,")).encode(),
    "row names of R": PLAIN.removeprefix("name,").encode(),
    "numbered classes": PLAIN.replace("kind", "class")
    .replace("oak", "1")
    .replace("elm", "2")
    .encode(),
}


@pytest.fixture
def read(tmp_path):
    def saved(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_graph(path)

    return saved


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_read_as_it_was_saved(read, form):
    table = read(SAVED[form])
    assert table.features.tolist() == VALUES
    assert table.names == NAMES


@pytest.mark.parametrize(
    "text",
    [
        ",0,1\n0,1.5,2.5\n1,3.5,4.5\n2,5.5,0.5\n",
        "0,1\n1.5,2.5\n3.5,4.5\n5.5,0.5\n",
        "0,1,kind\n1.5,2.5,a\n3.5,4.5,a\n5.5,0.5,b\n",
        "0,1,target\n1.5,2.5,0\n3.5,4.5,0\n5.5,0.5,1\n",
        "id,a,b\n7,1.5,2.5\n3,3.5,4.5\n9,5.5,0.5\n",
        "name,2019,2021\na,1.5,2.5\nb,3.5,4.5\nc,5.5,0.5\n",
        "# x y\n1.5e+00 2.5e+00\n3.5e+00 4.5e+00\n5.5e+00 5e-01\n",
        "Survey 2024\nleft right\n1.5 2.5\n3.5 4.5\n5.5 .5\n",
        "a,b\n$1.50,250%\n$3.50,450%\n$5.50,50%\n",
    ],
)
def test_heads_and_row_numbers_are_not_data(read, text):
    assert read(text).features.tolist() == [[1.5, 2.5], [3.5, 4.5], [5.5, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("980.5", ""), r"row 3, column 3 \('mass'\) is missing"),
        (PLAIN.replace("1.5,", "NA,"), r"row 2, column 2 \('length'\) is missing \(NA\)"),
        (PLAIN.replace("1.5,", "long,"), r"row 2, column 2 \('length'\) has 'long'"),
        ("Trees\n\n" + PLAIN.replace("1500", "inf"), r"row 6, column 3 \('mass'\) has 'inf'"),
        ("name,age\nAnn,old\nBo,3\nCy,4\n", "row 2, column 2 .* has 'old'"),
        ("1.5,oops\n2.5,1\n3.5,2\n4.5,3\n", "row 1, column 2 has 'oops'"),
        ("1.5\n2.5,1\n3.5,2\n4.5,3\n", "row 1, column 2 is missing"),
        ("1.5,1\n2.5,1\n3.5,2\n4.5", "row 4, column 2 is missing"),
        (PLAIN.replace("Ann Lee", "Lee, Ann"), "row 3, column 5 has 'oak'"),
        ("a,b\n1,5,2,5\n3,5,4,5\n5,5,6,5\n", "row 2, column 3 has '2'"),
        ("a\tb\n7\t1,234\n8\t56\n9\t3\n", "row 2, column 2 .* may mean 1.234 or 1234"),
        ("a;b\n7;56\n8;1.234\n9;3\n", "row 3, column 2 .* may mean 1.234 or 1234"),
        (PLAIN + "Total,6.125,5891.5,\n", "row 6, column 1 .* has 'Total'"),
        ("a,b,c,d\nw,x,y,z\n", "no column of numbers"),
        ("<!DOCTYPE html><html>", "web page"),
    ],
)
def test_a_fault_is_named_by_row_and_column(read, text, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read(text)


def test_what_was_assumed_is_noted(read):
    assert "column 4 ('kind')" in " ".join(read(PLAIN).notes)
    assert "column 3 ('mass') has over 99%" in " ".join(read(PLAIN).notes)
    assert "row 1, 2" in " ".join(read(SAVED["title"]).notes)
    assert "Windows-1252" in " ".join(read(SAVED["windows"]).notes)
    assert read("x,y\n1,2.5\n3,4\n5,1\n").notes == ()


@pytest.mark.parametrize(
    "text", [",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n", "a,b,c\n0,2,0\n2,0,1\n0,1,0\n"]
)
def test_a_symmetric_table_is_a_weight_matrix(read, text):
    graph = read(text)
    assert graph.weights.toarray().tolist() == [[0, 2, 0], [2, 0, 1], [0, 1, 0]]
    assert graph.names == ["a", "b", "c"]
    assert "read as weights" in graph.notes[-1]


class Frame(dict):
    columns = property(list)


def test_a_data_frame_keeps_its_names_and_drops_its_classes():
    length, mass = np.transpose(VALUES)
    frame = Frame(kind=["oak"] * 4, length=length, mass=mass.astype(object))
    frame.index = NAMES
    table = as_graph(frame)
    assert (table.features.tolist(), table.names) == (VALUES, NAMES)
    length[2] = np.nan
    with pytest.raises(ValueError, match=r"row 3, column 2 \('length'\) is missing"):
        as_graph(frame)


def test_a_data_frame_of_edges():
    graph = as_graph(Frame(source=[5, 7], target=[7, 9], weight=[0.5, 2]))
    assert graph.weights.toarray().tolist() == [[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]]
    assert graph.names == ["5", "7", "9"]


def test_names_reach_the_csv_as_text_and_classes_give_the_purity(cli, tmp_path):
    rows = [f"={i}+1,{i + 20 * (i > 5)}.5,{'oak' if i > 4 else 'elm'}\n" for i in range(12)]
    table, out = tmp_path / "trees.csv", tmp_path / "cells.csv"
    table.write_text("name,height,kind\n" + "".join(rows))
    status, text, _ = cli("partition", table, "-k", 2, "-o", out, "--truth", table, "--json")
    assert status == 0
    assert json.loads(text)["purity"] == 11 / 12
    assert sorted(json.loads(text)["confusion"]["oak"]) == [1, 6]
    written = list(csv.DictReader(out.read_text().splitlines()))
    assert [row["name"] for row in written] == [f"'={i}+1" for i in range(12)]
    assert mp.purity([int(row["cell"]) for row in written], np.arange(12) > 5) == 1

    classes = tmp_path / "classes.txt"
    classes.write_text("kind\n" + "red oak\n" * 6 + "white elm\n" * 6)
    assert "1.0000" in cli("partition", table, "-k", 2, "--truth", classes)[1].split("purity")[1]
    classes.write_text("0\n1\n")
    status, _, error = cli("partition", table, "-k", 2, "--truth", classes)
    assert status == 2
    assert "classes.txt has 2 classes, but the source has 12" in error
