"""What every domain can be asked, and the recipe for adding one."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import manipart as mp
from manipart.domains import shapes
from manipart.domains.period import inside_period, shortest
from manipart.pipeline.inputs import load
from tests import twins


@pytest.mark.parametrize(
    ("source", "dimension", "measure", "period", "boundary"),
    [
        ("torus:40x10", 2, 1, (0.5, 2), "neumann"),
        ("icosphere:4", 2, 4 * np.pi, None, "neumann"),
        ("triangle:8", 2, np.sqrt(3) / 4, None, "dirichlet"),
        (twins.path(7), 0, 7, None, "neumann"),
    ],
)
def test_a_domain_knows_itself(source, dimension, measure, period, boundary):
    domain = load(source).domain
    assert (domain.dimension, domain.default_boundary.name) == (dimension, boundary)
    assert domain.measure == pytest.approx(measure, rel=2e-3)
    assert domain.period == pytest.approx(period)
    assert domain.on_boundary.any() == (boundary == "dirichlet")


@pytest.mark.parametrize(
    "name", ["torus:32", "torus:33x21", "sphere:2000", "icosphere:4", "square:31", "disk:40"]
)
def test_copies_have_the_spacing_that_they_state(name):
    domain = load(name).domain
    for copy in (domain.coarser(), domain.finer()):
        ratio = copy.domain.side_lengths.mean() / domain.side_lengths.mean()
        assert copy.spacing == pytest.approx(ratio, rel=0.01)
        assert copy.domain.measure == pytest.approx(domain.measure, rel=0.01)
        assert copy.domain.period == pytest.approx(domain.period)
        assert copy.interpolation.shape == tuple(sorted([copy.domain.n, domain.n], reverse=True))


def test_only_a_named_domain_has_a_coarser_copy():
    ball = mp.icosphere(3)
    assert load((ball.points, ball.faces)).domain.coarser() is None
    assert load(twins.path(7)).domain.coarser() is None


def test_a_period_may_have_three_axes():
    point = np.array([0.9, -1.9, 2.9])
    assert shortest(point, (1, 2, 3)) == pytest.approx([-0.1, 0.1, -0.1])
    assert shortest(point, (1, 2)) == pytest.approx([-0.1, 0.1, 2.9])
    assert inside_period(-point, (1, 2, 3)) == pytest.approx([0.1, 1.9, 0.1])


def test_the_manual_s_recipe_adds_a_domain_with_one_file(cli, tmp_path, monkeypatch, request):
    manual = (Path(__file__).parents[2] / "docs" / "code.md").read_text("utf-8")
    (tmp_path / "domino.py").write_text(re.search(r"(?s)```python\n(.*?)```", manual)[1])
    monkeypatch.setattr(shapes, "__path__", [*shapes.__path__, str(tmp_path)])
    request.addfinalizer(lambda: sys.modules.pop(f"{shapes.__name__}.domino"))

    saved = tmp_path / "halves.npz"
    assert cli("partition", "domino:48", "-k", 2, "--extrapolate", "--bound", "-o", saved)[0] == 0
    result = mp.load_result(saved)
    two_squares = 4 * np.pi**2
    assert abs(result.extrapolated - two_squares) < result.extrapolation_error < 0.01
    assert result.upper_bound > two_squares and result.bound_domain == "the domino"
    assert cli("render", saved, "-o", tmp_path / "halves.png", "--size", 64)[0] == 0
