import csv
import io
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import manipart as mp

NAME = '=<script src="x">&_#$%^~{\\input}\n\udcff,.obj'
SHOWN = NAME.replace("\n", "?").replace("\udcff", "?")


@pytest.fixture
def oddly_named(finished):
    found = finished[0]
    source = replace(found._setup.source, name=NAME)
    return replace(found, _setup=replace(found._setup, source=source))


def test_csv_keeps_every_digit_and_holds_no_formula(oddly_named, tmp_path):
    oddly_named.save(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    for line, row in zip(lines, oddly_named.rows, strict=True):
        for key in ("k", "energy", "error", "upper_bound", "published", "runs", "hits"):
            assert float(line[key]) == row[key]
        assert line["source"] == f"'{SHOWN}"


def test_latex_escapes_names(oddly_named, tmp_path):
    oddly_named.save(tmp_path / "table.tex")
    text = (tmp_path / "table.tex").read_text("utf-8")
    assert r"\&\_\#\$\%\textasciicircum{}\textasciitilde{}\{\textbackslash{}input\}??" in text
    assert text.count("%") == text.count(r"\%")
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert len(rows) == 4 and len({row.count(" & ") for row in rows}) == 1


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_html_is_self_contained_with_a_picture_for_each_k(oddly_named, tmp_path):
    oddly_named.save(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert "script" not in page.tags and any(text.startswith(SHOWN) for text in page.texts)
    assert len(set(page.links)) == 3
    for link in page.links:
        picture = Image.open(io.BytesIO(b64decode(link.removeprefix("data:image/png;base64,"))))
        assert np.asarray(picture.convert("L")).std() > 20


def test_each_best_is_a_result_file(finished, tmp_path):
    found = finished[0]
    found.save(tmp_path / "best-{k}.npz")
    for row in found.rows:
        result = mp.load_result(tmp_path / f"best-{row.k}.npz")
        assert (result.k, result.extrapolated) == (row.k, row.energy)
        assert set(result.labels) == set(range(row.k))


@pytest.mark.parametrize("name", ["best.npz", "table.xlsx", "best-{k}.gif", "best-{k}.xlsx"])
def test_bad_names(finished, tmp_path, name):
    with pytest.raises(ValueError, match="cannot write"):
        finished[0].save(tmp_path / name)
    assert not list(tmp_path.iterdir())
