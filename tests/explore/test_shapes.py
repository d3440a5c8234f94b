"""Minima by their shapes, families, thresholds, and Courant-sharp eigenvalues."""

import csv
import json

import numpy as np
import pytest
from scipy.special import jn_zeros

import manipart as mp
from manipart.explore import conjecture, sweep

pytestmark = pytest.mark.filterwarnings("ignore:k=")


@pytest.fixture(scope="module")
def squares():
    return sweep("square:48", "2-4", objective="max", structure=True)


def test_the_square_s_two_and_three_cells_are_families(squares):
    assert [row.family for row in squares.rows] == [True, True, False]
    assert [(row.hits, len(row.minima)) for row in squares.rows] == [(12, 1)] * 3
    assert [row.nodal for row in squares.rows] == [True, False, True]
    for row, exact in zip(squares.rows, np.pi**2 * np.array([5, 5, 8]), strict=True):
        assert abs(row.spectral_bound - exact) <= row.spectral_bound_error
    assert squares.best(4).symmetry == {"name": "D4", "order": 8, "certain": True}


def test_a_family_s_members_differ_in_shape_and_not_in_energy(squares):
    count = squares.rows[0].minima[0].members
    members = [squares.minimum(2, 0, member=each) for each in range(count)]
    lengths = [each.borders[0].length for each in members]
    assert count >= 3 and np.ptp(lengths) > 0.1
    for each in members:
        assert abs(each.extrapolated - 5 * np.pi**2) <= each.extrapolation_error


def test_tables_give_the_symmetry_and_the_families(squares, tmp_path):
    squares.save(tmp_path / "a.csv")
    squares.save(tmp_path / "a.tex")
    with open(tmp_path / "a.csv") as file:
        first, _, last = csv.DictReader(file)
    assert (first["family"], last["symmetry"], last["symmetry_order"]) == ("True", "D4", "8")
    latex = (tmp_path / "a.tex").read_text()
    assert "$D_{4}$ & yes" in latex and "k = 2, 3: runs of one energy" in latex


def test_six_sectors_are_one_minimum_however_they_are_turned(tmp_path):
    found = sweep("disk:64", 6, objective="max")
    flower, sectors = found.rows[0].minima
    assert sectors.runs > 1 and not (flower.family or sectors.family)
    second = found.minimum(6, 1)
    assert abs(second.extrapolated - jn_zeros(3, 1)[0] ** 2) <= second.extrapolation_error
    assert [cell.area for cell in second.cells] == pytest.approx([np.pi / 6] * 6, rel=0.05)
    found.save(tmp_path / "{minimum}.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.npz", "1.npz"]
    assert mp.load_result(tmp_path / "1.npz").energy == second.energy
    for index, member in (2, 0), (-1, 0), (0, 1):
        with pytest.raises(ValueError, match="must be from 0 to"):
            found.minimum(6, index, member=member)


def test_without_the_domain_s_name_turned_copies_are_still_one():
    mesh = mp.icosphere(3)
    (row,) = sweep((mesh.points, mesh.faces), 4, restarts=5).rows
    assert (row.hits, row.family, row.symmetry) == (5, False, None)


def test_two_shapes_are_told_apart_but_make_no_family():
    with pytest.warns(UserWarning, match="more restarts would show"):
        (row,) = sweep("square:64", 2, restarts=2).rows
    assert len(row.minima) == 2 and not row.family


@pytest.mark.parametrize(
    ("source", "vary", "exact"),
    [
        ("rectangle:48", "aspect=1.55,1.7", (8 / 3) ** 0.5),
        # There the strips' eigenvalue 9π² meets π² + 4π² / aspect² on the double cover.
        ("torus:48", "aspect=0.6,0.8", 0.5**0.5),
    ],
)
def test_where_three_strips_bifurcate(source, vary, exact):
    (change,) = sweep(source, 3, objective="max", vary=vary, restarts=1).changes
    assert change.kind == "bifurcation" and abs(change.value - exact) <= change.error <= 0.01


def test_where_two_branches_cross(cli, tmp_path):
    """The halves of an ellipse turn through a right angle as it passes the disk."""
    words = "explore", "ellipse:48", "-k2", "--vary", "aspect=0.83,1.1", "--restarts", 1
    words += "--store", tmp_path / "a.db"
    (change,) = json.loads(cli(*words, "--json")[1])["changes"]
    assert change["kind"] == "crossing" and change["crossing"] == change["value"]
    assert abs(change["value"] - 1) <= change["error"] < 0.005
    output = cli(*words)[1]
    assert "Their energies cross at" in output and "Runs: 0 computed" in output


def test_a_broken_symmetry_is_a_change_though_the_sides_stay():
    found = sweep("sector:48", 2, vary="angle=68,80", restarts=2)
    assert [row.symmetry.name for row in found.rows] == ["C1", "D1"]
    (change,) = found.changes
    assert change.kind == "bifurcation" and change.sides[0] == change.sides[1]
    assert 68 < change.value - change.error < change.value + change.error < 80


@pytest.mark.parametrize(
    ("options", "sharp"),
    [
        ({}, [1, 2, 4]),
        ({"domain": "disk"}, [1, 2, 4]),
        ({"boundary": "neumann", "k": "5-6"}, [5]),  # cos 2πx + cos 2πy has five domains
    ],
)
def test_courant_sharp_eigenvalues(options, sharp):
    study = conjecture("courant", **{"k": 10} | options, size=48, restarts=1)
    assert study.sharp == study.to_dict()["sharp"] == sharp
    assert study.verdict == "consistent within the error"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bishop", {"domain": "disk"}, "only courant"),
        ("courant", {"domain": "disk:40", "size": 20}, "drop it"),
        ("courant", {"domain": np.eye(5)}, "a surface with faces or a solid"),
        ("courant", {"domain": np.arange(9)[:, None, None] != np.full((6, 6), 4)}, "connected"),
    ],
)
def test_bad_studies(name, options, message):
    with pytest.raises(ValueError, match=message):
        conjecture(name, **options)
