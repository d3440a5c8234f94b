import json

import pytest
from PIL import Image

SECTORS = "conjecture", "sectors", "-k", "3,6", "--size", 40, "--restarts", 2, "--store", "runs.db"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_table_a_figure_and_a_verdict(cli, tmp_path):
    status, output, _ = cli(*SECTORS)
    assert status == 0 and output.endswith("Verdict: consistent within the error.\n")
    assert "60.572186" in output and "prove" not in output
    assert [path.name for path in tmp_path.iterdir()] == ["runs.db"]

    assert cli(*SECTORS, "-o", "sectors.png")[0] == 0
    with Image.open("sectors.png") as figure:
        assert len(figure.getcolors(10**6)) > 100

    report = json.loads(cli(*SECTORS, "--json", "-o", "disk.pdf")[1])
    assert (report["verdict"], report["computed"]) == ("consistent within the error", 0)
    assert [row["outcome"] for row in report["rows"]] == ["equal", "below"]
    assert (tmp_path / "disk.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["riemann"], "bishop, courant, honeycomb"),
        (["platonic", "-k", "4-6"], "not k = 5"),
        (["sectors", "--size", 1], "whole size"),
        (["bishop", "-o", "bishop.txt"], ".png, .svg or .pdf"),
    ],
)
def test_bad_input(cli, tmp_path, words, message):
    status, output, error = cli("conjecture", *words)
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error
    assert not list(tmp_path.iterdir())
