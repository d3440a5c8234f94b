"""The glued, spherical and hyperbolic domains, against closed forms and published spectra."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lpmv

import manipart as mp
from manipart.explore import sweep
from tests.polish.cells import assert_meets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
PI2 = np.pi**2
BOLZA = [0] + [3.8388872588] * 3 + [5.3536013412] * 4  # Strohmaier and Uski


def cap_eigenvalue(degrees):
    order = brentq(lambda v: lpmv(0, v, np.cos(np.radians(degrees))), 0.05, 160 / degrees)
    return order * (order + 1)


def hyperbolic_eigenvalue(radius):
    def at_rim(value):
        def radial(r, u):
            return u[1], -u[1] / np.tanh(r) - value * u[0]

        return solve_ivp(radial, (1e-6, radius), (1, 0), rtol=1e-10, atol=1e-12).y[0, -1]

    return brentq(at_rim, 0.25, 1 + 6 / radius**2)


@pytest.mark.parametrize(
    ("name", "area", "euler"),
    [
        ("cylinder:40,aspect=3", 3, 0),
        ("mobius:40,aspect=0.7", 0.7, 0),
        ("klein:40,aspect=2.5", 1, 0),
        ("cap:40,angle=120", 3 * np.pi, 1),
        ("projective:40", 2 * np.pi, 1),
        ("hyperbolic:40,radius=2", 2 * np.pi * (np.cosh(2) - 1), 1),
        ("bolza:60", 4 * np.pi, -2),
    ],
)
def test_area_and_topology(name, area, euler):
    surface = mp.domain(name)
    assert surface.area == pytest.approx(area, rel=5e-3)
    assert surface.n - len(surface.edges.ends) + len(surface.faces) == euler


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("projective:24", [0] + [6] * 5 + [20] * 9),
        ("klein:24", [0] + [4 * PI2] * 3 + [5 * PI2] * 2),
        ("klein:24,aspect=4", [0, PI2, 4 * PI2, 5 * PI2, 5 * PI2]),
        ("bolza:24", BOLZA),
        ("hyperbolic:24", [6.1130818197]),
        ("hyperbolic:24,radius=3", [hyperbolic_eigenvalue(3)]),
        ("cap:24,angle=50", [cap_eigenvalue(50)]),
        ("cap:24,angle=140", [cap_eigenvalue(140)]),
        ("cylinder:24", [PI2, 2 * PI2, 2 * PI2, 4 * PI2, 5 * PI2]),
        ("mobius:24", [PI2, 2 * PI2, 2 * PI2, 4.25 * PI2, 4.25 * PI2]),  # the twist costs a wave
    ],
)
def test_spectra_are_within_their_estimates(name, exact):
    found = mp.spectrum(name, len(exact), extrapolate=True)
    assert found.eigenvalues == pytest.approx(exact, rel=1e-4, abs=1e-9)
    assert (np.abs(found.eigenvalues - exact) <= found.errors + 1e-9).all()


@pytest.mark.parametrize(
    ("name", "k", "exact"),
    [
        ("cap:24", 1, 2),
        ("cap:24", 2, 12),
        ("cap:24", 3, 26.25),
        ("hyperbolic:24", 1, 6.1130818197),
        ("bolza:32", 2, 2 * BOLZA[1]),  # an eigenfunction's two halves are congruent
        ("klein:24", 2, 8 * PI2),
    ],
)
def test_limits_and_bounds(name, k, exact):
    result = mp.partition(name, k, extrapolate=True, bound=True, restarts=3, rng=0)
    assert abs(result.extrapolated - exact) <= min(result.extrapolation_error, 1e-4 * exact)
    assert exact < result.upper_bound < 1.03 * exact


@pytest.mark.parametrize(
    ("name", "k", "exact"),
    [
        ("cap:24", 3, 26.25),
        ("cap:24,angle=140", 1, cap_eigenvalue(140)),
        ("cylinder:24,aspect=3", 3, 6 * PI2),
        ("mobius:24,aspect=3", 3, 6 * PI2),
        ("klein:24,aspect=0.25", 3, 27 * PI2 / 4),
    ],
)
def test_polished_energies(name, k, exact):
    assert_meets(mp.partition(name, k, polish=True, restarts=3, rng=0), exact, 1e-11)


@pytest.mark.parametrize(("k", "group"), [(3, "O"), (6, "I")])
def test_the_projective_plane_is_half_of_a_platonic_sphere(k, group):
    half = mp.partition("projective:48", k, polish=True, structure=True, restarts=3, rng=0)
    whole = mp.partition("icosphere:4", 2 * k, polish=True, restarts=3, rng=0)
    assert 2 * half.energy == pytest.approx(whole.energy, rel=1e-10)
    assert half.symmetry.name == group


@pytest.mark.parametrize(
    ("name", "k", "order", "sides"),
    [
        ("cylinder:40", 2, 8, 2),
        ("mobius:40,aspect=3", 3, 12, 2),
        ("hyperbolic:40", 3, 6, 2),
        ("bolza:48", 6, 96, 8),
    ],
)
def test_symmetries_and_junctions(name, k, order, sides):
    result = mp.partition(name, k, structure=True, rng=0)
    assert result.symmetry.order == order and {cell.sides for cell in result.cells} == {sides}
    for junction in result.junctions:
        assert junction.angles == pytest.approx([120] * 3, abs=4)


@pytest.mark.parametrize(("name", "euler"), [("klein", 0), ("projective", 1), ("bolza", -2)])
def test_the_sides_obey_euler_s_formula(name, euler):
    result = mp.partition(f"{name}:64", 16, restarts=1, rng=0, structure=True)
    assert len(result.junctions) - len(result.borders) + result.k == euler
    assert sum(cell.sides for cell in result.cells) == 2 * len(result.borders)


def test_the_borders_of_bolza_s_octagons_have_their_hyperbolic_length():
    side = 2 * np.arccosh(np.cos(np.pi / 8) / np.sin(np.pi / 3))
    result = mp.partition("bolza:64", 6, rng=0)
    lengths = [border.length for border in result.borders]
    assert np.mean(lengths) == pytest.approx(side, rel=0.005)
    assert lengths == pytest.approx([side] * 24, abs=mp.domain("bolza:64").edge_lengths.min())


def test_a_parameter_is_swept():
    found = sweep("cap:24", 1, vary="angle=50,140", restarts=1)
    exact = [cap_eigenvalue(50), cap_eigenvalue(140)]
    assert [row.energy for row in found.rows] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("name", ["mobius:24", "klein:24", "projective:24", "bolza:24"])
def test_a_saved_result_is_edited_on_the_same_surface(name, tmp_path):
    result = mp.partition(name, 4, restarts=1, rng=0)
    result.save(tmp_path / "a.npz")
    loaded = mp.load_result(tmp_path / "a.npz")
    assert loaded.to_dict() == result.to_dict()
    assert loaded.merge(0, 1).energy == pytest.approx(result.merge(0, 1).energy, rel=1e-9)


def test_inspect_measures_the_surface_and_not_its_picture(cli):
    assert '"area": 1.0' in cli("inspect", "klein:16", "--json")[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("segment klein:20", "no shape in space"),
        ("partition bolza:20 -k 2 --solid", "has no inside"),
        ("partition hyperbolic:20 -k 2 --polish", "flat or spherical"),
        ("partition cap:20,angle=180 -k 2", "179"),
    ],
)
def test_what_cannot_be_done_gets_one_line(cli, command, cause):
    status, _, error = cli(*command.split())
    assert status and cause in error and error.count("\n") == 1
