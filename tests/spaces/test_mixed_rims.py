"""Rims that are held only in part."""

import numpy as np
import pytest
from scipy.special import jn_zeros

import manipart as mp
from manipart.explore import sweep
from tests.polish.cells import assert_meets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
PI2 = np.pi**2
KNOWN = [
    ("annulus:32", "inner", 7.4068603698),
    ("rectangle:24", "left,top", PI2 / 16 + PI2 / 4),
    ("cylinder:24", "top", PI2 / 4),
    # Parts of symmetric domains, which are free along the mirrors, have the whole's eigenvalue.
    ("rectangle:24,aspect=0.5", "left,bottom,top", 2 * PI2),
    ("sector:32,angle=180", "arc", jn_zeros(0, 1)[0] ** 2),
    ("sector:32,angle=45", "arc,start", jn_zeros(2, 1)[0] ** 2),
    (mp.outline([(0, 0), (0.5, 0), (0, 0.75**0.5)], size=32), "0,1", 16 * PI2 / 3),
]


@pytest.mark.parametrize(("source", "sides", "exact"), KNOWN)
def test_known_eigenvalues(source, sides, exact):
    result = mp.partition(source, 1, boundary=f"dirichlet:{sides}", extrapolate=True)
    assert abs(result.extrapolated - exact) <= min(result.extrapolation_error, 1e-4 * exact)
    assert_meets(result.polish(), exact, 5e-11)


def test_half_of_a_symmetric_partition_has_the_same_eigenvalues():
    whole = mp.partition("rectangle:48,aspect=0.5", 2, polish=True, rng=0)
    half = mp.partition(
        "rectangle:24,aspect=0.25", 2, boundary="dirichlet:left,bottom,top", polish=True, rng=0
    )
    assert half.eigenvalues == pytest.approx(whole.eigenvalues, rel=1e-10)


@pytest.mark.parametrize("size", [24, 50])
def test_a_change_along_a_straight_rim_lowers_the_order_and_the_estimate_knows(size):
    """The ground state is sin(πr) sin(θ/2) / √r."""
    with pytest.warns(UserWarning, match="change of boundary condition .* to 1.00"):
        result = mp.partition(
            f"sector:{size},angle=180", 1, boundary="dirichlet:arc,start", extrapolate=True
        )
    assert abs(result.extrapolated - PI2) < result.extrapolation_error < 0.02 * PI2
    assert abs(result.extrapolated - PI2) < abs(result.energy - PI2) / 10
    assert_meets(result.polish(), PI2)


@pytest.mark.parametrize("size", [20, 31])
def test_a_function_changes_where_it_says_and_not_at_a_vertex(size):
    corners = [(0, 0), (0.37, 0), (1, 0), (1, 1), (0.37, 1), (0, 1)]
    exact = mp.partition(
        mp.outline(corners, size=20), 1, boundary="dirichlet:0,4,5", polish=True
    ).energy
    result = mp.partition(f"square:{size}", 1, boundary=lambda p: p[:, 0] < 0.37, extrapolate=True)
    assert abs(result.extrapolated - exact) < min(result.extrapolation_error, 2e-3 * exact)
    assert result.polish().energy == pytest.approx(exact, rel=1e-9)


def test_sides_an_array_a_file_and_a_function_agree(cli, tmp_path):
    square = mp.square(16)
    held = square.points[:, 0] == 0
    np.savetxt(tmp_path / "held.txt", held, "%d")
    exact = mp.partition(square, 3, boundary="dirichlet:left", rng=0)
    for given in (held, tmp_path / "held.txt", lambda p: p[:, 0] < 1e-9):
        result = mp.partition((square.points, square.faces), 3, boundary=given, rng=0)
        assert result.energy == pytest.approx(exact.energy) and result.boundary == "mixed"
    np.save(tmp_path / "labels.npy", exact.labels)
    words = "--boundary", tmp_path / "held.txt", "--labels", tmp_path / "labels.npy"
    assert f"{exact.dirichlet_energy:.4f}"[:-1] in cli("energy", "square:16", *words)[1]


def test_a_saved_result_keeps_what_is_held(tmp_path):
    mp.partition("square:24", 2, boundary=lambda p: p[:, 0] < 1e-9, rng=0).save(tmp_path / "a.npz")
    merged = mp.load_result(tmp_path / "a.npz").merge(0, 1)
    assert merged.energy == pytest.approx(PI2 / 4, rel=1e-3)


@pytest.mark.parametrize(("sides", "order"), [("left", 2), ("left,right", 4), ("left,top", 2)])
def test_a_symmetry_keeps_what_is_held(sides, order):
    result = mp.partition("square:16", 1, boundary=f"dirichlet:{sides}", structure=True)
    assert result.symmetry.order == order


def test_a_sweep_holds_the_sides_and_its_store_knows_them(tmp_path):
    options = {"vary": "aspect=1,2", "restarts": 1, "store": tmp_path / "a.db"}
    found = sweep("rectangle:16", 1, boundary="dirichlet:left", **options)
    assert [row.energy for row in found.rows] == pytest.approx([PI2 / 4, PI2 / 16], rel=1e-4)
    with pytest.raises(ValueError, match="boundary was dirichlet:left"):
        sweep("rectangle:16", 1, boundary="dirichlet:top", **options)


@pytest.mark.parametrize(
    ("source", "boundary", "cause"),
    [
        ("square:8", "dirichlet:lft", "no side 'lft'; its sides are left, right, bottom, top"),
        ("polygon:8", "dirichlet:5", "no side '5'; its sides are 0, 1, 2, 3, 4"),
        ("disk:8", "dirichlet:left", "no named sides"),
        ("klein:8", "dirichlet:left", "no rim"),
        ("cube:8", "dirichlet:left", "one condition on all its skin"),
        ("square:8", "neumann:left", "must be dirichlet or neumann"),
        ("square:8", "absent.txt", "is no file"),
    ],
)
def test_an_unknown_side_gets_one_line(cli, source, boundary, cause):
    status, _, error = cli("partition", source, "-k", 2, "--boundary", boundary)
    assert status and cause in error and error.count("\n") == 1


def test_a_lone_vertex_cannot_be_held():
    with pytest.raises(ValueError, match="holds no edge of the rim"):
        mp.partition("square:8", 2, boundary=np.arange(81) == 3)
