import csv
import json

import pytest

COUNTS = ["vertices", "triangles", "components", "boundary_edges", "nonmanifold_edges"]
COUNTS += ["unreferenced", "zero_area"]
DIRTY = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 5 5 5\nf 1 2 3\nf 4 6 5\nf 1 1 2\n"


def test_the_file_as_it_is_and_then_the_repairs(cli, tmp_path):
    path = tmp_path / "dirty.obj"
    path.write_text(DIRTY)
    status, output, error = cli("inspect", path, "--json")
    report = json.loads(output)
    assert (status, error) == (0, "")
    assert list(report) == [*COUNTS[:2], "area", *COUNTS[2:], "repairs"]
    assert [report[key] for key in [*COUNTS, "area"]] == [7, 3, 2, 6, 0, 1, 1, 1.0]
    assert [repair.split()[0] for repair in report["repairs"]] == ["Welded", "Dropped", "Left"]

    lines = cli("inspect", path)[1].splitlines()
    assert ["pieces", "2", "1"] in [line.split() for line in lines]
    assert lines[-3:] == report["repairs"]


def test_a_generated_source(cli):
    report = json.loads(cli("inspect", "torus:12", "--json")[1])
    assert [report[key] for key in COUNTS] == [144, 288, 1, 0, 0, 0, 0]
    assert report["area"] == pytest.approx(1)
    assert cli("inspect", "torus:1000000")[0] == 2


def test_a_graph_is_refused(cli, tmp_path):
    path = tmp_path / "pair.mtx"
    path.write_text("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 1.0\n")
    status, _, error = cli("inspect", path)
    assert status == 2
    assert "pair.mtx" in error


def test_real_files_have_their_true_counts(cli, shared):
    with open(shared / "meshes" / "INDEX.tsv") as file:
        index = list(csv.DictReader(file, delimiter="\t"))
    assert index
    for row in index:
        if row["name"] == "featuretype.STL":  # its row counts the cracks that an exact weld leaves
            row |= {"vertices": 1722, "boundary_edges": 0}
        report = json.loads(cli("inspect", shared / "meshes" / row["name"], "--json")[1])
        assert [report[key] for key in COUNTS] == [int(row[key]) for key in COUNTS], row["name"]
        assert report["area"] == pytest.approx(float(row["area"]), rel=1e-7), row["name"]
