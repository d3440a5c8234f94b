"""The tutorial prints what it shows, and what it says of that output is true."""

import re

import pytest
import trimesh

from benchmarks.examples import ROOT, followed


def without_numbers(page):
    """Times vary, and so may digits and the width of their columns on another processor.

    Its rounding can also lead many cells to another minimum, with a longer tally of sides.
    """
    page = re.sub(r"(, \d+ with \d+)+", "", page)
    return re.sub(r"[-+]?\d[\d.,:/]*|#|─", " ", page).split()


def figures(page, name):
    return [float(found) for found in re.findall(rf"^{name} +([\d.]+)", page, re.M)]


@pytest.mark.filterwarnings("default")
def test_the_tutorial_can_be_followed(tmp_path, monkeypatch, short_turns):
    monkeypatch.chdir(tmp_path)
    kept = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    page = followed(kept)
    assert without_numbers(page) == without_numbers(kept), "run python -m benchmarks.examples"
    assert figures(page, "energy") == pytest.approx(figures(kept, "energy"), rel=0.01)

    assert "9 parts" in page and len(list(tmp_path.glob("parts/*.ply"))) == 9
    printed = {path.stem for path in tmp_path.glob("print/*.stl")}
    assert printed == {"head", "arm", "arm_2", *(f"cell_{cell}" for cell in (1, 3, 4, 5, 6, 7))}
    head = trimesh.load(tmp_path / "print/head.stl")
    assert head.is_watertight and head.body_count == 1 and head.extents.max() > 2.3
    assert re.search(r"^sides +8 with 1,", page, re.M) and re.search(
        r"^32 .* 5:12 6:20 ", page, re.M
    )
    *_, coarse, fine = figures(page, "energy")
    assert 1e-3 < 11.25 - coarse < 1e-2
    assert (11.25 - coarse) / (11.25 - fine) == pytest.approx(4**2, rel=0.1)
    assert f"{figures(page, 'extrapolated')[0]:.4f}" == "11.2500"
    assert figures(page, "upper bound")[0] > 11.25
    for name in re.findall(r'images/tutorial-([^"]+)', page):
        assert (tmp_path / name.replace("-page.png", ".html")).exists()
