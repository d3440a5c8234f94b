"""What docs/method.md derives is what the solver computes."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigh

import manipart as mp
from benchmarks import method
from manipart.laplacian.cotangent import cotangent_laplacian

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "method.md").read_text("utf-8")


@pytest.mark.parametrize("edges", [16, 17])  # the border on vertices, and between them
def test_the_halves_of_the_square_have_the_closed_form(edges: int) -> None:
    h = 1 / edges
    exact = 8 * (np.sin(np.pi * h) ** 2 + np.sin(np.pi * h / 2) ** 2) / h**2
    energy = mp.partition(f"square:{edges}", 2, bound=True, rng=0).energy
    assert energy == pytest.approx(exact, rel=1e-6)  # the descent's tolerance
    assert (10 * np.pi**2 - exact) / h**2 == pytest.approx(17 / 6 * np.pi**4, rel=0.01)


def test_each_eigenvalue_is_that_of_the_cell_with_its_edges_cut_at_the_border() -> None:
    """Five cells on the sphere are unlike each other, and have junctions."""
    result = mp.partition("icosphere:3", 5, bound=True, rng=0)
    solved = result._support.labelling
    laplacian = cotangent_laplacian(solved.surface)
    weights = laplacian.weights.toarray()
    for cell, eigenvalue in enumerate(result.eigenvalues):
        inside = (solved.labels == cell) & (solved.amplitude > 0)  # u = 0 lies on the border
        own = solved.amplitude[inside]
        inner = weights[inside][:, inside]
        outgoing = weights[inside][:, ~inside]
        drops = own[:, None] + solved.amplitude[~inside]
        cost = (inner * (own[:, None] - own) ** 2).sum() / 2 + own @ (outgoing * drops).sum(axis=1)
        assert own**2 @ laplacian.mass[inside] == pytest.approx(1)
        assert cost == pytest.approx(eigenvalue, rel=1e-9)

        t = own[:, None] / drops
        stiffness = np.diag(inner.sum(axis=1) + (outgoing / t).sum(axis=1)) - inner
        lowest = eigh(stiffness, np.diag(laplacian.mass[inside]), eigvals_only=True)[0]
        assert lowest == pytest.approx(eigenvalue, rel=1e-6)  # the descent's tolerance


def test_the_script_measures_both_orders_and_draws(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    coarse = [case._replace(sizes=case.sizes[:3]) for case in method.CASES if case.k > 1]
    monkeypatch.setattr(method, "CASES", coarse)
    rows = method.orders(tmp_path, tmp_path).splitlines()[2:]
    assert len(rows) == len(coarse)
    for row in rows:
        dirichlet, sharp = map(float, row.split("|")[4::2])
        assert dirichlet == pytest.approx(1, abs=0.2)  # it jumps as borders cross vertices
        assert sharp == pytest.approx(2, abs=0.05)
    drawn = {f"images/{path.name}" for path in tmp_path.iterdir()}
    assert drawn == set(re.findall(r"images/[\w-]+\.png", PAGE))


def test_an_error_that_changes_its_sign_has_no_order() -> None:
    assert method.slope(np.array([0.2, 0.1]), np.array([-1e-3, 1e-5])) is None


def test_the_constants_that_the_page_names_exist() -> None:
    names = set(re.findall(r"`([A-Z][A-Z_]+)`", PAGE))
    assert names
    source = "".join(path.read_text("utf-8") for path in Path(mp.__file__).parent.rglob("*.py"))
    assert names <= set(re.findall(r"^_?([A-Z_]+) =", source, re.MULTILINE))
