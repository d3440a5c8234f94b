import csv
import io
import re
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import manipart as mp
from manipart.explore import sweep

NAME = '=<script src="x">&_#$%^~{\\input}\n\udcff,.obj'
SHOWN = NAME.replace("\n", "?").replace("\udcff", "?")


@pytest.fixture
def oddly_named(finished):
    found = finished[0]
    problem = found._setup.problem
    problem = replace(problem, source=replace(problem.source, name=NAME))
    return replace(found, _setup=replace(found._setup, problem=problem))


def test_csv_has_the_supported_digits_and_holds_no_formula(oddly_named, tmp_path):
    oddly_named.save(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    for line, row in zip(lines, oddly_named.rows, strict=True):
        for key in ("k", "upper_bound", "published", "runs", "hits"):
            assert float(line[key]) == row[key]
        last_digit = 10.0 ** -len(line["energy"].partition(".")[2])
        assert abs(float(line["energy"]) - row.energy) <= last_digit / 2
        assert row.error / 100 < last_digit <= row.error / 10
        assert row.error <= float(line["error"]) < 1.1 * row.error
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


@pytest.mark.filterwarnings("ignore:k=")
def test_a_mesh_is_extrapolated_on_request_and_its_limit_is_named(tmp_path):
    square = mp.square(24)
    options = {"restarts": 1, "boundary": "dirichlet", "store": tmp_path / "mesh.db"}
    plain = sweep((square.points, square.faces), 2, **options)
    limit = sweep((square.points, square.faces), 2, extrapolate=True, **options)
    assert limit.computed == 0 and abs(limit.rows[0].energy - 10 * np.pi**2) < limit.rows[0].error
    assert "polyhedron" in limit.rows[0].limit_domain and plain.rows[0].limit_domain is None
    assert sweep((square.points, square.faces), 2, **options).rows == plain.rows
    for name in ("table.tex", "table.csv", "table.html"):
        limit.save(tmp_path / name)
        assert "the polyhedron, not" in (tmp_path / name).read_text("utf-8")
        plain.save(tmp_path / name)  # 98.2 on this mesh, where the limit is 98.7
        assert not re.search(r"\b98\.\d", (tmp_path / name).read_text("utf-8"))
