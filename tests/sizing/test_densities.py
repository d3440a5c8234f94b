"""A density multiplies the masses."""

import numpy as np
import pytest
import pyvista as pv
from scipy.optimize import brentq
from scipy.sparse import diags_array

import manipart as mp
from manipart.io.fields import read_density

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_four_times_the_density_draws_four_times_the_cells():
    torus = mp.torus(120)
    dense = torus.points[:, 0] < np.median(torus.points[:, 0])
    result = mp.partition(torus, 100, density=np.where(dense, 4, 1), rng=0)
    assert abs(sum(dense[cell.representative] for cell in result.cells) - 80) <= 5
    assert sum(cell.mass for cell in result.cells) == pytest.approx(2.5)
    assert sum(cell.area for cell in result.cells) == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "rearrange"])
@pytest.mark.parametrize("domain", ["icosphere:1", "sphere:1500"])  # the first is refined
def test_a_constant_density_only_divides_the_eigenvalues(domain, method):
    plain = mp.partition(domain, 3, method=method, rng=0)
    heavy = mp.partition(domain, 3, method=method, rng=0, density=np.full(plain.n, 1024.0))
    assert 1024 * heavy.energy == pytest.approx(plain.energy, rel=1e-3)


def test_a_square_of_two_densities_has_its_known_eigenvalue():
    """The ground state is sin(πy) times a sine of x on the heavy half, and a sinh on the other."""

    def mismatch(value):
        heavy = np.sqrt(4 * value - np.pi**2)
        light = np.sqrt(np.pi**2 - value)
        return heavy / np.tan(heavy / 2) + light / np.tanh(light / 2)

    square = mp.square(80)
    side = np.sign(np.round(square.points[:, 0] - square.points[:, 0].mean(), 9))
    result = mp.partition(square, 1, density=2.5 + 1.5 * side)
    assert result.energy == pytest.approx(brentq(mismatch, 5, 9.8), rel=1e-3)


def test_refining_and_extrapolating_carry_the_density():
    """The round sphere times the stretch of a Möbius map is the round sphere again."""
    ball = mp.icosphere(3)
    density = (0.75 / (1 - 0.5 * ball.points[:, 2]) ** 2).ravel()
    result = mp.partition(ball, 3, density=density, extrapolate=True, restarts=2, rng=0)
    assert result.extrapolated == pytest.approx(45 / 4, rel=5e-3)
    assert [cell.mass for cell in result.cells] == pytest.approx([4 * np.pi / 3] * 3, rel=0.02)


def _hemisphere(points):
    """The density that makes the unit disk a hemisphere, or the unit ball half a 3-sphere."""
    return 4 / (1 + (points**2).sum(axis=1)) ** 2


@pytest.mark.parametrize(
    ("source", "k", "exact"),
    [
        ("disk:32", 1, 2),
        ("disk:4", 1, 2),  # which is refined first
        ("disk:16", 2, 12),
        ("sector:12,angle=90", 1, 12),
        ("ball:8", 1, 15 / 4),  # -Δu = λρu has the solution (1 + r²)^(-3/2) (1 - r²) for λ = 15/4
    ],
)
def test_the_limit_s_error_covers_the_density_that_was_sampled(source, k, exact):
    density = _hemisphere(mp.domain(source).points)
    result = mp.partition(source, k, density=density, extrapolate=True, restarts=1, rng=0)
    miss = abs(result.extrapolated - exact)
    assert miss < result.extrapolation_error < 10 * miss
    assert "density interpolated" in result.limit_domain
    assert any("interpolated density" in note for note in result.notes)


def test_the_limit_s_error_covers_a_jump_anywhere_between_two_vertices():
    square = mp.square(16)
    density = np.where(square.points[:, 0] > 0.53, 4, 1)
    result = mp.partition(square, 1, density=density, extrapolate=True, rng=0)
    for jump in 0.51, 0.555:

        def mismatch(value, jump=jump):
            left, right = np.emath.sqrt(np.array([1, 4]) * value - np.pi**2)
            return (left / np.tan(left * jump) + right / np.tan(right * (1 - jump))).real

        assert abs(result.extrapolated - brentq(mismatch, 5, 9.8)) < result.extrapolation_error


def test_a_linear_density_is_interpolated_exactly_so_its_limit_stays_precise():
    square = mp.square(16)
    result = mp.partition(square, 1, density=1 + square.points[:, 0], extrapolate=True, rng=0)
    assert result.extrapolation_error < 1e-4 * result.extrapolated and not result.notes


def test_the_limit_under_a_mask_is_not_called_the_named_domain_s():
    mask = mp.square(12).points[:, 0] < 0.55
    result = mp.partition("square:12", 1, mask=mask, boundary="dirichlet", extrapolate=True, rng=0)
    assert abs(result.extrapolated - 5 * np.pi**2) < result.extrapolation_error
    assert "that the mask leaves" in result.limit_domain


def test_a_graph_takes_a_density():
    path = diags_array([np.ones(299)] * 2, offsets=[-1, 1])
    density = np.where(np.arange(300) < 100, 4, 1)  # so the first third is half of its length
    labels = mp.partition(path, 2, density=density, method="sharp", rng=0).labels
    assert abs((labels == labels[0]).sum() - 100) <= 15


def test_a_density_is_an_array_of_the_source_and_may_be_missing_under_a_mask():
    ball = mp.icosphere(3)
    mesh = pv.PolyData.from_regular_faces(ball.points, ball.faces)
    kept = ball.points[:, 2] < 0.6
    mesh["thickness"] = np.where(kept, 2 + ball.points[:, 0], np.nan)
    named = mp.partition(mesh, 3, density="thickness", mask=kept, rng=0)
    given = mp.partition(mesh, 3, density=2 + ball.points[:, 0], mask=kept, rng=0)
    assert named.energy == given.energy


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n" * 40, "has 40 values, but icosphere:1 has 42 vertices"),
        ("1\n" * 41 + "-2\n", "gives vertex 41 the value -2"),
        ("0\n" + "1\n" * 41, "gives vertex 0 the value 0"),
        ("1\nnan\n" + "1\n" * 40, "gives vertex 1 no value"),
        ("1\nNA\n" + "1\n" * 40, "gives vertex 1 no value"),
        ("1\ninf\n" + "1\n" * 40, "gives vertex 1 the value inf"),
        ("1\nthick\n" + "1\n" * 40, "row 2, column 1 has 'thick'"),
        ("vertex,density\n" + "7,2\n" * 42, "does not number every vertex once"),
        ("1e-20\n" + "1\n" * 41, "vary by a factor of at most"),
        (None, "is no file, and no array"),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_a_bad_density_gets_one_line(cli, tmp_path, text, cause):
    if text is not None:
        (tmp_path / "a.txt").write_text(text)
    status, out, error = cli("partition", "icosphere:1", "-k", 2, "--density", tmp_path / "a.txt")
    assert (status, out, error.count("\n")) == (2, "", 1) and cause in error


def test_no_bound_is_given_for_a_density():
    with pytest.raises(ValueError, match="density"):
        mp.partition("square:10", 2, density=np.ones(121), bound=True)


@pytest.mark.parametrize(
    "text",
    [
        "2.5\n0.25\n10\n",
        "Thickness, in mm\r\n2,5\r\n0,25\r\n10\r\n",
        "vertex;density\n2;10\n0;2,5\n1;0,25\n",
        "x,density,y\n7,2.5,7\n7,.25,7\n7,1e1,7\n",
    ],
)
def test_a_density_reads_as_people_save_it(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_density(tmp_path / "a.csv").tolist() == [2.5, 0.25, 10]
